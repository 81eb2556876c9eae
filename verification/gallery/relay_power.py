"""A decode-and-forward relay reaches the SNR γ with a mean power of γ σ² (β_sr + β_rd − β_sd)/(2
β_sr β_rd) over its two slots.

Valid where both hops are at least as strong as the direct link.

Source: Björnson, Özdogan and Larsson, arXiv:1906.03949, (14), as coded in simulateFigure4.m of
emilbjornson/IRS-relaying on GitHub.
"""

from typing import Any

import cvxpy as cp
from robustcheck.verification import problems, strategies


def formula(sr: Any, rd: Any, sd: Any, snr: Any, noise: Any) -> Any:
    return snr * noise * (sr + rd - sd) / (2 * sr * rd)


def mean_power(sr: Any, rd: Any, sd: Any, snr: Any, noise: Any) -> Any:
    source, relay = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    reached = cp.minimum(source * sr, source * sd + relay * rd) / noise
    return cp.Problem(cp.Minimize((source + relay) / 2), [reached >= snr])


def where(sr: Any, rd: Any, sd: Any, snr: Any, noise: Any) -> Any:
    return min(sr, rd) >= sd


hop = strategies.positive_numbers(1e-9, 1e-5)
inputs = {
    "sr": hop,
    "rd": hop,
    "sd": strategies.positive_numbers(1e-12, 1e-8),
    "snr": strategies.positive_numbers(1, 4095),
    "noise": strategies.positive_numbers(1e-13, 1e-12),
}
problem = problems.convex(inputs, mean_power)
