"""The limit of a user's function f(x, *inputs), as x goes to ±inf or falls to a point.

Below, `log` is the logarithm of |x|, or of one over its relative distance from the point. Three
ways are tried in turn:

1. Ball arithmetic at log = 1e38 to 1e77, where even 1/log x has vanished.
2. Where digits cancel, longer balls up to x = 1e304, and extrapolation in 1/log x.
3. Floating point up to x = 1e96, or as far as rounding allows, and extrapolation.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import dropwhile, pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np
from robustcheck.verification.engine.answers import numbers
from robustcheck.verification.engine.calling import (
    Inputs,
    Undecidable,
    Undecided,
    call,
    name_of,
    own_function,
)
from robustcheck.verification.evaluation.extrapolation import Estimate, Terms, extrapolated
from robustcheck.verification.evaluation.runs import BITS, Bound, by_wide_balls
from robustcheck.verification.evaluation.value import Evaluation, evaluate_reference, evaluated

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief
from robustcheck.base.structure import parts
from robustcheck.base.tolerances import TOLERANCE

# The first term. It is not at x = 1, where log x is 0.
_FIRST = 0.5
_HUGE = np.array([2.0**64, 2.0**128, 2.0**192, 2.0**256])
# A huge x hides a dependence on the last digits of the inputs, as in the rank of a rounded matrix.
# Here it shows, by far more than this share.
_TELLING, _MOST_SENSITIVE = 256.0, 1e-8
# The terms for an extrapolation in 1/log x, as shares of the last log, and for one in 1/x.
_SHARES, _OFFSETS = 1.15 ** np.arange(-7, 1), 0.7 * np.arange(-5, 1)
# So many bits hold the difference of two terms of the order of x³.
_LARGE, _LONG_BITS = np.round(700 * _SHARES).astype(np.float64), 4096
# The terms in floating point. The cube of the last x is still a float.
_LADDER = (_FIRST, 2, 4, 6, 8, 10, 12, 14, 17, 20, 24, 30, 38, 48, 64, 80, 100, 130, 170, 220)
# Nearer to a point other than 0, x would round to it.
_NEAREST = 30
# A solver needs moderate data, so an optimum is followed only this far beyond the inputs' scales.
_REACH_OF_AN_OPTIMUM = 20
# A step is no jump if bisection brings it below this share of the value, or to where floats end.
_BISECTIONS, _SMOOTH, _UNDERFLOW = 55, 1e-12, 1e-250


class Limit(NamedTuple):
    """A limit, with what it rests on.

    Attributes:
        method: How it was found, in words.
        last: The last term.
        is_blank: Whether every term was 0.
    """

    value: AnyArray
    error: RealArray
    method: str
    last: AnyArray
    is_blank: bool


def _argument(point: float, log: Any, exact: Any = None) -> Any:
    """Return x, in the arithmetic of `log`. `exact` is the point in that arithmetic."""
    if abs(point) == np.inf:
        return np.exp(log) if point > 0 else -np.exp(log)
    return (point if exact is None else exact) + (abs(point) or 1.0) * np.exp(-log)


def first_argument(to: float) -> Any:
    return _argument(to, _FIRST)


def _read(raw: Any) -> AnyArray:
    return numbers(raw, "a number or an array", "biufc")


def _log_of_spread(inputs: Inputs) -> float:
    """Return the log of the largest factor by which an entry of the inputs differs from 1."""
    arrays = [np.asarray(part) for _, part in parts([""], [inputs])]
    sizes = np.concatenate([[1], *(np.abs(x).ravel() for x in arrays if x.dtype.kind in "iufc")])
    return float(np.abs(np.log(sizes[(sizes > 0) & (sizes < np.inf)])).max())


@np.errstate(all="ignore")
def limit_of(
    function: Callable[..., Any], to: Callable[..., Any], point: float, inputs: Inputs
) -> Limit:
    """Return the limit as x goes to `point`, which is `to(*inputs)`, or raise Undecidable."""
    if point in (0, np.inf, -np.inf) and (found := _at_huge(function, to, point, inputs)):
        return found
    found = _at_large(function, to, point, inputs) or _Floats(function, point, inputs).limit()
    # A rate that is capped at 1e4 bits still grows at x = 1e304.
    if np.any(np.isinf(found.value) & (np.log(np.abs(found.last)) < _log_of_spread(inputs))):
        raise Undecidable(f"{name_of(function)} still grows, but is only at {brief(found.last)}")
    return found


def _in_balls(
    function: Any, to: Any, point: float, inputs: Inputs, logs: RealArray, bits: int
) -> Bound | None:
    """Return the first term and those at `logs`, unless the code cannot run on balls."""

    def terms(logs: Any, *balls: Any) -> list[Any]:
        exact = logs.like(to(*balls)) if 0 < abs(point) < np.inf else None
        return [call(function, (_argument(point, log, exact), *balls)) for log in logs]

    found = by_wide_balls(terms, (np.append(_FIRST, logs), *inputs), np.array, bits)
    if found is None or not np.isfinite(found.value[0]).all():
        return found
    # Code may act otherwise on balls, as where it asks for a type or catches an error.
    with suppress(Undecidable):
        first = evaluate_reference(function, (first_argument(point), *inputs))
        if first.value.shape != found.value[0].shape:
            return None
        distance = np.abs(first.value - found.value[0]) - found.error[0]
        if np.any(distance > 1e-9 * np.abs(first.value)) and np.any(distance > first.bound().error):
            return None
    return found


def _at_huge(function: Any, to: Any, point: float, inputs: Inputs) -> Limit | None:
    if not (found := _in_balls(function, to, point, inputs, np.append(_TELLING, _HUGE), BITS)):
        return None
    values, errors = found.value, found.error
    if not errors[1].max() <= _MOST_SENSITIVE * np.abs(values[1]).max():
        return None
    estimate = extrapolated([Terms(_HUGE, values[2:], errors[2:])])
    method = "in ball arithmetic, at |log x| = 1e77"
    return Limit(*estimate, method, values[-1], not values.any()) if estimate else None


def _at_large(function: Any, to: Any, point: float, inputs: Inputs) -> Limit | None:
    if not (found := _in_balls(function, to, point, inputs, _LARGE, _LONG_BITS)):
        return None
    estimate = extrapolated([Terms(_LARGE, found.value[1:], found.error[1:])])
    method = "in ball arithmetic over 300 decades of x, with extrapolation in 1/log x"
    return Limit(*estimate, method, found.value[-1], not found.value.any()) if estimate else None


class _Term(NamedTuple):
    """`events` are the overflows and underflows that NumPy met. A failure has no evaluation."""

    evaluation: Evaluation | None
    events: frozenset[str] = frozenset()


class _Floats:
    """The sequence in floating point. Its end may be lost in rounding, overflow or underflow."""

    def __init__(self, function: Callable[..., Any], to: float, inputs: Inputs) -> None:
        self._function, self._to, self._inputs = function, to, inputs
        self._term, self._spread, self._failures = cache(self._call), _log_of_spread(inputs), 0
        first = self._term(_FIRST).evaluation
        farthest = _LADDER[-1] if to in (0, np.inf, -np.inf) else _NEAREST
        if first and first.proven:
            farthest = min(farthest, int(2 * self._spread) + _REACH_OF_AN_OPTIMUM)
        self._logs = [*(log for log in _LADDER if log < farthest), farthest]
        # From the far end, where an x that is used as a size fails before it can fill the memory.
        known = [each for log in self._logs[::-1] if (each := self._term(log).evaluation)]
        if self._failures == len(self._logs):
            evaluate_reference(function, (first_argument(to), *inputs))  # which says why
        if not known:
            raise Undecidable(f"{name_of(function)} is not finite at any x tried")
        self._shape = known[-1].computed.shape
        # In physical units the sequence may be lost before x = 1, and then look settled.
        earlier = [] if known[-1].proven else np.arange(-2, -2 * self._spread - 8, -8).tolist()
        self._logs[:0] = list(takewhile(lambda log: self._term(log).evaluation, earlier))[::-1]

    def _call(self, log: float) -> _Term:
        events: set[str] = set()
        function, arguments = self._function, (_argument(self._to, log), *self._inputs)

        def watched(*copies: Any) -> Any:
            with np.errstate(all="call", call=lambda event, _: events.add(event)):
                return function(*copies)

        def disturbed(x: float, *copies: Any) -> Any:
            """A plain float would raise on overflow, and the run would go uncounted."""
            return function(np.float64(x), *copies)

        try:
            found = evaluated(disturbed, arguments, _read, own_function(watched, *arguments))
        except Undecided:
            raise
        except Undecidable:
            return _Term(None)
        except InputError as error:  # a routine may fail far out, and work nearer
            if "Maximum allowed" in str(error):
                raise InputError(
                    f"{name_of(function)} uses x as a size, but x is a real number that reaches "
                    "1e96. Write the function in closed form in x."
                ) from None
            self._failures += 1
            return _Term(None)
        return _Term(found if np.isfinite(found.computed).all() else None, frozenset(events))

    def _value(self, log: float) -> AnyArray:
        found = self._term(log).evaluation
        is_usable = found and found.computed.shape == self._shape
        return found.computed if found and is_usable else np.full(self._shape, np.nan)

    def _error(self, log: float) -> RealArray:
        found = self._term(log).evaluation
        return found.bound().error if found else np.full(self._shape, np.inf)

    def _trusted(self) -> list[float]:
        """Return the ladder as far as the first jump that floating point may have caused.

        One can come where NumPy meets a new event, or where the terms stop changing.
        """
        logs = list(dropwhile(lambda log: np.isnan(self._value(log)).any(), self._logs))
        final = self._value(logs[-1])
        is_level = np.array_equal(final, self._value(logs[-1] + _OFFSETS[-2]))

        def state(log: float) -> Any:
            value = self._value(log)
            has_stopped = is_level and np.array_equal(value, final)
            return np.isnan(value).any(), self._term(log).events, has_stopped

        for place, (low, high) in enumerate(pairwise(logs)):
            if state(low) == state(high) or not (jump := self._jump(low, high, state)):
                continue
            before, after = jump
            step = np.abs(self._value(after) - self._value(before)).max()
            # Its error is taken further on, since at the jump any x that is rounded may cross it.
            if state(before)[:2] == state(after)[:2] and self._error(after + 1).max() < step / 10:
                raise Undecidable(
                    f"{name_of(self._function)} jumps to {brief(final)} at x = "
                    f"{_argument(self._to, after):.3g}, which may be due to rounding"
                )
            return list(dict.fromkeys([*logs[: place + 1], before]))
        return logs

    def _jump(
        self, low: float, high: float, state: Callable[[float], Any]
    ) -> tuple[float, float] | None:
        """Close in on a change of state by bisection. Return None if it is continuous."""
        final = np.nan_to_num(np.abs(self._value(self._logs[-1])).max())
        for _ in range(_BISECTIONS):
            step = np.abs(self._value(high) - self._value(low)).max()
            size = np.abs(self._value(low)).max()
            if step <= max(TOLERANCE * min(final, size), _SMOOTH * size, _UNDERFLOW):
                return None
            if np.isnan(step) and high - low < 1:
                break
            middle = (low + high) / 2
            low, high = (middle, high) if state(middle) == state(low) else (low, middle)
        return low, high

    def _estimate(self, end: float) -> Estimate | None:
        """The error of the last term serves for all, and is sought only if the values settle."""
        series, last = [], self._term(end).evaluation
        for logs, in_logarithm in ((end * _SHARES, True), (end + _OFFSETS, False)):
            values = np.array([self._value(log) for log in logs.tolist()])
            series.append(Terms(logs, values, np.zeros(values.shape), in_logarithm))
            if last and last.proven:  # whose errors cost nothing
                series[-1].errors[:] = [self._error(log) for log in logs.tolist()]
        if not extrapolated(series):
            return None
        for terms in series:
            smaller = np.fmin(np.abs(terms.values / self._value(end)), 1)
            terms.errors[:] = np.maximum(terms.errors, smaller * self._error(end))
        return extrapolated(series)

    def limit(self) -> Limit:
        logs = self._trusted()
        best: tuple[Estimate, float] | None = None
        # A transition may lie at any product of two inputs, or of their reciprocals.
        ends = [log for log in logs if log >= max(2 * self._spread, -_OFFSETS[0] + _FIRST)]
        for end in ends[::-1]:
            found = self._estimate(end)
            if best and not (found and found.width < best[0].width):
                break  # from here on the terms are more exact, but further from their limit
            if found and self._is_borne_out(found, end, logs):
                best = found, end
                if found.width <= TOLERANCE / 10:
                    break
        if best is None:
            shown = (f"{brief(self._value(x))} at x = {_argument(self._to, x):.3g}" for x in logs)
            raise Undecidable(
                f"{name_of(self._function)} has not settled, as far as floating point can follow "
                f"it: it is {', and '.join(list(shown)[-2:])}"
            )
        method = "in floating point, by extrapolation in 1/x and 1/log x. Its error is an estimate"
        return Limit(*best[0], method, self._value(best[1]), is_blank=False)

    def _is_borne_out(self, found: Estimate, end: float, logs: list[float]) -> bool:
        """Whether the terms came to it from elsewhere, and the later ones do not leave it.

        Otherwise a level stretch may be one before a transition, or one that is all rounding.
        """
        is_infinite = np.isinf(found.value)
        centre = np.where(is_infinite, self._value(end), found.value)
        allowed = np.abs(self._value(end) - centre) + found.error + TOLERANCE * np.abs(centre)
        for log in (each for each in logs if each > end):
            moved = self._value(log) - centre
            excess = np.where(is_infinite, -moved.real * np.sign(centre.real), np.abs(moved))
            if np.any(excess > allowed) and np.any(excess > allowed + self._error(log)):
                return False
        has_moved = (np.abs(self._value(log) - centre) > 2 * allowed for log in logs if log < end)
        return any(map(np.any, has_moved))
