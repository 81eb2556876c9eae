"""The convex and the concave atoms, each with its domain and its definition in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy import special

from tests.solvers.differential import draws
from tests.solvers.differential.draws import chance, pick, reduction
from tests.solvers.differential.terms import adjoint

CONVEX, CONCAVE = 1, -1
# Far above rounding, and far below what a lost constraint of symmetry would leave.
ASYMMETRY = 1e-7


def no_options(rng, shape):
    return {}


@dataclass(frozen=True)
class Atom:
    """An atom, and how to draw its arguments and options.

    Attributes:
        domains: A word for each argument, which `convex.argument` knows.
        degree: Of homogeneity, or "p" for that option. None if the arguments cannot have a unit.
    """

    in_cvxpy: Callable
    in_numpy: Callable
    curvature: int
    domains: str = "any"
    degree: float | str | None = 1
    options: Callable = no_options
    takes_complex: bool = False
    shapes: tuple = ((3,), (2, 3), (3, 2))


def on_nonnegative(x):
    return np.where(x >= 0, x, np.nan)


def power(x, p, approx=True):
    is_defined_everywhere = not approx and p > 0 and p % 2 == 0
    return (x if is_defined_everywhere else on_nonnegative(x)) ** p


def even_power(x, p, approx=True):
    return x**p


def p_norm(x, p, approx=True, **axes):
    return np.sum((np.abs(x) if p >= 1 else on_nonnegative(x)) ** p, **axes) ** (1 / p)


def sum_largest(x, k, axis=None, keepdims=False):
    ranked = -np.sort(-x, axis=axis)
    shares = np.clip(k - np.indices(ranked.shape)[axis or 0], 0, 1)
    return np.sum((ranked * shares).reshape(np.shape(x)), axis=axis, keepdims=keepdims)


def geo_mean(x, p=None, approx=True, axis=None, keepdims=False):
    logarithms = np.log(x if p is None else np.where(np.array(p) > 0, x, 1))
    return np.exp(np.average(logarithms, axis=axis, weights=p, keepdims=keepdims))


def dotsort(x, W):
    return np.sort(x, axis=None) @ np.sort(np.pad(W, (0, x.size - W.size)))


def huber(x, M):
    return np.where(np.abs(x) <= M, x**2, 2 * M * np.abs(x) - M**2)


def quad_over_lin(x, y, **axes):
    return np.sum(np.abs(x) ** 2, **axes) / on_nonnegative(y)


def eigenvalues(X):
    """Return them in rising order, or NaN for a matrix that is clearly not Hermitian."""
    is_hermitian = np.max(np.abs(X - adjoint(X))) <= ASYMMETRY * np.max(np.abs(X))
    return np.linalg.eigvalsh(X) * (1 if is_hermitian else np.nan)


def singular_values(X):
    return np.linalg.svd(X, compute_uv=False)


def matrix_frac(x, P):
    is_definite = eigenvalues(P)[0] > 0
    return np.vdot(x, np.linalg.solve(P, x)).real if is_definite else np.nan


def exponents(*values, approx=(True, False)):
    return lambda rng, shape: {"p": pick(rng, *values), "approx": pick(rng, *approx)}


def two_norm(rng, shape):
    return {"p": 2, "approx": chance(rng), **reduction(rng, shape)}


def counted(rng, shape):
    return {"k": pick(rng, 1, 2, 1.5), **reduction(rng, shape)}


def counted_eigenvalues(rng, shape):
    return {"k": pick(rng, 1, 2)}


def weighted(rng, shape):
    weights = pick(rng, [1, 2, 3], [1, 0, 2], list(rng.uniform(0.2, 1, 3)))
    return {"p": weights, "approx": chance(rng)}


def mean_along(rng, shape):
    return {"approx": chance(rng), **reduction(rng, shape)}


def sorting_weights(rng, shape):
    return {"W": rng.normal(size=pick(rng, 2, 3))}


def quadratic_form(rng, shape):
    """The matrix has full rank or not, and is Hermitian and semidefinite up to rounding."""
    factor = draws.matrix(rng, shape[0], pick(rng, shape[0], shape[0] - 1), chance(rng, 0.3))
    return {"P": 0.3 * factor @ adjoint(factor)}


def _elementwise(name, in_numpy, curvature, domains="any", degree=None, **more):
    shapes = ((), (3,), (2, 2))
    return Atom(getattr(cp, name), in_numpy, curvature, domains, degree, shapes=shapes, **more)


def _reducing(name, in_numpy, curvature, **more):
    # CVXPY's norms take one axis only, and three dimensions bring pairs of axes.
    shapes = ((3,), (2, 3), (3, 2), *([] if "norm" in name else [(2, 2, 2)]))
    return Atom(getattr(cp, name), in_numpy, curvature, options=reduction, shapes=shapes, **more)


def _spectral(name, of_eigenvalues, curvature, domains, degree=1, **more):
    def in_numpy(X, **options):
        return of_eigenvalues(eigenvalues(X), **options)

    more |= {"takes_complex": True, "shapes": ((2, 2), (3, 3))}
    return Atom(getattr(cp, name), in_numpy, curvature, domains, degree, **more)


VECTOR, MATRICES = ((3,),), ((2, 2), (2, 3), (3, 2))
ATOMS = {
    "abs": _elementwise("abs", np.abs, CONVEX, degree=1, takes_complex=True),
    "pos": _elementwise("pos", lambda x: np.maximum(x, 0), CONVEX, degree=1),
    "maximum": _elementwise("maximum", np.maximum, CONVEX, "any broadcast", 1),
    "minimum": _elementwise("minimum", np.minimum, CONCAVE, "any broadcast", 1),
    "max": _reducing("max", np.max, CONVEX),
    "min": _reducing("min", np.min, CONCAVE),
    "ptp": _reducing("ptp", np.ptp, CONVEX),
    "cummax": Atom(
        cp.cummax,
        np.maximum.accumulate,
        CONVEX,
        options=lambda rng, shape: {"axis": int(rng.integers(len(shape)))},
    ),
    "norm1": _reducing("norm1", lambda x, **a: np.sum(abs(x), **a), CONVEX, takes_complex=True),
    "norm_inf": _reducing(
        "norm_inf", lambda x, **a: np.max(abs(x), **a), CONVEX, takes_complex=True
    ),
    "sum_largest": Atom(cp.sum_largest, sum_largest, CONVEX, options=counted),
    "sum_smallest": Atom(
        cp.sum_smallest, lambda x, **a: -sum_largest(-x, **a), CONCAVE, options=counted
    ),
    "dotsort": Atom(cp.dotsort, dotsort, CONVEX, options=sorting_weights),
    "power of two": _elementwise(
        "power", even_power, CONVEX, "any", "p", options=exponents(2, 4, 8)
    ),
    "even power": _elementwise(
        "power", even_power, CONVEX, "any", "p", options=exponents(6, approx=[False])
    ),
    "convex power": _elementwise(
        "power", power, CONVEX, "positive", "p", options=exponents(1.5, 3, np.e, 6)
    ),
    "concave power": _elementwise(
        "power", power, CONCAVE, "positive", "p", options=exponents(0.5, 0.3, 1 / np.pi)
    ),
    "negative power": _elementwise(
        "power", power, CONVEX, "positive", "p", options=exponents(-1, -2, -np.sqrt(0.5))
    ),
    "trivial power": _elementwise("power", even_power, CONVEX, options=exponents(0, 1)),
    "inv_pos": _elementwise("inv_pos", lambda x: power(x, -1), CONVEX, "positive", -1),
    "two-norm": Atom(cp.pnorm, p_norm, CONVEX, options=two_norm, takes_complex=True),
    "convex pnorm": Atom(
        cp.pnorm, p_norm, CONVEX, options=exponents(1.5, 3, np.pi), takes_complex=True
    ),
    "concave pnorm": Atom(cp.pnorm, p_norm, CONCAVE, "positive", 1, exponents(0.5, 0.7, -1, -2.3)),
    "harmonic_mean": Atom(cp.harmonic_mean, lambda x: x.size * p_norm(x, -1), CONCAVE, "positive"),
    "geo_mean": Atom(cp.geo_mean, geo_mean, CONCAVE, "positive", options=mean_along),
    "weighted geo_mean": Atom(
        cp.geo_mean, geo_mean, CONCAVE, "positive", options=weighted, shapes=VECTOR
    ),
    "quad_over_lin": _reducing(
        "quad_over_lin", quad_over_lin, CONVEX, domains="any divisor", takes_complex=True
    ),
    "sum_squares": _reducing(
        "sum_squares", lambda x, **a: quad_over_lin(x, 1, **a), CONVEX, degree=2, takes_complex=True
    ),
    "quad_form": Atom(
        cp.quad_form,
        lambda x, P: np.vdot(x, P @ x).real,
        CONVEX,
        degree=2,
        options=quadratic_form,
        takes_complex=True,
        shapes=VECTOR,
    ),
    "huber": _elementwise(
        "huber", huber, CONVEX, options=lambda rng, shape: {"M": rng.uniform(0.3, 1.5)}
    ),
    "exp": _elementwise("exp", np.exp, CONVEX),
    "log": _elementwise("log", np.log, CONCAVE, "positive"),
    "log1p": _elementwise("log1p", np.log1p, CONCAVE, "above_minus_one"),
    "entr": _elementwise("entr", special.entr, CONCAVE, "positive"),
    "rel_entr": _elementwise("rel_entr", special.rel_entr, CONVEX, "positive positive", 1),
    "kl_div": _elementwise("kl_div", special.kl_div, CONVEX, "positive positive", 1),
    # CVXPY takes xexp for convex only where it knows that the argument is not negative.
    "xexp": Atom(
        lambda x: cp.xexp(cp.abs(x)), lambda x: abs(x) * np.exp(abs(x)), CONVEX, degree=None
    ),
    "logistic": _elementwise("logistic", lambda x: np.logaddexp(0, x), CONVEX),
    "log_sum_exp": _reducing(
        "log_sum_exp", lambda x, **a: np.log(np.sum(np.exp(x), **a)), CONVEX, degree=None
    ),
    "lambda_max": _spectral("lambda_max", np.max, CONVEX, "hermitian"),
    "lambda_min": _spectral("lambda_min", np.min, CONCAVE, "hermitian"),
    "lambda_sum_largest": _spectral(
        "lambda_sum_largest", sum_largest, CONVEX, "hermitian", options=counted_eigenvalues
    ),
    "lambda_sum_smallest": _spectral(
        "lambda_sum_smallest",
        lambda levels, k: np.sum(levels[:k]),
        CONCAVE,
        "hermitian",
        options=counted_eigenvalues,
    ),
    "log_det": _spectral("log_det", lambda x: np.sum(np.log(x)), CONCAVE, "definite", None),
    "tr_inv": _spectral("tr_inv", lambda x: np.sum(power(x, -1)), CONVEX, "definite", -1),
    "von_neumann_entr": replace(
        _spectral("von_neumann_entr", lambda x: np.sum(special.entr(x)), CONCAVE, "definite", None),
        in_cvxpy=lambda X: cp.von_neumann_entr(cp.hermitian_wrap(X)),
    ),
    "sigma_max": Atom(
        cp.sigma_max, lambda X: singular_values(X)[0], CONVEX, takes_complex=True, shapes=MATRICES
    ),
    "normNuc": Atom(
        cp.normNuc, lambda X: singular_values(X).sum(), CONVEX, takes_complex=True, shapes=MATRICES
    ),
    "matrix_frac": Atom(
        cp.matrix_frac,
        matrix_frac,
        CONVEX,
        "any definite",
        takes_complex=True,
        shapes=((2,), (3,), (2, 2)),
    ),
}
