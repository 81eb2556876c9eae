import csv
import json
import shutil
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.io
from robustcheck.verification import compare_algorithms, problems, strategies
from robustcheck.verification.comparing import figures
from robustcheck.verification.comparing.ledger import decoded, encoded
from robustcheck.verification.comparing.records import BASELINE

from benchmarks import families
from robustcheck import InputError
from tests.helpers import SAMPLES, dask_cluster, needs_octave, running, wait_until
from tests.solvers.quadratic import recipes
from tests.verification.comparing import signs

COMPARE = "compare", "--problem", "signs.py:detection", "--workers", 1


@pytest.fixture
def cli(cli):
    shutil.copy(signs.__file__, "signs.py")
    return cli


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def figures_of(folder):
    return [row | {"seconds": ""} for row in table(Path(folder, "draws.csv"))]


def test_gaps_are_those_to_enumeration_and_to_a_lifting_by_hand():
    draws = [families.channels(seed, 6, 5) for seed in range(5)]
    inputs = [(H.real, families.received(H)) for H in draws]
    result = compare_algorithms(signs.detection, [signs.exhaustive, signs.matched], inputs)

    def errors(algorithm):
        return np.array([np.sum((y - H @ algorithm(H=H, y=y)) ** 2) for H, y in inputs])

    best, bounds = errors(signs.exhaustive), np.array([*map(families.detection_lifted, draws)])
    exhaustive, matched, baseline, optimum, sdr = result.rows
    assert (exhaustive["optimal"], exhaustive["proven_optima"], result.passed) == (5, 5, True)
    assert matched["mean_gap_to_optimum"] == pytest.approx(
        np.mean(errors(signs.matched) / best - 1), 1e-5
    )
    assert exhaustive["mean_gap_to_sdr"] == pytest.approx(np.mean(best / bounds - 1), 1e-5)
    assert [optimum["mean_value"], sdr["mean_value"]] == pytest.approx([best.mean(), bounds.mean()])
    assert (baseline["method"], baseline["feasible"]) == (BASELINE, 5)


@pytest.mark.parametrize("family", ["multicast", "max-min gain", "SINR"])
def test_the_baseline_is_feasible_and_optimal_where_the_relaxation_is_tight(family):
    draws = [families.channels(seed, 5, 4) for seed in range(6)]
    for draw in compare_algorithms(families.FAMILIES[family][0], [], draws, branch_time=0).draws:
        assert -1e-6 < draw.gap(BASELINE, draw.sdr_bound) < (1e-4 if draw.tight else 1)


@pytest.mark.long
def test_every_failure_is_counted_and_shown(tmp_path):
    inputs = [(np.eye(2), np.array([act, 0.5])) for act in (0, 1, 0, 2, 3, 4, 5, 6)]
    result = compare_algorithms(signs.detection, [signs.unruly], inputs, time_limit=2, out=tmp_path)
    counts = [
        result.rows[0][key]
        for key in ("feasible", "infeasible", "crashed", "timed_out", "malformed")
    ]
    assert (counts, result.passed) == ([2, 1, 3, 1, 1], False)
    for shown in (str(result), (tmp_path / "report.html").read_text()):
        for words in (
            "2/8",
            "crashed on 3 of 8",
            "with status 7",
            "timed out on 1",
            "constraints[0] by 3",
        ):
            assert words in shown
    curve = figures.cdf(result, None, figures.Axis("", False)).axes[0].lines[0]
    assert (curve.get_label(), curve.get_ydata()[-1]) == ("unruly (6 failed)", 2 / 8)


def test_a_convex_problem_has_no_relaxation_and_an_infeasible_draw_blames_nobody():
    def nearest(b, least):
        x = cp.Variable()
        return cp.Problem(cp.Minimize(cp.square(x - b)), [x >= least, x <= 2])

    result = compare_algorithms(nearest, {"edge": lambda: 2}, [(0, 1), (0, 3)])
    assert [row["method"] for row in result.rows] == ["edge", "optimum"]
    assert (result.rows[0]["mean_gap_to_optimum"], result.passed) == (pytest.approx(3), True)
    assert "proven infeasible on 1 more draw" in str(result)


@pytest.mark.long
def test_the_strategies_of_a_problem_give_draws_and_a_dimension_can_be_swept():
    H = strategies.complex_matrices(1, strategies.dimensions("N"))
    problem = problems.quadratic({"H": H}, families.max_min_gain)
    turned = partial(lambda H, N: np.exp(-1j * np.angle(H[0, :N])))
    result = compare_algorithms(problem, {"turned": turned}, draws=4, sweep={"N": [2, 9]})
    rows = [row for row in result.rows if row["method"] == "turned"]
    assert [(row["setting"], row["optimal"]) for row in rows] == [(2, 4), (9, 4)]


@pytest.mark.long
def test_a_sweep_writes_its_files_and_keeps_labels_as_text(cli):
    label = "=<b>_$x^{$"
    outcome = cli(
        *COMPARE,
        "--design",
        f"{label}=signs.py:matched",
        "--sweep",
        "noise=0.5,2",
        "--set",
        "N=3",
        "--draws",
        3,
        "--csv",
        "t.csv",
        "--json",
    )
    assert outcome.status == 0
    names = {Path(each).name for each in outcome.json["files"] if Path(each).stat().st_size}
    assert names >= {"cdf.pdf", "cdf.png", "curves.pdf", "curves.png", "results.json", "t.csv"}
    assert [row["setting"] for row in outcome.json["rows"]] == [0.5] * 4 + [2] * 4
    assert table("t.csv")[0]["method"] == f"'{label}"
    assert "<b>_" not in Path("compare-detection/report.html").read_text()


@pytest.mark.long
def test_a_file_gives_the_channels_and_other_inputs_draw_by_draw(cli):
    H, y = np.random.default_rng(0).normal(size=(5, 3, 4)), np.arange(20.0).reshape(5, 4)
    scipy.io.savemat("data.mat", {"G": H, "received": y})
    options = "--variable", "G", "--axes", "sensors,elements,draws", "--read", "y=received"
    outcome = cli(*COMPARE, "data.mat", *options, "--design", "signs.py:matched", "--out", "out")
    assert "H is 5×3" in outcome.out
    values = [float(row["value"]) for row in table("out/draws.csv") if row["method"] == "matched"]
    pairs = zip(np.moveaxis(H, 2, 0), y.T, strict=True)
    assert values == pytest.approx([np.sum((y - H @ signs.matched(y, H)) ** 2) for H, y in pairs])


@pytest.mark.long
@needs_octave
def test_matlab_runs_beside_python_and_survives_its_failures(cli):
    Path("mine.m").write_text(
        "function x = mine(H, y)\nif y(1) > 0.5, while true, end, end\n"
        "if y(1) < -2, error('too low'); end\nx = sign(H' * y);\nend\n"
    )
    outcome = cli(
        *COMPARE,
        "--design",
        "mine.m",
        "--design",
        "signs.py:matched",
        "--draws",
        8,
        "--time-limit",
        0.5,
        "--out",
        "out",
    )
    rows = table("out/draws.csv")
    assert (outcome.status, {row["status"] for row in rows[::3]}) == (
        1,
        {"feasible", "crashed", "timed out"},
    )
    assert all(
        ours["value"] in ("", theirs["value"])
        for ours, theirs in zip(rows[::3], rows[1::3], strict=True)
    )


@pytest.mark.long
def test_an_edit_never_reuses_or_replaces_earlier_results(cli):
    run = partial(cli, *COMPARE, "--design", "signs.py:matched", "--draws")
    run(2)
    assert "Resuming: 2 of 3" in run(3).err
    Path("signs.py").write_text(Path("signs.py").read_text().replace("np.sign(H.T", "np.sign(-H.T"))
    assert "differs in its problem and algorithms" in run(3, "--out", "compare-detection").err
    assert "Resuming" not in run(3).err
    assert figures_of("compare-detection") != figures_of("compare-detection-2")
    assert "differs in its inputs" in run(3, "--out", "compare-detection-2", "--set", "N=2").err


@pytest.mark.long
def test_a_killed_run_on_the_pool_resumes_on_a_cluster_to_the_same_figures(cli, tmp_path):
    arguments = *COMPARE[:3], "--design", "signs.py:guess", "--draws", 150, "--out"
    with running("robustcheck.verification.cli", *arguments, "out", "--workers", 2):
        wait_until(Path("out/results.json").exists)
    assert len(json.loads(Path("out/results.json").read_text())["draws"]) < 150
    with dask_cluster(tmp_path) as (address, start_worker):
        start_worker()
        assert "Resuming" in cli(*arguments, "out", "--scheduler", address).err
    cli(*arguments, "whole", "--workers", 1)
    assert figures_of("out") == figures_of("whole")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--sweep", "M=1,2"), "'M' is taken by nothing"),
        (("--sweep", "N=2,2"), "numbers that differ"),
        (("--set", "N"), "NAME=VALUE"),
        (("--set", "N=-1"), "The sampler failed on draw 1"),
        (("--design", "signs.py:nothing"), "It defines: detection"),
        (("--design", "designs.mat"), "FILE.py:NAME or FILE.m"),
        (("--power", 1), "belongs to the paper that ships"),
        (("--draws", 10**6), "above the limit"),
        (("--problem", "signs.py:matched"), "must return an unsolved cvxpy.Problem"),
    ],
)
def test_bad_input_is_explained(cli, options, message):
    outcome = cli(*COMPARE, *options)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_an_option_of_your_own_problem_is_refused_without_one(cli):
    assert "--sweep needs --problem" in cli("compare", "--sweep", "N=1,2").err


@pytest.mark.long
def test_a_name_in_the_wrong_place_is_not_matched_by_position():
    with pytest.raises(InputError, match=r"takes \(y, G\), but the inputs are \(H, y"):
        compare_algorithms(signs.detection, [lambda y, G: y], signs.sample)


def test_version_1_of_the_results_and_the_tables_still_opens(cli):
    stored = SAMPLES / "comparison-1"
    rows = json.loads((stored / "results.json").read_text())["draws"]
    draws = list(map(decoded, rows))
    values = [each.value for draw in draws for each in draw.outcomes.values()]
    assert values == [float(row["value"]) for row in table(stored / "draws.csv")]
    again = json.loads(json.dumps(list(map(encoded, draws))))
    assert again == [row | {"problem": ""} for row in rows]

    cli(*COMPARE, "--design", "signs.py:matched", "--draws", 2, "--sweep", "N=2,3", "--out", "out")
    for name in ("summary.csv", "draws.csv"):
        assert list(table(Path("out", name))[0]) == list(table(stored / name)[0])


def test_the_help_lists_each_option_under_its_job(cli):
    shown = cli("compare", "--help").out
    running, _, _ = shown.partition("Running your --problem:")[2].partition("\n\n")
    assert "--workers" in running
    assert shown.partition("Other options:")[2].count(" --") == 1  # --help itself


def test_the_baselines_point_counts_towards_the_enclosure():
    def margin(seed):
        return recipes.one_bit_margin(np.random.default_rng(seed), 1.0)

    (draw,) = compare_algorithms(margin, [], [0], branch_time=0).draws
    assert draw.lower >= draw.outcomes[BASELINE].value * (1 - 1e-6) > 0
