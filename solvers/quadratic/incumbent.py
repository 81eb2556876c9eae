"""The best point found so far whose feasibility is proven."""

import math
from collections.abc import Iterator

import numpy as np
from robustcheck.solvers.canonicalize.lifting import Lifted
from robustcheck.solvers.enclosure import MARGIN, attempt
from robustcheck.solvers.judging.resolution import floor_of_minimum
from robustcheck.solvers.proof.quadratic_point import Candidate
from robustcheck.solvers.quadratic import local
from robustcheck.solvers.quadratic.limits import limits_of
from robustcheck.solvers.quadratic.relaxation import Relaxed
from robustcheck.solvers.quadratic.rounding import Rounder

from robustcheck.base.arrays import AnyArray, RealArray

# The relative gap that counts as closed: a fifth of what a verdict needs.
CLOSED = 2e-7


class Incumbent:
    """Attributes:
    upper: Its proven value, as a minimum in the program's units.
    unproven: The best point that meets the constraints to rounding, where none is proven to.
    """

    def __init__(self, lifted: Lifted, blocks: AnyArray, seed: int) -> None:
        self._program, self.limits = lifted.program, limits_of(lifted)
        self.rounder, self._rng = Rounder(lifted, self.limits, blocks), np.random.default_rng(seed)
        self.upper, self.cutoff = math.inf, math.inf
        self.point: Candidate | None = None
        self.unproven: tuple[float, AnyArray, RealArray] | None = None

    def look(self, relaxed: Relaxed, samples: int, starts: int, accuracy: float) -> None:
        """Round a solution, and improve the best few samples. With no starts, only a winner."""
        if relaxed.factor is None or relaxed.t is None:
            return
        drawn = self.rounder.drawn(relaxed.factor, samples, self._rng)
        found = self.rounder.completed(drawn, relaxed.t)
        for index in found.merits.argsort()[: max(starts, 1)]:
            if self.cutoff <= relaxed.bound:
                return
            z, t = found.z[:, index], found.t[:, index]
            is_better = not found.faults[index] and found.values[index] < self.cutoff
            if is_better and found.values[index] - relaxed.bound < CLOSED * abs(relaxed.bound) / 2:
                self.offer(z, t)
            if (starts or is_better) and self.cutoff > relaxed.bound:
                moved = self.rounder.flipped(z, t)
                self.offer(
                    *local.improved(
                        self._program, self.limits, moved.z[:, 0], moved.t[:, 0], accuracy
                    )
                )
            if is_better and found.values[index] < self.cutoff:
                self.offer(z, t)

    def offer(self, z: AnyArray, t: RealArray) -> None:
        program = self._program
        if (
            not program.system.at(z, t)[0] < self.upper - (self.upper - self.cutoff) / 100
            and self.point
        ):
            return
        for candidate in self._candidates(z, t):
            if (value := attempt(program.upper_bound, candidate, MARGIN)) is not None:
                if value < self.upper:
                    self.upper, self.point = value, candidate
                    self.cutoff = value - CLOSED * max(
                        abs(value), floor_of_minimum(program, *candidate[:2])
                    )
                return

    def _candidates(self, z: AnyArray, t: RealArray) -> Iterator[Candidate]:
        """Levels may be exact, as ±1 is, or only near, as ±√2 is. So may the whole point."""
        discrete, last = np.flatnonzero(self.limits.is_discrete), None
        one = discrete[:1] if len(self.limits.levels.get(0, ())) == 1 else discrete[:0]
        for last in local.finished(self._program, self.limits, z, t):
            yield Candidate(*last, discrete)
            if len(one) < len(discrete):
                yield Candidate(*last, one)
        if last is None:
            return
        value = float(self._program.system.at(*last)[0])
        if self.unproven is None or value < self.unproven[0]:
            self.unproven = value, *last
        # Constraints that leave no room inside them are often met at a vertex in round numbers.
        for digits in (16, 4):
            near = [np.round(part * 2.0**digits) / 2.0**digits for part in last]
            yield Candidate(near[0], near[1], np.arange(len(z) + len(t)))
