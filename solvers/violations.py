"""A point of one set that breaks a nonconvex constraint of another, by a local search.

A convex restriction, as in successive convex approximation, may be wrong only in a small region,
which no projection from afar reaches.
"""

from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.trees import name_of, replaced, variables_of
from robustcheck.solvers.guards.values import Values
from robustcheck.solvers.local_search import local_optimum
from robustcheck.solvers.projections import DescribedSet, NoPoint, Probe
from robustcheck.solvers.robust.tester import worst_cases_in

from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import TOLERANCE


def most_violating(
    inner: DescribedSet, outer: DescribedSet, start: Probe, rng: np.random.Generator
) -> list[Probe]:
    """Return a proven point of the inner set, or none. One inequality is chosen at random."""
    if not (sides := _nonconvex_inequalities(inner, outer)):
        return []
    low, high = sides[rng.integers(len(sides))]
    entry = int(rng.integers((low - high).size))
    problem = cp.Problem(cp.Maximize(cp.vec(low - high, "C")[entry]), inner.constraints)
    if worst_cases_in(problem):  # each step of the search would take a search of its own
        return []
    pairs = zip(inner.expressions, inner.parts_of(start.point), strict=True)
    given = {x: part for x, part in pairs if isinstance(x, cp.Variable)}
    with suppress(InputError, NoPoint):
        if point := local_optimum(problem, starts=[given], count=0):
            values = Values({**given, **point}, {})
            size = np.abs(values(low)) + np.abs(values(high))
            if (values(low - high).real > TOLERANCE * size).flat[entry]:
                return [inner.probe_near({**given, **point}, start.sizes)]
    return []


def _nonconvex_inequalities(inner: DescribedSet, outer: DescribedSet) -> list[list[Any]]:
    """Return the sides of those of the outer set that have no slack, in the inner set's terms."""
    in_inner = {
        id(x): cp.reshape(own, x.shape, "C")
        for x, own in zip(outer.expressions, inner.expressions, strict=True)
        if isinstance(x, cp.Variable) and x.is_complex() == own.is_complex()
    }
    found = []
    for each in outer.constraints:
        is_direct = all(id(x) in in_inner for x in variables_of(*each.args))
        if name_of(each) == "Inequality" and is_direct and not each.is_dcp():
            with suppress(InputError):  # a worst case cannot take other variables
                found.append([replaced(side, in_inner) for side in each.args])
    return found
