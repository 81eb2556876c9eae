"""The enclosure of a problem with worst cases.

If every counterpart is exact, the problem with the counterparts is the problem itself. Otherwise it
is a restriction, whose feasible point gives one side, and a relaxation gives the other.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.convex import NotConvex
from robustcheck.solvers.canonicalize.problem import canonicalize
from robustcheck.solvers.canonicalize.trees import is_worst_case, refusing_deep_trees, short
from robustcheck.solvers.effort import Effort
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import numerics
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.primal import guarded
from robustcheck.solvers.judging.resolution import error_floor, is_unresolved
from robustcheck.solvers.quadratic.bounds import QuadraticEnclosure
from robustcheck.solvers.robust.atom import share_equal_sets, worst_case
from robustcheck.solvers.robust.bisection import enclose_by_targets
from robustcheck.solvers.robust.counterparts import ONLY_SAFE
from robustcheck.solvers.robust.fixed_levels import enclose_at_fixed_levels
from robustcheck.solvers.robust.only_safe import with_dual_bound, with_relaxation
from robustcheck.solvers.robust.rate_differences import with_rates_joined
from robustcheck.solvers.robust.rewriting import RatioOfDesign, Rewritten, rewritten
from robustcheck.solvers.robust.targets import Targets
from robustcheck.solvers.robust.tester import RobustTester, worst_cases_in

from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import TOLERANCE


@refusing_deep_trees
def enclose_robust(problem: Any, effort: Effort) -> tuple[Enclosure, PointTester]:
    """Return the enclosure, and what tests other designs at their own worst errors."""
    variables, atoms = problem.variables(), worst_cases_in(problem)
    effort = replace(effort, after_root=None)
    share_equal_sets(atoms)
    for atom in atoms:
        _require_usable(atom, variables)
    with numerics():
        if variables or problem.constraints:
            found, units = _with_any_rates(problem, effort)
        else:
            found, units = _value_alone(problem, effort), {}
        tester = RobustTester(problem, units)
        if found.point is None:
            return found, tester
        found = replace(found, point={each: found.point[each] for each in variables})
        if math.isfinite(found.lower if tester.maximizes else found.upper):
            found = _guarded(found, tester)
        if found.point is not None:
            found = replace(found, worst_errors=tester.worst_errors(found.point))
        return found, tester


def _require_usable(atom: Any, variables: list[Any]) -> None:
    if outside := [x for x in atom.errors if any(x is each for each in variables)]:
        raise InputError(
            f"{outside[0].name()} is an error of {short(atom)}, because `over` mentions it, but it "
            "also occurs outside. A set cannot depend on the design: write the error as the "
            "design times one from a fixed set."
        )
    with atom.reading() as reading:
        reading.require_a_member()


def _guarded(found: Enclosure, tester: RobustTester) -> Enclosure:
    """A search that is cut short finds a design better than it is, which shows nothing."""
    no_bound = math.inf if tester.maximizes else -math.inf
    is_in_doubt = tester.doubt(found.point) > TOLERANCE / 10
    held = guarded(with_dual_bound(found, no_bound, tester) if is_in_doubt else found, tester)
    if held.rigorous:
        return found
    dropped = replace(found, **vars(held))
    if isinstance(dropped, QuadraticEnclosure):
        return replace(dropped, sdr_bound=no_bound, tight=False)
    return dropped


def _value_alone(problem: Any, effort: Effort) -> Enclosure:
    """With nothing to choose, the errors may be sought by a counterpart or as variables."""
    expression = (with_rates_joined(problem, worst_case) or problem).objective.expr
    senses = [cp.Problem(sense(expression)) for sense in (cp.Minimize, cp.Maximize)]
    results, refusals = [], []
    with suppress(InputError):
        senses.sort(key=lambda each: rewritten(each, is_lifted=False).has_best_case)
    if not is_worst_case(expression) and not _has_convex_counterpart(senses[0]):
        with suppress(InputError):  # the attempts below name the cause
            if found := enclose_at_fixed_levels(expression, effort, _enclosed):
                return found
    for each in senses:
        try:
            results.append(_enclosed(each, effort)[0])
        except InputError as refusal:
            refusals.append(refusal)
        last = results[-1] if results else Enclosure.unproven()
        if last.relative_width <= TOLERANCE / 2 and not is_unresolved(
            last.lower, last.upper, np.inf
        ):
            break
    if not results:
        raise refusals[0]
    return min(results, key=lambda each: np.nan_to_num(each.upper - each.lower, posinf=np.inf))


def _has_convex_counterpart(problem: Any) -> bool:
    with suppress(InputError):
        canonicalize(rewritten(problem, is_lifted=False).problem)
        return True
    return False


def _with_any_rates(problem: Any, effort: Effort) -> tuple[Enclosure, Any]:
    """Differences of rates are read as ratios, unless those cannot be read, as a sum of them."""
    if joined := with_rates_joined(problem, worst_case):
        with suppress(InputError):
            found, units = _with_any_ratios(joined, effort)
            pairs = zip(problem.constraints, joined.constraints, strict=True)
            multipliers = {x: found.multipliers[y] for x, y in pairs if found.multipliers}
            return replace(found, multipliers=multipliers), units
    return _with_any_ratios(problem, effort)


def _with_any_ratios(problem: Any, effort: Effort) -> tuple[Enclosure, Any]:
    try:
        return _enclosed(problem, effort)
    except RatioOfDesign:
        if (targets := Targets.of(problem)) is None:
            raise
    return enclose_by_targets(targets, effort, _enclosed)


def _enclosed(problem: Any, effort: Effort) -> tuple[Enclosure, Any]:
    """Return an enclosure whose point may have more variables, and the units of those."""
    form = rewritten(problem, is_lifted=False)
    try:
        canonical = canonicalize(form.problem)
    except NotConvex as error:
        with effort.after(error):
            form = rewritten(problem, is_lifted=True) if form.has_limit_on_norm else form
            found, tester = effort.on_quadratic(form.problem, is_guarded=False)
    else:
        is_exact = ONLY_SAFE not in canonical.notes
        found, tester = effort.on_convex(form.problem, canonical, is_guarded=is_exact)
        found = replace(found, multipliers=_multipliers(problem, form, found))
    # With nothing to choose, the worst errors themselves give a side that the counterpart lacks.
    is_open = not form.problem.variables() and math.isfinite(found.lower) != math.isfinite(
        found.upper
    )
    if ONLY_SAFE in found.notes or is_open:
        found = with_relaxation(form.problem, found, tester, effort)
    if found.statement:  # a guard takes a worst case of 1e-15 for exact, and so for more than 0
        found = replace(
            found, floor=error_floor(found.statement, found.witness, found.lower, found.upper)
        )
    return replace(found, notes=(*form.notes, *found.notes)), tester.units


def _multipliers(problem: Any, form: Rewritten, found: Enclosure) -> dict[Any, Any]:
    """A constraint that was multiplied out, or inverted, gets NaN."""
    if not found.multipliers:
        return {}
    kept = {origin: found.multipliers[each] for each, origin in form.origins.items()}
    return {each: kept.get(each, np.full(each.shape, np.nan)) for each in problem.constraints}
