"""Quadratics over a ball and over unit moduli, with evidence that is written by hand."""

import numpy as np
import pytest
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.posed import PosedBall, PosedUnitModulus
from robustcheck.solvers.proof.quadratics import Ball, UnitModulus
from robustcheck.solvers.proof.statement import circle_excess, norm_excess

from tests.solvers.proof.documents import bounds, doubles, passes, written
from tests.solvers.proof.exact import about

MATRIX, VECTOR = doubles([[1, 2j], [-2j, -3]]), doubles([3 + 4j, -1])


def test_a_ball_with_no_dual_is_bounded_by_the_moduli_of_its_terms():
    inputs, x = {"matrix": MATRIX, "vector": VECTOR, "radius": 3.0}, doubles([1j, 2])
    document = written("ball", inputs, x, {"multiplier": np.inf, "offset": 0.0})
    value = x.conj() @ MATRIX @ x + 2 * VECTOR.conj() @ x
    assert bounds(document) == about((value.real, 8 * 9 + 2 * 6 * 3))


def test_a_maximum_inside_the_ball_has_a_multiplier_of_0():
    """−x² + 4x is largest at 2."""
    inputs = {"matrix": -np.eye(1), "vector": doubles([2]), "radius": 3.0}
    document = written("ball", inputs, doubles([2]), {"multiplier": 0.0, "offset": 4 + 1e-11})
    assert bounds(document) == about((4, 4), 1e-11)


@pytest.mark.parametrize("radius", [2.0**-30, 2.0**30])
def test_the_radii_of_a_computed_vector_cost_their_product_with_the_ball(radius):
    """For |b_i| ≤ β and n = 4, 2 Re(b^H x) is up to 4βr. A tiny γ must not make that more."""
    ball = Ball(np.zeros((4, 4)), Disc(np.zeros(4), 1e-3), radius)

    def passes_with(on_x, on_corner):
        dual = {"multiplier": on_x * 3e-3 / radius, "offset": on_corner * 3e-3 * radius}
        return passes(ball.dual_bound, dual, 1)

    assert passes_with(1.01, 1.01)
    assert passes_with(1e6, 1.01)
    assert not passes_with(0.99, 1e6)
    assert not passes_with(1e6, 0.99)


@pytest.mark.parametrize("radius", [0.0, 1e-300])
def test_a_computed_vector_is_bounded_on_a_ball_of_almost_no_radius(radius):
    ball = Ball(np.zeros((1, 1)), Disc(np.zeros(1), 1e-3), radius)
    assert ball.dual_bound({"multiplier": 1.0, "offset": 0.5}, 1).high == about(0.5)


def test_an_exact_vector_needs_no_weights_from_the_radius():
    ball = Ball(np.zeros((1, 1)), np.zeros(1), 1.0)
    assert passes(ball.dual_bound, {"multiplier": 1.0, "offset": 1e-305}, 1)


def test_one_computed_entry_of_the_vector_is_enough_for_the_weights():
    ball = Ball(np.zeros((4, 4)), Disc(np.zeros(4), np.array([1e-3, 0, 0, 0])), 2.0)
    assert passes(ball.dual_bound, {"multiplier": 1.6e-3, "offset": 1e6}, 1)
    assert not passes(ball.dual_bound, {"multiplier": 1.4e-3, "offset": 1e6}, 1)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_posed_quadratic_has_its_own_sign_and_constant(sign):
    x, own = doubles([0.6 + 0.8j, -1]), {"matrix": MATRIX, "constant": 7.0, "sign": sign}
    value = (x.conj() @ MATRIX @ x).real + 7
    found = bounds(
        written("posed-unit-modulus", own | {"least_unit": 0.0}, x, {"diagonal": np.full(2, 9.0)})
    )
    assert found == about(sorted([value, 7 + 18 * sign]))
    ball = PosedBall(**own, vector=VECTOR, radius=2.0)
    found = ball.bounds(x, {"multiplier": 9.0, "offset": 30.0}, 1)
    assert found == about(sorted([value + 2 * (VECTOR.conj() @ x).real, 7 + 66 * sign]))
    assert PosedUnitModulus(**own).least_unit == 0


def test_the_size_of_a_problem_is_its_order():
    assert Ball(MATRIX, VECTOR, 1.0).size == UnitModulus(Disc(MATRIX)).size == 2


@pytest.mark.parametrize(
    ("row", "limit", "allowance", "expected"),
    [
        ([3, 4j], 4, 0, 9),
        ([3, 4j], 4, 0.5, -11),
        ([0, 0.25], 1, 0, -15 / 16),
        ([0, 7.9], 4, 0, 7.9**2 - 16),
        ([0, 11.9], 4, 0.5, 11.9**2 - 36),
        # Of these only the sign is given.
        ([0, -8.1], 4, 0, 1),
        ([0, 12.1], 4, 0.5, 1),
        ([1e200, 0], 1, 0, 1),
        ([0, 0], 0, 0, -1),
        ([], 0, 0, -1),
    ],
)
@np.errstate(all="ignore")
def test_a_norm_is_compared_with_its_limit(row, limit, allowance, expected):
    excess = norm_excess(doubles(row), Disc(float(limit**2)), allowance)
    assert (excess.low, excess.high) == about((expected, expected))
    assert (excess.rad == 0) == (abs(expected) == 1)


@pytest.mark.parametrize("modulus", [0.75, 1.25])
def test_a_modulus_is_compared_with_1(modulus):
    assert circle_excess(doubles([modulus * 1j]), 0.125).high == about(0.125 - 1e-12)


@pytest.mark.parametrize("change", [-0.99e-12, 0.99e-12])
def test_a_point_within_rounding_of_the_circle_stands_for_its_phase(change):
    point, dual = doubles([1j * (1 + change)]), {"diagonal": doubles([3])}
    lower, upper = bounds(written("unit-modulus", {"matrix": np.eye(1)}, point, dual))
    assert (lower, upper) == about((1, 3))
    assert lower < 1 < 3 < upper
