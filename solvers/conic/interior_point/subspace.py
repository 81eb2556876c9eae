"""Solving on the subspace that the data span, where all else is a trace.

In a downlink SDR each block is a combination of the identity and of the users' hhᴴ. Outside the r
dimensions that the channels span it is a multiple of the identity, and so is the dual matrix on the
central path. One more dimension stands for all of those, so blocks of order r + 1 are enough. This
is a case of symmetry reduction: F. Permenter and P. Parrilo, Math. Program. 181, 2020.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.base import Cone
from robustcheck.solvers.conic.interior_point.cones.packing import adjoint, packing_of
from robustcheck.solvers.conic.interior_point.cones.product import Product
from robustcheck.solvers.conic.interior_point.cones.semidefinite import Semidefinite
from robustcheck.solvers.conic.interior_point.method import Method
from robustcheck.solvers.conic.interior_point.problem import Point, Problem
from robustcheck.solvers.conic.interior_point.ranges import joint_ranges
from robustcheck.solvers.conic.interior_point.schur.dense import congruent

from robustcheck.base.arrays import AnyArray, RealArray

# Below this order, or above this share of it, finding the subspace costs more than it saves.
_LEAST_ORDER, _MAX_RANK_SHARE = 14, 0.6
# The most doubles in the dense coefficients: 160 MB.
_MAX_DOUBLES = 2 * 10**7
# Diagonals are multiples of each other if their ratios agree to this share.
_PROPORTIONAL = 1e-13


class _Subspaces:
    """The blocks of one cone. After a change of units, their identity is a diagonal matrix D.

    Attributes:
        cone: The smaller cone.
        data: Its rows of [C h].
    """

    def __init__(
        self, cone: Semidefinite, diagonals: RealArray, bases: AnyArray, matrices: AnyArray
    ) -> None:
        """Take each D, each orthonormal basis for D^(−1/2)·A_j·D^(−1/2), and those matrices."""
        self._whole, self._diagonals, self._bases = cone, diagonals, bases
        self._packing = packing_of(bases.shape[2], cone.packing.is_complex)
        self.cone = Semidefinite(self._packing, cone.count)
        reduced = self._packing.packed(congruent(adjoint(bases), matrices))
        self.data = reduced.reshape(cone.count, -1, self._packing.size).mT.reshape(
            self.cone.size, -1
        )

    def lifted(self, vector: RealArray, *, dual: bool) -> RealArray:
        """The last diagonal entry of s is repeated outside the subspace, and that of z shared."""
        small, basis = self._packing.unpacked(vector), self._bases[..., :-1]
        order, rank = basis.shape[1:]
        outside = small[:, -1:, -1:].real / (order - rank if dual else 1)
        whole = basis @ (small[:, :-1, :-1] - outside * np.eye(rank)) @ adjoint(basis)
        whole += outside * np.eye(order)
        roots = self._diagonals ** (-0.5 if dual else 0.5)
        return self._whole.packing.packed(whole * (roots[:, :, None] * roots[:, None])).ravel()

    def covering(self, step: RealArray) -> RealArray:
        """Return the least multiples of the identity that cover a diagonal step into the cone."""
        diagonals = step.reshape(self.cone.count, -1)[:, : self._whole.packing.order]
        multiples = (diagonals / self._diagonals).max(axis=1)
        return np.asarray(self.cone.centre() * multiples.repeat(self._packing.size))


def _subspaces(cone: Cone, problem: Problem, rows: slice) -> _Subspaces | None:
    if not isinstance(cone, Semidefinite):
        return None
    order, width = cone.packing.order, len(problem.costs) + 1
    if order < max(_LEAST_ORDER, width) or 4 * problem.cones.size * width > _MAX_DOUBLES:
        return None
    data = np.vstack([problem.matrix[rows].T.toarray(), problem.offsets[rows]])
    data = data.reshape(width, cone.count, -1).swapaxes(0, 1)
    is_diagonal = ~np.asarray(data[..., order:].any(axis=2, keepdims=True))
    diagonals = data[..., :order] * is_diagonal
    common = np.abs(diagonals).max(axis=1)
    if not common.all():
        return None
    ratios = diagonals / common[:, None]
    if (np.ptp(ratios, axis=2) > _PROPORTIONAL * np.abs(ratios).max(axis=2)).any():
        return None

    scales = common**-0.5
    data = data * (scales[:, cone.packing.rows] * scales[:, cone.packing.columns])[:, None]
    matrices = cone.packing.unpacked(data).reshape(cone.count, width, order, order)
    found = joint_ranges(matrices * ~is_diagonal[..., None], int(_MAX_RANK_SHARE * order))
    return _Subspaces(cone, common, found[0], matrices) if found else None


class OnSubspaces(Method):
    """The method, with each cone that allows it replaced by a smaller one."""

    def __init__(self, problem: Problem) -> None:
        self._parts = [
            (rows, _subspaces(cone, problem, rows)) for cone, rows in problem.cones.parts
        ]
        self._is_reduced = any(smaller for _, smaller in self._parts)
        super().__init__(self._reduced(problem) if self._is_reduced else problem)

    def _reduced(self, problem: Problem) -> Problem:
        cones, pieces = [], []
        for (cone, _), (rows, smaller) in zip(problem.cones.parts, self._parts, strict=True):
            cones.append(smaller.cone if smaller else cone)
            pieces.append(
                smaller.data
                if smaller
                else np.column_stack([problem.matrix[rows].toarray(), problem.offsets[rows]])
            )
        data = np.vstack(pieces)
        matrix = scipy.sparse.csr_array(data[:, :-1])
        return replace(problem, matrix=matrix, offsets=data[:, -1].copy(), cones=Product(cones))

    def snapshot(self) -> Callable[[], Point]:
        point = self.point

        def lifted(vector: RealArray, *, dual: bool) -> RealArray:
            pairs = zip(self.problem.cones.parts, self._parts, strict=True)
            return np.concatenate(
                [
                    smaller.lifted(vector[rows], dual=dual) if smaller else vector[rows]
                    for (_, rows), (_, smaller) in pairs
                ]
            )

        return lambda: point._replace(s=lifted(point.s, dual=False), z=lifted(point.z, dual=True))

    def tighten(self, offsets: RealArray, costs: RealArray) -> None:
        pieces = [
            smaller.covering(offsets[rows]) if smaller else offsets[rows]
            for rows, smaller in self._parts
        ]
        super().tighten(np.concatenate(pieces), costs)
