"""Only a change of sign that rounding cannot explain, and that is no pole or jump, is a root."""

import numpy as np
import pytest
from robustcheck.verification import problems, replay, strategies

from robustcheck import InputError

SCALE = {"a": strategies.positive_numbers()}
WHOLE_LINE = -np.inf, np.inf


def verdict(count, function, a=1.0, **options):
    return replay(lambda: count, problems.roots(SCALE, function, **options), a).verdict


@pytest.mark.parametrize("a", [1e-25, 1.0, 1e10])
def test_roots_are_counted_at_any_scale(a):
    def cubic(x, a):
        return (x / a - 1) * (x / a - 1.05) * (x / a + 7)

    assert verdict(3, cubic, a, between=WHOLE_LINE) == "holds"
    assert verdict(2, cubic, a) == "holds"
    assert verdict(1, cubic, a, between=lambda a: (-9 * a, a / 2)) == "holds"
    assert verdict(1, cubic, a, between=WHOLE_LINE) == "refuted"


def test_too_few_roots_refute_nothing_since_one_may_only_touch():
    assert verdict(1, lambda x, a: (x - np.pi) ** 2) == "inconclusive"


@pytest.mark.parametrize(
    "function",
    [
        lambda x, a: 1 / (x - np.pi),
        lambda x, a: np.sign(x - np.pi) * (1 + x),
        lambda x, a: (x - 3) * np.sqrt((x - 3) ** 2 - 1) + np.sign(x - 3),
        lambda x, a: np.sqrt(1 + x * x) - x * (1 + 1e-16) if x < 1e9 else 1.0,
        lambda x, a: np.exp(x) - 1 - x if x < 1 else 1.0,
    ],
    ids=["pole", "jump", "gap", "rounding far out", "rounding near 0"],
)
def test_other_changes_of_sign_are_no_roots(function):
    assert verdict(0, function) == "holds"


def test_a_count_may_be_bounded_from_either_side():
    def sine(x, a):
        return np.sin(x)

    assert verdict(1, sine, between=(0.5, 10), claims="lower-bound") == "holds"
    assert verdict(4, sine, between=(0.5, 10), claims="upper-bound") == "holds"
    assert verdict(2, sine, between=(0.5, 10), claims="upper-bound") == "refuted"


def test_a_function_with_no_sign_or_with_endless_changes_is_undecided():
    assert verdict(0, lambda x, a: np.nan) == "inconclusive"
    assert verdict(0, lambda x, a: np.sin(1e9 * x)) == "inconclusive"


@pytest.mark.parametrize("between", [(1, 0), (0, np.nan), 3, (0, 1, 2)])
def test_an_interval_that_is_none_is_refused(between):
    with pytest.raises(InputError, match="two real numbers"):
        problems.roots(SCALE, lambda x, a: x, between)
