"""Draws in which every scalar sweeps its range evenly, so that no narrow band is left out.

Hypothesis favours round and repeated values, and misses most bands of a few per cent. This is a
Latin hypercube (McKay, Beckman and Conover, Technometrics 21, 1979).
"""

import zlib
from typing import Any

import numpy as np
from robustcheck.verification.engine.numbers import Number

from robustcheck.base.arrays import gaussian


def at_step(seed: int, steps: int, step: int, number: Number, earlier: list[Number]) -> Any:
    """Return a number's value at one step. Each scalar takes the steps in an order of its own."""
    # A scalar keeps its order where the sizes, and so the numbers before it, differ.
    rank = sum(each.span == number.span for each in earlier)
    if number.span is None:  # a vector is made generic, since a zero would hide what the scalars do
        entries = gaussian(np.random.default_rng([seed, step, rank]), len(number.value))
        return entries.real + 0j if number.is_real else entries
    rng = np.random.default_rng([seed, zlib.crc32(repr(number.span).encode()), rank])
    return number.span.at((rng.permutation(steps)[step] + rng.random()) / steps)
