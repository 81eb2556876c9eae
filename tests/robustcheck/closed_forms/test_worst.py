from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from robustcheck.verification.strategies import scenarios_with_designs

from robustcheck import Design, Scenario, mse, worst_case
from tests.helpers import disguised, gaussian

pairs = scenarios_with_designs()
generators = st.integers(0, 100).map(np.random.default_rng)


@pytest.mark.parametrize(
    ("row", "radius", "scale", "expected_mse", "expected_multiplier"),
    [
        pytest.param([1], 0.5, 2, 4 + 1, 4 + 4, id="N=1"),
        pytest.param([1, 1, 1, 1], 0.5, 1, 16 + 1, 4 + 12, id="N=4"),
        pytest.param([1], 0.5, 1, 0.25 + 1, 1, id="e=0"),
        pytest.param([1], 0.5, 0, 1 + 1, 0, id="t=0"),
        pytest.param([3], 0, 1, 4 + 1, np.inf, id="radius=0"),
        pytest.param([1], 0, 1, 0 + 1, 1, id="radius=0 and e=0"),
        pytest.param([0, 0, 0, 0], 0.5, 1j, 4 + 1, 4 + 4, id="no channel"),
        pytest.param([1], 0.5, 5e-324, 1 + 1, 0, id="subnormal t"),
    ],
)
def test_corners_match_values_worked_out_on_paper(
    row, radius, scale, expected_mse, expected_multiplier
):
    scenario, design = Scenario([row], radius, 4, 1), Design(1, [scale], [np.ones(len(row))])
    worst = worst_case(scenario, design)
    assert worst.mse == pytest.approx(expected_mse)
    assert worst.multipliers[0] == pytest.approx(expected_multiplier)
    assert mse(scenario, design, worst.errors) == pytest.approx(expected_mse)


@given(pairs)
def test_the_worst_error_lies_on_the_sphere_and_attains_the_worst_mse(pair):
    worst = worst_case(*pair)
    np.testing.assert_allclose(np.linalg.norm(worst.errors, axis=1), pair[0].error_radius)
    np.testing.assert_allclose(mse(*pair, worst.errors), worst.mse, rtol=1e-9)


@given(pairs, generators)
def test_no_sampled_error_beats_the_worst(pair, rng):
    worst, radius = worst_case(*pair), pair[0].error_radius[:, None]
    for spread in np.logspace(-3, 2, 30):
        errors = worst.errors + spread * radius * gaussian(rng, *worst.errors.shape)
        errors *= radius / np.maximum(np.linalg.norm(errors, axis=1, keepdims=True), 1e-300)
        assert mse(*pair, errors) <= worst.mse * (1 + 1e-9)


@given(pairs, generators, st.sampled_from([1e-9, 3.0, 1e3]))
def test_rotation_permutation_and_scale_leave_the_worst_mse_alone(pair, rng, scale):
    scenario, design = pair
    moved, turns, sensors, elements = disguised(scenario, rng, scale)
    reflections = (design.reflections / turns)[sensors][:, elements]
    followed = Design(design.rx_scale * 1j / scale, design.tx_scales[sensors] / 1j, reflections)
    np.testing.assert_allclose(worst_case(moved, followed).mse, worst_case(*pair).mse, rtol=1e-9)


@given(pairs, st.floats(1, 10))
def test_the_worst_mse_grows_with_the_radius(pair, factor):
    scenario, design = pair
    wider = replace(scenario, error_radius=factor * scenario.error_radius)
    assert mse(*pair) <= worst_case(*pair).mse <= worst_case(wider, design).mse


def test_the_multiplier_is_the_derivative_in_the_squared_radius():
    design = Design(0.5j, [1 - 1j], [[1, 1j]])

    def worst(squared_radius):
        return worst_case(Scenario([[1, 2]], np.sqrt(squared_radius), 4, 1), design)

    slope = (worst(0.3 + 1e-6).mse - worst(0.3 - 1e-6).mse) / 2e-6
    assert worst(0.3).multipliers[0] == pytest.approx(slope, rel=1e-7)
