import numpy as np
import pytest
from robustcheck.verification import check, problems, strategies


def logarithm(scale=1.0):
    inputs = {"x": strategies.positive_numbers(scale / 100, scale * 100)}
    return problems.surrogate(inputs, lambda x: np.log1p(x / scale), claims="upper-bound")


@pytest.mark.parametrize("scale", [1e-13, 1.0, 1e10])
def test_a_tangent_holds_in_any_units(scale):
    assert check(lambda x, x0: np.log1p(x0 / scale) + (x - x0) / (scale + x0), logarithm(scale))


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


def test_a_wrong_bound_is_not_taken_for_a_missing_clip():
    hint = check(lambda x, x0: np.log1p(x0) + (x - x0) / x0, logarithm()).hint
    assert hint.text.endswith("is `(x - x0) / (x0 + 1)`")
