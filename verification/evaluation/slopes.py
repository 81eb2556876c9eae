"""The derivative of a function along a line, with an error that covers rounding and kinks."""

from collections.abc import Callable
from functools import cache

import numpy as np

from robustcheck.base.arrays import AnyArray, RealArray

# The steps of a careful estimate, in the size of the variable. They are tried from the smallest.
# The factor keeps them from being whole periods, where the variable is an angle such as π.
_LADDER = 0.7317 * 2.0 ** np.arange(-56, -5, 2)
_QUICK_STEP = 2.0**-12
# A second difference divides the rounding by the square of its step.
_SECOND_LADDER, _QUICK_SECOND_STEP = _LADDER[_LADDER > 2.0**-32], 2.0**-10
# An estimate this good, relatively, ends the climb.
_ENOUGH = 1e-9
# The same for an optimum. Its bounds are about 1e-9 apart, so shorter steps would show nothing.
_LADDER_OF_AN_OPTIMUM, _ENOUGH_FOR_AN_OPTIMUM = _LADDER[-4:], 3e-5


class Line:
    """A function of a real t near 0. Its values are arrays.

    Args:
        radius: If the values are the middles of proven bounds, returns half their distance at t.
    """

    def __init__(
        self, function: Callable[[float], AnyArray], radius: Callable[[float], float] | None = None
    ) -> None:
        self.at, self._radius = cache(function), radius

    def central(self, step: float = _QUICK_STEP) -> AnyArray:
        """Return the slope to second order."""
        return np.asarray((self.at(step) - self.at(-step)) / (2 * step))

    def _even(self, step: float) -> AnyArray:
        """Half the difference of the one-sided slopes, which only a kink keeps from vanishing."""
        return np.asarray((self.at(step) + self.at(-step) - 2 * self.at(0.0)) / (2 * step))

    def quick(self, step: float = _QUICK_STEP) -> AnyArray:
        """Return the slope to fourth order, with no word on its error."""
        return np.asarray((4 * self.central(step) - self.central(2 * step)) / 3)

    def careful(self, noise: RealArray) -> tuple[AnyArray, RealArray]:
        """Return the slope and its error, given the rounding in the function's value.

        A longer step rounds less, but may reach past a kink or a whole period. So an estimate
        counts only while it agrees with those of all shorter steps.
        """
        slope, error = np.zeros(noise.shape, complex), np.full(noise.shape, np.inf)
        is_open, misses = np.ones(noise.shape, bool), 0
        ladder, enough = _LADDER, _ENOUGH
        if self._radius:
            ladder, enough = _LADDER_OF_AN_OPTIMUM, _ENOUGH_FOR_AN_OPTIMUM
        for step in ladder.tolist():
            estimate = self.quick(step)
            kink = np.abs(2 * self._even(step) - self._even(2 * step))
            rounding = noise + 2.0**-50 * np.abs(self.at(4 * step))
            if self._radius:
                rounding += max(self._radius(step * k) for k in (-2, -1, 1, 2))
            bend = np.abs(estimate - self.quick(2 * step)) + kink
            own = 2 * bend + 2 * rounding / step
            is_open &= np.abs(estimate - slope) <= own + error
            better = is_open & (own < error)
            slope, error = np.where(better, estimate, slope), np.where(better, own, error)
            misses = 0 if better.any() else misses + 1
            if misses > 2 or np.all(error <= enough * np.abs(slope)):
                break
        return slope, error


class SecondDerivative:
    """That of a real function along a line, by the methods that `Line` has for the first."""

    def __init__(self, line: Line) -> None:
        self._line = line

    def _central(self, step: float) -> float:
        at = self._line.at
        return float((at(step) + at(-step) - 2 * at(0.0)).real / step**2)

    def _odd(self, step: float) -> float:
        """Half the difference of the one-sided second derivatives."""
        return float(2 * (self._line.central(2 * step) - self._line.central(step)).real / step)

    def quick(self, step: float = _QUICK_SECOND_STEP) -> float:
        return (4 * self._central(step) - self._central(2 * step)) / 3

    def careful(self, noise: RealArray) -> tuple[float, float]:
        value, error, misses = 0.0, np.inf, 0
        at, steps = self._line.at, _SECOND_LADDER.tolist()
        # A step whose square is lost beside a larger term changes nothing, and shows nothing.
        first = next((x for x in steps if at(x) != at(0.0) or at(-x) != at(0.0)), steps[-1])
        for step in steps[steps.index(first) :]:
            estimate = self.quick(step)
            kink = abs(2 * self._odd(step) - self._odd(2 * step))
            rounding = float(noise + 2.0**-50 * np.abs(self._line.at(4 * step)))
            own = 2 * (abs(estimate - self.quick(2 * step)) + kink) + 6 * rounding / step**2
            if abs(estimate - value) > own + error:
                break
            value, error, misses = (estimate, own, 0) if own < error else (value, error, misses + 1)
            if misses > 2 or error <= _ENOUGH * abs(value):
                break
        return value, error
