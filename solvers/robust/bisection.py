"""The enclosure of a max-min of worst-case ratios, by proven tests of a target.

Each next target lies just above what the best design so far attains. That is Dinkelbach's method
for several ratios, with each in its own unit, and it converges superlinearly (Crouzeix, Ferland and
Schaible, "An algorithm for generalized fractional programs", JOTA 47, 1985). Where it stalls, the
steps grow until a target is missed, and bisection takes over.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
from robustcheck.solvers.effort import Effort
from robustcheck.solvers.enclosure import NARROW, Enclosure
from robustcheck.solvers.guards.values import Point
from robustcheck.solvers.presolve.stacking import NotFinite
from robustcheck.solvers.proof.bisection import ON_TARGET, Bisection
from robustcheck.solvers.proof.bracket import Bracket
from robustcheck.solvers.quadratic.bounds import QuadraticEnclosure, as_relaxed, is_about_a_side
from robustcheck.solvers.robust.targets import Targets

from robustcheck.base.tolerances import TOLERANCE

# Takes a problem, and returns its enclosure and the units of its variables.
Solve = Callable[[Any, Effort], tuple[Enclosure, Any]]

# The most tests in search of each side, and the factor by which a step grows.
_MOST_TESTS, _GROWTH = 60, 8
# At a test worth this many times its target, Dinkelbach's step would only about double the score.
_FAR_BELOW = 2
# Until a design is found, these targets are tried in turn.
_FIRST_TARGETS = 0.0, -1.0, -1e3, -1e9, -1e27
# A test branches if its SDR leaves the sign of the margin open by more than a solver's last digits.
# It stops after so many SDRs. If that decides nothing, no later test branches.
_OPEN_MARGIN, _NODES_PER_TEST = 1e-6, 40
# After this share of the time, each better design is proven at once, to within this relative step,
# since the search for a missed target may use up the rest.
_EARLY_SHARE, _COARSE_STEP = 0.25, 1e-3
# A test that decides nothing may be too far off, if its step is above this share of the best score.
_FAR_STEP = 0.25
_OPEN_GAP = "the gap is still open: the targets between the bounds could not be decided"


class _Test(NamedTuple):
    score: float
    found: Enclosure


def enclose_by_targets(targets: Targets, effort: Effort, solve: Solve) -> tuple[Enclosure, Any]:
    """Return what `solve` does."""
    search = _Search(targets, effort, solve)
    for score in _FIRST_TARGETS:
        if search.test(score).upper == -math.inf and (empty := search.infeasibility()):
            return empty, search.units
        if search.design is not None:
            for find in (search.find_a_missed_target, search.find_an_attained_target):
                with suppress(NotFinite):  # the SINR that a far target on a rate asks for overflows
                    find()
            break
    return search.enclosure(), search.units


class _Search:
    """The tests so far.

    Attributes:
        best, design: The highest score of a design, which is not proven, and that design.
        sdr_score: The lowest score that was missed without branching.
    """

    def __init__(self, targets: Targets, effort: Effort, solve: Solve) -> None:
        self._targets, self._effort, self._solve = targets, effort, solve
        self._value, self._notes = cp.Variable(), dict[str, None]()
        self.best, self.sdr_score, self.units = -math.inf, math.inf, dict[Any, Any]()
        self.design: Point | None = None
        self._attained = _Test(-math.inf, Enclosure.unproven())
        self._missed = _Test(math.inf, Enclosure.unproven())
        self._nodes = min(effort.most_nodes, _NODES_PER_TEST)
        self._tests: list[Enclosure] = []
        self._started = time.monotonic()

    def test(self, score: float) -> Enclosure:
        form = self._targets.test_of(score, self.design, self._value)
        self._notes |= dict.fromkeys(form.notes)
        found, units = self._solved(form.problem, score)
        self._tests.append(found)
        if self.design is not None:
            self._record(score, found, units)
        if found.point and self.best < (own := self._targets.score_of(found.point)):
            self.best, self.design = own, found.point
        return found

    def _solved(self, problem: Any, score: float) -> tuple[Enclosure, Any]:
        effort = self._effort
        at_root = replace(effort, most_nodes=min(effort.most_nodes, 1), enough_gap=0.0, start=None)
        found, units = self._solve(problem, at_root)
        if found.upper == math.inf:  # as where no constraint limits the power
            limit = self._value <= 2 * ON_TARGET
            problem = cp.Problem(problem.objective, [*problem.constraints, limit])
            found, units = self._solve(problem, at_root)
        if self.design is None:
            is_open = found.point is None and found.upper > -math.inf
        else:
            is_open = found.lower < ON_TARGET < found.upper - _OPEN_MARGIN
            self.sdr_score = min(self.sdr_score, score if found.upper < ON_TARGET else math.inf)
        if is_open and isinstance(found, QuadraticEnclosure) and self._nodes > 1:
            found, units = self._solve(problem, replace(at_root, most_nodes=self._nodes))
            if found.lower < ON_TARGET <= found.upper:
                self._nodes = 1
        return found, units

    def _record(self, score: float, found: Enclosure, units: Any) -> None:
        if found.upper < ON_TARGET and score < self._missed.score:
            self._missed = _Test(score, found)
        is_attained = ON_TARGET <= found.lower < math.inf and self._targets.is_above_floors(score)
        if is_attained and score > self._attained.score:
            self._attained, self.units = _Test(score, found), units

    def infeasibility(self) -> Enclosure | None:
        """Return the proof that no design meets the other constraints, if there is one."""
        sense = cp.Maximize if self._targets.sign > 0 else cp.Minimize
        if not self._targets.others:
            return None
        found, _ = self._solve(cp.Problem(sense(0), self._targets.others), self._effort)
        return found if found.lower == found.upper and math.isinf(found.lower) else None

    def _is_late(self, share: float = 1.0) -> bool:
        """Whether this share of the time has passed."""
        is_convex = not isinstance(self._tests[-1], QuadraticEnclosure)
        limit = math.inf if is_convex else self._effort.branching_deadline
        allowed = min(self._effort.deadline, limit) - self._started
        return time.monotonic() - self._started > share * allowed

    def _finest_step(self) -> float:
        return NARROW * (abs(self.best) or 1)

    def find_a_missed_target(self) -> None:
        step = finest = self._finest_step()
        too_far = math.inf
        for _ in range(_MOST_TESTS):
            if self._missed.score - self.best <= 2 * finest or self._is_late():
                return
            if self._is_late(_EARLY_SHARE):
                self.find_an_attained_target(_COARSE_STEP * abs(self.best))
            too_far = too_far if too_far - self.best > _FAR_STEP * abs(self.best) else math.inf
            step = min(step, (min(self._missed.score, too_far) - self.best) / 2)
            score, is_far = self.best + step, step > _FAR_STEP * abs(self.best) > 0
            try:
                found = self.test(score)
            except NotFinite:
                if not is_far:
                    raise
                found = Enclosure.unproven()
            if is_far and self.best < score and found.lower < ON_TARGET <= found.upper:
                too_far = score  # a high rate asks for an SINR beyond a solver's digits
            elif self.best > score + step:  # Dinkelbach's step has gained
                step = finest = self._finest_step()
                if found.lower > _FAR_BELOW * ON_TARGET:
                    step = abs(self.best) * min(found.lower - ON_TARGET, _GROWTH) or step
            elif self.best < score < self._missed.score:  # so fine a step cannot be decided
                open_share = min(found.upper - ON_TARGET, 1)
                step = finest = max(_GROWTH * step, open_share * abs(self.best))
            else:
                step *= _GROWTH

    def find_an_attained_target(self, first_step: float = 0.0) -> None:
        step = max(first_step, self._finest_step())
        for _ in range(_MOST_TESTS):
            score = min(self.best, self._missed.score) - step
            is_hopeless = not self._targets.is_above_floors(score)
            if self._attained.score >= score or is_hopeless or self._is_late():
                return
            if self.test(score).lower >= ON_TARGET:
                return
            step *= _GROWTH

    def enclosure(self) -> Enclosure:
        (low, attained), (high, missed), sign = self._attained, self._missed, self._targets.sign
        if low >= high or not (attained.statement or missed.statement):
            return replace(Enclosure.unproven(), notes=(*self._notes, _OPEN_GAP))
        programs = Bracket.of(attained.statement or missed.statement, missed.statement)
        statement = Bisection(
            restriction=programs.restriction,
            relaxation=programs.relaxation,
            attained=sign * low if math.isfinite(low) else 0.0,
            missed=sign * high if math.isfinite(high) else 0.0,
            sign=float(sign),
        )
        own = (each for each in (*attained.notes, *missed.notes) if not is_about_a_side(each))
        lower, upper = sorted([sign * low, sign * high])
        found = Enclosure(
            lower,
            upper,
            attained.point and self._targets.with_level(attained.point, low),
            {name: each for name, each in missed.dual.items() if name != "ray"},
            True,
            (missed if missed.statement else attained).engine,
            statement,
            notes=tuple(self._notes | dict.fromkeys(own)),
            witness=attained.witness,
        )
        if found.relative_width > TOLERANCE:
            found = replace(found, notes=(*found.notes, _OPEN_GAP))
        if not (lifted := [x for x in self._tests if isinstance(x, QuadraticEnclosure)]):
            return found
        relaxed = as_relaxed(found, maximizes=sign > 0)
        return replace(
            relaxed,
            sdr_bound=sign * self.sdr_score,
            tight=relaxed.tight and self.sdr_score == high,
            rank=getattr(attained, "rank", 0),
            nodes=sum(each.nodes for each in lifted),
        )
