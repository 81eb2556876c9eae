"""Rounding up or down in place of to the nearest, as IEEE 754 lets each thread choose.

A result that is sensitive to rounding changes with the direction, even where a term is absorbed
whole, as x is in 1 + x (Kahan, How futile are mindless assessments of roundoff?, 2006).
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

NEAREST, UP, DOWN = 0, 1, -1
# C's names for the directions have other values on x86, on Windows and on ARM.
_CANDIDATES = 0x400, 0x800, 0x100, 0x200, 0x400000, 0x800000


@cache
def _modes() -> tuple[Any, dict[int, int]]:
    """Return the C library, and the number of each direction that is seen to work."""
    try:
        library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
        modes, tiny = {NEAREST: library.fegetround()}, sys.float_info.min
    except (OSError, AttributeError):
        return None, {}
    for candidate in _CANDIDATES:
        if library.fesetround(candidate) == 0:
            is_up, is_down = 1.0 + tiny > 1.0, -1.0 - tiny < -1.0
            library.fesetround(modes[NEAREST])
            if is_up or is_down:
                modes.setdefault(UP if is_up else DOWN, candidate)
    return library, modes


def can_direct_rounding() -> bool:
    return len(_modes()[1]) == 3


@contextmanager
def rounding(direction: int) -> Iterator[None]:
    library, modes = _modes()
    if direction not in modes:
        yield
        return
    before = library.fegetround()
    library.fesetround(modes[direction])
    try:
        yield
    finally:
        library.fesetround(before)
