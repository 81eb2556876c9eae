"""The exact coefficients, in rational arithmetic, lie within the bounds that are carried along."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.canonicalize import affine, deferred
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.convex import Translator

from robustcheck import InputError, solvers
from tests.helpers import gaussian

exact = np.vectorize(Fraction, otypes=[object])


def exact_parts(array):
    return np.array([exact(np.real(array)), exact(np.imag(array))])


def exact_product(left, right, product):
    (a, b), (c, d) = left, right
    return np.array([product(a, c) - product(b, d), product(a, d) + product(b, c)])


def assert_holds(value, truth):
    """`truth` has the exact real and imaginary part of each entry's coefficient of each unknown."""
    value = value.merged()
    computed, errors = (np.zeros(truth.shape[1:], complex) for _ in range(2))
    computed[value.rows, value.columns - 1] = value.values
    errors[value.rows, value.columns - 1] = value.errors * (1 + 2.0**-30)
    assert (np.abs(exact_parts(computed) - truth) <= exact_parts(errors)).all()
    return errors


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_a_chain_of_products_quotients_and_sums_holds_the_exact_coefficients(
    seed, is_complex, monkeypatch
):
    if seed % 2:  # the way of large products
        monkeypatch.setattr(affine, "_MANY_TERMS", 0)
    rng = np.random.default_rng(seed)

    def draw(*shape):
        values = gaussian(rng, *shape) * 10.0 ** rng.integers(-3, 4, shape)
        return values if is_complex else values.real

    value, truth = Builder().unknowns((5,)), exact_parts(np.eye(5))
    for _ in range(2):
        matrix, factors, divisor = draw(5, 5), draw(5), draw(1)[0]
        inverse = exact_parts(np.conj(divisor)) / np.sum(exact_parts(divisor) ** 2)
        image = exact_product(exact_parts(matrix), truth, np.matmul)
        truth = image - exact_product(exact_parts(factors[:, None]), truth, np.multiply)
        value = matrix @ value - value * factors
        assert_holds(value, truth)
        value, truth = value / divisor, exact_product(inverse, truth, np.multiply)
        assert_holds(value, truth)
        assert_holds(value.imag, np.array([truth[1], 0 * truth[1]]))


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_weights_that_are_carried_back_through_products_hold_the_exact_coefficients(
    seed, is_complex, monkeypatch
):
    monkeypatch.setattr(deferred, "_MANY_ENTRIES", 0)
    rng, X = np.random.default_rng(seed), cp.Variable((4, 4))
    A, B, C = (gaussian(rng, 4, 4) * 10.0 ** rng.integers(-3, 4, (4, 4)) for _ in range(3))
    A, B, C = (each if is_complex else each.real for each in (A, B, C))
    value = Translator().term(cp.trace(A @ (X / 3) @ B @ C)).value
    weights = exact_product(exact_parts(B), exact_parts(C), np.matmul)
    weights = exact_product(weights, exact_parts(A), np.matmul).swapaxes(1, 2) / 3
    errors = assert_holds(value, weights.reshape(2, 1, 16))
    assert (np.abs(errors).ravel() <= 1e-14 * (abs(B) @ abs(C) @ abs(A)).T.ravel()).all()


@pytest.mark.parametrize("count", [2, 3, 7, 64, 1000])
def test_many_terms_in_no_order_are_merged_to_their_exact_sums(count):
    rng = np.random.default_rng(count)
    rows, columns = rng.integers(0, 3, count), rng.integers(1, 4, count)
    values, truth = (
        gaussian(rng, count) * 10.0 ** rng.integers(-9, 9, count),
        exact(np.zeros((2, 3, 3))),
    )
    np.add.at(truth, (slice(None), rows, columns - 1), exact_parts(values))
    value = affine.Affine((3,), rows, columns, values)
    assert_holds(value, truth)
    assert_holds(value.merged() + value.merged() * 0.1, truth * (1 + Fraction(0.1)))


def test_a_product_of_matrices_that_underflows_is_not_taken_for_0(monkeypatch):
    monkeypatch.setattr(affine, "_MANY_TERMS", 0)
    tiny = np.full((2, 2), 2.0**-600)
    value = tiny @ (tiny @ Builder().unknowns((2,)))
    assert_holds(value, np.array([[[Fraction(part, 2**1200)] * 2] * 2 for part in (2, 0)]))


def test_an_imaginary_part_that_underflows_is_not_taken_for_0():
    value = Builder().unknowns((1,)) * (2.0**-600 * 1j) * 2.0**-600
    assert_holds(value, np.array([[[Fraction(0)]], [[Fraction(1, 2**1200)]]]))


def test_a_sum_of_exact_terms_carries_the_error_of_each_addition():
    terms = np.array([[1, 2.0**-60, -1, 2.0**-70, 3]])
    value = terms @ Builder().unknowns().broadcast((5,))
    assert assert_holds(value, exact_parts(terms).sum(axis=2, keepdims=True)).any()


def test_a_product_that_underflows_is_not_taken_for_0():
    value = Builder().unknowns((1,)) * 2.0**-600 * 2.0**-600
    assert_holds(value, np.array([[[Fraction(1, 2**1200)]], [[Fraction(0)]]]))


def test_data_times_a_variable_is_exact_and_needs_no_radii():
    rng, X = np.random.default_rng(0), cp.Variable((3, 3), hermitian=True)
    rules = [X >> 0, cp.real(gaussian(rng, 2, 3) @ X[0]) / 2 <= 0.1, -cp.real(cp.trace(X)) >= -1]
    found = solvers.enclose(cp.Problem(cp.Maximize(cp.real(X[1, 2])), rules))
    assert (found.statement.radii, found.notes) == (None, ())


@pytest.mark.parametrize("big", [1e6, 1e9, 1e12])
def test_digits_that_cancellation_loses_widen_the_bounds_in_place_of_moving_them(big, tmp_path):
    x = cp.Variable()
    found = solvers.enclose(cp.Problem(cp.Minimize(x), [0.1 * x + big * x + 0 * x - big * x >= 1]))
    assert found.lower <= 1 / Fraction(0.1) <= found.upper < 11
    solvers.save_certificate(found, tmp_path / "proof.json")
    assert solvers.recheck(tmp_path / "proof.json")


def test_a_constant_that_is_lost_in_a_sum_widens_the_bounds():
    x = cp.Variable()
    found = solvers.enclose(cp.Problem(cp.Minimize(x), [(x + 1e17) - 1 + 0 * x >= 1e17]))
    assert found.lower <= 1 <= found.upper


def test_a_nonconvex_problem_whose_constants_nearly_cancel_is_refused():
    x = cp.Variable()
    rule = 0.1 * x + 1e12 * x + 0 * x - 1e12 * x <= 1
    with pytest.raises(InputError, match="nearly cancel"):
        solvers.enclose(cp.Problem(cp.Maximize(cp.square(x)), [rule, x >= 0]))


def test_an_exponent_that_is_rounded_has_a_radius():
    x = cp.Variable()
    program = solvers.enclose(cp.Problem(cp.Minimize(x**3), [x >= 2])).statement
    assert 0 < abs(Fraction(program.power[0]) - Fraction(1, 3)) <= program.radius_of.power[0]
