"""The enclosure of a problem that is only read as a relaxation, as one in phases and beams is.

One side comes from that relaxation or, for a product of two matrices, from the problem in which
that product is free, as in fully digital precoding. The other comes from a restriction: with one
block of variables fixed, the problem is read exactly.
"""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.free_products import with_free_products
from robustcheck.solvers.canonicalize.trees import with_replaced
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import numerics
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.primal import guarded
from robustcheck.solvers.guards.values import Point
from robustcheck.solvers.local_search import local_optimum
from robustcheck.solvers.presolve.quadratic import Lifted, lift
from robustcheck.solvers.proof.bracket import Bracket
from robustcheck.solvers.quadratic.bounds import (
    QuadraticEnclosure,
    as_relaxed,
    finish_search,
    is_about_a_side,
    solve_root,
)
from robustcheck.solvers.quadratic.incumbent import Incumbent

from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import TOLERANCE

if TYPE_CHECKING:
    from robustcheck.solvers.effort import Effort

FIXED_BLOCK = "the point's {} met its own constraints up to rounding, and was then taken as exact"
_BY_FREE_PRODUCT = "it takes the product of two matrices for a free one"
_RESTRICTION, _RELAXATION = 0, 1
_NO_POINT = "no feasible point was found, which does not show that there is none"
# The share of the time that the search for a point may take, before any branching.
_SHARE_FOR_THE_POINT = 0.6
# In seconds. It ends such a search where there is no deadline.
_LONGEST_SHARE = 30.0
# The share that the lifting gets, where the free product has already given a bound.
_SHARE_FOR_A_SECOND_BOUND = 0.2
# How many local searches start from random points, beside the one from the relaxation's.
_RANDOM_STARTS = 3
# A relaxation is branched on until its own gap is this share of what it loses anyway.
_SHARE_OF_LOSS = 0.02


def share_of_time(deadline: float, share: float) -> float:
    """Return the deadline of a step that gets this share of the time that is left."""
    now = time.monotonic()
    return now + min(share * (deadline - now), _LONGEST_SHARE)


def enclose_between(
    problem: Any, lifted: Lifted, effort: Effort
) -> tuple[QuadraticEnclosure, PointTester]:
    """Take the lifting, which is the first relaxation."""
    tester, (causes, fixed) = PointTester(problem, lifted.units()), lifted.losses
    at_root = replace(effort, most_nodes=1)
    deadline = min(effort.deadline, effort.branching_deadline)
    free, other, root_deadline = with_free_products(problem), Enclosure.unproven(), effort.deadline
    with suppress(InputError):
        other = other if free is None else at_root.on_either(free)[0]
    if _bound(other, tester) > -math.inf:
        root_deadline = share_of_time(deadline, _SHARE_FOR_A_SECOND_BOUND)
    search = solve_root(problem, effort.engine, root_deadline, effort.seed, lifted)
    relaxed, _ = finish_search(problem, search, most_nodes=1, is_exact=False)
    start, search.relaxer.deadline = relaxed.point, deadline
    if _bound(other, tester) > _bound(relaxed, tester):
        relaxed, start = as_relaxed(other, maximizes=tester.maximizes), None
    else:
        free = None

    def better(known: Enclosure, point: Point | None) -> Enclosure:
        other = restriction_at(problem, fixed, point, at_root) if point else known
        return min(known, other, key=lambda each: attained(each, tester))

    restricted = better(Enclosure.unproven(), start)
    if _bound(relaxed, tester) < math.inf and _loss(restricted, relaxed, tester) > TOLERANCE:
        starts = [each for each in (restricted.point or start,) if each]
        end = share_of_time(deadline, _SHARE_FOR_THE_POINT)
        local = local_optimum(
            problem, starts=starts, count=_RANDOM_STARTS, seed=effort.seed, deadline=end
        )
        restricted = better(restricted, local)

    width = joined(restricted, relaxed, tester).relative_width
    if effort.most_nodes > 1 and width > max(TOLERANCE / 2, effort.enough_gap):
        loss = min(_loss(restricted, relaxed, tester), 1)
        enough = max(_SHARE_OF_LOSS * loss, effort.enough_gap - loss)
        if free is None:
            search.incumbent.settle_for(enough)
            relaxed, _ = finish_search(
                problem, search, most_nodes=effort.most_nodes, is_exact=False
            )
            if _loss(restricted, relaxed, tester) > TOLERANCE / 10:
                restricted = better(restricted, relaxed.point)
        else:
            branching = replace(effort, branching_deadline=deadline, enough_gap=enough)
            relaxed = as_relaxed(branching.on_either(free)[0], maximizes=tester.maximizes)

    cause = ", and ".join(causes) if free is None else _BY_FREE_PRODUCT
    found = _with_notes(joined(restricted, relaxed, tester), fixed, cause, tester)
    if found.point is None or (held := guarded(found, tester)).rigorous:
        return found, tester
    return replace(found, **vars(held)), tester


def _with_notes(
    found: QuadraticEnclosure, fixed: tuple[Any, ...], cause: str, tester: PointTester
) -> QuadraticEnclosure:
    notes = list(found.notes)
    if found.point:
        notes.append(FIXED_BLOCK.format(" and ".join(each.name() for each in fixed)))
    elif found.lower < found.upper:
        notes.append(_NO_POINT)
    if _bound(found, tester) == -math.inf:
        side = "upper" if tester.maximizes else "lower"
        notes.append(f"there is no {side} bound, because the relaxation has none: {cause}")
    elif TOLERANCE < found.relative_width < math.inf:
        share = f"{100 * found.relative_width:.2g}%" if found.relative_width < 1 else "over 100%"
        notes.append(f"the gap of {share} may be what the relaxation loses: {cause}")
    return replace(found, notes=tuple(notes))


def attained(found: Enclosure, tester: PointTester) -> float:
    """Return the side that a point attains, as for a minimisation."""
    return -found.lower if tester.maximizes else found.upper


def _loss(restricted: Enclosure, relaxed: Enclosure, tester: PointTester) -> float:
    """Return how much better, relatively, the relaxation's point is than the problem's."""
    own, other = attained(restricted, tester), attained(relaxed, tester)
    return (
        math.inf
        if math.isinf(own) or math.isinf(other)
        else (own - other) / max(abs(own), restricted.floor)
    )


def _bound(found: Enclosure, tester: PointTester) -> float:
    """Return the side that no point attains, as for a minimisation."""
    return -found.upper if tester.maximizes else found.lower


def restriction_at(problem: Any, fixed: tuple[Any, ...], point: Point, effort: Effort) -> Enclosure:
    """Fix one block near its value at a point, and search the other from there."""
    ids = {each.id for each in fixed}
    own = [each for each in problem.constraints if {x.id for x in each.variables()} <= ids]
    if (values := _feasible_near(own, {each: point[each] for each in fixed})) is None:
        return Enclosure.unproven()
    rest = cp.Problem(
        problem.objective, [each for each in problem.constraints if not any(each is x for x in own)]
    )
    restriction = with_replaced(rest, {id(each): cp.Constant(values[each]) for each in fixed})
    try:
        found, _ = replace(effort, start=point).on_either(restriction)
    except InputError:
        return Enclosure.unproven()
    if found.witness is None or found.point is None:
        return Enclosure.unproven()
    return replace(found, point={**point, **values, **found.point})


def _feasible_near(constraints: list[Any], point: Point) -> Point | None:
    """Return a point that meets them up to rounding, as the proof of one nearby shows."""
    # Each variable must occur, since its declaration is a constraint too.
    problem = cp.Problem(cp.Minimize(0 * sum(cp.sum(cp.real(x + 0j)) for x in point)), constraints)
    with numerics():
        lifted = lift(problem)
        incumbent = Incumbent(lifted, np.zeros(sum(lifted.program.forms.shape), int), 0)
        incumbent.start_from(*lifted.entries_for(point), searches=False)
    if (found := incumbent.point) is None:
        return None
    moved = lifted.point(found.z, found.t)
    is_free = {x: each == 0 for x, each in lifted.units().items()}
    return {x: np.where(is_free[x], point[x], moved[x]) for x in point}


def _program_of(found: Enclosure, side: int) -> Any:
    """A restriction or a relaxation may itself lie between two programs."""
    statement = found.statement
    if not isinstance(statement, Bracket):
        return statement
    return statement.relaxed if side == _RELAXATION else statement.restricted


def joined(
    restricted: Enclosure, relaxed: QuadraticEnclosure, tester: PointTester
) -> QuadraticEnclosure:
    lower, upper = (
        (restricted.lower, relaxed.upper) if tester.maximizes else (relaxed.lower, restricted.upper)
    )
    notes = [each for each in (*relaxed.notes, *restricted.notes) if not is_about_a_side(each)]
    relaxation = _program_of(relaxed, _RELAXATION)
    found = replace(
        relaxed,
        lower=lower,
        upper=upper,
        point=restricted.point,
        witness=restricted.witness,
        floor=restricted.floor,
        dual={name: each for name, each in relaxed.dual.items() if name != "ray"},
        statement=Bracket.of(_program_of(restricted, _RESTRICTION) or relaxation, relaxation),
        notes=tuple(dict.fromkeys(notes)),
        multipliers={},
    )
    if tester.maximizes:
        at_root = replace(found, upper=relaxed.sdr_bound)
    else:
        at_root = replace(found, lower=relaxed.sdr_bound)
    return replace(found, tight=at_root.relative_width <= TOLERANCE)
