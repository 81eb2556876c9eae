"""The design methods that `compare` and `sweep` offer, by name."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from robustcheck.verification.aircomp.studies.alternating_sdr import MAX_ELEMENTS, alternating_sdr
from robustcheck.verification.aircomp.studies.best import best_design

from robustcheck import printed, solvers
from robustcheck.closed_forms.alternating import Run, alternating_design
from robustcheck.closed_forms.baselines import (
    multi_start_design,
    non_robust_design,
    random_phase_design,
)
from robustcheck.closed_forms.optimum import has_closed_form, optimal_scales
from robustcheck.closed_forms.surfaces import surface
from robustcheck.model import Design, Scenario, without_direct_link

# Every start of the repaired algorithm reaches the optimum, so more would only cost time.
_STARTS = 5
# The SDR of a gain takes about a second a sensor at this size.
_SDR_ELEMENTS = 1024


class Method(NamedTuple):
    label: str
    run: Callable[[Scenario, np.random.Generator], Design | Run]
    applies: Callable[[Scenario], bool] = lambda scenario: True


def _sdr_design(scenario: Scenario, rng: np.random.Generator) -> Design:
    """Take each sensor's phases from the SDR of its gain, and the best scales for them."""
    points = [solvers.enclose_largest_gain(row).point for row in scenario.paths]
    reflections = without_direct_link(scenario, np.array(points))
    return optimal_scales(scenario, surface(scenario).nearest(reflections))


def _non_robust(scenario: Scenario, rng: np.random.Generator) -> Design:
    if not scenario.shared_surface:
        return non_robust_design(scenario)
    direct = None if scenario.direct_link is None else np.zeros(scenario.sensors)
    return best_design(
        replace(scenario, error_radius=np.zeros(scenario.sensors), direct_radius=direct),
        bound=False,
    ).design


def _is_papers(scenario: Scenario) -> bool:
    return not scenario.options


METHODS = {
    "algorithm-printed": Method(
        "Algorithm 1 as printed", lambda s, rng: printed.algorithm_1(s), _is_papers
    ),
    "algorithm": Method("repaired algorithm", lambda s, rng: alternating_design(s), _is_papers),
    "optimum": Method("closed-form optimum", lambda s, rng: best_design(s, bound=False).design),
    "non-robust": Method("non-robust", _non_robust),
    "multi-start": Method(
        "multi-start", lambda s, rng: multi_start_design(s, rng, starts=_STARTS), _is_papers
    ),
    "sdr": Method(
        "SDR with randomisation",
        _sdr_design,
        lambda s: not s.shared_surface and s.elements <= _SDR_ELEMENTS,
    ),
    "alternating-sdr": Method(
        "alternating SDR",
        alternating_sdr,
        lambda s: s.shared_surface and s.elements <= MAX_ELEMENTS,
    ),
    "random": Method("random phases", random_phase_design),
}


def label(method: str, scenario: Scenario) -> str:
    is_search = method == "optimum" and not has_closed_form(scenario)
    return "best design found" if is_search else METHODS[method].label
