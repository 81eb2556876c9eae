"""A term that is 0, fades toward it, or is mere rounding, leaves both bounds proven."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.presolve.units import natural_units

from robustcheck import solvers
from tests.helpers import gaussian

TARGET = np.array([3.0, 4.0])
# Each is at most 20 in modulus on the unit disc.
TERMS = {
    "squared norm": lambda x: cp.square(cp.norm(x - 1)),
    "norm": lambda x: cp.norm(x + 2),
    "logarithm": lambda x: -cp.log(2 + x[0]),
    "reciprocal": lambda x: cp.inv_pos(2 + x[1]),
    "eigenvalue": lambda x: cp.lambda_max(cp.diag(x) + np.ones((2, 2))),
}


def assert_distance_to_the_disc_is_proven(extra, largest_effect):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - TARGET) + extra(x)), [cp.norm(x) <= 1])
    found = solvers.enclose(problem)
    assert found.lower <= 16 + largest_effect
    assert 16 - largest_effect <= found.upper <= found.lower * (1 + 1e-6)


@pytest.mark.parametrize("weight", [1e-16, 1e-24, 1e-60])
@pytest.mark.parametrize("name", TERMS)
def test_a_faded_term_does_not_cost_the_dual_bound(name, weight):
    assert_distance_to_the_disc_is_proven(lambda x: weight * TERMS[name](x), 20 * weight)


def test_terms_may_fade_to_different_depths():
    def faded(x):
        return 1e-17 * TERMS["squared norm"](x) + 1e-50 * cp.square(cp.norm(x + 1))

    assert_distance_to_the_disc_is_proven(faded, 1e-15)


def test_pairs_of_slacks_may_have_no_cost():
    rng, count = np.random.default_rng(0), 120
    x, above, below = (
        cp.Variable(),
        cp.Variable(count, nonneg=True),
        cp.Variable(count, nonneg=True),
    )
    gains, readings = rng.uniform(1, 2, count), rng.normal(size=count)
    weights = rng.uniform(1, 2, count) * (np.arange(count) % 3 > 0)
    rules = [gains * x / 3 + above - below == readings]
    found = solvers.enclose(cp.Problem(cp.Minimize(weights @ (above + below)), rules))
    least = min(weights @ np.abs(gains * each - readings) for each in readings / gains)
    assert found.lower <= least <= found.upper <= found.lower * (1 + 1e-6)


@pytest.mark.parametrize("fade", [1e-5, 1e-6, 1e-7])
def test_a_quad_form_may_have_a_faded_direction(fade):
    root = gaussian(np.random.default_rng(0), 4, 4) * [1, 1, 1, fade]
    matrix, x = root @ root.conj().T, cp.Variable(4, complex=True)
    target = np.array([1, 2j, -1, 0.5])
    found = solvers.enclose(
        cp.Problem(cp.Minimize(cp.quad_form(x, matrix) + cp.sum_squares(x - target)))
    )
    least = (target.conj() @ (target - np.linalg.solve(np.eye(4) + matrix, target))).real
    assert found.lower <= least <= found.upper <= found.lower * (1 + 1e-6)


def test_along_its_faded_direction_a_quad_form_is_known_only_roughly_but_rightly():
    # The entries are exact, and the value at (1, −1) is 2^−40.
    matrix, x = np.array([[1, 1], [1, 1 + 2.0**-40]]), cp.Variable(2)
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.quad_form(x, matrix)), [x[1] == -1]))
    assert found.lower <= 2.0**-40 <= found.upper
    assert found.relative_width > 1e-5


def test_rows_of_pure_rounding_do_not_set_the_unit_of_a_variable():
    rng = np.random.default_rng(0)
    A, pattern = rng.normal(size=(60, 40)), rng.uniform(1, 2, 60)
    x, scale = cp.Variable(40), cp.Variable(nonneg=True)
    target = A @ np.ones(40) - pattern + rng.normal(size=60)
    residual = cp.hstack([A @ x - scale * pattern - target, 1e-17 * rng.normal(size=30) * scale])
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.square(cp.norm(residual)))))
    least = np.linalg.lstsq(np.column_stack([A, pattern]), target)[1].item()
    assert natural_units(found.statement).columns.max() < 1e4
    assert found.lower <= least <= found.upper <= found.lower * (1 + 1e-6)


def test_a_row_of_pure_rounding_is_no_pivot_of_the_standard_form():
    X, scale = cp.Variable((10, 10), PSD=True), cp.Variable(nonneg=True)
    residual = cp.hstack([cp.trace(X) - 2 * scale, scale - 5, 1e-19 * scale])
    problem = cp.Problem(cp.Minimize(cp.norm(residual)), [cp.trace(X) <= 5])
    found = solvers.enclose(problem, engine="primal-dual")
    assert found.lower <= 5**0.5 <= found.upper <= found.lower * (1 + 1e-6)


def test_a_prior_may_dwarf_the_rest_of_a_cramer_rao_bound():
    order, power = 10, 800.0
    steering = np.exp(1j * np.outer(np.arange(1, order + 1), [1, 4]))
    prior = np.diag([100.0] * 2 + [1e8] * (order - 2))
    R, bounds = cp.Variable((2, 2), hermitian=True), cp.Variable((2, 1))
    information = 1e-6 * (cp.real(steering @ R @ steering.conj().T) + prior)
    rules = [R >> 0, cp.real(cp.trace(R)) <= power]
    for k, unit in enumerate(np.eye(order)[:2, :, None]):
        rules.append(cp.bmat([[information, unit], [unit.T, bounds[k : k + 1]]]) >> 0)
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.sum(bounds)), rules), engine="primal-dual")
    covariance = steering @ found.point[R] @ steering.conj().T
    attained = np.trace(np.linalg.inv(1e-6 * (covariance.real + prior))[:2, :2])
    assert found.lower <= attained <= found.upper <= found.lower * (1 + 1e-7)
