"""The global optimum of problem (7), and the best scales for fixed reflections.

docs/findings.md has the proof.
"""

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.base.arrays import AnyArray, ComplexArray, phase
from robustcheck.closed_forms.budgets import budget
from robustcheck.closed_forms.error_sets import error_reach
from robustcheck.closed_forms.surfaces import no_closed_form, surface
from robustcheck.model import (
    Design,
    Scenario,
    adopt_design,
    require_scenario,
    true_gains,
    unit_reflections,
)


def has_closed_form(scenario: Scenario) -> bool:
    return scenario.ellipsoid is None and not scenario.shared_surface


def largest_gains(scenario: Scenario) -> tuple[ComplexArray, AnyArray]:
    """Return the reflections of largest |gain| on the scenario's surface, and those gains."""
    require_scenario(scenario)
    reflections, gain = surface(scenario).best_phases(scenario.paths)
    if scenario.direct_link is None:
        return reflections, gain
    # The direct link was turned like an element. Turning everything back keeps |gain|.
    back = reflections[:, -1].conj()
    return reflections[:, :-1] * back[:, None], gain * back


def scaled_design(
    scenario: Scenario, reflections: ComplexArray, gain: AnyArray, reach: AnyArray
) -> Design:
    """Return the design with the best scales for these gains. If all are silent, m = t = 0."""
    rx_scale, magnitudes = budget(scenario).best_scales(np.abs(gain), reach)
    return adopt_design(rx_scale, magnitudes / (rx_scale or 1) * phase(gain).conj(), reflections)


def optimal_scales(scenario: Scenario, reflections: ArrayLike) -> Design:
    """Return the design with the least worst-case MSE among those with these reflections."""
    chosen = unit_reflections(reflections, scenario)
    return scaled_design(
        scenario, chosen, true_gains(scenario, chosen), error_reach(scenario, chosen)
    )


def optimal_design(scenario: Scenario) -> Design:
    """Return a global minimiser of the worst-case MSE: in the paper's model, in O(KN).

    A sensor whose error can cancel its whole gain (a ≤ b) stays silent and costs 1.
    """
    reflections, gain = largest_gains(scenario)
    if scenario.ellipsoid is not None:
        raise no_closed_form("ellipsoid")
    return scaled_design(scenario, reflections, gain, error_reach(scenario, reflections))
