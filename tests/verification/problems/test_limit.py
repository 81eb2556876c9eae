import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, problems, replay, strategies
from scipy import special

from robustcheck import InputError

GAIN = {"g": strategies.positive_numbers(0.1, 10)}


def judged(function, claim, g=2.0, to=np.inf):
    return replay(lambda: claim, problems.limit(GAIN, function, to), g)


def in_floats(function):
    """Balls refuse to become floats."""
    return lambda x, g: function(np.float64(x), np.float64(g))


LIMITS = {
    "slow": (lambda x, g: np.log(1 + g * x) / np.log(x), np.inf, 1),
    "absorbed": (lambda x, g: (1 + g / x) ** x, np.inf, np.exp(2)),
    "cancelling": (lambda x, g: np.sqrt(x * x + g * x) + x, -np.inf, -1),
    "overflowing": (lambda x, g: x / np.log(1 + np.exp(g * x)) + 1 / x, np.inf, 0.5),
    "from above": (lambda x, g: abs(x - 3) / (x - 3) * x, 3, 3),
    "at an input": (lambda x, g: (x * x - g * g) / (x - g), lambda g: g, 4),
    "rounded point": (lambda x, g: np.sin(x) / (x - np.pi), np.pi, -1),
    "rounded exponent": (lambda x, g: (1 + g * x**3) ** (1 / 3) / x, np.inf, 2 ** (1 / 3)),
    "clipped": (lambda x, g: max(np.sqrt(x * x + g * x) - x, 0.5), np.inf, 1),
    "complex": (lambda x, g: (np.exp(1j * g * x) - 1) / x, 0, 2j),
}


@pytest.mark.parametrize(
    "arithmetic", [lambda function: function, in_floats], ids=["any", "floats"]
)
@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_is_found_to_five_digits(name, arithmetic):
    function, to, value = LIMITS[name]
    assert judged(arithmetic(function), value, to=to).verdict == "holds"
    assert judged(arithmetic(function), 1.00002 * value, to=to).verdict == "refuted"


def test_a_result_says_which_arithmetic_it_rests_on():
    slow, cancelling = LIMITS["slow"][0], LIMITS["absorbed"][0]
    assert "1e77" in judged(slow, 1).notes[-1]
    assert "ball arithmetic over 300 decades" in judged(cancelling, 1).notes[-1]
    assert "floating point" in judged(in_floats(slow), 1).notes[-1]


@pytest.mark.parametrize(
    "arithmetic", [lambda function: function, in_floats], ids=["any", "floats"]
)
def test_a_tiny_floor_is_told_from_0(arithmetic):
    floor, none = arithmetic(lambda x, g: g + 1 / x), arithmetic(lambda x, g: g / x)
    assert [judged(floor, x, 1e-28).verdict for x in (1e-28, 0)] == ["holds", "refuted"]
    assert [judged(none, x).verdict for x in (1e-28, 0)] == ["refuted", "holds"]


def test_a_limit_of_0_is_a_finding():
    assert check(lambda: 0, problems.limit(GAIN, lambda x, g: g / np.log(x)), examples=3)


@pytest.mark.parametrize(
    "function", [lambda x, g: np.log(1 + x), in_floats(lambda x, g: g * x * x)]
)
def test_growth_beyond_all_bounds_is_a_limit_too(function):
    found = [judged(function, claim).verdict for claim in (np.inf, -np.inf, 5)]
    assert found == ["holds", "refuted", "refuted"]


def test_growth_that_may_still_meet_a_cap_decides_nothing():
    assert judged(in_floats(lambda x, g: min(np.log(1 + x), 1e4)), 1e4).verdict == "inconclusive"
    capped = in_floats(lambda x, g: min(np.log(1 + x), g))
    assert judged(capped, np.inf, 1e4).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("function", "claim"),
    [
        (lambda x, g: 1 + 1 / np.log(np.log(9 + x)), 1),
        (lambda x, g: np.sin(x), 0),
        (lambda x, g: 1 + 1 / x + np.sin(np.log(x)) * x / (1e28 + x), 1),
        (lambda x, g: np.sin(x) + 1e12 / (1 + x**9), 0),
        (lambda x, g: np.sin(np.log(np.log(9 + x))), 0),
    ],
)
def test_a_sequence_that_has_not_settled_is_inconclusive(function, claim):
    assert judged(function, claim).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("function", "g", "value"),
    [
        (lambda x, g: special.erfc(g * x) ** (1 / (g * x) ** 2), 2.0, np.exp(-1)),
        (lambda x, g: special.erfc(g * x) ** (1 / (g * x) ** 2), 1e10, np.exp(-1)),
        (lambda x, g: (1 + g / x) ** (x / g) + 1 / x, 1e-28, np.e),
        (lambda x, g: x * g / np.log(1 + np.exp(g * x)) + 1 / x, 1e10, 1),
        (lambda x, g: 1 + 1e-3 / np.log(9 + x) ** 0.3, 2.0, 1),
        (lambda x, g: (x < 1e9) * (1 + 1 / x), 2.0, 0),
        # Rounding takes over long before the transition, which an input or a constant sets.
        (lambda x, g: np.sqrt(x * x + 2 * x) - x + g * x / (1 + g * x), 1e-28, 2),
        (lambda x, g: (x + 1) - x + 1e-28 * x / (1 + 1e-28 * x), 2.0, 2),
    ],
)
def test_floating_point_refutes_no_right_limit(function, g, value):
    assert judged(in_floats(function), value, g).verdict != "refuted"


def test_code_that_acts_otherwise_on_balls_is_followed_in_floats():
    def function(x, g):
        try:
            return special.j0(g) + 1 / x
        except TypeError:
            return 7 + 1 / x

    assert judged(function, special.j0(2)).verdict == "holds"


def test_a_term_that_is_absorbed_from_the_start_refutes_nothing():
    def function(x, g):
        return (1 + 1e-28 / x) ** (1e28 * x) + special.j0(g) / x

    assert judged(function, np.e).verdict != "refuted"


def test_balls_that_have_lost_their_digits_choose_nothing():
    def function(x, g):
        return np.argmax(np.array([0.5, np.sqrt(x * x + g * x) - x])) + 1 / x

    assert judged(function, 1).verdict == "holds"


def test_the_rank_of_a_rounded_matrix_refutes_nothing():
    problem = problems.limit(
        {"Q": strategies.psd_matrices(2)},
        lambda x, Q: np.linalg.slogdet(np.eye(2) + x * Q).logabsdet / np.log(x),
    )
    assert replay(lambda: 1, problem, np.outer([0.1, 0.7], [0.1, 0.7])).verdict != "refuted"
    assert replay(lambda: 2, problem, np.outer([1.0, 7], [1, 7])).verdict == "refuted"


def test_each_entry_of_an_array_has_its_own_limit():
    def function(x, g):
        return np.array([g + 1 / x, 1e-28 * x / (1 + x), 1 / x, -x])

    assert judged(function, [2, 1e-28, 0, -np.inf]).verdict == "holds"
    assert "at [1]" in judged(function, [2, 2e-28, 0, -np.inf]).reason


@pytest.mark.long
def test_the_limit_of_an_optimum():
    def program(x, g):
        t = cp.Variable()
        return cp.Problem(cp.Minimize(cp.square(t - 1) + x * cp.square(t) + g * cp.abs(t)))

    assert judged(program, 0.75, 1.0, to=0).verdict == "holds"
    assert judged(program, 0.751, 1.0, to=0).verdict == "refuted"


@pytest.mark.long
def test_a_hint_finds_the_other_end():
    problem = problems.limit(GAIN, lambda x, g: (1 + g * x) / (2 + g + x))
    assert "x → 0" in str(check(lambda g: 1 / (2 + g), problem, examples=5).hint)


@pytest.mark.parametrize(
    ("function", "to", "message"),
    [
        (lambda x, g: g, np.nan, "must be a real number"),
        (lambda x, g: g, lambda g: 1j, "must be a real number"),
        (lambda g: g, np.inf, "no inputs"),
        (lambda x: np.ones(int(x)).mean(), np.inf, "as a size"),
        (lambda x: x.missing, np.inf, "AttributeError"),
    ],
)
def test_bad_input_is_refused(function, to, message):
    with pytest.raises(InputError, match=message):
        judged(function, 1, to=to)
