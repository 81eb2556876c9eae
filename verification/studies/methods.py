"""The design methods that `compare` and `sweep` offer, by name."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robustcheck import printed, solvers
from robustcheck.alternating import Run, alternating_design
from robustcheck.baselines import multi_start_design, non_robust_design, random_phase_design
from robustcheck.model import Design, Scenario
from robustcheck.optimum import optimal_design, optimal_scales

# Every start of the repaired algorithm reaches the optimum, so more would only cost time.
_STARTS = 5


class Method(NamedTuple):
    label: str
    run: Callable[[Scenario, np.random.Generator], Design | Run]
    applies: Callable[[Scenario], bool] = lambda scenario: True


def _sdr_design(scenario: Scenario, rng: np.random.Generator) -> Design:
    """Take each sensor's phases from the SDR of its gain, and the best scales for them."""
    points = [solvers.enclose_largest_gain(row).point for row in scenario.channels]
    return optimal_scales(scenario, points)


METHODS = {
    "algorithm-printed": Method("Algorithm 1 as printed", lambda s, rng: printed.algorithm_1(s)),
    "algorithm": Method("repaired algorithm", lambda s, rng: alternating_design(s)),
    "optimum": Method("closed-form optimum", lambda s, rng: optimal_design(s)),
    "non-robust": Method("non-robust", lambda s, rng: non_robust_design(s)),
    "multi-start": Method("multi-start", lambda s, rng: multi_start_design(s, rng, starts=_STARTS)),
    "sdr": Method("SDR with randomisation", _sdr_design),
    "random": Method("random phases", random_phase_design),
}
