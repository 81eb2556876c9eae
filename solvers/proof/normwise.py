"""A box around a solution of many sparse equations, from the least singular value of their matrix.

If the rows of M are independent, Mδ = ρ has a solution with ‖δ‖₂ ≤ ‖ρ‖₂ / σ_min(M), and no entry of
δ is larger than that. Within the radii R of M, σ_min falls by at most ‖R‖₂ ≤ √(‖R‖₁‖R‖∞), by Weyl's
inequality. Rows and columns are scaled first, by powers of two.

A bound in norm gives each unknown the error of all the equations. So the point is first corrected
in floating point, and the correction is kept apart from it: for exact data, the residual ρ of their
sum is then far below the rounding of the point itself.
"""

import numpy as np
from robustcheck.solvers.proof.disc import EPS, Disc, up
from robustcheck.solvers.proof.gram import Gram
from robustcheck.solvers.proof.sparse import Sparse

from robustcheck.base.arrays import AnyArray, RealArray


def _scaling(matrix: Sparse, units: RealArray) -> tuple[AnyArray, AnyArray]:
    """Return exponents that give the rows lengths of about 1. Any others would be valid too.

    An unknown that many equations share gets a smaller unit, or it would make them look alike.
    """
    of_columns = np.frexp(units)[1] - np.frexp(matrix.T.counts)[1] // 2
    mantissas, exponents = np.frexp(np.abs(matrix.values) + _radii(matrix))
    exponents = exponents + of_columns[matrix.columns]
    largest = np.full(matrix.shape[0], exponents.min())
    np.maximum.at(largest, matrix.rows, exponents)
    lengths = np.sqrt(matrix.row_sums(np.ldexp(mantissas, exponents - largest[matrix.rows]) ** 2))
    return -largest - np.frexp(lengths)[1], of_columns


def _radii(matrix: Sparse) -> RealArray:
    return np.zeros(len(matrix.values)) if matrix.radii is None else matrix.radii


class Normwise:
    """Solves M δ = r, for every M and r within their radii.

    Attributes:
        least_singular_value: A lower bound for the scaled M. `solution` needs it to be above 0.
    """

    def __init__(self, matrix: Sparse, units: RealArray) -> None:
        self._matrix, self._used = matrix, np.flatnonzero(matrix.T.counts)
        self._of_rows, self._of_columns = _scaling(matrix, units)
        exponents = self._of_rows[matrix.rows] + self._of_columns[matrix.columns]
        values, radii = np.ldexp(matrix.values, exponents), np.ldexp(_radii(matrix), exponents)
        self._gram = Gram(Sparse(matrix.rows, matrix.columns, values, matrix.shape))
        # The scaling is exact but for underflow, which `up` covers.
        norms = [up(side.row_sums(radii).max()) for side in (matrix, matrix.T)]
        bound = self._gram.least_singular_value() - up(np.sqrt(norms[0] * norms[1]))
        self.least_singular_value = float(bound * (1 - EPS))

    def solution(self, right: Disc) -> Disc:
        """Return a box that holds a solution, for the unknowns that have entries."""
        scaled = self._gram.short_solution(np.ldexp(right.mid, self._of_rows))
        step = np.ldexp(scaled, self._of_columns)
        rest = self._matrix.affine(Disc(-step), right)
        sizes = np.ldexp(np.abs(rest.mid) + rest.rad, self._of_rows)
        distance = np.sqrt(up(sizes @ sizes)) / self.least_singular_value
        return Disc(step, up(np.ldexp(distance, self._of_columns)))[self._used]
