"""Two responses of a linear array of M antennas, whose phase steps differ by x, overlap by |a^H
b|²/M = (1 − cos Mx)/(M (1 − cos x)).

Valid where x is no multiple of 2π.

Source: Björnson, Hoydis and Sanguinetti, Massive MIMO Networks, 2017, (1.28), as coded in
section1_figure14.m of emilbjornson/massivemimobook on GitHub.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(first: Any, second: Any, count: int) -> Any:
    x = np.pi * (np.sin(first) - np.sin(second))
    return (1 - np.cos(count * x)) / (count * (1 - np.cos(x)))


def overlap(first: Any, second: Any, count: int) -> Any:
    a, b = (np.exp(1j * np.pi * np.sin(each) * np.arange(count)) for each in (first, second))
    return abs(np.vdot(a, b)) ** 2 / count


def where(first: Any, second: Any, count: int) -> Any:
    return abs(np.sin(first) - np.sin(second)) not in (0, 2)


problem = problems.expression(
    {
        "first": strategies.angles(),
        "second": strategies.angles(),
        "count": strategies.integers(1, 100),
    },
    overlap,
)
