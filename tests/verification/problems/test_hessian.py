"""Second derivatives are judged with no gradient from the user."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, problems, replay, strategies
from scipy import special

from robustcheck.base.errors import InputError

LINK = {"p": strategies.positive_numbers(1e-3, 1), "g": strategies.positive_numbers(1e-13, 1e-9)}
X = {"x": strategies.real_numbers()}
NOISE = 1e-12


def rate(p, g):
    return np.log(1 + p * g / NOISE)


@pytest.mark.parametrize(
    ("mixed", "verdict"),
    [((1, 1), "holds"), ((0, 0), "refuted"), ((1.001, 1.001), "refuted"), ((2, 0), "refuted")],
)
def test_a_hessian_in_two_variables_of_other_units(mixed, verdict):
    def formula(p, g):
        upper, lower = NOISE * np.array(mixed)
        return np.array([[-g * g, upper], [lower, -p * p]]) / (NOISE + p * g) ** 2

    problem = problems.gradient(LINK, rate, wrt=("p", "g"), order=2)
    assert replay(formula, problem, 0.3, 2e-12).verdict == verdict


@pytest.mark.parametrize(("factor", "verdict"), [(1, "holds"), (1.001, "refuted")])
def test_a_special_function_is_judged_by_differences(factor, verdict):
    problem = problems.gradient(LINK, lambda p: special.gammaln(p), wrt="p", order=2)
    result = check(lambda p: factor * special.polygamma(1, p), problem, examples=10, diagnose=False)
    assert result.verdict == verdict


def test_a_curvature_that_floats_lose_is_found_with_many_digits():
    problem = problems.gradient(LINK, rate, wrt="p", order=2)
    assert (
        replay(lambda p, g: -((g / (NOISE + p * g)) ** 2), problem, 1e-9, 1e-13).verdict == "holds"
    )
    assert replay(lambda: 0.0, problem, 1e-9, 1e-13).verdict == "refuted"


@pytest.mark.parametrize(
    "function", [lambda x: max(x, 0) ** 2, lambda x: special.xlogy(x > 0, 1 + x * x)]
)
@pytest.mark.parametrize("answer", [0.0, 2.0, np.nan])
def test_where_the_curvature_jumps_nothing_is_refuted(function, answer):
    problem = problems.gradient(X, function, order=2)
    assert replay(lambda: answer, problem, 0.0).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("inputs", "function", "words"),
    [
        ({"x": strategies.complex_vectors(2)}, lambda x: np.vdot(x, x).real, "real variables"),
        (X, lambda x: cp.Problem(cp.Minimize(cp.Variable(nonneg=True) + x)), "first derivative"),
    ],
)
def test_what_has_no_hessian_here_is_refused(inputs, function, words):
    with pytest.raises(InputError, match=words):
        check(lambda: 0, problems.gradient(inputs, function, order=2))
    with pytest.raises(InputError, match="order is 3"):
        problems.gradient(inputs, function, order=3)
