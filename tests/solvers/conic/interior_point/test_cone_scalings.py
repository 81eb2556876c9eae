"""Each cone's scaling has the properties that the method rests on."""

import numpy as np
import pytest
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.exponential import Exponential
from robustcheck.solvers.conic.interior_point.cones.nonnegative import Nonnegative
from robustcheck.solvers.conic.interior_point.cones.packing import packing_of
from robustcheck.solvers.conic.interior_point.cones.power import Power
from robustcheck.solvers.conic.interior_point.cones.product import Product
from robustcheck.solvers.conic.interior_point.cones.second_order import SecondOrder
from robustcheck.solvers.conic.interior_point.cones.semidefinite import Semidefinite

from robustcheck.base.arrays import gaussian

CONES = {
    "nonnegative": Nonnegative(5),
    "second-order": SecondOrder(np.array([1, 2, 6, 3])),
    "real matrices": Semidefinite(packing_of(4, False), 2),
    "complex matrices": Semidefinite(packing_of(3, True), 3),
    "exponential": Exponential(4),
    "power": Power(np.array([0.3, 0.999, 0.5, 0.01])),
}
CONES["product"] = Product(list(CONES.values()))
each_cone = pytest.mark.parametrize("cone", CONES.values(), ids=CONES)


def inside(cone, rng):
    return cone.centre() + 0.12 * rng.uniform(-1, 1, cone.size)


def as_matrix(function, size):
    return np.column_stack([function(unit) for unit in np.eye(size)])


def is_inside(cone, s, z):
    try:
        cone.scaling(s, z)
    except np.linalg.LinAlgError:
        return False
    return True


def test_packing_keeps_the_inner_product_of_hermitian_matrices():
    squares = gaussian(np.random.default_rng(0), 2, 5, 5)
    matrices, packing = squares + squares.conj().mT, packing_of(5, True)
    first, second = packing.packed(matrices)
    assert first @ second == pytest.approx(np.trace(matrices[0] @ matrices[1]).real)
    assert packing.unpacked(np.append(first, second)) == pytest.approx(matrices)


@each_cone
def test_the_scaling_takes_both_points_to_the_same_one(cone):
    rng = np.random.default_rng(1)
    s, z = inside(cone, rng), 3 * inside(cone, rng)
    scaling = cone.scaling(s, z)
    F = as_matrix(scaling.apply, cone.size)
    assert as_matrix(scaling.adjoint, cone.size) == pytest.approx(F.T)
    assert F @ s == pytest.approx(scaling.point)
    assert np.linalg.solve(F.T, z) == pytest.approx(scaling.point)


@each_cone
def test_the_centre_is_on_the_central_path(cone):
    centre, still = cone.centre(), np.zeros(cone.size)
    assert centre @ centre == pytest.approx(cone.degree)
    target = cone.scaling(2 * centre, 3 * centre).corrector_target(6.0, still, still)
    assert target == pytest.approx(still, abs=1e-12)


@each_cone
def test_the_boundary_lies_where_the_rates_say(cone):
    rng = np.random.default_rng(2)
    s, z = inside(cone, rng), inside(cone, rng)
    ds, dz = (rng.normal(size=cone.size) - 2 * each for each in (s, z))
    scaling = cone.scaling(s, z)
    F = as_matrix(scaling.apply, cone.size)
    primal, dual = scaling.boundary_rates(F @ ds, np.linalg.solve(F.T, dz))
    assert is_inside(cone, s + 0.999 / primal * ds, z + 0.999 / dual * dz)
    assert not is_inside(cone, s + 1.3 / primal * ds, z)
    assert not is_inside(cone, s, z + 1.3 / dual * dz)


@each_cone
def test_the_rates_of_a_predictor_are_those_of_any_step(cone):
    rng = np.random.default_rng(3)
    scaling = cone.scaling(inside(cone, rng), inside(cone, rng))
    primal = rng.normal(size=cone.size)
    steps = primal, -scaling.point - primal
    assert scaling.predictor_rates(*steps) == pytest.approx(scaling.boundary_rates(*steps))


@each_cone
@pytest.mark.parametrize(("width", "density"), [(7, 0.6), (900, 0.003)])
def test_the_schur_complement_is_the_gram_matrix_of_the_scaled_rows(cone, width, density):
    rng = np.random.default_rng(4)
    rows = rng.normal(size=(cone.size, width)) * (rng.uniform(size=(cone.size, width)) < density)
    scaling, schur = cone.scaling(inside(cone, rng), inside(cone, rng)), np.zeros((width, width))
    cone.schur_term(scipy.sparse.csr_array(rows))(scaling, schur)
    scaled = as_matrix(scaling.apply, cone.size) @ rows
    np.testing.assert_allclose(np.triu(schur), np.triu(scaled.T @ scaled), atol=1e-12)


@each_cone
def test_a_step_inward_stays_inside_however_long_it_is(cone):
    sizes, centre = np.random.default_rng(5).uniform(1, 1e3, cone.size), cone.centre()
    s, z = (centre + cone.inward(sizes, dual=dual) for dual in (False, True))
    assert is_inside(cone, s, z)
    assert not is_inside(cone, 2 * centre - s, centre)
    assert not is_inside(cone, centre, 2 * centre - z)


def exponential_gradient(point):
    x, y, z = point
    slope = np.array([-1, np.log(z / y) - 1, y / z])
    return -slope / (y * np.log(z / y) - x) - np.array([0, 1 / y, 1 / z])


def power_gradient(point):
    x, y, z = point
    square = x**0.4 * y**1.6
    slope = np.array([0.4 * square / x, 1.6 * square / y, -2 * z])
    return -slope / (square - z**2) - np.array([0.8 / x, 0.2 / y, 0])


each_barrier = pytest.mark.parametrize(
    ("cone", "gradient"),
    [(Exponential(1), exponential_gradient), (Power(np.array([0.2])), power_gradient)],
)


@each_barrier
@pytest.mark.parametrize("depth", [1e-7, 1e-3, 0.5, 1])
def test_the_shadow_inverts_the_gradient_near_the_boundary_too(cone, gradient, depth):
    boundary = np.array([0, 1, 1] if isinstance(cone, Exponential) else [1, 1, -1])
    point = 5 * (boundary + depth * (cone.centre() - boundary))
    with np.errstate(divide="ignore"):
        assert cone.shadow(-gradient(point)[None])[0] == pytest.approx(point, rel=1e-6, abs=1e-6)


@each_barrier
def test_the_corrector_has_the_third_derivative_of_the_barrier(cone, gradient):
    rng, h = np.random.default_rng(6), 1e-4
    s, z, ds, dz = inside(cone, rng), inside(cone, rng), *rng.normal(size=(2, 3))
    hessian = as_matrix(lambda unit: (gradient(s + h * unit) - gradient(s - h * unit)) / 2 / h, 3)
    other = np.linalg.solve(hessian, dz)
    corners = [(i * j, s + h * (i * ds + j * other)) for i in (1, -1) for j in (1, -1)]
    third = sum(sign * gradient(point) for sign, point in corners) / (2 * h) ** 2

    scaling = cone.scaling(s, z)
    F = as_matrix(scaling.apply, 3)
    target = scaling.corrector_target(0.3, F @ ds, np.linalg.solve(F.T, dz))
    assert F.T @ target == pytest.approx(-z - 0.3 * gradient(s) + third / 2, rel=1e-4)
