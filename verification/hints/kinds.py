"""What the search for a hint needs to know of each kind of problem."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.solvers.proof.posed import PosedBall
from robustcheck.solvers.quadratic.posed import enclose_posed
from robustcheck.verification.engine.calling import Asked, Inputs, call
from robustcheck.verification.engine.case import Case, inputs_of
from robustcheck.verification.engine.hint import HintKind
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.bends import Shape
from robustcheck.verification.hints.variations import Change, InputRestriction, Variation
from robustcheck.verification.problems.blocks import Blocks
from robustcheck.verification.problems.limit import constant_point

from robustcheck.base.array_list import ArrayList
from robustcheck.base.arrays import phase
from robustcheck.base.errors import InputError

# At this share of the way from x0 to x, a wrong slope exceeds the tolerance and a wrong curvature
# does not, unless the function at x0 is below the second share of that at x, or it changes by
# less than that share.
_CLOSE, _NEAR_ZERO = 1e-4, 0.05


class OtherClaim(NamedTuple):
    """`finding` completes "holds on all 60 inputs tried", if the formula does for this problem.

    Attributes:
        variation: Turns inputs into those of the other problem.
    """

    kind: HintKind
    problem: Problem
    finding: str
    variation: Variation = tuple


@dataclass
class Adapter:
    """Serves every kind that has no adapter of its own."""

    # Whether one call of the formula is all that a judgement needs.
    calls_once: ClassVar[bool] = True
    # The cost of one truth, in the units of a Budget, and the rank of the last edit to be tried.
    truth_cost: ClassVar[int] = 3
    last_rank: ClassVar[int] = 6
    # The cost of judging one answer, in the same units.
    judgement_cost: ClassVar[int] = 1
    # Edits up to this rank compete with any repair. Surrogates and updates often hold by chance.
    last_rival: ClassVar[int] = 0
    # Whether the claim is only about the range that is drawn, so that probes must stay in it.
    keeps_draws: ClassVar[bool] = False
    problem: Any

    def rough_gap(self, inputs: Inputs, truth: Any, formula: Asked) -> float:
        """Where a judgement takes many calls, return a relative error that shows in one or two."""
        return 0.0

    def looseness(self, inputs: Inputs, formula: Asked) -> float:
        """Return a number that is larger for a looser bound, and for a slower update."""
        sign = 1 if self.problem.claims is Claims.UPPER_BOUND else -1
        return sign * float(np.sum(formula(*inputs)).real)

    def activity(self, case: Case) -> float:
        """Return the share of its entries that an update moves: standing still is never worse."""
        return 1.0

    def conventions(self) -> dict[str, Change]:
        """Return the conversions of an answer from other conventions, by their descriptions."""
        return {}

    def restrictions(self) -> list[InputRestriction]:
        """Return the kinds of input on which one of this kind's usual slips does no harm."""
        return []

    def other_claims(self, case: Case) -> list[OtherClaim]:
        """Return the claims with which this one is often confused, given a case that fails."""
        return []

    def made_feasible(self, case: Case) -> Any:
        """Return an infeasible answer, rescaled onto the boundary of the feasible set."""
        return case.answer

    def opposite_optimum(self, case: Case) -> tuple[float, float] | None:
        """Return the optimum in the other direction, and a value between the two."""
        return None


class _CvxpyAdapter(Adapter):
    truth_cost = 40


class _SetAdapter(Adapter):
    calls_once = False
    judgement_cost = 200

    def other_claims(self, case: Case) -> list[OtherClaim]:
        claims = {Claims.LOWER_BOUND: "subset", Claims.UPPER_BOUND: "superset"}
        return [
            OtherClaim(HintKind.OPPOSITE, replace(self.problem, claims=other), f"as a {name}")
            for other, name in claims.items()
            if other is not self.problem.claims
        ]


class _ProblemClassAdapter(Adapter):
    judgement_cost = 200
    keeps_draws = True
    last_rank = -3  # no edit: any that drops the offending term would make it convex


class _BallOrPhasesAdapter(Adapter):
    def made_feasible(self, case: Case) -> Any:
        if not isinstance(ball := case.enclosure.statement, PosedBall):
            return phase(case.answer)
        return case.answer * ball.radius / np.linalg.norm(case.answer)

    def opposite_optimum(self, case: Case) -> tuple[float, float]:
        posed: Any = case.enclosure.statement
        return enclose_posed(replace(posed, sign=-posed.sign), Engine.AUTO).upper, posed.constant


class _NonconvexAdapter(Adapter):
    def made_feasible(self, case: Case) -> Any:
        return case.truth.domain.given(case.truth.domain.nearest(case.answer))


class _GradientAdapter(Adapter):
    def conventions(self) -> dict[str, Change]:
        asked = self.problem.convention

        def converted(given: Any, x: Any, _: Inputs) -> Any:
            return asked.from_steepest(given.to_steepest(x)) if np.iscomplexobj(x) else x

        return {
            f"'{given}': it gives {given.symbol}, and '{asked}' asks for {asked.symbol}. Otherwise "
            "look for a lost 2 or conjugate": partial(converted, given)
            for given in type(asked)
        }

    def other_claims(self, case: Case) -> list[OtherClaim]:
        """One Wirtinger derivative of a complex function is no conversion of the other."""
        asked = self.problem.convention
        return [
            OtherClaim(
                HintKind.CONVENTION,
                replace(self.problem, convention=other),
                f"in the convention '{other}': it gives {other.symbol}, and not {asked.symbol}",
            )
            for other in type(asked)
            if case.truth.is_complex and other not in (asked, "steepest")
        ]


class _LimitAdapter(Adapter):
    truth_cost = 10

    def other_claims(self, case: Case) -> list[OtherClaim]:
        return [
            OtherClaim(
                HintKind.OPPOSITE,
                replace(self.problem, to=constant_point(to)),
                f"as the limit for x → {to:g}: look at `to`, or at whether x is inverted",
            )
            for to in (np.inf, 0.0, -np.inf)
        ]


class _ShapeAdapter(Adapter):
    calls_once = False
    keeps_draws = True
    last_rank = -3  # no edit: almost any that drops a term would give the shape

    def other_claims(self, case: Case) -> list[OtherClaim]:
        problem, shape = self.problem, self.problem.shape
        if shape is Shape.AFFINE:
            found = [
                OtherClaim(
                    HintKind.CURVATURE, replace(problem, shape=x), f"as {x}, which is weaker"
                )
                for x in (Shape.CONVEX, Shape.CONCAVE)
            ]
        else:
            opposite, finding = replace(problem, shape=shape.opposite), "look for a sign"
            found = [OtherClaim(HintKind.OPPOSITE, opposite, f"as {shape.opposite}: {finding}")]
        names = [problem.arguments[place] for place in problem.blocks.places]
        for index, name in enumerate(names) if len(names) > 1 else ():
            alone = replace(problem, blocks=Blocks(name, problem.arguments))
            finding = f"in {name} alone, but not jointly in {problem.blocks.label}"
            found.append(OtherClaim(HintKind.CURVATURE, alone, finding, partial(_one_block, index)))
        if problem.is_strict:
            weaker = replace(problem, is_strict=False)
            found.append(OtherClaim(HintKind.CURVATURE, weaker, f"as {shape}, but not strictly"))
        elif shape in (Shape.CONVEX, Shape.CONCAVE):
            weaker = replace(problem, shape=Shape(f"quasi{shape}"))
            found.append(
                OtherClaim(HintKind.CURVATURE, weaker, f"as {weaker.shape}, which is weaker")
            )
        return found


def _one_block(index: int, inputs: Inputs) -> Inputs:
    return *inputs[:-1], ArrayList(other[index] for other in inputs[-1])


class _SurrogateAdapter(Adapter):
    calls_once = False
    last_rival = 4

    def rough_gap(self, inputs: Inputs, truth: Any, formula: Asked) -> float:
        ends = self.problem.at_x0(inputs), inputs
        at_x0, at_x = (formula(*x) - call(self.problem.function, x[:-1]) for x in ends)
        excess = at_x.real if self.problem.claims is Claims.LOWER_BOUND else -at_x.real
        return float(np.max(np.maximum(abs(at_x0), excess) / abs(truth.value)))

    def restrictions(self) -> list[InputRestriction]:
        finding = (
            f"inputs tried with {self.problem.blocks.label} very near x0, so its value and slope "
            "seem right there: look at its curvature, as in a Lipschitz constant"
        )
        return [InputRestriction(HintKind.CURVATURE, self._near_x0, finding)]

    def _near_x0(self, inputs: Inputs) -> Inputs:
        start = self.problem.at_x0(inputs)
        at_x0, at_x = (abs(call(self.problem.function, each[:-1])) for each in (start, inputs))
        point: Inputs | None = self.problem.on_the_way(start, inputs, _CLOSE)
        is_flat = np.abs(at_x - at_x0) < _NEAR_ZERO * at_x0
        if point is None or np.any((at_x0 < _NEAR_ZERO * at_x) | is_flat):
            raise InputError("no point near x0 tells a wrong slope from a wrong curvature")
        return point


class _IterationAdapter(Adapter):
    calls_once = False
    last_rival = 4
    last_rank = 4  # among ever more edits, some would be sound updates by chance

    def rough_gap(self, inputs: Inputs, truth: Any, formula: Asked) -> float:
        blocks = self.problem.blocks
        raw = formula(*self.problem.formula_inputs(inputs, truth))
        moved = blocks.replaced(inputs, blocks.read(inputs, raw))
        before, after = (np.real(call(self.problem.function, x)) for x in (inputs, moved))
        return float(self.problem.sign * (before - after) / abs(before))

    def looseness(self, inputs: Inputs, formula: Asked) -> float:
        return self.rough_gap(inputs, None, formula)

    def activity(self, case: Case) -> float:
        inputs, blocks = inputs_of(case), self.problem.blocks
        start = blocks.flat(inputs)
        moved = start if case.answer is None else blocks.read(inputs, case.answer)
        return float(np.mean(~np.isclose(start, moved, rtol=1e-9, atol=0)))


# By `Problem.kind`. A system adds its own, as `aircomp/hints.py` does.
ADAPTERS: dict[str, type[Adapter]] = {
    "at-optimum": _CvxpyAdapter,
    "ball-or-phases": _BallOrPhasesAdapter,
    "convex": _CvxpyAdapter,
    "feasibility": _CvxpyAdapter,
    "feasible-set": _SetAdapter,
    "gradient": _GradientAdapter,
    "iteration": _IterationAdapter,
    "limit": _LimitAdapter,
    "multipliers": _CvxpyAdapter,
    "nonconvex": _NonconvexAdapter,
    "problem-class": _ProblemClassAdapter,
    "quadratic": _CvxpyAdapter,
    "roots": _CvxpyAdapter,
    "shape": _ShapeAdapter,
    "surrogate": _SurrogateAdapter,
}
