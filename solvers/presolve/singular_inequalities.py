"""Facial reduction of a matrix inequality that is singular wherever the equations hold.

If F(x)h = 0 for all such x, no F(x) is positive definite, so no point could be proven feasible.
But then, if h_k ≠ 0, F(x) ⪰ 0 holds exactly when it holds without row and column k. Examples are
a graph's Laplacian, and a variable Z ⪰ 0 with Zh = 0. The common null space is found from random
x. For facial reduction see Drusvyatskiy and Wolkowicz, Found. Trends Optim. 3, 2017.

Leaving out rows only relaxes the program, so the dual bound holds for the whole one too.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from robustcheck.solvers.presolve.restriction import Restriction
from robustcheck.solvers.presolve.units import natural_units
from robustcheck.solvers.proof.cone_program import ConeProgram
from robustcheck.solvers.proof.cones import square, triangle
from robustcheck.solvers.proof.equations import MAX_DENSE
from robustcheck.solvers.proof.sparse import Sparse

from robustcheck.base.arrays import AnyArray, RealArray

SINGULAR_INEQUALITY = (
    "a matrix inequality that is always singular, up to its rounding, was taken at its "
    "numerical rank"
)
# A singular value below this, with the coefficients of each unknown scaled to 1, is rounding.
_NULL = 1e-12
# One sample whose condition number is below the inverse of this shows that there is no null space.
_CLEARLY_REGULAR = 1e-9


def without_singular_directions(restriction: Restriction) -> Restriction:
    program = restriction.program
    if not len(program.semidefinite):
        return restriction
    equations, rng = _binding_equations(program), np.random.default_rng(0)
    units, x = natural_units(program), _sampler(equations, np.ones(equations.shape[1]), rng)()
    slack = program.matrix @ (x[:-1] * units.columns) + program.offsets * x[-1]
    slack /= units.rows(program.cones)
    is_dropped, is_exact = np.zeros(len(slack), bool), True
    for start, order in zip(
        program.cones.starts["semidefinite"], program.semidefinite, strict=True
    ):
        first, second = triangle(order)
        places = start + np.arange(len(first))
        if _is_clearly_regular(slack[start + square(order)]):
            continue
        block = _homogeneous(program, start, start + len(places))
        null_space = _common_null_space(block, order, equations, rng)
        if nullity := null_space.shape[1]:
            pivots = scipy.linalg.qr(null_space.T, mode="r", pivoting=True)[1][:nullity]
            dropped = places[np.isin(first, pivots) | np.isin(second, pivots)]
            is_dropped[dropped] = True
            is_exact &= _are_exactly_zero(program, dropped)
    if not is_dropped.any():
        return restriction
    smaller = restriction.without_rows(is_dropped)
    return smaller if is_exact else smaller.noting(SINGULAR_INEQUALITY)


def _is_clearly_regular(matrix: RealArray) -> bool:
    """LAPACK estimates the norm of the inverse from an LU factorisation."""
    factors = scipy.linalg.lapack.dgetrf(matrix)[0]
    norm = max(np.abs(matrix).sum(axis=0).max(), 1)
    return bool(
        np.isfinite(norm) and scipy.linalg.lapack.dgecon(factors, norm)[0] > _CLEARLY_REGULAR
    )


def _homogeneous(program: ConeProgram, start: int, end: int) -> Sparse:
    """Return these rows of [A b] in natural units."""
    units, count = natural_units(program), len(program.costs)
    own, offsets = slice(*program.rows.searchsorted([start, end])), program.offsets[start:end]
    given = np.flatnonzero(offsets)
    rows = np.append(program.rows[own] - start, given)
    columns = np.append(program.columns[own], np.full(len(given), count))
    values = np.append(program.entries[own] * units.columns[program.columns[own]], offsets[given])
    values /= units.rows(program.cones)[start:end][rows]
    return Sparse(rows, columns, values, (end - start, count + 1)).without(values == 0)


def _binding_equations(program: ConeProgram) -> Sparse:
    """An equation with an unknown of its own, outside the matrices, can always be met by that."""
    equations, starts = _homogeneous(program, 0, program.zero), program.cones.starts["semidefinite"]
    if not program.zero:
        return equations
    end = starts[-1] + len(triangle(program.semidefinite[-1])[0])
    in_matrices = slice(*program.rows.searchsorted([starts[0], end]))
    is_own = equations.T.counts == 1
    is_own[program.columns[in_matrices][program.entries[in_matrices] != 0]] = is_own[-1] = False
    is_binding = equations.counts > 0
    is_binding[equations.rows[is_own[equations.columns]]] = False
    equations = equations.only(is_binding)
    if equations.shape[0] * np.count_nonzero(equations.T.counts) > MAX_DENSE:
        return equations.only(np.zeros(equations.shape[0], bool))
    return equations


def _sampler(
    equations: Sparse, scales: RealArray, rng: np.random.Generator
) -> Callable[[], RealArray]:
    """Return a function that draws a solution of the equations, with entries of these sizes."""
    dense, used = equations.packed()
    dense = dense * scales[used]
    basis = dense.T
    if len(dense):
        basis = np.linalg.qr((dense / np.linalg.norm(dense, axis=1)[:, None]).T).Q

    def draw() -> RealArray:
        x = rng.normal(size=len(scales))
        for _ in range(2):  # the second pass removes what rounding left of the first
            x[used] -= basis @ (x[used] @ basis)
        return x * scales

    return draw


def _common_null_space(
    block: Sparse, order: int, equations: Sparse, rng: np.random.Generator
) -> RealArray:
    """Return a basis in columns. Its rows are scaled, which does not change where it is 0.

    Each unknown, and each row of the matrix, is scaled to 1 first, so that none hides another.
    """
    largest = np.zeros(block.shape[1])
    np.maximum.at(largest, block.columns, np.abs(block.values))
    scales = 1 / np.where(largest > 0, largest, 1)
    sizes = block.row_sums(np.abs(block.values) * scales[block.columns])[square(order)]
    roots = np.sqrt(np.where(sizes.any(axis=1), sizes.max(axis=1), 1))
    draw, samples, nullity = _sampler(equations, scales, rng), list[RealArray](), -1
    while True:  # a null space that twice as many random samples do not reduce is common to all
        for _ in range(len(samples) or 2):
            samples.append((block @ draw())[square(order)] / np.outer(roots, roots))
        _, values, vectors = np.linalg.svd(np.vstack(samples), full_matrices=False)
        is_null = values <= _NULL * np.sqrt(len(samples))
        if np.count_nonzero(is_null) in (0, nullity):
            return np.asarray(vectors[is_null].T)
        nullity = int(np.count_nonzero(is_null))


def _are_exactly_zero(program: ConeProgram, rows: AnyArray) -> bool:
    numbers = program.matrix.counts, program.offsets, program.radius_of.offsets
    return not any(each[rows].any() for each in numbers)
