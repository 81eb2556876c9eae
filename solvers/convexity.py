"""Whether a problem is convex as it is written, and of which standard class.

The definition is that of Boyd and Vandenberghe, Convex Optimization, 2004, section 4.2.1: a convex
objective, convex inequalities and affine equations. The composition rules show it (Grant, Boyd and
Ye, Disciplined Convex Programming, 2006), and a midpoint above its chord shows the opposite.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.blocks import hermitian_part
from robustcheck.solvers.canonicalize.convex import NotConvex
from robustcheck.solvers.canonicalize.factorable.intervals import Intervals
from robustcheck.solvers.canonicalize.factorable.translator import FactorableTranslator
from robustcheck.solvers.canonicalize.geometric import canonicalize_geometric
from robustcheck.solvers.canonicalize.quadratic import QuadraticTranslator
from robustcheck.solvers.canonicalize.quotients import canonicalize_with_quotients
from robustcheck.solvers.canonicalize.trees import name_of, refusing_deep_trees
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.values import Point, Values
from robustcheck.solvers.local_search.rows import rows_of
from robustcheck.solvers.local_search.units import units_of
from robustcheck.solvers.projections import DescribedSet, NoPoint
from robustcheck.solvers.robust.monotone import is_ratio, peeled, step_into
from robustcheck.solvers.robust.tester import worst_cases_in
from scipy.optimize import brentq

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError

_LINEAR = {"zero", "nonnegative"}
# A power cone with a rational exponent is a tower of second-order cones.
_SECOND_ORDER = _LINEAR | {"second_order", "rotated", "power"}
_CONES = {"LP": _LINEAR, "SOCP": _SECOND_ORDER, "SDP": _SECOND_ORDER | {"semidefinite"}}
# So many random points are projected onto the convex constraints, and so many segments are tried.
_PROJECTIONS, _SEGMENTS = 6, 60
# A projection has half the digits of a solve, so an entry below this share of its size is 0.
_ZERO = 1e-4
# A midpoint must pass its limit by this share of the terms that it is computed from.
_PLAIN = 1e-4
# A variable is stretched if its unit in the whole problem is off by more than this factor.
_MISFIT = 100


@refusing_deep_trees
def classes_of(problem: Any, *, takes_whole_numbers: bool = False) -> list[str]:
    """Return the classes that the rules place it in, from the narrowest, or raise NotConvex."""
    cones = _cones_of(problem, takes_whole_numbers)
    if worst_cases_in(problem):  # the cones are those of a counterpart, which may be only safe
        return ["convex"]
    found = [name for name, allowed in _CONES.items() if cones <= allowed]
    constraints_alone = cp.Problem(cp.Minimize(0), problem.constraints)
    is_polyhedron = _cones_of(constraints_alone, takes_whole_numbers) <= _LINEAR
    if is_polyhedron and "SOCP" in found and problem.objective.expr.is_qpwa():
        found.insert(found.index("SOCP"), "QP")
    return [*found, "convex"]


@refusing_deep_trees
def with_ratios_multiplied_out(problem: Any) -> Any:
    """Return the problem with that done to each limit on a ratio, or None if that is not plain.

    The limit must be a constant, and the other constraints must keep the denominator positive.
    """
    ratios = list(map(_limited_ratio, problem.constraints))
    if not any(ratios):
        return None
    others = [x for x, ratio in zip(problem.constraints, ratios, strict=True) if not ratio]
    limits = []
    for ratio, level, side in filter(None, ratios):
        top, bottom = ratio.args
        if not all(_is_plainly_positive(each, others) for each in cp.vec(bottom, "C")):
            return None
        limits.append(side * (top - cp.multiply(level, bottom)) <= 0)
    return cp.Problem(problem.objective, others + limits)


@np.errstate(all="ignore")
def _is_plainly_positive(scalar: Any, constraints: list[Any]) -> bool:
    problem = cp.Problem(cp.Minimize(scalar), constraints)
    translator = FactorableTranslator(problem, tightened=False)
    value, _ = translator.read(problem)
    return Intervals(translator.model).is_positive(value.real)


def _limited_ratio(constraint: Any) -> tuple[Any, RealArray, int] | None:
    """Return a ratio, its limit, and 1 for an upper limit or −1 for a lower one."""
    if name_of(constraint) != "Inequality":
        return None
    node, level, side = constraint.expr, np.zeros(constraint.shape), 1
    while step := step_into(node, side):
        node, level, side = step.argument, step.inverse(level), side * step.direction
    node = peeled(node, side).core
    return (node, level, side) if is_ratio(node) and np.isfinite(level).all() else None


@refusing_deep_trees
def require_geometric(problem: Any) -> None:
    """Raise InputError, naming the part, unless the rules make it a geometric program."""
    if loose := [x.name() for x in problem.variables() if not x.attributes["pos"]]:
        raise InputError(f"Declare {', '.join(loose)} with pos=True.")
    canonicalize_geometric(problem)


@refusing_deep_trees
@np.errstate(all="ignore")
def require_quadratic(problem: Any) -> None:
    """Raise InputError, naming the part, unless it is a QCQP. That need not be convex."""
    translator = QuadraticTranslator(tightened=False)
    translator.read(problem)
    beyond = {block.kind for block in translator.builder.blocks} - _SECOND_ORDER
    if beyond or worst_cases_in(problem):
        needs = f"the {min(beyond)} cone" if beyond else "the counterpart of a worst case"
        raise InputError(f"It needs {needs}, which a QCQP does not have.")


def _cones_of(problem: Any, takes_whole_numbers: bool = False) -> set[str]:
    canonical = canonicalize_with_quotients(problem, takes_whole_numbers=takes_whole_numbers)
    return {block.kind for block in canonical.blocks}


def is_convex(constraint: Any) -> bool:
    with suppress(NotConvex):
        _cones_of(cp.Problem(cp.Minimize(0), [constraint]))
        return True
    return False


class Violation(NamedTuple):
    """The values of a part of a problem at two points, and midway between them."""

    part: str
    ends: tuple[Point, Point]
    values: tuple[float, float, float]


class _Part(NamedTuple):
    """A function that ought to be convex. It returns its entries, and the size of their terms."""

    name: str
    function: Callable[[Values], tuple[AnyArray, Any]]
    is_objective: bool = False


def _parts_of(constraint: Any, name: str) -> Iterator[_Part]:
    def difference(values: Values, factor: complex = 1) -> tuple[AnyArray, Any]:
        left, right = map(values, constraint.args)
        return (factor * (left - right)).real, np.abs(left) + np.abs(right)

    def negated_least_eigenvalue(values: Values) -> tuple[AnyArray, Any]:
        matrix = hermitian_part(values(constraint.args[0]))
        return -np.linalg.eigvalsh(matrix)[..., 0], np.abs(matrix).max()

    is_equation = name_of(constraint) == "Equality"
    if is_equation or name_of(constraint) == "Inequality":
        sides = "left side less the right" if is_equation else "lower side less the upper"
        yield _Part(f"the {sides} in {name}", difference)
    if is_equation:
        yield _Part(f"the right side less the left in {name}", lambda x: difference(x, -1))
    if name_of(constraint) == "PSD":
        yield _Part(f"minus the least eigenvalue in {name}", negated_least_eigenvalue)


def _points_of(variables: list[Any], constraints: list[Any], rng: Any) -> AnyArray:
    """Return flat points of a convex set, in rows."""
    probes = DescribedSet(variables, constraints).probes(rng, far=_PROJECTIONS)
    return np.array([np.where(np.abs(x) > _ZERO * sizes, x, 0) for x, sizes in probes])


def _as_point(flat: AnyArray, variables: list[Any]) -> Point:
    return dict(zip(variables, DescribedSet(variables, []).parts_of(flat), strict=True))


def _violation_on(part: _Part, values: list[Values]) -> RealArray | None:
    """Take the ends and the midpoint. A quasiconvex constraint still has a convex set."""
    with suppress(np.linalg.LinAlgError):
        entries, sizes = zip(*map(part.function, values), strict=True)
        first, last, middle = found = np.reshape(entries, (3, -1))
        limit = (first + last) / 2 if part.is_objective else np.maximum(first, last)
        size = np.ravel(np.max(sizes, axis=0))
        if (is_above := np.isfinite(found).all(axis=0) & (middle - limit > _PLAIN * size)).any():
            return np.asarray(found[:, is_above.argmax()])
    return None


def _on_one_level(height: Callable[[AnyArray], float], three: AnyArray) -> tuple[Any, Any]:
    """Return two points of their hull with the same height, or else two of the three.

    Along such a chord no slope hides a bend, as that of t would in xy ≥ t.
    """
    with suppress(ValueError, RuntimeError, np.linalg.LinAlgError):
        low, middle, high = sorted(three, key=height)
        level = height(middle)
        share = brentq(lambda s: height(low + s * (high - low)) - level, 0, 1, rtol=_PLAIN / 10)
        return middle, low + share * (high - low)
    return three[0], three[1]


@refusing_deep_trees
@np.errstate(all="ignore")
def violation_of_convexity(problem: Any) -> Violation | None:
    """Search the set that the convex constraints leave, inside the domain of every function."""
    sign, objective = (
        -1 if isinstance(problem.objective, cp.Maximize) else 1,
        problem.objective.expr,
    )
    name = "the objective" if sign > 0 else "minus the objective"
    parts = [_Part(name, lambda x: (sign * x(objective).real, np.abs(x(objective))), True)]
    convex, domain = [], list(objective.domain)
    for index, constraint in enumerate(problem.constraints):
        if is_convex(constraint):
            convex.append(constraint)
        else:
            parts += _parts_of(constraint, f"constraints[{index}]")
            domain += [rule for side in constraint.args for rule in side.domain]
    curved = [rule for rule in domain if not is_convex(rule)]
    limits = [part for rule in curved for part in _parts_of(rule, "the domain")]
    convex += [rule for rule in domain if not any(rule is each for each in curved)]
    rng, variables = np.random.default_rng(0), problem.variables()
    try:
        points = _points_of(variables, convex, rng)
    except NoPoint:
        return None
    if len(points) < 2:
        return None
    tester = PointTester(cp.Problem(cp.Minimize(0), convex), {})
    for each in (points, _in_natural_units(points, problem)):
        for first, last in _chords(each, variables, parts, rng):
            three = first, last, (first + last) / 2
            values = [Values(_as_point(x, variables), {}) for x in three]
            if any(np.any(limit.function(x)[0] > 0) for limit in limits for x in values):
                continue
            for part in parts:
                if (found := _violation_on(part, values)) is None:
                    continue
                if each is points or not any(tester.violation(x.point) for x in values):
                    return Violation(part.name, (values[0].point, values[1].point), tuple(found))
    return None


def _in_natural_units(points: AnyArray, problem: Any) -> AnyArray:
    """Stretch each variable to the size that the whole problem suggests. That may leave the set.

    A slack gets no unit from the convex constraints, and would hide the other terms of its own.
    """
    units, variables = units_of(rows_of(problem)), problem.variables()
    least = np.where(np.abs(points[0]) > _ZERO * np.abs(points).max(axis=0), points[0], 0)
    steps = np.split(points - least, np.cumsum([x.size for x in variables[:-1]], dtype=int), 1)
    for x, step in zip(variables, steps, strict=True):
        factor = units[x] / (np.abs(step).max() or units[x])
        step *= 1 if 1 / _MISFIT < factor < _MISFIT else factor
    return np.asarray(least + np.hstack(steps))


def _chords(
    points: AnyArray, variables: list[Any], parts: list[_Part], rng: np.random.Generator
) -> Iterator[tuple[Any, Any]]:
    """Yield random ones in the hull of the points, along a level set of each part in turn."""
    # Far points get less weight, or one of them would set the direction of every chord.
    lengths = np.linalg.norm(points - points[0], axis=1)
    lengths = np.maximum(lengths, np.median(lengths) / 10 or lengths.max() or 1.0)

    def height(part: _Part, entry: int, flat: AnyArray) -> float:
        entries = np.ravel(part.function(Values(_as_point(flat, variables), {}))[0])
        return float(entries[entry % len(entries)])

    for number, part in enumerate(islice(cycle(parts), _SEGMENTS)):
        weights = rng.dirichlet(np.full(len(points), 0.3), 3)
        three = (weights / lengths) @ points / (weights @ (1 / lengths))[:, None]
        if part.is_objective:
            yield three[0], three[1]
        else:
            yield _on_one_level(partial(height, part, number // len(parts)), three)
