"""Where floating point loses a value, the same code is run with more digits."""

import math

import numpy as np
import pytest
from numpy.linalg import det, inv, norm, slogdet, solve
from robustcheck.verification import check, problems, replay, strategies
from robustcheck.verification.evaluation.runs import by_balls
from scipy import linalg, special

from tests.helpers import gaussian

X = {"x": strategies.positive_numbers()}
RNG = np.random.default_rng(0)
INPUTS = gaussian(RNG, 3, 3), gaussian(RNG, 3), RNG.uniform(0.1, 0.9, 3), 0.7, 2


def accumulated(A, h, p, s, k):
    total = np.zeros(3, complex)
    for index in range(k + 1):
        total += A[index] * p[index]
    total *= s
    return total


def changed_under_another_name(A, h, p, s, k):
    whole = h * 1
    part = whole[:2]
    part += s
    return whole


def closely(function):
    value = np.asarray(function(*INPUTS))
    return value, by_balls(function, INPUTS, np.asarray)


@pytest.mark.parametrize(
    "function",
    [
        accumulated,
        changed_under_another_name,
        lambda A, h, p, s, k: math.log(1 + float(s)) * np.asarray(h) * math.comb(5, k),
        lambda A, h, p, s, k: np.sort(np.clip(p, 0.2, s))[np.argmax(p)] + np.array([s, 1j]),
        lambda A, h, p, s, k: A.conj().T @ solve(A, h) - inv(A + s * np.eye(3))[:, k],
        lambda A, h, p, s, k: det(A) + slogdet(A).logabsdet * slogdet(A.real).sign,
        lambda A, h, p, s, k: np.vdot(h, A @ h) + h.dot(h) + np.trace(np.outer(h, p)),
        lambda A, h, p, s, k: norm(A, axis=0) + norm(h) + norm(A, "fro") + abs(h) ** 3,
        lambda A, h, p, s, k: np.kron(A, np.diag(p)).reshape(-1, order="F")[::5].mean(),
        lambda A, h, p, s, k: np.einsum("ij,j->i", A, h) * np.exp(1j * np.angle(h)).imag,
        lambda A, h, p, s, k: np.log2(p) + np.log10(s) + np.log(h) + np.sqrt(h) + 2**p + p**s,
        lambda A, h, p, s, k: np.arcsin(p) / np.arccos(p) + np.arctan(p) * np.tanh(h) - np.tan(h),
        lambda A, h, p, s, k: special.erf(p) + special.erfc(s) * np.expm1(p) / np.log1p(p),
        lambda A, h, p, s, k: np.maximum(p, 0.5) + np.minimum(p, s) * np.where(p > 0.4, h, 2),
        lambda A, h, p, s, k: np.concatenate([h, p])[1:].cumsum() * np.prod(p) * max(s, 0.2),
    ],
)
def test_more_digits_give_what_numpy_gives(function):
    value, (closer, radius, *_) = closely(function)
    np.testing.assert_allclose(closer, value, rtol=1e-12)
    assert np.all(radius < 1e-10 * np.abs(value).max())


@pytest.mark.parametrize(
    "function",
    [
        lambda A, h, p, s, k: np.float32(s) * p,
        lambda A, h, p, s, k: np.asarray(p, int) * s,
        lambda A, h, p, s, k: np.random.default_rng(0).normal() * s,
        lambda A, h, p, s, k: sum(s * index for index in range(10**5)),
        lambda A, h, p, s, k: norm(A, 2),
        lambda A, h, p, s, k: np.linalg.eigvals(A),
    ],
)
def test_code_that_would_lose_the_digits_gets_none(function):
    assert closely(function)[1] is None


@pytest.mark.parametrize("x", [1e-13, 1e-28])
@pytest.mark.parametrize(
    ("formula", "problem"),
    [
        (lambda x: x / np.log(2), problems.expression(X, lambda x: np.log2(1 + x))),
        (lambda x: 2 * x, problems.expression(X, lambda x: (x + 0.3) ** 2 / 0.3 - 0.3)),
        (lambda x: 2 * x / (1 + x * x), problems.gradient(X, lambda x: np.log(1 + x * x))),
    ],
)
def test_a_term_that_is_absorbed_is_still_judged(formula, problem, x):
    right = replay(formula, problem, x)
    assert right.verdict == "holds"
    assert "768 bits" in right.notes[0]
    assert replay(lambda x: 1.001 * formula(x), problem, x).verdict == "refuted"


def test_a_surrogate_is_judged_there_too():
    problem = problems.surrogate(X, lambda x: np.log(1 + x), claims="upper-bound")
    assert replay(lambda x, x0: x, problem, 3e-20, 1e-20).verdict == "holds"
    assert replay(lambda x, x0: 0.9 * x, problem, 3e-20, 1e-20).verdict == "refuted"


@pytest.mark.parametrize(
    ("formula", "reference", "x"),
    [
        (lambda x: x, lambda x: (1 + x) * (1 / 3) * 3 - 1, 1e-20),
        (lambda x: x, lambda x: np.sin(np.pi - x), 1e-20),
        (lambda x: np.exp(-x), lambda x: np.log(1 + np.exp(-x)), 600.0),
    ],
)
def test_a_rounded_constant_or_the_end_of_the_digits_refutes_nothing(formula, reference, x):
    assert replay(formula, problems.expression(X, reference), x).verdict == "inconclusive"


def test_an_input_that_meets_its_constraint_only_up_to_rounding_refutes_nothing():
    problem = problems.expression(
        {"v": strategies.phases(3), **X}, lambda v, x: norm(v) ** 2 * (1 + x) - 3
    )
    case = replay(lambda v, x: 3 * x, problem, np.exp(1j * np.arange(1, 4)), 1e-20)
    assert case.verdict == "inconclusive"


@pytest.mark.parametrize("log", [np.log, lambda x: special.xlogy(1, x)])
@pytest.mark.parametrize("depth", [1e-17, 1e-15, 1e-14])
def test_a_ripple_below_the_rounding_is_not_taken_for_a_flat_function(log, depth):
    problem = problems.gradient(X, lambda x: log(1 + depth * np.cos(x)))
    assert replay(lambda x: -depth * np.sin(x), problem, 1.0).verdict != "refuted"


@pytest.mark.parametrize(
    "determinant",
    [
        lambda A: det(A).real,
        lambda A: abs(det(A)),
        lambda A: np.prod(np.linalg.cholesky(A).diagonal().real) ** 2,
    ],
)
def test_a_determinant_that_is_all_rounding_refutes_nothing(determinant):
    problem = problems.expression(
        {"h": strategies.complex_vectors(4)},
        lambda h: np.log2(determinant(np.eye(4) + np.outer(h, h.conj()))),
    )
    for h in 1e10 * gaussian(np.random.default_rng(1), 20, 4):
        assert replay(lambda h: np.log2(1 + norm(h) ** 2), problem, h).verdict != "refuted"


def test_a_constant_matrix_is_rounded_in_the_size_of_its_largest_entry():
    unitary = linalg.dft(4, "sqrtn")
    problem = problems.expression(
        {"h": strategies.complex_vectors(4), **X},
        lambda h, x: norm(unitary @ h) ** 2 + x - norm(h) ** 2,
    )
    h = gaussian(np.random.default_rng(1), 4)
    assert replay(lambda h, x: x, problem, h, 1e-20).verdict == "inconclusive"


def filled(x):
    gains = np.zeros(1)
    gains[0] = x
    return 1 - 1 / (1 + gains[0])


@pytest.mark.parametrize("x", [1e-20, 1e-15])
@pytest.mark.parametrize(
    "untraced",
    [
        filled,
        lambda x: np.log(1 + np.asarray(x)),
        lambda x: 1 - 1 / (1 + np.array([x])[0]),
    ],
)
def test_a_term_that_passes_through_a_new_array_keeps_its_digits(untraced, x):
    problem = problems.expression({**X, "width": X["x"]}, lambda x, width: width * x)
    assert replay(lambda x, width: width * untraced(x), problem, x, 1e9).verdict == "holds"


@pytest.mark.parametrize("x", [1e-20, 1e-15])
def test_a_term_that_is_lost_after_a_decomposition_refutes_nothing(x):
    def outage(x):
        return 1 - np.exp(-linalg.svdvals(x * np.eye(1))[0])

    case = replay(outage, problems.expression(X, lambda x: x), x)
    assert case.verdict == "inconclusive"
    assert "the error of the formula is an estimate" in case.notes[0]


def test_zero_does_not_hold_against_a_side_that_only_rounds_to_it():
    problem = problems.expression(X, lambda x: np.log2(1 + x))
    assert replay(lambda x: 0.0, problem, 1e-20).verdict == "refuted"
    assert replay(lambda x: 0.0, problem, 2e-15).verdict == "refuted"
    assert replay(lambda x: special.xlogy(1, 1 + x), problem, 1e-20).verdict == "inconclusive"


@pytest.mark.parametrize("cholesky", [np.linalg.cholesky, linalg.cholesky])
def test_a_factorisation_that_fails_refutes_only_if_the_matrix_is_to_blame(cholesky):
    def verdict(sign, size):
        def formula(h):
            return np.prod(cholesky(np.eye(3) + sign * np.outer(h, h)).diagonal()) ** 2

        problem = problems.expression({"h": strategies.real_vectors(3)}, lambda h: 1 + sign * h @ h)
        return replay(formula, problem, np.full(3, size)).verdict

    assert verdict(1, 5e9) == "inconclusive"
    assert verdict(-1, 5.0) == "refuted"


def test_a_check_in_which_both_sides_underflow_says_so():
    problem = problems.expression(
        {"x": strategies.positive_numbers(1e3, 1e6)}, lambda x: np.exp(-x)
    )
    result = check(lambda x: 7 * np.exp(-2 * x), problem, examples=10)
    assert result.verdict == "inconclusive"
    assert "exactly 0 in every case" in str(result)


def test_cases_of_zero_do_not_make_up_for_those_that_drown():
    inputs = {"x": strategies.positive_numbers(1e-15, 1e-14), "on": strategies.integers(0, 1)}
    problem = problems.expression(inputs, lambda x, on: on * special.xlogy(1, 1 + x))
    assert check(lambda x, on: 1.01 * on * x, problem, examples=30).verdict == "inconclusive"


def test_two_sides_that_both_round_to_zero_are_compared_with_more_digits():
    problem = problems.expression(
        {"x": strategies.positive_numbers(1e-20, 1e-18)}, lambda x: np.log((1 + x) ** 2)
    )
    assert check(lambda x: 2 * np.log(1 + x), problem, examples=10).verdict == "holds"
    assert replay(lambda x: np.log(1 + x), problem, 1e-20).verdict == "refuted"
