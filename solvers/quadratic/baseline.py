"""SDR with Gaussian randomisation as papers run it: round, scale, take the best, and no more."""

from typing import Any

import numpy as np
from robustcheck.solvers.engines import numerics
from robustcheck.solvers.quadratic.branching import Search

from robustcheck.base.arrays import AnyArray

SAMPLES = 200
# Where a common factor makes no sample feasible, this many get a power for each of their beams.
_POWER_CONTROLS = 50


def randomised(search: Search, rng: np.random.Generator) -> dict[Any, AnyArray] | None:
    """Return the best sample, which may be infeasible, or None if the SDR has no solution."""
    relaxed, rounder = search.relaxed, search.incumbent.rounder
    if relaxed.factor is None or relaxed.t is None:
        return None
    with numerics():
        found = rounder.completed(rounder.drawn(relaxed.factor, SAMPLES, rng), relaxed.t)
        options = [
            (found.faults[i] > 0, found.merits[i], found.z[:, i], found.t[:, i])
            for i in range(SAMPLES + 1)
        ]
        if len(np.unique(search.relaxer.blocks)) > 1 or len(relaxed.t) > 1:
            for index in {0, *found.merits.argsort()[:_POWER_CONTROLS]}:
                if powered := rounder.with_best_powers(found.z[:, index]):
                    z, t, values, faults = rounder.judged(powered[0][:, None], powered[1])
                    options.append((faults[0] > 1e-7, values[0], z[:, 0], t[:, 0]))
        return search.lifted.point(*min(options, key=lambda each: each[:2])[2:])
