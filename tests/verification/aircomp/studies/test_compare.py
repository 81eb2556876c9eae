import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from robustcheck.verification import best_design, compare

import robustcheck as rc
from tests.helpers import gaussian, paper_setting

SETTING = "--relative-radius", 0.4, "--power", 10, "--noise", 1


@pytest.fixture
def channels(cli):
    np.save("h.npy", gaussian(np.random.default_rng(0), 2, 3, 2))
    return "h.npy", "--axes", "sensors,elements,draws", *SETTING


@pytest.mark.parametrize(
    ("axes", "mean"),
    [("sensors,elements,draws", 0.81266531), ("sensors,draws,elements", 0.8127261)],
)
def test_a_real_workspace_gives_the_known_answer(cli, outside_data, axes, mean):
    file = outside_data / "channels" / "user_channel.mat"
    found = cli("design", file, "--variable", "Hr_sig", "--axes", axes, *SETTING, "--json").json
    assert found["mse"] == pytest.approx(mean, abs=5e-8)
    assert found["lower_bound"] == pytest.approx(mean, abs=5e-8)


def test_design_matches_a_value_worked_out_on_paper(cli):
    Path("h.csv").write_text("6+8i\n")
    outcome = cli("design", "h.csv", "--power", 1, "--snr-db", 20, "--radius", 2)
    assert "worst-case MSE 0.0401 " in outcome.out
    assert "1 sensor, 1 element" in " ".join(outcome.out.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give --power"),
        (["--power", 1, "--radius", 1], "one of --noise and --snr-db"),
        ([*SETTING, "--radius", 1], "one of --radius and --relative-radius"),
        (["--power", 1, "--noise", 1, "--radius", "1,2,3"], "one for each sensor"),
        (["--power", 1, "--noise", 1, "--radius", "big"], "--radius is 'big'"),
        (["--power", 1, "--snr-db", "nan", "--radius", 1], "--snr-db is nan"),
        ([*SETTING, "--out", "h.npz"], "overwrite the input"),
        ([*SETTING, "--out", "d.txt"], "must end in"),
    ],
)
def test_bad_options_have_status_2_and_a_cause(cli, arguments, message):
    np.savez("h.npz", h=np.ones((2, 2)))
    outcome = cli("design", "h.npz", *arguments)
    assert outcome.status == 2
    assert message in outcome.err


def test_with_no_file_the_papers_setting_ranks_the_methods(cli):
    found = cli("compare", "--no-lifted", "--json").json
    rows = {row["method"]: row for row in found["methods"]}
    for name in ("algorithm", "optimum", "multi-start", "sdr"):
        assert 0 <= rows[name]["gap"] < 1e-7
    assert (
        1e-4
        < rows["non-robust"]["gap"]
        < rows["random"]["gap"]
        < 1e28
        < rows["algorithm-printed"]["gap"]
    )
    for row in rows.values():
        assert row["nominal_mse"] <= row["worst_mse"] >= found["bounds"]["SOCP"]
        assert (
            abs(row["simulated_mse"] - row["worst_mse"])
            < 4 * row["simulation_error"]
            < 0.03 * row["worst_mse"]
        )


def test_the_simulation_without_errors_gives_the_nominal_mse():
    scenario, design = rc.Scenario([[1, 2j]], 0.5, 4, 2), rc.Design(0.5j, [2], [[1, 1j]])
    mse, error = rc.simulate(scenario, design, np.random.default_rng(0))
    assert abs(mse - 2.5) < 4 * error < 0.05


def test_own_designs_and_functions_join_the_table():
    scenario = paper_setting(sensors=2, elements=3)
    best = rc.optimal_design(scenario)
    own = {"mine": rc.non_robust_design, "loud": replace(best, tx_scales=2 * best.tx_scales)}
    result = compare(scenario, own)
    assert result.rows["mine"].worst_mse == result.rows["non-robust"].worst_mse
    assert not result.rows["loud"].feasible
    assert 0 < result.bounds["lifted SDR"] <= result.bounds["SOCP"]
    assert "loud: The design is infeasible" in str(result)
    with pytest.raises(rc.InputError, match="your design raised ZeroDivisionError"):
        compare(scenario, lambda scenario: 1 / 0)


def test_a_saved_design_is_optimal_and_its_name_stays_text_in_csv(cli, channels):
    cli("design", *channels, "--out", "=1+1.mat")
    assert (
        cli(
            "compare", *channels, "--no-lifted", "--design", "=1+1.mat", "--csv", "table.csv"
        ).status
        == 0
    )
    last = list(csv.DictReader(Path("table.csv").read_text().splitlines()))[-1]
    assert last["method"] == last["label"] == "'=1+1.mat"
    assert float(last["gap"]) < 1e-7


@pytest.mark.parametrize(
    ("modulus", "elements", "status", "message"),
    [(1, 3, 0, "mine.mat"), (0.9, 3, 1, "must be 1"), (1, 4, 2, "--design-axes")],
)
def test_a_users_design_file_follows_the_axes_of_the_channels(
    cli, channels, modulus, elements, status, message
):
    variables = {
        "rx_scale": [1, 1],
        "tx_scales": np.ones((2, 2)),
        "reflections": np.full((2, elements, 2), modulus),
    }
    scipy.io.savemat("mine.mat", variables)
    outcome = cli("compare", *channels, "--no-lifted", "--design", "mine.mat")
    assert outcome.status == status
    assert message in " ".join((outcome.out + outcome.err).split())


@pytest.mark.long
def test_on_a_shared_surface_the_optimum_is_that_of_design():
    # On this draw the starts from the branching find a better design than those from the root.
    scenario = replace(paper_setting(10, 10, 6), shared_surface=True)
    best, table = best_design(scenario), compare(scenario)
    assert table.rows["optimum"].worst_mse == best.mse < best_design(scenario, bound=False).mse
    assert (table.first_design, table.first_bound) == (best.design, best.lower_bound)
