"""The worst errors of one design.

The value that is reported is that of the user's own expression at errors from the set. So the true
worst case is at least as bad, whatever went wrong in the search.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from robustcheck.solvers.canonicalize.affine import end_to_end
from robustcheck.solvers.guards.values import Point, Values
from robustcheck.solvers.robust.error_sets import ErrorSet
from robustcheck.solvers.robust.maximisers import Unbounded, maximisers_of
from robustcheck.solvers.robust.monotone import Ratio, is_ratio
from robustcheck.solvers.robust.parts import Cases, Part, Sum, split
from robustcheck.solvers.robust.trust_region import OnEllipsoid, maximiser, on_ellipsoid

from robustcheck.base.arrays import AnyArray, RealArray

if TYPE_CHECKING:
    from robustcheck.solvers.robust.atom import WorstCase

# Dinkelbach's method converges superlinearly, so a step that gains the first share is the last.
_LEAST_GAIN, _MAX_STEPS = 1e-7, 40


class Worst(NamedTuple):
    """For an array, each error has the axes of that array before its own.

    Attributes:
        doubt: The relative gap that a search left open. The true worst case may be so much worse.
    """

    value: RealArray
    errors: dict[Any, AnyArray]
    doubt: float


class WorstErrorSearch:
    """Searches for the errors at which the core of an atom's expression is worst."""

    def __init__(self, atom: WorstCase, errors: ErrorSet) -> None:
        self._atom, self._errors, self._reader = atom, errors, errors.reader
        self._maximisers = maximisers_of(errors)
        self._constants: dict[int, AnyArray] = {}
        _, self._core, self._sign = atom.peeled
        self._ratio = Ratio.of(self._core) if is_ratio(self._core) else None
        # Each is kept with its sign, so that it is maximised. A ratio is kept as its two parts.
        nodes = self._ratio[:2] if self._ratio else [self._core]
        values = [self._reader.read(each).broadcast(self._core.shape) for each in nodes]
        values[0] = values[0] if self._sign > 0 else -values[0]
        self._entries = [[each.take(k) for each in values] for k in range(self._core.size)]
        self._sums: dict[int, Sum] = {}
        self._ratios_on_ellipsoids: dict[int, OnEllipsoid | None] = {}

    def at(self, design: Point) -> Worst:
        atom, self._maximisers.doubt = self._atom, 0.0
        start, member = self._reader.symbol_values(design), self._maximisers.member
        start[: len(member)] = member
        search = self._worst_of_ratio if self._ratio else self._worst_of_entry
        try:
            found = [search(entry, design, start) for entry in range(self._core.size)]
        except Unbounded:
            value = np.full(atom.shape, atom.sign_of_extreme * np.inf)
            return Worst(
                value, {x: np.full(atom.shape + x.shape, np.nan) for x in atom.errors}, 0.0
            )
        errors = list(map(self._reader.error_values, found))
        values = [
            Values({**design, **each}, self._constants)(atom.expression).real for each in errors
        ]
        # Where the least entry of the core is taken, or the largest, each has offered its errors.
        if len(found) == atom.size:
            chosen = list(range(atom.size))
        else:
            chosen = [
                int(np.argmax(atom.sign_of_extreme * np.ravel([x.flat[0] for x in values])))
            ] * atom.size
        return Worst(
            np.reshape([values[k].flat[entry] for entry, k in enumerate(chosen)], atom.shape),
            {
                x: np.reshape([errors[k][x] for k in chosen], atom.shape + x.shape)
                for x in atom.errors
            },
            self._maximisers.doubt,
        )

    def _evaluated(self, node: Any, entry: int, design: Point, symbols: AnyArray) -> float:
        values = Values({**design, **self._reader.error_values(symbols)}, self._constants)
        return float(np.broadcast_to(values(node), self._core.shape).flat[entry].real)

    def _worst_of_entry(self, entry: int, design: Point, start: AnyArray) -> AnyArray:
        if entry not in self._sums:
            self._sums[entry] = split(self._errors, self._entries[entry][0])
        return self._worst_of_sum(
            self._sums[entry],
            start,
            lambda x: self._sign * self._evaluated(self._core, entry, design, x),
        )

    def _worst_of_sum(
        self, whole: Sum, symbols: AnyArray, score: Callable[[AnyArray], float]
    ) -> AnyArray:
        for part in whole.parts:
            if isinstance(part, Cases):
                candidates = [self._worst_of_sum(each, symbols, score) for each in part.options]
            else:
                candidates = self._maximisers.candidates(part, symbols)
            symbols = candidates[0] if len(candidates) == 1 else max(candidates, key=score)
        return symbols

    def _worst_of_ratio(self, entry: int, design: Point, start: AnyArray) -> AnyArray:
        assert self._ratio
        (top, bottom), nodes = self._entries[entry], self._ratio[:2]
        if region := self._ratio_on_ellipsoid(entry):
            forms = region.forms(start)
            point = _dinkelbach(
                np.eye(forms.shape[1])[-1],
                lambda u: tuple((u.conj() @ forms @ u).real),
                lambda level: maximiser(forms[0] - level * forms[1]),
            )
            return region.with_errors(start, point)

        def parts_at(symbols: AnyArray) -> tuple[float, ...]:
            first, second = (self._evaluated(each, entry, design, symbols) for each in nodes)
            return self._sign * first, second

        def worst_at(level: float) -> AnyArray:
            whole = split(self._errors, top - bottom * level)
            return self._worst_of_sum(
                whole, start, lambda x: float(np.dot(parts_at(x), (1, -level)))
            )

        return _dinkelbach(start, parts_at, worst_at)

    def _ratio_on_ellipsoid(self, entry: int) -> OnEllipsoid | None:
        """Where the set is one ellipsoid, the two matrices are formed once."""
        if entry not in self._ratios_on_ellipsoids:
            both, errors = end_to_end(self._entries[entry]), self._errors
            whole = Part(errors, both, np.arange(1, len(self._maximisers.member)))
            self._ratios_on_ellipsoids[entry] = on_ellipsoid(whole, both)
        return self._ratios_on_ellipsoids[entry]


def _dinkelbach(
    start: AnyArray,
    parts_at: Callable[[AnyArray], tuple[float, ...]],
    maximiser_at: Callable[[float], AnyArray],
) -> AnyArray:
    """Maximise f/g, given the two at a point, and the maximiser of f − level·g.

    See W. Dinkelbach, "On nonlinear fractional programming", Management Science 13(7), 1967.
    """

    def ratio_at(point: AnyArray) -> float:
        top, bottom = parts_at(point)
        return float(np.divide(top, bottom))

    best, level = start, ratio_at(start)
    for _ in range(_MAX_STEPS):
        if not np.isfinite(level):
            break
        found = maximiser_at(level)
        before, level = level, ratio_at(found)
        best = best if level <= before else found
        if level - before <= _LEAST_GAIN * abs(level):
            break
    return best
