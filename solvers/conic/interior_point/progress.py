"""Following the method until it has a solution or a ray, or until rounding ends its progress."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from robustcheck.solvers.conic.interior_point.method import Method
from robustcheck.solvers.conic.interior_point.problem import Point, Problem
from robustcheck.solvers.conic.interior_point.room import room

# A solve that converges takes far fewer.
_MAX_STEPS = 100
# So many steps in a row that cut the error by less than the factor end the solve. It takes more
# before the error is _ROUGH, since the first steps may be slow.
_LEAST_PROGRESS, _MAX_STALLS, _MAX_EARLY_STALLS = 0.8, 3, 15
# At this relative error the solution's sizes are known well enough to choose its room.
_ROUGH = 1e-3
# The shares of the goal for the gap, and for the room of each side.
_GAP_SHARE, _ROOM_SHARE = 0.3, 0.1
# Rounding blurs the objective by this share of its terms, or of 1, which is the data's size.
_RESOLUTION = 1e-14
# A side whose objective is this many times what it leaves of the homogeneous equations is a ray.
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
    earlier: list[tuple[float, Point]] = []
    least_error, stalls, is_near = np.inf, 0, False
    for method in _iterates(problem, accuracy.deadline):
        if side := _diverging_side(method, _DIVERGING):
            if ray := _ray(problem, side, accuracy.deadline):
                yield ray
            return
        error, size, resolution = _error(method)
        size = accuracy.size or size
        if not is_near and (is_near := error <= _ROUGH * max(size, resolution**0.5)):
            least_error = np.inf
            if accuracy.has_room:
                budget = max(_ROOM_SHARE * accuracy.goal * size, resolution)
                method.move_cones_inward(*room(problem, method.point, budget))
                continue
        if error <= max(_GAP_SHARE * accuracy.goal * size, resolution):
            yield Candidate(method.original_point)
        else:
            earlier.append((error, method.original_point))
            earlier = sorted(earlier, key=lambda each: each[0])[:_EARLIER]
        if error < _LEAST_PROGRESS * least_error:
            least_error, stalls = error, 0
        else:
            stalls += 1
        if error <= resolution or stalls >= (_MAX_STALLS if is_near else _MAX_EARLY_STALLS):
            break
    for _, point in earlier:
        yield Candidate(point)


def _iterates(problem: Problem, deadline: float) -> Iterator[Method]:
    try:
        method = Method(problem)
        for _ in range(_MAX_STEPS):
            if time.monotonic() >= deadline:
                return
            method.advance()
            yield method
    except np.linalg.LinAlgError:
        return


def _error(method: Method) -> tuple[float, float, float]:
    """Return the gap plus the residuals' worth, the objective's modulus, and its rounding."""
    problem, point, residuals = method.problem, method.point, method.residuals
    error = point.s @ point.z + np.abs(residuals.dual) @ np.abs(point.y)
    error += np.abs(residuals.cones) @ np.abs(point.z)
    error += np.abs(residuals.equations) @ np.abs(point.nu)
    terms = np.abs(problem.costs) @ np.abs(point.y) + np.abs(problem.offsets) @ np.abs(point.z)
    value = problem.costs @ point.y + problem.constant
    return float(error), abs(float(value)), _RESOLUTION * max(float(terms), 1)


def _diverging_side(method: Method, ratio: float) -> str:
    problem, point, residuals = method.problem, method.point, method.residuals
    gain = -(problem.offsets @ point.z + problem.equation_offsets @ point.nu)
    if gain > ratio * np.abs(problem.costs - residuals.dual).max():
        return "dual"
    left = max(
        np.abs(problem.offsets - residuals.cones).max(),
        np.abs(problem.equation_offsets - residuals.equations).max(initial=0),
    )
    return "primal" if -(problem.costs @ point.y) > ratio * left else ""


def _ray(problem: Problem, side: str, deadline: float) -> Candidate | None:
    """Solve again without that side's data, so that its iterates are rays once they are feasible.

    The diverging iterates themselves approach the boundary of the cone, and could not be proven.
    """
    if side == "dual":
        homogeneous = replace(problem, costs=0 * problem.costs)
    else:
        homogeneous = replace(
            problem, offsets=0 * problem.offsets, equation_offsets=0 * problem.equation_offsets
        )
    for method in _iterates(homogeneous, deadline):
        if _diverging_side(method, _RAY) == side:
            return Candidate(method.point, side)
    return None
