"""Following the central path within the `subspace` that a symmetry of the data leaves it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.semidefinite import Semidefinite
from robustcheck.solvers.conic.interior_point.method import Method
from robustcheck.solvers.conic.interior_point.path import Path, Status
from robustcheck.solvers.conic.interior_point.problem import Point, Problem
from robustcheck.solvers.conic.interior_point.subspace import Subspace, least_subspace
from scipy.linalg import lapack

from robustcheck.base.arrays import RealArray

# With smaller blocks and fewer unknowns, looking for a symmetry costs about what it would save.
_LEAST_ORDER, _LEAST_UNKNOWNS = 14, 100
# A squared length below this share is what rounding leaves of a dependent row.
_DEPENDENT = 1e-11


class SymmetricPath(Path):
    """The method on smaller blocks. Its unknowns weight the rows of `_basis`, whose sum is y."""

    def __init__(self, problem: Problem, subspace: Subspace) -> None:
        self._problem, self._subspace = problem, subspace
        rows = np.vstack([subspace.reduced_columns(problem.matrix), problem.equations])
        self._basis, rows = _on_independent_unknowns(rows, subspace.scales)
        self._method = Method(
            replace(
                problem,
                matrix=scipy.sparse.csr_array(rows[: subspace.cones.size]),
                offsets=subspace.reduced(problem.offsets[None])[0],
                equations=rows[subspace.cones.size :],
                costs=self._basis @ problem.costs,
                cones=subspace.cones,
            )
        )

    def advance(self) -> Status:
        return self._method.advance()

    def diverging_side(self, ratio: float) -> str:
        return self._method.diverging_side(ratio)

    def snapshot(self) -> Callable[[], Point]:
        point = self._method.point

        def lifted() -> Point:
            s, z = self._subspace.lifted(np.array([point.s, point.z]))
            return Point(point.y @ self._basis, s, point.nu, z)

        return lifted

    def tighten(self, room_of_s: RealArray, room_of_z: RealArray) -> RealArray:
        """A diagonal step is covered by a multiple of the identity, which has the symmetry."""
        steps = np.array([room_of_s, room_of_z])
        for cone, rows in self._problem.cones.parts:
            if isinstance(cone, Semidefinite):
                diagonals = steps[:, rows].reshape(2, cone.count, -1)[..., : cone.packing.order]
                diagonals[:] = diagonals.max(axis=2, keepdims=True)
        self._method.tighten(*self._subspace.reduced(steps))
        return np.asarray(steps[1])


def symmetric_path(problem: Problem) -> SymmetricPath | None:
    """Return None unless the problem has a symmetry that is worth using."""
    cones = [cone for cone, _ in problem.cones.parts if isinstance(cone, Semidefinite)]
    order = max((cone.packing.order for cone in cones), default=0)
    if not order or (order < _LEAST_ORDER and len(problem.costs) < _LEAST_UNKNOWNS):
        return None
    try:
        subspace = least_subspace(problem)
        return SymmetricPath(problem, subspace) if subspace else None
    except np.linalg.LinAlgError:
        return None


def _on_independent_unknowns(matrix: RealArray, scales: RealArray) -> tuple[RealArray, RealArray]:
    """Return a basis of the y that have the symmetry, and the matrix in its coordinates.

    Those y are the combinations of the rows. A pivoted Cholesky factorisation chooses among them.
    """
    is_used = matrix.any(axis=1)
    if len(scales) <= np.count_nonzero(is_used):
        return np.eye(len(scales)), matrix
    if not is_used.any():
        raise np.linalg.LinAlgError("no unknown has the symmetry")
    rows = matrix[is_used]
    rows *= scales
    gram = rows @ rows.T
    lengths = np.sqrt(gram.diagonal())
    _, pivots, rank, _ = lapack.dpstrf(gram / np.outer(lengths, lengths), tol=_DEPENDENT)
    chosen = np.sort(pivots[:rank] - 1)
    smaller = np.zeros((len(matrix), rank))
    smaller[is_used] = gram[:, chosen] / lengths[chosen]
    return rows[chosen] * scales / lengths[chosen, None], smaller
