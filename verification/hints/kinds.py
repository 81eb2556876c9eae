"""What the search for a hint needs to know of each kind of problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.solvers.proof.posed import PosedBall
from robustcheck.solvers.quadratic.posed import enclose_posed
from robustcheck.verification.engine.calling import Fault, Formula, Inputs, call
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.hint import HintKind
from robustcheck.verification.engine.problem import Problem

from robustcheck.base.arrays import phase
from robustcheck.base.errors import InputError

if TYPE_CHECKING:
    from robustcheck.verification.problems.gradient import Convention, Gradient
    from robustcheck.verification.problems.iteration import Iteration
    from robustcheck.verification.problems.surrogate import Surrogate

# At this share of the way from x0 to x, a wrong slope still exceeds the tolerance, and a wrong
# curvature does not.
_CLOSE = 1e-4
# Unless the function at x0 is below this share of that at x: near a zero, any curvature shows.
_NEAR_ZERO = 0.05


class Repair(NamedTuple):
    """A change to an answer. `finding` completes "holds on all inputs tried", if it then does."""

    kind: HintKind
    change: Callable[[Any], Any]
    finding: str


class InputRestriction(NamedTuple):
    """A change to the inputs. `finding` completes "holds on all inputs tried", if it then does."""

    kind: HintKind
    variation: Callable[[Inputs], Inputs]
    finding: str


_ARRAY_REPAIRS = [
    Repair(
        HintKind.CONJUGATE,
        np.conj,
        "once its answer is conjugated: look for ^T in place of ^H, or the reverse",
    ),
    Repair(HintKind.TRANSPOSE, np.transpose, "once its answer is transposed"),
    Repair(
        HintKind.TRANSPOSE, lambda x: np.conj(x).T, "once its answer is conjugated and transposed"
    ),
]


@dataclass
class Adapter:
    """Serves every kind that has no adapter of its own."""

    # Whether a bound must touch the truth, and whether formulas that differ much can all hold.
    touches: ClassVar[bool] = False
    admits_many: ClassVar[bool] = False
    problem: Problem

    def lost_factor(self, case: Case) -> float:
        """Return the modulus of the factor that would make a wrong answer right, if one does."""
        return float(
            np.abs((case.enclosure.lower + case.enclosure.upper) / np.float64(2 * case.value))
        )

    def activity(self, case: Case) -> float:
        """Return the share of its entries that an update moves: standing still is never worse."""
        return 1.0

    def repairs(self) -> list[Repair]:
        """Return the changes to an answer that undo this kind's usual slips."""
        return _ARRAY_REPAIRS if self.problem.claims in (Claims.VALUE, Claims.POINT) else []

    def restrictions(self) -> list[InputRestriction]:
        """Return the kinds of input on which one of this kind's usual slips does no harm."""
        return []

    def changed_formula(
        self, formula: Formula, case: Case, change: Callable[[Any], Any]
    ) -> Formula:
        """Return a formula whose answer, on the inputs of this case, is changed."""

        def changed(*inputs: Any) -> Any:
            raw = formula(*inputs)
            return tuple(map(change, raw)) if isinstance(raw, tuple) else change(np.asanyarray(raw))

        return changed

    def made_feasible(self, case: Case) -> Any:
        """Return an infeasible answer, rescaled onto the boundary of the feasible set."""
        return case.answer

    def far_end(self, case: Case) -> tuple[float, float, bool] | None:
        """Return the optimum in the other direction, the central value, and if we maximise."""
        return None


class OptimumAdapter(Adapter):
    def right_point(self, case: Case) -> Any:
        return case.enclosure.point

    def lost_factor(self, case: Case) -> float:
        if self.problem.claims is not Claims.POINT:
            return float(np.abs(np.float64(case.enclosure.upper) / case.value))
        try:
            return float(np.linalg.norm(self.right_point(case)) / np.linalg.norm(case.answer))
        except (TypeError, ValueError):  # a record has no norm
            return np.nan

    def repairs(self) -> list[Repair]:
        return []

    def changed_formula(
        self, formula: Formula, case: Case, change: Callable[[Any], Any]
    ) -> Formula:
        """One call is all that a judgement takes, so its answer serves again."""
        return lambda *inputs: change(case.answer)


class _CvxpyAdapter(OptimumAdapter):
    def right_point(self, case: Case) -> Any:
        point = case.enclosure.point
        return point and np.concatenate([np.ravel(part) for part in point])

    def made_feasible(self, case: Case) -> Any:
        """Match the length of the optimal point."""
        if (right := self.right_point(case)) is None:
            return case.answer
        return case.answer * np.linalg.norm(right) / np.linalg.norm(case.answer)


class _BallOrPhasesAdapter(OptimumAdapter):
    def made_feasible(self, case: Case) -> Any:
        if not isinstance(ball := case.enclosure.statement, PosedBall):
            return phase(case.answer)
        return case.answer * ball.radius / np.linalg.norm(case.answer)

    def far_end(self, case: Case) -> tuple[float, float, bool]:
        posed: Any = case.enclosure.statement
        other = enclose_posed(replace(posed, sign=-posed.sign), Engine.AUTO)
        return other.upper, posed.constant, posed.maximizes


class _NonconvexAdapter(Adapter):
    def made_feasible(self, case: Case) -> Any:
        return case.truth.domain.nearest(case.answer)


class _GradientAdapter(Adapter):
    problem: Gradient

    def repairs(self) -> list[Repair]:
        asked = self.problem.convention

        def converted(given: Convention, value: Any) -> Any:
            is_complex = np.iscomplexobj(value)
            return asked.from_steepest(given.to_steepest(value)) if is_complex else value

        conversions = [
            Repair(
                HintKind.CONVENTION,
                partial(converted, given),
                f"in the convention '{given}': it gives {given.symbol}, and '{asked}' asks for "
                f"{asked.symbol}. Otherwise look for a lost 2 or conjugate",
            )
            for given in type(asked)
            if given is not asked
        ]
        return [*conversions, *_ARRAY_REPAIRS]


class _SurrogateAdapter(Adapter):
    touches = True
    problem: Surrogate

    def restrictions(self) -> list[InputRestriction]:
        problem = self.problem

        def close(inputs: Inputs) -> Inputs:
            start = problem.at_x0(inputs)
            at_x0, at_x = (abs(call(problem.function, each[:-1])) for each in (start, inputs))
            point = problem.on_the_way(start, inputs, _CLOSE)
            if point is None or at_x0 < _NEAR_ZERO * at_x:
                raise InputError("no point near x0 tells a wrong slope from a wrong curvature")
            return point

        finding = (
            f"with {problem.blocks.label} very near x0, so its value and slope are right there: "
            "look at its curvature, as in a Lipschitz constant or the term of second order"
        )
        return [InputRestriction(HintKind.CURVATURE, close, finding)]


class _IterationAdapter(Adapter):
    admits_many = True
    problem: Iteration

    def lost_factor(self, case: Case) -> float:
        return np.nan

    def activity(self, case: Case) -> float:
        if case.answer is None or case.fault not in (None, Fault.WRONG):
            return 0.0
        inputs, blocks = tuple(case.inputs.values()), self.problem.blocks
        start, moved = blocks.flat(inputs), blocks.read(inputs, case.answer)
        return float(np.mean(~np.isclose(start, moved, rtol=1e-9, atol=0)))


# By `Problem.kind`. A system adds its own, as `aircomp/hints.py` does.
ADAPTERS: dict[str, type[Adapter]] = {
    "ball-or-phases": _BallOrPhasesAdapter,
    "convex": _CvxpyAdapter,
    "gradient": _GradientAdapter,
    "iteration": _IterationAdapter,
    "nonconvex": _NonconvexAdapter,
    "quadratic": _CvxpyAdapter,
    "surrogate": _SurrogateAdapter,
}
