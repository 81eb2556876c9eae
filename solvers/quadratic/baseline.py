"""SDR with Gaussian randomisation as papers run it: round, scale, take the best, and no more.

`rounding` has the steps and their sources.
"""

from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.engines import numerics
from robustcheck.solvers.quadratic.branching import Search

from robustcheck.base.arrays import AnyArray, RealArray

SAMPLES = 200
# One common factor cannot balance several beams, so this many samples get a power for each beam.
_POWER_CONTROLS = 50
# The linear program that finds those powers meets its constraints only to this.
_LP_TOLERANCE = 1e-7


class _Candidate(NamedTuple):
    is_infeasible: bool
    merit: float
    z: AnyArray
    t: RealArray


def gaussian_randomisation(search: Search, rng: np.random.Generator) -> dict[Any, AnyArray] | None:
    """Return the best sample, which may be infeasible, or None if the SDR has no solution."""
    relaxed, rounder = search.relaxed, search.incumbent.rounder
    if relaxed.factor is None or relaxed.t is None:
        return None
    with numerics():
        samples = rounder.project_and_scale(rounder.sample(relaxed.factor, SAMPLES, rng), relaxed.t)
        merits = samples.merits
        candidates = [
            _Candidate(samples.violations[i] > 0, merits[i], samples.z[:, i], samples.t[:, i])
            for i in range(len(merits))
        ]
        if len(np.unique(search.relaxer.blocks)) > 1 or len(relaxed.t) > 1:
            # Sample 0 is the principal direction.
            for index in {0, *merits.argsort()[:_POWER_CONTROLS]}:
                if controlled := rounder.with_best_powers(samples.z[:, index]):
                    z, t, values, violations = rounder.evaluate(
                        controlled[0][:, None], controlled[1]
                    )
                    is_infeasible = violations[0] > _LP_TOLERANCE
                    candidates.append(_Candidate(is_infeasible, values[0], z[:, 0], t[:, 0]))
        best = min(candidates, key=lambda each: (each.is_infeasible, each.merit))
        return search.lifted.point(best.z, best.t)
