"""A local optimum from one start, in rounds. Each round takes its units from the point so far."""

import math
import time
from typing import NamedTuple

import numpy as np
from robustcheck.solvers.local_search import optimisers
from robustcheck.solvers.local_search.program import Program
from robustcheck.solvers.local_search.scaled import Scaled

from robustcheck.base.arrays import RealArray

# Past this many free coordinates or rows, SLSQP's dense steps cost more than they save.
_MOST_SQP_COORDINATES, _MOST_SQP_ROWS = 160, 600
_ROUNDS = 12
# Relative to the objective: what a step must gain, and what a round must gain to get another.
_ACCURACY, _LEAST_GAIN = 1e-11, 1e-8
# Below this share of its slope, rounding hides those digits of the objective, until units shrink.
_LEAST_SHARE = 1e-5
# Above this share it is mostly a constant, or the start is poor.
_LARGEST_SHARE = 100.0
# A unit stays within this factor of its coordinate, but shrinks by no more than its square at once.
_DRIFT = 10.0
# Below this share of its unit, a coordinate is what an optimiser leaves of 0.
_ZERO = 1e-9
# A point that misses its scaled rows by no more than this is likely to pass the user's own test.
_TOLERATED = 1e-9
# A search that the deadline ends still gets this long to make its point feasible.
_RESTORING_SECONDS = 0.5


class Found(NamedTuple):
    """`violation` is 0 for a feasible point."""

    violation: float
    value: float
    x: RealArray

    def is_better_than(self, other: "Found") -> bool:
        return self[:2] < other[:2]


def measured(scaled: Scaled, x: RealArray) -> Found:
    values = scaled.program.values(x)
    violation = float(np.abs(scaled.program.excess(values / scaled.sizes)).sum())
    if not math.isfinite(values[0] + violation):
        return Found(math.inf, math.inf, x)
    return Found(violation * (violation > _TOLERATED), float(values[0]), x)


def descend(
    program: Program,
    x: RealArray,
    units: RealArray,
    bounds: tuple[RealArray, RealArray],
    deadline: float,
) -> Found:
    """Return the best point that was met on the way from x. It may be infeasible."""
    scaled = Scaled(program, x, units, *bounds)
    best = measured(scaled, program.completed(scaled.x_at(scaled.start)))
    multipliers = np.zeros(program.count)  # those of the unscaled rows
    last, failures, has_broken_down = best, 0, False
    for _ in range(_ROUNDS if len(scaled.start) else 0):
        # An objective that is small beside its slope needs more digits, in the units of that slope.
        share = abs(scaled.values(scaled.start)[0])
        accuracy = _ACCURACY * float(np.clip(share, _LEAST_SHARE, _LARGEST_SHARE))
        if _suits_sqp(scaled) and not (has_broken_down or failures):
            y, has_broken_down = optimisers.by_sqp(scaled, accuracy, deadline)
        else:
            has_broken_down = False
            ratios = scaled.sizes / scaled.sizes[0]
            y, own = optimisers.by_augmented_lagrangian(
                scaled, accuracy, deadline, multipliers * ratios
            )
            multipliers = own / ratios
        x = scaled.x_at(y)
        # A search in units that are far too large may stall, which is no sign of an optimum.
        is_tiny = (_ZERO * units < np.abs(x)) & (np.abs(x) < units / _DRIFT**3)
        is_ill_scaled = np.any(is_tiny & ~program.coordinates.is_angle)
        if np.isfinite(program.values(x)).all():
            units = _adapted(program, units, x)
            scaled = Scaled(program, x, units, *bounds)
            y = scaled.start
        y = optimisers.restored(scaled, y, max(deadline, time.monotonic()) + _RESTORING_SECONDS)
        found = measured(scaled, program.completed(scaled.x_at(y)))
        best = found if found.is_better_than(best) else best

        failures += found.violation > 0
        is_still = abs(last.value - found.value) <= _LEAST_GAIN * abs(found.value)
        is_resolved = (share >= _LEAST_SHARE or not found.value) and not is_ill_scaled
        is_sound = not (found.violation or last.violation or has_broken_down)
        is_settled = is_still and is_resolved and is_sound
        if is_settled or failures > 2 or time.monotonic() > deadline:
            break
        last = found
        scaled.start = y
    return best


def _suits_sqp(scaled: Scaled) -> bool:
    program = scaled.program
    is_small = len(scaled.start) <= _MOST_SQP_COORDINATES and program.count <= _MOST_SQP_ROWS
    return is_small and program.count > 1 and not program.has_matrices


def _adapted(program: Program, units: RealArray, x: RealArray) -> RealArray:
    sizes = np.abs(x)
    adapted = np.maximum(np.clip(units, sizes / _DRIFT, sizes * _DRIFT), units / _DRIFT**2)
    return np.where(program.coordinates.is_angle, units, adapted)
