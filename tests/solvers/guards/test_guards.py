"""Faults are put into the translation on purpose. The user's own expressions must notice them."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.canonicalize import constraints, variables
from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.canonicalize.graphs import GRAPHS, spectral
from robustcheck.solvers.conic import bounds
from robustcheck.solvers.guards import points

from robustcheck import solvers

MATRICES = [np.random.default_rng(seed).normal(size=(n, n)) for n in (3, 4) for seed in range(20)]


def least_eigenvalue(A):
    X = cp.Variable(A.shape, symmetric=True)
    goal = cp.Maximize(cp.lambda_min(0.3 * A @ X @ A.T))
    return cp.Problem(goal, [X >> 0, cp.trace(X) == 1]), 0.3 / np.sum(np.linalg.svdvals(A) ** -2.0)


def excludes(found, optimum):
    return not found.lower - 1e-7 * abs(optimum) <= optimum <= found.upper + 1e-7 * abs(optimum)


def assert_dropped(problem, reason):
    found = solvers.enclose(problem)
    assert (found.lower, found.upper, found.rigorous) == (-np.inf, np.inf, False)
    assert reason in found.notes[-1]


def rounding_as_equations(builder, matrix):
    """Impose M = Mᵀ on whatever rounding has left of M − Mᵀ, as if that were exact."""
    skew = (matrix - matrix.H)[np.triu_indices(matrix.shape[-1])].merged()
    skew = skew.terms(np.abs(skew.values) > 4 * np.finfo(float).eps * local_sizes(matrix, skew))
    builder.zero(Affine(skew.shape, skew.rows, skew.columns, skew.values))
    return matrix


def local_sizes(matrix, skew):
    """The size of the terms of the last subtraction alone, which misses earlier cancellation."""
    merged, order = matrix.merged(), matrix.shape[-1]
    dense = np.zeros((matrix.size, merged.columns.max() + 1))
    dense[merged.rows, merged.columns] = np.abs(merged.values)
    rows, columns = np.triu_indices(order)
    return 2 * dense[(rows * order + columns)[skew.rows], skew.columns]


def test_rounding_turned_into_equations_loses_the_bounds_and_gives_no_wrong_one(monkeypatch):
    monkeypatch.setattr(spectral, "require_hermitian", rounding_as_equations)
    cases = [least_eigenvalue(A) for A in MATRICES]
    guarded = [solvers.enclose(problem) for problem, _ in cases]
    monkeypatch.setattr(bounds, "dual_fault", lambda *_: None)
    wrong = [excludes(solvers.enclose(problem), optimum) for problem, optimum in cases]
    assert sum(wrong) >= 5
    for found, is_wrong, (_, optimum) in zip(guarded, wrong, cases, strict=True):
        assert not excludes(found, optimum)
        assert not is_wrong or "the Lagrangian passes the dual bound" in found.notes[-1]


def test_a_domain_that_the_atom_does_not_have_is_noticed(monkeypatch):
    honest = GRAPHS["abs"]

    def only_nonnegative(builder, atom, x):
        builder.nonnegative(x)
        return honest(builder, atom, x)

    monkeypatch.setitem(GRAPHS, "abs", only_nonnegative)
    x = cp.Variable(3)
    assert_dropped(cp.Problem(cp.Minimize(cp.sum(cp.abs(x) + 2 * x)), [x >= -1]), "Lagrangian")
    # The same fault would prove this feasible problem infeasible.
    assert_dropped(cp.Problem(cp.Minimize(cp.sum(cp.abs(x))), [x <= -1]), "Lagrangian")


def test_an_epigraph_that_is_too_small_is_noticed_in_a_constraint(monkeypatch):
    honest = GRAPHS["exp"]
    monkeypatch.setitem(GRAPHS, "exp", lambda builder, atom, x: honest(builder, atom, x + 1e-3))
    x = cp.Variable()
    assert_dropped(cp.Problem(cp.Maximize(x), [cp.exp(x) <= 2]), "Lagrangian")


def test_an_attribute_that_the_variable_does_not_have_is_noticed(monkeypatch):
    monkeypatch.setattr(variables, "is_hermitian", lambda each: each.attributes["symmetric"])
    X = cp.Variable((2, 2), complex=True, symmetric=True)
    objective = cp.sum_squares(X - np.diag([1 + 1j, 2 - 3j]))
    assert_dropped(cp.Problem(cp.Minimize(objective)), "Lagrangian")


def test_a_row_of_no_origin_is_noticed(monkeypatch):
    honest = variables.unknowns_of

    def with_a_stray_row(builder, variable):
        builder.nonnegative(1.0 - (form := honest(builder, variable)))
        return form

    monkeypatch.setattr(variables, "unknowns_of", with_a_stray_row)
    x = cp.Variable(3)
    assert_dropped(cp.Problem(cp.Minimize(cp.norm(x - 2) + 1)), "Lagrangian")
    p = cp.Variable(2, pos=True)
    assert_dropped(cp.Problem(cp.Maximize(p[0] * p[1]), [cp.sum(p) <= 9]), "Lagrangian")


def test_an_epigraph_that_is_too_large_is_noticed(monkeypatch):
    monkeypatch.setitem(GRAPHS, "exp", lambda builder, atom, x: x + 1.0)
    x = cp.Variable()
    assert_dropped(cp.Problem(cp.Minimize(cp.exp(x)), [x >= 1]), "the objective is")


@pytest.mark.parametrize(("cost", "reason"), [(0, "at their point"), (-1, "on their ray")])
def test_a_lost_constraint_is_noticed(cost, reason, monkeypatch):
    rule = constraints.RULES["NonNeg"]
    loose = rule._replace(add=lambda builder, _, x: builder.nonnegative(x * 0.0))
    monkeypatch.setitem(constraints.RULES, "NonNeg", loose)
    x = cp.Variable()
    objective = cost * x if cost else cp.abs(x - 500)
    assert_dropped(cp.Problem(cp.Minimize(objective), [x >= 1, cp.NonNeg(100 - x)]), reason)


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (lambda X: cp.sum(X**3) + cp.sum(X), 0),
        (lambda X: cp.lambda_max(X) + cp.sum_squares(X - 2 * np.eye(2, k=1)), 2.75),
    ],
)
def test_a_true_domain_that_holds_the_solution_back_keeps_its_bounds(objective, optimum):
    found = solvers.enclose(cp.Problem(cp.Minimize(objective(cp.Variable((2, 2))) + 1)))
    assert found.lower == pytest.approx(optimum + 1, rel=1e-7)


def test_the_domains_of_several_atoms_are_each_held_to_their_own_blur():
    x = cp.Variable(3)
    matrix = cp.bmat([[x[0], 0.1 * x[1] + 0.1], [0.7 * x[2], -x[0]]])
    rules = [cp.sum(cp.log(x + 2)) >= 0, cp.norm(x) <= 1]
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.lambda_max(matrix) + x[1] - x[2]), rules))
    assert found.upper == pytest.approx(-1, rel=1e-7)


def test_only_the_condition_in_doubt_is_evaluated_at_nearby_points(monkeypatch):
    semidefinite, tested = points._semidefinite, []
    monkeypatch.setattr(points, "_semidefinite", lambda M: tested.append(M) or semidefinite(M))
    X = cp.Variable((2, 2), symmetric=True)
    tester = points.PointTester(cp.Problem(cp.Minimize(0), [X >> 0, X[0, 1] == 0]), {X: 1.0})
    assert tester.violation({X: np.eye(2) + 1e-12}) is None
    assert len(tested) == 1
    assert "constraints[1]" in tester.violation({X: np.eye(2) + 1e-6})
    assert "constraints[0]" in tester.violation({X: np.diag([1, -1e-3])})
