"""Nonconvex quadratic programs that are small enough to solve on paper."""

import math
from fractions import Fraction

import numpy as np
import pytest
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.quadratic_point import Candidate, _jacobian, attained
from robustcheck.solvers.proof.quadratic_rows import Rows
from robustcheck.solvers.proof.recheck import prove

from tests.solvers.proof.documents import (
    LEAF,
    bounds,
    cone_sizes,
    doubles,
    integers,
    passes,
    quadratic_program,
    quadratic_rows,
)
from tests.solvers.proof.exact import EPS, about, holds, padded

INF, ONE, EQUATION = math.inf, {"nonnegative": 1}, {"zero": 1}


def least_square(cones=ONE, **evidence):
    """Minimise x² + 5 such that x² − 4 lies in the cone. The optimum is 9."""
    rows = quadratic_rows([(0, 0, 0, 1), (1, 0, 0, 1)], [5, -4])
    return quadratic_program(rows, cones, **evidence)


def value_near(rows, cones, z, t=(), fixed=(), margin=1.0):
    point = Candidate(np.array(z, rows["forms"].dtype), doubles(t), integers(fixed))
    with np.errstate(all="ignore"):
        return attained(Rows(**rows), Cones(**cone_sizes(**cones)), point, margin)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (7, 14)),
        ({"sign": -1.0, "scale": 3.0}, (-42, -21)),
        ({"root": True, "scale": 4.0}, (2 * math.sqrt(7), 2 * math.sqrt(14))),
        ({"z": None, "root": True}, (math.sqrt(7), INF)),
        ({"leaves": None, "root": True}, (-INF, math.sqrt(14))),
        ({"leaves": [[1, 0.5]], "places": [6]}, (6, 14)),
        ({"leaves": [[1, 0.5]], "places": [-6], "root": True}, (0, math.sqrt(14))),
        ({"leaves": [[1, 0.5]], "places": [0.25], "root": True}, (0.5, math.sqrt(14))),
    ],
)
def test_a_point_and_a_multiplier_give_their_values(options, expected):
    assert bounds(least_square(**{"z": [3], "leaves": [[1, 0.5]]} | options)) == about(expected)


def test_the_scale_and_the_root_are_rounded_outward():
    for value, scale in np.random.default_rng(0).uniform(0.1, 0.9, (40, 2)).tolist():
        for power in (1, 2):
            program = prove(least_square(scale=scale, root=power == 2)).statement
            lower, upper = map(Fraction, program.restored(value, value))
            assert lower**power < Fraction(value) * Fraction(scale) < upper**power


@pytest.mark.parametrize("start", [2.0, 2 + 1e-9, 2.01, -1.99])
@pytest.mark.parametrize("unit", [1, 2.0**-40])
def test_a_point_near_an_equation_gives_a_disc_that_holds_the_value_on_it(start, unit):
    rows = quadratic_rows([(0, 0, 0, 1), (1, 1, 1, unit)], [0, -36 * unit], forms=[[3]])
    value = value_near(rows, EQUATION, [start])
    assert holds(value, 4)
    assert value.rad < 2.1 * abs(start**2 - 4) + 200 * EPS


@pytest.mark.parametrize(("margin", "room"), [(1, 1 / 4), (2, 3 / 16), (0.6, 5 / 36)])
@pytest.mark.parametrize("z", [1, 1j, 0.6 - 0.8j])
def test_the_fixed_point_test_passes_as_far_as_its_second_order_term_lets_it(margin, room, z):
    """For |z|² = 1 + r from |z| = 1, ρ is 2·margin·r and a step at most kρ/2: r + (kρ/2)² ≤ ρ."""
    k = abs(z.real) + abs(z.imag)
    largest = 4 * room / k**2

    def passes_with(r):
        rows = quadratic_rows([(1, 0, 0, 1)], [0, -1 - r], field=complex)
        return passes(value_near, rows, EQUATION, [z], margin=margin)

    assert passes_with(0.999 * largest)
    assert not passes_with(1.001 * largest)


def test_a_complex_point_is_moved_in_both_parts_and_t_with_it():
    """Re z = 1, Im z = 2 and t = |z|², where z is the product with an entry that is fixed at 1."""
    terms = [(1, 0, 1, 1), (2, 0, 1, -1j), (3, 1, 1, 1)]
    linear = [[1], [0], [0], [-1]]
    rows = quadratic_rows(terms, [0, -1, -2, 0], order=2, linear=linear, field=complex)
    for z, t in ((1 + 2j, 5.001), (1 + 2.001j, 1 + 2.001**2), (1.001 + 2j, 5)):
        assert holds(value := value_near(rows, {"zero": 3}, [1, z], [t], fixed=[0]), 5)
        assert value.rad < 0.05


def test_the_rounding_in_the_jacobian_counts():
    """The forms (1 + 2⁻ᵏ)x and x nearly cancel, which leaves a slope of 2⁻ᵏ, known to 70 EPS."""

    def passes_with(k):
        terms = [(1, 0, 2, 1), (1, 0, 3, -1)]
        rows = quadratic_rows(terms, [0, 2.0**-k], order=2, forms=[[0, 1 + 2.0**-k], [0, 1]])
        return passes(value_near, rows, EQUATION, [1, 0], fixed=[0], margin=1)

    assert passes_with(45)
    assert not passes_with(46)


@pytest.mark.parametrize("field", [float, complex])
def test_the_jacobian_has_a_column_for_each_part_that_moves_and_its_a_priori_radii(field):
    """The row is |3z|² + 5t, and its form 3z has a radius of 2(1 + 2) EPS times its modulus."""
    rows = Rows(**quadratic_rows([(0, 1, 1, 1)], [0], forms=[[3]], linear=[[5, 7]], field=field))
    z = doubles([3 - 4j if field is complex else 5])
    slopes, radii, entries = _jacobian(rows, z, np.array([True, True, False]))
    radius = padded(2 * 3 * padded(padded(6 * EPS * 15) + rows.rounding * 15))
    count = 3 if field is complex else 2
    assert slopes[0].tolist() == [18 * z[0].real, 5, 18 * z[0].imag][:count]
    assert radii[0] == about([radius, 0, radius][:count])
    assert entries.tolist() == [0, 1, 0][:count]


def test_the_box_of_a_linear_equation_is_twice_the_margin_times_its_residual():
    """The step and the radius are each padded, and then the three operations that evaluate t."""
    rows = quadratic_rows([], [0, -1], linear=[[1], [1]])
    assert value_near(rows, EQUATION, [0], [0]).rad == about(2 * padded(1) ** 5)
    assert passes(value_near, rows, EQUATION, [0], [0], margin=0.5 + 1e-9)
    assert not passes(value_near, rows, EQUATION, [0], [0], margin=0.5 + 1e-10)


def test_every_equation_must_pass_the_fixed_point_test():
    """t = 0 holds, and x² + 1 = 0 never does."""
    rows = quadratic_rows([(2, 0, 0, 1)], [0, 0, 1], linear=[[0], [1], [0]])
    assert not passes(value_near, rows, {"zero": 2}, [1], [0])


def test_the_upper_bound_holds_where_the_equations_move_the_point():
    assert 9 < bounds(least_square(EQUATION, z=[1.99]))[1] < 9.1


def test_the_defect_of_the_inverse_counts(monkeypatch):
    rows, inverse = quadratic_rows([], [0, -1], linear=[[0], [1]]), np.linalg.inv
    for factor, expected in ((0.51, True), (0.49, False), (1.49, True), (1.51, False)):
        monkeypatch.setattr(np.linalg, "inv", lambda matrix, f=factor: f * inverse(matrix))
        assert passes(value_near, rows, EQUATION, [0], [0]) == expected


def test_inequalities_must_hold_wherever_the_equations_may_move_the_point():
    """x = 2.01 nearly meets x² = 4, and meets x² ≥ 4.01. No x meets both."""
    rows = quadratic_rows([(1, 0, 0, 1), (2, 0, 0, 1)], [0, -4, -4.01])
    assert not passes(value_near, rows, EQUATION | ONE, [2.01])


@pytest.mark.parametrize("moving", [(0, 1), (1, 2), (0, 3), None])
def test_a_row_counts_as_moving_if_any_of_its_parts_does(moving):
    """Only z₁ and t₁ move. The equation is off by 0.001, which a fixed one must not be."""
    terms, linear = ([(1, *moving, 1)], [0, 0]) if moving else ([], [1, 1])
    data = {"order": 3, "forms": [[0, 1, 0]], "linear": [[0, 0], linear]}
    rows = quadratic_rows(terms, [0, -1.001], **data)
    assert passes(value_near, rows, EQUATION, [1, 1, 1], [0, 1], fixed=[0, 2, 3])


@pytest.mark.parametrize("cones", [EQUATION, ONE, {"zero": 1, "nonnegative": 2}])
@pytest.mark.parametrize("form", [0, 2])
def test_fixed_entries_meet_their_constraints_with_no_room(cones, form):
    count = sum(cones.values())
    terms = [(row, form, form, 1) for row in range(count + 1)]
    data = {"order": 2, "forms": [[1, 0]], "linear": [[1, 0]] * (count + 1)}
    rows = quadratic_rows(terms, [-9, *[-4] * count], **data)
    assert holds(value := value_near(rows, cones, [2, 7], [0, 7], fixed=[0, 2]), -5)
    assert value.rad < 100 * EPS


@pytest.mark.parametrize("room", [0, 2, 5, 20, 40, 1000])
def test_a_fixed_point_inside_an_inequality_passes_however_little_room_it_has(room):
    rows = quadratic_rows([(1, 0, 0, 1)], [0, -1 + room * EPS])
    assert passes(value_near, rows, ONE, [1], fixed=[0], margin=2)


def test_a_fixed_row_of_another_cone_may_be_negative():
    rows = quadratic_rows([(2, 0, 0, -1)], [0, 2, 0])
    assert passes(value_near, rows, {"second_order": [2]}, [1], fixed=[0])
    assert not passes(value_near, rows, {"second_order": [2]}, [2], fixed=[0])


def test_a_constant_objective_is_proven_with_no_rounding():
    rows, cones = quadratic_rows([(1, 0, 0, -1)], [0, 4, 1]), {"nonnegative": 2}
    assert bounds(quadratic_program(rows, cones, z=[1], leaves=[[1, 0, 0]])) == (0, 0)
    assert bounds(quadratic_program(rows, cones, leaves=[[1, 0.5, 0]]))[0] == about(-2)


def test_a_t_in_the_objective_is_cancelled_by_corrected_multipliers():
    """Minimise 3t such that 2t ≥ x² + 4, and an unused entry of z is not in the way."""
    rows = quadratic_rows([(1, 0, 0, -1)], [0, -4], order=2, linear=[[3, 0], [2, 0]])
    document = quadratic_program(rows, ONE, z=[1, 0], t=[3, 0], leaves=[[1, 1.4]])
    assert bounds(document) == about((6, 9))
    assert not passes(bounds, quadratic_program(rows, ONE, leaves=[[1, 0]]))


def test_a_negative_multiplier_of_an_equation_is_corrected_too():
    rows = quadratic_rows([(1, 0, 0, 1)], [0, 4], linear=[[3], [-2]])
    assert bounds(quadratic_program(rows, EQUATION, leaves=[[1, -1.4]]))[0] == about(6)


def test_multipliers_of_both_signs_are_corrected_together():
    """Minimise t₀ such that t₀ + t₁ = 3 and t₁ = 1. The multipliers are 1 and −1."""
    rows = quadratic_rows([], [0, -3, -1], linear=[[1, 0], [1, 1], [0, 1]])
    lower, _ = bounds(quadratic_program(rows, {"zero": 2}, leaves=[[1, 0.9, -1.1]]))
    assert lower == about(2)


def test_a_multiplier_that_may_be_other_than_0_keeps_its_terms():
    """It is corrected to 0 within a radius, and of either sign one of x² and −x² is concave."""
    rows = quadratic_rows([(1, 0, 0, 1)], [0, 0], linear=[[0], [1]])
    assert not passes(bounds, quadratic_program(rows, EQUATION, leaves=[[1, 1]]))


@pytest.mark.parametrize("term", [(0, 1), (1, 2), (0, 4), (4, 4)])
def test_a_term_counts_for_each_entry_that_it_touches(term):
    """z₁ has no square of its own, so each of these terms leaves the objective unbounded."""
    data = {"order": 4, "forms": [[0, 1, 0, 0]]}
    squares = [(0, 0, 0, 1), (0, 2, 2, 1)]
    for weight, expected in ((-0.01, False), (None, True)):
        terms = squares + [(0, *term, weight)] * bool(weight)
        document = quadratic_program(quadratic_rows(terms, [0], **data), {}, leaves=[[1]])
        assert passes(bounds, document) == expected


def test_entries_that_no_form_touches_are_left_out_of_the_matrix():
    rows = quadratic_rows([(0, 3, 3, 1)], [7], order=3, forms=[[0, 2, 0]])
    assert bounds(quadratic_program(rows, {}, leaves=[[1]]))[0] == about(7)


def test_multipliers_lie_in_the_dual_of_the_rotated_cone():
    """(1, 1, t) in the cone gives t ≥ −1. The multipliers (0.51, 0.51, 1) are in its dual only."""
    rows = quadratic_rows([], [0, 1, 1, 0], linear=[[1], [0], [0], [1]])
    document = quadratic_program(rows, {"rotated": [3]}, leaves=[[1, 0.51, 0.51, 1]])
    assert bounds(document)[0] == about(-1.02)
    assert not passes(value_near, rows, {"rotated": [3]}, [0], [-1.02])


def test_an_empty_problem_has_an_infinite_bound():
    rows = quadratic_rows([(1, 0, 0, -1)], [0, -0.5], linear=[[7], [0]])
    assert bounds(quadratic_program(rows, ONE, leaves=[[0, 1]])) == (INF, INF)


def test_a_tree_proves_the_least_bound_of_its_leaves():
    """Minimise x² such that x² ≥ 4. No point has |x| ≤ 1, and from there on x² ≥ 1."""
    tree = {"tree": [(0, 0), LEAF, LEAF], "places": [1, INF, INF]}
    assert bounds(least_square(leaves=[[0, 1, 1.5], [1, 0, 0.5]], **tree))[0] == about(5.5)
    assert bounds(least_square(leaves=[[1, 0.05, 0], [1, 0, 0.5]], **tree))[0] == about(5.2)


def test_a_split_by_sign_uses_the_limits_that_the_ceiling_gives():
    """Minimise x² + y² with y² = 1. The leaves are xy ≥ 0 and xy ≤ 0."""
    terms = [(0, 0, 0, 1), (0, 1, 1, 1), (1, 1, 1, 1)]
    rows = quadratic_rows(terms, [0, -1], order=2)
    tree = {"tree": [(0, 1), LEAF, LEAF], "places": [0, 9, 4]}
    proven = prove(quadratic_program(rows, EQUATION, leaves=[[1, 0.5, 0.1]] * 2, **tree))
    assert proven.narrowest[0] == about(0.5)
    assert proven.statement.moduli(9) == about(doubles([[0, 3], [1, 1]]))
    assert proven.statement.moduli(4) == about(doubles([[0, 2], [1, 1]]))


def test_a_tree_may_be_400_deep():
    program = prove(least_square()).statement
    tree, places = [(0, 0)] * 400 + [LEAF] * 401, [*range(400, 0, -1), *[INF] * 401]
    ranges = [region.moduli[0] for region, _ in program.regions(integers(tree), doubles(places))]
    assert ranges == [*zip(range(400), range(1, 401), strict=True), (400, INF)]


def test_numbers_of_the_largest_size_are_accepted():
    assert bounds(least_square(z=[1e40], fixed=[0]))[1] == about(1e80)
