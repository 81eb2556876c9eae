"""The best design that we can find for a scenario, and how far from optimal it can be."""

from dataclasses import dataclass

import numpy as np
from robustcheck.solvers.aircomp.proof.best_design import BestDesign, best_ratios

from robustcheck import solvers
from robustcheck.base.arrays import AnyArray, gaussian
from robustcheck.closed_forms.optimum import has_closed_form, largest_gains, optimal_design
from robustcheck.closed_forms.worst import worst_mse
from robustcheck.model import Design, Scenario, require_scenario

# Gaussian samples of the SDR's solution from which the local search starts.
_STARTS = 48
# After branching, this many of the most promising boxes give starts too.
_BOXES = 16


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


def best_design(scenario: Scenario, *, bound: bool = True) -> Best:
    """Return the optimum where it has a closed form, and otherwise the best design found.

    Args:
        bound: If False, return 0 as the lower bound. For a shared surface that is much faster.
    """
    require_scenario(scenario)
    if scenario.shared_surface:
        designs, lower = _shared(scenario, bound)
    elif scenario.ellipsoid is not None:
        designs, lower = _ellipsoid(scenario)
    else:
        designs, lower = [optimal_design(scenario)], _tight_bound(scenario) if bound else 0
    mse, design = min(
        ((worst_mse(scenario, each), each) for each in designs), key=lambda pair: pair[0]
    )
    return Best(design, mse, float(np.fmax(lower, 0)) * bound, has_closed_form(scenario))


@np.errstate(all="ignore")
def _tight_bound(scenario: Scenario) -> float:
    if scenario.sensor_powers is not None:
        return solvers.enclose_optimum(scenario).lower
    # Here the SOCP's dual has a closed form, and checking a dual needs no solver.
    statement = BestDesign(scenario)
    ratios = best_ratios(statement.gain_limits().mid, statement.reach().mid, scenario.noise_ratio)
    return float(statement.dual_bound({"ratios": ratios}, 1).low)


def _ellipsoid(scenario: Scenario) -> tuple[list[Design], float]:
    from robustcheck.closed_forms.local_search import polish  # imports SciPy's optimisers

    relaxed = solvers.enclose_optimum(scenario)
    starts = relaxed.point.reflections, largest_gains(scenario)[0]
    return [polish(scenario, start) for start in starts], relaxed.lower


def _shared(scenario: Scenario, bound: bool) -> tuple[list[Design], float]:
    from robustcheck.solvers.aircomp.proof.shared import BestSharedDesign
    from robustcheck.solvers.aircomp.shared import bound_shared, relaxed_factor
    from robustcheck.solvers.engines import numerics

    from robustcheck.closed_forms.local_search import search_shared

    rng = np.random.default_rng(0)

    def samples(factor: AnyArray, count: int) -> AnyArray:
        return np.asarray(factor @ gaussian(rng, factor.shape[1], count))

    with numerics():
        # The SDR can favour too many sensors, so each also gets a start of its own.
        starts = np.hstack(
            [samples(relaxed_factor(scenario), _STARTS), scenario.paths[:_STARTS].conj().T]
        )
        designs = [search_shared(scenario, starts)]
        if not bound:
            return designs, 0.0
        found = bound_shared(BestSharedDesign(scenario))
        starts = np.hstack([samples(factor, _STARTS) for factor in found.factors[:_BOXES]])
        return [*designs, search_shared(scenario, starts)], float(found.bound.low)
