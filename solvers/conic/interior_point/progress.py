"""Following the central path to a solution or a ray, or until rounding ends the progress."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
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
    """Unless `ray` is empty, it names the side that is a ray: "primal" or "dual"."""

    point: Point
    ray: str = ""


def candidates(problem: Problem, accuracy: Accuracy) -> Iterator[Candidate]:
    """Yield the iterates that reach the goal, and then the best earlier ones. Or yield a ray."""
    for quicker_path in (low_rank_path, symmetric_path):
        with suppress(np.linalg.LinAlgError):
            if path := quicker_path(problem):
                yield from _followed(problem, path, accuracy, largest_error=NARROW / 2)
    with suppress(np.linalg.LinAlgError):
        yield from _followed(problem, Method(problem), accuracy, largest_error=np.inf)


def _followed(
    problem: Problem, path: Path, accuracy: Accuracy, *, largest_error: float
) -> Iterator[Candidate]:
    earlier: list[tuple[float, Callable[[], Point]]] = []
    least_error, stalls, is_near = np.inf, 0, False
    room_of_z: Any = 0.0
    gap_goal, room_goal = _GAP_SHARE * accuracy.goal, _ROOM_SHARE * accuracy.goal
    is_coarse = is_barely_feasible = False

    def candidate(point: Point) -> Candidate:
        return Candidate(point._replace(z=point.z + room_of_z))

    for error, value, terms in _steps(path, accuracy.deadline):
        if not is_near and (side := path.diverging_side(_DIVERGING)):
            yield from _ray(problem, side, accuracy.deadline)
            return
        size, resolution = accuracy.size or abs(value), _RESOLUTION * max(terms, 1)
        if accuracy.has_room and not is_coarse and error <= _COARSE * size:
            is_coarse = True
            try:
                is_barely_feasible = path.make_dual_feasible(NARROW / 2 * size)
            except np.linalg.LinAlgError:
                break
            if is_barely_feasible:
                gap_goal, room_goal = max(gap_goal, NARROW), max(room_goal, NARROW / 2)
        if not is_near and error <= _ROUGH * max(size, resolution**0.5):
            least_error, is_near = np.inf, True
            if accuracy.has_room:
                budget = max(room_goal * size, resolution)
                steps = room(problem, path.snapshot()(), budget, is_even=is_barely_feasible)
                room_of_z = path.tighten(*steps)
                continue
        if error <= max(gap_goal * size, resolution):
            yield candidate(path.snapshot()())
        elif error <= largest_error * max(size, resolution):
            earlier.append((error, path.snapshot()))
            earlier = sorted(earlier, key=lambda each: each[0])[:_EARLIER]
        if error < _LEAST_PROGRESS * least_error:
            least_error, stalls = error, 0
        else:
            stalls += 1
        if error <= resolution or stalls >= (_MAX_STALLS if is_near else _MAX_EARLY_STALLS):
            break
    for _, snapshot in earlier:
        yield candidate(snapshot())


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
