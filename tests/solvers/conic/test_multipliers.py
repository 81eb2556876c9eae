"""`Enclosure.multipliers`, against CVXPY's `dual_value` and against multipliers found on paper."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

from robustcheck import solvers
from tests.helpers import gaussian

RNG = np.random.default_rng(0)
A, Z = RNG.normal(size=(2, 3)), gaussian(RNG, 3, 3)
C = Z @ Z.conj().T

# Each takes a vector x of 3 and a matrix M of 2×3. The objective pulls them out of the set.
CONSTRAINTS = {
    "inequality": lambda x, M: [M <= A / 5, x[0] >= 0.5, x[1:2] <= -3],
    "convex inequality": lambda x, M: [cp.norm(M, axis=0) <= 0.3, cp.log(x[0]) >= 1],
    "infinite limit": lambda x, M: [x <= np.array([-4, np.inf, 9])],
    "equation": lambda x, M: [A @ x == 1, M[0, 0] == 2, M[:, 1:] == 0.3],
    "explicit": lambda x, M: [cp.NonNeg(x - 3), cp.Zero(cp.sum(M) - 1), cp.NonPos(M[0] + 1)],
    "one second-order cone": lambda x, M: [cp.SOC(M[0, 0] / 9 + 0.5, x)],
    "second-order columns": lambda x, M: [cp.SOC(x / 9 + 0.5, M)],
    "second-order rows": lambda x, M: [cp.SOC(x[:2] / 9 + 0.5, M, axis=1)],
    "exponential": lambda x, M: [cp.ExpCone(M + 3, M / 9 + 1, M / 5 + 2)],
    "power": lambda x, M: [cp.PowCone3D(M[0] + 3, M[1] + 3, 9 * x, np.array([0.3, 0.5, 0.8]))],
    "power of order 3": lambda x, M: [cp.PowConeND(x + 3, 9 * M[0, 0], np.array([0.2, 0.3, 0.5]))],
    "power rows": lambda x, M: [cp.PowConeND(M + 3, 9 * x[:2], np.full((2, 3), 1 / 3), axis=1)],
    "matrix inequality": lambda x, M: [cp.diag(x) + M.T @ A >> C.real],
}


def assert_as_cvxpy(problem, **options):
    found = solvers.enclose(problem)
    with warnings.catch_warnings(action="ignore"):
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, **options)
    assert list(found.multipliers) == problem.constraints
    for constraint, ours in found.multipliers.items():
        theirs = constraint.dual_value
        assert isinstance(ours, list) == isinstance(theirs, list)
        pairs = zip(ours, theirs, strict=True) if isinstance(ours, list) else [(ours, theirs)]
        for mine, reference in pairs:
            assert np.shape(mine) == np.shape(reference)
            np.testing.assert_allclose(mine, reference, atol=1e-3 * max(1, np.abs(reference).max()))
    assert max(np.abs(np.hstack([np.ravel(x) for x in _parts(found)]))) > 0.1


def _parts(found):
    for each in found.multipliers.values():
        yield from each if isinstance(each, list) else [each]


@pytest.mark.parametrize("maximizes", [False, True])
@pytest.mark.parametrize("name", CONSTRAINTS)
def test_a_multiplier_has_the_sign_and_the_shape_of_cvxpys(name, maximizes):
    x, M = cp.Variable(3), cp.Variable((2, 3))
    distance = cp.sum_squares(x - [1, -2, 2]) + cp.sum_squares(M - 2 * A - 1)
    with warnings.catch_warnings(action="ignore"):
        rules = CONSTRAINTS[name](x, M)
    assert_as_cvxpy(
        cp.Problem(cp.Maximize(-distance) if maximizes else cp.Minimize(distance), rules)
    )


def test_complex_multipliers_are_cvxpys():
    w, X = cp.Variable(3, complex=True), cp.Variable((3, 3), hermitian=True)
    objective = cp.sum_squares(w) + cp.sum_squares(X - np.eye(3))
    assert_as_cvxpy(cp.Problem(cp.Minimize(objective), [Z[:2] @ w == [1, 2j], X >> C]))


def test_a_hermitian_equation_has_a_hermitian_multiplier():
    X = cp.Variable((3, 3), hermitian=True)
    rule = X == C
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.sum_squares(X)), [rule]))
    np.testing.assert_allclose(found.multipliers[rule], -2 * C, atol=1e-3)


def test_a_geometric_program_has_the_multipliers_of_its_logarithms():
    x = cp.Variable(3, pos=True)
    rules = [cp.sum(x) <= 4, x[0] * x[1] == 0.5, x <= [9, 9, 1]]
    assert_as_cvxpy(cp.Problem(cp.Maximize(x[0] ** 3 * x[2] ** 2), rules), gp=True)


@pytest.mark.parametrize("unit", [1e-13, 1, 1e8])
def test_the_water_level_is_the_inverse_of_the_multiplier_in_any_unit(unit):
    noise, p = unit * np.array([1, 2, 9]), cp.Variable(3)
    budget, signs = cp.sum(p) <= 3 * unit, p >= 0
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(p / noise))), [budget, signs, budget])
    found = solvers.enclose(problem).multipliers
    assert isinstance(found[budget], float)
    assert found[budget] * unit == pytest.approx(1 / 3, rel=1e-4)
    assert found[signs] * unit == pytest.approx([0, 0, 1 / 3 - 1 / 9], abs=1e-4)


def test_an_infeasible_problem_has_the_multipliers_that_show_it():
    x = cp.Variable()
    above, below = x >= 2, 2 * x <= 1
    found = solvers.enclose(cp.Problem(cp.Minimize(x), [above, below])).multipliers
    assert found[above] == pytest.approx(2 * found[below])
    assert found[above] > 0


def test_a_constraint_that_confines_a_matrix_to_a_face_has_no_finite_multiplier():
    X = cp.Variable((2, 2), symmetric=True)
    cone, face, budget = X >> 0, X[0, 0] == 0, cp.trace(X) <= 1
    found = solvers.enclose(cp.Problem(cp.Maximize(cp.sum(X)), [cone, face, budget]))
    assert found.multipliers[budget] == pytest.approx(1, rel=1e-6)
    assert np.isnan(found.multipliers[face])
    assert np.isnan(found.multipliers[cone]).all()


def test_without_a_dual_there_are_no_multipliers():
    x = cp.Variable()
    assert solvers.enclose(cp.Problem(cp.Minimize(x), [x <= 1])).multipliers == {}
