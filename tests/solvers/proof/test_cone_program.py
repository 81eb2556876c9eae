"""Cone programs that are small enough to solve on paper, with exact and with interval data."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from robustcheck.solvers.proof.cone_program import DualSide, PrimalSide
from robustcheck.solvers.proof.recheck import prove

from tests.solvers.proof.documents import (
    bounds,
    cone_program,
    doubles,
    passes,
    rechecked,
    witness,
)
from tests.solvers.proof.exact import about, corners

POSITIVE, INF = {"nonnegative": 1}, math.inf
# Minimise 3x + 5 such that 2x − 8 ≥ 0, or = 0. The optimum is d − cb/a = 17.
DATA = {"A": 2.0, "b": -8.0, "c": 3.0, "d": 5.0}


def one_variable(cones=POSITIVE, x=4 + 1e-13, z=1.0, constant=5.0, **inputs):
    evidence = {"x": x and [x], "dual": {"multipliers": z and [z]}}
    return cone_program([[2]], [-8], [3], cones, constant=constant, **evidence, **inputs)


@pytest.mark.parametrize("cones", [POSITIVE, {"zero": 1}])
@pytest.mark.parametrize("parts", ["", "A", "b", "c", "d", "Abcd"])
@pytest.mark.parametrize("radius", [2.0**-50, 2.0**-12])
def test_the_bounds_hold_for_every_program_within_the_radii(cones, parts, radius):
    radii = dict.fromkeys(parts, radius)
    box = list(DATA.values()), [radii.get(name, 0.0) for name in DATA]
    optima = [d - c * b / a for a, b, c, d in corners(*box)]
    x = float(max(-b / a for a, b, _, _ in corners(*box))) * (
        1 + 1e-14 + 1e-8 * radius * len(parts)
    )
    lower, upper = bounds(one_variable(cones, x, radii=radii))
    assert lower <= min(optima) <= max(optima) <= upper
    assert upper - lower <= 3 * (max(optima) - min(optima)) + 1e-12


@pytest.mark.parametrize("part", ["A", "b"])
def test_a_point_that_is_feasible_only_for_the_midpoints_is_refused(part):
    assert passes(bounds, one_variable(x=4.001, radii={part: 1e-4}))
    assert not passes(bounds, one_variable(x=4.001, radii={part: 1e-2}))


def test_an_entry_of_0_with_a_radius_counts_on_both_sides():
    """Minimise x such that x + ay ≥ 0 and y = 1, for |a| ≤ 0.001."""
    evidence = {"x": [0.0011, 1], "dual": {"multipliers": [0, 1]}}
    data = [[0, 1], [1, 0]], [-1, 0], [1, 0], {"zero": 1, "nonnegative": 1}
    lower, upper = bounds(cone_program(*data, radii={"A": [[0, 0], [0, 1e-3]]}, **evidence))
    assert -0.0021 < lower <= -0.001 < 0.001 <= upper
    assert not passes(bounds, cone_program(*data, radii={"A": [[0, 0], [0, 2e-3]]}, **evidence))


def test_a_multiplier_whose_sign_depends_on_the_costs_is_refused():
    assert bounds(one_variable(x=None, radii={"c": 2.9}))[0] == about(5.4, 1e-6)
    assert not passes(bounds, one_variable(x=None, radii={"c": 3.1}))


@pytest.mark.parametrize(
    ("evidence", "radius", "proven"),
    [
        ({"x": [1.99]}, 0, True),
        ({"x": [1.99]}, 0.01, False),
        ({"x": [1.9]}, 0.01, True),
        ({"dual": {"multipliers": [0.251, 1.001, -1]}}, 0, True),
        ({"dual": {"multipliers": [0.251, 1.001, -1]}}, 0.01, False),
        ({"dual": {"multipliers": [0.28, 1.1, -1]}}, 0.01, True),
    ],
)
def test_evidence_must_hold_for_every_exponent_within_its_radius(evidence, radius, proven):
    """Maximise z such that z ≤ 4^α. That is 2 at α = 0.5, and 1.97 at 0.49."""
    data = [[0], [0], [1]], [4, 1, 0], [-1], {"power": [0.5]}
    assert passes(bounds, cone_program(*data, radii={"power": radius}, **evidence)) == proven


@pytest.mark.parametrize(
    ("radii", "proven"),
    [(None, True), ({"b": 0.49, "c": 9, "d": 9}, True), ({"b": 0.51}, False), ({"A": 0.004}, True)],
)
def test_infeasibility_is_proven_only_if_it_holds_for_all_the_data(radii, proven):
    """x ≥ 2 and x ≤ 1."""
    data, dual = ([[1], [-1]], [-2, 1], [7], {"nonnegative": 2}), {"infeasible": [1, 1]}
    document = cone_program(*data, constant=-9.0, radii=radii, dual=dual)
    assert bool(rechecked(document | {"lower": "inf"})) == proven


@pytest.mark.parametrize(
    ("radii", "proven"),
    [(None, True), ({"b": 9, "c": 0.49, "d": 9}, True), ({"c": 0.51}, False), ({"A": 1.01}, False)],
)
def test_unboundedness_is_proven_only_if_it_holds_for_all_the_data(radii, proven):
    """Minimise 9 − x/2 such that x + 10 ≥ 0."""
    evidence = {"x": [0], "dual": {"ray": [1]}}
    document = cone_program([[1]], [10], [-0.5], POSITIVE, constant=9.0, radii=radii, **evidence)
    assert bool(rechecked(document | {"upper": "-inf"})) == proven


def test_a_ray_meets_the_equations_without_their_offsets():
    data = [[1, -1], [1, 0]], [5, -9], [0, -1], {"zero": 1, "nonnegative": 1}
    assert bounds(cone_program(*data, x=[10, 15], dual={"ray": [1, 1]})) == (-INF, -INF)


def test_pinned_rows_prove_a_program_with_no_interior():
    """Minimise x such that x ≥ 1/3, x ≤ 1/3 and y ≥ 0. The last multiplier has to be 0."""
    data = [[3, 0], [-3, 0], [0, 1]], [-1, 1, 0], [1, 0], {"nonnegative": 3}
    x, z = [1 / 3, 1], [1, 0.5, 0]
    lower, upper = bounds(
        cone_program(
            *data, x=witness(x, pinned=[0, 1]), dual={"multipliers": witness(z, pinned=[2])}
        )
    )
    assert lower <= Fraction(1, 3) <= upper < lower + 1e-13
    assert not passes(bounds, cone_program(*data, x=x))
    assert not passes(bounds, cone_program(*data, dual={"multipliers": z}))


def test_pinning_a_row_leaves_the_units_of_the_witness_as_they_were():
    point = witness([1.0], pinned=[0])
    statement = prove(cone_program([[1]], [0], [0], POSITIVE)).statement
    statement.bounds(None, {"multipliers": (0 * point[0], *point[1:])}, 1.0)
    assert point[1] == 1


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("radius", [0, 0.25])
def test_a_row_with_a_spread_is_widened_by_the_larger_of_its_factor_and_its_inverse(sign, radius):
    """A factor within 0.2 of 1 has an inverse within 0.25."""

    def passes_with(head):
        data = np.zeros((3, 1)), [head, sign, 0], [0], {"second_order": [3]}
        options = {"spread": doubles([0, 0.2, 0.2]), "radii": {"b": [0, radius, 0]}}
        return passes(bounds, cone_program(*data, x=[0], **options))

    assert passes_with(1.25 * (1 + radius) * (1 + 1e-8))
    assert not passes_with(1.25 * (1 + radius) * (1 + 1e-10))


def test_a_spread_leaves_an_exact_zero_and_the_other_rows_exact():
    data = np.zeros((4, 1)), [0, 1, 1, 1], [0], {"nonnegative": 1, "power": [0.5]}
    assert passes(bounds, cone_program(*data, x=[0], spread=doubles([0.5, 0, 0, 0])))


def test_a_spread_is_not_lost_where_its_product_with_the_row_underflows():
    """With a first row smaller by its spread of 1e-5, uv falls short of w²."""
    w = math.sqrt(1e-320 * 1e300 * (1 - 1e-6))
    data = np.zeros((3, 1)), [1e-320, 1e300, w], [0], {"rotated": [3]}
    assert passes(bounds, cone_program(*data, x=[0]))
    assert not passes(bounds, cone_program(*data, x=[0], spread=doubles([1e-5, 0, 0])))


@pytest.mark.parametrize(
    ("sign", "logarithmic", "evidence", "expected"),
    [
        (1, False, {}, (17, 17)),
        (1, False, {"x": 5.0}, (17, 20)),
        (-1, False, {"x": 5.0}, (-20, -17)),
        (1, False, {"x": None, "z": None}, (-INF, INF)),
        (1, True, {"x": 5.0}, (math.exp(17), math.exp(20))),
        (-1, True, {"x": 5.0}, (math.exp(-20), math.exp(-17))),
        (-1, True, {"x": 5.0, "z": None}, (math.exp(-20), INF)),
        (-1, True, {"x": None}, (-INF, math.exp(-17))),
        (1, True, {"x": None, "z": None}, (0, INF)),
        (-1, True, {"x": None, "z": None}, (-INF, INF)),
        (1, True, {"constant": -1e3}, (0, 5e-324)),
        (1, True, {"constant": 1e3}, (np.finfo(float).max, INF)),
    ],
)
def test_the_sign_and_the_logarithm_are_undone(sign, logarithmic, evidence, expected):
    document = one_variable(sign=float(sign), logarithmic=logarithmic, **evidence)
    assert bounds(document) == about(expected, 1e-11)


@pytest.mark.parametrize(("sign", "infeasible", "unbounded"), [(1.0, INF, 0), (-1.0, -INF, INF)])
def test_a_geometric_program_with_no_optimum_has_the_right_limit(sign, infeasible, unbounded):
    options = {"sign": sign, "logarithmic": True}
    document = cone_program([[0]], [-1], [0], POSITIVE, dual={"infeasible": [1]}, **options)
    assert bounds(document) == (infeasible, infeasible)
    document = cone_program([[1]], [0], [-1], POSITIVE, x=[1], dual={"ray": [1]}, **options)
    assert bounds(document) == (unbounded, unbounded)


@pytest.mark.parametrize("bits", [20, 400])
def test_the_exponential_is_rounded_outward_at_any_precision_of_flint(bits):
    program = prove(one_variable(logarithmic=True)).statement
    for value in np.random.default_rng(0).normal(size=30).tolist():
        with ctx.workprec(bits):
            lower, upper = program.restored(value, INF)[0], program.restored(-INF, value)[1]
        with ctx.workprec(400):
            assert lower < arb(value).exp() < upper


@pytest.mark.parametrize(("side", "start"), [(PrimalSide, 4 + 1e-12), (DualSide, 1)])
def test_a_side_proves_a_point_unless_it_is_told_of_a_ray(side, start):
    values, *choices = witness([start])
    assert side(prove(one_variable()).statement, *choices).value(values, 1).mid == about(17, 1e-11)
