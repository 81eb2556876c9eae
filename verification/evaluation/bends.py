"""The search along one segment for points at which a function lacks a shape.

The tests are the definitions (Boyd and Vandenberghe, Convex Optimization, 2004, sections 3.1 and
3.4), so no derivative is needed and a kink does no harm. Nodes are added where the divided
differences are least regular, since a small region of the wrong curvature shows there first.
"""

from collections.abc import Callable, Iterable
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from robustcheck.base.arrays import RealArray

# An excess is relative to the change of the function between the points, or to this share of its
# value if that is more. So a routine of the user's own that is good to 1e-9 refutes nothing.
_SHARE_OF_VALUE = 1e-3
# Each round halves about so many intervals, down to this share of the way.
_INTERVALS_IN_A_ROUND, _FINEST = 4, 2.0**-14
# The search ends if each divided difference is within this share of what its neighbours suggest.
_REGULAR = 1e-3
# The rounding that is assumed in a value, relatively, when choosing where to look.
_NOISE = 1e-13
# A difference has a plain sign if it is this many times that.
_PLAIN = 1e3


class Shape(StrEnum):
    CONVEX = "convex"
    CONCAVE = "concave"
    QUASICONVEX = "quasiconvex"
    QUASICONCAVE = "quasiconcave"
    INCREASING = "increasing"
    DECREASING = "decreasing"
    AFFINE = "affine"

    @property
    def sign(self) -> int:
        """Times this, a function of this shape is convex, quasiconvex or increasing."""
        return -1 if self in ("concave", "quasiconcave", "decreasing") else 1

    @property
    def is_monotone(self) -> bool:
        return self in ("increasing", "decreasing")

    @property
    def is_quasi(self) -> bool:
        return self.startswith("quasi")

    @property
    def opposite(self) -> "Shape":
        return self if self == "affine" else list(Shape)[list(Shape).index(self) ^ 1]

    def limit(self, shares: Any, values: Any) -> Any:
        """Return what the second of two or three values may not pass, given the others."""
        if self.is_monotone:
            return values[0]
        if self.is_quasi:
            return self.sign * np.maximum(self.sign * values[0], self.sign * values[2])
        weight = (shares[1] - shares[0]) / (shares[2] - shares[0])
        return values[0] + weight * (values[2] - values[0])

    def excess(self, shares: Any, values: Any) -> Any:
        """Return by how much the values violate the definition. It is at most 0 if they do not."""
        side = -self.sign if self.is_monotone else self.sign
        excess = side * (values[1] - self.limit(shares, values))
        return np.abs(excess) if self == "affine" else excess


class Witness(NamedTuple):
    """Two or three points, by their shares of the way, and one entry of the function there."""

    shares: tuple[float, ...]
    entry: int
    excess: float
    unit: float

    @property
    def gap(self) -> float:
        return self.excess / self.unit if self.unit else 0.0


def unit_of(values: Any) -> Any:
    """Return what an excess among these values, along the first axis, is relative to."""
    return np.maximum(np.ptp(values, axis=0), _SHARE_OF_VALUE * np.abs(values).max(axis=0))


class Profile:
    """A function's values at shares of the way from 0 to 1.

    Args:
        function: Returns a flat array, with NaN outside the domain. No test spans such a point.
        is_reversed: Whether the variable falls along the way, where the shape is monotone.
        steps: If the variable is a whole number, how many lie on the way.
    """

    def __init__(
        self,
        function: Callable[[float], RealArray],
        shape: Shape,
        *,
        is_reversed: bool = False,
        steps: int = 0,
    ) -> None:
        self._function, self._steps, self._seen = function, steps, dict[float, RealArray]()
        self._shape, self._is_reversed = shape.opposite if is_reversed else shape, is_reversed

    def visit(self, shares: Iterable[float]) -> None:
        for share in shares:
            share = float(round(share * self._steps) / self._steps if self._steps else share)
            if 0 <= share <= 1 and share not in self._seen:
                self._seen[share] = self._function(share)
        self.shares = np.array(sorted(self._seen))
        self.values = np.array([self._seen[each] for each in self.shares])
        self._undefined = np.isnan(self.values).any(axis=1)
        self._witnesses: dict[str, Witness] | None = None

    @property
    def defined(self) -> RealArray:
        return np.asarray(self.values[~self._undefined])

    def _tuples(self) -> Any:
        """Return the indices of pairs or triples of nodes, in rows, at every distance."""
        count, order = len(self.shares), 2 if self._shape.is_monotone else 3
        strides = [2**k for k in range(count.bit_length())]
        found = [
            np.arange(count - (order - 1) * k) + k * np.arange(order)[:, None] for k in strides
        ]
        middle, last = np.abs(self.shares - 0.5).argmin(), count - 1
        found.insert(0, np.array([[0], [last]] if order == 2 else [[0], [middle], [last]]))
        for column in (self._shape.sign * self.values).T if self._shape.is_quasi else ():
            lowest = np.where(self._undefined, np.inf, column)
            inner = [
                (lowest[:k].argmin(), k, k + 1 + lowest[k + 1 :].argmin()) for k in range(1, last)
            ]
            found.append(np.array(inner, int).reshape(-1, 3).T)
        indices, gaps = np.concatenate(found, axis=1), np.append(0, np.cumsum(self._undefined))
        is_whole = gaps[indices[-1] + 1] == gaps[indices[0]]
        return indices[:, is_whole & (np.diff(indices, axis=0) > 0).all(axis=0)]

    def witnesses(self) -> dict[str, Witness]:
        """Return the tests that matter, or none if no test fits on the nodes.

        They are the "widest", the one with the "largest" excess, the "worst" in its own unit, and
        the one that is passed most "clearly".
        """
        if self._witnesses is None:
            self._witnesses = self._find_witnesses()
        return self._witnesses

    def _find_witnesses(self) -> dict[str, Witness]:
        if not (indices := self._tuples()).size:
            return {}
        values = self.values[indices]
        excess = self._shape.excess(self.shares[indices][..., None], values)
        units = unit_of(values)
        gaps, whole = excess / (units + 1e-300), excess / (unit_of(self.defined) + 1e-300)
        widest = np.ptp(self.shares[indices], axis=0).argmax()
        places = {
            "widest": widest * gaps.shape[1] + gaps[widest].argmax(),
            "largest": whole.argmax(),
            "worst": gaps.argmax(),
            "clearly": whole.argmin(),
        }
        found = {}
        for name, place in places.items():
            test, entry = divmod(int(place), gaps.shape[1])
            shares = tuple(self.shares[indices[:, test]].tolist())[
                :: -1 if self._is_reversed else 1
            ]
            found[name] = Witness(shares, entry, excess[test, entry], units[test, entry])
        return found

    def _differences(self) -> tuple[RealArray, RealArray, RealArray]:
        """Return slopes or curvatures, positive where the shape holds, with places and noise."""
        order = 1 if self._shape.is_monotone or self._shape.is_quasi else 2
        found, noise = self._shape.sign * self.values, _NOISE * np.abs(self.values)
        for k in range(1, order + 1):
            widths = (self.shares[k:] - self.shares[:-k])[:, None]
            found, noise = np.diff(found, axis=0) / widths, (noise[1:] + noise[:-1]) / widths
        places = np.convolve(self.shares, np.full(order + 1, 1 / (order + 1)), "valid")
        is_unsigned = self._shape.is_quasi or self._shape is Shape.AFFINE
        return np.abs(found) if is_unsigned else found, places, noise

    def least_difference(self) -> float:
        """Return the least slope or curvature beyond rounding, relative to the largest value."""
        found, _, noise = self._differences()
        relative = found / np.abs(self.defined).max(axis=0, initial=1e-300)
        return float(np.min(relative, where=found > noise, initial=np.inf))

    def unclear_shares(self) -> RealArray:
        """Return where a slope or a curvature is not plainly of the shape's sign."""
        found, places, noise = self._differences()
        return np.asarray(places[(found <= _PLAIN * noise).any(axis=1)])

    def _irregularities(self) -> RealArray:
        """Return how far each difference is, by its logarithm, from what its neighbours suggest.

        They may suggest an exponential or a power, so that neither draws the search.
        """
        found, places, noise = self._differences()
        logs, misfits = np.log(np.maximum(found, 0) + noise + 1e-300), []
        for x in (places[:, None], np.log(places)[:, None]):
            weight = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
            misfits.append(np.abs(logs[1:-1] - (1 - weight) * logs[:-2] - weight * logs[2:]))
        is_seen = np.abs(found) > noise
        is_seen = is_seen[:-2] | is_seen[1:-1] | is_seen[2:]
        return np.asarray(np.nan_to_num(np.minimum(*misfits) * is_seen).max(axis=1))

    def refine(self, tolerance: float, rounds: int) -> None:
        """Add nodes, until the shape is plainly violated or nothing is irregular."""
        for _ in range(rounds if len(self.shares) > 5 else 0):
            largest = self.witnesses().get("largest")
            if largest and largest.excess > 100 * tolerance * unit_of(self.defined)[largest.entry]:
                return
            low, high = self.shares[:-1], self.shares[1:]
            is_open = high - low > np.maximum(_FINEST * high, self._steps and 1.5 / self._steps)
            scores, chosen = self._irregularities(), set[int]()
            span = len(low) - len(scores) - 1  # the intervals under one difference
            for place in np.argsort(-scores)[: np.sum(scores > _REGULAR)]:
                intervals = {k for k in range(place + 1, place + 1 + span) if is_open[k]}
                if len(chosen) < _INTERVALS_IN_A_ROUND:
                    chosen |= intervals
            # The edge of the domain is approached too, if little of the way lies inside.
            if len(self.defined) < len(self.shares) / 2:
                chosen |= set(np.flatnonzero(np.diff(self._undefined) & is_open))
            if not chosen:
                return
            middles = np.where(high > 4 * low, np.sqrt(low * high), 0)
            self.visit(np.where(middles, middles, (low + high) / 2)[sorted(chosen)])
