"""Sums of squares in the objective, handed to a solver as a quadratic and not as cones.

A cone program states min ‖w‖² as min p, with the rotated cone pq ≥ ‖w‖² and a constant q. For a
long w, p is far larger than q, and an interior-point method loses most of its digits. So the cone
and its unknown are eliminated, and their values and multipliers follow from those of w.

All is in the solver's form, min ½xᵀPx + c·x with Ax + s = b, where the cone is s₀ ≥ ‖(s₁, w)‖.
Then p and q are s₀ + s₁ and s₀ − s₁, in either order.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.arrays import AnyArray, RealArray

# The restored values lie inside the cone and its dual by this share of ‖w‖², which covers what the
# proof adds to w to meet the equations. To this comes a multiple of the rounding in a long sum.
_ROOM, _ROUNDINGS = 1e-9, 16


class QuadraticObjective:
    """The program without the rotated cones that only define a term of its objective.

    An entry of w with several unknowns becomes a new unknown, so that P stays diagonal.

    Attributes:
        count: How many cones were eliminated.
        curvature: The diagonal of P.
        matrix, b, c, cones: The rest of the smaller program.
    """

    def __init__(self, matrix: Any, b: RealArray, c: RealArray, cones: Cones) -> None:
        by_rows = scipy.sparse.csr_array(matrix, copy=True)
        by_rows.eliminate_zeros()
        is_epigraph = self._find_epigraphs(by_rows, b, c, cones)
        self.count, self._shape = len(self._heads), matrix.shape
        self._lengths = cones.rotated[is_epigraph] - 2
        self._cone_of = np.arange(self.count).repeat(self._lengths)
        before = self._lengths.cumsum() - self._lengths
        self._rows = (self._heads + 2 - before)[self._cone_of] + np.arange(len(self._cone_of))
        self._kept_columns = np.delete(np.arange(len(c)), self._unknowns)
        eliminated = np.concatenate([self._heads, self._heads + 1, self._rows])
        self._kept_rows = np.delete(np.arange(len(b)), eliminated)

        by_rows = by_rows[:, self._kept_columns]
        self._of_w, self._offsets_of_w = by_rows[self._rows], b[self._rows]
        self._weights = 2 * (self._cost_of_p / self._q)[self._cone_of]
        self._is_long = is_long = np.diff(self._of_w.indptr) > 1
        short, weights = self._of_w[~is_long], self._weights[~is_long]
        added = int(np.count_nonzero(is_long))
        self.curvature = np.append(weights @ short.power(2), self._weights[is_long])
        costs = c[self._kept_columns] - (weights * self._offsets_of_w[~is_long]) @ short
        self.c = np.append(costs, np.zeros(added))
        blocks = (
            [self._of_w[is_long], scipy.sparse.eye_array(added)],
            [by_rows[self._kept_rows], None],
        )
        self.matrix = scipy.sparse.block_array(blocks, format="csc")
        self.b = np.append(self._offsets_of_w[is_long], b[self._kept_rows])
        self.cones = replace(cones, zero=cones.zero + added, rotated=cones.rotated[~is_epigraph])

    def _find_epigraphs(self, by_rows: Any, b: RealArray, c: RealArray, cones: Cones) -> AnyArray:
        """Mark the cones in which q is a constant, and p has one unknown that occurs only there."""
        heads, starts = cones.starts["rotated"], by_rows.indptr
        is_epigraph = (np.diff(starts)[heads] == 1) & (np.diff(starts)[heads + 1] == 1)
        heads = heads[is_epigraph]
        unknowns, others = by_rows.indices[starts[heads]], by_rows.indices[starts[heads + 1]]
        first, second = by_rows.data[starts[heads]], by_rows.data[starts[heads + 1]]
        signs, uses = np.sign(first * second), np.bincount(by_rows.indices, minlength=len(c))
        slopes, q = -2 * first, b[heads] - signs * b[heads + 1]
        is_own = (unknowns == others) & (uses[unknowns] == 2) & (first == signs * second)
        is_epigraph[is_epigraph] = found = is_own & (q > 0) & (c[unknowns] / slopes > 0)

        self._heads, self._unknowns, self._signs = heads[found], unknowns[found], signs[found]
        # p = offset + slope · unknown
        self._offsets_of_p, self._slopes = (b[heads] + signs * b[heads + 1])[found], slopes[found]
        self._q, self._cost_of_p = q[found], c[self._unknowns] / self._slopes
        return np.asarray(is_epigraph)

    def restored(self, x: RealArray, z: RealArray) -> tuple[RealArray, RealArray]:
        """Return the x and z of the cone program, from those of the smaller one."""
        added = len(x) - len(self._kept_columns)
        whole_x, whole_z = np.zeros(self._shape[1]), np.zeros(self._shape[0])
        whole_x[self._kept_columns] = x = x[: len(self._kept_columns)]
        whole_z[self._kept_rows] = z[added:]
        w = self._offsets_of_w - self._of_w @ x
        of_w = -self._weights * w
        of_w[self._is_long] = z[:added]
        whole_z[self._rows] = of_w

        whole_x[self._unknowns] = (self._squares(w) / self._q - self._offsets_of_p) / self._slopes
        of_q = self._squares(of_w) / (4 * self._cost_of_p)  # the dual cone has a factor of 4
        whole_z[self._heads] = self._cost_of_p + of_q
        whole_z[self._heads + 1] = self._signs * (self._cost_of_p - of_q)
        return whole_x, whole_z

    def _squares(self, entries: RealArray) -> RealArray:
        """Return a little more than the sum of squares in each cone."""
        sums = np.bincount(self._cone_of, entries**2, self.count)
        return np.asarray(sums * (1 + _ROOM + _ROUNDINGS * EPS * self._lengths))
