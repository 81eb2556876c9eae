"""Running a function again with many digits, where its value is lost in its own rounding."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.problems.floating.noise import (
    JITTER,
    RUNS,
    SAFETY,
    jittered_inputs,
)
from robustcheck.verification.problems.floating.tracing import Source

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.structure import is_continuous, mapped

BITS = 768
# A value and how far each entry may be off.
Estimate = tuple[AnyArray, RealArray]
# Below this a float has too few digits to hold the result.
_SMALLEST = 1e-300


@contextmanager
def _many_digits() -> Iterator[None]:
    from flint import ctx

    before, ctx.prec = ctx.prec, BITS
    try:
        yield
    finally:
        ctx.prec = before


def _evaluated(function: Callable[..., Any], inputs: Inputs, source: Source) -> Any:
    """The inputs and the code's constants were rounded before we saw them, so both are jittered."""
    from robustcheck.verification.problems.floating.precise import Precise, Run

    @cache
    def doubt(value: float) -> float:
        is_round = (math.frexp(value)[0] * 2**24).is_integer()
        return 0.0 if is_round else source.size * source.rng.uniform(-1, 1)

    def lifted(_: str, value: Any) -> Any:
        if not (is_continuous(value) or type(value) is int):
            return value
        return Precise(Precise(value, Run()).entries, run)

    run = Run(doubt)
    raw = function(*mapped("", jittered_inputs(inputs, source), lifted))
    # No input can have gone into a plain answer, so a plain 0 is one that was written as such.
    is_plain = type(raw) is int or is_continuous(raw)
    return Precise(raw, run) if is_plain and not (np.any(raw) or run.has_counted) else raw


def _parts(raw: Any, part: str) -> Any:
    """An answer that is a plain float was not computed with our digits."""
    if isinstance(raw, tuple | list):
        return tuple(_parts(each, part) for each in raw)
    return getattr(raw, part)()


def refined(
    function: Callable[..., Any], inputs: Inputs, read: Callable[[Any], AnyArray]
) -> Estimate | None:
    """Return `read(function(*inputs))` more closely, or None if the code does not allow that."""
    shaken = Source(JITTER)
    try:
        with _many_digits(), np.errstate(all="ignore"):
            runs = [_evaluated(function, inputs, each) for each in (Source(0.0), *[shaken] * RUNS)]
            value, *others = (read(_parts(run, "rounded")) for run in runs)
            own = np.abs(read(_parts(runs[0], "radii")))
    except (Exception, SystemExit):  # whatever it is, the same code ran on floats
        return None
    sizes = np.abs(value)
    radius = own + SAFETY * np.abs(np.array(others) - value).max(axis=0)
    is_held = np.all(np.isfinite(sizes + radius) & ((sizes == 0) | (sizes + radius > _SMALLEST)))
    is_zero = sizes <= own  # the middle of a ball around 0 means nothing
    return (np.where(is_zero, 0, value), radius + is_zero * sizes) if is_held else None
