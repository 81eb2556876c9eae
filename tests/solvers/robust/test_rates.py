"""Worst cases of rates that are combined. On one ball, a gain's worst case has a closed form."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers import enclose, infimum, recheck, save_certificate, supremum
from robustcheck.solvers.robust.atom import worst_case
from robustcheck.solvers.robust.rate_differences import with_rates_joined
from scipy.optimize import minimize

from robustcheck.base.errors import InputError
from tests.helpers import gaussian

BOB, EVES, RADIUS = np.array([2, 1j]), np.array([[0.5, 0.4], [0.3j, -0.6]]), 0.1
BEAM, JAMMING = np.array([0.8, -0.5j]), np.array([0.3, 0.4])


def encloses(found, value):
    slack = 1e-9 * abs(value)
    return found.lower - slack <= value <= found.upper + slack and found.relative_width < 1e-6


def secrecy_of(w):
    spread = RADIUS * np.linalg.norm(w)
    gains = max(abs(BOB @ w) - spread, 0) ** 2, (abs(EVES @ w).max() + spread) ** 2
    return np.log2((1 + gains[0]) / (1 + gains[1]))


@pytest.fixture(scope="module")
def best_secrecy():
    """At full power, over two angles. The level makes the largest of two gains smooth."""

    def beam(x):
        return np.array([np.cos(x[0]), np.sin(x[0]) * np.exp(1j * x[1])])

    def room(x):
        gains = (abs(BOB @ beam(x)) - RADIUS) ** 2, (abs(EVES @ beam(x)) + RADIUS) ** 2
        return np.log2((1 + gains[0]) / (1 + gains[1])) - x[2]

    options = {"constraints": {"type": "ineq", "fun": room}, "tol": 1e-14}
    ends = [minimize(lambda x: -x[2], [0.5, phase, 0], **options).x for phase in (-2, 0, 2)]
    return max(secrecy_of(beam(x)) for x in ends)


def rate(channel, w, scale=1.0):
    return cp.log(1 + cp.square(cp.abs(channel @ w)) / scale**2) / np.log(2)


def ball(scale=1.0):
    error = cp.Variable(2, complex=True)
    return error, cp.norm(error) <= RADIUS * scale


def all_inside(w, scale=1.0):
    (d, of_bob), (e, of_eve) = ball(scale), ball(scale)
    leak = cp.maximum(*(rate(scale * g + e, w, scale) for g in EVES))
    return infimum(cp.pos(rate(scale * BOB + d, w, scale) - leak), [of_bob, of_eve])


def each_alone_with_one_variable(w, scale=1.0):
    d, rule = ball(scale)
    leaks = cp.hstack([supremum(rate(scale * g + d, w, scale), [rule]) for g in EVES])
    return infimum(rate(scale * BOB + d, w, scale), [rule]) - cp.max(leaks)


def under_the_logarithms(w, scale=1.0):
    (d, rule), E = ball(scale), cp.Variable((2, 2), complex=True)
    gain = infimum(cp.square(cp.abs((scale * BOB + d) @ w)), [rule])
    leaks = supremum(rate(scale * EVES + E, w, scale), [cp.norm(E, axis=1) <= RADIUS * scale])
    return cp.log1p(gain / scale**2) / np.log(2) - cp.max(leaks)


@pytest.mark.parametrize(
    ("secrecy", "scale"),
    [(all_inside, 1e-6), (each_alone_with_one_variable, 1.0), (under_the_logarithms, 1e-3)],
)
def test_the_best_worst_secrecy_rate_is_enclosed(secrecy, scale, best_secrecy):
    w = cp.Variable(2, complex=True)
    found = enclose(cp.Problem(cp.Maximize(secrecy(w, scale)), [cp.sum_squares(w) <= 1]))
    assert encloses(found, best_secrecy)
    assert secrecy_of(found.point[w]) == pytest.approx(best_secrecy, rel=1e-6)


def test_the_least_power_for_a_secrecy_rate_is_enclosed(best_secrecy):
    w = cp.Variable(2, complex=True)
    rules = [all_inside(w) >= best_secrecy]
    assert encloses(enclose(cp.Problem(cp.Minimize(cp.sum_squares(w)), rules)), 1)


def test_a_limit_that_the_clip_meets_is_no_limit():
    w = cp.Variable(2, complex=True)
    rules = [all_inside(w) >= 0, cp.real(EVES[0] @ w) >= 1, BOB @ w == 0]
    least = np.linalg.norm(np.linalg.solve([EVES[0], BOB], [1, 0])) ** 2
    assert encloses(enclose(cp.Problem(cp.Minimize(cp.sum_squares(w)), rules)), least)


def test_two_rates_may_share_an_error():
    x, error = cp.Variable(nonneg=True), cp.Variable()
    difference = cp.log1p(x * (4 + error)) - cp.log1p(x * (1 + error))
    rules = [infimum(difference, [cp.abs(error) <= 0.5]) >= np.log(2)]
    assert encloses(enclose(cp.Problem(cp.Minimize(x), rules)), 1 / (4.5 - 2 * 1.5))


def test_rates_with_different_weights_are_not_taken_for_one_ratio():
    error, other = cp.Variable(), cp.Variable()
    difference = 2 * cp.log1p(4 + error) - cp.log1p(cp.square(1 + other))
    worst = infimum(difference, [cp.abs(error) <= 0.5, cp.abs(other) <= 0.5])
    assert encloses(enclose(cp.Problem(cp.Minimize(worst))), 2 * np.log(4.5) - np.log(3.25))


def test_a_best_case_is_not_joined_with_a_worst_one():
    error = cp.Variable()
    gains = [infimum(cp.log1p(cp.square(g + error)), [cp.abs(error) <= 0.5]) for g in (3, 1)]
    assert with_rates_joined(cp.Problem(cp.Maximize(gains[0] - gains[1])), worst_case) is None
    under = [infimum(cp.square(g + error), [cp.abs(error) <= 0.5]) for g in (3, 1)]
    outside = cp.log1p(under[0]) - cp.log1p(under[1])
    assert with_rates_joined(cp.Problem(cp.Maximize(outside)), worst_case) is None


def test_the_largest_of_several_ratios_is_taken_one_by_one():
    x, error = cp.Variable(nonneg=True), cp.Variable()
    ratios = [(2 + error) / (1 + x), (3 - error) / (1 + 2 * x)]
    for largest in (cp.maximum(*ratios), cp.max(cp.hstack(ratios))):
        rules = [supremum(largest, [cp.abs(error) <= 1]) <= 1]
        assert encloses(enclose(cp.Problem(cp.Minimize(x), rules)), 2)


def sinr(channel):
    return cp.square(cp.abs(channel @ BEAM)) / (1 + cp.square(cp.abs(channel @ JAMMING)))


def value_of(expression):
    return enclose(cp.Problem(cp.Minimize(expression)))


def test_a_secrecy_rate_with_jamming_is_enclosed_for_a_fixed_design(tmp_path):
    (d, of_bob), (e, of_eve) = ball(), ball()
    gain = value_of(infimum(sinr(BOB + d), [of_bob])).lower
    leak = max(value_of(supremum(sinr(g + e), [of_eve])).upper for g in EVES)
    secrecy = cp.log1p(sinr(BOB + d)) - cp.maximum(*(cp.log1p(sinr(g + e)) for g in EVES))
    found = value_of(infimum(cp.pos(secrecy), [of_bob, of_eve]))
    assert found.relative_width < 1e-6
    assert found.lower == pytest.approx(np.log((1 + gain) / (1 + leak)), rel=1e-7)
    save_certificate(found, tmp_path / "secrecy.json")
    assert recheck(tmp_path / "secrecy.json").valid
    with pytest.raises(InputError, match="and then the path"):
        save_certificate(tmp_path / "secrecy.json", found)
    clipped = value_of(infimum(cp.pos(secrecy - 5), [of_bob, of_eve]))
    assert -1e-100 < clipped.lower <= 0 <= clipped.upper < 1e-100


def test_a_sum_of_rates_with_the_design_in_their_interference_is_refused():
    (d, of_bob), (e, of_eve), z = ball(), ball(), cp.Variable(2, complex=True)
    rates = [cp.log1p(1 / (1 + cp.square(cp.abs(h @ z)))) for h in (BOB + d, EVES[0] + e)]
    worst = infimum(rates[0] - rates[1], [of_bob, of_eve])
    with pytest.raises(InputError, match="denominator depends on the design"):
        enclose(cp.Problem(cp.Maximize(worst), [cp.sum_squares(z) <= 1]))


@pytest.mark.long
def test_a_beam_that_nulls_the_eavesdropper_at_a_high_snr_is_proven():
    bob, eve = gaussian(np.random.default_rng(2), 2, 4)
    w, d, e = (cp.Variable(4, complex=True) for _ in range(3))
    secrecy = rate(bob + d, w, 0.05) - rate(eve + e, w, 0.05)
    worst = infimum(cp.pos(secrecy), [cp.norm(d) <= 0.1, cp.norm(e) <= 0.1])
    found = enclose(cp.Problem(cp.Maximize(worst), [cp.sum_squares(w) <= 1]), time_limit=20)
    beam = found.point[w]
    gains = (abs(bob @ beam) - 0.1) ** 2, (abs(eve @ beam) + 0.1) ** 2
    assert found.relative_width < 1e-6
    assert np.log2((0.05**2 + gains[0]) / (0.05**2 + gains[1])) == pytest.approx(found.lower)


def test_a_clipped_ratio_meets_a_limit_of_zero():
    x, error = cp.Variable(nonneg=True), cp.Variable()
    clipped = infimum(cp.pos((x + error) / (1 + x)), [cp.abs(error) <= 2])
    assert encloses(enclose(cp.Problem(cp.Minimize(1 + x), [clipped >= 0])), 1)
    assert encloses(enclose(cp.Problem(cp.Minimize(1 + x), [clipped >= 0.5])), 6)
