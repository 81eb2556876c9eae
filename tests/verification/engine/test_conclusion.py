"""The rule that turns cases into a verdict, and what the result then says."""

import re

import numpy as np
import pytest
from robustcheck.verification import check, problems, strategies

X = {"x": strategies.positive_numbers(0.01, 100)}
VECTOR = {"h": strategies.complex_vectors(strategies.dimensions("N", least=2, most=5))}


@pytest.mark.parametrize(("limit", "word"), [(0, "true"), (1000, "false")])
def test_a_condition_that_never_changes_shows_nothing(limit, word):
    result = check(lambda x: 2 * x > limit, problems.expression(X, lambda x: x > limit), examples=9)
    assert result.verdict == "inconclusive"
    assert f"both sides are {word} in every case" in str(result)


def test_an_infinite_bound_and_an_update_that_stands_still_show_nothing():
    bound = problems.expression(X, lambda x: x, "upper-bound")
    assert "bounds nothing" in str(check(lambda x: np.inf, bound, examples=9))
    assert "never changes" in str(
        check(lambda x: x, problems.iteration(X, lambda x: x), examples=9)
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_bound_that_fails_only_near_where_it_touches_is_refuted(seed):
    problem = problems.expression(X, lambda x: np.log(x), "upper-bound")
    assert (
        check(lambda x: 0.9999 * x / np.e, problem, seed=seed, diagnose=False).verdict == "refuted"
    )
    assert check(lambda x: x / np.e, problem, seed=seed).verdict == "holds"


def test_the_local_search_stays_among_the_inputs_that_the_strategy_can_draw():
    inputs = {"v": strategies.phases(3), "x": strategies.real_numbers(0, 1)}
    problem = problems.expression(inputs, lambda v, x: x * abs(v @ [1, 2j, -1]), "upper-bound")
    assert check(lambda v, x: 4.0, problem, examples=60).verdict == "holds"


def test_holds_says_what_was_tried():
    problem = problems.expression(VECTOR | X, lambda h, x: x * np.vdot(h, h))
    result = check(lambda h, x: x * np.linalg.norm(h) ** 2, problem)
    assert result.tried[0] == "N from 2 to 5"
    assert result.tried[1].startswith("entries of |h| from 0 to ")
    assert "x from 0.01 to 100" in str(result)


def test_an_absolute_tolerance_admits_a_residual_up_to_it():
    problem = problems.expression(X, lambda x: 0.0)

    def verdict(residual):
        options = {"absolute_tolerance": 1e-8, "examples": 20, "diagnose": False}
        return check(lambda x: residual * x, problem, **options).verdict

    assert [verdict(0), verdict(0.9e-10), verdict(1e-9)] == ["holds", "holds", "refuted"]


def test_a_counterexample_is_in_short_numbers():
    inputs = {"g": strategies.scaled(strategies.real_numbers(1, 2), 1e-7, 1e-6), **X}
    problem = problems.expression(inputs, lambda g, x: g * x)
    result = check(lambda g, x: g * x * (1 + (5.3 < x < 6.9)), problem, diagnose=False)
    assert result.verdict == "refuted"
    printed = " ".join(map(repr, result.counterexample.inputs.values()))
    assert not re.search(r"\d{5}", printed), printed
