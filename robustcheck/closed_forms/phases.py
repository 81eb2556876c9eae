"""The best reflections: for the largest gain, and for a fixed scale t̂."""

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.base.arrays import (
    SMALLEST_DIVISOR,
    ComplexArray,
    RealArray,
    complex_array,
    divide,
    phase,
    row_blocks,
)
from robustcheck.base.errors import InputError


def align(rows: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """Return v = conj(phase(row)) and the gain that it reaches, a = ‖ĥ‖₁, for each row."""
    reflections, largest_gains = np.empty_like(rows), np.empty(len(rows))
    for block in row_blocks(rows):
        moduli = np.abs(rows[block])
        largest_gains[block] = moduli.sum(axis=1)
        if moduli.min() > SMALLEST_DIVISOR:  # the usual case, done in place
            np.multiply(rows[block], np.reciprocal(moduli, out=moduli), out=reflections[block])
        else:
            reflections[block] = phase(rows[block])
        np.conjugate(reflections[block], out=reflections[block])
    return reflections, largest_gains


def aligned_phases(channels: ArrayLike) -> ComplexArray:
    """Return the (K, N) reflections that maximise each sensor's |ĥ^H v|."""
    return align(complex_array("channels", channels, ("sensors", "elements")))[0]


def fixed_scale_phases(channels: ArrayLike, effective_scales: ArrayLike) -> ComplexArray:
    """Return the (K, N) reflections that minimise each |t̂ ĥ^H v − 1| for the given t̂.

    |ĥ^H v| can be anything in [max(0, 2 max|ĥ_n| − a), a]; the best is the nearest to 1/|t̂|.
    """
    rows = complex_array("channels", channels, ("sensors", "elements"))
    scales = complex_array("effective_scales", effective_scales, ("sensors",))
    if len(scales) != len(rows):
        raise InputError(
            f"effective_scales has {len(scales)} entries, but channels has {len(rows)} row(s). "
            "Give one for each sensor."
        )
    moduli = np.abs(rows)
    largest = moduli.sum(axis=1)
    smallest = np.maximum(0, 2 * moduli.max(axis=1) - largest)
    gain = np.clip(divide(1, np.abs(scales), at_zero=np.inf), smallest, largest)
    # In a closed polygon whose first side points along +1, the others sum to −gain.
    directions = -_close_polygon(np.column_stack([gain, moduli]))[:, 1:]
    return directions * (phase(rows) * phase(scales)[:, None]).conj()


def _close_polygon(sides: RealArray) -> ComplexArray:
    """Return directions, the first of them 1, in which each row's sides sum to zero.

    No side may exceed half the perimeter. The side that straddles the halfway mark, those before
    it and those after it then form a triangle.
    """
    ends = divide(np.cumsum(sides, axis=1), sides.sum(axis=1, keepdims=True), at_zero=1)
    middle = 1 + np.argmax(ends[:, 1:] >= 0.5, axis=1, keepdims=True)
    start = np.take_along_axis(ends, middle - 1, axis=1)
    stop = np.take_along_axis(ends, middle, axis=1)
    # Each is half the perimeter less one side. The half-angle formula stays accurate in flat
    # triangles, where the law of cosines loses half the digits.
    before, own, after = np.maximum(0, [0.5 - start, 0.5 - (stop - start), stop - 0.5])
    second = np.exp(2j * np.arctan2(np.sqrt(0.5 * after), np.sqrt(before * own)))
    third = phase(-(start + (stop - start) * second))
    index = np.arange(sides.shape[1])
    return np.where(index < middle, 1, np.where(index == middle, second, third))
