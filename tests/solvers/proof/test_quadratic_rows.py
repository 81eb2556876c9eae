"""Rows of quadratics against the same rows as dense matrices, and against fractions."""

from fractions import Fraction

import numpy as np
import pytest
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.quadratic_rows import Rows

from tests.helpers import gaussian
from tests.solvers.proof.documents import doubles, quadratic_rows
from tests.solvers.proof.exact import EPS, about, exact, holds, padded

both_fields = pytest.mark.parametrize("field", [float, complex])
PAIRS = [(0, 0), (0, 1), (1, 3), (0, 4), (2, 2), (2, 4), (3, 4), (3, 4)]


def drawn(rng, field, *shape):
    return gaussian(rng, *shape) if field is complex else rng.normal(size=shape)


def example(field):
    """Return three rows in two entries of z, three forms and two entries of t, and a point."""
    rng = np.random.default_rng(0)
    terms = [(row, *pair, drawn(rng, field)) for row in (2, 0) for pair in PAIRS]
    forms, linear = drawn(rng, field, 3, 2), rng.normal(size=(3, 2))
    data = quadratic_rows(terms, [1, -2, 3], order=2, forms=forms, linear=linear, field=field)
    return Rows(**data), drawn(rng, field, 2), rng.normal(size=2)


def as_matrices(rows):
    """Return each row's matrix in (Re z, Im z), in fractions."""

    def real_form(number):
        a, b = exact(np.real(number)), exact(np.imag(number))
        return np.block([[a, -b], [b, a]])

    forms = [real_form(form[None]) for form in np.vstack([np.eye(rows.order), rows.forms])]
    matrices = exact(np.zeros((rows.count, 2 * rows.order, 2 * rows.order)))
    for row, left, right, weight in zip(
        rows.rows, rows.left, rows.right, rows.weights, strict=True
    ):
        matrices[row] += forms[left].T @ real_form(np.array([[weight]])) @ forms[right]
    return matrices


def stacked(z):
    return exact(np.append(z.real, z.imag))


def values_at(rows, x, t):
    return as_matrices(rows) @ x @ x + exact(rows.linear) @ t + exact(rows.offsets)


@both_fields
def test_rows_have_the_same_values_in_floating_point_in_discs_and_in_fractions(field):
    rows, z, t = example(field)
    values = values_at(rows, stacked(z), exact(t))
    assert rows.exactly(z, t) == values.tolist()
    assert rows.at(z, t) == about(values.astype(float))
    assert holds(disc := rows.enclosed(Disc(z), Disc(t)), values)
    assert (disc.rad < 100 * EPS * rows.absolute.at(np.abs(z), np.abs(t))).all()


def test_a_disc_of_rows_reaches_their_values_at_the_far_corner():
    """With no negative number in it, every bound on the way is attained there."""
    rows, z, t = example(float)
    rows, z, t = rows.absolute, np.abs(z), np.abs(t)
    disc = rows.enclosed(Disc(z, 0.25), Disc(t, 0.5))
    values = values_at(rows, stacked(z) + exact([0.25, 0.25, 0, 0]), exact(t) + Fraction(1, 2))
    assert holds(disc, values)
    assert disc.high == about(values.astype(float), 1e-7)


def test_a_row_of_many_terms_holds_those_that_round_away():
    rows = Rows(**quadratic_rows([(0, 0, 0, 1), *[(0, 0, 0, EPS / 2)] * 200], [0]))
    disc = rows.enclosed(Disc(np.ones(1)), Disc(np.zeros(0)))
    assert holds(disc, 1 + 100 * Fraction(EPS))
    products = padded(padded(2 * EPS) + 2 * EPS)
    total = padded(products + 201 * EPS)
    assert disc.rad == about(padded(padded(total + EPS) + EPS), 1e-12)  # after two more additions


@both_fields
def test_the_gradients_and_the_matrix_are_those_of_the_dense_rows(field):
    rows, z, _ = example(field)
    matrices, gradients = as_matrices(rows), rows.gradients(rows.extended(z))
    slopes = (matrices + matrices.transpose(0, 2, 1)) @ stacked(z)
    assert np.hstack([gradients.real, -gradients.imag]) == about(slopes.astype(float))
    factors = doubles([0.3, 5, -2])
    expected = exact(factors) @ (matrices @ stacked(z) @ stacked(z))
    assert (z.conj() @ rows.matrix(factors) @ z).real == about(float(expected))


def test_a_disc_of_matrices_covers_the_rounding_and_the_radii_of_the_factors():
    rows = Rows(**quadratic_rows([(0, 0, 0, -3), (1, 1, 1, 5)], [0, 0], forms=[[-2]]))
    for radius in (0, 0.125):
        disc = rows.enclosed_matrix(Disc(doubles([-7, 1]), radius))
        assert disc.mid == 21 + 20
        assert disc.rad[0, 0] == about(padded(padded(rows.rounding * 41 + radius * 23)))


@pytest.mark.parametrize(
    ("terms", "forms", "longest"),
    [
        ([], 0, 0),
        ([(2, 0, 0, 1), (2, 0, 1, 1), (2, 1, 1, 1)], 1, 3),
        ([(0, 0, 1, 1), (1, 0, 1, 1), (2, 0, 1, 1), (3, 1, 1, 1), (4, 0, 2, 1)], 2, 3),
        ([(0, 1, 2, 1), (1, 0, 3, 1), (2, 0, 1, 1), (3, 1, 1, 1), (4, 0, 2, 1)], 3, 1),
    ],
)
def test_the_share_of_rounding_counts_the_forms_and_the_longest_sum(terms, forms, longest):
    """Two complex products with the forms, a sum over a row or a place, and a few single steps."""
    rows = Rows(**quadratic_rows(terms, np.zeros(5), forms=np.ones((forms, 1))))
    assert rows.rounding == (2 * 2 * forms + 2 * longest + 16) * EPS


def test_rows_keep_their_values_when_they_are_picked_out_and_joined():
    rows, z, t = example(complex)
    joined = rows.only(np.array([False, True, True])).followed_by(rows)
    assert joined.at(z, t).tolist() == rows.at(z, t)[[1, 2, 0, 1, 2]].tolist()
