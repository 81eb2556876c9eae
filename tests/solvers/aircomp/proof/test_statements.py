"""AirComp's statements against their formulas in plain floating point, with evidence by hand."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from flint import acb, arb, ctx
from robustcheck.solvers.aircomp.proof import options
from robustcheck.solvers.aircomp.proof.best_design import (
    BestDesign,
    BestDesignLifted,
    BestScales,
    best_ratios,
    cost_bounds,
)
from robustcheck.solvers.aircomp.proof.ellipsoid import ellipsoid_excess
from robustcheck.solvers.aircomp.proof.reflections import LeastResidual
from robustcheck.solvers.aircomp.proof.worst_error import Multiplier, WorstMse
from robustcheck.solvers.aircomp.proof.worst_on_product import WorstMseOnProduct
from robustcheck.solvers.proof.disc import Disc

import robustcheck as rc
from tests.helpers import gaussian
from tests.solvers.proof.documents import bounds, doubles, passes, written
from tests.solvers.proof.exact import EPS, about

RNG = np.random.default_rng(0)
CHANNELS, RADII, NOISE_RATIO = gaussian(RNG, 2, 3), doubles([0.2, 0.3]), 0.6
SCENARIO = rc.Scenario(CHANNELS, RADII, total_power=5, noise_power=3)
V = np.exp(7j * RNG.random((2, 3)))
DESIGN = rc.Design(0.3 - 0.2j, [0.9j, -1.1], V)
SHAPES, ELEMENT_BOUNDS = gaussian(RNG, 2, 3, 3), RNG.uniform(1, 2, (2, 3))
DIRECT = {"direct_link": doubles([0.5j, -0.7]), "direct_radius": doubles([0.05, 0.15])}
# For each set of errors: its options, and the radius over which it moves the gains of V.
ERROR_SETS = {
    "ball": ({}, RADII * np.sqrt(3)),
    "direct": (DIRECT, RADII * np.sqrt(3) + DIRECT["direct_radius"]),
    "elements": ({"element_bounds": ELEMENT_BOUNDS}, RADII * ELEMENT_BOUNDS.sum(axis=1)),
    "ellipsoid": (
        {"ellipsoid": SHAPES},
        RADII * np.linalg.norm(SHAPES @ V[..., None], axis=1)[:, 0],
    ),
}
every_error_set = pytest.mark.parametrize(("more", "reach"), ERROR_SETS.values(), ids=ERROR_SETS)


def gains(more):
    return (CHANNELS * V).sum(axis=1) + more.get("direct_link", 0)


def worst_mse(more, reach):
    scales = DESIGN.effective_scales
    worst = np.abs(scales * gains(more) - 1) + np.abs(scales) * reach
    return (worst**2).sum() + 3 * abs(DESIGN.rx_scale) ** 2


def dual_value(ratios, limits, reach, noise_ratio=NOISE_RATIO):
    return (ratios**2 / (1 + np.maximum(ratios * limits - reach, 0) ** 2 / noise_ratio)).sum()


@every_error_set
@pytest.mark.parametrize("ratios", [[0.9, 0.8], [0.01, 1], [0, 0.2]])
def test_a_design_and_ratios_give_their_values(more, reach, ratios):
    scenario, dual = replace(SCENARIO, **more), {"ratios": doubles(ratios)}
    document = written("best-scales", {"scenario": scenario, "reflections": V}, DESIGN, dual)
    expected = dual_value(dual["ratios"], np.abs(gains(more)), reach), worst_mse(more, reach)
    assert bounds(document) == about(expected, 1e-11)
    # With free reflections, nothing is known of an ellipsoid's reach.
    least_reach, limits = reach * ("ellipsoid" not in more), np.abs(scenario.paths).sum(axis=1)
    found = bounds(written("best-design", {"scenario": scenario}, DESIGN, dual))
    assert found == about((dual_value(dual["ratios"], limits, least_reach), expected[1]), 1e-11)


def test_a_design_is_valued_at_its_own_reflections_and_not_at_the_given_ones():
    more, reach = ERROR_SETS["ellipsoid"]
    statement = BestScales(replace(SCENARIO, **more), np.ones((2, 3)))
    assert statement.objective(DESIGN).mid == about(worst_mse(more, reach))


def test_a_cost_is_bounded_with_the_largest_excess_in_its_disc():
    assert cost_bounds(doubles([0.5]), Disc(1.0, 2.0), Disc(3.0)).mid == about(0.25 / 4)


@pytest.mark.parametrize(("gain", "reach", "noise_ratio"), [(9, 3, 0.5), (1, 0.5, 2)])
def test_the_best_ratio_is_the_best_of_a_fine_grid(gain, reach, noise_ratio):
    grid = np.linspace(0, 1, 1001)
    values = grid**2 / (1 + np.maximum(grid * gain - reach, 0) ** 2 / noise_ratio)
    assert best_ratios(gain, reach, noise_ratio) == pytest.approx(grid[values.argmax()], abs=1e-3)


def test_shares_divide_the_noise_among_the_sensors_own_limits():
    scenario, ratios = replace(SCENARIO, sensor_powers=[2, 3]), doubles([0.9, 0.8])
    dual = {"ratios": ratios, "shares": doubles([0.5, 1.5])}
    noise_ratios, limits = 3 * doubles([0.25 / 2, 0.75 / 3]), np.abs(CHANNELS).sum(axis=1)
    lower, _ = bounds(written("best-design", {"scenario": scenario}, DESIGN, dual))
    assert lower == about(dual_value(ratios, limits, RADII * np.sqrt(3), noise_ratios), 1e-11)


def test_the_excess_of_an_ellipsoid_is_its_formula_and_bounds_every_setting():
    """One sensor's diagonal has a positive sum, and the other's a negative one."""
    rng, scenario = np.random.default_rng(1), replace(SCENARIO, ellipsoid=SHAPES, **DIRECT)
    factors, u = SHAPES * [[[0.5]], [[1.01]]], gaussian(rng, 2, 4)
    u *= 0.99 / np.linalg.norm(u, axis=1, keepdims=True)
    squares = np.linalg.svd(SHAPES, compute_uv=False) ** 2
    diagonals = np.outer([0.7 * squares[0, -1], -0.021 * squares[1, 0]], np.ones(3))
    ratios, dual = doubles([0.9, 0.8]), {"factors": factors, "diagonals": diagonals, "errors": u}
    found = ellipsoid_excess(scenario, ratios, dual, 1)
    shifts = RADII[:, None] * (u[:, None, :3] @ factors)[:, 0]
    constants = np.sqrt(np.abs(diagonals.sum(axis=1))) * [abs(u[0, 3]), -1]
    expected = np.abs(ratios[:, None] * CHANNELS - shifts).sum(axis=1) - RADII * constants
    expected += ratios * np.abs(DIRECT["direct_link"]) - DIRECT["direct_radius"]
    assert found.mid == about(expected)
    for v in np.exp(7j * rng.random((100, 3))):
        reach = RADII * np.linalg.norm(SHAPES @ v, axis=1) + DIRECT["direct_radius"]
        assert (ratios * np.abs(CHANNELS @ v + DIRECT["direct_link"]) - reach <= found.high).all()
    value = BestDesign(scenario).dual_bound(dual | {"ratios": ratios}, 1).mid
    assert value == about(dual_value(ratios, expected / ratios, 0), 1e-11)
    for beyond in ({"diagonals": diagonals * [[1.1], [1]]}, {"factors": factors * 1.01}):
        assert not passes(ellipsoid_excess, scenario, ratios, dual | beyond, 1)


@pytest.mark.parametrize(
    ("weight", "level", "expected"),
    [
        (1, 0, 0),
        (0.5, 0.1, 0.1),
        (0.7, 0.1, 0.1 / (1 + 0.1 / 0.85)),
        (3, 0.4, 0.4 / (1 + 2.4 / 0.85)),
    ],
)
def test_the_lifted_bound_is_its_level_less_what_the_weights_exceed(weight, level, expected):
    """One element, with b² + ρ = 0.25 + 0.6."""
    statement = BestDesignLifted(rc.Scenario([[1]], 0.5, 5, 3))
    dual = {
        "errors": np.zeros((1, 2, 1)),
        "weights": doubles([[weight]]),
        "level": doubles([level]),
    }
    assert statement.dual_bound(dual, 1).mid == about(expected)


def test_weights_that_may_exceed_the_noise_ratio_by_rounding_lower_the_lifted_bound():
    statement = BestDesignLifted(rc.Scenario([[1]], 0, 1, 1))
    dual = {"errors": np.zeros((1, 2, 1)), "weights": np.ones((1, 1)), "level": doubles([0.25])}
    assert 0.25 * (1 - 20 * EPS) < statement.dual_bound(dual, 1).mid < 0.25 * (1 - 3 * EPS)


def test_a_sum_of_diagonals_that_rounds_to_0_counts_as_negative():
    """It is −1e-17, whose root is far above the rounding in all else."""
    scenario = rc.Scenario(np.zeros((1, 3)), 1, 1, 1, ellipsoid=np.eye(3))
    dual = {"factors": np.zeros((1, 3, 3)), "errors": np.zeros((1, 4))}
    dual["diagonals"] = doubles([[0.5, -1e-17, -0.5]])
    assert ellipsoid_excess(scenario, np.ones(1), dual, 1).low > np.sqrt(1e-17)


def test_a_level_of_0_needs_no_other_evidence():
    statement = BestDesignLifted(rc.Scenario([[1]], 0.5, 5, 3))
    dual = {"errors": np.ones((1, 2, 1)), "weights": doubles([[-9]]), "level": doubles([0])}
    assert statement.dual_bound(dual, 1).mid == 0


@pytest.mark.parametrize(("bits", "elements"), [(1, 3), (3, 2), (14, 1)])
def test_a_grid_of_up_to_16384_settings_is_enumerated(bits, elements):
    scenario = rc.Scenario(CHANNELS[:, :elements], 0.1, 1, 1, phase_bits=bits, direct_link=0.4j)
    circle = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    every = np.array(list(product(circle, repeat=elements))) @ scenario.channels.T + 0.4j
    largest, limits = np.abs(every).max(axis=0), options.gain_limits(scenario).high
    assert (largest < limits).all()
    assert limits == about(largest)


def test_a_larger_grid_is_bounded_as_the_whole_circle():
    scenario = replace(SCENARIO, phase_bits=5)
    assert options.grid_settings(scenario) is None
    assert options.gain_limits(scenario).high == about(np.abs(CHANNELS).sum(axis=1))


def test_the_rounding_in_the_points_of_a_grid_is_covered():
    scenario = rc.Scenario([[1]], 0.1, 1, 1, phase_bits=9)
    with ctx.workprec(100):
        for step, point in enumerate(options.grid_settings(scenario)[:, 0].tolist()):
            assert abs(acb(step / 256).exp_pi_i() - point) < arb(32 * EPS)
    # In EPS: 32 for the point, 2 for its product, 1 for the sum, 4 for the modulus, 1 for the end
    assert options.gain_limits(replace(scenario, phase_bits=1)).mid == 1 + 40 * EPS


def test_a_reflection_that_is_accepted_on_a_grid_stands_for_the_exact_point():
    scenario, v = rc.Scenario([[1]], 0.1, 1, 1, phase_bits=1), doubles([[1 + 0.99e-12j]])
    assert passes(BestDesign(scenario).primal_bound, rc.Design(1, [0.5], v))
    assert not passes(BestDesign(scenario).primal_bound, rc.Design(1, [0.5], v + 2e-14j))
    on_circle = options.exact_phases(SCENARIO, v).rad
    assert 0 < on_circle < 20 * EPS
    assert options.exact_phases(scenario, v).rad == about(on_circle + 4e-12)


def verdicts(excesses):
    """Return whether they show feasibility, and whether they show infeasibility."""
    return all(np.all(e.high <= 0) for e in excesses), any(np.any(e.low > 0) for e in excesses)


ONES, TURN = np.ones((2, 3)), np.eye(2, 3) * [[0], [1j]]


@pytest.mark.parametrize(
    ("more", "design_at"),
    [
        ({}, lambda d: rc.Design(1, np.sqrt(5 * (1 + d)) * doubles([0.6, 0.8j]), ONES)),
        ({"sensor_powers": [1, 2]}, lambda d: rc.Design(1, [0.9, np.sqrt(2 * (1 + d))], ONES)),
        ({"phase_bits": 2}, lambda d: rc.Design(1, [0, 0], np.exp(d * TURN))),
        ({"shared_surface": True}, lambda d: rc.Design(1, [0, 0], np.exp(d * TURN))),
    ],
)
def test_a_design_may_break_a_constraint_by_the_allowance(more, design_at):
    statement = BestDesign(replace(SCENARIO, **more))
    assert verdicts(statement.excess(design_at(0.99e-4), 1e-4)) == (True, False)
    assert verdicts(statement.excess(design_at(1.01e-4), 1e-4)) == (False, True)


def test_given_reflections_may_move_by_the_allowance():
    statement = BestScales(SCENARIO, ONES)
    for turn, expected in ((0.99e-4, (True, False)), (1.01e-4, (False, True))):
        design = rc.Design(1, [0, 0], np.exp(-turn * TURN))
        assert verdicts(statement.excess(design, 1e-4)) == expected


def test_one_sensor_can_share_a_surface():
    scenario = rc.Scenario([[1]], 0.1, 1, 1, shared_surface=True)
    assert passes(BestDesign(scenario).primal_bound, rc.Design(1, [0.5], [[1j]]))


def worst_errors(more):
    """Each sensor's error turns its reach to the direction of its residual."""
    scales = DESIGN.effective_scales
    turns = np.exp(1j * np.angle((scales * gains(more) - 1) / scales))[:, None]
    if "ellipsoid" in more:
        stretched = (SHAPES @ V[..., None])[..., 0]
        u = stretched.conj() / np.linalg.norm(stretched, axis=1, keepdims=True)
        return turns * RADII[:, None] * (u[:, None] @ SHAPES)[:, 0]
    errors = RADII[:, None] * V.conj() * more.get("element_bounds", 1 / np.sqrt(3))
    return turns * (np.column_stack([errors, more["direct_radius"]]) if more is DIRECT else errors)


@every_error_set
def test_the_worst_errors_and_their_multipliers_meet_at_the_worst_mse(more, reach):
    scales = np.abs(DESIGN.effective_scales)[:, None]
    direct = np.zeros(2) + more.get("direct_radius", 0)
    surface = RADII[:, None] * ELEMENT_BOUNDS if "element_bounds" in more else reach - direct
    residuals = np.abs(DESIGN.effective_scales * gains(more) - 1)
    norms = np.column_stack([scales * np.column_stack([surface, direct]), residuals])
    dual = {"multipliers": norms * norms.sum(axis=1, keepdims=True) + 1e-10}
    inputs = {"scenario": replace(SCENARIO, **more), "design": DESIGN}
    found = bounds(written("worst-mse-wider", inputs, worst_errors(more) * (1 - 1e-10), dual))
    assert found == about([worst_mse(more, reach)] * 2, 1e-8)
    too_small = {"multipliers": dual["multipliers"] * 0.999}
    assert not passes(WorstMseOnProduct(**inputs).dual_bound, too_small, 1)


@pytest.mark.parametrize("more", [{}, {"sensor_powers": 2}])
def test_the_worst_errors_in_a_ball_give_the_worst_mse_whatever_limits_the_design(more):
    statement = WorstMse(replace(SCENARIO, **more), DESIGN)
    assert statement.objective(worst_errors({})).mid == about(worst_mse(*ERROR_SETS["ball"]))


@every_error_set
def test_errors_may_leave_their_set_by_the_allowance(more, reach):
    statement = WorstMseOnProduct(replace(SCENARIO, **more), DESIGN)
    for factor, expected in ((1.099, (True, False)), (1.101, (False, True))):
        assert verdicts(statement.excess(worst_errors(more) * [[1], [factor]], 0.1)) == expected


def test_only_an_error_of_zeros_fits_an_ellipsoid_of_radius_0():
    statement = WorstMseOnProduct(replace(SCENARIO, error_radius=0, ellipsoid=SHAPES), DESIGN)
    assert verdicts(statement.excess(np.zeros((2, 3)), 0)) == (True, False)
    assert verdicts(statement.excess(1e-9 * TURN, 0)) == (False, True)


def test_a_poor_inverse_of_an_ellipsoid_only_widens_the_norm_of_an_error(monkeypatch):
    """With half the inverse, ‖SX − I‖ = 0.5 and ‖ΔX‖ = 3, which puts ‖u‖ between 2 and 6."""
    monkeypatch.setattr(np.linalg, "inv", lambda matrix: 0.5 / matrix)
    scenario = rc.Scenario([[1]], 2, 1, 1, ellipsoid=[[4]])
    excess, _ = options.error_excess(scenario, doubles([[24]]), 0)
    assert (excess.low[0] + 2, excess.high[0] + 2) == about((2, 6), 1e-7)


def test_the_rounding_in_the_test_of_an_inverse_counts():
    """This inverse is exact, but the product that shows it cancels five digits."""
    scenario = rc.Scenario([[1, 1]], 1, 1, 1, ellipsoid=[[1, 1], [1, 1 + 2.0**-17]])
    excess, _ = options.error_excess(scenario, doubles([[1, 0]]), 0)
    assert 2**17 * EPS < excess.rad / excess.mid < 1e-8


def test_the_multiplier_lies_between_the_slopes_to_its_two_points():
    """The term is (1 + x)² for |x| ≤ 2, so f = x² + 2x is at most 8, with λ = 1.5."""
    statement = Multiplier(rc.Scenario([[2]], 2, 1, 1), rc.Design(1, [1], [[1]]), 0)
    dual = {"multiplier": 1.5, "offset": 2 + 1e-10}
    assert statement.bounds(doubles([[3], [1]]), dual, 1) == about((7 / 5, 5 / 3), 1e-9)
    sides = statement.sides(doubles([[3], [1]]), dual, 1)
    assert statement.bounds(doubles([[3], [1]]), dual, 1) == (sides[0].low, sides[1].high)


@pytest.mark.parametrize(
    ("diagonal", "lower"), [([0.25, -0.5], 0.25), ([1, -0.1], 0), ([0.3, -0.4], 0.1)]
)
def test_a_least_residual_is_bounded_by_its_diagonal_or_by_0(diagonal, lower):
    """|0.5j·v − 1|² is least at v = −j."""
    inputs, dual = {"channel": doubles([2]), "scale": 0.25j}, doubles(diagonal) + 1e-10
    found = bounds(written("least-residual", inputs, doubles([-1j]), {"diagonal": dual}))
    assert found == pytest.approx((lower, 0.25), abs=1e-9)
    assert LeastResidual.from_maximum(Disc(-1.0, 2.0)).mid == 0


def test_the_largest_residual_has_every_path_against_it():
    assert LeastResidual(doubles([3j, -4]), 0.5j).largest_value() == (1 + 3.5) ** 2


@pytest.mark.parametrize(
    "call",
    [
        lambda other: WorstMse(SCENARIO, other),
        lambda other: WorstMseOnProduct(SCENARIO, other),
        lambda other: BestDesign(SCENARIO).objective(other),
        lambda other: BestDesign(SCENARIO).excess(other, 0),
        BestDesign,
    ],
)
def test_a_design_of_another_shape_is_not_broadcast(call):
    with pytest.raises(rc.InputError, match=r"has shape|must be a Scenario"):
        call(rc.Design(1, [1], [[1]]))
