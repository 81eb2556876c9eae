"""The rate r that maximises the energy efficiency r/(c (2^r − 1) + P) is (W((P/c − 1)/e) + 1)/ln
2, where W is Lambert's function.

Valid where c and P are positive.

Source: Björnson, Hoydis and Sanguinetti, Massive MIMO Networks, 2017, (5.18), as coded in
section5_figure5.m of emilbjornson/massivemimobook on GitHub.
"""

from typing import Any

import numpy as np
from robustcheck.verification import domains, problems, strategies
from scipy import special


def formula(cost: Any, circuit: Any) -> Any:
    return (special.lambertw((circuit / cost - 1) / np.e).real + 1) / np.log(2)


def efficiency(rate: Any, cost: Any, circuit: Any) -> Any:
    return rate / (cost * (2**rate - 1) + circuit)


inputs = {
    "cost": strategies.positive_numbers(1e-5, 1),
    "circuit": strategies.positive_numbers(0.1, 20),
}
problem = problems.nonconvex(inputs, efficiency, over=domains.box(0, 30), claims="point")
