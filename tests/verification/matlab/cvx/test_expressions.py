"""A function of an expression that is held to given numbers equals that function of the numbers."""

import numpy as np
import pytest
from scipy.special import logsumexp

from tests.helpers import needs_octave
from tests.verification.matlab.cvx.running import A, H, R, b, block, g, h, runner_of

pytestmark = needs_octave

# Octave computes each of these on numbers too. X is complex and 2×3, and T is real and 2×3×2.
LINEAR = [
    *("X'", "X.'", "-X + conj(X) / 2", "real(X) - 2 * imag(X)", "1 + X - [1; 2]", "+X .* [1 2 3]"),
    *("X * R", "H' * X", "R \\ X'", "X / R", "2 .\\ X", "X ./ H", "X(2, end) * H", "X(:).' * 1i"),
    *("X(:, [3 1])", "X(end)", "X(logical([1 0]), :)", "X(:, 2:1)", "T(:, end)", "T(2, :, 2)"),
    *("[X; 1 2 3]", "[zeros(2), X; ones(1, 5)]", "[X(1) -X(2)\n 3, 4]", "[[], X, X]"),
    *("cat(3, X, H)", "blkdiag(X, 2)", "repmat(X, 2, 1)", "reshape(X, [], 2)", "vec(X)"),
    *("permute(T, [3 1 2])", "squeeze(T(1, :, :))", "fliplr(X)", "flipud(X)", "rot90(X)"),
    *("circshift(X, 1, 2)", "tril(X)", "triu(X, 1)", "diag(X(1, :))", "diag(X, 1)"),
    *("toeplitz(X(1, :))", "toeplitz(X(:, 1), X(1, :))", "hankel(X(1, :))", "full(sparse(X))"),
    *("sum(X)", "sum(X, 2)", "sum(T, 3)", "sum(T, 'all')", "sum(X(1, :))", "mean(T, 2)"),
    *("cumsum(X, 2)", "diff(X, 1, 2)", "diff(X(1, :), 2)", "diff(X)", "trace(X * H')"),
    *("trace(sum(T(:, 1:2, :), 3))", "mean(T, 3) * A'", "[sum(T, 3); X]"),
    *("dot(h, X(1, :))", "dot(X, H, 2)", "kron(H, X)", "kron(X, [1 2])", "conv(X(1, :), [1 2])"),
    *("sparse([1 2 1], [1 1 1], X(1, :), 2, 2)", "polyval(X(1, :), [2 3])", "sym(X * H')"),
    "trace(ones(8, 2) * X * reshape(1:24, 3, 8) * magic(8))",
    "1i * magic(8) * (ones(8, 2) * X * reshape(1:24, 3, 8))",
    "[size(T), numel(X), length(X), ndims(T), isempty(X), isreal(T), isvector(X)] + 0 * X(1)",
]
# A product of order 50 is not multiplied out until more than a few of its entries are needed.
LARGE = "(exp(1i * (1:50)' * [1 2]) * X * cos((1:3)' * (1:50)))"
LINEAR += [
    each.replace("P", LARGE)
    for each in (
        *("P", "diag(P)", "diag(P, -48)", "P(3, [7 2])", "P(end)", "P(:, 2:1)", "P - P"),
        *("diag(real(2 * P + P / 3) - X(1) * magic(50))", "trace(-P + 1 - X(2))", "(P + P)'"),
        *("diag(P .* magic(50) - eye(50))", "ones(2, 50) * (P - 1)", "diag((P + 1) * magic(50))"),
        *("P + (1:50)", "diag(magic(50) * P)", "sum(real(P))"),
    )
]
ASSIGNMENTS = [
    f"z = {LARGE}; for k = 1:300, z = 1 - z; end",
    "z = zeros(2, 4); z(:, 2:4) = X;",
    "z = X; z(1, :) = 7; z(3, 4) = X(1);",
    "z = X; z(:, 2) = [];",
    "z = []; for k = 1:3, z(end + 1) = X(k); end",
    "clear z; if true, z(2, 2) = X(1); else z(1) = 0; end",
    "s = struct('f', ones(1, 2)); s.f(2) = X(1); c = {}; c{2}(3) = X(2); z = [s.f, c{2}];",
]
HELD = (
    "variable X(2, 3) complex",
    "variable T(2, 3, 2)",
    "X == H;",
    "T == cat(3, real(H), imag(H));",
)
GIVEN = "X = H; T = cat(3, real(H), imag(H));"
BOTH_WAYS = {
    text: f"{GIVEN} {statement}\nexpected = z;\n"
    + block(*HELD, statement, then="y = [isequal(size(z), size(expected)); z(:) - expected(:)];")
    for text, statement in {
        **{x: f"z = {x};" for x in LINEAR},
        **{x: x for x in ASSIGNMENTS},
    }.items()
}

eigenvalues = np.linalg.eigvalsh(R)
# With x = b, p = g, w = h, X = H, Y = A and S = R.
CONVEX = {
    "abs(w)": np.abs(h),
    "exp(x) + 2 .^ x": np.exp(b) + 2**b,
    "max(x) + max(x, 0.1) + max(0, x)": b.max() + np.maximum(b, 0.1) + np.maximum(b, 0),
    "max(Y, [], 2)": A.max(axis=1),
    "[norm(w), norm(w, 1), norm(x, Inf), norm(x, 'inf'), norm(x, 3)]": [
        *(np.linalg.norm(h, order) for order in (2, 1)),
        *(np.linalg.norm(b, order) for order in (np.inf, np.inf, 3)),
    ],
    "[norm(X), norm(X, 'fro'), norm(X, 1), norm(X, Inf), norm_nuc(X), sigma_max(Y)]": [
        *(np.linalg.norm(H, order) for order in (2, "fro", 1, np.inf, "nuc")),
        np.linalg.norm(A, 2),
    ],
    "norms(X, 2, 2)": np.linalg.norm(H, axis=1),
    "norms(Y, 1)": np.abs(A).sum(axis=0),
    "square(x) + x .^ 4 + x .^ 6 + square_pos(x)": b**2 + b**4 + b**6 + np.maximum(b, 0) ** 2,
    "square_abs(w) + pow_abs(w, 1.5) + conj(w) .* w": 2 * np.abs(h) ** 2 + np.abs(h) ** 1.5,
    "pow_pos(x, 3) + pos(x) + 2 * x .* x": np.maximum(b, 0) ** 3 + np.maximum(b, 0) + 2 * b**2,
    "pow_p(p, [2; -2; 1.5]) + inv_pos(p) + p .^ 2.5": g ** np.array([2, -2, 1.5]) + 1 / g + g**2.5,
    "square_pos(norm(w))": np.linalg.norm(h) ** 2,
    "[sum_square(Y), sum_square_abs(w), sum_square_pos(x)]": [
        *(A**2).sum(axis=0),
        np.linalg.norm(h) ** 2,
        np.sum(np.maximum(b, 0) ** 2),
    ],
    "[quad_form(w, R), w' * R * w, w' * (R * w), (H * w - 1)' * (H * w - 1), x' * x]": [
        *[(h.conj() @ R @ h).real] * 3,
        np.linalg.norm(H @ h - 1) ** 2,
        b @ b,
    ],
    "(A * p)' * diag(1:5) * (A * p) + quad_form(p, eye(3), g, 2)": (A @ g) ** 2 @ np.arange(1, 6)
    + 2 * g @ g
    + 2,
    "quad_over_lin(w, p(1)) + quad_pos_over_lin(x, p(2))": np.linalg.norm(h) ** 2 / 3
    + np.sum(np.maximum(b, 0) ** 2),
    "quad_over_lin(X, p.')": np.sum(np.abs(H) ** 2, axis=0) / g,
    "quad_over_lin(x(1:3), p, 2)": b[:3] ** 2 / g,
    "huber(x, 0.5) + huber_pos(x) + berhu(x, 0.5)": np.where(abs(b) < 0.5, b**2, abs(b) - 0.25)
    + np.where(b < 1, np.maximum(b, 0) ** 2, 2 * b - 1)
    + np.where(abs(b) < 0.5, abs(b), b**2 + 0.25),
    "huber_circ(w, 0.5)": np.linalg.norm(h) - 0.25,
    "rel_entr(p, 2) + kl_div(1, p)": g * np.log(g / 2) - np.log(g) - 1 + g,
    "log_sum_exp(Y, 2)": logsumexp(A, axis=1),
    "[sum_largest(x, 2), norm_largest(w, 2), norms_largest(Y, 5)]": [
        np.sort(b)[-2:].sum(),
        np.sort(np.abs(h))[-2:].sum(),
        *np.abs(A).sum(axis=0),
    ],
    "[std(x), var(x, 1), avg_abs_dev(x), avg_abs_dev_med(x)]": [
        *(b.std(ddof=1), b.var()),
        *(np.abs(b - centre).mean() for centre in (b.mean(), np.median(b))),
    ],
    "prod_inv(p) + polyval([2 1 3], x(1))": 1 / g.prod() + 2 * b[0] ** 2 + b[0] + 3,
    "[lambda_max(S), lambda_sum_largest(S, 2), trace_inv(S), det_inv(S), matrix_frac(w, S)]": [
        *(eigenvalues[-1], eigenvalues[1:].sum(), np.sum(1 / eigenvalues), 1 / eigenvalues.prod()),
        (h.conj() @ np.linalg.solve(R, h)).real,
    ],
    "matrix_frac(w, R)": (h.conj() @ np.linalg.solve(R, h)).real,
}
CONCAVE = {
    "log(p) + log2(1 + p) + sqrt(p) + p .^ 0.3 + entr(p)": (1 - g) * np.log(g)
    + np.log2(1 + g)
    + g**0.5
    + g**0.3,
    "[min(x), min(Y), sum_smallest(x, 2)]": [b.min(), *A.min(axis=0), np.sort(b)[:2].sum()],
    "[geo_mean(p), geo_mean(p, 1, [1 2 1]), sum_log(p), log_prod(p)]": [
        *(g.prod() ** (1 / 3), np.prod(g ** (np.array([1, 2, 1]) / 4))),
        *[np.log(g).sum()] * 2,
    ],
    "[lambda_min(S), lambda_sum_smallest(S, 2), log_det(S), det_rootn(S), trace_sqrtm(S)]": [
        *(eigenvalues[0], eigenvalues[:2].sum(), np.log(eigenvalues).sum()),
        *(eigenvalues.prod() ** (1 / 3), np.sqrt(eigenvalues).sum()),
    ],
}
DECLARED = (
    *("variables x(5) p(3) Y(5,3)", "variable w(3) complex", "variable X(2,3) complex"),
    *("variable S(3,3) hermitian", "x == b; p == g; Y == A; w == h; X == H; S == R;"),
)
AS_EXPRESSIONS = {
    text: f"x = b; p = g; Y = A; w = h; X = H; S = R; numbers = {text};\n"
    + block(
        *DECLARED,
        f"z = {text};",
        f"{sense} sum(z(:))",
        then="y = {z, numbers, cvx_optval};",
    )
    for sense, table in (("minimize", CONVEX), ("maximize", CONCAVE))
    for text in table
}
OUTSIDE = (
    "y = [inv_pos(-1), pow_p(-1, 0.5), pow_p(-1, 2), entr(-1), rel_entr(0, 0), geo_mean([1 -1]), "
    "log_det([1 2; 2 1]), log_det([1 1; 0 1]), trace_inv(-1), quad_over_lin(1, -1)];"
)
# Multiplied out, P would have 250 million coefficients.
FINE_GRID = "S = exp(1i * (0:15)' * (1:1000));\n" + block(
    "variable W(16, 16) hermitian semidefinite",
    "P = real(S' * W * S - 0 * eye(1000));",
    "gains = diag(P);",
    "maximize(gains(7))",
    "trace(W) <= 1;",
    then="y = P(7, 7);",
)
run = runner_of([*BOTH_WAYS.values(), *AS_EXPRESSIONS.values(), OUTSIDE, FINE_GRID])


@pytest.mark.parametrize("text", BOTH_WAYS)
def test_a_linear_function_acts_as_it_does_on_numbers(run, text):
    has_same_size, *differences = np.atleast_1d(run(BOTH_WAYS[text]))
    assert has_same_size
    assert np.abs(differences).max(initial=0) < 1e-7


@pytest.mark.parametrize("text", AS_EXPRESSIONS)
def test_a_nonlinear_function_has_its_value_in_a_block_and_on_numbers(run, text):
    expected = (CONVEX | CONCAVE)[text]
    in_block, on_numbers, optimum = run(AS_EXPRESSIONS[text])
    assert np.squeeze(on_numbers) == pytest.approx(expected, rel=1e-12)
    assert np.squeeze(in_block) == pytest.approx(expected, rel=1e-5)
    assert optimum.item() == pytest.approx(np.sum(expected), rel=1e-6)


def test_outside_its_domain_a_function_of_numbers_is_infinite(run):
    assert run(OUTSIDE).tolist() == [x and x * np.inf for x in (1, -1, 1, -1, 0, -1, -1, -1, 1, 1)]


def test_the_diagonal_of_a_sum_of_products_on_a_fine_grid_is_within_reach(run):
    assert run(FINE_GRID) == pytest.approx(16, rel=1e-6)
