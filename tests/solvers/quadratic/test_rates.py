"""Rates, ratios, products of two blocks and whole numbers, against optima that are known."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers import effort
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.quadratic import branching
from scipy.optimize import brentq, minimize_scalar

from benchmarks import nonconvex_families, rates
from robustcheck import InputError, solvers
from tests.helpers import gaussian


def assert_closes_on(problem, optimum, accuracy=1e-10):
    found, slack = solvers.enclose(problem), accuracy * abs(optimum)
    assert found.lower - slack <= optimum <= found.upper + slack
    assert found.relative_width <= 1e-6
    assert found.point.keys() == set(problem.variables())
    return found


def channel(seed, *shape):
    return gaussian(np.random.default_rng(seed), *shape)


def sinrs(H, W, noise):
    power = cp.square(cp.abs(H @ W))
    return cp.diag(power) / (noise + cp.sum(power, axis=1) - cp.diag(power))


def least_power(H, target):
    """By the fixed point of the uplink powers, with a noise of 1."""
    q = np.ones(len(H))
    for _ in range(2000):
        inverse = np.linalg.inv(np.eye(H.shape[1]) + (H.conj().T * q) @ H)
        q = target / (1 + target) / np.diag(H @ inverse @ H.conj().T).real
    return q.sum()


def largest(function, low, high):
    options = {"xatol": 1e-12}
    return -minimize_scalar(lambda x: -function(x), bounds=(low, high), options=options).fun


@pytest.mark.parametrize("gain", [1, 1e-7])
def test_sinr_targets_and_the_least_sinr_agree_with_uplink_duality(gain):
    H, W = channel(0, 3, 3), cp.Variable((3, 3), complex=True)
    power, ratios = least_power(H, 2.5), sinrs(gain * H, W, gain**2)
    assert_closes_on(cp.Problem(cp.Minimize(cp.sum_squares(W)), [ratios >= 2.5]), power)
    budget = [cp.sum_squares(W) <= power]
    assert_closes_on(cp.Problem(cp.Maximize(cp.min(ratios)), budget), 2.5)


@pytest.mark.parametrize("seed", range(3))
def test_two_links_are_each_off_or_at_full_power(seed):
    G, p = 1e-9 * np.abs(channel(seed, 2, 2)) ** 2, cp.Variable(2, nonneg=True)

    def rate(p, log):
        return sum(log(1 + G[k, k] * p[k] / (1e-11 + G[k, 1 - k] * p[1 - k])) for k in (0, 1))

    best = max(rate(corner, np.log2) for corner in itertools.product((0, 0.1), repeat=2))
    assert_closes_on(cp.Problem(cp.Maximize(rate(p, cp.log) / np.log(2)), [p <= 0.1]), best)


def test_the_sum_rate_of_orthogonal_users_is_that_of_water_filling():
    gains, W = np.array([4.0, 1.5]), cp.Variable((3, 2), complex=True)
    H = np.sqrt(gains)[:, None] * np.linalg.qr(channel(1, 3, 2))[0].T
    level = (3 + np.sum(1 / gains)) / 2
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(sinrs(H, W, 1)))), [cp.sum_squares(W) <= 3])
    assert_closes_on(problem, np.log(level * gains).sum())


def test_the_capacity_in_the_precoder_is_that_of_water_filling():
    H, W = channel(2, 2, 4), cp.Variable((4, 2), complex=True)
    gains = np.linalg.svd(H, compute_uv=False) ** 2
    level = (8 + np.sum(1 / gains)) / 2
    rate = cp.log_det(np.eye(2) + H @ W @ W.H @ H.conj().T)
    problem = cp.Problem(cp.Maximize(rate), [cp.sum_squares(W) <= 8])
    assert_closes_on(problem, np.log(level * gains).sum())


def test_the_secrecy_rate_is_the_logarithm_of_a_generalised_eigenvalue():
    (h, g), w = channel(3, 2, 3), cp.Variable(3, complex=True)
    A, B = (np.eye(3) + 2 * np.outer(each.conj(), each) for each in (h, g))
    rate = cp.log(1 + cp.abs(h @ w) ** 2) - cp.log(1 + cp.abs(g @ w) ** 2)
    optimum = np.log(np.linalg.eigvals(np.linalg.solve(B, A)).real.max())
    assert_closes_on(cp.Problem(cp.Maximize(rate), [cp.sum_squares(w) <= 2]), optimum)


def test_energy_efficiency_in_bits_per_joule():
    p = cp.Variable(nonneg=True)

    def efficiency(p, log):
        return 2e7 * log(1 + 3e-10 * p / 4e-13) / np.log(2) / (p / 0.35 + 0.1)

    problem = cp.Problem(cp.Maximize(efficiency(p, cp.log)), [p <= 1])
    assert_closes_on(problem, largest(lambda p: efficiency(p, np.log), 0, 1))


def test_a_rate_in_its_bandwidth_is_read_as_the_concave_function_that_it_is():
    b, received = cp.Variable(3, nonneg=True), np.array([3e6, 1e6, 2e5])
    rate = cp.sum(cp.multiply(b, cp.log(1 + received / b)))
    problem = cp.Problem(cp.Maximize(rate), [cp.sum(b) <= 1e6])
    assert assert_closes_on(problem, 1e6 * np.log(5.2)).nodes == 1


def test_the_time_that_a_packet_needs_is_a_root_of_its_rate():
    t = cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(t), [t * cp.log(1 + 4 / t) >= 1.5])
    assert_closes_on(problem, brentq(lambda t: t * np.log(1 + 4 / t) - 1.5, 0.01, 9, xtol=1e-14))


@pytest.mark.parametrize(
    ("function", "sense"),
    [
        (lambda x, m: m.log(1 + x), cp.Maximize),
        (lambda x, m: 10 * m.log(x) / np.log(10), cp.Maximize),
        (lambda x, m: m.power(1 + x, -1), cp.Minimize),
        (lambda x, m: m.exp(-x / 9) / 2, cp.Minimize),
        (lambda x, m: 1 - m.power(x, -2), cp.Maximize),
    ],
)
def test_a_monotone_function_of_a_gain_is_applied_to_its_bounds(function, sense):
    h, v = channel(4, 5), cp.Variable(5, complex=True)
    problem = cp.Problem(sense(function(cp.abs(h @ v) ** 2, cp)), [cp.abs(v) == 1])
    assert assert_closes_on(problem, function(np.abs(h).sum() ** 2, np)).nodes == 1


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (lambda x: cp.sum(x**4), 3),
        (lambda x: x[0] * x[1] * x[2], 1),
        (lambda x: cp.sum(cp.log(1 + x**2)), np.log(8)),
        (lambda x: x[0] ** 2 / (1 + x[1] ** 2), 1),
        (lambda x: x[0] / (x[1] - 2), 1),
        (lambda x: -1 / (2 + x[0] * x[1]), -1 / 3),
        (lambda x: cp.exp(x) @ [1, -1, 0], np.e - 1 / np.e),
    ],
)
def test_products_quotients_and_curves_on_a_box(objective, optimum):
    x = cp.Variable(3)
    assert_closes_on(cp.Problem(cp.Maximize(objective(x)), [x**2 <= 1]), optimum)


def test_a_quotient_with_a_pole_inside_its_domain_gets_no_bound():
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(1 / x), [x >= -1, x <= 1])
    assert solvers.enclose(problem, time_limit=1).upper == np.inf


def test_booleans_agree_with_enumeration():
    rng, x = np.random.default_rng(5), cp.Variable(6, boolean=True)
    Q, sizes = rng.normal(size=(6, 6)), rng.integers(1, 9, 6)
    points = [each for each in np.array(list(np.ndindex(*[2] * 6))) if sizes @ each <= 14]
    for objective in (lambda x: Q[0] @ x, lambda x: x @ (Q @ x)):
        problem = cp.Problem(cp.Maximize(objective(x)), [sizes @ x <= 14])
        found = assert_closes_on(problem, max(map(objective, points)))
        assert set(found.point[x]) <= {0, 1}


def test_only_the_entries_that_are_declared_whole_are_so():
    x = cp.Variable(2, integer=[(0,)])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 1.3)), [x >= -2, x <= 2])
    assert_closes_on(problem, 0.09)


def test_whole_numbers_that_cannot_meet_an_equation_are_proven_infeasible():
    n = cp.Variable(2, integer=True)
    found = solvers.enclose(cp.Problem(cp.Minimize(n[0]), [2 * cp.sum(n) == 1, n >= 0, n <= 3]))
    assert found.lower == found.upper == np.inf


@pytest.mark.parametrize("seed", range(3))
def test_a_box_of_16_entries_closes_with_hardly_any_branching(seed):
    found = solvers.enclose(rates.box(np.random.default_rng(seed)))
    assert found.relative_width <= 1e-6
    assert found.nodes < 10
    assert found.sdr_bound <= found.lower


def test_a_beam_and_phases_get_the_bound_of_the_sdr_derived_by_hand():
    joint, by_hand = rates.joint_design(np.random.default_rng(0))
    found = solvers.relax(joint)
    assert found.upper == pytest.approx(solvers.enclose(by_hand).upper, 1e-6, 0)
    assert 0.85 * found.upper < found.lower < found.upper


def test_with_one_antenna_the_phases_align_all_paths():
    h, v, w = channel(6, 5), cp.Variable(4, complex=True), cp.Variable(complex=True)
    gain = cp.abs((h[0] + h[1:] @ v) * w) ** 2
    problem = cp.Problem(cp.Maximize(gain), [cp.abs(v) == 1, cp.abs(w) <= 2])
    assert_closes_on(problem, 4 * np.abs(h).sum() ** 2)


def test_a_bound_that_stays_loose_says_how_loose_and_why():
    found = solvers.relax(nonconvex_families.joint_sum_rate(np.random.default_rng(0), 1))
    assert 0.01 < found.relative_width < 1
    assert f"the gap of {100 * found.relative_width:.2g}% may be" in found.notes[-1]
    assert "Cauchy–Schwarz" in found.notes[-1]


@pytest.mark.parametrize("function", [lambda rate: rate, lambda rate: cp.exp(4 * rate)])
def test_branching_stops_at_the_gap_that_is_asked_for_in_the_users_objective(function):
    plain = rates.power_control(np.random.default_rng(3), 3)
    problem = cp.Problem(cp.Maximize(function(plain.objective.expr)), plain.constraints)
    rough, fine = (solvers.enclose(problem, gap=gap) for gap in (0.1, None))
    assert 1e-3 < rough.relative_width <= 0.1
    assert rough.nodes < fine.nodes
    assert "the gap that was asked for" in rough.notes[-1]
    with pytest.raises(InputError, match="gap"):
        solvers.enclose(problem, gap=-1)


def test_an_empty_region_with_no_interior_prints_nothing(capfd):
    found = solvers.enclose(nonconvex_families.antenna_selection(np.random.default_rng(1), 1))
    assert found.relative_width <= 1e-6
    assert capfd.readouterr() == ("", "")


def test_a_weight_with_no_value_is_refused_by_name():
    p, weight = cp.Variable(2, nonneg=True), cp.Parameter(name="weight")
    rate = cp.log(1 + p[0] / (1 + p[1])) + weight * cp.log(1 + p[1] / (1 + p[0]))
    with pytest.raises(InputError, match="weight has no value"):
        solvers.enclose(cp.Problem(cp.Maximize(rate), [p <= 1]))


def test_a_rate_with_no_time_is_zero_and_a_pole_has_no_value():
    t = cp.Variable(2, nonneg=True)
    rates = cp.multiply(t, cp.log(1 + 3 / t))
    tester = PointTester(cp.Problem(cp.Maximize(cp.sum(rates)), [rates >= 0]), {})
    point = {t: np.array([0.0, 1.0])}
    assert (tester.objective(point), tester.violation(point)) == (pytest.approx(np.log(4)), None)
    assert PointTester(cp.Problem(cp.Maximize(cp.sum(1 / t))), {}).objective(point) == np.inf


def test_a_switch_may_be_the_first_factor_of_a_rate():
    sends, a, t = cp.Variable(boolean=True), cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    bits = (1 - sends) * a ** (1 / 3) / 2 + sends * 2 * t / 3 * cp.log(1 + 5 * a / t)
    optimum = largest(lambda t: 2 * t / 3 * np.log(1 + 5 * (1 - t) / t), 0, 1)
    assert_closes_on(cp.Problem(cp.Maximize(bits), [a + t <= 1]), optimum)


def test_a_budget_limits_the_factors_that_it_holds():
    x = cp.Variable(2, nonneg=True)
    assert_closes_on(
        cp.Problem(cp.Maximize(cp.exp(x[0] * x[1]) + x[0] * x[1]), [x @ [1, 4] <= 4]), np.e + 1
    )


@pytest.mark.parametrize("shape", [(), (1,)])
def test_a_covariance_and_phases_get_the_optimum_of_a_beam_and_phases(shape):
    direct, reflected, G = channel(7, *shape, 2), channel(8, *shape, 3), channel(9, 3, 2)
    v, Q = cp.Variable(3, complex=True), cp.Variable((2, 2), hermitian=True)
    h = direct + reflected @ cp.diag(v) @ G
    best = solvers.enclose(cp.Problem(cp.Maximize(cp.sum_squares(h)), [cp.abs(v) == 1])).lower
    rules = [cp.abs(v) == 1, Q >> 0, cp.real(cp.trace(Q)) <= 2]
    rate = cp.log_det(np.eye(1) + h @ Q @ h.H) if shape else cp.log(1 + cp.real(h @ Q @ h.H))
    assert_closes_on(cp.Problem(cp.Maximize(rate), rules), np.log(1 + 2 * best), 1e-6)


def test_too_many_rates_are_refused_while_they_are_read():
    q = cp.Variable(3000)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(1 + 1 / (1 + cp.square(q - 1))))))
    with pytest.raises(InputError, match="at least 2,001 products, quotients and functions"):
        solvers.enclose(problem)


def test_a_slow_search_with_a_poor_point_gets_a_local_search_on_the_problem(monkeypatch):
    calls = []
    monkeypatch.setattr(effort, "local_optimum", lambda *given, **options: calls.append(given))
    problem = rates.power_control(np.random.default_rng(2), 4)
    monkeypatch.setattr(effort, "_WIDE_GAP", 0.0)
    for many, count in ((10**6, 0), (3, 1)):
        monkeypatch.setattr(branching, "_MANY_NODES", many)
        assert solvers.enclose(problem, gap=0.05).nodes > 3
        assert len(calls) == count


def test_a_variable_that_only_the_objective_limits_still_gets_a_bound():
    slack = cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(30 * slack), [1 / slack**2 <= slack**2 + 1.5])
    assert_closes_on(problem, 30 * 0.5**0.5)
