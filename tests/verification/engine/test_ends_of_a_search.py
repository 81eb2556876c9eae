"""What a search does at the edge of `where`, and when its cases are costly or in vain."""

import cvxpy as cp
import numpy as np
from hypothesis import strategies as st
from robustcheck.verification import check, problems, strategies
from robustcheck.verification.engine import trial

X = {"x": strategies.positive_numbers(0.1, 10)}


def test_an_input_that_only_rounding_admits_refutes_nothing():
    problem = problems.expression({"x": st.just(0.1)}, lambda x: x)
    result = check(lambda x: 2 * x, problem, where=lambda x: x + 0.2 > 0.3)
    assert result.verdict == "inconclusive"
    assert "only through rounding" in str(result)


def test_an_input_exactly_on_the_edge_still_refutes():
    problem = problems.expression({"x": st.just(0.1)}, lambda x: x)
    assert check(lambda x: 2 * x, problem, where=lambda x: x >= 0.1).verdict == "refuted"


def least(x):
    t = cp.Variable()
    return cp.Problem(cp.Minimize(t), [t >= x])


def test_a_search_that_runs_out_of_solves_says_so_and_needs_enough_cases(monkeypatch):
    monkeypatch.setattr(trial, "_SOLVES_PER_EXAMPLE", 0)
    for solves, verdict in ((10, "inconclusive"), (25, "holds")):
        monkeypatch.setattr(trial, "_LEAST_SOLVES", solves)
        result = check(lambda x: x, problems.convex(X, least))
        assert (result.verdict, result.cases) == (verdict, solves)
        assert any(f"ended after {solves} cases" in note for note in result.notes)


def test_a_search_ends_once_most_of_many_cases_are_undecided():
    result = check(lambda x: x, problems.expression(X, lambda x: np.log(-x)))
    assert (result.verdict, result.cases) == ("inconclusive", 30)
