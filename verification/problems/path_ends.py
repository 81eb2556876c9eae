"""Where the path of an iteration is claimed to end: at a value, or at a KKT point."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Claims, Evidence, Verdict
from robustcheck.verification.engine.calling import CannotRun, Inputs, Undecidable
from robustcheck.verification.engine.case import Judgement, fails
from robustcheck.verification.evaluation.value import Evaluation

from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief

if TYPE_CHECKING:
    from robustcheck.verification.problems.iteration import Iteration

# A solver's point has half the digits of its value. So a point counts as stationary below the first
# gain, and as plainly not so above the second. See `first_order_gain`.
_STATIONARY, _NOT_STATIONARY = 1e-3, 3e-2
# The test costs a solve, so it waits until a step is shorter than this share of the point.
_SHORT_STEP = 1e-3
# A path has stalled if so many steps together move it by less than this share.
_STALLED_STEPS, _STALLED = 20, 1e-6


@dataclass
class Path:
    """The inputs and the objective at the start, and after each step.

    Attributes:
        best: The best value so far or, if the path need not be monotone, the last.
        has_ended: Whether it has stood still to its last digits, for many steps.
    """

    best: Evaluation
    points: list[Inputs]
    history: list[float] = field(default_factory=list)
    has_ended: bool = False


@dataclass(frozen=True)
class AtValue:
    most_steps: ClassVar[int] = 2000
    value: Evaluation

    def _floor(self, path: Path) -> float:
        """A path that is claimed to end at 0 is held to the size of its start."""
        size, start = abs(self.value.value), abs(path.history[0])
        is_zero = size <= 1e-14 * start or (
            self.value.proven is not None and size <= self.value.bound().error
        )
        return 1e-3 * start if is_zero else 0.0

    def is_settled(self, problem: Iteration, path: Path) -> bool:
        """Whether further steps could not change the verdict."""
        unit = problem.tolerance * max(abs(float(self.value.value)), self._floor(path))
        before, last = path.history[-2:]
        shortfall = problem.sign * (self.value.value - last)
        distance = shortfall if problem.is_monotone else abs(shortfall)
        return bool(abs(last - before) <= unit / 100 and distance <= unit / 2)

    def judge(self, problem: Iteration, path: Path) -> Judgement:
        best, truth, steps = path.best, self.value, len(path.history) - 1
        found = problem.compare(best, truth, Claims.VALUE, self._floor(path))
        is_short = problem.sign * best.value < problem.sign * truth.value
        reason = f"the path ends at {best} after {steps} steps; `reaches` gives {truth}"
        if fails(found) and (is_short or not problem.is_monotone) and not path.has_ended:
            found = found.unconfirmed()
            reason = (
                f"the path is at {best} after {steps} steps, and may still improve; `reaches` "
                f"gives {truth}"
            )
        return replace(
            found,
            reason=reason,
            enclosure=Enclosure.unproven(found.enclosure.lower, found.enclosure.upper),
            evidence=None,
            constant=None if any(path.history) else "0",
        )


@dataclass(frozen=True)
class AtKktPoint:
    """`variables` are those of the program, in the order of the blocks that the path moves."""

    most_steps: ClassVar[int] = 300
    program: Any
    variables: list[Any]

    def _point(self, problem: Iteration, inputs: Inputs) -> dict[Any, Any]:
        arrays = problem.blocks.arrays(inputs)
        if [x.size for x in arrays] != [x.size for x in self.variables]:
            raise CannotRun(
                f"The problem that `reaches` returns has variables of the shapes "
                f"{[x.shape for x in self.variables]}, but {problem.blocks.label} has "
                f"{[x.shape for x in arrays]}. Give it one variable for each, in that order."
            )
        return {x: each.reshape(x.shape) for x, each in zip(self.variables, arrays, strict=True)}

    def _gain(self, problem: Iteration, path: Path) -> tuple[float, float]:
        from robustcheck.solvers.local_search.stationarity import first_order_gain

        start, end = (self._point(problem, path.points[k]) for k in (0, -1))
        reach = {x: float(max(np.linalg.norm(start[x]), np.linalg.norm(end[x]))) for x in end}
        if not all(reach.values()):
            raise Undecidable("a block is 0 at both ends of the path, so it has no size")
        try:
            return first_order_gain(self.program, end, reach)
        except InputError as error:
            raise Undecidable(f"the problem cannot be linearised there. {error}") from None

    def _has_moved_less(self, problem: Iteration, path: Path, steps: int, share: float) -> bool:
        """An entry that creeps one way all the time may be leaving a saddle."""
        if len(path.points) <= steps:
            return False
        *before, last = map(problem.blocks.flat, path.points[-steps - 1 :])
        size = np.linalg.norm(problem.blocks.flat(path.points[0])) + np.linalg.norm(last)
        ways = np.sign(np.diff(np.array(before).view(float), axis=0))
        is_creeping = steps > 1 and (np.abs(ways.sum(axis=0)) == len(ways)).any()
        return not is_creeping and all(np.linalg.norm(x - last) <= share * size for x in before)

    def is_settled(self, problem: Iteration, path: Path) -> bool:
        if self._has_moved_less(problem, path, _STALLED_STEPS, _STALLED):
            return True
        is_slow = self._has_moved_less(problem, path, 1, _SHORT_STEP)
        is_due = len(path.points) < _STALLED_STEPS or not len(path.points) % 10
        return is_slow and is_due and self._gain(problem, path)[1] <= _STATIONARY

    def _can_be_improved(self, point: dict[Any, Any]) -> bool:
        """At a kink, a gradient can promise a gain that no point has."""
        from robustcheck.solvers.local_search import local_optimum, tester_of

        tester = tester_of(self.program)
        if (other := local_optimum(self.program, starts=[point], count=0)) is None:
            return False
        own = tester.objective(point)
        lead = (tester.objective(other) - own) * (1 if tester.maximizes else -1)
        return lead > 10 * tester.rounding(point, _STALLED)

    def judge(self, problem: Iteration, path: Path) -> Judgement:
        from robustcheck.solvers.local_search import tester_of

        point, (least, most) = self._point(problem, path.points[-1]), self._gain(problem, path)
        violation = tester_of(self.program).violation(point)
        has_stalled = self._has_moved_less(problem, path, _STALLED_STEPS, _STALLED)
        verdict = Verdict.INCONCLUSIVE
        finding = violation or "a feasible direction improves the objective to first order"
        if most <= _STATIONARY and not violation:
            verdict, finding = Verdict.HOLDS, "the KKT conditions hold"
        elif has_stalled and least > _NOT_STATIONARY and self._can_be_improved(point):
            verdict, finding = Verdict.REFUTED, f"the KKT conditions fail: {finding}"
        end = brief(problem.blocks.given(path.points[-1]))
        return Judgement(
            verdict=verdict,
            reason=f"after {len(path.points) - 1} steps the path "
            f"{'stays' if has_stalled else 'is'} at {end}, where {finding}",
            value=path.history[-1],
            gap=least if verdict is Verdict.REFUTED else 0.0,
            width=most if verdict is Verdict.INCONCLUSIVE else 0.0,
            evidence=Evidence.REFERENCE,
        )
