"""An update that never gets worse, and where its path is claimed to end."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Claims, Verdict
from robustcheck.solvers.work import solves_so_far
from robustcheck.verification.engine.answers import is_cvxpy_problem
from robustcheck.verification.engine.calling import (
    Asked,
    Fault,
    Inputs,
    NoAnswer,
    Undecidable,
    Unsolved,
    call,
    defining,
    own_function,
)
from robustcheck.verification.engine.case import Judgement, fails, holds
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.signatures import fitted
from robustcheck.verification.evaluation.comparison import (
    MOST_UNDECIDED,
    Comparison,
    EvaluatedProblem,
)
from robustcheck.verification.evaluation.value import (
    Evaluation,
    evaluate_answer,
    evaluate_attained,
    evaluate_real,
)
from robustcheck.verification.problems.blocks import Blocks, Wrt
from robustcheck.verification.problems.definition import (
    Strategies,
    described,
)
from robustcheck.verification.problems.in_cvxpy import problem_and_variables
from robustcheck.verification.problems.path_ends import AtKktPoint, AtValue, Path

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief

# The steps that are followed with no claim on the end.
_STEPS = 25
# So many steps are judged by their exact values where the objective rounds to 0.
_STEPS_AT_ZERO = 3
# A path has ended once it has stood still, to this relative change, for this many steps.
_STILL, _STILL_STEPS = 1e-13, 50
# A worsening counts against this share of the largest value so far, where the path falls to 0.
_SHARE_OF_START = 1e-9
# Where the objective returns a cvxpy.Problem, each step takes a solve or two. An update that calls
# `enclose` takes one, but its path mostly ends sooner.
_EFFORT_OF_AN_OPTIMUM, _EFFORT_OF_A_SOLVED_STEP = 0.03, 0.1
# A path to a KKT point is long, and its steps are often solves. Some paths are too slow to tell.
_EFFORT_OF_A_KKT_POINT, _MOST_SLOW = 0.05, 0.25


def iteration(
    inputs: Strategies,
    objective: Callable[..., Any],
    wrt: Wrt = "x",
    minimize: bool = False,
    feasible: Callable[..., Any] | None = None,
    reaches: Callable[..., Any] | None = None,
    *,
    locally: bool = False,
    monotone: bool = True,
) -> Problem:
    """Return the problem whose answer is the next x, at which `objective(*inputs)` is no worse.

    Args:
        inputs: As for `on_ball`. The drawn x is the start of a path.
        wrt: The name of x. For a tuple of names the formula returns a tuple.
        feasible: Takes the inputs. Starts where it is false are left out, and it must stay true.
        reaches: Takes the inputs, and returns the value at which the path ends, or a
            `cvxpy.Problem` for its optimum.
        locally: The path need only end at a KKT point of the problem that `reaches` returns. That
            has one variable for each block of x, created in their order.
        monotone: If false, the objective may get worse on the way to what it `reaches`. The
            formula may then take one more, last argument `iteration`, which counts from 1.
    """
    fields = described(inputs, objective)
    names = fields["name"], fields["arguments"]
    if reaches is None and (locally or not monotone):
        raise InputError("With locally=True or monotone=False, give `reaches` too.")
    if not monotone and "iteration" in fields["arguments"]:
        raise InputError("The formula gets an input `iteration`. Give yours another name.")
    return (Iteration if monotone else _NotMonotone)(
        is_local=locally,
        effort=_EFFORT_OF_A_KKT_POINT if locally else 1.0,
        claims=Claims.POINT,
        blocks=Blocks(wrt, fields["arguments"]),
        sign=-1 if minimize else 1,
        feasible=feasible and fitted("feasible", feasible, *names),
        reaches=reaches and fitted("reaches", reaches, *names),
        undecided_share=_MOST_SLOW if locally else 0.0 if reaches else MOST_UNDECIDED,
        advice=f"A path is followed for up to {(AtKktPoint if locally else AtValue).most_steps} "
        "steps, while its objective has a known value. Draw inputs on which it is faster, or on "
        "which that value is known.",
        **fields,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Iteration(EvaluatedProblem):
    kind = "iteration"
    is_monotone: ClassVar[bool] = True
    is_local: bool
    blocks: Blocks = field(repr=False)
    sign: int
    feasible: Callable[..., Any] | None = field(repr=False)
    reaches: Callable[..., Any] | None = field(repr=False)

    def prepared(self, formula: Asked) -> Problem:
        with suppress(InputError, NoAnswer, Undecidable):  # the check reports that, with its inputs
            for inputs in self.first_admitted(formula):
                if is_cvxpy_problem(own_function(self.function, *inputs)):
                    return replace(self, effort=_EFFORT_OF_AN_OPTIMUM)
                solves = solves_so_far()
                formula(*self.formula_inputs(inputs, None))
                if solves_so_far() > solves:
                    return replace(self, effort=min(self.effort, _EFFORT_OF_A_SOLVED_STEP))
        return self

    def _is_feasible(self, inputs: Inputs) -> bool:
        if self.feasible is None:
            return True
        answer = np.asarray(own_function(self.feasible, *inputs))
        return bool(np.all(answer == 1))

    def admits(self, inputs: Inputs) -> bool:
        try:
            return self._is_feasible(inputs) and bool(
                np.isfinite(evaluate_real(self.function, inputs).value)
            )
        except Undecidable as cause:
            return isinstance(cause, Unsolved)  # which makes the case undecided

    def truth(self, inputs: Inputs, engine: str) -> AtValue | AtKktPoint | None:
        if self.reaches is None:
            return None
        if not self.is_local:
            return AtValue(evaluate_real(self.reaches, inputs))
        with defining(self.reaches, inputs):
            return AtKktPoint(*problem_and_variables(call(self.reaches, inputs)))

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

    def _step(self, inputs: Inputs, formula: Asked, count: int) -> tuple[Inputs, Evaluation]:
        """Return the next inputs, and their value with the rounding in the step included."""
        x, read = self.blocks.flat(inputs), partial(self.blocks.read, inputs)
        given = inputs if self.is_monotone else (*inputs, count)
        point = evaluate_answer(formula, given, x.shape, read).value
        after = self.blocks.replaced(inputs, point)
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

        def value_at(point: AnyArray) -> Evaluation:
            return evaluate_real(self.function, self.blocks.replaced(inputs, point))

        return after, evaluate_attained(formula, given, point, read, value_at)

    def judge(
        self, inputs: Inputs, truth: AtValue | AtKktPoint | None, formula: Asked
    ) -> Judgement:
        start = evaluate_real(self.function, inputs)
        path = Path(start, [inputs], [float(start.value)])
        history, first, still, doubtful = path.history, None, 0, list[Judgement]()
        while len(history) <= (truth.most_steps if truth else _STEPS) and not path.has_ended:
            current, best = path.points[-1], path.best
            try:
                after, value = self._step(current, formula, len(history))
            except Undecidable as cause:
                # The steps that follow a failure of a solver are as likely to be wrong as any.
                if first is None or isinstance(cause, Unsolved):
                    raise
                break
            except NoAnswer as failure:
                if self._has_underflowed(inputs, current):
                    break
                found = self.judge_failure(truth, failure)
                reason = f"at step {len(history)}, {failure}"
                return replace(found, reason=reason, history=tuple(history))
            first = self.blocks.given(after) if first is None else first
            worsening = self._worsening(best, value, history) if self.is_monotone else None
            history[0] = float(best.value) if len(history) == 1 else history[0]
            history.append(float(value.value))
            if worsening:
                reason = (
                    f"step {len(history) - 1}, to {brief(self.blocks.given(after))}, makes the "
                    f"objective worse: from {best} to {value}"
                )
                found = replace(worsening, reason=reason, answer=first, history=tuple(history))
                if fails(found):
                    return found
                doubtful.append(found)
            if self.sign * history[-1] >= self.sign * best.value or not self.is_monotone:
                path.best = value
            still = still + 1 if self._stands_still(current, after, history) else 0
            path.points.append(after)
            path.has_ended = still >= _STILL_STEPS
            if not formula.admits(after) or (truth.is_settled(self, path) if truth else still > 1):
                break
        if truth is not None:
            return replace(truth.judge(self, path), answer=first, history=tuple(history))
        return doubtful[0] if doubtful else self._never_worse(path.best, first, history)

    def _worsening(
        self, best: Evaluation, value: Evaluation, history: list[float]
    ) -> Comparison | None:
        """Return the comparison of a step, unless that is shown to be no worse."""
        is_no_worse = self.sign * value.computed >= self.sign * best.computed
        # Values that all round to 0 are compared by their exact values.
        is_all_zero = not (value.computed or best.computed) and len(history) <= _STEPS_AT_ZERO
        if is_no_worse and not is_all_zero:
            return None
        no_worse = Claims.UPPER_BOUND if self.sign > 0 else Claims.LOWER_BOUND
        found = self.compare(value, best, no_worse, _SHARE_OF_START * max(map(abs, history)))
        return None if holds(found) else found

    def _never_worse(self, best: Evaluation, first: Any, history: list[float]) -> Judgement:
        reason = f"in {len(history) - 1} steps the objective goes from {history[0]:.7g} to {best}"
        return Judgement(
            verdict=Verdict.HOLDS,
            reason=reason,
            answer=first,
            value=float(best.value),
            enclosure=Enclosure.unproven(float(best.value), float(best.value)),
            history=tuple(history),
            constant="unchanged" if len(set(history)) == 1 else None,
        )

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


class _NotMonotone(Iteration):
    is_monotone = False
    supplied = ("iteration",)

    def formula_inputs(self, inputs: Inputs, truth: Any) -> Inputs:
        return *inputs, 1
