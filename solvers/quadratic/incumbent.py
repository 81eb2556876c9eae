"""The incumbent: the best point so far whose feasibility is proven, which gives the upper bound.

Points come from Gaussian randomisation (`rounding`) followed by a local search (`local`).
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from robustcheck.solvers.enclosure import MARGIN, attempt
from robustcheck.solvers.judging.resolution import floor_of_minimum
from robustcheck.solvers.presolve.quadratic import Lifted
from robustcheck.solvers.proof.quadratic_point import Candidate
from robustcheck.solvers.quadratic.as_cone_program import best_t
from robustcheck.solvers.quadratic.limits import limits_of
from robustcheck.solvers.quadratic.local import local_search, strictly_feasible_points
from robustcheck.solvers.quadratic.relaxation import Relaxed
from robustcheck.solvers.quadratic.rounding import Rounder

from robustcheck.base.arrays import AnyArray, RealArray, phase

# The relative gap that counts as closed: a fifth of what a verdict needs.
_CLOSED_GAP = 2e-7
# A wider gap that is asked for is aimed at with this much to spare.
_SHARE_OF_GAP = 0.9
# A point is worth a proof only if it improves on the incumbent by that gap over this.
_IMPROVEMENTS_PER_GAP = 100
# Binary places to which a point is rounded, in search of one that is feasible exactly.
_ROUND_PLACES = 16, 4
# An entry below this, in its unit, may stand for 0. An SDR gives only half the digits of z.
_NEARLY_ZERO = 1e-3


class UnprovenPoint(NamedTuple):
    value: float
    z: AnyArray
    t: RealArray


class Incumbent:
    """Values are those of the program, which is always a minimisation.

    Attributes:
        upper: The point's proven value.
        cutoff: A lower bound that reaches this closes the gap.
        enough_gap: The widest relative gap that was settled for.
        unproven: The best point that meets the constraints to rounding, where none is proven to.
    """

    def __init__(
        self,
        lifted: Lifted,
        blocks: AnyArray,
        seed: int,
        deadline: Callable[[], float] = lambda: math.inf,
    ) -> None:
        self._deadline = deadline
        self._program, self._has_one = lifted.program, lifted.has_one
        self._limits = limits_of(lifted)
        self._rng = np.random.default_rng(seed)
        self.rounder = Rounder(lifted, self._limits, blocks)
        self.upper = self.cutoff = math.inf
        self._size = self.enough_gap = 0.0
        self.point: Candidate | None = None
        self.unproven: UnprovenPoint | None = None

    def settle_for(self, gap: float) -> None:
        """Count this relative gap, in the user's objective, as closed."""
        self.enough_gap = max(self.enough_gap, gap)
        if self.upper < math.inf:
            self._renew_cutoff()

    def take_value(self, value: float, floor: float) -> None:
        """Take a value that is proven to be attained, by a point that is kept elsewhere."""
        if value < self.upper:
            self.upper, self._size, self.point = value, max(abs(value), floor), None
            self._renew_cutoff()

    def _renew_cutoff(self) -> None:
        """The user's objective may be a function of the program's, which stretches a gap."""
        gap, distance = self.enough_gap, _SHARE_OF_GAP * self.enough_gap * self._size
        least = _CLOSED_GAP * self._size
        while distance > least:
            low, high = self._program.restored(self.upper - distance, self.upper)
            if high - low <= gap * min(abs(low), abs(high)):
                break
            distance *= _SHARE_OF_GAP
        self.cutoff = self.upper - max(distance, least)

    def improve_from(
        self, relaxed: Relaxed, samples: int, local_searches: int, accuracy: float
    ) -> None:
        """Round an SDR's solution, and start a local search from each of the best few samples.

        With `local_searches` = 0 the best sample still gets one if it beats the incumbent.
        """
        if relaxed.factor is None or relaxed.t is None:
            return
        drawn = self.rounder.sample(relaxed.factor, samples, self._rng)
        principal = drawn[:, 0]
        if self._program.has_other_cones:
            # Cones see only the mean of z, and squares only its moduli, so this suits both.
            moduli = np.linalg.norm(relaxed.factor, axis=1)
            directions = phase(principal) if np.iscomplexobj(drawn) else np.copysign(1, principal)
            drawn = np.column_stack([moduli * directions, drawn])
        rounded = self.rounder.project_and_scale(drawn, relaxed.t)
        ranking = rounded.merits.argsort()
        if self._program.has_other_cones:  # the merits leave them out, so the first two lead
            ranking = np.append([0, 1], ranking[ranking > 1])
        for index in ranking[: max(local_searches, 1)]:
            if self.cutoff <= relaxed.bound:
                return
            z, t = rounded.z[:, index], rounded.t[:, index]
            value = rounded.values[index]
            is_better = not rounded.violations[index] and value < self.cutoff
            # A sample that closes the gap by itself saves the local search.
            is_promising = is_better or (self._program.has_other_cones and index == 0)
            if is_promising and abs(value - relaxed.bound) < _CLOSED_GAP * abs(relaxed.bound) / 2:
                self._offer(z, t)
            if index == 0 and local_searches and len(self._program.semidefinite):
                self._offer_same_covariances(relaxed, principal)
                self._offer_with_best_t(z, t, relaxed.bound)
            if (local_searches or is_better) and self.cutoff > relaxed.bound:
                start = self.rounder.improve_discrete_entries(z, t)
                self._offer(
                    *local_search(self._program, self._limits, *start, accuracy, self._deadline())
                )
            # The local search may have ended at a worse point, or at one that has no proof.
            if is_better and value < self.cutoff:
                self._offer(z, t)
        if (
            local_searches or self._limits.dependents.is_whole.any()
        ) and self.cutoff > relaxed.bound:
            self._offer_with_zeros(rounded.z[:, 0], rounded.t[:, 0], accuracy)

    def start_from(self, z: AnyArray, t: RealArray, *, searches: bool = True) -> None:
        """Take a nearly feasible point, in which the added entries of t may be anything."""
        z = self._limits.project(z[:, None])
        z, t = z[:, 0], self.rounder.evaluate(z, t).t[:, 0]
        self._offer(z, t)
        if searches:
            self._offer(
                *local_search(
                    self._program, self._limits, z, t, _CLOSED_GAP / 100, self._deadline()
                )
            )

    def _offer(self, z: AnyArray, t: RealArray) -> None:
        if self._would_improve(z, t):
            self._take_first_proven(self._candidates(z, t))

    def _offer_same_covariances(self, relaxed: Relaxed, principal: AnyArray) -> None:
        """Making this point feasible is costly, so it is tried only while the gap is open."""
        if self.cutoff <= relaxed.bound or relaxed.factor is None or relaxed.t is None:
            return
        alike = self.rounder.with_same_covariances(relaxed.factor, principal, relaxed.t)
        if alike is not None:
            self._offer(alike, relaxed.t)

    def _offer_with_best_t(self, z: AnyArray, t: RealArray, bound: float) -> None:
        """A local step cannot move a matrix inside its cone where the least eigenvalue is double.

        With z fixed, what is left is convex, and an interior-point method stays inside.
        """
        program, dependents = self._program, self._limits.dependents
        if self.cutoff <= bound or dependents.relations or dependents.is_whole.any():
            return
        for fixed, _ in islice(strictly_feasible_points(program, self._limits, z, t), 1):
            found = best_t(program.system, program.cones, fixed, self._deadline())
            self._take_first_proven(Candidate(fixed, each, self._exact_entries) for each in found)

    def _offer_with_zeros(self, z: AnyArray, t: RealArray, accuracy: float) -> None:
        """Equations such as |z_n|² = t depend on each other at 0, and are proven there exactly."""
        program = self._program
        is_zero = self._may_need_zero & (np.abs(np.append(z, t)) < _NEARLY_ZERO)
        if not is_zero.any():
            return
        start = z * ~is_zero[: len(z)], t * ~is_zero[len(z) :]
        z, t = local_search(program, self._limits, *start, accuracy, self._deadline(), is_zero)
        if self._would_improve(z, t):
            exact = np.union1d(np.flatnonzero(is_zero), self._exact_entries)
            points = strictly_feasible_points(program, self._limits, z, t, is_zero)
            self._take_first_proven(Candidate(*point, exact) for point in points)

    @cached_property
    def _exact_entries(self) -> AnyArray:
        return np.flatnonzero(np.append(self._limits.is_discrete, self._limits.dependents.is_whole))

    @cached_property
    def _may_need_zero(self) -> AnyArray:
        """Mark the entries of quadratic equations, or all if whole numbers may switch them off."""
        dependents = self._limits.dependents
        if dependents.is_whole.any():
            return np.append(
                ~self._limits.is_discrete, ~(dependents.is_dependent | dependents.is_whole)
            )
        rows = self._program.system.absolute
        is_product = (rows.left >= self._has_one) & (rows.right >= self._has_one)
        is_chosen = (rows.sums(is_product) > 0) & (np.arange(rows.count) <= self._program.zero)
        is_chosen &= (np.arange(rows.count) > 0) & ~dependents.is_defining
        rows = rows.only(is_chosen)
        slopes = rows.gradients(rows.extended(np.ones(rows.order)))
        return np.asarray(np.hstack([slopes, rows.linear]).any(axis=0))

    def _would_improve(self, z: AnyArray, t: RealArray) -> bool:
        if self.point is None:
            return True
        least_improvement = (self.upper - self.cutoff) / _IMPROVEMENTS_PER_GAP
        return bool(self._program.system.at(z, t)[0] < self.upper - least_improvement)

    def _take_first_proven(self, candidates: Iterator[Candidate]) -> None:
        program = self._program
        for candidate in candidates:
            value = attempt(program.upper_bound, candidate, MARGIN)
            if value is None:
                continue
            if value < self.upper:
                self._size = max(abs(value), floor_of_minimum(program, candidate.z, candidate.t))
                self.point = candidate
                self.upper = value
                self._renew_cutoff()
            return

    def _candidates(self, z: AnyArray, t: RealArray) -> Iterator[Candidate]:
        """Yield nearby points, each with the entries that the proof is to take as exact."""
        discrete, whole = (
            self._exact_entries,
            len(z) + np.flatnonzero(self._limits.dependents.is_whole),
        )
        is_first_constant = len(self._limits.levels.get(0, ())) == 1
        constant = np.append(discrete[: int(is_first_constant)], whole)
        point = None
        if self._program.has_other_cones and not self._program.zero:  # the SDR left it inside them
            yield Candidate(z, t, discrete)
        for point in strictly_feasible_points(self._program, self._limits, z, t):
            # A level may be exact, as ±1 is, or only near, as ±√2 is.
            yield Candidate(*point, discrete)
            if len(constant) < len(discrete):
                yield Candidate(*point, constant)
        if point is None:
            return

        value = float(self._program.system.at(*point)[0])
        if self.unproven is None or value < self.unproven.value:
            self.unproven = UnprovenPoint(value, *point)
        # Constraints that leave no room inside them are often met at a vertex in round numbers.
        for places in _ROUND_PLACES:
            round_z, round_t = (np.round(part * 2.0**places) / 2.0**places for part in point)
            yield Candidate(round_z, round_t, np.arange(len(z) + len(t)))
