"""Draws in which every scalar sweeps its range evenly, so that no narrow band is left out.

Hypothesis favours round and repeated values, and misses most bands of a few per cent.
"""

import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np
from hypothesis import strategies as st
from robustcheck.verification.engine.numbers import Number, Span, recorded

from robustcheck.base.arrays import RealArray


class Spreader:
    """Each scalar visits `count` even steps of its range, in an order of its own."""

    def __init__(self, count: int, seed: int) -> None:
        self.count, self._seed = count, seed
        self.pending = list(range(count))
        self.step, self._seen, self._steps = 0, Counter[str](), dict[int, int]()
        self._shares: dict[tuple[str, int], RealArray] = {}

    @property
    def has_scalars(self) -> bool:
        """Whether the last draw had any."""
        return bool(self._seen)

    def share(self, kind: str) -> float:
        """Return how far along its range the next scalar of a kind lies."""
        self._seen[kind] += 1
        if (scalar := (kind, self._seen[kind])) not in self._shares:
            rng = np.random.default_rng([self._seed, zlib.crc32(kind.encode()), scalar[1]])
            self._shares[scalar] = (rng.permutation(self.count) + rng.random()) / self.count
        return float(self._shares[scalar][self.step])

    def around(self, strategy: st.SearchStrategy[Any]) -> st.SearchStrategy[Any]:
        @st.composite
        def spread(draw: st.DrawFn) -> Any:
            # Hypothesis needs the same choices to give the same value, so a ticket keeps its step.
            ticket, waiting = draw(st.integers(0, 2**30)), self.pending or [0]
            self.step = self._steps.setdefault(ticket, waiting[len(self._steps) % len(waiting)])
            self._seen.clear()
            with _spreading(self):
                return draw(strategy)

        return spread()


# A strategy reaches this only through the functions below, which lets it be sent to a worker.
_SPREADER: ContextVar[Spreader | None] = ContextVar("spreader", default=None)


@contextmanager
def _spreading(spreader: Spreader) -> Iterator[None]:
    token = _SPREADER.set(spreader)
    try:
        yield
    finally:
        _SPREADER.reset(token)


def is_spreading() -> bool:
    return _SPREADER.get() is not None


def _placed(kind: str, span: Span, value: float) -> float:
    if spreader := _SPREADER.get():
        value = span.at(spreader.share(kind))
    return float(recorded(Number(value, span)))


def spread_evenly(
    values: st.SearchStrategy[float], kind: str, span: Span
) -> st.SearchStrategy[float]:
    """Return `values`, except while a Spreader draws."""
    return values.map(partial(_placed, kind, span))
