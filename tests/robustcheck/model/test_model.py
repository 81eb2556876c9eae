import copy
import dataclasses
import pickle

import numpy as np
import pytest

from robustcheck import Design, InputError, Scenario, mse, optimal_design, worst_case

SCENARIO = {"channels": [[1, 2j]], "error_radius": 0.5, "total_power": 4, "noise_power": 1}
DESIGN = {"rx_scale": 0.5, "tx_scales": [2], "reflections": [[1, 1j]]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channels": [1, 2]}, r"channels has shape \(2,\).*\[row\]"),
        ({"channels": [[]]}, "channels has shape"),
        ({"channels": [[1], [1, 2]]}, "channels is not a rectangular"),
        ({"channels": [[1, np.nan]]}, r"channels\[0, 1\] is nan"),
        ({"channels": [["1"]]}, "channels must be numeric"),
        ({"channels": np.ma.array([[1, 2]], mask=[[0, 1]])}, "channels has masked"),
        ({"error_radius": -0.1}, "error_radius is -0.1"),
        ({"error_radius": 1j}, "error_radius is .* real"),
        ({"error_radius": [1, 2]}, r"error_radius has shape \(2,\)"),
        ({"total_power": 0}, "total_power is 0"),
        ({"total_power": None}, "total_power must be numeric"),
        ({"total_power": [1, 2]}, "total_power has shape"),
        ({"noise_power": -90}, "noise_power is -90.*dB"),
        ({"noise_power": np.inf}, "noise_power is inf"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        Scenario(**SCENARIO | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reflections": [[1, 0.5]]}, r"reflections\[0, 1\] is 0.5"),
        ({"reflections": [[1, 1, 1]]}, r"reflections has shape \(1, 3\)"),
        ({"tx_scales": [1, 1]}, "tx_scales has 2 entries"),
        ({"tx_scales": [3]}, "power of 9, above total_power = 4"),
        ({"rx_scale": np.nan}, "rx_scale is nan"),
        ({"rx_scale": 1e200}, "overflows"),
    ],
)
@pytest.mark.parametrize("use", [mse, worst_case])
def test_a_bad_or_infeasible_design_is_refused_by_name(use, change, message):
    with pytest.raises(InputError, match=message):
        use(Scenario(**SCENARIO), Design(**DESIGN | change))


def test_swapped_arguments_are_named():
    with pytest.raises(InputError, match="design must be a Design"):
        worst_case(Design(**DESIGN), Scenario(**SCENARIO))


def test_a_scenario_keeps_its_own_copy_and_one_radius_for_each_sensor():
    rows = np.ones((3, 2), complex)
    scenario = Scenario(rows, 0.5, 1, 1)
    rows[0, 0] = 7
    assert scenario.channels[0, 0] == 1
    assert scenario.error_radius.tolist() == [0.5] * 3


@pytest.mark.parametrize(
    "clone", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_records_and_their_copies_are_equal_and_immutable(clone):
    scenario = Scenario(**SCENARIO)
    design = optimal_design(scenario)
    for record, name in ((scenario, "channels"), (design, "reflections")):
        assert clone(record) == record
        assert hash(clone(record)) == hash(record)
        with pytest.raises(ValueError, match="read-only"):
            getattr(clone(record), name)[0, 0] = 0
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(clone(record), name, None)
    assert dataclasses.replace(scenario, total_power=5) != scenario


def test_mse_is_equation_6_with_no_conjugate():
    scenario, design = Scenario(**SCENARIO), Design(**DESIGN)
    assert mse(scenario, design) == pytest.approx(abs(1 - 2 - 1) ** 2 + 0.25)
    assert mse(scenario, design, [[0, 0.5j]]) == pytest.approx(abs(1 - 2.5 - 1) ** 2 + 0.25)
