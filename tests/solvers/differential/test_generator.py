"""The differential test reaches all that is read, its references hold, and its judge can fail."""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers import Enclosure
from robustcheck.solvers.canonicalize.graphs import GRAPHS
from robustcheck.solvers.canonicalize.linear import LINEAR

from tests.solvers.differential.catalogue import KINDS, case_of, kind_of
from tests.solvers.differential.judging import compare
from tests.solvers.differential.planting import Redraw, derivative
from tests.solvers.differential.terms import Case, at_most, variable

ROUNDS = 4
# Rounding, in a chain of a few well-conditioned products.
ROUNDING = 1e-12


@pytest.fixture(scope="module")
def cases():
    return [case_of(seed) for seed in range(ROUNDS * len(KINDS))]


@pytest.fixture(scope="module")
def problems(cases):
    with warnings.catch_warnings(action="ignore"):
        return [each.problem() for each in cases]


def names_in(nodes):
    names, pending = set(), list(nodes)
    while pending:
        node = pending.pop()
        names.add(type(node).__name__)
        pending += node.args
    return names


def test_every_atom_that_is_read_occurs_in_objectives_and_in_constraints(problems):
    convex = [each for seed, each in enumerate(problems) if "geometric" not in kind_of(seed).family]
    in_objectives = names_in(each.objective for each in convex)
    in_constraints = names_in(rule for each in convex for rule in each.constraints)
    atoms = set(GRAPHS) - {"Perspective"}  # which no user writes
    assert atoms - in_objectives == set()
    assert atoms - in_constraints == set()
    assert set(LINEAR) - in_objectives - in_constraints == set()


def test_every_attribute_of_a_continuous_variable_occurs(problems):
    declared = {
        name
        for problem in problems
        for unknown in problem.variables()
        for name, setting in unknown.attributes.items()
        if setting is not None and setting is not False
    }
    assert set(cp.Variable().attributes) - declared == {"boolean", "integer"}


def test_every_type_of_constraint_occurs(problems):
    found = {type(rule).__name__ for each in problems for rule in each.constraints}
    linear = {"Equality", "Inequality", "Zero", "NonNeg", "NonPos"}
    assert found >= linear | {"PSD", "SOC", "ExpCone", "PowCone3D", "PowConeND", "FiniteSet"}


def test_a_seed_alone_reproduces_its_problem(cases):
    seeds = range(0, len(cases), 17)
    assert [case_of(seed).optimum for seed in seeds] == [cases[seed].optimum for seed in seeds]


def test_planted_points_are_feasible_and_attain_the_optimum(cases):
    planted = [each for each in cases if each.solution]
    assert len(planted) > 0.8 * len(cases)
    for case in planted:
        assert all(violation <= ROUNDING for _, violation in case.violations(case.solution))
        assert abs(case.value(case.solution) - case.optimum) <= ROUNDING * case.size


def test_a_derivative_is_accurate_or_refused():
    assert derivative(lambda step: np.log(0.4 + step)) == pytest.approx(2.5, rel=1e-12)
    for kink in (0, 1e-3, -2.5e-3):
        with pytest.raises(Redraw):
            derivative(lambda step, kink=kink: abs(step - kink))


@pytest.mark.parametrize(
    ("lower", "upper", "point", "outcome"),
    [
        (1 - 1e-8, 1 + 1e-8, 1, "narrow"),
        (0.9, 1, 1, "wide"),
        (-np.inf, 1, 1, "wide"),
        (1 + 1e-8, 1 + 2e-8, 1 + 2e-8, "wrong"),
        (0.9, 1 - 2e-9, 1 - 2e-9, "wrong"),
        (np.inf, np.inf, 1, "wrong"),
        (0.9, 1, 0.95, "wrong"),
        (0.9, 1, 1.05, "wrong"),
        (0.9, 1, np.nan, "wrong"),
    ],
)
def test_the_judge_sees_a_bad_bound_on_either_side_and_a_bad_point(lower, upper, point, outcome):
    x = variable()
    case = Case(x, [at_most(1, x, 0)], optimum=1.0, size=1.0)
    found = Enclosure(lower, upper, {x.expression: point}, {}, True, "none")
    assert compare(case, found)[0] == outcome
    assert compare(case, replace(found, rigorous=False))[0] == "dropped"
