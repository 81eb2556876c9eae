"""What a release wrote opens whole. The tests of each reader cover more samples of its format."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from robustcheck.verification import check, problems, replay

import robustcheck as rc
from robustcheck import solvers
from tests.helpers import SAMPLES

# Written by each release, with the commands in its folder's `commands.sh`.
WRITTEN = SAMPLES / "release-0.1" / "written"
WRITTEN_BY_263DBFF = SAMPLES / "release-263dbff" / "written"
SETTING = "--power", 10, "--noise", 1, "--relative-radius", 0.4


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def assert_same_table(path, stored, unstable=()):
    for now, then in zip(table(path), table(stored), strict=True):
        assert list(now) == list(then)
        for name in then.keys() - set(unstable):
            if now[name] != then[name]:
                assert float(now[name]) == pytest.approx(float(then[name]), rel=1e-6, abs=1e-7)


def test_certificates_prove_what_they_did(cli):
    files = sorted((WRITTEN / "proof").iterdir())
    outcomes = cli("recheck", *files, "--json").json["certificates"]
    assert len(outcomes) == 19
    for file, outcome in zip(files, outcomes, strict=True):
        stored = json.loads(file.read_text())
        assert outcome["valid"], outcome
        assert outcome["reason"].startswith(f"{stored['lower']!r} <= {stored['problem']}")
        assert outcome["reason"].endswith(f"{stored['claim']['verdict']} on this input")


def test_counterexamples_in_json_and_mat_hold_the_same_refuting_case(tmp_path):
    path = shutil.copy(WRITTEN / "cases.json", tmp_path)
    result = check(rc.mse, problems.worst_case_mse, counterexamples=path, diagnose=False)
    assert result.cases == len(json.loads((WRITTEN / "cases.json").read_text())["cases"])
    assert Path(path).read_bytes() == (WRITTEN / "cases.json").read_bytes()

    replay(rc.mse, problems.worst_case_mse, result.counterexample).save_mat(tmp_path / "now.mat")
    now, then = (
        scipy.io.loadmat(file, simplify_cells=True)
        for file in (tmp_path / "now.mat", WRITTEN / "case.mat")
    )
    np.testing.assert_equal([now["scenario"], now["design"]], [then["scenario"], then["design"]])
    assert now["robustcheck"] == pytest.approx(then["robustcheck"])


@pytest.mark.parametrize("name", ["best.mat", "best.npz", "best.json"])
def test_designs_come_back_with_their_scenario_and_figures(name):
    saved = rc.files.read_designs(WRITTEN / name)
    rows = rc.files.read_channels(WRITTEN / "channels.csv").channels[0]
    assert saved.scenarios == [rc.Scenario(rows, 0.4 * np.linalg.norm(rows, axis=1), 10, 1)]
    mse = rc.worst_case(saved.scenarios[0], saved.designs[0]).mse
    assert [mse, mse] == pytest.approx([*saved.mse, *saved.lower_bound])


def test_a_finished_sweep_gives_its_table_again_without_work(cli):
    shutil.copytree(WRITTEN / "sweep", "out")
    Path("out/sweep.csv").unlink()
    assert cli("sweep", "snr", "--draws", 4, "--out", "out").status == 0
    assert Path("out/sweep.json").read_bytes() == (WRITTEN / "sweep/sweep.json").read_bytes()
    assert_same_table("out/sweep.csv", WRITTEN / "sweep/sweep.csv")


def test_the_table_of_compare_keeps_its_columns_and_figures(cli):
    cli("compare", WRITTEN / "channels.csv", *SETTING, "--no-lifted", "--csv", "table.csv")
    # A simulation depends on phases that no design fixes, and that differ between LAPACK builds.
    sampled = ["simulated_mse", "simulation_error"]
    assert_same_table("table.csv", WRITTEN / "table.csv", unstable=["seconds", *sampled])
    for pair in zip(table("table.csv"), table(WRITTEN / "table.csv"), strict=True):
        (now, error), (then, spread) = ([float(row[k] or 0) for k in sampled] for row in pair)
        assert abs(now - then) <= 4 * np.hypot(error, spread)
        assert spread / 2 <= error <= 2 * spread


@pytest.mark.parametrize(
    "file", sorted((WRITTEN_BY_263DBFF / "proof").iterdir()), ids=lambda file: file.stem
)
def test_certificates_of_cone_and_quadratic_programs_prove_what_they_did(file):
    stored, outcome = json.loads(file.read_text()), solvers.recheck(file)
    lower, upper = float(stored["lower"]), float(stored["upper"])
    assert outcome.valid, outcome.reason
    assert outcome.reason.startswith(f"{lower!r} <= {stored['problem']} <= {upper!r}")


def test_a_finished_comparison_gives_its_tables_again_without_work(cli):
    stored = WRITTEN_BY_263DBFF / "comparison"
    shutil.copy(WRITTEN_BY_263DBFF / "programs.py", ".")
    Path("out").mkdir()
    shutil.copy(stored / "results.json", "out")
    functions = "--problem", "programs.py:least_gain", "--design", "programs.py:matched"
    assert cli("compare", *functions, "--draws", 3, "--out", "out").status == 0
    for name in ("summary.csv", "draws.csv"):
        assert_same_table(Path("out", name), stored / name)
