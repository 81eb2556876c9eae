"""A search for the largest value of a function on a domain, which goes on when it is asked to."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from robustcheck.verification.domains.sets import Box, Domain

from robustcheck.base.arrays import AnyArray, RealArray

# For each round: the points drawn, and how many of the best of them are climbed from.
ROUNDS = (48, 2), (200, 6), (1000, 16)
_STEP = 1e-6


class Climb:
    """It starts with its first round.

    Attributes:
        point, value: The best so far. A NaN counts as −inf.
        is_exhaustive: Whether every point of the domain was tried.
        typical: The median modulus of the values at the points drawn.
    """

    def __init__(self, function: Callable[[AnyArray], float], domain: Domain) -> None:
        self._function, self.domain, self._rng = function, domain, np.random.default_rng(0)
        self.point: AnyArray | None = None
        self.value, self.typical, self._round = -np.inf, 0.0, 0
        listed = domain.listed()
        self.is_exhaustive = listed is not None
        if listed is not None:
            self._values_at(listed)
        self.go_on()

    def _at(self, point: AnyArray) -> float:
        value = self._function(point)
        if not value < np.inf:
            return -np.inf
        if value > self.value:
            self.point, self.value = point, value
        return value

    def go_on(self) -> bool:
        """Search harder, and say whether there was anything left to try."""
        if self.is_exhaustive or self._round == len(ROUNDS):
            return False
        (draws, starts), self._round = ROUNDS[self._round], self._round + 1
        points = [self.domain.draw(self._rng) for _ in range(draws)]
        finite = np.isfinite(values := self._values_at(points))
        # The best points often lie on one hill, so half of the starts are just any.
        best = np.argsort(-values)[: starts // 2]
        for index in {*best.tolist(), *np.flatnonzero(finite)[: starts // 2].tolist()}:
            self.climb_from(points[index])
        if self.point is not None:
            self.climb_from(self.point, is_rough=self._round > 1)
        return True

    def climb_from(self, point: AnyArray, *, is_rough: bool = False) -> None:
        """Climb to a local maximum. If `is_rough`, go on without slopes, as a kink needs."""
        if (value := self._at(point)) == -np.inf:
            return
        while (neighbours := self.domain.neighbours(point)) is not None:
            best, point = max(((self._at(each), each) for each in neighbours), key=lambda p: p[0])
            if best <= value:
                return
            value = best
        self._ascend(point, abs(value) or self.typical or 1.0, is_rough)

    def _values_at(self, points: Iterable[AnyArray]) -> AnyArray:
        values = np.array(list(map(self._at, points)))
        if (finite := np.isfinite(values)).any():
            self.typical = float(np.median(np.abs(values[finite])))
        return values

    def _ascend(self, start: AnyArray, unit: float, is_rough: bool) -> None:
        from scipy.optimize import minimize

        domain, bounds = self.domain, None
        scales: Any = 1.0
        if isinstance(domain, Box):
            width = domain.high - domain.low
            scales = np.ravel(
                np.where(start, np.minimum(np.abs(start), width), width) + (width == 0)
            )
            bounds = np.column_stack(
                [np.ravel(domain.low) / scales, np.ravel(domain.high) / scales]
            )
        kind = float if bounds is not None else complex

        def cost(flat: RealArray) -> float:
            point = (flat * scales).view(kind).reshape(domain.shape)
            return min(-self._at(domain.nearest(point)) / unit, 1e30)

        def with_slopes(flat: RealArray) -> tuple[float, RealArray]:
            slopes, here = np.zeros(len(flat)), cost(flat)
            for index, step in enumerate(
                _STEP * np.maximum(np.abs(flat), 1 if bounds is None else 1e-3)
            ):
                ends = flat[index] + np.array([-step, step])
                ends = ends if bounds is None else ends.clip(*bounds[index])
                pair = np.array([flat, flat])
                pair[:, index] = ends
                slopes[index] = (cost(pair[1]) - cost(pair[0])) / (ends[1] - ends[0] or 1)
            return here, slopes

        flat = np.array(start, kind).ravel().view(float) / scales
        limits: Any = bounds
        options: Any = {"ftol": 1e-11, "gtol": 1e-9, "maxiter": 40 * self._round**2, "maxcor": 20}
        flat = minimize(
            with_slopes, flat, jac=True, method="L-BFGS-B", bounds=limits, options=options
        ).x
        options = {"xatol": 1e-11, "fatol": 1e-12, "maxfev": 600 * len(flat), "adaptive": True}
        for _ in range(self._round * is_rough):
            flat = minimize(cost, flat, method="Nelder-Mead", bounds=limits, options=options).x
