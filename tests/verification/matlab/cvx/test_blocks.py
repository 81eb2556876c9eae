"""Declarations, constraints, modes, statuses and multipliers, against optima that are known."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.effort import Effort
from robustcheck.solvers.general import enclose_any
from robustcheck.verification.engine.calling import CannotRun, Undecided
from robustcheck.verification.matlab.cvx.solving import _best_unproven
from robustcheck.verification.matlab.failures import MatlabError

from tests.helpers import needs_octave
from tests.verification.matlab.cvx.running import A, H, R, b, block, g, h, runner_of

pytestmark = needs_octave
values, vectors = np.linalg.eigh(R)
fit = np.linalg.lstsq(A, b)[0]
SQUARE = A[:3] + 1j * A[2:]


def nearest(declaration, target="A(1:3, :) + 1i * A(3:5, :)"):
    return block(declaration, f"minimize(norm(X - ({target}), 'fro'))", then="y = X;")


def along_diagonals(matrix):
    means = {k: np.diagonal(matrix, k).mean() for k in range(-2, 3)}
    return np.array([[means[j - i] for j in range(3)] for i in range(3)])


def semidefinite_part(matrix):
    own, basis = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    return basis * np.maximum(own, 0) @ basis.conj().T


POINTS = {
    nearest("variable X(3,3) symmetric"): (SQUARE + SQUARE.T).real / 2,
    nearest("variable X(3, 3) hermitian;"): (SQUARE + SQUARE.conj().T) / 2,
    nearest("variable X([3 3]) complex symmetric"): (SQUARE + SQUARE.T) / 2,
    nearest("variable X(3,3) skew symmetric"): (SQUARE - SQUARE.T).real / 2,
    nearest("variable X(3,3) lower triangular complex"): np.tril(SQUARE),
    nearest("variable X(3,3) banded(0, 1)"): np.triu(np.tril(SQUARE.real, 1)),
    nearest("variable X(3,3) diagonal nonnegative"): np.diag(SQUARE.real.diagonal().clip(0)),
    nearest("variable X(3,3) hermitian toeplitz"): along_diagonals((SQUARE + SQUARE.conj().T) / 2),
    nearest("variable X(3,3) hankel"): along_diagonals(SQUARE.real[::-1])[::-1],
    nearest("variable X(3,3) semidefinite"): semidefinite_part(SQUARE.real),
    nearest("variable X(3,3) complex semidefinite"): semidefinite_part(SQUARE),
    nearest("nonnegative variable X(numel(g), 4 -1)"): SQUARE.real.clip(0),
    nearest("variable X(3,3) complex\nX == semidefinite(3);"): semidefinite_part(SQUARE.real),
    nearest("variable X(3,3) complex\nX <In> hermitian_semidefinite(3)"): semidefinite_part(SQUARE),
    nearest("variable X(3,3) complex\nsemidefinite(3, true) == X;"): semidefinite_part(SQUARE),
    nearest("variable X(3,3)\nX == 2 * semidefinite(3);"): semidefinite_part(SQUARE.real),
    nearest("variable X(3,3)\n-0.2 <= X <= 0.3;"): SQUARE.real.clip(-0.2, 0.3),
    nearest("variable X(3)\nX >=0\nX < [Inf; 0.5; Inf]", "g"): [3, 0.5, 0.5],
    nearest("variable X(3)\nX == simplex(3);", "g"): [1, 0, 0],
    nearest("variable X(3)\n{X(1:2), X(3)} <In> lorentz(2);", "[3; 4; 0]"): [1.5, 2, 2.5],
    nearest("variable X(3) integer\nX >= -5; X <= 5;", "[1.4; -2.7; 9]"): [1, -3, 5],
    nearest("variable X(3) binary", "[0.4; 0.7; 9]"): [0, 1, 1],
    nearest("eval(['variable X(' '3) nonnegative'])", "[1; -1; 2]"): [1, 0, 2],
}
OPTIMA = {
    block("variable x(3)", "minimize norm(A*x - b, 2)"): np.linalg.norm(A @ fit - b),
    block(
        "variable w(3) complex", "maximize real(h'*w) - ...\n 1", "subject to", "norm(w) <= 2;"
    ): 2 * np.linalg.norm(h) - 1,
    block("variable t", "minimise -t", "t <= 3", mode="quiet"): -3,
    block("variable t, maximise (t) + (1), subject to, t <= 3;"): 4,
    block("cvx_solver mosek", "cvx_precision best", "cvx_quiet(true);", "variable t", "t >= 1;"): 0,
    block("variable t", "minimize(t)", "t * eye(3) >= R;", mode="sdp quiet"): values[-1],
    block("variable t", "maximize(t)", "t * eye(3) <= R; [t; t] <= 99;", mode="SDP"): values[0],
    block("variable t", "minimize(t)", "[R, h; h', t] >= 0;", mode="sdp"): (
        h.conj() @ np.linalg.solve(R, h)
    ).real,
    block("variable t", "minimize(t)", "[1, t; t, 1] >= 0;"): 0,
    block("variable t", "minimize(t)", "[1, t; t, 1] >= 0;", mode="sdp"): -1,
    # An inequality holds its matrix symmetric, so t is 0.
    block("variable t", "minimize(t)", "[1, t; 0, 1] >= 0;", mode="sdp", then="y = 1 + t;"): 1,
    block(
        "variable W(3,3,2) hermitian semidefinite",
        "maximize(H(1,:) * W(:,:,1) * H(1,:)' + trace(R * W(:,:,2)))",
        "for k = 1:2, trace(W(:,:,k)) == k; end",
    ): np.linalg.norm(H[0]) ** 2 + 2 * values[-1],
    block(
        "variables w d",
        "expression area(2)",
        "area(1) = w * d; area(2) = w;",
        "maximize(w * d ^ 2)",
        "w + d <= 3; w / d <= 5;",
        mode="gp",
    ): 4,
    # Only the first entry of u has a skew part. What rounding leaves of the others' is none.
    block(
        *("variable u(3) complex", "B = fft(eye(3)) / sqrt(3);", "minimize(real(u(2)))"),
        "B * toeplitz(u) * B' >= 0; real(u(1)) == 1;",
        mode="sdp",
    ): -1,
    block(
        *("variable X(3,3)", "B = A * (1 + 1e-13);", "minimize(trace(X) + 2 * X(1, 2))"),
        "A * X * B' >= 0; diag(X) == 1;",
        mode="sdp",
    ): 1,
    block(
        *("variable d(3)", "B = fft(eye(3)) / sqrt(3);", "minimize(norm(d - g))"),
        "C = B' * (B * diag(d)); C(1, 2) == 0; imag(C) == 0; d - Inf <= 0;",
        then="y = 1 + cvx_optval;",
    ): 1,
    block("variable p(3)", "maximize(prod(p))", "g' * p <= 3;", mode="gp"): 1 / g.prod(),
    block(
        "variable w(3) complex",
        "minimize(sum_square_abs(w))",
        "real(1e-7 * h' * w) >= 3e-7;",
    ): 9 / np.linalg.norm(h) ** 2,
    block("variable v(3) complex", "maximize(square_abs(h.' * v))", "abs(v) == 1;"): np.abs(h).sum()
    ** 2,
    block("variable w(3) complex", "maximize(w' * R * w)", "w' * w <= 2;"): 2 * values[-1],
    block("variable p", "maximize(log(1 + 5 * p) / (1 + p))", "0 <= p <= 10;"): 0.8972806406182438,
    block("variable x", "minimize(x ^ 3)", "-2 <= x <= 1;"): -8,
    block("variables x y z", "minimize(z)", "{x, y, z} == exponential(); x == 2; y == 1;"): np.e**2,
    block("variables x y z", "minimize(y + z)", "{x, y, z} == rotated_lorentz(1); x == 2;"): 4,
    block("variable c", "minimize(c)", "[1; 4; c] == nonneg_poly_coeffs(2);"): 4,
    block("variable t", "minimize(t)", "t >= 2; 0 * t >= 0;", then="y = t + (1i < 0.5);"): 3,
}
MULTIPLIERS = {
    block(
        *("variable p(3) nonnegative", "dual variable price", "maximize sum(log(1 + g .* p))"),
        "price : sum(p) <= 2;",
        then="y = price;",
    ): 0.6,
    block(
        *("variable x(3)", "dual variables left right", "minimize(g' * x)"),
        "left : x(1:2) == 1; 1 == x(3) : right;",
        then="y = [left; right];",
    ): [3, 1, -0.5],
    block(
        *("variable x(3)", "dual variables prices{3}", "minimize(g' * x)"),
        "for k = 1:3, prices{k} : x(k) >= k; end",
        then="y = [prices{:}];",
    ): g,
    block(
        *("variable w(3) complex", "dual variable y", "minimize(real(h' * w))", "y : w == 1i;"),
        then="",
    ): h,
    block(
        *("variable t", "dual variable Y", "minimize(t)", "Y : t * eye(3) >= R;"),
        mode="sdp",
        then="y = Y;",
    ): np.outer(vectors[:, -1], vectors[:, -1].conj()),
}
STATUSES = {
    block(*lines, then=f"y = [strcmp(cvx_status, '{status}'), cvx_optval, x];"): expected
    for status, lines, expected in [
        ("Solved", ("variable x", "maximize(x)", "x <= 1"), [1, 1]),
        ("Infeasible", ("variable x", "maximize(x)", "x <= 1; x >= 2"), [-np.inf, np.nan]),
        ("Infeasible", ("variable x", "x <= 1; x >= 2"), [np.inf, np.nan]),
        ("Unbounded", ("variable x", "minimize(x)", "x <= 1"), [-np.inf, np.nan]),
    ]
} | {
    block(*lines, mode="gp", then=f"y = [strcmp(cvx_status, '{status}'), cvx_optval, x];"): expected
    for status, lines, expected in [
        ("Unbounded", ("variables x r", "minimize(x)", "x * r <= 1"), [0, np.nan]),
        ("Unbounded", ("variables x r", "maximize(x)", "x * r <= 1"), [np.inf, np.nan]),
        (
            "Infeasible",
            ("variables x r", "minimize(x)", "x * r <= 1; x * r >= 2"),
            [np.inf, np.nan],
        ),
    ]
}
REFUSALS = {
    block("variable x(2,2)", "maximize(det(x))"): "det of an expression is not read",
    block("variable x", "maximize(log_normcdf(x))"): "log_normcdf is not read",
    block("variable x(2)", "maximize(max(x))"): "max is used against its curvature",
    block("variable x complex", "x >= 1;"): r"an inequality takes real values.*real\(…\)",
    block("variable x complex", "minimize(x)"): "the objective takes real values",
    block("variable x", "x ~= 1;"): "~= is no constraint",
    block("variable x(2,2) circulant"): "the keyword circulant",
    block("variable x(2,3)", "x >= 0;", mode="sdp"): "takes a square matrix",
    block("variable x(2,2)", "x >= 1;", mode="sdp"): "only with one of its size, or with 0",
    block("variable x", "minimize(x)", "maximize(x)"): "at most one objective",
    block("variable x", mode="separable"): "cvx_begin separable is not read",
    block("variable x(2000, 2000)"): "the limit is a million",
    block("variable x", "if x, end"): "Octave cannot run|no value before cvx_end",
    block("variable x", "f = @() x;", then="") + block("f() >= 1;"): "an earlier block",
    "variable x(3)": "outside cvx_begin and cvx_end",
}
WRONG_SIZES = [
    block("variable x(4)", "minimize(norm(A * x))"),
    block("variable x(3)", "x >= [1; 2];"),
    block("variable x(3)", "x(4) >= 0;"),
    block("variable x(3)", "minimize(x)"),
]
WITH_NAN = block("variable x", "x >= NaN;")
# The set is one point on a circle, whose multipliers do not exist.
UNPROVEN = block("variable x(2)", "maximize(x(2))", "norm(x) <= 1; x(1) >= 1;")
DINKELBACH = """gains = [178.26618670140183; 50.905446096047686; 23.766367568371296]; ratio = 0;
for step = 1:8
  cvx_begin
    variable p(3) nonnegative
    maximize sum(log(1 + gains .* p)) - ratio * (sum(p) + 0.1)
    sum(p) <= 0.4604449849544513;
  cvx_end
  ratio = sum(log(1 + gains .* p)) / (sum(p) + 0.1);
end
y = cvx_optval / ratio;"""
PIECES = [*POINTS, *OPTIMA, *MULTIPLIERS, *STATUSES, *REFUSALS, *WRONG_SIZES]
run = runner_of([*PIECES, WITH_NAN, UNPROVEN, DINKELBACH])


def first_line(piece):
    return " ".join(piece.splitlines()[1:3])[:60]


@pytest.mark.parametrize("piece", POINTS, ids=first_line)
def test_a_variable_keeps_to_its_structure_and_its_sets(run, piece):
    assert run(piece) == pytest.approx(np.array(POINTS[piece]), abs=2e-4)


@pytest.mark.parametrize("piece", OPTIMA, ids=first_line)
def test_a_block_has_its_optimum(run, piece):
    assert run(piece) == pytest.approx(OPTIMA[piece], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("piece", MULTIPLIERS, ids=first_line)
def test_a_dual_variable_is_the_multiplier_of_its_constraint(run, piece):
    assert run(piece) == pytest.approx(np.array(MULTIPLIERS[piece]), abs=2e-4)


@pytest.mark.parametrize("piece", STATUSES, ids=first_line)
def test_the_status_comes_with_the_values_that_the_guide_gives(run, piece):
    assert run(piece) == pytest.approx([1, *STATUSES[piece]], nan_ok=True)


@pytest.mark.parametrize("piece", REFUSALS, ids=first_line)
def test_what_is_not_read_is_refused_by_name_with_its_line(run, piece):
    with pytest.raises(CannotRun, match=REFUSALS[piece]) as caught:
        run(piece)
    assert type(caught.value) is CannotRun
    assert "(pieces, line" in str(caught.value)


@pytest.mark.parametrize("piece", WRONG_SIZES, ids=first_line)
def test_sizes_that_do_not_fit_are_the_functions_own_error(run, piece):
    with pytest.raises(MatlabError, match="pieces, line"):
        run(piece)


@pytest.mark.parametrize(
    ("piece", "cause"), [(WITH_NAN, "holds NaN"), (UNPROVEN, r"line \d+ of pieces was not solved")]
)
def test_a_block_with_no_proven_answer_decides_nothing(run, piece, cause):
    with pytest.raises(Undecided, match=cause):
        run(piece)


def test_an_optimum_that_cancels_to_nearly_zero_is_solved(run):
    assert abs(run(DINKELBACH)) < 1e-9


def test_an_unproven_block_holds_the_solvers_point_if_that_is_better():
    # The penalty is 1e9 times the gain, so a point with room for a proof loses much of the gain.
    w, X = np.exp(1j * np.arange(6)) / 6**0.5, cp.Variable((6, 6), hermitian=True)
    gain = cp.real(w.conj() @ X @ w)
    objective = 1e-13 * gain - 1e-4 * (cp.real(cp.trace(X)) - gain)
    problem = cp.Problem(cp.Maximize(objective), [X >> 0, cp.real(cp.diag(X)) <= 1 / 6])
    found, tester = enclose_any(problem, Effort())
    best = tester.objective(_best_unproven(found, tester))
    assert abs(best - 1e-13) < abs(found.lower - 1e-13) / 10
