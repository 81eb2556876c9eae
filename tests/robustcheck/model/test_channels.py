import numpy as np
import pytest

from robustcheck import InputError, cascaded_channels, rayleigh_channels, rician_channels


@pytest.mark.parametrize(
    ("draw", "power", "kurtosis"),
    [
        (rayleigh_channels, 0.5, 2),
        (cascaded_channels, 0.25, 4),
        # Each hop has E|x|⁴ / E²|x|² = (κ² + 4κ + 2) / (κ + 1)², with κ = 3.
        (rician_channels, 1e-6 * 500**-2.2, (23 / 16) ** 2),
    ],
)
def test_channels_have_the_stated_moments_and_follow_the_generator(draw, power, kurtosis):
    rows = draw(np.random.default_rng(0), 400, 500)
    assert rows.shape == (400, 500)
    assert np.mean(np.abs(rows) ** 2) / power == pytest.approx(1, rel=0.02)
    assert np.mean(np.abs(rows) ** 4) / power**2 == pytest.approx(kurtosis, rel=0.06)
    assert np.array_equal(rows, draw(np.random.default_rng(0), 400, 500))


def test_each_sensor_has_its_own_path_loss():
    rows = rician_channels(
        np.random.default_rng(0), 2, 50_000, sensor_distance=[10, 20], path_loss_exponent=2
    )
    near, far = np.mean(np.abs(rows) ** 2, axis=1)
    assert near / far == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rng": 0}, "default_rng"),
        ({"sensors": 0}, "sensors is 0"),
        ({"elements": 2.5}, "elements is 2.5"),
        ({"elements": 10**10}, "above the limit"),
        ({"sensor_distance": 0}, "sensor_distance is 0"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        rician_channels(**{"rng": np.random.default_rng(0), "sensors": 2, "elements": 2} | change)
