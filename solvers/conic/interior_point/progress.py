"""Following the central path to a solution or a ray, or until rounding ends the progress."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.conic.interior_point.lifted_by_hand import low_rank_path
from robustcheck.solvers.conic.interior_point.method import Method
from robustcheck.solvers.conic.interior_point.path import Path, Status
from robustcheck.solvers.conic.interior_point.problem import Point, Problem
from robustcheck.solvers.conic.interior_point.room import room
from robustcheck.solvers.conic.interior_point.symmetry import symmetric_path
from robustcheck.solvers.enclosure import NARROW

# A solve that converges takes far fewer.
_MAX_STEPS = 100
# So many steps in a row that cut the error by less than the factor end the solve. It takes more
# before the error is _ROUGH, since the first steps may be slow.
_LEAST_PROGRESS, _MAX_STALLS, _MAX_EARLY_STALLS = 0.8, 3, 30
# At this relative error the dual equations should hold.
_COARSE = 0.1
# At this relative error the solution's sizes are known well enough to choose its room.
_ROUGH = 1e-3
# The shares of the goal for the gap, and for the room of each side.
_GAP_SHARE, _ROOM_SHARE = 0.7, 0.1
# Rounding blurs the objective by this share of its terms, or of 1, which is the data's size.
_RESOLUTION = 1e-14
# The ratios, as in `Path.diverging_side`, at which a ray is looked for, and at which it is offered.
_DIVERGING, _RAY = 1e7, 1e11
# How many earlier iterates are offered, if the best ones prove too little.
_EARLIER = 8


class Accuracy(NamedTuple):
    """When a solve is done.

    Attributes:
        goal: The width of the bounds, relative to the optimum.
        size: What it is relative to in place of the optimum, if that is a logarithm.
        has_room: Whether the points are to lie far enough inside their cones for a proof.
        deadline: By `time.monotonic`.
    """

    goal: float
    size: float | None
    has_room: bool
    deadline: float


class Candidate(NamedTuple):
    """Unless `ray` is empty, it names the side that is a ray: "primal" or "dual".

    Attributes:
        is_repeated: Whether it comes from a repetition of the last steps, with more room.
    """

    point: Point
    ray: str = ""
    is_repeated: bool = False


class _Shares(NamedTuple):
    """What the last steps aim at, in shares of the optimum.

    Attributes:
        room: What each side may lose by keeping away from the boundary.
        is_cautious: Whether the Newton systems are known to be ill-conditioned.
    """

    gap: float
    room: float
    is_cautious: bool = True


# If the last steps give no proof, they are repeated with these in turn. The last still decides a
# verdict. A dual that is barely strictly feasible starts with the second.
_REPEATS = (
    _Shares(NARROW / 8, NARROW / 16),
    _Shares(NARROW, NARROW / 2),
    _Shares(NARROW, 2 * NARROW),
)


def candidates(problem: Problem, accuracy: Accuracy) -> Iterator[Candidate]:
    """Yield the iterates that reach the goal, and then the best earlier ones. Or yield a ray."""
    for quicker_path in (low_rank_path, symmetric_path):
        with suppress(np.linalg.LinAlgError):
            if path := quicker_path(problem):
                yield from _Solve(problem, path, accuracy, largest_error=NARROW / 2).candidates()
    with suppress(np.linalg.LinAlgError):
        yield from _Solve(problem, Method(problem), accuracy, largest_error=np.inf).candidates()


class _Solve:
    """The first steps lead to a rough solution, and the last steps from there to the goal."""

    def __init__(
        self, problem: Problem, path: Path, accuracy: Accuracy, *, largest_error: float
    ) -> None:
        self._problem, self._path, self._accuracy = problem, path, accuracy
        self._largest_error = largest_error
        self._earlier: list[tuple[float, Callable[[], Candidate]]] = []
        self._room_of_z: Any = 0.0
        self._is_barely_feasible = self._is_repeated = self._has_ray = False

    def candidates(self) -> Iterator[Candidate]:
        goal = self._accuracy.goal
        shares = _Shares(_GAP_SHARE * goal, _ROOM_SHARE * goal, is_cautious=False)
        status = yield from self._first_steps()
        if status and not self._accuracy.has_room:
            yield from self._last_steps(shares, [status], is_final=True)
        elif status:
            first = self._at_least(_REPEATS[1]) if self._is_barely_feasible else shares
            repeats = _REPEATS[self._is_barely_feasible :]
            yield from self._last_steps_with_room(status, [first, *map(self._at_least, repeats)])
        for _, candidate in () if self._has_ray else self._earlier:
            yield candidate()

    def _at_least(self, shares: _Shares) -> _Shares:
        goal = self._accuracy.goal
        return _Shares(max(shares.gap, _GAP_SHARE * goal), max(shares.room, _ROOM_SHARE * goal))

    def _sizes(self, status: Status) -> tuple[float, float]:
        """Return what the error is relative to, and the least error that rounding leaves."""
        return self._accuracy.size or abs(status.value), _RESOLUTION * max(status.terms, 1)

    def _present(self) -> Callable[[], Candidate]:
        snapshot, room_of_z, is_repeated = self._path.snapshot(), self._room_of_z, self._is_repeated

        def candidate() -> Candidate:
            point = snapshot()
            return Candidate(point._replace(z=point.z + room_of_z), is_repeated=is_repeated)

        return candidate

    def _keep(self, status: Status) -> None:
        if status.error <= self._largest_error * max(self._sizes(status)):
            self._earlier.append((status.error, self._present()))
            self._earlier = sorted(self._earlier, key=lambda each: each[0])[:_EARLIER]

    def _first_steps(self) -> Generator[Candidate, None, Status | None]:
        """Return the status of the rough solution, if one is reached."""
        path, accuracy, progress = self._path, self._accuracy, _Progress()
        awaits_dual = accuracy.has_room
        awaits_primal = accuracy.has_room and not self._problem.costs.any()
        for status in _steps(path, accuracy.deadline):
            if side := path.diverging_side(_DIVERGING):
                self._has_ray = True
                yield from _ray(self._problem, side, accuracy.deadline)
                return None
            if awaits_primal and path.is_primal_feasible():  # then any such point is optimal
                awaits_primal = False
                yield self._present()()
            size, resolution = self._sizes(status)
            if awaits_dual and status.error <= _COARSE * size:
                awaits_dual, self._is_barely_feasible = False, path.make_dual_feasible()
            if status.error <= _ROUGH * max(size, resolution**0.5):
                return status
            self._keep(status)
            if progress.stalls_after(status.error) >= _MAX_EARLY_STALLS:
                break
        return None

    def _last_steps_with_room(self, rough: Status, attempts: list[_Shares]) -> Iterator[Candidate]:
        path, (size, resolution) = self._path, self._sizes(rough)
        start = path.snapshot()()
        for number, shares in enumerate(attempts):
            latest = path.snapshot()()  # the sizes may have grown since the start
            if number:
                path.return_to(start)
                self._is_repeated = True
            budget = max(shares.room * size, resolution)
            steps = room(self._problem, latest, budget, is_cautious=shares.is_cautious)
            self._room_of_z = path.tighten(*steps)
            path.least_gap = shares.gap * size / 2 if shares.is_cautious else 0.0
            is_final = number == len(attempts) - 1 or not path.can_return
            yield from self._last_steps(shares, [], is_final=is_final)
            if is_final:
                return

    def _last_steps(
        self, shares: _Shares, known: list[Status], *, is_final: bool
    ) -> Iterator[Candidate]:
        """Unless it is the final attempt, it ends at its first candidate or its first setback."""
        progress = _Progress()
        for status in chain(known, _steps(self._path, self._accuracy.deadline)):
            size, resolution = self._sizes(status)
            if is_reached := status.error <= max(shares.gap * size, resolution):
                yield self._present()()
            else:
                self._keep(status)
            if not is_final and (is_reached or status.error > progress.least_error):
                return
            if is_reached and shares.is_cautious:  # further steps would keep this gap
                return
            if progress.stalls_after(status.error) >= _MAX_STALLS or status.error <= resolution:
                return


class _Progress:
    def __init__(self) -> None:
        self.least_error, self._stalls = np.inf, 0

    def stalls_after(self, error: float) -> int:
        """Return how many steps in a row have now cut the error too little."""
        if error < _LEAST_PROGRESS * self.least_error:
            self.least_error, self._stalls = error, 0
        else:
            self._stalls += 1
        return self._stalls


def _steps(path: Path, deadline: float) -> Iterator[Status]:
    for _ in range(_MAX_STEPS):
        if time.monotonic() >= deadline:
            return
        try:
            status = path.advance()
        except np.linalg.LinAlgError:
            return
        yield status


def _ray(problem: Problem, side: str, deadline: float) -> Iterator[Candidate]:
    """Solve again without that side's data, so that its iterates are rays once they are feasible.

    The diverging iterates themselves approach the boundary of the cone, and could not be proven.
    """
    if side == "dual":
        homogeneous = replace(problem, costs=0 * problem.costs)
    else:
        homogeneous = replace(
            problem, offsets=0 * problem.offsets, equation_offsets=0 * problem.equation_offsets
        )
    path = symmetric_path(homogeneous) or Method(homogeneous)
    for _ in _steps(path, deadline):
        if path.diverging_side(_RAY) == side:
            yield Candidate(path.snapshot()(), side)
            return
