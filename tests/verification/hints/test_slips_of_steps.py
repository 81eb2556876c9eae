import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, problems, strategies

size = strategies.dimensions("n", most=4)
amounts, level = strategies.positive_vectors(size, 0.2, 5), strategies.positive_numbers(0.1, 10)
rates = problems.expression(
    {"gains": amounts, "noise": level, "leak": level},
    lambda gains, noise, leak: np.sum(np.log2(1 + gains**2 / (noise + leak * gains[0]))),
)
product = problems.expression(
    {"A": strategies.real_matrices(size, size), "x": strategies.real_vectors(size)},
    lambda A, x: A @ x + A.T @ (x * x),
)
link = problems.expression({"snr": level, "gain": level}, lambda snr, gain: gain + 10 ** (snr / 10))


def nearest_above(wishes, floors):
    x = cp.Variable(len(wishes))
    return cp.Problem(cp.Minimize(cp.sum_squares(x - wishes)), [x >= floors])


clipping = problems.convex({"wishes": amounts, "floors": amounts}, nearest_above, claims="point")
largest = problems.expression({"x": amounts, "a": level}, lambda x, a: a * x.max())


def rate(signal, rest):
    return np.log(1 + signal / rest)


def in_a_helper(gains, noise, leak):
    total, k = 0, 0
    while k < len(gains):
        total += rate(gains[k] ** 2, noise + leak * gains[0]) + 0.5 * noise
        k += 1
    return total


# Each slip, its problem, and words that its hint must have.
SLIPS = {
    "sign": (lambda A, x: A @ x - A.T @ (x * x), product, "is `A @ x + A.T @ (x * x)`"),
    "transpose": (lambda A, x: A @ x + A @ (x * x), product, "is `A.T @ (x * x)`"),
    "index": (lambda g, n, c: np.sum(np.log2(1 + g**2 / (n + c * g[-1]))), rates, "g[0]"),
    "base": (lambda g, n, c: np.sum(np.log(1 + g**2 / (n + c * g[0]))), rates, "base of a log"),
    "amplitude": (lambda g, n, c: np.sum(np.log2(1 + g / (n + c * g[0]))), rates, "g ** 2"),
    "term": (lambda g, n, c: np.sum(np.log2(1 + g**2 / n)), rates, "leak = 0: look for a term"),
    "decibels": (lambda snr, gain: gain + snr, link, "snr is converted from decibels"),
    "twenty": (lambda snr, gain: gain + 10 ** (snr / 20), link, "snr is multiplied by 2"),
    "one floor": (lambda wishes, floors: np.maximum(wishes, floors[0]), clipping, "is `floors`"),
}


@pytest.mark.parametrize("name", SLIPS)
def test_a_hint_names_the_slip(name):
    formula, problem, words = SLIPS[name]
    assert words in str(check(formula, problem, examples=20).hint)


def test_without_its_source_a_wrong_index_is_narrowed_to_the_lengths():
    hint = check(eval("lambda x, a: a * np.sort(x)[-2:][0]"), largest, examples=20).hint
    assert "every length 1: look for the wrong index" in hint.text


def test_a_length_at_which_nothing_can_go_wrong_gives_no_hint_about_lengths():
    shares = problems.expression({"x": amounts}, lambda x: x**3 / np.sum(x**3))
    hint = check(eval("lambda x: np.exp(x) / np.sum(np.exp(x))"), shares, examples=20).hint
    assert hint is None


@pytest.mark.long
def test_an_edit_that_makes_a_loop_endless_does_not_stop_the_search():
    assert check(in_a_helper, rates, examples=10).verdict == "refuted"


@pytest.mark.long
@pytest.mark.parametrize("start", [0, 0.31, 0.58, 0.96])
@pytest.mark.parametrize("is_logarithmic", [True, False])
def test_a_fault_on_four_per_cent_of_a_range_is_found_on_every_seed(start, is_logarithmic):
    numbers = (
        strategies.positive_numbers(1, np.e) if is_logarithmic else strategies.real_numbers(0, 1)
    )
    inputs = {"x": strategies.complex_vectors(size), "other": numbers, "a": numbers}
    problem = problems.expression(inputs, lambda x, other, a: (1 + a + other) * np.linalg.norm(x))

    def formula(x, other, a):
        is_off = start < (np.log(a) if is_logarithmic else a) < start + 0.04
        return (1 + a + other) * np.linalg.norm(x) * (1.01 if is_off else 1)

    verdicts = {check(formula, problem, seed=seed, diagnose=False).verdict for seed in range(5)}
    assert verdicts == {"refuted"}


def test_the_wrong_end_of_a_spectrum_in_an_iteration_is_not_taken_for_a_sign():
    def step(v, A):
        return np.exp(1j * np.angle(np.linalg.eigvalsh(A)[0] * v - A @ v))

    inputs = {"v": strategies.phases(size), "A": strategies.psd_matrices(size)}
    problem = problems.iteration(inputs, lambda v, A: np.vdot(v, A @ v).real, "v", minimize=True)
    assert check(step, problem, examples=20).hint.kind == "index"


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1])
def test_a_curvature_that_suffices_only_at_order_one_is_no_repair(seed):
    def majoriser(x, A, x0):
        curvature = np.linalg.norm(A, 2)
        step = x - x0
        return np.sum((A @ x0) ** 2) / 2 + (A @ x0) @ (A @ step) + curvature / 2 * (step @ step)

    inputs = {"x": strategies.real_vectors(size), "A": strategies.real_matrices(2, size)}
    problem = problems.surrogate(
        inputs, lambda x, A: np.sum((A @ x) ** 2) / 2, claims="upper-bound"
    )
    hint = check(majoriser, problem, examples=20, seed=seed).hint
    assert hint.kind == "curvature"
    assert "np.linalg.norm(A, 2) ** 2" in hint.text
    assert "curvature * 2" not in hint.text
    tilted = eval("lambda x, A, x0: np.sum((A @ x) ** 2) / 2 + np.sum(np.sin(x - x0))")
    assert "curvature" not in str(check(tilted, problem, examples=20).hint)


@pytest.mark.long
def test_an_edit_that_stops_an_iteration_is_no_repair():
    def too_long(x, A, b):
        return x - 1 / np.linalg.norm(A) * A.T @ (A @ x - b)

    def sweep(x, A, b):
        x = x.copy()
        for i in range(len(x)):
            x[i] = A[:, i] @ b / (A[:, i] @ A[:, i])
        return x

    inputs = {
        "x": strategies.real_vectors(size),
        "A": strategies.real_matrices(5, size),
        "b": strategies.real_vectors(5),
    }
    problem = problems.iteration(inputs, lambda x, A, b: np.sum((A @ x - b) ** 2), minimize=True)
    hint = str(check(too_long, problem, examples=20).hint)
    assert "`0 /" not in hint
    assert "is `(1 / np.linalg.norm(A)) ** 2`" in hint
    assert "conj" not in str(check(sweep, problem, examples=20).hint)


@pytest.mark.long
def test_an_input_that_a_mean_does_not_use_is_named():
    def power(rng, count, gain, leak):
        return (gain * rng.standard_normal(count) + np.log1p(leak)) ** 2

    problem = problems.expectation({"gain": level, "leak": level}, power)
    hint = check(lambda gain, leak: gain**2, problem).hint
    assert "leak = 0: look for a term" in hint.text


def test_a_variable_that_is_never_read_is_put_to_use():
    def formula(gains, noise, leak):
        interference = leak * gains[0]  # noqa: F841
        return np.sum(np.log2(1 + gains**2 / noise))

    assert "noise + interference" in check(formula, rates, examples=20).hint.text


@pytest.mark.long
def test_a_lost_mean_is_found_beside_another_term():
    problem = problems.expression({"x": amounts, "a": level}, lambda x, a: a + x @ x / len(x))
    # Not inside the assert, whose lambdas pytest 8.0 moves away from their place in the source.
    hint = check(lambda x, a: a + x @ x, problem, examples=20).hint
    assert "/ len(x)" in hint.text


@pytest.mark.long
def test_an_iteration_gets_back_its_index_and_its_clip():
    def sweep(x, Q):
        x = x.copy()
        for i in range(len(x)):
            x[i] = (1 - sum(Q[i, j].real * x[i] for j in range(len(x)) if j != i)) / Q[i, i].real
        return x

    def shrink(x, y, a):
        z = (x + y) / 2
        return np.sign(z) * (abs(z) - a / 2)

    x = strategies.real_vectors(size)
    matrices = strategies.definite_matrices(size)
    quadratic = problems.iteration(
        {"x": x, "Q": matrices}, lambda x, Q: x @ Q.real @ x / 2 - x.sum(), minimize=True
    )
    assert "x[j]" in check(sweep, quadratic, examples=20).hint.text
    lasso = problems.iteration(
        {"x": x, "y": strategies.real_vectors(size), "a": level},
        lambda x, y, a: np.sum((x - y) ** 2) / 2 + a * abs(x).sum(),
        minimize=True,
    )
    assert "np.maximum(abs(z) - a / 2, 0)" in check(shrink, lasso, examples=20).hint.text


def test_an_edit_and_the_opposite_optimum_make_one_sentence():
    def farthest(d, radius):
        return d @ d - 2 * radius * np.linalg.norm(d) + radius**2

    inputs = {"d": amounts, "radius": strategies.positive_numbers(0.1, 3)}
    problem = problems.on_ball(inputs, lambda d, radius: (np.eye(len(d)), d, radius, d @ d))
    text = check(farthest, problem, examples=20).hint.text
    assert "`d @ d + 2 * radius * np.linalg.norm(d)`" in text
    assert text.startswith("gives the minimum in place of the maximum on ")


def test_rounding_beside_an_exact_zero_does_not_hide_a_repair():
    def zero_forcing(H):
        return H @ H.T @ np.linalg.inv(H @ H.conj().T)

    problem = problems.expression(
        {"H": strategies.full_rank_matrices(size, 5)}, lambda H: np.eye(len(H))
    )
    assert "+        return H @ H." in check(zero_forcing, problem, examples=20).hint.diff


def test_an_edit_is_tried_although_a_wrong_one_gave_the_same_answer_in_one_case():
    inputs = {"r": strategies.positive_numbers(0.1, 0.9), "n": strategies.integers(1, 12)}
    problem = problems.expression(inputs, lambda r, n: sum(r**k for k in range(n + 1)))
    hint = check(lambda r, n: (1 - r**n) / (1 - r), problem, examples=20).hint
    assert "is `r ** (n + 1)`" in hint.text
