"""Axes that give every number a place: of any size or sign, zero, or not finite.

Matplotlib's logarithmic axes drop a point that is not positive and finite, and that is often the
case that refutes. So the positions are computed here, and drawn on a linear axis.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from robustcheck.base.arrays import RealArray

# Numbers within this many powers of ten of each other get a linear axis.
_LINEAR_DECADES = 1.5
_MOST_TICKS = 6
# Shares of the axis: left empty at each end, and between the numbers and the row of the others.
_MARGIN, _SEPARATION = 0.06, 0.16


class Scale(NamedTuple):
    """`missing` is where the values that are not finite stand, if there are any."""

    positions: RealArray
    ticks: dict[float, str]
    missing: float | None = None

    def apply(self, axis: Any) -> None:
        ends = [*self.ticks, *self.positions]
        margin = _MARGIN * (max(ends) - min(ends) or 1)
        axis.set_ticks(list(self.ticks), list(self.ticks.values()))
        is_x = axis.axis_name == "x"
        if is_x and len(self.ticks) > _MOST_TICKS:
            axis.set_tick_params(labelrotation=45)
        (axis.axes.set_xlim if is_x else axis.axes.set_ylim)(min(ends) - margin, max(ends) + margin)
        if self.missing is not None:
            shade = axis.axes.axvspan if is_x else axis.axes.axhspan
            shade(self.missing - margin, self.missing + margin, color="0.93", zorder=0)


def scale_for(values: RealArray, *, zero_below: float | None = None) -> Scale:
    """Return a linear scale, or a logarithmic one on each side of 0.

    Args:
        zero_below: Be logarithmic, and draw values of a smaller size at 0.
    """
    is_finite = np.isfinite(values)
    finite = values[is_finite]
    exponents = np.log10(np.abs(finite[finite != 0]))
    if exponents.size and (zero_below or np.ptp(exponents) > _LINEAR_DECADES):
        placed, ticks = _logarithmic(finite, zero_below or 0.0)
    else:
        placed, ticks = _linear(finite)
    positions = np.zeros(len(values))
    positions[is_finite] = placed
    if is_finite.all():
        return Scale(positions, ticks)
    ends = [*ticks, *placed] or [0.0]
    missing = max(ends) + _SEPARATION * (max(ends) - min(ends) or 1)
    positions[~is_finite] = missing
    return Scale(positions, ticks | {missing: "∞, NaN"}, missing)


def _linear(values: RealArray) -> tuple[RealArray, dict[float, str]]:
    """Positions are in units of the largest value, so nothing overflows."""
    if np.unique(values).size < 2:
        return np.zeros(len(values)), {0.0: f"{values[0]:.4g}"} if values.size else {}
    unit = float(np.abs(values).max())
    positions = values / unit
    mantissa = 10 ** (math.log10(unit) % 1)  # so that the ticks are round numbers
    ticks = MaxNLocator(4).tick_values(positions.min() * mantissa, positions.max() * mantissa)
    marked = {float(each) / mantissa: float(each) / mantissa * unit for each in ticks}
    digits = next((n for n in range(3, 17) if _are_distinct(list(marked.values()), n)), 17)
    return positions, {place: f"{value:.{digits}g}" for place, value in marked.items()}


def _are_distinct(values: list[float], digits: int) -> bool:
    return len({f"{each:.{digits}g}" for each in values}) == len(values)


def _logarithmic(values: RealArray, zero_below: float) -> tuple[RealArray, dict[float, str]]:
    signs = np.where(np.abs(values) < zero_below, 0, np.sign(values))
    exponents = np.log10(np.abs(values[signs != 0]))
    covered = [*exponents, math.log10(zero_below), 0] if zero_below else list(exponents)
    low, high = math.floor(min(covered)), math.ceil(max(covered))
    sides = [sign for sign in (-1, 1) if sign in signs] or [1]
    step = max(1, math.ceil((high - low) * len(sides) / (_MOST_TICKS - 1)))
    # The smallest size stands one tick away from 0.
    positions = np.zeros(len(values))
    positions[signs != 0] = signs[signs != 0] * (exponents - low + step)
    ticks = {
        float(sign * (exponent - low + step)): _power_of_ten(sign, exponent)
        for sign in sides
        for exponent in range(high, low - 1, -step)
    }
    if len(sides) == 2 or 0 in signs:
        ticks[0.0] = "0"
    return positions, ticks


def _power_of_ten(sign: int, exponent: int) -> str:
    return f"${'-' if sign < 0 else ''}" + ("1$" if exponent == 0 else f"10^{{{exponent}}}$")
