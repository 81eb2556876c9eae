"""How many roots a function of one real number has, as its changes of sign show.

By the intermediate value theorem, each change of sign of a continuous function holds a root. So
those that are found bound the count from below. A root that only touches 0 is not seen.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims, Evidence
from robustcheck.verification.engine.calling import Asked, Inputs, Undecidable, own_function
from robustcheck.verification.engine.case import Judgement, fails
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.signatures import fitted
from robustcheck.verification.evaluation.comparison import EvaluatedProblem
from robustcheck.verification.evaluation.value import evaluate_answer, evaluate_real, exactly
from robustcheck.verification.problems.definition import Strategies, choose_claims, described

from robustcheck.base.arrays import RealArray
from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief

# Distances from an end: in shares of a finite interval, and as they are on an infinite one.
_SHARES = np.append(np.geomspace(1e-30, 1e-2, 113), np.linspace(0, 0.5, 201)[1:])
_DISTANCES = np.unique([*np.geomspace(1e-40, 1e40, 321), *np.geomspace(1e-3, 1e3, 240)])
# The grid is refined twice, with so many points at each of so many places.
_ROUNDS, _ADDED_POINTS, _REFINED_PLACES = 3, 16, 10
# Beyond so many changes of sign, the function is taken for noise.
_MOST_CHANGES = 200
# At a root, bisection takes the function below this share of its size. At a jump it does not.
_VANISHING = 1e-3
_BISECTIONS = 60
# A case takes about 1,000 calls.
_EFFORT = 0.3


def roots(
    inputs: Strategies,
    function: Callable[..., Any],
    between: tuple[float, float] | Callable[..., Any] = (0.0, np.inf),
    claims: Claims | str = "value",
) -> Problem:
    """Return the problem whose answer is the number of roots of `function(x, *inputs)`.

    Args:
        inputs: As for `on_ball`. x is not among them.
        function: Returns a real number.
        between: The ends of an open interval, which may be infinite. Or a function of inputs that
            gives them.
        claims: "value", "lower-bound" for at least so many, or "upper-bound" for at most.
    """
    fields = described(inputs, function, after=1)
    if callable(between):
        interval = fitted("between", between, fields["name"], fields["arguments"])
    else:
        interval = partial(_fixed_ends, _ends(between))
    return _Roots(
        claims=choose_claims(claims, Claims.VALUE, Claims.LOWER_BOUND, Claims.UPPER_BOUND),
        between=interval,
        evidence=Evidence.SEARCH,
        undecided_share=0.0,
        effort=_EFFORT,
        advice="Fewer roots were found than are claimed. There may be no more, or they touch 0 "
        "without a change of sign, or lie very close together.",
        **fields,
    )


def _ends(given: Any) -> tuple[float, float]:
    with suppress(TypeError, ValueError):
        low, high = map(float, given)
        if low < high:
            return low, high
    raise InputError(f"between is {given!r:.60}, but must be two real numbers, the lower first.")


def _fixed_ends(ends: tuple[float, float], *_: Any) -> tuple[float, float]:
    return ends


def _grid(low: float, high: float) -> RealArray:
    """Return points of the open interval, on a logarithmic scale toward each end and toward 0."""
    if np.isfinite(high - low):
        points = np.append(low + (high - low) * _SHARES, high - (high - low) * _SHARES)
    else:
        anchors = {0.0, *(end for end in (low, high) if np.isfinite(end))}
        points = np.ravel([each + sign * _DISTANCES for each in anchors for sign in (1, -1)])
    return np.unique(points[(low < points) & (points < high)])


def _around_sharp_bends(points: list[tuple[float, float]]) -> RealArray:
    """Return more points where log|f| bends most, since two roots may hide between those there."""
    places, values = np.reshape(points, (-1, 2)).T
    sharpest = np.argsort(-np.abs(np.diff(np.log(np.abs(values)), 2)))[:_REFINED_PLACES]
    added = np.linspace(places[sharpest], places[sharpest + 2], _ADDED_POINTS + 2)[1:-1]
    return np.setdiff1d(added, places)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Roots(EvaluatedProblem):
    kind = "roots"
    between: Callable[..., Any] = field(repr=False)

    def _value(self, x: float, inputs: Inputs) -> float:
        raw = own_function(self.function, x, *inputs)
        if isinstance(raw, float):
            return raw
        try:
            return float(evaluate_real(self.function, (x, *inputs)).value)
        except Undecidable:
            return np.nan

    def _has_sure_sign(self, x: float, value: float, inputs: Inputs) -> bool:
        with suppress(Undecidable):
            bound = evaluate_real(self.function, (x, *inputs)).bound(with_balls=True)
            return bool(np.sign(value) * bound.value > bound.error)
        return False

    def _samples(self, inputs: Inputs) -> list[tuple[float, float]]:
        """Return the points that have a sign, in order, each with its value."""
        grid = _grid(*_ends(own_function(self.between, *inputs)))
        points: list[tuple[float, float]] = []
        for _ in range(_ROUNDS):
            values = ((x, self._value(x, inputs)) for x in grid.tolist())
            points = sorted([*points, *(each for each in values if 0 < abs(each[1]) < np.inf)])
            grid = _around_sharp_bends(points)
        return points

    def truth(self, inputs: Inputs, engine: str) -> list[float]:
        points = self._samples(inputs)
        runs = [list(run) for _, run in groupby(points, key=lambda point: point[1] > 0)]
        if not 0 < len(runs) <= _MOST_CHANGES:
            raise Undecidable(f"{self.name} has no sign anywhere, or changes it too often to count")
        peaks = [max(run, key=lambda point: abs(point[1])) for run in runs]
        if len(peaks) > 1:  # one run shows no root, whatever its sign
            peaks = [each for each in peaks if self._has_sure_sign(*each, inputs)]
        found = (self._root_between(points, *pair, inputs) for pair in pairwise(peaks))
        return [each for each in found if each is not None]

    def _root_between(
        self,
        points: list[tuple[float, float]],
        first: tuple[float, float],
        second: tuple[float, float],
        inputs: Inputs,
    ) -> float | None:
        """Return None if their signs agree, or if a pole, a jump or a gap lies between them."""
        sign = np.sign(first[1])
        if sign * second[1] > 0:
            return None
        own = points[points.index(first) : points.index(second) + 1]
        (low, at_low), (high, at_high) = next(x for x in pairwise(own) if sign * x[1][1] < 0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if np.isnan(value := self._value(middle, inputs)):
                return None
            low, high = (middle, high) if sign * value > 0 else (low, middle)
        left = max(abs(self._value(end, inputs)) for end in (low, high))
        size = min(abs(first[1]), abs(second[1]))
        is_root = left <= _VANISHING * size and left <= max(abs(at_low), abs(at_high))
        return high if is_root else None

    def judge(self, inputs: Inputs, truth: list[float], formula: Asked) -> Judgement:
        answer = evaluate_answer(formula, inputs, ())
        found = self.compare(answer, exactly(np.array(complex(len(truth)))), self.claims, 1.0)
        if fails(found) and answer.value.real > len(truth):
            found = found.unconfirmed()
        where = f", at {brief(np.array(truth))}" if truth else ""
        reason = (
            f"the formula gives {answer}; {len(truth)} root(s) of {self.name} were found{where}"
        )
        # That there is none is a finding.
        return replace(found, reason=reason, constant=None, is_blank=False, margin=np.inf)
