"""Linear equations never hold in floating point, but an exact solution lies in a small box.

For M u = r, take any R with α = ‖I − MR‖∞ < 1. Then MR y = r has a solution within α/(1 − α)·‖r‖∞
of r, by the Neumann series, and u = Ry. See Rump, Verification methods, Acta Numerica 19, 2010.

That takes a dense R. Many equations are verified by the least singular value of M, in normwise.py.
"""

from functools import cached_property

import numpy as np
from robustcheck.solvers.proof.disc import EPS, TINY, Disc, disc, up
from robustcheck.solvers.proof.normwise import Normwise
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.sparse import Sparse

from robustcheck.base.arrays import AnyArray, RealArray

# Fewer equations than this are quickest to treat all alike.
_FEW = 150
# The most entries of the dense matrix of coupled equations: 160 MB.
MAX_DENSE = 2 * 10**7
# Rows squared times columns, up to which a dense inverse takes no longer than a bound in norm.
_CHEAP = 2 * 10**7
# The most dependent equations that are solved in rational arithmetic.
_MOST_EXACT = 100
# An entry below this share of its row's largest would have to move its unknown a long way.
_LEAST_PIVOT = 1e-3
# An own entry multiplies the other unknowns' radii by its inverse, and a bound in norm makes those
# wider. So there, an equation is rather left coupled than solved for an entry below this share.
_STRONG_PIVOT = 0.25
# Any α < 1 is valid, but above this the box is wide, and rational arithmetic does better.
_LARGEST_DEFECT = 1e-2


def inverse_defect(matrix: RealArray, inverse: RealArray, weights: RealArray) -> RealArray:
    """Return an upper bound on |I − matrix · inverse| · weights, for weights ≥ 0."""
    computed = np.abs(matrix @ inverse - np.eye(len(weights))) @ weights
    rounding = (len(inverse) + 2) * EPS * (np.abs(matrix) @ up(np.abs(inverse) @ weights))
    # An entry of the product that underflows can matter, if its weight is large.
    underflow = TINY**2 * weights.sum()
    return np.asarray(up(computed + rounding + underflow))


def own_entries(matrix: Sparse, units: RealArray, least: float = _LEAST_PIVOT) -> AnyArray:
    """Return, for as many equations as have one, the entry of an unknown that no other uses."""
    if matrix.shape[0] < _FEW:
        return np.zeros(0, int)
    sizes, largest = np.abs(matrix.values) * units[matrix.columns], np.zeros(matrix.shape[0])
    np.maximum.at(largest, matrix.rows, sizes)
    alone = matrix.T.counts[matrix.columns] == 1
    entries = np.flatnonzero(alone & (sizes >= least * largest[matrix.rows]))
    first = np.full(matrix.shape[0], len(sizes))
    np.minimum.at(first, matrix.rows[entries], entries)
    return np.asarray(first[first < len(sizes)])


class Equations:
    """matrix · u + offset = 0, for every matrix and offset within their radii.

    Any `units` are valid. Corrections are least in those units, and 0 keeps an unknown as it is.
    The equations fall into three groups: those with no unknown that may move must hold already,
    those with an unknown of their own are solved for it last, and the others are coupled.

    With `prefers_inverse`, coupled equations get a dense inverse whenever it fits in the memory.
    That is slow, but its box can be narrower where the data have radii.
    """

    def __init__(
        self,
        matrix: Sparse,
        offset: Disc | RealArray,
        units: RealArray,
        *,
        prefers_inverse: bool = False,
    ) -> None:
        units = np.abs(units)
        self._matrix, self._offset, self._units = matrix, disc(offset), units
        movable = matrix if units.all() else matrix.without(units[matrix.columns] == 0)
        self._fixed = movable.counts == 0
        self._normwise: Normwise | None = None
        self._partition(movable, _LEAST_PIVOT)
        is_cheap = self._dense_entries * self._block.shape[0] <= _CHEAP
        if self._dense_entries <= MAX_DENSE and (is_cheap or prefers_inverse):
            return
        tried = 0
        for least_pivot in (_STRONG_PIVOT, _LEAST_PIVOT):
            self._partition(movable, least_pivot)
            if self._block.shape[0] == tried:
                return
            tried = self._block.shape[0]
            if (normwise := Normwise(self._block, units)).least_singular_value > 0:
                self._normwise = normwise
                return

    def _partition(self, movable: Sparse, least_pivot: float) -> None:
        own = own_entries(movable, self._units, least_pivot)
        own_radii = 0.0 if movable.radii is None else movable.radii[own]
        self._own = movable.rows[own], movable.columns[own], Disc(movable.values[own], own_radii)
        self._coupled = movable.counts > 0
        self._coupled[self._own[0]] = False
        self._block = movable.only(self._coupled)
        self._used = np.flatnonzero(self._block.T.counts)
        self._dense_entries = self._block.shape[0] * len(self._used)

    @cached_property
    def _dense(self) -> RealArray:
        if self._dense_entries > MAX_DENSE:
            raise ProofError(
                f"{self._block.shape[0]} coupled equations are too many to verify, since they "
                "depend on each other, or nearly, or have no sparse factorisation"
            )
        return self._block.packed()[0]

    @cached_property
    def _whole_rows(self) -> Sparse:
        """The coupled equations, with the unknowns that may not move."""
        return self._block if self._units.all() else self._matrix.only(self._coupled)

    @cached_property
    def _inverse(self) -> tuple[RealArray, RealArray, float]:
        """Return R, row sizes d, and α ≥ ‖I − D⁻¹MRD‖∞. Then MR is invertible if α < 1."""
        units = self._units[self._used]
        sizes = np.abs(self._dense) @ units
        try:
            basis, triangle = np.linalg.qr((self._dense * units / sizes[:, None]).T)
            inverse = units[:, None] * np.linalg.solve(triangle, basis.T).T / sizes
        except np.linalg.LinAlgError:
            return self._dense.T, sizes, np.inf
        defect = inverse_defect(self._dense, inverse, sizes)
        if self._block.radii is not None:  # M may differ by its radii, which adds radii·|R|·d
            steps = np.zeros(len(self._units))
            steps[self._used] = up(np.abs(inverse) @ sizes)
            defect += up(self._block.row_sums(self._block.radii * steps[self._block.columns]))
        return inverse, sizes, float(np.max(up(defect / sizes)))

    def solution_near(self, point: RealArray, *, is_precise: bool = False) -> Disc:
        """Return a box that holds an exact solution. Unknowns that are not moved stay exact.

        With `is_precise`, the sums in the equations are taken in twice the precision.
        """
        solution = Disc(point.copy(), np.zeros(len(point)))
        if not len(self._offset.mid):
            return solution
        if self._fixed.any():
            nonzero = self._matrix.row_sums(np.abs(point[self._matrix.columns])) > 0
            if (nonzero | (self._offset.mid != 0) | (self._offset.rad != 0))[self._fixed].any():
                raise ProofError("an equation has no unknown left that could satisfy it")
        if len(self._used):
            _subtract(solution, self._used, self._correction(point, is_precise))
        equations, unknowns, entries = self._own
        if len(equations):
            affine = self._matrix.precise_affine if is_precise else self._matrix.affine
            rest = affine(solution, self._offset)[equations]
            moduli = Disc(np.abs(entries.mid), entries.rad)
            _subtract(solution, unknowns, rest * np.sign(entries.mid) / moduli)
        return solution

    def nearer(self, point: RealArray) -> RealArray:
        """Return about the middle of `solution_near`, in less time. Nothing is proven of it."""
        point = point.copy()
        if len(self._used):
            point[self._used] -= self._correction(point).mid
        equations, unknowns, entries = self._own
        if len(equations):
            point[unknowns] -= (self._matrix @ point + self._offset.mid)[equations] / entries.mid
        return point

    def _correction(self, point: RealArray, is_precise: bool = False) -> Disc:
        """Return δ with Mδ = residual: δ = Ry, where MRy = residual puts y close to the latter."""
        offset = self._offset[self._coupled]
        if self._normwise is not None:
            return self._normwise.solution(self._whole_rows.residual(point, offset))
        affine = self._whole_rows.precise_affine if is_precise else self._whole_rows.affine
        residual = affine(Disc(point), offset)
        inverse, sizes, defect = self._inverse
        if not defect < _LARGEST_DEFECT:
            return self._exact_correction(point)
        largest = np.max(up((np.abs(residual.mid) + residual.rad) / sizes))
        rad = up(residual.rad + defect / (1 - defect) * largest * sizes)
        rad += (len(sizes) + 2) * EPS * np.abs(residual.mid)  # for the rounding in the product Ry
        return Disc(inverse @ residual.mid, up(np.abs(inverse) @ rad))

    def _exact_correction(self, point: RealArray) -> Disc:
        """Equations that depend on each other can still hold, but only exactly."""
        from flint import fmpq, fmpq_mat

        count, coupled = len(self._dense), self._whole_rows
        offset = self._offset[self._coupled]
        is_exact = not (np.any(coupled.radii) or offset.rad.any())
        if count > _MOST_EXACT or not is_exact or not np.isfinite(point).all():
            raise ProofError("the equations depend on each other, or nearly")

        def exact(array: RealArray) -> fmpq_mat:
            entries = [fmpq(*x.as_integer_ratio()) for x in array.ravel().tolist()]
            return fmpq_mat(*array.shape, entries)

        whole, unknowns = coupled.packed()
        residual = exact(whole) * exact(point[unknowns, None])
        residual += exact(offset.mid[:, None])
        # Any directions will do, since the result is tested. These give the least correction.
        weights = np.ldexp(1.0, 2 * np.clip(np.frexp(self._units[self._used])[1], -200, 200))
        matrix, directions = exact(self._dense), exact((self._dense * weights).T)
        rows = zip((matrix * directions).tolist(), residual.tolist(), strict=True)
        reduced, rank = fmpq_mat([left + right for left, right in rows]).rref()
        amounts = fmpq_mat(count, 1)
        for row in reduced.tolist()[:rank]:
            if (pivot := next(i for i, entry in enumerate(row) if entry)) < count:
                amounts[pivot, 0] = row[count]
        correction = directions * amounts
        if matrix * correction != residual:
            raise ProofError("the equations contradict each other")
        try:  # Python rounds a quotient of whole numbers correctly
            mid = np.array([int(x.p) / int(x.q) for x in correction.entries()])
        except OverflowError:
            raise ProofError("the equations have no solution nearby") from None
        return Disc(mid, up(EPS * np.abs(mid)))


def _subtract(solution: Disc, unknowns: AnyArray, correction: Disc) -> None:
    moved = solution[unknowns] - correction
    solution.mid[unknowns], solution.rad[unknowns] = moved.mid, moved.rad
