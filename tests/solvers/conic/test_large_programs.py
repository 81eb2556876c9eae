"""Sparse programs with thousands of rows: proven, with few solves, and rechecked."""

import math

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
from robustcheck.solvers.conic import backends
from robustcheck.solvers.conic.quadratic_objective import QuadraticObjective
from robustcheck.solvers.proof.cones import Cones

from robustcheck import solvers

SIZE = 800


@pytest.fixture
def solves(monkeypatch):
    """The runs of Clarabel so far."""
    runs, solved = [], backends._solved
    monkeypatch.setattr(backends, "_solved", lambda *a, **k: runs.append(a) or solved(*a, **k))
    return runs


def banded(rng):
    rows = np.arange(SIZE // 2).repeat(5)
    columns = (2 * rows + rng.integers(0, 20, len(rows))) % SIZE
    return scipy.sparse.csr_array((rng.normal(size=len(rows)), (rows, columns)), (SIZE // 2, SIZE))


def assert_proven(problem, optimum, tmp_path, engine="auto"):
    """The optimum is known to about 1e-11."""
    found, slack = solvers.enclose(problem, engine=engine), 1e-11 * abs(optimum)
    assert found.lower - slack <= optimum <= found.upper + slack
    assert found.relative_width <= 1e-7
    solvers.save_certificate(found, tmp_path / "proof.json")
    assert solvers.recheck(tmp_path / "proof.json")


@pytest.mark.parametrize("scale", [1, 1e-6])
@pytest.mark.parametrize("curvature", [None, cp.sum_squares, lambda x: cp.sum(cp.square(x))])
def test_a_sparse_program_is_proven_from_one_solve(curvature, scale, solves, tmp_path):
    """The costs are chosen so that a known point meets the optimality conditions."""
    rng, x = np.random.default_rng(0), cp.Variable(SIZE)
    A, best = banded(rng), rng.uniform(-0.2, 1.2, SIZE).clip(0, 1)
    of_bounds = rng.uniform(0.5, 1, SIZE) * ((best == 0) * 1.0 - (best == 1))
    c = A.T @ rng.normal(size=SIZE // 2) + of_bounds - (2 * best if curvature else 0)
    cost, optimum = c @ x, c @ best
    if curvature:
        cost, optimum = cost + curvature(x), optimum + best @ best
    rules = [scale * (A @ x) == scale * (A @ best), x >= 0, x <= 1]
    assert_proven(cp.Problem(cp.Minimize(scale * cost), rules), scale * optimum, tmp_path)
    assert len(solves) == 1


def test_squares_of_sums_and_of_constants_are_proven_from_one_solve(solves, tmp_path):
    rng, x = np.random.default_rng(1), cp.Variable(SIZE)
    A, b, centre = banded(rng), rng.normal(size=SIZE // 2), rng.normal(size=SIZE)
    cost = cp.sum_squares(cp.hstack([A @ x - b, 2])) + cp.quad_over_lin(x - centre, 4)
    stacked = np.vstack([A.toarray(), np.eye(SIZE) / 2])
    optimum = np.linalg.lstsq(stacked, np.append(b, centre / 2))[1][0] + 4
    assert_proven(cp.Problem(cp.Maximize(-3 * cost)), -3 * optimum, tmp_path)
    assert len(solves) == 1


def test_a_sum_of_squares_in_a_constraint_stays_a_cone(tmp_path):
    x, level, c = cp.Variable(2 * SIZE), cp.Variable(), np.random.default_rng(2).normal(size=1600)
    problem = cp.Problem(cp.Minimize(c @ x + level), [cp.sum_squares(x) <= level, level <= 4])
    assert_proven(problem, 4 - 2 * np.linalg.norm(c), tmp_path)


@pytest.mark.parametrize(
    ("heads", "offsets", "cost", "count"),
    [
        ([[-1, 0], [-1, 0]], [1, -1], 1, 1),
        ([[-1, 0], [1, 0]], [1, 1], 1, 1),
        ([[1, 0], [1, 0]], [1, -1], -1, 1),
        ([[-1, 0], [-1, 0]], [1, -1], -1, 0),  # unbounded
        ([[-1, 0], [-1, 0]], [1, 1], 1, 0),  # q is 0
        ([[-1, 0], [-2, 0]], [1, -1], 1, 0),  # q has an unknown
        ([[-1, 0], [0, -1]], [1, -1], 1, 0),
        ([[-1, 1], [-1, 0]], [1, -1], 1, 0),
    ],
)
def test_only_a_cone_that_defines_a_cost_is_eliminated(heads, offsets, cost, count):
    matrix, b = np.array([*heads, [0, 3]], float), np.array([*offsets, 5], float)
    cones = Cones(0, 0, np.zeros(0, int), np.array([3]), np.zeros(0, int), 0, np.zeros(0))
    c = np.array([cost, 2.0])
    smaller = QuadraticObjective(scipy.sparse.csc_array(matrix), b, c, cones)
    assert smaller.count == count
    if count:
        x, z = smaller.restored(-smaller.c / smaller.curvature, np.zeros(0))
        s = b - matrix @ x
        assert all(each[0] > np.linalg.norm(each[1:]) for each in (s, z))
        assert matrix.T @ z == pytest.approx(-c, rel=1e-14)
        assert s @ z == pytest.approx(0, abs=1e-8)


def test_a_flow_on_a_grid_is_proven_although_its_balances_are_dependent(solves, tmp_path):
    rng, side = np.random.default_rng(3), 20
    steps = scipy.sparse.eye_array(side, side - 1) - scipy.sparse.eye_array(side, side - 1, k=-1)
    pairs = (steps, scipy.sparse.eye_array(side)), (scipy.sparse.eye_array(side), steps)
    incidence = scipy.sparse.hstack([scipy.sparse.kron(*pair) for pair in pairs], "csr")
    flow = cp.Variable(incidence.shape[1])
    costs, supplies = rng.uniform(1, 2, flow.size), incidence @ rng.uniform(0.2, 0.8, flow.size)
    optimum = scipy.optimize.linprog(costs, A_eq=incidence, b_eq=supplies, bounds=(0, 1)).fun
    rules = [incidence @ flow == supplies, flow >= 0, flow <= 1]
    assert_proven(cp.Problem(cp.Minimize(costs @ flow), rules), optimum, tmp_path)
    assert len(solves) == 1


def test_a_first_step_that_costs_too_much_takes_one_more_solve(solves, tmp_path):
    """An assignment's optimum is a small share of the sum of its costs."""
    costs, X = np.random.default_rng(4).uniform(size=(60, 60)), cp.Variable((60, 60), nonneg=True)
    rules = [cp.sum(X, axis=0) == 1, cp.sum(X, axis=1) == 1]
    optimum = costs[scipy.optimize.linear_sum_assignment(costs)].sum()
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(costs, X))), rules)
    assert_proven(problem, optimum, tmp_path, engine="clarabel")
    assert len(solves) == 2
    assert_proven(problem, optimum, tmp_path, engine="primal-dual")


@pytest.mark.long
def test_a_long_chain_of_integrators_is_solved_again_with_less_regularisation(solves, tmp_path):
    """The least fuel is spent at full thrust in the first k steps and the last k."""
    steps, k = 2048, 256
    position, speed, thrust = cp.Variable(steps + 1), cp.Variable(steps + 1), cp.Variable(steps)
    rules = [cp.diff(position) == speed[:-1] / 256, cp.diff(speed) == thrust / 256]
    rules += [position[0] == 0, speed[0] == 0, speed[-1] == 0, cp.abs(thrust) <= 1]
    rules += [position[-1] == k * (steps - k) / 256**2]
    assert_proven(cp.Problem(cp.Minimize(cp.norm1(thrust)), rules), 2 * k, tmp_path)
    assert len(solves) <= 4


@pytest.mark.parametrize("is_feasible", [False, True])
def test_a_large_quadratic_program_is_proven_infeasible_or_unbounded(is_feasible):
    x, free = cp.Variable(2 * SIZE), cp.Variable()
    rules = [free <= x[0]] if is_feasible else [x >= 0, cp.sum(x) <= free, free <= -1]
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.sum_squares(x) + free), rules))
    assert found.lower == found.upper == (-np.inf if is_feasible else np.inf)


def test_units_do_not_drift_along_a_finely_sampled_chain(tmp_path):
    """The least fuel that stops a triple integrator. Fitted freely, its units span 1e21."""
    steps, dt = 200, 0.01
    dynamics, gain = scipy.linalg.expm(dt * np.eye(3, k=1)), np.array([dt**3 / 6, dt**2 / 2, dt])
    states, inputs = cp.Variable((3, steps + 1)), cp.Variable((1, steps))
    rules = [states[:, 1:] == dynamics @ states[:, :-1] + gain[:, None] @ inputs]
    rules += [states[:, 0] == [1, 0, 0], states[:, steps] == 0]
    # Three pulses, at both ends and in the middle, whose moments cancel but for the second.
    optimum = 4 / (dt**3 * (steps // 2) * (steps // 2 - 1))
    assert_proven(cp.Problem(cp.Minimize(cp.norm1(inputs)), rules), optimum, tmp_path)


def test_our_own_method_is_the_last_resort_of_a_sparse_program():
    x = cp.Variable(300)
    found = solvers.enclose(cp.Problem(cp.Maximize(x[-1]), [cp.diff(x, 3) <= 1, x[:3] == 0]))
    assert found.lower <= math.comb(299, 3) <= found.upper
    assert found.relative_width < 1e-6
