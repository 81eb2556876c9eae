"""Problems that are symmetric, singular or dependent only up to rounding, and their notes."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.canonicalize.problem import canonicalize
from robustcheck.solvers.presolve import null_spaces
from robustcheck.solvers.presolve.conic import presolved

from robustcheck import solvers
from tests.helpers import assert_encloses, gaussian

RNG = np.random.default_rng(6)
A, Z = RNG.normal(size=(3, 3)), gaussian(RNG, 4, 4)
# Hermitian only to about 1e-13, as an inverse is.
INVERSE = np.linalg.inv(Z @ np.diag([1, 0.1, 0.01, 1e-3]) @ Z.conj().T)


def assert_proves(problem, optimum, note, tmp_path):
    found = solvers.enclose(problem)
    assert_encloses(found, optimum)
    assert any(note in each for each in found.notes) if note else found.notes == ()
    solvers.save_certificate(found, tmp_path / "proof.json")
    assert solvers.recheck(tmp_path / "proof.json")


def test_a_congruence_with_a_rounded_factor_is_symmetric(tmp_path):
    X = cp.Variable((3, 3), symmetric=True)
    goal = cp.Maximize(cp.lambda_min(0.3 * A @ X @ A.T))
    optimum = 0.3 / np.sum(np.linalg.svdvals(A) ** -2.0)
    assert_proves(cp.Problem(goal, [X >> 0, cp.trace(X) == 1]), optimum, "Hermitian", tmp_path)


def test_a_congruence_in_single_precision_is_symmetric_too():
    X, single = cp.Variable((3, 3), PSD=True), A.astype(np.float32)
    goal = cp.Maximize(cp.lambda_min(np.float32(0.3) * single @ X @ single.T))
    found = solvers.enclose(cp.Problem(goal, [cp.trace(X) == 1]))
    optimum = 0.3 / np.sum(np.linalg.svdvals(A) ** -2.0)
    assert [found.lower, found.upper] == pytest.approx([optimum] * 2, rel=1e-5)


def test_the_imaginary_part_of_a_trace_with_a_rounded_inverse_is_no_equation(tmp_path):
    X = cp.Variable((4, 4), hermitian=True)
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(X))), [X >> 0, cp.trace(INVERSE @ X) == 1])
    assert_proves(problem, 1 / np.linalg.eigvalsh(INVERSE)[-1], "cancel", tmp_path)


def test_terms_that_cancel_on_paper_force_nothing_and_free_nothing(tmp_path):
    x, y = cp.Variable(), cp.Variable()
    nothing = 0.1 * x + 0.2 * x - 0.3 * x
    assert_proves(cp.Problem(cp.Maximize(x), [nothing == 0, x <= 1]), 1, "cancel", tmp_path)
    assert_proves(cp.Problem(cp.Minimize(y), [nothing + y >= 1]), 1, "cancel", tmp_path)
    # Here the proof covers the trace that is left, so nothing is taken as exact.
    assert_proves(cp.Problem(cp.Minimize(y), [nothing + y >= 1, cp.abs(x) <= 1]), 1, "", tmp_path)


def test_two_opposite_inequalities_with_rounded_coefficients_are_taken_as_exact(tmp_path):
    x = cp.Variable(3)
    row = A[0] @ (A @ x)
    optimum = 1 / np.linalg.norm(A[0] @ A)
    problem = cp.Problem(cp.Minimize(cp.norm(x)), [row <= 1, row >= 1])
    assert_proves(problem, optimum, "multiplied out", tmp_path)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e8])
@pytest.mark.parametrize("nodes", [4, 7])
def test_a_laplacian_inequality_is_proven_although_it_is_always_singular(nodes, unit, tmp_path):
    incidence = np.eye(nodes) - np.roll(np.eye(nodes), 1, axis=0)
    w, level = cp.Variable(nodes, nonneg=True), cp.Variable()
    laplacian = incidence @ cp.diag(w) @ incidence.T
    rules = [laplacian >> level * (np.eye(nodes) - 1 / nodes), cp.sum(w) == nodes * unit]
    optimum = unit * (2 - 2 * np.cos(2 * np.pi / nodes))
    assert_proves(cp.Problem(cp.Maximize(level), rules), optimum, "always singular", tmp_path)


def test_a_faint_constant_along_a_null_direction_is_data():
    w, projector = cp.Variable(), np.eye(3) - 1 / 3
    found = solvers.enclose(
        cp.Problem(cp.Minimize(w), [w * projector >> 1e-14 * np.eye(3), w >= 1])
    )
    assert found.upper == np.inf


@pytest.mark.parametrize("unit", [1e-9, 1])
def test_a_matrix_with_a_given_null_vector_is_proven(unit, tmp_path):
    X, (g, h) = cp.Variable((4, 4), hermitian=True), Z[:2]
    rules = [X >> 0, cp.trace(X) == 1, X @ (unit * g) == 0]
    optimum = np.vdot(h, h).real - abs(np.vdot(g, h)) ** 2 / np.vdot(g, g).real
    problem = cp.Problem(cp.Maximize(cp.real(h.conj() @ X @ h)), rules)
    assert_proves(problem, optimum, "always singular", tmp_path)


def test_a_row_and_column_of_exact_zeros_need_no_note(tmp_path):
    x = cp.Variable()
    rule = cp.bmat([[x, 1, 0], [1, x, 0], [0, 0, 0]]) >> 0
    assert_proves(cp.Problem(cp.Minimize(x), [rule]), 1, "", tmp_path)


def growing(rate, steps):
    x, u = cp.Variable(steps + 1), cp.Variable(steps)
    rest = 0.1 / (rate - 1)
    least = rest + (5 - rest) * rate ** np.arange(steps + 1.0)
    return x, u, [x[0] == 5, x[1:] == rate * x[:-1] + u, cp.abs(u) <= 0.1], least


@pytest.mark.parametrize(("rate", "steps"), [(1.5, 50), (10, 9)])
@pytest.mark.parametrize(("norm", "p"), [(cp.norm1, 1), (cp.sum_squares, 2)])
def test_a_state_that_grows_over_nine_decades_is_proven(norm, p, rate, steps, tmp_path):
    x, _, rules, least = growing(rate, steps)
    assert_proves(cp.Problem(cp.Minimize(norm(x)), rules), np.sum(least**p), "", tmp_path)


def test_the_furthest_that_a_growing_system_can_reach_is_proven(tmp_path):
    system, steps = 2 * np.linalg.qr(A).Q, 30
    x, u = cp.Variable((3, steps + 1)), cp.Variable((3, steps))
    rules = [x[:, 0] == 1, x[:, 1:] == system @ x[:, :-1] + u, cp.abs(u) <= 1]
    gains = [np.linalg.matrix_power(system, k).sum(axis=0) for k in range(steps + 1)]
    optimum = gains[-1].sum() + np.abs(gains[:-1]).sum()
    assert_proves(cp.Problem(cp.Maximize(cp.sum(x[:, -1])), rules), optimum, "", tmp_path)


def test_a_state_that_grows_over_fifteen_decades_is_not_a_flat_direction(tmp_path):
    _, u, rules, _ = growing(2, 50)
    assert_proves(cp.Problem(cp.Minimize(cp.sum_squares(u - 0.05) + 1), rules), 1, "", tmp_path)


@pytest.mark.parametrize(
    ("rules", "note"),
    [
        (lambda x: [cp.abs(x) == 1, x[0] == 1], ""),
        (lambda x: [cp.square(x) == x], ""),
        (lambda x: [cp.square(x) == 0.3 * x], "multiplied out"),
        (lambda x: [cp.sum_squares(A @ (A @ x)) <= 1], "multiplied out"),
        (lambda x: [cp.sum_squares(x) <= 1, A[0] @ x == 0.1], "were solved for"),
        (lambda x: [cp.abs(x) == 0.3, cp.sum_squares(x) <= 0.27], "that the equations meet"),
    ],
)
def test_a_nonconvex_problem_says_what_was_taken_as_exact(rules, note):
    x = cp.Variable(3)
    found = solvers.enclose(cp.Problem(cp.Maximize(cp.sum_squares(A @ x)), rules(x)))
    assert found.relative_width < 1e-6
    assert any(note in each for each in found.notes) if note else found.notes == ()


def test_an_unknown_that_two_semidefinite_blocks_share_is_counted_once():
    W = cp.Variable((3, 3), symmetric=True)
    spread = W[0, 0] + 2 * W[1, 1] + W[2, 2] - 2 * W[0, 1] - 2 * W[1, 2]
    rules = [W[:2, :2] >> 0, W[1:, 1:] >> 0, W[0, 0] == 1, spread <= 0]
    assert_encloses(solvers.enclose(cp.Problem(cp.Minimize(W[2, 2]), rules)), 1, width=np.inf)


@pytest.mark.parametrize("ratio", [1e-6, 1e-9])
def test_a_faint_entry_that_makes_a_matrix_indefinite_is_data(ratio):
    X, x = cp.Variable((2, 2), PSD=True), cp.Variable(2)
    rules = [X[0, 0] >= 1, X[0, 0] <= ratio**2 * X[1, 1]]
    assert_encloses(solvers.enclose(cp.Problem(cp.Minimize(X[1, 1]), rules)), ratio**-2)
    rules = [X[0, 0] <= ratio * X[0, 1], X[1, 1] <= 1]
    assert_encloses(solvers.enclose(cp.Problem(cp.Maximize(X[0, 0]), rules)), ratio**2)
    saddle = cp.Minimize(cp.quad_form(x, np.diag([1, -1e-13])))
    rules = [cp.abs(x[1]) <= 10**6.5, x[0] >= 1.5]
    assert_encloses(solvers.enclose(cp.Problem(saddle, rules)), 1.25, width=np.inf)


def test_an_asymmetry_that_is_faint_only_beside_another_row_is_data():
    X = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Minimize(X[1, 1]), [np.array([[1e13, 1], [0, 1]]) == X])
    assert solvers.enclose(problem).upper == np.inf


def test_the_effective_resistance_of_a_path_is_proven_with_its_singular_laplacian(tmp_path):
    w, incidence = cp.Variable(2, nonneg=True), np.array([[1, 0], [-1, 1], [0, -1.0]])
    resistance = cp.matrix_frac(np.array([1, 0, -1.0]), incidence @ cp.diag(w) @ incidence.T)
    assert_proves(cp.Problem(cp.Minimize(resistance), [cp.sum(w) <= 1]), 4, "singular", tmp_path)


def test_only_rows_whose_diagonal_has_one_sign_are_tested_for_a_null_space(monkeypatch):
    root_of, tested = null_spaces.root_of, []
    monkeypatch.setattr(null_spaces, "root_of", lambda P: tested.append(P) or root_of(P))
    X = cp.Variable((5, 5), symmetric=True)
    rules = [X >> 0, X >= 0, X[0, 1] == 0, X[2, 2] == X[3, 3], cp.trace(X) == 1, X[4, 4] <= 0]
    assert len(presolved(canonicalize(cp.Problem(cp.Minimize(0), rules))).confinements) == 1
    np.testing.assert_array_equal(tested, [-np.diag([0, 0, 0, 0, 1])])


def test_large_and_small_blocks_are_stacked_in_their_order():
    rng, x = np.random.default_rng(0), cp.Variable(50)
    matrices = [rng.normal(size=(rows, 50)) for rows in (1, 2, 50, 60, 1, 70, 3)]
    rules = [each @ x + each @ x >= index for index, each in enumerate(matrices)]
    program = presolved(canonicalize(cp.Problem(cp.Minimize(0), rules))).program
    np.testing.assert_array_equal(program.matrix.packed()[0], 2 * np.vstack(matrices))
    np.testing.assert_array_equal(-program.offsets, np.repeat(range(7), list(map(len, matrices))))


def test_a_null_confines_a_hermitian_matrix_that_equations_keep_real():
    # A real R with a null at f has one at conj(f) too, which leaves it the directions beside both.
    f, h = np.exp(0.7j * np.arange(5)), np.arange(1.0, 6)
    R = cp.Variable((5, 5), hermitian=True)
    rules = [cp.real(R) >> 0, cp.imag(R) == 0, cp.real(cp.trace(R)) <= 1]
    rules.append(cp.trace(np.outer(f, f.conj()) @ R) == 0)
    found = solvers.enclose(cp.Problem(cp.Maximize(cp.real(h @ R @ h)), rules))
    expected = np.linalg.lstsq(np.column_stack([f.real, f.imag]), h)[1].item()
    assert found.lower == pytest.approx(expected, rel=1e-6)
    assert found.upper == pytest.approx(expected, rel=1e-6)
