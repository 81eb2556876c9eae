import math

import numpy as np
import pytest
from robustcheck.verification import check, problems, replay, strategies


def logarithm(scale=1.0):
    inputs = {"x": strategies.positive_numbers(scale / 100, scale * 100)}
    return problems.surrogate(inputs, lambda x: np.log1p(x / scale), claims="upper-bound")


@pytest.mark.long
@pytest.mark.parametrize("scale", [1e-13, 1.0, 1e10])
def test_a_tangent_holds_in_any_units(scale):
    assert check(lambda x, x0: np.log1p(x0 / scale) + (x - x0) / (scale + x0), logarithm(scale))


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "finding"),
    [
        (lambda x, x0: x, "it does not touch"),
        (lambda x, x0: np.log1p(x0) + (x - x0) / x0, "it touches, but is no upper bound"),
        # Only near x0 does a wrong slope show beneath so much curvature.
        (
            lambda x, x0: np.log1p(x0) + 1.1 * (x - x0) / (1 + x0) + 30 * (x - x0) ** 2 / x0,
            "it touches, but is no upper bound",
        ),
        # A second-order expansion fails only at some distance.
        (
            lambda x, x0: np.log1p(x0) + (x - x0) / (1 + x0) - ((x - x0) / (1 + x0)) ** 2 / 20,
            "it touches, but is no upper bound",
        ),
    ],
)
def test_a_refutation_says_which_property_fails(formula, finding):
    result = check(formula, logarithm(), diagnose=False)
    assert result.verdict == "refuted"
    assert finding in str(result)


@pytest.mark.long
def test_a_wrong_bound_is_not_taken_for_a_missing_clip():
    hint = check(lambda x, x0: np.log1p(x0) + (x - x0) / x0, logarithm()).hint
    assert hint.text.endswith("is `(x - x0) / (x0 + 1)`")


@pytest.mark.parametrize("scale", [1e-12, 1.0])
def test_a_penalty_may_be_0_where_its_bound_touches(scale):
    def penalty(U):
        return np.linalg.norm(U, "nuc") - np.linalg.norm(U, 2)

    def bound(U, x0, *, column=-1):
        top = np.linalg.eigh(x0)[1][:, column]
        return np.linalg.norm(U, "nuc") - (top.conj() @ U @ top).real

    rank_one = strategies.complex_vectors(3).map(lambda u: scale * np.outer(u, u.conj()))
    problem = problems.surrogate({"U": rank_one}, penalty, wrt="U", claims="upper-bound")
    assert check(bound, problem, examples=15)
    slip = check(lambda U, x0: bound(U, x0, column=0), problem, examples=5, diagnose=False)
    assert slip.verdict == "refuted"


@pytest.mark.long
def test_an_array_is_bounded_entry_by_entry_however_small_an_entry_is():
    weights = np.array([1, 1e-12, 5])
    inputs = {"x": strategies.positive_vectors(3, 0.1, 10)}
    problem = problems.surrogate(inputs, lambda x: weights / x)

    def tangents(x, x0, slopes=1):
        return weights * (1 / x0 - slopes * (x - x0) / x0**2)

    assert check(lambda x, x0: tangents(x, x0), problem, examples=20)
    slip = check(lambda x, x0: tangents(x, x0, np.array([1, 2, 1])), problem, examples=20)
    assert slip.verdict == "refuted"
    assert "entry [1] of the formula" in slip.counterexample.reason


@pytest.mark.long
@pytest.mark.parametrize(("share", "verdict"), [(0.995, "refuted"), (1.0, "holds")])
def test_a_curvature_that_is_too_small_for_few_inputs_is_found(share, verdict):
    inputs = {"x": strategies.real_numbers(-1, 1), "a": strategies.real_vectors(6)}
    worst = np.array([0.31, -0.57, 0.73, 0.19, -0.43, 0.61])

    def curvature(a):
        return 1 / (1 + np.sum((a - worst) ** 2))

    def bound(x, a, x0):
        return curvature(a) * x0 * (2 * x - x0) + share * (x - x0) ** 2

    problem = problems.surrogate(inputs, lambda x, a: curvature(a) * x**2, claims="upper-bound")
    assert check(bound, problem).verdict == verdict


@pytest.mark.parametrize("log", [np.log, math.log])
def test_a_bound_need_be_defined_only_around_x0(log):
    problem = problems.surrogate({"x": strategies.positive_numbers(1, 8)}, lambda x: np.log(1 / x))
    assert replay(lambda x, x0: log(2 / x0 - x / x0**2), problem, 7.0, 1.5).verdict == "holds"
    only_at_x0 = replay(lambda x, x0: log(1 / x0 if x == x0 else -1), problem, 7.0, 1.5)
    assert only_at_x0.verdict == "refuted"
