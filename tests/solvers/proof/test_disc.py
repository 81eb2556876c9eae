"""Each operation's radius, against exact results and against its a priori error bound.

The bounds have room to spare, so no input shows that each of their terms is needed. They are
therefore also written out here, and a change to one has to be argued in both places.
"""

import operator
from fractions import Fraction

import numpy as np
import pytest
from robustcheck.solvers.proof.disc import Disc, bordered, unit_entries, unit_rows, up

from tests.solvers.proof.exact import EPS, TINY, about, corners, exact, holds, padded

# Exact operands leave only rounding in the radius, and wide ones show how radii are carried on.
operand_radii = pytest.mark.parametrize(("r", "s"), [(0, 0), (0.25, 0), (0, 0.5), (0.25, 0.5)])


def test_up_covers_a_sum_of_a_million_terms_that_all_round_away():
    lost = np.append(1, np.full(2**20 - 1, EPS / 2))
    assert np.cumsum(lost)[-1] == 1
    assert up(1.0) >= 1 + (2**20 - 1) * Fraction(EPS / 2)
    assert up(1.0) == padded(1.0)


def test_up_covers_underflow_with_a_number_whose_square_is_normal():
    assert up(1e-200 * 1e-200) == TINY
    assert up(0.0) ** 2 > np.finfo(float).smallest_normal


@operand_radii
def test_the_radius_of_a_sum_or_difference_has_one_rounding(r, s):
    total, difference = Disc(-7.0, r) + Disc(4.0, s), Disc(-7.0, r) - Disc(4.0, s)
    assert (total.mid, total.rad) == (-3, about(padded(r + s + 3 * EPS)))
    assert (difference.mid, difference.rad) == (-11, about(padded(r + s + 11 * EPS)))


@operand_radii
def test_the_radius_of_a_product_covers_a_complex_rounding(r, s):
    product = Disc(3 + 4j, r) * Disc(-7.0, s)
    assert product.mid == -21 - 28j
    assert product.rad == about(padded(2 * EPS * 35 + 5 * s + 7 * r + r * s))


@operand_radii
def test_the_radius_of_a_matrix_product_grows_with_its_inner_length(r, s):
    product = Disc([[3.0, -4, 1], [0, 2, 0]], r) @ Disc([1.0, 2, -5], s)
    assert product.mid.tolist() == [-10, 4]
    rounding = 2 * (3 + 2) * EPS * np.array([16, 4])
    assert product.rad == about(padded(rounding + np.array([8, 2]) * s + 8 * r + 3 * r * s))


def test_a_matrix_product_keeps_a_radius_that_only_some_entries_have():
    partly, weights = Disc([1.0, 1], np.array([0, 0.25])), Disc([3.0, 8])
    assert (partly @ weights).rad == (weights @ partly).rad == about(2, 1e-8)


@pytest.mark.parametrize("r", [0, 0.25])
def test_the_radii_of_a_modulus_a_square_and_a_long_sum(r):
    modulus, square = abs(Disc(3 - 4j, r)), Disc(3 - 4j, r).abs2()
    assert (modulus.mid, modulus.rad) == (5, about(padded(r + 4 * EPS * 5)))
    assert (square.mid, square.rad) == (25, about(padded(2 * EPS * 25 + 10 * r + r * r)))
    total = Disc([[1.0, -2, 4], [0, 0, 8]], r).sum()
    assert total.mid.tolist() == [3, 8]
    assert total.rad == about(padded(3 * r + 3 * EPS * np.array([7, 8])))


def test_a_modulus_is_kept_clear_of_the_subnormal_range():
    assert Disc([0, -5e-324, -1]).size.tolist() == [0, TINY, 1]
    assert abs(Disc(5e-324)).rad == about(padded(TINY))
    # The modulus is √2 · 2⁻¹⁰⁷⁴, which rounds to 2⁻¹⁰⁷⁴. A large factor would magnify that error.
    product = Disc(complex(5e-324, 5e-324)) * Disc(0.0, 1e300)
    assert Fraction(product.rad) ** 2 >= 2 * (Fraction(5e-324) * Fraction(1e300)) ** 2


def test_a_root_and_a_quotient_span_their_ends_and_the_rounding_of_those():
    assert (Disc(6.5, 2.5).sqrt().mid, Disc(6.5, 2.5).sqrt().rad) == about((2.5, padded(0.5)))
    # The ends of 4 are 4 − 2 EPS and 4 + 4 EPS, whose roots round to 2 − EPS and 2.
    assert Disc(4.0).sqrt().rad == about(padded(EPS / 2 + 2 * EPS * 2))
    assert (Disc(1.0, 3.0).sqrt().mid, Disc(1.0, 3.0).sqrt().rad) == (1, padded(1 + 2 * EPS * 2))
    quotient = Disc(-8.0) / Disc(3.0, 1.0)
    assert (quotient.mid, quotient.rad) == about((-3, padded(padded(1))))


@pytest.mark.parametrize("divisor", [Disc(1.0, 1.0), Disc(-2.0), Disc(0.0), Disc(5e-324)])
@np.errstate(over="ignore")
def test_a_quotient_by_what_may_not_be_positive_is_nan(divisor):
    assert np.isnan((Disc(1.0) / divisor).mid)


@pytest.mark.parametrize(
    "operation", [operator.add, operator.sub, operator.mul, operator.matmul, operator.truediv]
)
@pytest.mark.parametrize("width", [0, 1e-17, 0.3])
@pytest.mark.parametrize("scale", [1, 1e-320])
def test_a_result_holds_the_exact_one_at_every_corner_of_its_operands(operation, width, scale):
    rng = np.random.default_rng(0)
    left, right = scale * rng.normal(size=2), rng.uniform(1, 2, 2) / 3
    left, right = Disc(left, width * np.abs(left)), Disc(right, width * right)
    result = operation(left, right)
    for x in corners(left.mid, left.rad):
        assert all(holds(result, operation(x, y)) for y in corners(right.mid, right.rad))


def test_a_long_sum_holds_the_terms_that_round_away():
    terms = np.column_stack([np.ones(2), np.full((2, 400), EPS / 2)]).copy(order="F")
    assert holds(Disc(terms).sum(), exact(terms).sum(axis=1))
    assert holds(Disc(terms) @ np.ones(401), exact(terms).sum(axis=1))


@pytest.mark.parametrize("shape", [(), (1,)])
def test_the_ends_are_rounded_outward(shape):
    disc = Disc(np.full(shape, 1 + 9j), 1e-20)
    assert (disc.low, disc.high) == (1 - EPS / 2, 1 + EPS)
    assert (Disc(np.full(shape, 3.0), 1).low, Disc(np.full(shape, 3.0), 1).high) == about((2, 4))


@pytest.mark.parametrize("mid", [np.inf, -np.inf, [np.inf], [-np.inf]])
def test_a_midpoint_that_overflowed_has_no_ends(mid):
    assert np.isnan([Disc(mid, 1.0).low, Disc(mid, 1.0).high]).all()


def test_rearranging_a_disc_keeps_each_radius_with_its_entry():
    disc = Disc([[1j, 2], [3, 4j]], np.array([[0.1, 0.2], [0.3, 0.4]]))
    assert (disc.H.mid[0].tolist(), disc.H.rad[0].tolist()) == ([-1j, 3], [0.1, 0.3])
    whole = bordered(disc, Disc([5j, 6], np.array([0.5, 0.6])), 7.0)
    assert whole.mid.tolist() == [[1j, 2, 5j], [3, 4j, 6], [-5j, 6, 7]]
    assert whole.rad.tolist() == [[0.1, 0.2, 0.5], [0.3, 0.4, 0.6], [0.5, 0.6, 0]]
    assert (-disc.conj())[0].mid.tolist() == [1j, -2]


def test_normalised_rows_and_entries_hold_the_exact_ones():
    fifths = np.array([[Fraction(3, 5), Fraction(-4, 5)]])
    assert holds(rows := unit_rows(np.array([[3.0, -4]])), fifths)
    assert (rows.rad < 20 * EPS).all()
    entry = unit_entries(np.array(3 - 4j))
    assert holds(Disc([entry.mid.real, entry.mid.imag], entry.rad), fifths[0])
    assert entry.rad < 20 * EPS
