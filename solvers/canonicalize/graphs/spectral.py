"""Functions of eigenvalues and singular values, as linear matrix inequalities."""

from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, arranged
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.graphs.exponential import entropy, logarithm
from robustcheck.solvers.canonicalize.graphs.registry import graph
from robustcheck.solvers.canonicalize.hermitian import require_hermitian
from robustcheck.solvers.canonicalize.linear import diagonals


def _blocks(top: Any, corner: Affine, bottom: Any) -> Affine:
    """Return [[top, corner], [corner^H, bottom]]."""
    parts = [top, corner, corner.H, bottom]
    return arranged(lambda p: np.block([p[:2], p[2:]]), parts)


def _trace(matrix: Affine) -> Affine:
    return matrix.take(diagonals(matrix.shape)).sum().real


@graph("lambda_max", complex_too=True)
def _lambda_max(builder: Builder, atom: Any, x: Affine) -> Affine:
    t = builder.unknowns((*atom.shape, 1, 1))
    builder.semidefinite(t * np.eye(x.shape[-1]) - require_hermitian(builder, x))
    return t


def _largest_eigenvalues(builder: Builder, x: Affine, count: float) -> Affine:
    """The sum of the k largest is the least k·s + tr Z over Z ⪰ 0 and Z ⪰ X − s·I."""
    if count >= x.shape[-1]:
        return _trace(x)
    level, excess = (
        builder.unknowns(x.shape[:-2]),
        builder.hermitian(x.shape, is_complex=x.is_complex),
    )
    builder.semidefinite(excess)
    builder.semidefinite(excess + level.reshape(*level.shape, 1, 1) * np.eye(x.shape[-1]) - x)
    return _trace(excess) + level * count


@graph("lambda_sum_largest", complex_too=True)
def _lambda_sum_largest(builder: Builder, atom: Any, x: Affine) -> Affine:
    return _largest_eigenvalues(builder, require_hermitian(builder, x), atom.k)


@graph("von_neumann_entr", complex_too=True)
def _von_neumann_entropy(builder: Builder, atom: Any, x: Affine) -> Affine:
    """The entropy of any vector that majorises the eigenvalues is at most theirs."""
    levels = builder.unknowns(x.shape[:1])
    builder.semidefinite(require_hermitian(builder, x))
    builder.zero(levels.sum() - _trace(x))
    for count in range(1, levels.size):
        builder.nonnegative(levels[:count].sum() - _largest_eigenvalues(builder, x, count))
    return entropy(builder, atom, levels).sum()


@graph("sigma_max", complex_too=True)
def _sigma_max(builder: Builder, atom: Any, x: Affine) -> Affine:
    t = builder.unknowns()
    builder.semidefinite(_blocks(t * np.eye(x.shape[0]), x, t * np.eye(x.shape[1])))
    return t


@graph("normNuc", complex_too=True)
def _nuclear_norm(builder: Builder, atom: Any, x: Affine) -> Affine:
    top, bottom = (builder.hermitian((n, n), is_complex=x.is_complex) for n in x.shape)
    builder.semidefinite(_blocks(top, x, bottom))
    return (_trace(top) + _trace(bottom)) * 0.5


@graph("MatrixFrac", complex_too=True)
def _matrix_fraction(builder: Builder, atom: Any, x: Affine, matrix: Affine) -> Affine:
    x = x.reshape(matrix.shape[0], -1)
    bound = builder.hermitian((x.shape[1],) * 2, is_complex=x.is_complex or matrix.is_complex)
    builder.semidefinite(_blocks(require_hermitian(builder, matrix), x, bound))
    return _trace(bound)


@graph("tr_inv", complex_too=True)
def _trace_of_inverse(builder: Builder, atom: Any, x: Affine) -> Affine:
    return _matrix_fraction(builder, atom, Affine.of(np.eye(x.shape[0])), x)


@graph("log_det", complex_too=True)
def _log_det(builder: Builder, atom: Any, x: Affine) -> Affine:
    """X ⪰ L D⁻¹ L^H, for a triangular L with the diagonal D, shows that det X ≥ det D."""
    order, eye = x.shape[0], np.eye(x.shape[0])
    diagonal, below = builder.unknowns((order,)), np.tri(order, k=-1, dtype=bool)
    factor = diagonal * eye + builder.patterned(below)
    if x.is_complex:
        factor = factor + builder.patterned(below) * 1j
    builder.semidefinite(_blocks(x, factor, diagonal * eye))
    return logarithm(builder, atom, diagonal).sum()
