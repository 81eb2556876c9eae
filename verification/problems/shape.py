"""Convexity, quasiconvexity and monotonicity, judged by a search for points that violate them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from hypothesis import strategies as st
from numpy.linalg import norm
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Evidence, Verdict, verdict_of
from robustcheck.verification.engine.answers import is_cvxpy_problem
from robustcheck.verification.engine.calling import Asked, Inputs, NoAnswer, Undecidable
from robustcheck.verification.engine.case import Curve, Judgement, fails, holds
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.bends import Shape, Witness, unit_of
from robustcheck.verification.evaluation.comparison import MOST_UNDECIDED, notes_on
from robustcheck.verification.evaluation.runs import attempt
from robustcheck.verification.evaluation.value import evaluated
from robustcheck.verification.problems.blocks import Blocks, HermitianPlaces, Wrt
from robustcheck.verification.problems.definition import Strategies, drawing
from robustcheck.verification.problems.segments import (
    FunctionOfVariable,
    Segment,
    Segments,
    read_complex_values,
    read_values,
)
from robustcheck.verification.problems.strictness import flat_point, require_definite_hessian
from robustcheck.verification.strategies.arrays import on_paper

from robustcheck.base.array_list import ArrayList
from robustcheck.base.arrays import AnyArray, RealArray, choice
from robustcheck.base.errors import InputError
from robustcheck.base.literal import literal

# The name of the further draws of the variable, among a case's inputs.
_OTHERS = "other_points"
# There are up to so many. A Hessian on their hull takes m(m + 1) calls.
_MOST_OTHERS = 6
# A case takes about 50 calls, which are solves if the formula returns a cvxpy.Problem.
_EFFORT, _EFFORT_OF_AN_OPTIMUM = 0.4, 0.05


def shape(inputs: Strategies, shape: str, wrt: Wrt = "x") -> Problem:
    """Return the problem whose formula is a function that is claimed to have this shape in `wrt`.

    The formula returns a real number, a `cvxpy.Problem` for its optimum, or an array, of which
    each entry is to have the shape. It is tried between draws of the variable, wherever `where`
    admits that. The `answer` of a refuting case holds the points that show it.

    Args:
        inputs: A strategy for each input, by name.
        shape: "affine", "convex", "concave", "quasiconvex", "quasiconcave", "increasing" or
            "decreasing". The last two are meant in each entry of a real array, and in the
            semidefinite order for Hermitian matrices. None need be strict, unless "strictly "
            comes before it. Only an affine function may have complex values.
        wrt: The variable's name. For a tuple of names, the shape is claimed jointly.
    """
    is_strict = isinstance(shape, str) and shape.startswith("strictly ")
    claimed = choice("shape", shape.removeprefix("strictly ") if is_strict else shape, Shape)
    if is_strict and (claimed.is_quasi or claimed is Shape.AFFINE):
        raise InputError(f"shape is {shape!r}, but only {str(claimed)!r} itself can be tested.")
    if not isinstance(inputs, Mapping):
        raise InputError(
            "shape draws the variable again while the other inputs stay, so it needs a dict with "
            "a strategy for each input. State what ties them together in `where`."
        )
    if _OTHERS in inputs:
        raise InputError(f"shape calls its further draws {_OTHERS}. Give that input another name.")
    names = tuple(inputs)
    blocks, draws = Blocks(wrt, names), drawing(inputs, names, "shape")["inputs"]
    variable = st.tuples(*(inputs[names[place]] for place in blocks.places))

    def with_others(drawn: Inputs, others: list[Inputs]) -> Inputs:
        return *drawn, ArrayList(each if blocks.is_tuple else each[0] for each in others)

    def strategy(elements: int | None) -> st.SearchStrategy[Inputs]:
        others = st.lists(variable, min_size=1, max_size=_MOST_OTHERS)
        return st.builds(with_others, draws(elements), others)

    return ShapeProblem(
        name=f"{shape} in {blocks.label}",
        arguments=(*names, _OTHERS),
        inputs=strategy,
        small_inputs=on_paper(strategy(None)),
        shape=claimed,
        is_strict=is_strict,
        blocks=blocks,
        hermitian_places=HermitianPlaces(blocks, draws(None)),
        evidence=Evidence.SEARCH,
        # A flat direction often leaves a case undecided, and may occur only at some sizes.
        undecided_share=0.0 if is_strict else MOST_UNDECIDED,
        effort=_EFFORT,
        advice="Draw the variable where the function is defined, and over a range in which it "
        "changes and bends by more than its own rounding.",
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class ShapeProblem(Problem):
    kind = "shape"
    withheld = 1
    shape: Shape
    is_strict: bool = False
    blocks: Blocks = field(repr=False)
    hermitian_places: HermitianPlaces = field(repr=False)

    def prepared(self, formula: Asked) -> Problem:
        with suppress(InputError, NoAnswer):  # the check reports that, with its inputs
            for inputs in self.first_admitted(formula):
                if is_cvxpy_problem(formula(*inputs)):
                    return replace(self, effort=_EFFORT_OF_AN_OPTIMUM)
        return self

    def truth(self, inputs: Inputs, engine: str) -> list[AnyArray]:
        """Return the distinct draws of the variable. A size that is not shared may differ."""
        arrays = self.blocks.arrays(inputs)
        if any(x.dtype.kind in "iu" for x in arrays) and sum(x.size for x in arrays) > 1:
            raise InputError(
                f"{self.blocks.label} holds whole numbers, between which a function may have no "
                "value. Name one whole number in wrt, or draw real numbers."
            )
        points = [
            self.blocks.flat(each) + 0
            for each in (inputs, *(self.blocks.with_given(inputs, x) for x in inputs[-1]))
            if [x.shape for x in self.blocks.arrays(each)] == [x.shape for x in arrays]
        ]
        return list({x.tobytes(): x for x in points}.values())

    def judge(self, inputs: Inputs, truth: list[AnyArray], formula: Asked) -> Judgement:
        read = read_complex_values if self.shape is Shape.AFFINE else read_values
        function, segments, doubtful = (
            FunctionOfVariable(formula, self.blocks, inputs, read),
            [],
            [],
        )
        search = Segments(function, self.shape, truth, self.tolerance, self.hermitian_places)
        for segment in search if len(truth) > 1 else ():
            segments += [segment] if segment.profile.witnesses() else []
            for found in self._suspects(function, segment):
                if fails(found):
                    return found
                doubtful += [] if holds(found) else [found]
        if not segments and np.isnan(function(truth[0])).any():
            raise Undecidable("the formula gives no finite real number there")
        if doubtful:
            return doubtful[0]
        if function.is_truth_value:  # nothing leads the search to where a set is not convex
            raise Undecidable(
                "the formula gives a truth value. For the set where f ≥ t, check that f itself is "
                "quasiconcave, or compare the set with a convex one by problems.feasible_set"
            )
        if self.is_strict and segments and (flat := self._not_strict(function, segments, truth)):
            return flat
        return self._unrefuted(function, segments)

    def _not_strict(
        self, function: FunctionOfVariable, segments: list[Segment], points: list[AnyArray]
    ) -> Judgement | None:
        for segment in segments:
            if (point := flat_point(function, self.shape, segment)) is not None:
                change = "change" if self.shape.is_monotone else "bend"
                ends = (
                    f"{function.in_words(point)}, toward the end {function.in_words(segment.end)}"
                )
                return Judgement(
                    verdict=Verdict.REFUTED,
                    reason=f"it is not strictly {self.shape}: the formula does not {change} {ends}",
                    answer=tuple(
                        self.blocks.given(function.inputs_at(x)) for x in (point, segment.end)
                    ),
                    gap=np.inf,
                )
        if not (self.shape.is_monotone or function.is_whole):
            require_definite_hessian(function, self.shape, points, self.hermitian_places)
        return None

    def _suspects(self, function: FunctionOfVariable, segment: Segment) -> Iterator[Judgement]:
        """If any test fails as computed, judge the plainest ones with their errors."""
        witnesses = segment.profile.witnesses()
        if witnesses and witnesses["worst"].gap > self.tolerance:
            for each in dict.fromkeys(witnesses[name] for name in ("widest", "largest", "worst")):
                yield self._judged(function, segment, each)

    def _judged(
        self, function: FunctionOfVariable, segment: Segment, witness: Witness
    ) -> Judgement:
        shares, entry, profile = witness.shares, witness.entry, segment.profile
        points, floor = list(map(segment.at, shares)), self.absolute_tolerance / self.tolerance
        evaluations = list(filter(None, map(function.evaluation, points)))
        for with_balls in (False, True) if self.is_quick else (True,):
            bounds = [each.bound(with_balls) for each in evaluations]
            values = np.array([each.value[entry].real for each in bounds])
            errors = [float(np.ravel(each.error)[entry]) for each in bounds]
            excess, error = float(self.shape.excess(shares, values)), errors[1] + max(errors[::2])
            gap = max(excess - error, 0) / max(unit_of(values), floor, 1e-300)
            width = max(excess + error, 0) / max(unit_of(profile.defined)[entry], floor, 1e-300)
            if (verdict := verdict_of(gap, width, self.tolerance)) is not Verdict.INCONCLUSIVE:
                break
        limit = float(self.shape.limit(shares, values))
        finding = f"it {'is not' if verdict is Verdict.REFUTED else 'may not be'} {self.shape}"
        subject = function.name_of_entry(entry, points[0])
        return Judgement(
            verdict=verdict,
            reason=f"{finding}: {subject} gives {self._in_words(function, points, values, limit)}",
            answer=tuple(self.blocks.given(function.inputs_at(x)) for x in points),
            value=float(values[1]),
            enclosure=Enclosure.unproven(limit - error, limit + error),
            gap=float(gap),
            width=float(error / max(unit_of(values), 1e-300) if gap > self.tolerance else width),
            notes=() if function.is_optimum else tuple(notes_on({"the formula": bounds[1]})),
            curve=Curve(profile.shares, profile.values[:, entry], shares),
        )

    def _in_words(
        self, function: FunctionOfVariable, points: list[AnyArray], values: RealArray, limit: float
    ) -> str:
        """The values get enough digits to show the violation."""
        share = abs(values[1] - limit) / (np.abs(values).max() or 1)
        digits = int(np.clip(3 - np.log10(share + 1e-300), 7, 15))
        pairs = zip(values, points, strict=True)
        at = [f"{literal(value, digits)} {function.in_words(x)}" for value, x in pairs]
        if self.shape.is_monotone:
            return f"{at[0]}, and {at[1]}"
        side = "above" if values[1] > limit else "below"
        bound = "both" if self.shape.is_quasi else f"the chord's {literal(limit, digits)}"
        return f"{at[0]} and {at[2]}. Between them it gives {at[1]}, {side} {bound}"

    def _unrefuted(self, function: FunctionOfVariable, segments: list[Segment]) -> Judgement:
        """A search counts only if it could have seen a violation."""
        if not (telling := list(filter(self._changes_along, segments))):
            reason = f"the formula does not change with {self.blocks.label} there"
            return Judgement(verdict=Verdict.HOLDS, reason=reason, constant="flat", is_blank=True)
        first, order = telling[0], 1 if self.shape.is_monotone else 2
        widest = first.profile.witnesses()["widest"]
        bends = (each.profile.witnesses()["clearly"].gap < -self.tolerance for each in telling)
        if not (self.shape.is_monotone or self.shape.is_quasi or any(bends)):
            self._require_no_slight_bend(function, first, widest)
        # The engine steers toward the least slope or curvature, in the units of x and of the value.
        margins = [
            x.profile.least_difference() * (norm(x.end) / norm(x.end - x.start)) ** order
            for x in telling
            if not (self.shape.is_quasi or self.shape is Shape.AFFINE)
        ]
        values = [function(first.at(share))[widest.entry] for share in widest.shares]
        limit = float(self.shape.limit(widest.shares, values))
        count = sum(len(each.profile.defined) for each in segments)
        return Judgement(
            verdict=Verdict.HOLDS,
            reason=f"it is {self.shape} on {count} points along {len(segments)} segment(s)",
            value=float(values[1]),
            enclosure=Enclosure.unproven(limit, limit),
            margin=float(min(margins, default=np.inf)),
            curve=Curve(first.profile.shares, first.profile.values[:, widest.entry]),
        )

    def _changes_along(self, segment: Segment) -> bool:
        values = segment.profile.defined
        least = np.maximum(self.tolerance * np.abs(values).max(axis=0), self.absolute_tolerance)
        return bool(np.any(np.ptp(values, axis=0) > least))

    def _require_no_slight_bend(
        self, function: FunctionOfVariable, segment: Segment, witness: Witness
    ) -> None:
        """A function that looks affine may bend the wrong way by less than the tolerance.

        The opposite claim would then pass as well, so the bend is computed with its error.
        """
        start, end = (function.inputs_at(segment.at(share)) for share in witness.shares[::2])
        formula, places = function.formula.formula, self.blocks.places

        def bend(*given: Any) -> Any:
            first, last, middle = (list(given[len(places) :]) for _ in range(3))
            for place, x in zip(places, given, strict=False):
                last[place], middle[place] = x, _midway(first[place], x)
            ends = np.asarray(formula(*first)) * 0.5 + np.asarray(formula(*last)) * 0.5
            return np.asarray(formula(*middle)) - ends

        inputs = (*(end[place] for place in places), *start[:-1], None)
        if function.is_optimum or function.is_whole or self.absolute_tolerance:
            return
        if (raw := attempt(bend, inputs, np.asarray)) is None:
            return
        bound = evaluated(bend, inputs, function.read, raw).bound(with_balls=True)
        if np.any(self.shape.excess((0, 0.5, 1), (0, bound.value.real, 0)) > bound.error):
            raise Undecidable("the formula bends the wrong way, but by less than the tolerance")
        if np.any(bound.error > self.tolerance * unit_of(segment.profile.defined)):
            raise Undecidable("the formula's bend is lost in its rounding")


def _midway(first: Any, last: Any) -> Any:
    if isinstance(first, list):
        return ArrayList(map(_midway, first, last))
    return (first + last) / 2
