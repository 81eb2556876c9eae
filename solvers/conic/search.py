"""Searching for the evidence that bounds a cone program.

A solver's point lies on the boundary of the cones, or just outside. So the program is solved a
small step inside them. If that is not enough, the point is moved toward one that lies deeper
inside. If there is no inside, the rows that must be 0 are pinned, and the same is done there.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from robustcheck.solvers.conic.backends import Answer, Attempt
from robustcheck.solvers.conic.barrier import can_polish, central_points
from robustcheck.solvers.conic.scaled_solve import NO_ROWS, Scaled, dual_heads, rescaled
from robustcheck.solvers.enclosure import MARGIN, NARROW, attempt, outer_ends
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.judging.resolution import NEGLIGIBLE
from robustcheck.solvers.presolve.cancellation import has_only_small_radii
from robustcheck.solvers.presolve.units import natural_units, row_scaling, units_for_row_sizes
from robustcheck.solvers.proof.cone_program import ConeProgram, DualSide, PrimalSide, Side, Witness
from robustcheck.solvers.proof.disc import Disc

from robustcheck.base.arrays import AnyArray, RealArray

PRIMAL, DUAL = 0, 1
# The first step inside, and the deeper ones, in the solver's units.
_STEP, _DEEP_STEPS = 2e-11, (1e-6, 1e-3)
# The relative width at which the first round stops. Later ones stop at NARROW.
GOAL = 8e-9
_ROUNDS = 5
# An entry of a point that is as far inside as can be is 0 if it is below this many units.
_PINNED = 1e-6
# An optimum below this share of the objective's natural unit is not told from 0.
_ZERO = 1e-24
# A ray must gain this share of its terms, or rounding in the data could account for it.
_DECISIVE = 1e-12
# A row's unit changes only by more than the first factor. A ray has too few digits to show more
# than the second.
_LEAST_GROWTH, _MOST_GROWTH = 10, 1e10


class Search:
    """The best evidence so far.

    Attributes:
        bounds: On the minimum, from the primal and from the dual: the upper, then the lower.
    """

    def __init__(self, program: ConeProgram, deadline: float, goal: float = GOAL) -> None:
        self._goal, self._attempt = goal + 4 * program.spread.max(), 0
        self.program, self.bounds = program, [np.inf, -np.inf]
        self.witnesses: list[Witness | None] = [None, None]
        self.rays: dict[str, Witness] = {}
        self.engine, self.has_answer = "none", False
        self._is_zero = False
        self._deadline, self._solver = deadline, Engine.CLARABEL

    @property
    def is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    @property
    def missing_sides(self) -> list[int]:
        return [side for side in (PRIMAL, DUAL) if self.witnesses[side] is None and not self.rays]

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

    def _may_be_zero(self) -> bool:
        return not self.program.logarithmic and self.bounds[DUAL] <= 0 <= self.bounds[PRIMAL]

    def _is_resolved(self) -> bool:
        upper, lower = self.bounds
        return upper - lower <= 1e-10 * natural_units(self.program).objective

    def _is_within(self, width: float) -> bool:
        upper, lower = self.bounds
        return (
            self._is_zero
            or upper == lower
            or upper - lower <= width * self._size(max(lower, -upper, 0))
        )

    def run(self, solvers: list[Engine]) -> None:
        for solver in solvers:
            self._solver = solver
            self._run_solver()
            if self.has_answer or self._is_within(NARROW):  # the other would be no more exact
                return

    def _run_solver(self) -> None:
        program, history = self.program, []
        scaled = Scaled(program, natural_units(program), np.zeros(len(program.costs)))
        self._offer_zeros(scaled)
        self._first_try(scaled)
        for round_ in range(_ROUNDS if self._solver is Engine.CLARABEL else 2):
            history.append(self.bounds.copy())
            is_stuck = self.has_answer and round_ > 2 and history[-3] == self.bounds
            if self._is_within(max(NARROW * bool(round_), self._goal)) or self.is_late or is_stuck:
                return
            self._attempt += 1
            scaled = self._round(scaled) or scaled

    def _first_try(self, scaled: Scaled) -> None:
        """Most programs need only one solve, and most others only a point inside to polish."""
        if (found := self._solve(scaled, (_STEP, _STEP))) is None or found.ray:
            return
        primal, dual = (self._prover(side, scaled, NO_ROWS) for side in (PRIMAL, DUAL))
        self._offer(DUAL, dual, found.z)
        if not self._offer(PRIMAL, primal, found.x) and can_polish(self.program):
            deep = self._solve(scaled, (_DEEP_STEPS[0], 0))
            if deep and not deep.ray:
                self._offer_between(PRIMAL, primal, found.x, deep.x, _DEEP_STEPS[0])
        self._polish(scaled, self.program.constant - float(self.program.offsets @ found.z))

    def _offer_zeros(self, scaled: Scaled) -> None:
        """With b = 0 the point x = 0 is feasible, and with c = 0 so is z = 0: both exactly."""
        data, every = (self.program.offsets, self.program.costs), np.arange(self.program.cones.size)
        for side in (PRIMAL, DUAL):
            if not data[side].any():
                self._offer(side, self._prover(side, scaled, every), np.zeros(len(data[1 - side])))

    def _solve(self, scaled: Scaled, *arguments: Any) -> Answer | None:
        seconds = self._deadline - time.monotonic()
        return (
            scaled.solve(Attempt(self._solver, self._attempt, seconds), *arguments)
            if seconds > 0
            else None
        )

    def _round(self, scaled: Scaled) -> Scaled | None:
        """Mend both sides at one scaling, and return a better scaling."""
        if (found := self._solve(scaled)) is None:
            return None
        if found.ray:
            self._follow(scaled, found)
            return self._zoomed_out(scaled, found)
        self.has_answer = True
        program = self.program
        sums = program.costs @ found.x, -program.offsets @ found.z
        values = [float(each) + program.constant for each in sums]
        for side, value in enumerate(values):
            if not abs(self.bounds[side] - value) <= self._goal / 2 * self._size(value):
                self._mend(side, scaled, found)
        self._polish(scaled, values[PRIMAL])
        value = abs(values[PRIMAL])
        size = 1.0 if program.logarithmic else max(value, 1e-8 * scaled.units.objective)
        return rescaled(scaled, found.x, found.z, size)

    def _polish(self, scaled: Scaled, estimate: float) -> None:
        """Follow the central path from a point inside, for as long as that improves the bounds."""
        start = self.witnesses[PRIMAL]
        if (
            start is None
            or len(start.pinned)
            or self._is_within(self._goal)
            or not can_polish(self.program)
        ):
            return
        upper, lower = self.bounds
        gap = upper - lower if lower > -np.inf else abs(upper - estimate)
        if self._may_be_zero():  # go on until rounding ends it, or a tiny optimum shows
            target = _ZERO * natural_units(self.program).objective
        else:
            target = self._goal / 2 * self._size(upper)
        path = central_points(self.program, start.values, scaled.units.columns, 3 * gap, target)
        for side in (PRIMAL, DUAL):
            prover = self._prover(side, scaled, NO_ROWS)
            any(self._offer(side, prover, pair[side]) for pair in reversed(path))
        self._is_zero = bool(path) and self._may_be_zero() and self._is_resolved()

    def _zoomed_out(self, scaled: Scaled, found: Answer) -> Scaled | None:
        """A ray that proves nothing points to a solution that is far larger than its units."""
        if self.bounds[0] == self.bounds[1]:
            return scaled
        units, program = scaled.units, self.program
        if found.ray == "z":
            if (sizes := _sizes_along_ray(scaled, found.z)).any():
                return Scaled(program, units_for_row_sizes(program, sizes), scaled.origin)
            share = np.abs(found.z / scaled.dual_units)[dual_heads(program)]
            return rescaled(
                scaled, scaled.origin, found.z * 1e6 / share.max(), units.objective * 1e6
            )
        x = found.x * 1e6 / np.abs(found.x / units.columns).max()
        size = max(abs(float(program.costs @ x)), units.objective)
        return replace(rescaled(scaled, x, 0 * program.offsets, size), origin=scaled.origin)

    def _prover(self, side: int, scaled: Scaled, pins: AnyArray, *, ray: bool = False) -> Side:
        if side == PRIMAL:
            return PrimalSide(self.program, scaled.units.columns, pins, ray=ray)
        return DualSide(self.program, scaled.dual_units, pins, ray=ray)

    @staticmethod
    def _prove(prover: Side, values: RealArray) -> tuple[Witness, Disc]:
        """The corrected point is the one kept, so that a recheck has next to nothing to correct."""
        values = prover.equations.solution_near(values).mid
        return Witness(values, prover.units, prover.pinned), prover.value(values, MARGIN)

    def _offer(self, side: int, prover: Side, values: RealArray) -> bool:
        """Keep the bound that these values prove, if it is the best. Say whether they prove one."""
        if (proof := attempt(self._prove, prover, values)) is None:
            return False
        lower, upper = outer_ends(proof[1], proof[1])
        if upper < self.bounds[PRIMAL] if side == PRIMAL else lower > self.bounds[DUAL]:
            self.bounds[side], self.witnesses[side] = (upper, lower)[side], proof[0]
            self.engine = str(self._solver)
        return True

    def _mend(self, side: int, scaled: Scaled, found: Answer) -> None:
        if self._step_inside(side, scaled, found):
            return
        unshifted = replace(scaled, origin=0 * scaled.origin)
        inner = self._solve(unshifted, (0, 0), (side == PRIMAL, side == DUAL))
        if inner is None or inner.ray:
            return
        pins = self._vanishing(side, scaled, inner.of(side), self.program.offsets)
        face = replace(scaled, ignored=pins, equal=side == PRIMAL)
        if len(pins) and (on_face := self._solve(face)) and not on_face.ray:
            self._step_inside(side, face, on_face)

    def _step_inside(self, side: int, scaled: Scaled, found: Answer) -> bool:
        prover = self._prover(side, scaled, scaled.ignored)
        if self._offer(side, prover, found.of(side)):
            return True
        for step in _DEEP_STEPS if has_only_small_radii(self.program) else (*_DEEP_STEPS, 0.3):
            deep = self._solve(scaled, (step * (side == PRIMAL), step * (side == DUAL)))
            if deep is None or deep.ray:
                return False
            if self._offer_between(side, prover, found.of(side), deep.of(side), step):
                return True
        return False

    def _offer_between(
        self, side: int, prover: Side, outer: RealArray, deep: RealArray, step: float
    ) -> bool:
        """Offer the point nearest to `outer` that is still inside, if `deep` is."""
        if not self._offer(side, prover, deep):
            return False
        low, high = np.log2(1e-14 / step), 0.0
        while high - low > 2:
            middle = (low + high) / 2
            is_inside = self._offer(side, prover, outer + 2**middle * (deep - outer))
            low, high = (low, middle) if is_inside else (middle, high)
        return True

    def _vanishing(self, side: int, scaled: Scaled, values: RealArray, offsets: Any) -> AnyArray:
        """Return the rows in which the s of an x, or a z, is 0."""
        program = self.program
        first, second, _, heads = row_scaling(program.cones)
        if side == PRIMAL:
            sizes = ((program.matrix @ values + offsets) / scaled.row_units)[heads]
        else:
            sizes = np.abs(values / scaled.dual_units)[dual_heads(program)]
        is_zero = (sizes < _PINNED) & (heads >= program.zero)
        return np.flatnonzero(is_zero[first] | is_zero[second])

    def _follow(self, scaled: Scaled, found: Answer) -> None:
        """Prove that the program is infeasible or unbounded, if the ray shows it."""
        side, program = (PRIMAL if found.ray == "x" else DUAL), self.program
        units = scaled.units.columns if side == PRIMAL else scaled.dual_units
        ray = found.of(side) / np.abs(found.of(side) / units).max()
        weights = program.costs if side == PRIMAL else program.offsets
        for pins in (NO_ROWS, self._vanishing(side, scaled, ray, 0)):
            if side == DUAL:
                ray[pins] = 0
            proof = attempt(self._prove, self._prover(side, scaled, pins, ray=True), ray)
            gain = 0 if proof is None else -proof[1].high if side == PRIMAL else proof[1].low
            if proof and gain > _DECISIVE * (np.abs(weights) @ np.abs(ray)):
                break
        else:
            return
        if side == PRIMAL and self.witnesses[PRIMAL] is None:
            self._find_feasible(scaled)
        if side == DUAL or self.witnesses[PRIMAL] is not None:
            self.rays[("ray", "infeasible")[side]] = proof[0]
            self.bounds = [(-np.inf, np.inf)[side]] * 2
            self.engine = str(self._solver)

    def _find_feasible(self, scaled: Scaled) -> None:
        """A problem with a ray is unbounded only if it is feasible. Otherwise it is infeasible."""
        search = Search(replace(self.program, costs=0 * self.program.costs), self._deadline)
        search._solver = self._solver
        search._round(replace(scaled, program=search.program))
        self.witnesses[PRIMAL], self.rays = search.witnesses[PRIMAL], search.rays
        if search.rays:
            self.bounds = search.bounds


def _sizes_along_ray(scaled: Scaled, z: RealArray) -> RealArray:
    """Return the sizes of the linear rows that are far above their units, and 0 for the others.

    Multipliers that almost show infeasibility sum the rows to almost 0 ≥ |b·z|. So a feasible x
    makes the terms of row i as large as |b·z| / |z_i|. For x[k+1] = a·x[k] + u[k], that is a^k.
    """
    program, units = scaled.program, scaled.row_units
    sizes = np.minimum(abs(program.offsets @ z) / (np.abs(z) + 1e-300), _MOST_GROWTH * units)
    is_larger = sizes > _LEAST_GROWTH * units
    # An inequality may have a small multiplier just because it is slack, so equations come first.
    end = program.zero if is_larger[: program.zero].any() else program.zero + program.nonnegative
    return np.where(is_larger & (np.arange(len(z)) < end), sizes, 0)
