"""The Cartesian product of domains. Its point is one flat vector, which a user sees as a tuple."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from robustcheck.verification.domains.sets import MAX_ENTRIES, MAX_LISTED, Chart, Domain

from robustcheck.base.arrays import AnyArray, RealArray, whole_number
from robustcheck.base.errors import InputError


def _joined(parts: Iterable[Any]) -> AnyArray:
    return np.concatenate([np.ravel(each) for each in parts])


class Product(Domain):
    def __init__(self, factors: Sequence[Domain]) -> None:
        self.factors, sizes = factors, [math.prod(each.shape) for each in factors]
        self.shape = (whole_number("the number of entries", sum(sizes), most=MAX_ENTRIES),)
        self._cuts, self._listed = np.cumsum(sizes)[:-1], [each.listed() for each in factors]
        examples = [each.draw(np.random.default_rng(0)) for each in factors]
        self._types = [each.dtype for each in examples]
        self._is_discrete = [
            listed is not None or factor.neighbours(x) is not None
            for factor, listed, x in zip(factors, self._listed, examples, strict=True)
        ]
        self.is_mixed = len(set(self._is_discrete)) > 1

    def _split(self, x: AnyArray) -> list[tuple[Domain, AnyArray]]:
        parts = zip(self.factors, np.split(x, self._cuts), strict=True)
        return [(factor, part.reshape(factor.shape)) for factor, part in parts]

    def _points(self, x: AnyArray) -> list[tuple[Domain, AnyArray]]:
        """Split a point of the domain. Each part gets its own type back."""
        return [
            (factor, (part if kind.kind == "c" else part.real).astype(kind))
            for (factor, part), kind in zip(self._split(x), self._types, strict=True)
        ]

    def given(self, x: AnyArray) -> Any:
        return tuple(factor.given(part) for factor, part in self._points(x))

    def nearest(self, x: AnyArray) -> AnyArray:
        return _joined(factor.nearest(part) for factor, part in self._split(x))

    def draw(self, rng: np.random.Generator) -> AnyArray:
        return _joined(factor.draw(rng) for factor in self.factors)

    def room(self, x: AnyArray) -> Any:
        return _joined(
            np.broadcast_to(each.room(part), part.shape) for each, part in self._split(x)
        )

    def tangent(self, x: AnyArray, vector: AnyArray) -> AnyArray:
        pairs = zip(self._points(x), self._split(vector), strict=True)
        return _joined(factor.tangent(point, part) for (factor, point), (_, part) in pairs)

    def listed(self) -> list[AnyArray] | None:
        lists = [each for each in self._listed if each is not None]
        if len(lists) < len(self.factors) or math.prod(map(len, lists)) > MAX_LISTED:
            return None
        return list(map(_joined, itertools.product(*lists)))

    def neighbours(self, x: AnyArray) -> Iterable[AnyArray] | None:
        """One discrete factor moves at a time."""
        parts = [part for _, part in self._points(x)]
        found = [
            _joined([*parts[:place], other, *parts[place + 1 :]])
            for place, factor in enumerate(self.factors)
            for other in factor.neighbours(parts[place]) or self._listed[place] or ()
        ]
        return found or None

    def chart(self, x: AnyArray) -> Chart:
        """The discrete factors stay where they are."""

        def fixed(part: AnyArray) -> Chart:
            return Chart.unbounded(np.zeros(0), lambda _: part)

        charts = [
            fixed(part) if is_discrete else factor.chart(part)
            for (factor, part), is_discrete in zip(self._points(x), self._is_discrete, strict=True)
        ]
        cuts = np.cumsum([len(each.start) for each in charts])[:-1]

        def point(flat: RealArray) -> AnyArray:
            pairs = zip(charts, np.split(flat, cuts), strict=True)
            return _joined(chart.point(coordinates) for chart, coordinates in pairs)

        bounds = np.concatenate([each.bounds for each in charts])
        return Chart(_joined(each.start for each in charts), bounds, point)


def product(*domains: Domain) -> Domain:
    """Return the tuples with one point of each domain, such as a beam and a surface's phases."""
    if not domains or not all(isinstance(each, Domain) for each in domains):
        raise InputError("product takes domains, as in product(sphere(4), phases(8)).")
    if any(isinstance(each, Product) for each in domains):
        raise InputError("A product cannot hold a product. List all of its domains in one.")
    return Product(domains)
