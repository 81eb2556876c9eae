"""Searching for a primal point and a dual point that can be proven feasible.

A solver's point lies on the boundary of the cones, or just outside. So the program is solved a
small step inside them (Jansson, Chaykin and Keil, SIAM J. Numer. Anal. 46, 2007). Our own solver
chooses that step on its way. If it is not enough, the point is moved toward one that lies deeper
inside. If there is no interior, the rows that must be 0 are pinned there, which is a facial
reduction that the proof itself verifies.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from robustcheck.solvers.conic import backends
from robustcheck.solvers.conic.backends import Answer, Attempt
from robustcheck.solvers.conic.interior_point.solver import answers
from robustcheck.solvers.enclosure import MARGIN, NARROW, attempt, outer_ends
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.judging.resolution import NEGLIGIBLE
from robustcheck.solvers.presolve import scaling
from robustcheck.solvers.presolve.cancellation import has_only_small_radii
from robustcheck.solvers.presolve.scaling import NO_ROWS, Scaled, Variant, dual_heads
from robustcheck.solvers.presolve.units import natural_units, row_scaling
from robustcheck.solvers.proof.cone_program import ConeProgram, DualSide, PrimalSide, Side, Witness
from robustcheck.solvers.proof.disc import Disc

from robustcheck.base.arrays import AnyArray, RealArray

PRIMAL, DUAL = 0, 1
# The first step inside, and the deeper ones, in the solver's units.
_STEP, _DEEP_STEPS = 2e-11, (1e-6, 1e-3)
# The errors of a large solve add up along its rows and cones, so its first step is longer.
_LARGE_STEP = 2e-10
# One more, for coefficients of which cancellation has left only a few digits.
_DEEPEST_STEP = 0.3
# Bisection looks for the least step that is enough, from this one up, to within a factor of 4.
_LEAST_STEP, _OCTAVES = 1e-14, 2
# Between two iterates it looks from this share of their distance up.
_LEAST_SHARE = 2.0**-8
# The relative width at which the first round stops. Later ones, and large programs, stop at NARROW.
GOAL = 8e-9
# Where our own solver stops short of NARROW, the cause is nearly always the proof's allowance for
# rounding, which no other solve would lessen. This width still decides a verdict.
_OWN_WIDTH = 4 * NARROW
# A round of SCS takes far longer.
_ROUNDS = {Engine.PRIMAL_DUAL: 3, Engine.CLARABEL: 5, Engine.SCS: 2}
# An entry of a point that is as far inside as can be is 0 if it is below this many units.
_PINNED = 1e-6
# Bounds around 0 are final at this width, in shares of the objective's natural unit.
_RESOLVED = 1e-10
# From one round to the next, the objective's unit falls by at most this factor.
_LARGEST_FALL = 1e-8
# A ray must gain this share of its terms, or rounding in the data could account for it.
_DECISIVE = 1e-12
_UNCHANGED = Variant()


def _stepped(side: int, step: float) -> Variant:
    return Variant(primal_step=step) if side == PRIMAL else Variant(dual_step=step)


class Search:
    """The best evidence so far.

    Attributes:
        bounds, witnesses: By side. The primal gives the upper bound on the minimum.
        rays: The proof that the program is "infeasible", or a "ray" along which it is unbounded.
        has_answer: Whether a solver has returned a solution of the program itself.
    """

    def __init__(self, program: ConeProgram, deadline: float, goal: float = GOAL) -> None:
        self.program = program
        self.bounds = [np.inf, -np.inf]
        self.witnesses: list[Witness | None] = [None, None]
        self.rays: dict[str, Witness] = {}
        self.engine = "none"
        self.has_answer = False
        self._deadline = deadline
        self._is_large = backends.is_large(program.cones)
        self._own_goal = goal + 4 * program.spread.max()  # the spread widens both sides
        is_relaxed = self._is_large and goal == GOAL  # since Clarabel would need further solves
        self._goal = max(self._own_goal, NARROW) if is_relaxed else self._own_goal
        self._tried: set[tuple[Engine, Scaled]] = set()
        self._solver, self._attempt = Engine.CLARABEL, 0
        self._is_zero = False

    @property
    def is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    @property
    def missing_sides(self) -> list[int]:
        return [side for side in (PRIMAL, DUAL) if self.witnesses[side] is None and not self.rays]

    def run(self, solvers: list[Engine]) -> None:
        program = self.program
        scaled = Scaled(program, natural_units(program), np.zeros(len(program.costs)))
        self._offer_zeros(scaled)
        for solver, following in zip(solvers, [*solvers[1:], None], strict=True):
            self._try_once(solver, scaled)
            if following is Engine.PRIMAL_DUAL:  # more exact than further solves, and no slower
                self._try_once(following, scaled)
            rescaled = self._run_rounds(solver, scaled)
            if following is Engine.PRIMAL_DUAL and not self._is_within(NARROW):
                self._try_once(following, rescaled)
            # SCS would be no more exact than a solver that has answered, but the others may be.
            is_last = self.has_answer and following is Engine.SCS
            if is_last or self._is_within(self._enough(solver)):
                return

    def _enough(self, solver: Engine) -> float:
        """Return the width at which no more is tried."""
        return max(self._goal, _OWN_WIDTH if solver is Engine.PRIMAL_DUAL else NARROW)

    def rough_solution(self, program: ConeProgram, start: RealArray) -> RealArray | None:
        """Solve a program in the same unknowns once, with no proof. Follow a ray from `start`."""
        if not len(program.offsets):
            return None
        units = natural_units(program)
        found = self._solve(Scaled(program, units, np.zeros(len(start))))
        if found is None or found.ray == "z":
            return None
        if found.ray == "x":
            return np.asarray(start + found.x / np.abs(found.x / units.columns).max())
        return found.x

    def _size(self, value: float) -> float:
        """Return what an error in the minimum is relative to."""
        return 1.0 if self.program.logarithmic else max(abs(value), NEGLIGIBLE)

    def _is_resolved_around_zero(self) -> bool:
        upper, lower = self.bounds
        is_narrow = upper - lower <= _RESOLVED * natural_units(self.program).objective
        return not self.program.logarithmic and lower <= 0 <= upper and is_narrow

    def _is_within(self, width: float) -> bool:
        upper, lower = self.bounds
        if self._is_zero or upper == lower:
            return True
        return upper - lower <= width * self._size(max(lower, -upper, 0))

    def _solve(self, scaled: Scaled, variant: Variant = _UNCHANGED) -> Answer | None:
        seconds = self._deadline - time.monotonic()
        if seconds <= 0:
            return None
        if self._solver is Engine.PRIMAL_DUAL:
            return next(self._own_answers(scaled, variant, has_room=False), None)
        data = scaled.solver_data(variant)
        if (found := backends.run(Attempt(self._solver, self._attempt, seconds), *data)) is None:
            return None
        x, z = scaled.restored(found.x, found.z, variant, is_ray=bool(found.ray))
        return Answer(x, z, found.ray)

    def _own_answers(self, scaled: Scaled, variant: Variant, *, has_room: bool) -> Iterator[Answer]:
        goal, deadline = self._own_goal, self._deadline
        return answers(scaled, variant, goal=goal, has_room=has_room, deadline=deadline)

    def _run_rounds(self, solver: Engine, scaled: Scaled) -> Scaled:
        """Return the scaling that the last one suggests."""
        self._solver, history = solver, []
        has_tried_own = (Engine.PRIMAL_DUAL, scaled) in self._tried
        for number in range(_ROUNDS[solver]):
            history.append(self.bounds.copy())
            is_stuck = self.has_answer and number > 2 and history[-3] == self.bounds
            width = self._enough(solver) if number or has_tried_own else self._goal
            if self._is_within(width) or self.is_late or is_stuck:
                break
            self._attempt += 1
            scaled = self._round(scaled) or scaled
            # The second round has the unit of the first one's value, so a tiny optimum shows in it.
            self._is_zero = number > 0 and self._is_resolved_around_zero()
        return scaled

    def _offer_zeros(self, scaled: Scaled) -> None:
        """With b = 0 the point x = 0 is feasible, and with c = 0 so is z = 0: both exactly."""
        offsets, costs = self.program.offsets, self.program.costs
        every_row = np.arange(len(offsets))
        if not offsets.any():
            self._offer(PRIMAL, self._prover(PRIMAL, scaled, every_row), np.zeros(len(costs)))
        if not costs.any():
            self._offer(DUAL, self._prover(DUAL, scaled, every_row), np.zeros(len(offsets)))

    def _try_once(self, solver: Engine, scaled: Scaled) -> None:
        """Most programs need only one solve."""
        if (solver, scaled) in self._tried or self._is_within(self._goal):
            return
        self._solver = solver
        self._tried.add((solver, scaled))
        provers = {side: self._prover(side, scaled, NO_ROWS) for side in (PRIMAL, DUAL)}
        if solver is Engine.PRIMAL_DUAL:
            self._prove_iterates(scaled, provers)
            return
        step = _LARGE_STEP if self._is_large else _STEP
        if (found := self._solve(scaled, Variant(step, step))) is None or found.ray:
            return
        for side, prover in provers.items():
            self._offer(side, prover, found.of(side))
        if self._is_large and not self._is_within(self._goal):
            self._second_try(scaled, found, provers)

    def _prove_iterates(self, scaled: Scaled, provers: dict[int, Side]) -> None:
        """Our own solver keeps its iterates far enough inside, so they are proven as they are.

        If the best one is not, rounding has spoilt its equations. Then an earlier one is, and so
        is some point between the two.
        """
        best, unproven = None, list(provers)
        for found in self._own_answers(scaled, _UNCHANGED, has_room=True):
            if found.ray:
                self._prove_ray(scaled, found)
                return
            best = best or found
            for side in unproven.copy():
                if self._offer(side, provers[side], found.of(side)):
                    unproven.remove(side)
                    if found is not best and not self._is_within(self._own_goal):
                        self._bisect(
                            side, provers[side], best.of(side), found.of(side), _LEAST_SHARE
                        )
            if not unproven:
                return

    def _second_try(self, scaled: Scaled, first: Answer, provers: dict[int, Side]) -> None:
        """The first step was too short or too long. One more solve, for both sides, brackets it."""
        sides = self.missing_sides
        step = _DEEP_STEPS[0] if sides else 0.0
        if (second := self._solve(scaled, Variant(step, step))) is None or second.ray:
            return
        outer, deep = (first, second) if sides else (second, first)
        for side in sides or (PRIMAL, DUAL):
            ends = outer.of(side), deep.of(side)
            self._offer_between(side, provers[side], *ends, step or _LARGE_STEP)

    def _round(self, scaled: Scaled) -> Scaled | None:
        """Improve both sides at one scaling, and return a better scaling."""
        if (found := self._solve(scaled)) is None:
            return None
        if found.ray:
            self._prove_ray(scaled, found)
            if self.rays:
                return scaled
            if found.ray == "x":
                return scaling.from_primal_ray(scaled, found.x)
            return scaling.from_dual_ray(scaled, found.z)
        self.has_answer = True
        program = self.program
        sums = program.costs @ found.x, -program.offsets @ found.z
        values = [float(each) + program.constant for each in sums]
        for side, value in enumerate(values):
            if not abs(self.bounds[side] - value) <= self._goal / 2 * self._size(value):
                self._make_feasible(side, scaled, found)
        size = max(abs(values[PRIMAL]), _LARGEST_FALL * scaled.units.objective)
        return scaling.from_solution(scaled, found.x, found.z, 1.0 if program.logarithmic else size)

    def _prover(self, side: int, scaled: Scaled, pinned: AnyArray, *, ray: bool = False) -> Side:
        if side == PRIMAL:
            return PrimalSide(self.program, scaled.units.columns, pinned, ray=ray)
        return DualSide(self.program, scaled.dual_units, pinned, ray=ray)

    @staticmethod
    def _prove(prover: Side, values: RealArray) -> tuple[Witness, Disc]:
        """The corrected point is the one kept, so that a recheck has next to nothing to correct."""
        values = prover.equations.solution_near(values).mid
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

    def _make_feasible(self, side: int, scaled: Scaled, found: Answer) -> None:
        """Step inside the cones or, if they have no interior, inside the face that is feasible."""
        if self._step_inside(side, scaled, found):
            return
        unshifted = replace(scaled, origin=np.zeros_like(scaled.origin))
        only_feasible = Variant(keeps_offsets=side == PRIMAL, keeps_costs=side == DUAL)
        if (inner := self._solve(unshifted, only_feasible)) is None or inner.ray:
            return
        pinned = self._vanishing_rows(side, scaled, inner.of(side), is_ray=False)
        face = replace(scaled, ignored=pinned, as_equations=side == PRIMAL)
        if len(pinned) and (on_face := self._solve(face)) and not on_face.ray:
            self._step_inside(side, face, on_face)

    def _step_inside(self, side: int, scaled: Scaled, found: Answer) -> bool:
        prover = self._prover(side, scaled, scaled.ignored)
        if self._offer(side, prover, found.of(side)):
            return True
        steps = _DEEP_STEPS if has_only_small_radii(self.program) else (*_DEEP_STEPS, _DEEPEST_STEP)
        for step in steps:
            deep = self._solve(scaled, _stepped(side, step))
            if deep is None or deep.ray:
                return False
            if self._offer_between(side, prover, found.of(side), deep.of(side), step):
                return True
        return False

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

    def _prove_ray(self, scaled: Scaled, found: Answer) -> None:
        """Prove that the program is infeasible or unbounded, if the ray shows it."""
        side = PRIMAL if found.ray == "x" else DUAL
        if (witness := self._decisive_ray(side, scaled, found.of(side))) is None:
            return
        if side == DUAL:
            self.rays["infeasible"], self.bounds = witness, [np.inf, np.inf]
        else:
            if self.witnesses[PRIMAL] is None:
                self._find_feasible(scaled)
            if self.witnesses[PRIMAL] is None:
                return
            self.rays["ray"], self.bounds = witness, [-np.inf, -np.inf]
        self.engine = str(self._solver)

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

    def _find_feasible(self, scaled: Scaled) -> None:
        """A problem with a ray is unbounded only if it is feasible. Otherwise it is infeasible."""
        without_costs = replace(self.program, costs=np.zeros_like(self.program.costs))
        search = Search(without_costs, self._deadline)
        search._solver = self._solver
        search._round(replace(scaled, program=without_costs))
        self.witnesses[PRIMAL], self.rays = search.witnesses[PRIMAL], search.rays
        if search.rays:
            self.bounds = search.bounds
