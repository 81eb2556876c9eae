"""A region's inequalities hold on all of it, exactly, and touch it where they should."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from flint import acb, arb, ctx
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.quadratic_rows import Rows
from robustcheck.solvers.proof.regions import Region, implied_moduli, is_pinned, planes

from tests.solvers.proof.documents import cone_sizes, doubles, quadratic_rows
from tests.solvers.proof.exact import EPS, about, exact

INF, SLACK = math.inf, 1e-14
FREE = [0, INF]


def limits_of(squares, offsets, cones, ceiling=INF, linear=None, more=()):
    """Row i is Σ_j squares[i][j]·|z_j|² + linear[i]·t + offsets[i], with `more` terms."""
    terms = [(i, j, j, weight) for (i, j), weight in np.ndenumerate(squares) if weight]
    rows = Rows(**quadratic_rows([*terms, *more], offsets, order=len(squares[0]), linear=linear))
    limits = implied_moduli(rows, Cones(**cone_sizes(**cones)), ceiling)
    assert rows.offsets.tolist() == list(offsets)
    return limits


ONE, TWO, EQUATION = {"nonnegative": 1}, {"nonnegative": 2}, {"zero": 1}


@pytest.mark.parametrize(
    ("squares", "offsets", "cones", "more", "expected"),
    [
        ([[0, 0], [-1, -4]], [0, 36], ONE, {}, [[0, 6], [0, 3]]),
        ([[0, 0], [0.25, -1]], [0, -9], ONE, {}, [[6, INF], FREE]),
        ([[0, 0], [4, -1]], [0, 9], ONE, {}, [FREE, FREE]),
        ([[0, 0], [4, 1]], [0, -9], ONE, {}, [FREE, FREE]),
        ([[0, 0], [4, 0]], [0, -36], ONE, {"more": [(1, 1, 1, 0)]}, [[3, INF], FREE]),
        ([[0, 0], [-1, -4]], [0, 36], ONE, {"more": [(1, 0, 1, -9)]}, [FREE, FREE]),
        ([[0, 0], [4, 0]], [0, -36], EQUATION, {}, [[3, 3], FREE]),
        ([[0, 0], [1, 4]], [0, -36], EQUATION, {}, [[0, 6], [0, 3]]),
        ([[0], [-1], [-1]], [0, 4, 9], TWO, {}, [[0, 2]]),
        ([[0], [1], [1]], [0, -9, -4], TWO, {}, [[3, INF]]),
        # The rows of other cones need not be positive, and a t can make up for anything.
        ([[0], [0], [-1]], [0, 9, 4], {"second_order": [2]}, {}, [FREE]),
        ([[0], [-1]], [0, 4], ONE, {"linear": [[0, 0], [0, 1]]}, [FREE]),
        # Beyond these, products of limits could overflow or underflow.
        ([[0, 0], [-1, -0.25]], [0, 0.81e60], ONE, {}, [[0, 0.9e30], FREE]),
        ([[0, 0], [-1, -4]], [0, 1.21e-60], ONE, {}, [[0, 1.1e-30], FREE]),
        # The objective is at most the ceiling, and not at least that.
        ([[4]], [-11], {}, {"ceiling": 25}, [[0, 3]]),
        ([[4]], [-11], {}, {}, [FREE]),
        ([[-4], [0]], [11, 0], EQUATION, {"ceiling": -25}, [[3, INF]]),
        ([[4]], [-11], {}, {"ceiling": 25, "linear": [[1]]}, [FREE]),
    ],
)
def test_sums_of_squares_limit_the_moduli(squares, offsets, cones, more, expected):
    assert limits_of(squares, offsets, cones, **more) == about(doubles(expected))


@pytest.mark.parametrize(
    ("squares", "linear", "cones", "largest"),
    [
        # 2t + 1 ≤ 7 and |z|² ≤ 5t + 10
        ([[0], [-1]], [[0, 2], [0, 5]], ONE, 5),
        ([[0], [-1]], [[-2, 0], [-5, 0]], ONE, 5),
        ([[0], [-1]], [[0, 2], [0, -1]], ONE, INF),
        ([[0], [-1]], [[0, 2], [1, 5]], ONE, INF),
        ([[0], [-1]], [[2, 1], [5, 0]], ONE, INF),
        ([[-1], [-1]], [[0, 2], [0, 5]], ONE, INF),
        # As an equation it would be used in both directions, and the ceiling gives only one.
        ([[0], [-1]], [[0, 2], [0, 5]], EQUATION, INF),
    ],
)
def test_the_ceiling_limits_a_t_that_is_the_whole_objective(squares, linear, cones, largest):
    assert limits_of(squares, [1, 10], cones, 7, linear) == about(doubles([[0, largest]]))


def test_limits_are_rounded_outward():
    for weight, offset, slope in np.random.default_rng(0).uniform(1, 9, (30, 3)).tolist():
        low, high = limits_of([[0], [weight]], [0, -offset], EQUATION)[0]
        assert Fraction(low) ** 2 < Fraction(offset) / Fraction(weight) < Fraction(high) ** 2
        assert is_pinned((low, high))
        # Here the ceiling and the offset cancel, and leave their rounding.
        cancelling = -slope / weight * offset * (1 - 1e-13)
        high = limits_of([[0], [-1]], [0, cancelling], ONE, offset, [[weight], [slope]])[0, 1]
        t = Fraction(offset) / Fraction(weight)
        assert Fraction(high) ** 2 >= Fraction(slope) * t + Fraction(cancelling)


def test_the_limit_from_a_ceiling_has_room_for_each_rounding():
    """t ≤ 1 and |z|² ≤ 4t − 4. In 4 EPS: 2 for the ceiling, 1 for the ratio, 2 for the product."""
    high = limits_of([[0], [-1]], [0, -4], ONE, 1, [[1], [4]])[0, 1]
    assert high**2 == about(5 * 4 * EPS, 1e-7)


def test_limits_are_pinned_only_up_to_the_slack():
    assert is_pinned((3, 3 * (1 + SLACK)))
    assert not is_pinned((3, 3 * (1 + 1.1 * SLACK)))


RANGES = [(0.0, INF), (0.7, INF), (0.0, 1.3), (0.3, 1.7), (0.6, 0.6)]


@pytest.mark.parametrize(("first", "second"), list(product(RANGES, RANGES)))
def test_planes_lie_below_the_product_and_touch_it_at_their_corner(first, second):
    found = planes(first, second)
    has_second_corner = all(low < high < INF for low, high in (first, second))
    assert len(found) == 1 + has_second_corner
    grids = [exact(np.linspace(low, min(high, 9), 3)) for low, high in (first, second)]
    for corner, (alpha, beta, gamma) in enumerate(exact(found)):
        assert all(alpha * a * a + beta * b * b + gamma <= a * b for a, b in product(*grids))
        a, b = exact([first[corner], second[corner]])
        gap = a * b - (alpha * a * a + beta * b * b + gamma)
        assert float(gap) == pytest.approx(2 * SLACK * float(a * b), rel=0.05, abs=1e-30)


def test_splitting_a_modulus_keeps_all_else():
    region = Region({0: (1.0, 4.0), 1: (2.0, 3.0)}, {(0, 1): (0.0, 0.25)})
    assert region.split(0, 0, 3.0, is_complex=True) == [
        Region({0: each, 1: (2.0, 3.0)}, region.arcs) for each in ((1, 3), (3, 4))
    ]
    for place in (1.1e-30, 0.9e30):
        parts = Region().split(1, 1, place, is_complex=False)
        assert [part.moduli for part in parts] == [{1: (0, place)}, {1: (place, INF)}]


def test_arcs_cover_the_circle_or_both_signs():
    def arcs(region, place, is_complex=True):
        return [part.arcs[0, 1] for part in region.split(0, 1, place, is_complex=is_complex)]

    assert arcs(Region(), 0) == [(0, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 1)]
    assert arcs(Region(), 1) == [(1, 1.25), (1.25, 1.5), (1.5, 1.75), (1.75, 2)]
    assert arcs(Region(), 0.3, is_complex=False) == [(0, 0), (0.5, 0.5)]
    assert arcs(Region({}, {(0, 1): (1.25, 1.5)}), 1.3) == [(1.25, 1.3), (1.3, 1.5)]


def cuts_of(region, implied=(FREE, FREE), field=complex):
    rows = Rows(**quadratic_rows([], [0], order=2, linear=[[0, 0, 0]], field=field))
    cuts = region.cuts(rows, doubles(implied))
    assert cuts.weights.dtype == field
    assert cuts.linear.tolist() == [[0, 0, 0]] * cuts.count
    return cuts


def precisely(cuts, moduli, turns):
    """Return the cuts at z = (a, b·exp(2πj·turns)), in 400 bits."""
    with ctx.workprec(400):
        z = [acb(moduli[0]), moduli[1] * acb(2 * turns).exp_pi_i()]
        values = [arb(offset) for offset in cuts.offsets.tolist()]
        terms = (each.tolist() for each in (cuts.rows, cuts.left, cuts.right, cuts.weights))
        for row, left, right, weight in zip(*terms, strict=True):
            values[row] += (weight * z[left].conjugate() * z[right]).real
        return doubles(list(map(float, values)))


def test_a_range_of_moduli_gives_a_cut_at_each_end_that_is_neither_0_nor_infinite():
    cuts = cuts_of(Region({0: (0.7, 3.0), 1: (0.0, INF)}), field=float)
    assert precisely(cuts, (0.7, 1), 0) == about([0.49 * SLACK, 9 - 0.49], 0.05)
    assert precisely(cuts, (3, 1), 0) == about([9 - 0.49, 9 * SLACK], 0.05)


@pytest.mark.parametrize("arc", [(0.1, 0.35), (1.7, 1.7000001), (0.9, 1.05)])
@pytest.mark.parametrize(
    ("first", "second", "count"),
    [
        ((0.3, 1.7), (0.5, 2.0), 4),
        ((0.6, 0.6), (0.5, INF), 3),
        ((0.5, 1.0), (0.6, 0.6), 3),
        ((0.6, 0.6), (2.0, 2.0), 1),
    ],
)
def test_the_cuts_of_an_arc_hold_on_it_and_each_touches_an_end(arc, first, second, count):
    cuts = cuts_of(Region({}, {(0, 1): arc}), (first, second))
    assert cuts.count == count
    points = product(product(first, (second[0], min(second[1], 9))), np.linspace(*arc, 3).tolist())
    values = np.array([precisely(cuts, moduli, turns) for moduli, turns in points])
    assert (values.min(axis=0) > 0).all()
    assert (values.min(axis=0) < 20 * SLACK).all()


def test_both_sides_of_an_arc_are_moved_out_by_the_slack():
    cuts = cuts_of(Region({}, {(0, 1): (0.125, 0.25)}))
    at_ends = precisely(cuts, (1, 1), 0.125)[-2], precisely(cuts, (1, 1), 0.25)[-1]
    assert at_ends == about([2 * math.pi * SLACK] * 2, 0.05)


@pytest.mark.parametrize(("turns", "sign"), [(0.0, 1), (0.5, -1)])
def test_a_real_arc_fixes_the_sign_of_the_product(turns, sign):
    cuts = cuts_of(Region({}, {(0, 1): (turns, turns)}), field=float)
    assert cuts.exactly(doubles([2, 3]), np.zeros(3)) == [6 * sign]


def test_a_region_is_limited_by_its_splits_and_by_the_problem():
    implied = doubles([[1, 5], [0.5, 5]])
    assert Region({0: (2.0, 9.0)}).limits(0, implied) == (2, 5)
    assert Region({0: (0.5, 3.0)}).limits(0, implied) == (1, 3)
    assert Region().limits(1, implied) == (0.5, 5)
