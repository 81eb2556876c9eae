"""Recognising an SDR that was lifted by hand, and following it with the low-rank engine.

Such a problem has one block, whose coefficients are diagonal, as for diag(V) = 1, or of low rank,
as for tr(hhᴴV). The engine of `relax` then keeps every matrix as a diagonal plus a low rank, and a
step costs a Cholesky factorisation of the Schur complement and little else.
"""

from collections.abc import Callable

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.nonnegative import Nonnegative
from robustcheck.solvers.conic.interior_point.cones.packing import Packing, adjoint
from robustcheck.solvers.conic.interior_point.cones.semidefinite import Semidefinite
from robustcheck.solvers.conic.interior_point.path import Path, Status
from robustcheck.solvers.conic.interior_point.problem import Point, Problem
from robustcheck.solvers.linalg import UNDERFLOW_GUARD
from robustcheck.solvers.proof.quadratic_rows import Rows
from robustcheck.solvers.quadratic import primal_dual
from robustcheck.solvers.quadratic.storage import MAX_RANK_SHARE, Storage, storage_for

from robustcheck.base.arrays import AnyArray, RealArray

# Below this order dense matrices are as fast.
_LEAST_ORDER = 48
# An eigenvalue or a singular value below this share of a matrix's largest is rounding.
_NULL = 1e-13
# With this many probes beyond the rank, the range is found to nearly all digits.
_SPARE_PROBES = 4


class LowRankPath(Path):
    """The engine's row i belongs to unknown `unknowns[i − 1]`, and its y is ours over `scales`."""

    def __init__(
        self,
        problem: Problem,
        storage: Storage,
        unknowns: AnyArray,
        scales: RealArray,
        packing: Packing,
    ) -> None:
        self._problem, self._pencil, self._packing = problem, storage.pencil, packing
        self._unknowns, self._scales = unknowns, scales
        self._signs = problem.cones.size - packing.size
        equations = len(unknowns) - self._signs
        self._iterates = primal_dual.iterates(storage, equations, *_starts(storage.pencil.rows))

    def advance(self) -> Status:
        if (iterate := next(self._iterates, None)) is None:
            raise np.linalg.LinAlgError("the low-rank engine has stalled")
        self._point = point = iterate.point
        terms = np.abs(point.y) @ np.abs(self._pencil.rows.offsets[1:]) + abs(iterate.value)
        error = iterate.gap if iterate.is_dual_feasible else np.inf
        return Status(error, self._problem.constant - iterate.value, float(terms))

    def snapshot(self) -> Callable[[], Point]:
        problem, point, signs = self._problem, self._point, self._signs

        def restored() -> Point:
            y = np.empty(len(point.y))
            y[self._unknowns] = point.y * self._scales
            X = point.X.left @ adjoint(point.X.right) + np.diag(point.X.diagonal)
            slacks = point.s[len(y) - signs :] / self._scales[len(y) - signs :]
            z = np.append(
                slacks / problem.matrix.data[:signs], self._packing.packed(X + adjoint(X)) / 2
            )
            return Point(y, problem.matrix @ y + problem.offsets, -point.t, z)

        return restored

    def tighten(self, room_of_s: RealArray, room_of_z: RealArray) -> RealArray:
        self._pencil.shift = room_of_s[self._signs :][: self._packing.order]
        costs = room_of_z @ self._problem.matrix
        self._pencil.rows.offsets[1:] -= costs[self._unknowns] * self._scales
        return room_of_z


def _starts(rows: Rows) -> tuple[float, float]:
    """Return the sizes of X and Z that the right sides suggest, with each matrix of norm 1."""
    linear = np.abs(rows.linear)
    of_y = np.max(linear[0] / (linear[1:].sum(axis=0) + UNDERFLOW_GUARD), initial=0)
    of_z = max(np.abs(rows.weights[rows.rows == 0]).max(initial=0), of_y)
    return float(np.abs(rows.offsets).max() or 1), float(of_z or 1)


def low_rank_path(problem: Problem) -> LowRankPath | None:
    """Return None unless there is one such block, and each other row is the sign of an unknown."""
    *others, (cone, block) = problem.cones.parts
    if not isinstance(cone, Semidefinite) or cone.count > 1 or cone.packing.order < _LEAST_ORDER:
        return None
    matrix, count = problem.matrix, block.start
    signed = matrix.indices[:count]
    are_signs = (np.diff(matrix.indptr[: count + 1]) == 1).all() and len(set(signed)) == count
    if not all(isinstance(each, Nonnegative) for each, _ in others) or not are_signs:
        return None
    if problem.offsets[:count].any() or (terms := _terms(problem, block, cone.packing)) is None:
        return None

    # The engine wants the free unknowns first, the others positive, and matrices of norm about 1.
    forms, owners, places, weights = terms
    width = len(problem.costs)
    unknowns = np.append(np.delete(np.arange(width), signed), signed)
    norms = np.sqrt(np.bincount(owners, weights**2, width + 1))[unknowns]
    scales = 1 / np.where(norms > 0, norms, 1)
    scales[width - count :] *= np.sign(matrix.data[:count])
    rows_of = np.append(unknowns.argsort() + 1, 0)[owners]
    rows = Rows(
        forms,
        rows_of,
        places,
        places,
        (weights * np.append(1, -scales)[rows_of]).astype(forms.dtype),
        np.vstack([-problem.equation_offsets, problem.equations.T[unknowns] * scales[:, None]]),
        np.append(0, problem.costs[unknowns] * scales),
    )
    storage = storage_for(rows, low_rank=True)
    return LowRankPath(problem, storage, unknowns, scales, cone.packing) if storage else None


def _terms(
    problem: Problem, block: slice, packing: Packing
) -> tuple[AnyArray, AnyArray, AnyArray, RealArray] | None:
    """Write the coefficients, with h as the last, as weighted squares of entries and of forms.

    Return the forms, and for each square its coefficient, its number as in `Rows`, and its weight.
    """
    matrix, order, width = problem.matrix, packing.order, len(problem.costs)
    max_rank, above = int(MAX_RANK_SHARE * order), block.start + order
    is_dense = np.bincount(matrix.indices[matrix.indptr[above] :], minlength=width + 1) > 0
    is_dense[-1] = problem.offsets[above:].any()
    if not 0 < is_dense.sum() <= max_rank:
        return None
    dense = matrix[:, is_dense[:-1]].T.toarray(order="C")
    if is_dense[-1]:
        dense = np.vstack([dense, problem.offsets])
    matrices = packing.unpacked(dense[:, block])
    if (basis := _joint_range(matrices, max_rank)) is None:
        return None
    values, vectors = np.linalg.eigh(adjoint(basis) @ (matrices @ basis))
    which, index = np.nonzero(np.abs(values) > _NULL * np.abs(values).max(axis=1, keepdims=True))
    forms = vectors[which, :, index].conj() @ adjoint(basis)

    rows = slice(block.start, above)
    diagonals = np.column_stack([matrix[rows].toarray(), problem.offsets[rows]]) * ~is_dense
    places, owners = diagonals.nonzero()
    return (
        forms,
        np.append(owners, np.flatnonzero(is_dense)[which]),
        np.append(places, order + np.arange(len(forms))),
        np.append(diagonals[places, owners], values[which, index]),
    )


def _joint_range(matrices: AnyArray, max_rank: int) -> AnyArray | None:
    """Return orthonormal columns that span all ranges, or None if that takes over `max_rank`.

    They come from products with random vectors, at first as few as matrices of rank 1 need. See
    N. Halko, P. G. Martinsson and J. A. Tropp, "Finding structure with randomness", SIAM Review
    53(2), 2011.
    """
    count, order, _ = matrices.shape
    # A Hermitian matrix's rows span the conjugate of its range.
    rows = matrices.reshape(count * order, order).view(float)
    weights = 1 / np.linalg.norm(rows.reshape(count, -1), np.inf, axis=1).repeat(order)
    for most in sorted({count, max_rank}):
        probes = np.random.default_rng(0).normal(size=(most + _SPARE_PROBES, len(rows))) * weights
        _, values, vectors = np.linalg.svd(
            (probes @ rows).view(matrices.dtype), full_matrices=False
        )
        if (rank := np.count_nonzero(values > _NULL * values[0])) <= most:
            return adjoint(vectors[:rank])
    return None
