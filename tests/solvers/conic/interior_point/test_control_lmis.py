"""LMIs with many optimal Lyapunov matrices, against optima that are known without an SDP."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers import newton
from robustcheck.solvers.conic import search
from robustcheck.solvers.conic.interior_point import method
from robustcheck.solvers.proof import cone_program
from scipy.optimize import minimize_scalar

from robustcheck import solvers


@pytest.fixture
def solves(monkeypatch):
    """One entry for each solve by our own method."""
    found, answers = [], search.answers

    def counted(*arguments, **options):
        found.append(options)
        return answers(*arguments, **options)

    monkeypatch.setattr(search, "answers", counted)
    return found


def peak_gain(A, B, C, point_at, frequencies):
    """Return the squared H∞ norm, from a sweep of the frequency."""

    def loss(frequency):
        response = C @ np.linalg.solve(point_at(frequency) * np.eye(len(A)) - A, B)
        return -(np.linalg.norm(response, 2) ** 2)

    best, step = min(frequencies, key=loss), frequencies[1]
    bounds, options = (best - step, best + step), {"xatol": 1e-10}
    return -minimize_scalar(loss, bounds=bounds, method="bounded", options=options).fun


def bounded_real(seed, states, ports, *, is_discrete=False):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(states, states)) / np.sqrt(states)
    B, C = rng.normal(size=(states, ports)), rng.normal(size=(ports, states))
    P, level = cp.Variable((states, states), symmetric=True), cp.Variable()
    if is_discrete:
        A *= 0.8 / np.abs(np.linalg.eigvals(A)).max()
        corner = B.T @ P @ B - level * np.eye(ports)
        lmi = cp.bmat([[A.T @ P @ A - P + C.T @ C, A.T @ P @ B], [B.T @ P @ A, corner]])
        optimum = peak_gain(A, B, C, lambda x: np.exp(1j * x), np.linspace(0, np.pi, 500))
    else:
        A -= 1.5 * np.eye(states)
        lmi = cp.bmat([[A.T @ P + P @ A + C.T @ C, P @ B], [B.T @ P, -level * np.eye(ports)]])
        optimum = peak_gain(A, B, C, lambda x: 1j * x, np.linspace(0, 5, 500))
    return cp.Problem(cp.Minimize(level), [P >> 0, lmi << 0]), optimum


def assert_encloses(found, optimum):
    assert found.lower <= optimum * (1 + 1e-12)
    assert found.upper >= optimum
    assert found.relative_width <= 1e-6


def test_a_dual_that_is_barely_strictly_feasible_takes_one_solve(solves, monkeypatch):
    problem, optimum = bounded_real(5, 10, 5)
    monkeypatch.setattr(method.Method, "can_return", False)
    assert_encloses(solvers.enclose(problem), optimum)
    assert len(solves) == 1
    monkeypatch.setattr(method, "_LAGGING", np.inf)
    solvers.enclose(problem, engine="primal-dual")
    assert len(solves) > 2


def test_the_last_steps_are_repeated_where_they_give_no_proof(solves, monkeypatch):
    problem, optimum = bounded_real(0, 10, 3, is_discrete=True)
    assert_encloses(solvers.enclose(problem), optimum)
    assert len(solves) == 1
    monkeypatch.setattr(method.Method, "can_return", False)
    solvers.enclose(problem, engine="primal-dual")
    assert len(solves) > 2


def test_precise_sums_narrow_the_bounds_of_a_dense_lmi(monkeypatch, tmp_path):
    problem, optimum = bounded_real(2, 14, 6, is_discrete=True)
    assert_encloses(found := solvers.enclose(problem), optimum)
    solvers.save_certificate(found, tmp_path / "proof.json")
    assert solvers.recheck(tmp_path / "proof.json").valid
    monkeypatch.setattr(cone_program, "_MOST_PRECISE", 0)
    assert solvers.enclose(problem).relative_width > 2 * found.relative_width


def test_a_question_of_feasibility_ends_at_the_first_feasible_iterate(monkeypatch):
    A = np.random.default_rng(0).normal(size=(10, 10)) / 4 - 1.5 * np.eye(10)
    P, steps, advance = cp.Variable((10, 10), symmetric=True), [], method.Method.advance
    monkeypatch.setattr(method.Method, "advance", lambda x: steps.append(x) or advance(x))
    found = solvers.enclose(cp.Problem(cp.Minimize(0), [P >> np.eye(10), A.T @ P + P @ A << 0]))
    assert np.linalg.eigvalsh(A.T @ found.point[P] + found.point[P] @ A).max() < 0
    assert 0 < len(steps) <= 3


@pytest.mark.parametrize("equations", [0, 2])
def test_a_root_gives_the_newton_step_where_its_square_is_singular_in_floats(equations):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(rows, 6))).Q for rows in (6, 20))
    root, linear = left * np.logspace(0, -9, 6) @ right.T, rng.normal(size=(6, equations))
    image = right @ rng.normal(size=6)
    step, multipliers = newton.NewtonSystem.from_root(root.copy(), linear).solve(
        root @ image, np.zeros(equations)
    )
    assert linear.T @ step == pytest.approx(np.zeros(equations), abs=1e-12 * np.abs(step).max())
    assert root @ (root.T @ step) + linear @ multipliers == pytest.approx(root @ image, abs=1e-6)
    assert equations or root.T @ step == pytest.approx(image, abs=1e-5)
