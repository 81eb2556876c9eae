"""Bounding a function's error from repeated runs, in which each source of error is disturbed.

The inputs were rounded before the function saw them, so they move in their last digits. Arithmetic
rounds up or down. In floating point, the results of libraries move too, and the scatter is an
estimate, as in stochastic arithmetic (Vignes, Math. Comput. Simul. 35, 1993). In ball arithmetic,
the rounding of all that is computed from the inputs has a proven bound instead.
"""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from robustcheck.verification.engine.calling import DISTURBED_RUN, CannotRun, Inputs, call
from robustcheck.verification.evaluation.directed_rounding import (
    DOWN,
    NEAREST,
    UP,
    can_direct_rounding,
    rounding,
)
from robustcheck.verification.evaluation.private_copy import PrivateCopy
from robustcheck.verification.evaluation.stand_ins import Disturbance, ball_stand_in
from robustcheck.verification.evaluation.ties import Ties

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.structure import each_array, is_continuous, mapped

BITS = 768
# The error is this many times the largest deviation. A sample mean has heavier tails than rounding.
_SAFETY, _SAFETY_IF_RANDOM = 3.0, 10.0
_FLOAT_RUNS, _BALL_RUNS = (UP, DOWN) * 3, (UP, DOWN) * 2
_JITTER_OF_CONSTANTS = 2.0**-48
# Below this a float has too few digits to hold a result.
_SMALLEST = 1e-300
# In code that cannot be disturbed from within, a 0 may be a term that was absorbed beside a 1.
UNTRACED_ZERO_ERROR = 3 * 2.0**-52
# Such code is followed as its inputs are scaled by exp(reach · place). The places are uneven, so
# that no step size fits them. The second reach looks for a step in a value that seems flat.
_PLACES, _REACHES, _WIDEST_REACH = np.sin(np.arange(1.0, 14)), (1e-3, 0.03), 2.5
# Two runs move every number in opposite ways. The sizes differ, so an even function shows it too.
_OPPOSED_RUNS = (1.0, UP), (-0.5, DOWN)
# flint's precision is one setting for all threads.
_PRECISION_LOCK = threading.RLock()

# Turns what a function returns into an array, or raises.
Read = Callable[[Any], AnyArray]


class Bound(NamedTuple):
    """The exact value lies within `error` of `value`, entry by entry.

    Attributes:
        causes: The errors other than rounding that it covers, in words.
        is_described: Whether nothing need be noted on how it was found.
        is_disputed: Whether floats and balls gave values further apart than their errors.
    """

    value: AnyArray
    error: RealArray
    is_by_balls: bool = False
    is_random: bool = False
    causes: tuple[str, ...] = ()
    is_described: bool = False
    is_disputed: bool = False


def attempt(function: Any, inputs: Inputs, read: Read, direction: int = NEAREST) -> AnyArray | None:
    """A disturbed run that fails tells nothing."""
    try:
        with rounding(direction):
            raw = call(function, inputs)
        return np.asarray(read(raw))
    except CannotRun:
        raise
    except (Exception, SystemExit):
        return None


def _directions(copy: PrivateCopy, original: Any, wanted: tuple[int, ...]) -> tuple[int, ...]:
    """A `while` loop may never end under directed rounding, and MATLAB is another process."""
    is_safe = can_direct_rounding() and not copy.has_while and copy.function is not original
    return wanted if is_safe else (NEAREST,) * len(wanted)


def disturbed_values(
    function: Any, inputs: Inputs, read: Read, *, are_exact: bool = False
) -> tuple[list[AnyArray], Disturbance, bool]:
    """Return the values of the runs, what they met, and whether all of the code was disturbed."""
    disturbance = Disturbance()
    copy = PrivateCopy(function, disturbance.stand_in, disturbance.ties)
    run = copy.function if are_exact else _with_inputs(copy.function, disturbance.jittered)
    directions = _directions(copy, function, _FLOAT_RUNS)
    values = []

    def add_run(number: int, direction: int) -> None:
        disturbance.ties.start_run()
        token = DISTURBED_RUN.set(number)
        try:
            if (value := attempt(run, inputs, read, direction)) is not None:
                values.append(value)
        finally:
            DISTURBED_RUN.reset(token)
        disturbance.is_first_run = False

    for number, direction in enumerate(directions):
        add_run(number, direction)
    if disturbance.ties.settle():
        add_run(0, NEAREST)
    return values, disturbance, copy.is_whole and NEAREST not in directions and bool(values)


@np.errstate(all="ignore")
def is_true_despite_rounding(condition: Any, inputs: Inputs) -> bool:
    """Whether a condition is true in every disturbed run. A tie that rounding broke is not."""
    return all(
        disturbed_values(condition, inputs, lambda raw: np.array(bool(raw)), are_exact=True)[0]
    )


def _with_inputs(function: Any, change: Callable[[Any], Any]) -> Callable[..., Any]:
    return lambda *inputs: function(*each_array(inputs, change))


@np.errstate(all="ignore")
def estimated(
    function: Any, inputs: Inputs, read: Read, value: AnyArray, *, are_exact: bool = False
) -> Bound:
    """Estimate the error of `value`, which is `read(function(*inputs))`.

    Args:
        are_exact: Whether the inputs are taken as they are, as a certificate takes them.
    """
    runs, disturbance, is_whole = disturbed_values(function, inputs, read, are_exact=are_exact)
    runs, is_random = [run for run in runs if run.shape == value.shape], disturbance.is_random
    # A value that more rounding makes undefined, as log(det) may be, is known to no digit.
    deviations = [np.where(run == value, 0, np.abs(run - value)) for run in runs]
    deviations = [np.where(np.isnan(each), np.inf, each) for each in deviations]
    if not (is_whole or is_random):
        again = attempt(function, inputs, read)
        is_random = again is not None and not np.array_equal(again, value)
        deviations += [] if is_random else [_roughness(function, inputs, read, value)]
    error = np.max([np.zeros(value.shape), *deviations], axis=0)
    error = error * (_SAFETY_IF_RANDOM if is_random else _SAFETY)
    # A value that more rounding shrinks was divided by rounding, and the truth may be any size.
    sizes = [np.abs(run).max(initial=0) for run in runs]
    was_divided = bool(sizes) and 2 * np.median(sizes) < np.abs(value).max(initial=0)
    never_happened = is_random and not (value.any() or error.any())
    if disturbance.is_unbounded or never_happened or (was_divided and not disturbance.causes):
        error = np.full(value.shape, np.inf)
    return Bound(value, np.asarray(error), False, is_random, tuple(sorted(disturbance.causes)))


def _roughness(function: Any, inputs: Inputs, read: Read, value: AnyArray) -> RealArray:
    """Measure rounding from outside, as the departure from a polynomial along a short line.

    A term that is partly absorbed makes the value climb in steps as the inputs are scaled. The
    method is that of Moré and Wild, SIAM J. Sci. Comput. 33, 2011.
    """

    def at(logarithm: float) -> AnyArray | None:
        rates = np.random.default_rng(0)  # so each input has the same rate at every place
        scaled = _with_inputs(function, lambda x: x * np.exp(logarithm * rates.uniform(0.3, 1)))
        return attempt(scaled, inputs, read)

    def along(reach: float) -> AnyArray:
        rows = [at(reach * place) for place in _PLACES]
        is_usable = all(row is not None and row.shape == value.shape for row in rows)
        return np.reshape(np.array(rows if is_usable else [value] * len(rows)), (len(rows), -1))

    flat, basis = value.ravel(), np.linalg.qr(np.vander(_PLACES, 6)).Q
    values = along(_REACHES[0])
    if (values == flat).all(axis=0).any():
        values = along(_REACHES[1])
    rough = np.abs(values - basis @ (basis.T @ values)).max(axis=0)
    is_count = (flat == np.round(flat)) & (np.abs(flat) < 2**40)
    if (is_on_one_step := (values == flat).all(axis=0) & ~is_count).any():
        wide, nudged = along(_WIDEST_REACH), along(_WIDEST_REACH * (1 + 1e-6))
        # Beyond a clip the value moves smoothly, and on a grid of phases it keeps its modulus.
        is_on_one_step &= (wide == nudged).all(axis=0) & (np.ptp(abs(wide), 0) > abs(flat) / 2)
        step = np.where(wide == flat, np.inf, np.abs(wide - flat)).min(axis=0)
        rough = np.where(is_on_one_step, step, rough)
    rough = np.where(values.any(axis=0), np.nan_to_num(rough), UNTRACED_ZERO_ERROR / _SAFETY)
    return rough.reshape(value.shape)


def _in_balls(function: Any, inputs: Inputs, arithmetic: Any, direction: int, ties: Ties) -> Any:
    """Return the midpoints and the radii of a run."""
    copy = PrivateCopy(function, partial(ball_stand_in, balls=arithmetic.balls), ties)
    ties.start_run()
    if copy.function is function:
        raise TypeError("its code cannot be followed")

    def lifted(_: str, value: Any) -> Any:
        is_number = is_continuous(value) or type(value) is int
        return arithmetic.balls(value, is_exact=True) if is_number else value

    def unpacked(raw: Any) -> tuple[Any, ...]:
        if isinstance(raw, tuple | list):
            return tuple(zip(*map(unpacked, raw), strict=True))
        return (balls := arithmetic.balls(raw)).midpoints(), balls.radii()

    given = mapped("", inputs, lifted)
    with rounding(_directions(copy, function, (direction,))[0]):
        raw = call(copy.function, given)
    return unpacked(raw)


@np.errstate(all="ignore")
def by_balls(function: Any, inputs: Inputs, read: Read, *, are_exact: bool = False) -> Bound | None:
    """Return `read(function(*inputs))` with many digits, or None if the code forbids that."""
    from flint import ctx
    from robustcheck.verification.evaluation.balls import Arithmetic

    disturbance, ties, others = Disturbance(), Ties(), []
    try:
        with _PRECISION_LOCK, ctx.workprec(BITS):
            exact = Arithmetic(0.0, disturbance.rng)
            value, radius = map(read, _in_balls(function, inputs, exact, NEAREST, ties))
            for direction in _BALL_RUNS:
                moved = inputs if are_exact else each_array(inputs, disturbance.jittered)
                arithmetic = Arithmetic(_JITTER_OF_CONSTANTS, disturbance.rng)
                others.append(read(_in_balls(function, moved, arithmetic, direction, ties)[0]))
        error = np.abs(radius) + _SAFETY * np.abs(np.array(others) - value).max(axis=0)
    except (Exception, SystemExit):  # whatever it is, the same code ran on floats
        return None
    if ties.settle():  # the midpoints decided a test that the exact values may not
        return None
    sizes = np.abs(value)
    if not np.all(np.isfinite(sizes + error) & ((sizes == 0) | (sizes + error > _SMALLEST))):
        return None
    is_zero = sizes <= np.abs(radius)  # the middle of a ball around 0 means nothing
    return Bound(np.where(is_zero, 0, value), np.where(is_zero, error + sizes, error), True)


@np.errstate(all="ignore")
def by_wide_balls(function: Any, inputs: Inputs, read: Read, bits: int) -> Bound | None:
    """As `by_balls`, for arguments so large that an entry may lose all its digits, or overflow.

    Inputs that are short in binary, such as small integers, are taken as exact.
    """
    from flint import ctx
    from robustcheck.verification.evaluation.balls import Arithmetic, is_short

    def run(share: float, direction: int) -> tuple[AnyArray, ...]:
        disturbance = Disturbance()

        def moved(x: Any) -> Any:
            is_exact = all(map(is_short, np.ravel([np.real(x), np.imag(x)])))
            return x if is_exact else x + share * (disturbance.jittered(x) - x)

        arithmetic = Arithmetic(share * _JITTER_OF_CONSTANTS, disturbance.rng, is_strict=True)
        found = _in_balls(function, each_array(inputs, moved), arithmetic, direction, Ties())
        return tuple(map(read, found))

    try:
        with _PRECISION_LOCK, ctx.workprec(bits):
            (first, radius), (second, other_radius) = (run(*each) for each in _OPPOSED_RUNS)
    except (Exception, SystemExit):  # floats may still do
        return None
    change = np.where(first == second, 0, second - first)
    error = np.abs(radius) + np.abs(other_radius) + _SAFETY * np.abs(change)
    value = np.where(np.isfinite(change), second - change / 3, np.nan)  # where no number has moved
    return Bound(value, np.where(np.isnan(error), np.inf, error), True)
