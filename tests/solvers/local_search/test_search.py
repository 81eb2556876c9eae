"""The local search reaches optima that are known by other means."""

import itertools
import time

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers import local_search
from robustcheck.solvers.local_search import local_optimum
from robustcheck.solvers.local_search.rows import rows_of

from robustcheck import solvers
from tests.helpers import gaussian
from tests.solvers.differential.catalogue import KINDS, case_of, kind_of


def optimum(problem, **options):
    """The value is CVXPY's own, at the point found."""
    for variable, value in local_optimum(problem, **{"count": 1} | options).items():
        variable.save_value(value)
    return problem.objective.value


def sinrs(received, noise):
    power, users = cp.square(cp.abs(received)), range(received.shape[0])
    return [power[k, k] / (noise + sum(power[k, j] for j in users if j != k)) for k in users]


def least_power(H, target):
    """By the fixed point of the uplink powers, for unit noise."""
    powers = np.ones(len(H))
    for _ in range(300):
        inverse = np.linalg.inv(np.eye(H.shape[1]) + (H.conj().T * powers) @ H)
        powers = target / (1 + target) / np.einsum("kn,nm,km->k", H, inverse, H.conj()).real
    return powers.sum()


@pytest.mark.parametrize(("gain", "noise"), [(1e-14, 1e-28), (1e-5, 1e10), (1e5, 1e-18)])
def test_the_largest_least_sinr_in_any_units(gain, noise):
    H, W = gaussian(np.random.default_rng(0), 2, 3), cp.Variable((3, 2), complex=True)
    budget = cp.sum_squares(W) <= least_power(H, 3) * noise / gain**2
    least = cp.min(cp.hstack(sinrs(gain * H @ W, noise)))
    assert optimum(cp.Problem(cp.Maximize(least), [budget])) == pytest.approx(3, rel=1e-8)


def test_one_vector_may_hold_entries_in_different_units():
    x, units = cp.Variable(3, nonneg=True), np.array([1e9, 1e-6, 1])
    rate = sum(cp.log(1 + x[k] / units[k]) for k in range(3))
    problem = cp.Problem(cp.Maximize(rate), [(1 / units) @ x <= 6])
    assert [optimum(problem, seed=k) for k in range(5)] == pytest.approx([3 * np.log(3)] * 5)


def test_a_bound_may_be_far_too_loose():
    x, target = cp.Variable(2), np.array([3e-6, -4e-6])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target) + 1e-12), [cp.abs(x) <= 1e10])
    assert local_optimum(problem, count=1)[x] == pytest.approx(target, rel=1e-4)


def test_a_covariance_is_water_filled():
    H, Q = gaussian(np.random.default_rng(1), 2, 3), cp.Variable((3, 3), hermitian=True)
    gains = np.linalg.svd(H, compute_uv=False) ** 2
    rate = cp.log_det(np.eye(2) + H @ Q @ H.conj().T / 1e-3)
    problem = cp.Problem(cp.Maximize(rate), [Q >> 0, cp.real(cp.trace(Q)) <= 0.02])
    level = (20 + np.sum(1 / gains)) / 2
    assert optimum(problem) == pytest.approx(np.sum(np.log(level * gains)))


def test_a_matrix_inequality_is_met():
    A, t = np.array([[1.0, 2], [2, -2]]), cp.Variable()
    assert optimum(cp.Problem(cp.Minimize(t), [1e-9 * A << t * np.eye(2)])) == pytest.approx(
        2e-9, abs=0, rel=1e-6
    )


def test_a_start_is_found_in_a_narrow_domain():
    x = cp.Variable(12)
    inside = cp.log_det(cp.diag(x - 5)) + cp.sum(cp.log(7 - x))
    assert local_optimum(cp.Problem(cp.Maximize(inside)), count=1)[x] == pytest.approx(6, rel=1e-4)


def test_a_worst_case_is_differentiated_at_its_worst_error():
    h, w = np.array([3, 4j]), cp.Variable(2, complex=True)
    error = cp.Variable(2, complex=True)
    gain = solvers.infimum(cp.abs((h + error) @ w), over=[cp.norm(error) <= 1])
    point = local_optimum(cp.Problem(cp.Minimize(cp.norm(w)), [gain >= 1]), count=3)
    assert np.linalg.norm(point[w]) == pytest.approx(1 / 4)


v, r = cp.Variable(2, complex=True), cp.Variable(2)


@pytest.mark.parametrize(
    ("constraint", "best"),
    [
        (cp.abs(v) == 2, 14),
        (4 * cp.square(cp.abs(v[::-1])) <= 1, 3.5),
        (cp.FiniteSet(v, np.array([1, 1j, -1j])), 7),
        (cp.square(r) == r, 3),
        (cp.multiply(r, 2 - r) / 3 == 0, 6),
        (cp.abs(r) == 0.5, 3.5),
        (cp.square(r - 1) <= 4, 13),
    ],
)
def test_a_limit_on_single_entries_holds_by_the_choice_of_coordinates(constraint, best):
    (variable,) = constraint.variables()
    gain = cp.real(np.array([3, 4j]) @ v) if variable is v else np.array([3, -4]) @ r
    problem = cp.Problem(cp.Maximize(gain), [constraint])
    assert len(rows_of(problem).roots) == 1
    assert optimum(problem) == pytest.approx(best)


def test_a_knapsack_and_an_assignment_agree_with_enumeration():
    rng = np.random.default_rng(2)
    weights, values, x = rng.uniform(1, 9, 8), rng.uniform(1, 9, 8), cp.Variable(8, boolean=True)
    sets = np.array(list(itertools.product([0, 1], repeat=8)))
    knapsack = cp.Problem(cp.Maximize(values @ x), [weights @ x <= 15])
    assert optimum(knapsack, count=3) == pytest.approx(max((sets @ values)[sets @ weights <= 15]))

    costs, X = rng.random((3, 3)), cp.Variable((3, 3), boolean=True)
    rules = [cp.sum(X, axis=0) == 1, cp.sum(X, axis=1) == 1]
    best = min(costs[range(3), each].sum() for each in itertools.permutations(range(3)))
    assert optimum(cp.Problem(cp.Minimize(cp.vdot(costs, X)), rules)) == pytest.approx(best)


def test_an_integer_is_rounded_and_the_rest_solved_again():
    n, p = cp.Variable(integer=True), cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.square(n - 1e3 * p) + cp.square(n - 70.4)), [n >= 0])
    point = local_optimum(problem, count=1)
    assert (point[n], point[p]) == (70, pytest.approx(0.07))


def test_a_given_start_is_followed_and_never_made_worse():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.square(cp.square(x) - 1) + x / 4))
    assert local_optimum(problem, starts=[{x: 2.0}], count=0)[x] > 0
    assert local_optimum(problem, starts=[{x: 2.0}])[x] < 0
    assert x.value is None
    # No gradient leads into this narrow well, and rounding would leave it.
    well = cp.Problem(cp.Minimize(cp.sign(x)), [x >= 0])
    assert local_optimum(well, starts=[{x: 0.0}], count=0)[x] == 0


def test_no_point_is_returned_where_none_is_feasible():
    x = cp.Variable(2)
    rules = [cp.sum_squares(x) <= 1e-20, cp.sum(x) >= 1e-9]
    assert local_optimum(cp.Problem(cp.Minimize(x[0]), rules), count=1) is None


def surface_and_precoder(rng):
    G, reflected = 1e-3 * gaussian(rng, 64, 8), 1e-3 * gaussian(rng, 4, 64)
    phases, W = cp.Variable(64, complex=True), cp.Variable((8, 4), complex=True)
    rate = sum(cp.log(1 + each) for each in sinrs(reflected @ cp.diag(phases) @ G @ W, 1e-11))
    return cp.Problem(cp.Maximize(rate), [cp.abs(phases) == 1, cp.sum_squares(W) <= 0.2])


def test_a_search_that_is_cut_short_still_gives_a_feasible_point():
    problem, start = surface_and_precoder(np.random.default_rng(3)), time.monotonic()
    point = local_optimum(problem, count=10**6, deadline=start)
    assert local_search.tester_of(problem).violation(point) is None


@pytest.mark.long
def test_no_small_turn_of_the_phases_or_the_beams_raises_the_sum_rate():
    rng = np.random.default_rng(3)
    problem = surface_and_precoder(rng)
    best, (phases, W) = optimum(problem), sorted(problem.variables(), key=lambda each: each.ndim)
    found = phases.value, W.value
    for _ in range(20):
        beams = found[1] * (1 + 1e-3 * gaussian(rng, 8, 4))
        phases.value = found[0] * np.exp(1e-3j * rng.normal(size=64))
        W.value = beams * np.sqrt(0.2) / np.linalg.norm(beams)
        assert problem.objective.value < best


@pytest.mark.long
def test_planted_optima_of_convex_problems_are_reached_and_never_beaten():
    slow = "rounded symmetry", "dynamics", "nonconvex quadratic"
    for seed in (each for each in range(0, len(KINDS), 3) if kind_of(each).family not in slow):
        case = case_of(seed)
        problem = case.problem()
        point = local_optimum(problem, count=2)
        value = local_search.tester_of(problem).objective(point)
        gap = (case.optimum - value if case.maximizes else value - case.optimum) / case.size
        assert -1e-7 < gap < 1e-5, (seed, kind_of(seed))
