import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from robustcheck.verification import best_design, strategies
from robustcheck.verification.aircomp.strategies.options import MODELS

import robustcheck as rc
from robustcheck.files import read_designs, write_designs
from tests.helpers import SAMPLES, gaussian, paper_setting

BASE = paper_setting(sensors=1, elements=6, share=0.2)


@pytest.mark.parametrize(
    ("options", "accuracy"),
    [
        ({"direct_link": 0}, 1e-12),
        ({"element_bounds": 6**-0.5}, 1e-12),
        ({"ellipsoid": np.eye(6)}, 1e-9),
        ({"sensor_powers": 10}, 1e-12),
        ({"phase_bits": 16}, 1e-8),
        ({"shared_surface": True}, 1e-8),
    ],
)
def test_each_model_reduces_to_the_papers_in_its_limit(options, accuracy):
    papers, wider = best_design(BASE), best_design(replace(BASE, **options))
    assert wider.mse == pytest.approx(papers.mse, rel=accuracy)
    assert 0 <= wider.gap < (2e-3 if "shared_surface" in options else 1e-6)
    assert wider.optimal == ("ellipsoid" not in options and "shared_surface" not in options)


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (rc.Scenario([[6]], 1, 1, 0.01, direct_link=4j, direct_radius=1), 0.0401),
        (rc.Scenario([[6, 4j]], 1, 1, 0.01, element_bounds=[0.5, 1.5]), 0.0401),
        (rc.Scenario([[6, 8j]], 2**0.5, 1, 0.01, phase_bits=1), 0.0401),
        # m = 1/2: the strong sensor inverts its channel, and the weak one is left with 1/2.
        (rc.Scenario([[1], [10]], 0, 2, 1, sensor_powers=1), 0.5),
    ],
)
def test_optima_match_values_worked_out_on_paper(scenario, expected):
    assert rc.worst_case(scenario, rc.optimal_design(scenario)).mse == pytest.approx(expected)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=25)
@given(st.data())
def test_the_worst_error_attains_the_worst_mse(model, data):
    pair = data.draw(strategies.scenarios_with_designs(model=model))
    worst = rc.worst_case(*pair)
    np.testing.assert_allclose(rc.mse(*pair, worst.errors), worst.mse, rtol=1e-8)


@settings(max_examples=200)
@given(strategies.complex_vectors(st.integers(2, 6)), st.integers(1, 3), st.booleans())
def test_grid_phases_equal_enumeration(paths, bits, direct):
    link, row = paths[0] * direct, paths[1:]
    scenario = rc.Scenario([row], 0, 1, 1, phase_bits=bits, direct_link=link if direct else None)
    levels = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    largest = np.abs(np.array(list(itertools.product(levels, repeat=len(row)))) @ row + link).max()
    design = rc.optimal_design(scenario)
    assert abs(row @ design.reflections[0] + link) == pytest.approx(largest, rel=1e-12)
    assert rc.worst_case(scenario, design).mse == pytest.approx(1 / (1 + largest**2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ellipsoid": np.eye(6), "element_bounds": 1}, "element_bounds and ellipsoid cannot"),
        ({"ellipsoid": np.eye(6), "phase_bits": 1}, "ellipsoid and phase_bits cannot"),
        ({"ellipsoid": np.eye(6), "sensor_powers": 1}, "ellipsoid and sensor_powers cannot"),
        ({"ellipsoid": np.eye(6), "shared_surface": True}, "ellipsoid and shared_surface cannot"),
        ({"sensor_powers": 1, "shared_surface": True}, "sensor_powers and shared_surface cannot"),
        ({"phase_bits": 1, "shared_surface": True}, "phase_bits and shared_surface cannot"),
        ({"sensor_powers": 11}, "total_power below their sum"),
        ({"sensor_powers": 0}, "must be positive"),
        ({"direct_radius": 1}, "needs direct_link"),
        ({"direct_link": [1, 2]}, "direct_link has shape"),
        ({"element_bounds": -1}, "cannot be negative"),
        ({"ellipsoid": np.ones((6, 6))}, "singular"),
        ({"ellipsoid": 1}, "ellipsoid has shape"),
        ({"phase_bits": 0}, "phase_bits is 0"),
        ({"shared_surface": "no"}, "True or False"),
    ],
)
def test_bad_options_and_combinations_are_refused_by_name(options, message):
    with pytest.raises(rc.InputError, match=message):
        replace(BASE, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensor_powers": [0.5, 1]}, "sensor_powers"),
        ({"phase_bits": 1}, "off the grid"),
        ({"shared_surface": True}, "first row"),
    ],
)
def test_each_new_constraint_is_enforced(options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.worst_case(
            rc.Scenario([[1], [1]], 0, 2, 1, **options), rc.Design(1, [1, 1], [[1], [1j]])
        )


def test_what_belongs_to_the_papers_model_is_not_misapplied():
    for function in (rc.alternating_design, rc.printed.algorithm_1):
        with pytest.raises(rc.InputError, match="only for the paper's model"):
            function(replace(BASE, phase_bits=2))
    for options in ({"shared_surface": True}, {"ellipsoid": np.eye(6)}):
        with pytest.raises(rc.InputError, match="best_design"):
            rc.optimal_design(replace(BASE, **options))


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json"])
@pytest.mark.parametrize("draws", [1, 2])
@pytest.mark.parametrize(
    "options",
    [
        {
            "direct_link": [1j, 2],
            "direct_radius": 0.1,
            "element_bounds": [1, 2, 0],
            "sensor_powers": 1,
            "phase_bits": 2,
        },
        {"ellipsoid": gaussian(np.random.default_rng(0), 2, 3, 3)},
        {"shared_surface": True},
    ],
)
def test_options_survive_a_design_file(tmp_path, suffix, draws, options):
    scenarios = [replace(paper_setting(seed, 2, 3), **options) for seed in range(draws)]
    write_designs(
        tmp_path / f"d{suffix}", scenarios, [rc.Design(1, [1, 1], np.ones((2, 3)))] * draws
    )
    assert read_designs(tmp_path / f"d{suffix}").scenarios == scenarios != [paper_setting(0, 2, 3)]


def test_the_stored_sample_with_options_opens():
    expected = rc.Scenario(
        [[6, 8j]], 1, 1, 0.01, direct_link=1j, element_bounds=1, sensor_powers=1, phase_bits=1
    )
    assert read_designs(SAMPLES / "designs-1-options.mat").scenarios == [expected]
