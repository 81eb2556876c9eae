"""The best design that we can find for a scenario, and how far from optimal it can be."""

from dataclasses import dataclass

import numpy as np

from robustcheck.arrays import divide
from robustcheck.model import Design, Scenario
from robustcheck.optimum import optimal_design
from robustcheck.solvers.proof.joint import BestDesign
from robustcheck.worst import worst_mse


@dataclass(frozen=True)
class Best:
    """A design, its worst-case MSE, a proven lower bound, and whether it is known to be optimal."""

    design: Design
    mse: float
    lower_bound: float
    optimal: bool

    @property
    def gap(self) -> float:
        """The most by which `mse` can exceed the optimum, relatively."""
        return self.mse / self.lower_bound - 1 if self.lower_bound > 0 else np.inf


def best_design(scenario: Scenario) -> Best:
    """Return the optimum where it has a closed form, and otherwise the best design found."""
    design = optimal_design(scenario)
    return Best(design, worst_mse(scenario, design), _quick_bound(scenario), optimal=True)


@np.errstate(all="ignore")
def _quick_bound(scenario: Scenario) -> float:
    """Prove a bound from the SOCP's dual in closed form. No solver is needed to check a dual."""
    statement = BestDesign(scenario)
    gain, reach = statement.gain_limits().mid, statement.reach().mid
    ratios = np.minimum(divide(reach**2 + scenario.noise_ratio, gain * reach, at_zero=1), 1)
    return float(np.fmax(statement.dual_bound({"ratios": np.nan_to_num(ratios)}, 1).low, 0))
