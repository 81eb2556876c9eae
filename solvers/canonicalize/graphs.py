"""The epigraph or the hypograph of each convex or concave atom, in exact cones.

A rule takes the builder, the atom and its arguments, and returns t with t ≥ the atom if that is
convex, and t ≤ it if it is concave.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, arranged, numbered, side_by_side
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.linear import by_lanes

Rule = Callable[..., Affine]
GRAPHS: dict[str, Rule] = {}
# The atoms whose arguments may be complex.
TAKES_COMPLEX: set[str] = set()


def graph(*names: str, complex_too: bool = False) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        GRAPHS.update(dict.fromkeys(names, rule))
        TAKES_COMPLEX.update(names if complex_too else ())
        return rule

    return register


def exponent(atom: Any) -> float:
    """Return the exponent as the user gave it, not the fraction that CVXPY rounds it to."""
    return float(atom.original_p if hasattr(atom, "original_p") else atom.p.value)


def is_even_power(p: float) -> bool:
    """Whether CVXPY defines x^p for negative x too."""
    return p > 1 and np.frexp(p)[0] == 0.5


@graph("abs", complex_too=True)
def modulus(b: Builder, atom: Any, x: Affine) -> Affine:
    t = b.unknowns(x.shape)
    if x.is_complex:
        b.second_order(t, x)
    else:
        b.nonnegative(side_by_side(1, t - x, t + x))
    return t


@graph("maximum", "minimum")
def _extremum(b: Builder, atom: Any, *arguments: Affine) -> Affine:
    t, sign = b.unknowns(atom.shape), 1 if atom.is_atom_convex() else -1
    for each in arguments:
        b.nonnegative((t - each) * sign)
    return t


@graph("max", "min")
def _extreme(b: Builder, atom: Any, x: Affine) -> Affine:
    t = b.unknowns((atom.size, 1))
    b.nonnegative((t - by_lanes(atom, x)) * (1 if atom.is_atom_convex() else -1))
    return t


@graph("cummax")
def _running_maximum(b: Builder, atom: Any, x: Affine) -> Affine:
    t = b.unknowns(x.shape)
    index = np.moveaxis(numbered(x.shape), atom.axis, 0)
    b.nonnegative(t - x)
    b.nonnegative(t.take(index[1:]) - t.take(index[:-1]))
    return t


@graph("norm1", complex_too=True)
def _norm_1(b: Builder, atom: Any, x: Affine) -> Affine:
    return by_lanes(atom, modulus(b, atom, x)).sum()


@graph("norm_inf", complex_too=True)
def _norm_inf(b: Builder, atom: Any, x: Affine) -> Affine:
    t, x = b.unknowns((atom.size, 1)), by_lanes(atom, x)
    if x.is_complex:
        b.second_order(t.broadcast(x.shape), x)
    else:
        b.nonnegative(side_by_side(1, t - x, t + x))
    return t


@graph("sum_largest")
def _sum_largest(b: Builder, atom: Any, x: Affine) -> Affine:
    return _largest(b, by_lanes(atom, x), atom.k)


def _largest(b: Builder, lanes: Affine, count: float) -> Affine:
    if count >= lanes.shape[1]:
        return lanes.sum()
    level, excess = b.unknowns((lanes.shape[0], 1)), b.unknowns(lanes.shape)
    b.nonnegative(side_by_side(1, excess, excess + level - lanes))
    return excess.sum() + level.reshape(-1) * count


@graph("dotsort")
def _dotsort(b: Builder, atom: Any, x: Affine, weights: Affine) -> Affine:
    given = np.bincount(weights.rows, weights.values, x.size).astype(float)
    steps = -np.diff(np.sort(given)[::-1], append=0)
    lanes = x.reshape(1, -1)
    terms = [_largest(b, lanes, k + 1) * step for k, step in enumerate(steps) if step]
    return sum(terms, Affine.of(np.zeros(1)))


@graph("quad_over_lin", complex_too=True)
def _quad_over_lin(b: Builder, atom: Any, x: Affine, y: Affine) -> Affine:
    b.rotated(t := b.unknowns(atom.shape), y.real, by_lanes(atom, x))
    return t


@graph("huber")
def _huber(b: Builder, atom: Any, x: Affine) -> Affine:
    square, rest = b.unknowns(x.shape), b.unknowns(x.shape)
    b.rotated(square, 1.0, x - rest)
    return square + modulus(b, atom, rest) * (2 * float(atom.M.value))


@graph("Power", "PowerApprox")
def _power(b: Builder, atom: Any, x: Affine) -> Affine:
    p = exponent(atom)
    if p in (0, 1):
        return x if p else Affine.of(np.ones(x.shape))
    t = b.unknowns(x.shape)
    if p < 0:
        b.power(t, x, 1.0, 1 / (1 - p))
    elif p < 1:
        b.power(x, 1.0, t, p)
    else:
        b.power(t, 1.0, x, 1 / p)
        if not is_even_power(p):
            b.nonnegative(x)
    return t


@graph("Pnorm", "PnormApprox", complex_too=True)
def _p_norm(b: Builder, atom: Any, x: Affine) -> Affine:
    p, t, x = exponent(atom), b.unknowns((atom.size, 1)), by_lanes(atom, x)
    if p == 2:
        b.second_order(t, x)
        return t
    shares, each = b.unknowns(x.shape), t.broadcast(x.shape)
    if p > 1:
        b.power(shares, each, x, 1 / p)
    elif p > 0:
        b.power(x, each, shares, p)
    else:
        b.power(shares, x, each, 1 / (1 - p))
    b.nonnegative((t.reshape(-1) - shares.sum()) * (-1 if 0 < p < 1 else 1))
    return t


def weighted_lanes(atom: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """Return the numbers of the entries that each geometric mean takes, and their exact weights."""
    index = numbered(shape)
    axes = np.arange(len(shape)) if atom.axis is None else np.atleast_1d(atom.axis)
    lanes = np.moveaxis(index, axes[::-1], range(-len(axes), 0)).reshape(atom.size, -1)
    return lanes[:, getattr(atom, "_keep", slice(None))], np.array(atom.p, float)


@graph("GeoMean", "GeoMeanApprox")
def _geometric_mean(b: Builder, atom: Any, x: Affine) -> Affine:
    lanes, weights = weighted_lanes(atom, x.shape)

    def mean(start: int, end: int) -> Affine:
        if end - start == 1:
            return x.take(lanes[:, start])
        middle, t = (start + end) // 2, b.unknowns((len(lanes),))
        share = weights[start:middle].sum() / weights[start:end].sum()
        b.power(mean(start, middle), mean(middle, end), t, share)
        return t

    if len(weights) == 1:
        b.nonnegative(x.take(lanes))
    return mean(0, len(weights))


@graph("exp")
def _exp(b: Builder, atom: Any, x: Affine) -> Affine:
    b.exponential(x, 1.0, t := b.unknowns(x.shape))
    return t


@graph("log", "log1p")
def logarithm(b: Builder, atom: Any, x: Affine) -> Affine:
    b.exponential(t := b.unknowns(x.shape), 1.0, x + 1.0 if type(atom).__name__ == "log1p" else x)
    return t


@graph("entr")
def entropy(b: Builder, atom: Any, x: Affine) -> Affine:
    b.exponential(t := b.unknowns(x.shape), x, 1.0)
    return t


@graph("rel_entr", "kl_div")
def _relative_entropy(b: Builder, atom: Any, x: Affine, y: Affine) -> Affine:
    t = b.unknowns(atom.shape)
    b.exponential(-t, x.broadcast(t.shape), y.broadcast(t.shape))
    return t - x + y if type(atom).__name__ == "kl_div" else t


@graph("xexp")
def _xexp(b: Builder, atom: Any, x: Affine) -> Affine:
    square, t = b.unknowns(x.shape), b.unknowns(x.shape)
    b.rotated(square, 1.0, x)
    b.exponential(square, x, t)
    return t


def _log_sum(b: Builder, lanes: Affine) -> Affine:
    if lanes.shape[1] == 1:
        return lanes
    t, shares = b.unknowns((lanes.shape[0], 1)), b.unknowns(lanes.shape)
    b.exponential(lanes - t, 1.0, shares)
    b.nonnegative(1.0 - shares.sum())
    return t


@graph("log_sum_exp")
def _log_sum_exp(b: Builder, atom: Any, x: Affine) -> Affine:
    return _log_sum(b, by_lanes(atom, x))


@graph("logistic")
def _logistic(b: Builder, atom: Any, x: Affine) -> Affine:
    return _log_sum(b, side_by_side(x.size, x, 0.0))


def _blocks(top: Any, corner: Affine, bottom: Any) -> Affine:
    """Return [[top, corner], [corner^H, bottom]]."""
    parts = [top, corner, corner.H, bottom]
    return arranged(lambda p: np.block([p[:2], p[2:]]), parts)


def _trace(matrix: Affine) -> Affine:
    return matrix.take(numbered(matrix.shape).diagonal(0, -2, -1)).sum().real


def _hermitian(b: Builder, matrix: Affine) -> Affine:
    """Return the matrix, which these atoms constrain to be Hermitian."""
    b.zero((matrix - matrix.H)[(..., *np.triu_indices(matrix.shape[-1]))])
    return matrix


@graph("lambda_max", complex_too=True)
def _lambda_max(b: Builder, atom: Any, x: Affine) -> Affine:
    t = b.unknowns((*atom.shape, 1, 1))
    b.semidefinite(t * np.eye(x.shape[-1]) - _hermitian(b, x))
    return t


def _largest_eigenvalues(b: Builder, x: Affine, count: float) -> Affine:
    if count >= x.shape[-1]:
        return _trace(x)
    level, excess = b.unknowns(x.shape[:-2]), b.matrix(x.shape, is_complex=x.is_complex)
    b.semidefinite(excess)
    b.semidefinite(excess + level.reshape(*level.shape, 1, 1) * np.eye(x.shape[-1]) - x)
    return _trace(excess) + level * count


@graph("lambda_sum_largest", complex_too=True)
def _lambda_sum_largest(b: Builder, atom: Any, x: Affine) -> Affine:
    return _largest_eigenvalues(b, _hermitian(b, x), atom.k)


@graph("von_neumann_entr", complex_too=True)
def _von_neumann_entropy(b: Builder, atom: Any, x: Affine) -> Affine:
    """The entropy of any vector that majorises the eigenvalues is at most theirs."""
    levels = b.unknowns(x.shape[:1])
    b.semidefinite(_hermitian(b, x))
    b.zero(levels.sum() - _trace(x))
    for count in range(1, levels.size):
        b.nonnegative(levels[:count].sum() - _largest_eigenvalues(b, x, count))
    return entropy(b, atom, levels).sum()


@graph("sigma_max", complex_too=True)
def _sigma_max(b: Builder, atom: Any, x: Affine) -> Affine:
    t = b.unknowns()
    b.semidefinite(_blocks(t * np.eye(x.shape[0]), x, t * np.eye(x.shape[1])))
    return t


@graph("normNuc", complex_too=True)
def _nuclear_norm(b: Builder, atom: Any, x: Affine) -> Affine:
    top, bottom = (b.matrix((n, n), is_complex=x.is_complex) for n in x.shape)
    b.semidefinite(_blocks(top, x, bottom))
    return (_trace(top) + _trace(bottom)) * 0.5


@graph("MatrixFrac", complex_too=True)
def _matrix_fraction(b: Builder, atom: Any, x: Affine, matrix: Affine) -> Affine:
    x = x.reshape(matrix.shape[0], -1)
    bound = b.matrix((x.shape[1],) * 2, is_complex=x.is_complex or matrix.is_complex)
    b.semidefinite(_blocks(_hermitian(b, matrix), x, bound))
    return _trace(bound)


@graph("tr_inv", complex_too=True)
def _trace_of_inverse(b: Builder, atom: Any, x: Affine) -> Affine:
    return _matrix_fraction(b, atom, Affine.of(np.eye(x.shape[0])), x)


@graph("log_det", complex_too=True)
def _log_det(b: Builder, atom: Any, x: Affine) -> Affine:
    """X ⪰ L D⁻¹ L^H, for a triangular L with the diagonal D, shows that det X ≥ det D."""
    order, eye = x.shape[0], np.eye(x.shape[0])
    diagonal, below = b.unknowns((order,)), np.tri(order, k=-1, dtype=bool)
    factor = diagonal * eye + b.patterned(below)
    if x.is_complex:
        factor = factor + b.patterned(below) * 1j
    b.semidefinite(_blocks(x, factor, diagonal * eye))
    return logarithm(b, atom, diagonal).sum()
