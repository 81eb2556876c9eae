"""`lagrangian`, against dual functions that are known in closed form."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.papers import problems
from robustcheck import InputError, solvers

RNG = np.random.default_rng(0)
A, b, nu = problems.rayleigh(RNG, 2, 4), *problems.rayleigh(RNG, 2, 2)


def dual_value(problem, multipliers):
    found = solvers.enclose(solvers.lagrangian(problem, multipliers))
    assert found.relative_width < 1e-6
    return found.lower


def test_the_dual_function_of_the_least_norm_solution_is_a_concave_quadratic():
    x = cp.Variable(4, complex=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [A @ x == b])
    expected = -(np.linalg.norm(A.conj().T @ nu) ** 2) / 4 - np.vdot(b, nu).real
    assert dual_value(problem, [nu]) == pytest.approx(expected)


def test_none_keeps_a_constraint_and_a_maximisation_subtracts_its_terms():
    noise, p = np.array([1.0, 2.0, 9.0]), cp.Variable(3)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(p / noise))), [cp.sum(p) <= 3, p >= 0])
    powers = np.maximum(4 - noise, 0)
    expected = np.log1p(powers / noise).sum() - (powers.sum() - 3) / 4
    assert dual_value(problem, [1 / 4, None]) == pytest.approx(expected)


def test_a_matrix_multiplier_of_the_largest_eigenvalue_gives_a_mean_of_eigenvalues():
    level, matrix, weights = (
        cp.Variable(bounds=[-9, 9]),
        A @ A.conj().T,
        np.array([[1, 1j], [-1j, 3]]) / 4,
    )
    problem = cp.Problem(cp.Minimize(level), [level * np.eye(2) >> matrix])
    assert dual_value(problem, [weights]) == pytest.approx(np.trace(weights @ matrix).real)


def test_a_geometric_program_has_the_multipliers_of_its_logarithm():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    problem = cp.Problem(cp.Maximize(x * y), [x + y <= 2, x / y <= 9])
    found = solvers.enclose(problem)
    assert found.multipliers[problem.constraints[0]] == pytest.approx(2)
    assert dual_value(problem, [2, 0]) == pytest.approx(1)


def test_a_multiplier_of_zero_keeps_the_domain_of_its_constraint():
    x = cp.Variable()
    assert dual_value(
        cp.Problem(cp.Minimize(cp.square(x + 1)), [cp.sqrt(x) >= -1]), [0]
    ) == pytest.approx(1)


x = cp.Variable(2)
LIMITED = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 0, cp.diag(x) >> 0, cp.SOC(x[0], x)])


@pytest.mark.parametrize(
    ("multipliers", "message"),
    [
        ([None], "1 multiplier.s. for 3 constraint"),
        ([[1, -1], None, None], r"multipliers\[0\] is negative"),
        ([None, [[1, 2], [2, 1]], None], "not positive semidefinite"),
        ([1, None, None], r"has shape \(\), but its constraint has \(2,\)"),
        ([[1, np.nan], None, None], "is not finite"),
        (["one", None, None], "must be numbers"),
        ([None, None, 1], "of the kind SOC"),
    ],
)
def test_multipliers_that_do_not_fit_are_refused(multipliers, message):
    with pytest.raises(InputError, match=message):
        solvers.lagrangian(LIMITED, multipliers)


def test_a_dual_value_that_cancels_to_its_rounding_is_resolved_like_0():
    x, b = cp.Variable(2), np.array([-1.0, 1, 1, -1])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [np.zeros((4, 2)) @ x == b])
    found = solvers.enclose(solvers.lagrangian(problem, [np.array([1, 1, 1 + 2e-16, 1])]))
    assert found.relative_width < 1e-6
    assert found.floor < 1e-7
