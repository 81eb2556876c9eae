"""A test for equality that only rounding decides refutes nothing, and any other still does."""

import numpy as np
import pytest
from robustcheck.verification import check, problems, replay, strategies

COVARIANCE = {"W": strategies.psd_matrices(3)}
RANK_ONE = np.outer([0.3, 0.7j, 1.1], [0.3, -0.7j, 1.1])
HAS_RANK_ONE = problems.expression(COVARIANCE, lambda W: np.linalg.matrix_rank(W, 1e-9) == 1)


def penalty(W):
    return np.abs(np.linalg.eigvalsh(W)[:-1]).sum()


@pytest.mark.parametrize(
    "formula",
    [
        lambda W: penalty(W) == 0,
        lambda W: not np.any([penalty(W) != 0 for _ in range(2)]),
        lambda W: np.count_nonzero(np.linalg.eigvalsh(W)) == 1,
        lambda W: np.array_equal(np.linalg.eigvalsh(W)[:-1], [0, 0]),
        lambda W: np.equal(penalty(W), 0),
    ],
)
def test_a_residual_of_rounding_is_no_refutation(formula):
    assert not formula(RANK_ONE)
    assert replay(formula, HAS_RANK_ONE, RANK_ONE).verdict == "inconclusive"
    assert replay(formula, HAS_RANK_ONE, np.eye(3)).verdict == "holds"


def test_a_residual_beyond_rounding_still_refutes():
    assert replay(lambda W: penalty(W) == 1e-9, HAS_RANK_ONE, RANK_ONE).verdict == "refuted"


def test_ball_arithmetic_does_not_decide_a_tie_either():
    problem = problems.expression({"a": strategies.real_numbers()}, lambda a: a >= 0)
    assert check(lambda a: np.sqrt(abs(a)) ** 2 == a, problem, examples=20).verdict == "holds"


def test_an_assumption_that_only_a_residual_of_rounding_meets_refutes_nothing():
    problem = problems.expression(COVARIANCE, lambda W: np.linalg.matrix_rank(W), "upper-bound")
    result = check(lambda: 1, problem, where=lambda W: penalty(W) != 0, examples=20, diagnose=False)
    assert np.linalg.matrix_rank(result.counterexample.inputs["W"]) > 1
    problem = problems.expression(COVARIANCE, lambda W: np.linalg.matrix_rank(W), "lower-bound")
    assert (
        check(lambda: 2, problem, where=lambda W: penalty(W) != 0, examples=20).verdict != "refuted"
    )
