import json

import numpy as np
import pytest
import scipy.io

from robustcheck import InputError, Scenario, optimal_design
from robustcheck.files import read_designs, write_designs
from tests.helpers import SAMPLES, paper_setting

every_format = pytest.mark.parametrize("suffix", [".mat", ".npz", ".json"])


@every_format
@pytest.mark.parametrize(
    ("draws", "sensors", "elements"), [(1, 1, 1), (1, 3, 1), (3, 1, 2), (2, 2, 2)]
)
def test_designs_and_their_scenarios_return_bit_for_bit(tmp_path, suffix, draws, sensors, elements):
    scenarios = [paper_setting(seed, sensors, elements) for seed in range(draws)]
    designs = list(map(optimal_design, scenarios))
    write_designs(tmp_path / f"d{suffix}", scenarios, designs, mse=range(draws))
    saved = read_designs(tmp_path / f"d{suffix}")
    assert (saved.designs, saved.scenarios, saved.mse.tolist()) == (
        designs,
        scenarios,
        list(range(draws)),
    )


@every_format
def test_the_stored_samples_open(suffix):
    saved = read_designs(SAMPLES / f"designs-1{suffix}")
    assert saved.scenarios == [Scenario([[1j]], 0.5, 1, 1), Scenario([[-10]], 2, 1, 0.01)]
    assert [design.rx_scale for design in saved.designs] == pytest.approx([0.4, 0.1])
    assert [design.reflections[0, 0] for design in saved.designs] == [-1j, -1]
    assert saved.mse.tolist() == saved.lower_bound.tolist() == [0.8, 0.0401]


def test_a_users_workspace_is_read_along_the_axes_that_they_name(tmp_path):
    tx = np.array([[1, 2], [3, 4]])  # sensors × draws
    variables = {
        "rx_scale": [5, 6],
        "tx_scales": tx,
        "reflections": np.ones((2, 3, 2)),
        "axes": {"a": 1},
    }
    scipy.io.savemat(tmp_path / "mine.mat", variables)
    second = read_designs(tmp_path / "mine.mat", axes="sensors,elements,draws").designs[1]
    assert (second.rx_scale, second.tx_scales.tolist()) == (6, [2, 4])
    with pytest.raises(InputError, match="--design-axes"):
        read_designs(tmp_path / "mine.mat")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=2), "Upgrade"),
        (lambda d: d.pop("tx_scales"), "lacks tx_scales"),
        (lambda d: d.update(rx_scale=[1, 2, 3]), "rx_scale has shape"),
        (lambda d: d.update(reflections="ones"), "must be numeric"),
        (lambda d: d.pop("channels"), "malformed scenario"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    change(document := json.loads((SAMPLES / "designs-1.json").read_text()))
    (tmp_path / "d.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        read_designs(tmp_path / "d.json")


def test_one_vector_of_reflections_serves_every_sensor(tmp_path):
    np.savez(tmp_path / "mine.npz", rx_scale=1, tx_scales=[1, 2], reflections=[1, 1j, -1])
    assert read_designs(tmp_path / "mine.npz").designs[0].reflections.tolist() == [[1, 1j, -1]] * 2
