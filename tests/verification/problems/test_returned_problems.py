"""A returned cvxpy.Problem stands for its optimum, and a failure to bound that refutes nothing."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, domains, problems, replay, strategies
from robustcheck.verification.engine.calling import Asked

X = {"x": strategies.positive_numbers(1, 2)}


def worth(value, *, is_open=False):
    """Where the ball only touches the plane, no point can be proven feasible."""
    z = cp.Variable(2)
    rules = [cp.norm(z) <= 1, z[0] >= 1] if is_open else [z <= 1]
    return cp.Problem(cp.Maximize(value + z[1] - (not is_open)), rules)


@pytest.mark.long
def test_an_iteration_whose_objective_loses_a_bound_is_undecided():
    problem = problems.iteration(X, lambda x: worth(x, is_open=x >= 3))
    case = replay(lambda x: x + 1, problem, 1.5)
    assert case.verdict == "inconclusive"
    assert "no lower bound" in case.reason
    assert replay(lambda x: x / 2, problem, 1.5).verdict == "refuted"


@pytest.mark.long
def test_a_start_without_a_bound_is_not_taken_for_excluded():
    problem = problems.iteration(X, lambda x: worth(x, is_open=True))
    result = check(lambda x: x + 1, problem, examples=1)
    assert result.undecided
    assert not result.excluded


@pytest.mark.long
@pytest.mark.parametrize(("claims", "answer"), [("value", 3.0), ("point", 2.0)])
@pytest.mark.parametrize("domain", [domains.finite([0.0, 1.0, 2.0]), domains.box(0, 2)])
def test_a_best_point_without_a_bound_refutes_nothing(domain, claims, answer):
    def objective(t, x):
        return worth(float(t) + x, is_open=t == 2)

    problem = problems.nonconvex(X, objective, domain, claims=claims).prepared(Asked(print))
    assert replay(lambda x: answer, problem, 1.0).verdict != "refuted"


def test_problems_in_a_list_stand_for_their_optima():
    problem = problems.expression(X, lambda x: [x, 2 * x, 3 * x])
    assert replay(lambda x: [worth(x), 2 * x, worth(3 * x)], problem, 1.5).verdict == "holds"
    assert replay(lambda x: [worth(x), 2 * x, worth(x)], problem, 1.5).verdict == "refuted"
    with_open = replay(lambda x: [worth(x, is_open=True), 2 * x, 3 * x], problem, 1.5)
    assert with_open.verdict == "inconclusive"


def test_the_width_of_an_optimum_in_a_list_is_allowed_for():
    problem = problems.expression(X, lambda x: [1e-13 * x])
    assert replay(lambda x: [worth(1e-13 * x)], problem, 1.5).verdict == "inconclusive"


@pytest.mark.long
def test_an_optimum_agrees_with_a_reference_that_ends_at_these_inputs():
    problem = problems.expression(X, lambda x: np.cbrt(x) if x <= 1.5 else -np.inf)
    assert replay(lambda x: worth(np.cbrt(x)), problem, 1.5).verdict == "holds"


@pytest.mark.long
def test_a_search_over_optima_takes_few_solves():
    calls = []

    def objective(t, x):
        calls.append(t)
        return worth(x - (float(t) - 0.3) ** 2)

    problem = problems.nonconvex(X, objective, domains.box(0, 1))
    result = check(lambda x: x, problem, examples=10)
    assert result.verdict == "holds"
    assert len(calls) < 60 * result.cases <= 180
