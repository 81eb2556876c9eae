"""The best proven bounds on a cone program, and the ways to offer points for a proof."""

import numpy as np
from robustcheck.solvers.enclosure import MARGIN, attempt, outer_ends
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.judging.resolution import NEGLIGIBLE
from robustcheck.solvers.presolve.scaling import NO_ROWS, Scaled, dual_heads
from robustcheck.solvers.presolve.units import natural_units, row_scaling
from robustcheck.solvers.proof.cone_program import ConeProgram, DualSide, PrimalSide, Side, Witness
from robustcheck.solvers.proof.disc import Disc

from robustcheck.base.arrays import AnyArray, RealArray

PRIMAL, DUAL = 0, 1
# Bisection looks for the least step that is enough, from this one up, to within a factor of 4.
_LEAST_STEP, _OCTAVES = 1e-14, 2
# An entry of a point that is as far inside as can be is 0 if it is below this many units.
_PINNED = 1e-6
# Bounds around 0 are final at the first width, in shares of the objective's natural unit. They are
# at the second if new units leave more than _STALLED of it, since a tiny optimum would have shown.
_ZERO, _RESOLVED, _STALLED = 1e-24, 1e-10, 0.1
# A ray must gain this share of its terms, or rounding in the data could account for it.
_DECISIVE = 1e-12


def _held_at_zero(program: ConeProgram, pinned: AnyArray) -> AnyArray:
    """Mark the unknowns that are alone in an equation with no constant, once others are marked.

    A pinned row often repeats an equation, as for ‖x‖ ≤ t with x = 0. The proof could not solve
    both, but both hold if their unknowns are kept at exactly 0.
    """
    is_zero = np.zeros(len(program.costs), bool)
    if not len(pinned):
        return is_zero
    is_equation = np.arange(len(program.offsets)) < program.zero
    is_equation[pinned] = True
    is_equation &= (program.offsets == 0) & (program.radius_of.offsets == 0)
    matrix = program.matrix.only(is_equation)
    while True:
        rest = matrix.without(is_zero[matrix.columns])
        is_alone = (rest.counts[rest.rows] == 1) & (rest.values != 0)
        if not is_alone.any():
            return is_zero
        is_zero[rest.columns[is_alone]] = True


class Evidence:
    """What has been proven so far.

    Attributes:
        bounds, witnesses: By side. The primal gives the upper bound on the minimum.
        rays: The proof that the program is "infeasible", or a "ray" along which it is unbounded.
        engine: The solver that last improved the evidence.
    """

    def __init__(self, program: ConeProgram) -> None:
        self.program = program
        self.bounds = [np.inf, -np.inf]
        self.witnesses: list[Witness | None] = [None, None]
        self.rays: dict[str, Witness] = {}
        self.engine = "none"
        self._solver = Engine.CLARABEL  # whose points are being offered
        self._is_zero = False

    @property
    def missing_sides(self) -> list[int]:
        return [side for side in (PRIMAL, DUAL) if self.witnesses[side] is None and not self.rays]

    def _size(self, value: float) -> float:
        """Return what an error in the minimum is relative to."""
        return 1.0 if self.program.logarithmic else max(abs(value), NEGLIGIBLE)

    def _is_resolved_around_zero(self, earlier: list[float]) -> bool:
        """Whether the optimum counts as 0, given the bounds before the latest change of units."""
        upper, lower = self.bounds
        has_stalled = upper - lower > _STALLED * (earlier[PRIMAL] - earlier[DUAL])
        final = (_RESOLVED if has_stalled else _ZERO) * natural_units(self.program).objective
        return not self.program.logarithmic and lower <= 0 <= upper and upper - lower <= final

    def _is_within(self, width: float) -> bool:
        upper, lower = self.bounds
        if self._is_zero or upper == lower:
            return True
        return upper - lower <= width * self._size(max(lower, -upper, 0))

    def _prover(self, side: int, scaled: Scaled, pinned: AnyArray, *, ray: bool = False) -> Side:
        if side == PRIMAL:
            units = scaled.units.columns
            units = units if ray else units * ~_held_at_zero(self.program, pinned)
            return PrimalSide(self.program, units, pinned, ray=ray)
        return DualSide(self.program, scaled.dual_units, pinned, ray=ray)

    @staticmethod
    def _prove(prover: Side, values: RealArray) -> tuple[Witness, Disc]:
        """The corrected point is the one kept, so that a recheck has next to nothing to correct."""
        values = prover.equations.nearer(values * (prover.units != 0))
        return Witness(values, prover.units, prover.pinned), prover.value(values, MARGIN)

    def _offer(self, side: int, prover: Side, values: RealArray) -> bool:
        """Keep the bound that these values prove, if it is the best. Say whether they prove one."""
        if (proof := attempt(self._prove, prover, values)) is None:
            return False
        witness, value = proof
        lower, upper = outer_ends(value, value)
        bound = upper if side == PRIMAL else lower
        is_better = bound < self.bounds[PRIMAL] if side == PRIMAL else bound > self.bounds[DUAL]
        if is_better:
            self.bounds[side], self.witnesses[side] = bound, witness
            self.engine = str(self._solver)
        return True

    def _offer_in_own_sizes(self, scaled: Scaled, z: RealArray) -> bool:
        """Offer multipliers of which each is corrected only in proportion to its own size.

        Otherwise a small entry of a matrix of low rank may take more than it has room for.
        """
        program = self.program
        sizes = np.abs(z[dual_heads(program)])
        units = scaled.units._replace(factors=sizes).rows(program.cones)
        units[: program.zero] = scaled.dual_units[: program.zero]
        return self._offer(DUAL, DualSide(program, units, NO_ROWS), z)

    def _offer_zeros(self, scaled: Scaled) -> None:
        """With b = 0 the point x = 0 is feasible, and with c = 0 so is z = 0: both exactly."""
        offsets, costs = self.program.offsets, self.program.costs
        every_row = np.arange(len(offsets))
        if not offsets.any():
            self._offer(PRIMAL, self._prover(PRIMAL, scaled, every_row), np.zeros(len(costs)))
        if not costs.any():
            self._offer(DUAL, self._prover(DUAL, scaled, every_row), np.zeros(len(offsets)))

    def _offer_between(
        self, side: int, prover: Side, outer: RealArray, deep: RealArray, step: float
    ) -> bool:
        """Offer the point nearest to `outer` that is still inside, if `deep` is."""
        if is_inside := self._offer(side, prover, deep):
            self._bisect(side, prover, outer, deep, _LEAST_STEP / step)
        return is_inside

    def _bisect(
        self, side: int, prover: Side, outer: RealArray, deep: RealArray, least_share: float
    ) -> None:
        low, high = np.log2(least_share), 0.0
        while high - low > _OCTAVES:
            middle = (low + high) / 2
            is_inside = self._offer(side, prover, outer + 2**middle * (deep - outer))
            low, high = (low, middle) if is_inside else (middle, high)

    def _vanishing_rows(
        self, side: int, scaled: Scaled, values: RealArray, *, is_ray: bool
    ) -> AnyArray:
        """Return the rows in which the s of an x, or a z, is 0."""
        program = self.program
        first, second, _, heads = row_scaling(program.cones)
        if side == PRIMAL:
            slack = program.matrix @ values + (0 if is_ray else program.offsets)
            sizes = (slack / scaled.row_units)[heads]
        else:
            sizes = np.abs(values / scaled.dual_units)[dual_heads(program)]
        is_zero = (sizes < _PINNED) & (heads >= program.zero)
        return np.flatnonzero(is_zero[first] | is_zero[second])

    def _decisive_ray(self, side: int, scaled: Scaled, ray: RealArray) -> Witness | None:
        units = scaled.units.columns if side == PRIMAL else scaled.dual_units
        weights = self.program.costs if side == PRIMAL else self.program.offsets
        ray = ray / np.abs(ray / units).max()
        for pinned in (NO_ROWS, self._vanishing_rows(side, scaled, ray, is_ray=True)):
            if side == DUAL:
                ray[pinned] = 0
            if proof := attempt(self._prove, self._prover(side, scaled, pinned, ray=True), ray):
                witness, value = proof
                gain = -value.high if side == PRIMAL else value.low
                if gain > _DECISIVE * (np.abs(weights) @ np.abs(ray)):
                    return witness
        return None
