"""A program near one point, in units in which its coordinates and its slopes are of order 1."""

import numpy as np
from robustcheck.solvers.local_search.program import Program

from robustcheck.base.arrays import RealArray

# The size of a row is measured by this many random steps, of this share of a unit.
_PROBES, _PROBE_STEP = 4, 0.1
# Shares of a row's terms: a slope that is only rounding, and the least that a row is divided by.
_ROUNDING, _FLAT = 1e-12, 1e-3
# A bound of 0 is kept at this distance, in units, since 0 is often the edge of a domain.
_MARGIN = 1e-14
# Stands for a value that does not exist. It makes a line search step back.
_HUGE = 1e20


class Scaled:
    """Its coordinates y are the free ones, over their units.

    Attributes:
        start, low, high: The point and the bounds, in y.
        sizes: By which the values are divided.
    """

    def __init__(
        self, program: Program, x: RealArray, units: RealArray, low: RealArray, high: RealArray
    ) -> None:
        self.program, self._x = program, np.clip(x, low, high)
        self._is_free = is_free = low < high
        self._units = units[is_free]
        self._bounds = low[is_free], high[is_free]
        self.low, self.high = (each / self._units for each in self._bounds)
        margin = _MARGIN * np.minimum(self.high - self.low, 1)
        self.low = np.where(self.low == 0, margin, self.low)
        self.high = np.where(self.high == 0, -margin, self.high)
        self.start = np.clip(self._x[is_free] / self._units, self.low, self.high)
        self.sizes = self._sizes()

    def _sizes(self) -> RealArray:
        """Return about the norm of each row's gradient."""
        program, rng, changes, terms = self.program, np.random.default_rng(0), [], []
        values = program.values(self.x_at(self.start))
        for _ in range(_PROBES):
            step = _PROBE_STEP * rng.uniform(-1, 1, len(self.start))
            is_inside = (self.low < self.start + step) & (self.start + step < self.high)
            moved = self.x_at(self.start + np.where(is_inside, step, -step))
            changes.append(np.abs(program.values(moved) - values) / _PROBE_STEP)
            terms.append(program.sizes_of_terms(moved))
        slopes, sizes = _typical(changes), _typical(terms)
        # What is constant but for rounding, such as the imaginary part of a trace, stays small.
        sizes = np.where(slopes > _ROUNDING * sizes, np.maximum(slopes, _FLAT * sizes), sizes)
        return program.cone_preserving(np.where(sizes > 0, sizes, 1))

    def x_at(self, y: RealArray) -> RealArray:
        x = self._x.copy()
        x[self._is_free] = np.clip(y * self._units, *self._bounds)
        return x

    def values(self, y: RealArray) -> RealArray:
        values = self.program.values(self.x_at(y)) / self.sizes
        values[0] = values[0] if np.isfinite(values[0]) else _HUGE
        return np.clip(np.where(np.isnan(values), _HUGE, values), -_HUGE, _HUGE)

    def gradients(self, y: RealArray, weights: RealArray) -> RealArray:
        rows = self.program.gradients(self.x_at(y), weights / self.sizes)
        return rows[:, self._is_free] * self._units

    def violation(self, y: RealArray) -> float:
        return float(np.abs(self.program.excess(self.values(y))).max())


def _typical(rows: list[RealArray]) -> RealArray:
    """It is the geometric mean of those above 0, which one probe near a pole does not sway."""
    logarithms = np.log(rows)
    is_finite = np.isfinite(logarithms)
    means = np.exp(np.where(is_finite, logarithms, 0).sum(axis=0) / is_finite.sum(axis=0))
    return np.where(is_finite.any(axis=0), means, 0)
