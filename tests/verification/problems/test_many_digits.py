"""Where floating point loses a value, the same code is run with more digits."""

import numpy as np
import pytest
from numpy.linalg import det, inv, norm, slogdet, solve
from robustcheck.verification import problems, replay, strategies
from robustcheck.verification.problems.floating.refining import refined
from scipy import special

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


def closely(function):
    value = np.asarray(function(*INPUTS))
    return value, refined(function, INPUTS, np.asarray, (value, np.full(value.shape, np.inf)))


@pytest.mark.parametrize(
    "function",
    [
        accumulated,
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
    value, (closer, radius) = closely(function)
    np.testing.assert_allclose(closer, value, rtol=1e-12)
    assert np.all(radius < 1e-10 * np.abs(value).max())


def changed_under_another_name(A, h, p, s, k):
    whole = h * 1
    part = whole[:2]
    part += s
    return whole


@pytest.mark.parametrize(
    "function",
    [
        changed_under_another_name,
        lambda A, h, p, s, k: float(s) * p,
        lambda A, h, p, s, k: np.asarray(h) * s,
        lambda A, h, p, s, k: norm(A, 2),
        lambda A, h, p, s, k: np.linalg.eigvals(A),
        lambda A, h, p, s, k: 1.5,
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
