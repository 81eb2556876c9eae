"""An update that never gets worse, and the value at which it is claimed to end."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Claims, Verdict
from robustcheck.verification.engine.calling import Asked, Fault, Inputs, NoAnswer, fitted
from robustcheck.verification.engine.case import Judgement
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.definition import (
    Strategies,
    described,
    own_function,
)
from robustcheck.verification.problems.floating.blocks import Blocks, Wrt
from robustcheck.verification.problems.floating.contrast import (
    FloatingProblem,
    contrast,
)
from robustcheck.verification.problems.floating.noise import Undecidable, noise
from robustcheck.verification.problems.floating.reading import (
    Reading,
    answer_reading,
    own_reading,
    real_number,
)

from robustcheck.base.arrays import AnyArray
from robustcheck.base.literal import brief

# The steps that are followed without and with a claim on the end.
_STEPS, _MOST_STEPS = 25, 2000
# A path has ended once it has stood still, to this relative change, for this many steps.
_STILL, _STILL_STEPS = 1e-13, 50
# A worsening counts against this share of the largest value so far, where the path falls to 0.
_SHARE_OF_START = 1e-9


def iteration(
    inputs: Strategies,
    objective: Callable[..., Any],
    wrt: Wrt = "x",
    minimize: bool = False,
    feasible: Callable[..., Any] | None = None,
    reaches: Callable[..., Any] | None = None,
) -> Problem:
    """Return the problem whose answer is the next x, at which `objective(*inputs)` is no worse.

    Args:
        inputs: As for `on_ball`. The drawn x is the start of a path.
        wrt: The name of x. For a tuple of names the formula returns a tuple.
        feasible: Takes the inputs. Starts where it is false are left out, and it must stay true.
        reaches: Takes the inputs, and returns the value at which the path ends, or a
            `cvxpy.Problem` for its optimum.
    """
    fields = described(inputs, objective)
    names = fields["name"], fields["arguments"]
    return Iteration(
        claims=Claims.POINT,
        objective=objective,
        blocks=Blocks.named(wrt, fields["arguments"]),
        sign=-1 if minimize else 1,
        feasible=feasible and fitted("feasible", feasible, *names),
        reaches=reaches and fitted("reaches", reaches, *names),
        undecided_share=0.0,
        advice=f"A path is followed for {_MOST_STEPS} steps. Draw inputs on which it is faster.",
        **fields,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Iteration(FloatingProblem):
    kind = "iteration"
    objective: Callable[..., Any] = field(repr=False)
    blocks: Blocks
    sign: int
    feasible: Callable[..., Any] | None = field(repr=False)
    reaches: Callable[..., Any] | None = field(repr=False)

    def _value(self, inputs: Inputs) -> Reading:
        return real_number(own_reading(self.objective, inputs), self.name)

    def _is_feasible(self, inputs: Inputs) -> bool:
        if self.feasible is None:
            return True
        answer = np.asarray(own_function(self.feasible, *inputs))
        return bool(np.all(answer == 1))

    def admits(self, inputs: Inputs) -> bool:
        try:
            return self._is_feasible(inputs) and bool(np.isfinite(self._value(inputs).value))
        except Undecidable:
            return False

    def known(self, inputs: Inputs) -> Reading | None:
        return (
            None
            if self.reaches is None
            else real_number(own_reading(self.reaches, inputs), "reaches")
        )

    def _is_nearly_feasible(self, before: Inputs, after: Inputs) -> bool:
        """A step that ends on the boundary may round to just outside it."""
        x, earlier = self.blocks.flat(after), self.blocks.flat(before)
        nearby = (
            x * (1 - 1e-9),
            x * (1 + 1e-9),
            x + 1e-9 * (earlier - x),
            x + 1e-12 * np.abs(x).max(),
        )
        return any(self._is_feasible(self.blocks.replaced(after, each)) for each in (x, *nearby))

    def _step(self, inputs: Inputs, formula: Asked) -> tuple[Inputs, Reading]:
        """Return the next inputs, and their value with the rounding in the step included."""
        x, read = self.blocks.flat(inputs), partial(self.blocks.read, inputs)
        after = self.blocks.replaced(inputs, answer_reading(formula, inputs, x.shape, read).value)
        pairs = zip(self.blocks.arrays(inputs), self.blocks.arrays(after), strict=True)
        if any(np.iscomplexobj(new) > np.iscomplexobj(old) for old, new in pairs):
            raise NoAnswer(
                Fault.MALFORMED, f"the formula makes the real {self.blocks.label} complex"
            )
        if not self._is_nearly_feasible(inputs, after):
            raise NoAnswer(
                Fault.INFEASIBLE,
                f"the next point, {brief(self.blocks.given(after))}, is infeasible",
            )
        try:
            value = self._value(after)
        except Undecidable:
            raise NoAnswer(
                Fault.NOT_FINITE, f"{self.name} is not defined at the next point"
            ) from None

        def stepped(moved: Inputs) -> AnyArray:
            return self._value(self.blocks.replaced(moved, read(formula(*moved)))).value

        return after, Reading(
            value.value, lambda gap: value.radius(gap) + noise(stepped, inputs, value.value, gap)
        )

    def compare(self, inputs: Inputs, truth: Reading | None, formula: Asked) -> Judgement:
        best = self._value(inputs)
        history, current, first, still = [float(best.value)], inputs, None, 0
        no_worse = Claims.UPPER_BOUND if self.sign > 0 else Claims.LOWER_BOUND
        found = contrast(best, best, no_worse, self.tolerance)
        while len(history) <= (_STEPS if truth is None else _MOST_STEPS) and still < _STILL_STEPS:
            try:
                after, value = self._step(current, formula)
            except (NoAnswer, Undecidable) as failure:
                if first is not None and (
                    isinstance(failure, Undecidable) or self._has_underflowed(inputs, current)
                ):
                    break
                if isinstance(failure, Undecidable):
                    raise
                reason = f"at step {len(history)}, {failure}"
                return replace(
                    self.judge_failure(truth, failure), reason=reason, history=tuple(history)
                )
            first = self.blocks.given(after) if first is None else first
            history.append(float(value.value))
            if self.sign * history[-1] >= self.sign * best.value:
                best = value
            else:
                floor = _SHARE_OF_START * max(map(abs, history[:-1]))
                found = contrast(value, best, no_worse, self.tolerance, floor)
                if found.verdict is Verdict.REFUTED:
                    point = brief(self.blocks.given(after))
                    reason = (
                        f"step {len(history) - 1}, to {point}, makes the objective worse: "
                        f"from {best} to {value}"
                    )
                    return found.judgement(reason, first, history=tuple(history))
            still = (still + 1) * self._stands_still(current, after, history)
            current = after
            if not formula.admits(after) and not self._left_by_rounding(after):
                break
            if (truth is None and still > 1) or (truth and self._has_arrived(history, truth)):
                break
        if truth is None:
            reason = (
                f"in {len(history) - 1} steps the objective goes from {history[0]:.7g} to {best}"
            )
            found = found._replace(verdict=Verdict.HOLDS, width=0.0, value=float(best.value))
            enclosure = Enclosure.unproven(found.value, found.value)
            return found._replace(enclosure=enclosure).judgement(
                reason, first, history=tuple(history)
            )
        return self._judge_end(best, truth, first, history, has_ended=still >= _STILL_STEPS)

    def _left_by_rounding(self, inputs: Inputs) -> bool:
        """Whether it is `feasible`, which the step was just held to, that does not admit them."""
        return not self.admits(inputs)

    def _has_underflowed(self, start: Inputs, current: Inputs) -> bool:
        first, now = (np.abs(self.blocks.flat(each)) for each in (start, current))
        return bool(np.any(now < 1e-100 * first))

    def _stands_still(self, before: Inputs, after: Inputs, history: list[float]) -> bool:
        """Phases may go on turning. A small entry that grows may be leaving a saddle."""
        old, new = (np.abs(self.blocks.flat(each)) for each in (before, after))
        scale = max(abs(history[-1]), _SHARE_OF_START * abs(history[0]))
        return bool(
            abs(history[-1] - history[-2]) <= _STILL * scale
            and np.all(np.abs(new - old) <= _STILL * new.max())
            and not np.any((new > 1.001 * old) & (old > 0) & (new < 1e-17 * new.max()))
        )

    def _floor(self, history: list[float], truth: Reading) -> float:
        """A path that is claimed to end at 0 is held to the size of its start."""
        is_zero = abs(truth.value) <= 1e-14 * abs(history[0]) or (
            truth.proven is not None and abs(truth.value) <= truth.radius()
        )
        return 1e-3 * abs(history[0]) if is_zero else 0.0

    def _has_arrived(self, history: list[float], truth: Reading) -> bool:
        unit = self.tolerance * max(abs(float(truth.value)), self._floor(history, truth))
        is_settled = abs(history[-1] - history[-2]) <= unit / 100
        return bool(is_settled and self.sign * (truth.value - history[-1]) <= unit / 2)

    def _judge_end(
        self, best: Reading, truth: Reading, first: Any, history: list[float], *, has_ended: bool
    ) -> Judgement:
        found = contrast(best, truth, Claims.VALUE, self.tolerance, self._floor(history, truth))
        steps, is_short = len(history) - 1, self.sign * best.value < self.sign * truth.value
        reason = f"the path ends at {best} after {steps} steps; `reaches` gives {truth}"
        if found.verdict is Verdict.REFUTED and is_short and not has_ended:
            reason = (
                f"the path is at {best} after {steps} steps, and may still improve; `reaches` "
                f"gives {truth}"
            )
            found = found._replace(verdict=Verdict.INCONCLUSIVE, gap=0.0, width=found.gap)
        enclosure = Enclosure.unproven(found.enclosure.lower, found.enclosure.upper)
        return found._replace(enclosure=enclosure).judgement(reason, first, history=tuple(history))
