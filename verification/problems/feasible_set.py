"""That two descriptions give one set, or that one set lies inside another."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from hypothesis import strategies as st
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Claims, Evidence, Verdict, verdict_of
from robustcheck.verification.engine.answers import reading
from robustcheck.verification.engine.calling import (
    Asked,
    CannotRun,
    Inputs,
    call,
    defining,
)
from robustcheck.verification.engine.case import Judgement, fails, holds
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.blocks import split
from robustcheck.verification.problems.definition import Strategies, described
from robustcheck.verification.problems.feasibility import MOST_UNPROVEN, constraints_of
from robustcheck.verification.strategies.arrays import on_paper
from robustcheck.verification.strategies.numbers import real_numbers

from robustcheck.base.errors import InputError
from robustcheck.base.literal import literal

if TYPE_CHECKING:
    from robustcheck.solvers.projections import DescribedSet

_CLAIMS = {"value": Claims.VALUE, "subset": Claims.LOWER_BOUND, "superset": Claims.UPPER_BOUND}
_SEED = "direction_seed"
# A distance is the root of what is proven, so it has half as many digits.
_TOLERANCE = 1e-4
# A case takes about six solves for each inclusion.
_EFFORT = 0.2
_MOST_PRINTED = 20
# A convex set that holds the corners of another holds all of it. Any other gets more points.
_ON_FACES = 2


def feasible_set(
    inputs: Strategies, reference: Callable[..., Any], claims: str = "value"
) -> Problem:
    """Return the problem whose answer is the set that `reference` describes, or one that bounds it.

    The reference and the formula each return `(x, constraints)`, for the values that x takes where
    the constraints hold. x is a CVXPY expression or a list of them. Any other variable may take
    whatever value helps, as a slack or a multiplier does.

    Args:
        inputs: As for `on_ball`.
        claims: The formula's set is the same ("value"), a "subset" or a "superset".
    """
    if claims not in _CLAIMS:
        raise InputError(f"claims is {claims!r}. Choose from: {', '.join(_CLAIMS)}.")
    fields = described(inputs, reference)
    if _SEED in fields["arguments"]:
        raise InputError(f"feasible_set has an input {_SEED} of its own. Give yours another name.")
    draws = fields["inputs"]

    def strategy(elements: int | None) -> st.SearchStrategy[Inputs]:
        seeds = real_numbers(0, 999).map(round)  # unlike integers, these are swept evenly
        return st.builds(lambda drawn, seed: (*drawn, seed), draws(elements), seeds)

    fields["arguments"] += (_SEED,)
    fields |= {"inputs": strategy, "small_inputs": on_paper(strategy(None))}
    return _FeasibleSet(
        claims=_CLAIMS[claims],
        tolerance=_TOLERANCE,
        evidence=Evidence.SEARCH,
        undecided_share=MOST_UNPROVEN,
        effort=_EFFORT,
        advice="Draw smaller inputs, on which both sets have an interior, and bound each variable "
        "of a nonconvex constraint.",
        **fields,
    )


def _read_set(raw: Any) -> DescribedSet:
    import cvxpy as cp
    from robustcheck.solvers.projections import DescribedSet

    given, constraints = raw if isinstance(raw, tuple) and len(raw) == 2 else (None, [])
    expressions = list(given) if isinstance(given, list | tuple) else [given]
    if not (expressions and all(isinstance(each, cp.Expression) for each in expressions)):
        raise CannotRun(
            f"A set was expected, and not {raw!r:.60}. Return (x, constraints), where x is a "
            "CVXPY expression or a list of them."
        )
    try:
        return DescribedSet(expressions, constraints_of(constraints))
    except InputError as error:
        raise CannotRun(f"A set was expected, but {error}.") from None


class _FeasibleSet(Problem):
    kind = "feasible-set"
    withheld = 1

    def truth(self, inputs: Inputs, engine: str) -> DescribedSet:
        with defining(self.function, inputs[:-1]):
            return _read_set(call(self.function, inputs[:-1]))

    def judge(self, inputs: Inputs, truth: DescribedSet, formula: Asked) -> Judgement:
        with reading():
            claimed = _read_set(formula(*inputs))
            if list(map(_long_axes, claimed.shapes)) != list(map(_long_axes, truth.shapes)):
                raise InputError(f"its x has the shapes {claimed.shapes}, not {truth.shapes}")
        found = []
        for each in self._judgements(claimed, truth, np.random.default_rng(inputs[-1])):
            if fails(each):
                return each
            found.append(each)
        if not found:
            return Judgement(
                verdict=Verdict.HOLDS, reason="the inner set is empty", constant="empty set"
            )
        return max(found, key=lambda each: (not holds(each), each.width))

    def _judgements(
        self, claimed: DescribedSet, truth: DescribedSet, rng: np.random.Generator
    ) -> Iterator[Judgement]:
        ours, theirs = (claimed, "the formula's set"), (truth, "the reference's set")
        if self.claims is not Claims.UPPER_BOUND:
            yield from self._inclusion(*ours, *theirs, rng)
        if self.claims is not Claims.LOWER_BOUND:
            yield from self._inclusion(*theirs, *ours, rng)

    def _inclusion(
        self,
        inner: DescribedSet,
        inner_name: str,
        outer: DescribedSet,
        outer_name: str,
        rng: np.random.Generator,
    ) -> Iterator[Judgement]:
        from robustcheck.solvers.projections import NoPoint
        from robustcheck.solvers.violations import most_violating

        try:
            probes = inner.probes(rng, on_faces=0 if outer.is_convex else _ON_FACES)
            for probe in probes + (most_violating(inner, outer, probes[1], rng) if probes else []):
                lower, upper = outer.distance(probe, self.tolerance)
                verdict = verdict_of(lower, upper, self.tolerance)
                finding = {
                    Verdict.HOLDS: f"and in {outer_name}",
                    Verdict.REFUTED: f"but is proven to lie outside {outer_name}",
                    Verdict.INCONCLUSIVE: f"and it is not proven whether it lies in {outer_name}",
                }[verdict]
                parts = split(probe.point, inner.expressions)
                point = parts[0] if len(parts) == 1 else tuple(parts)
                is_short = probe.point.size <= _MOST_PRINTED
                shown = f"x = {literal(point, 4)}" if is_short else "the case's `answer`"
                yield Judgement(
                    verdict=verdict,
                    reason=f"{shown} lies in {inner_name}, {finding}",
                    answer=point,
                    value=0.0,
                    enclosure=Enclosure.unproven(lower, upper),
                    gap=lower,
                    width=0.0 if verdict is Verdict.REFUTED else upper,
                )
        except NoPoint as cause:
            reason = f"no point of {inner_name} was found: {cause}"
            yield Judgement(verdict=Verdict.INCONCLUSIVE, reason=reason, width=np.inf)
        except InputError as error:
            raise CannotRun(f"The distance to a set cannot be bounded. {error}") from None


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]
