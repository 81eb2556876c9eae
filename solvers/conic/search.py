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
from robustcheck.solvers.conic.choice import QUICK_NEWTON_ORDER
from robustcheck.solvers.conic.evidence import DUAL, PRIMAL, Evidence
from robustcheck.solvers.conic.faint_terms import multipliers_by_parts
from robustcheck.solvers.conic.interior_point.solver import answers, newton_order
from robustcheck.solvers.enclosure import NARROW
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.presolve import scaling
from robustcheck.solvers.presolve.cancellation import has_only_small_radii
from robustcheck.solvers.presolve.scaling import NO_ROWS, Scaled, Variant
from robustcheck.solvers.presolve.units import natural_units
from robustcheck.solvers.proof.cone_program import ConeProgram, DualSide, Side, Witness

from robustcheck.base.arrays import RealArray

# The first step inside, and the deeper ones, in the solver's units.
_STEP, _DEEP_STEPS = 2e-11, (1e-6, 1e-3)
# The errors of a large solve add up along its rows and cones, so its first step is longer.
_LARGE_STEP = 2e-10
# One more, for coefficients of which cancellation has left only a few digits.
_DEEPEST_STEP = 0.3
# Between two iterates, bisection looks from this share of their distance up.
_LEAST_SHARE = 2.0**-8
# The relative width at which the first round stops. Later ones, and large programs, stop at NARROW.
GOAL = 8e-9
# Where our own solver stops short of NARROW, the cause is nearly always the proof's allowance for
# rounding, which no other solve would lessen. This width still decides a verdict.
_OWN_WIDTH = 4 * NARROW
# A round of SCS takes far longer.
_ROUNDS = {Engine.PRIMAL_DUAL: 3, Engine.CLARABEL: 5, Engine.SCS: 2}
# From one round to the next, the objective's unit falls by at most this factor.
_LARGEST_FALL = 1e-8
# How often faint terms are split off, in turn or within each other.
_MOST_SPLITS = 3
_UNCHANGED = Variant()


def _stepped(side: int, step: float) -> Variant:
    return Variant(primal_step=step) if side == PRIMAL else Variant(dual_step=step)


class Search(Evidence):
    """Runs solvers until the evidence is narrow.

    Attributes:
        has_answer: Whether a solver has returned a solution of the program itself.
        rough_x: Of those solutions, the one with the least gap. Nothing is proven of it.
    """

    def __init__(self, program: ConeProgram, deadline: float, goal: float = GOAL) -> None:
        super().__init__(program)
        self.has_answer = False
        self._deadline = deadline
        self._is_large = backends.is_large(program.cones)
        self._own_goal = goal + 4 * program.spread.max()  # the spread widens both sides
        is_relaxed = self._is_large and goal == GOAL  # since Clarabel would need further solves
        self._goal = max(self._own_goal, NARROW) if is_relaxed else self._own_goal
        self._tried: set[tuple[Engine, Scaled]] = set()
        self._attempt = 0
        self._is_goal_given_up = False
        self._proves_primal, self._splits_left = True, _MOST_SPLITS
        self.rough_x: RealArray | None = None
        self._rough_gap = np.inf

    @property
    def is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    def run(self, solvers: list[Engine]) -> None:
        program = self.program
        scaled = Scaled(program, natural_units(program), np.zeros(len(program.costs)))
        self._solver = solvers[0]
        self._offer_zeros(scaled)
        for solver, following in zip(solvers, [*solvers[1:], None], strict=True):
            self._try_once(solver, scaled)
            if following is Engine.PRIMAL_DUAL and self._is_wide_and_cheap_to_solve():
                self._try_once(following, scaled)  # more exact than further solves, and no slower
            rescaled = self._run_rounds(solver, scaled)
            if following is Engine.PRIMAL_DUAL and not self._is_within(NARROW):
                self._try_once(following, rescaled)
            # SCS would be no more exact than a solver that has answered, but the others may be.
            is_last = self.has_answer and following is Engine.SCS
            if is_last or self._is_within(self._enough(solver)):
                return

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

    def _is_wide_and_cheap_to_solve(self) -> bool:
        return not self._is_within(self._goal) and newton_order(self.program) <= QUICK_NEWTON_ORDER

    def _enough(self, solver: Engine) -> float:
        """Return the width at which no more is tried."""
        return max(self._goal, _OWN_WIDTH if solver is Engine.PRIMAL_DUAL else NARROW)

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
        for number in range(_ROUNDS[solver]):
            history.append(self.bounds.copy())
            is_stuck = self.has_answer and number > 2 and history[-3] == self.bounds
            width = self._enough(solver) if number or self._is_goal_given_up else self._goal
            if self._is_within(width) or self.is_late or is_stuck:
                break
            self._attempt += 1
            scaled = self._round(scaled) or scaled
            if solver is Engine.PRIMAL_DUAL and not self._is_within(self._enough(solver)):
                self._try_once(solver, scaled)
            # The first round has no new units yet.
            self._is_zero = number > 0 and self._is_resolved_around_zero(history[-1])
        return scaled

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
                    if not (found is best or found.is_repeated or self._is_within(self._own_goal)):
                        self._bisect(
                            side, provers[side], best.of(side), found.of(side), _LEAST_SHARE
                        )
                elif side == DUAL and found is best and self._offer_in_own_sizes(scaled, found.z):
                    unproven.remove(side)
            if not unproven or self._is_within(self._own_goal):
                # Solving again can make up for a spoilt iterate, and is cheap on a small program.
                is_sound = found is best or found.is_repeated
                self._is_goal_given_up = is_sound or not self._is_wide_and_cheap_to_solve()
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
        if (gap := max(*values, self.bounds[DUAL]) - min(values)) < self._rough_gap:
            self.rough_x, self._rough_gap = found.x, gap
        if not self._proves_primal:
            self.bounds[PRIMAL] = values[PRIMAL]  # only the multipliers of this search are used
        for side, value in enumerate(values):
            if not abs(self.bounds[side] - value) <= self._goal / 2 * self._size(value):
                self._make_feasible(side, scaled, found)
        size = max(abs(values[PRIMAL]), _LARGEST_FALL * scaled.units.objective)
        return scaling.from_solution(scaled, found.x, found.z, 1.0 if program.logarithmic else size)

    def _make_feasible(self, side: int, scaled: Scaled, found: Answer) -> None:
        """Step inside the cones or, if they have no interior, inside the face that is feasible."""
        if self._step_inside(side, scaled, found):
            return
        if side == DUAL and self._splits_left and self._solve_by_parts(scaled, found):
            return
        unshifted = replace(scaled, origin=np.zeros_like(scaled.origin))
        only_feasible = Variant(keeps_offsets=side == PRIMAL, keeps_costs=side == DUAL)
        if (inner := self._solve(unshifted, only_feasible)) is None or inner.ray:
            return
        pinned = self._vanishing_rows(side, scaled, inner.of(side), is_ray=False)
        face = replace(scaled, ignored=pinned, as_equations=side == PRIMAL)
        if len(pinned) and (on_face := self._solve(face)) and not on_face.ray:
            self._step_inside(side, face, on_face)

    def _solve_by_parts(self, scaled: Scaled, found: Answer) -> bool:
        """Solve the terms of tiny weight apart. Say whether the bound then meets this solution."""

        def multipliers(part: ConeProgram) -> Witness | None:
            search = Search(part, self._deadline, self._goal)
            search._proves_primal, search._splits_left = False, self._splits_left
            search.run([self._solver])
            return None if search.rays else search.witnesses[DUAL]

        self._splits_left -= 1
        if (joined := multipliers_by_parts(scaled, found.x, found.z, multipliers)) is None:
            return False
        self._offer(DUAL, DualSide(self.program, joined.units, joined.pinned), joined.values)
        value = float(self.program.costs @ found.x) + self.program.constant
        return value - self.bounds[DUAL] <= NARROW * self._size(value)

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

    def _find_feasible(self, scaled: Scaled) -> None:
        """A problem with a ray is unbounded only if it is feasible. Otherwise it is infeasible."""
        without_costs = replace(self.program, costs=np.zeros_like(self.program.costs))
        search = Search(without_costs, self._deadline)
        search._solver = self._solver
        search._round(replace(scaled, program=without_costs))
        self.witnesses[PRIMAL], self.rays = search.witnesses[PRIMAL], search.rays
        if search.rays:
            self.bounds = search.bounds
