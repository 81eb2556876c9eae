from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from robustcheck.verification.strategies import scenarios, scenarios_with_designs

import robustcheck as rc
from robustcheck import Design, Scenario, optimal_design, worst_case
from tests.helpers import disguised, paper_setting

ROUNDING = 1 + 1e-9
METHODS = [optimal_design, rc.non_robust_design, lambda s: rc.alternating_design(s).design]


def achieved(scenario, method=optimal_design):
    return worst_case(scenario, method(scenario)).mse


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        pytest.param(Scenario([[1]], 0.5, 1, 1), 0.8, id="limited by noise"),
        pytest.param(Scenario([[10]], 2, 1, 0.01), 0.0401, id="limited by the error"),
        pytest.param(Scenario([[1], [0], [1]], [0.5, 0, 2], 1, 1), 2.8, id="silent sensors"),
        pytest.param(Scenario([[1e-150]], 5e-151, 1, 1e-300), 0.8, id="tiny"),
        pytest.param(Scenario([[1e150]], 5e149, 1, 1e300), 0.8, id="huge"),
    ],
)
def test_the_optimum_matches_values_worked_out_on_paper(scenario, expected):
    assert achieved(scenario) == pytest.approx(expected)


def test_nobody_transmits_when_every_error_can_cancel_its_channel():
    design = optimal_design(Scenario([[1], [0]], 1, 1, 1))
    assert design.rx_scale == 0
    assert not design.tx_scales.any()


@given(scenarios_with_designs())
def test_no_design_beats_its_own_best_scales_nor_they_the_optimum(pair):
    scenario, design = pair
    rescaled = worst_case(scenario, rc.optimal_scales(scenario, design.reflections)).mse
    assert achieved(scenario) <= rescaled * ROUNDING
    assert rescaled <= worst_case(*pair).mse * ROUNDING


@given(scenarios())
def test_robust_is_never_worse_than_non_robust_and_equal_without_error(scenario):
    assert achieved(scenario) <= achieved(scenario, rc.non_robust_design) * ROUNDING
    exact = replace(scenario, error_radius=0)
    np.testing.assert_allclose(achieved(exact), achieved(exact, rc.non_robust_design), rtol=1e-9)


@given(scenarios(), st.floats(1, 10))
def test_the_optimum_grows_with_the_radius_and_falls_with_the_power(scenario, factor):
    wider = replace(scenario, error_radius=factor * scenario.error_radius)
    stronger = replace(scenario, total_power=factor * scenario.total_power)
    assert achieved(stronger) / ROUNDING <= achieved(scenario) <= achieved(wider) * ROUNDING


@pytest.mark.parametrize("method", METHODS)
@given(scenarios(), st.integers(0, 100), st.sampled_from([1e-9, 3.0, 1e3]))
def test_rotation_permutation_and_scale_leave_a_method_alone(method, scenario, seed, scale):
    rng = np.random.default_rng(seed)
    moved, *_ = disguised(scenario, rng, scale)
    np.testing.assert_allclose(achieved(moved, method), achieved(scenario, method), rtol=1e-9)


@given(scenarios_with_designs())
def test_the_alternation_descends_to_the_optimum_from_any_start(pair):
    scenario, start = pair
    run = rc.alternating_design(scenario, start=start)
    assert run.stop_reason is rc.StopReason.CONVERGED
    assert run.history[0] == worst_case(*pair).mse
    assert all(np.diff(run.history) <= 1e-9 * run.history[0])
    np.testing.assert_allclose(run.history[-1], achieved(scenario), rtol=1e-9)


def test_the_alternation_says_when_it_ran_out_of_rounds():
    run = rc.alternating_design(paper_setting(), max_rounds=1)
    assert (run.stop_reason, run.rounds) == ("round-limit", 1)


def test_exact_block_steps_stall_at_the_kink_where_the_repair_does_not():
    scenario = Scenario([[2.5] * 4], 1, 1, 0.01)  # a = 10, b = 2, ρ = 0.01
    start = Design(0.2, [1], rc.fixed_scale_phases(scenario.channels, [0.2]))
    stalled = rc.optimal_scales(scenario, start.reflections)
    assert worst_case(scenario, stalled).mse == pytest.approx(0.1604)
    assert rc.alternating_design(scenario, start=start).history[-1] == pytest.approx(0.0401)


def test_multi_start_is_repeatable_and_reaches_the_optimum():
    scenario = paper_setting()
    first, second = (rc.multi_start_design(scenario, np.random.default_rng(1)) for _ in range(2))
    assert first == second
    assert worst_case(scenario, first).mse == pytest.approx(achieved(scenario))


@given(scenarios_with_designs())
def test_fixed_scale_phases_reach_the_distance_to_the_interval_of_gains(pair):
    rows, scales = pair[0].channels, pair[1].effective_scales
    reflections = rc.fixed_scale_phases(rows, scales)
    moduli = np.abs(scales[:, None] * rows)
    largest, smallest = moduli.sum(axis=1), 2 * moduli.max(axis=1) - moduli.sum(axis=1)
    distance = np.maximum(0, np.maximum(1 - largest, smallest - 1))
    residual = np.abs(scales * np.sum(rows * reflections, axis=1) - 1)
    np.testing.assert_allclose(np.abs(reflections), 1)
    assert np.all(np.abs(residual - distance) <= 1e-13 * (1 + largest))


@given(scenarios_with_designs())
def test_no_reflections_have_more_gain_than_the_aligned_ones(pair):
    rows = pair[0].channels
    best = np.sum(rows * rc.aligned_phases(rows), axis=1)
    assert np.all(np.abs(np.sum(rows * pair[1].reflections, axis=1)) <= best.real * ROUNDING)


def test_blocks_of_rows_give_what_single_rows_give():
    scenario = paper_setting(sensors=70, elements=1000)
    design = optimal_design(scenario)
    np.testing.assert_allclose(design.reflections, np.exp(-1j * np.angle(scenario.channels)))
    worst = worst_case(scenario, design)
    assert rc.mse(scenario, design, worst.errors) == pytest.approx(worst.mse)
