from pathlib import Path

import numpy as np
import pytest
import scipy.io
from robustcheck.verification import MatlabFormula, check, problems

from robustcheck import Design, Scenario, worst_case
from tests.helpers import SAMPLES, needs_octave

QUICK = "--examples", 8, "--engine", "auto"
PYTHON = """
import robustcheck as rc
print("loading")
def right(scenario, design):
    print("chatter")
    return rc.worst_case(scenario, design).mse
def nominal(scenario, design):
    return rc.mse(scenario, design)
def never(scenario, design):
    return False
"""


@pytest.mark.parametrize(
    ("arguments", "status", "verdict"),
    [
        (["mine.py:right"], 0, "holds"),
        (["mine.py:nominal"], 1, "refuted"),
        (["mine.py:right", "--where", "mine.py:never"], 3, "inconclusive"),
    ],
)
def test_the_status_follows_the_verdict_and_json_stands_alone(cli, arguments, status, verdict):
    Path("mine.py").write_text(PYTHON)
    outcome = cli("check", *arguments, "--problem", "worst-case-mse", "--json", *QUICK)
    assert (outcome.status, outcome.json["verdict"]) == (status, verdict)


@pytest.mark.parametrize(
    ("formula", "problem", "message"),
    [
        ("absent.py:f", "worst-case-mse", "does not exist"),
        ("mine.py", "worst-case-mse", "It defines: right, nominal, never"),
        ("mine.py:wrong", "worst-case-mse", "has no 'wrong'"),
        ("mine.txt", "worst-case-mse", "FILE.py:NAME"),
        ("broken.py:f", "worst-case-mse", "at line 2: ZeroDivisionError"),
        ("mine.py:right", "worst", "Choose from: "),
        ("mine.py:right", "mine.py:right", "is not a problem"),
        ("mine.py:right", "optimal-design", "function of (scenario)"),
        ("a-b.m", "worst-case-mse", "MATLAB cannot call"),
    ],
)
def test_bad_input_has_status_2_and_a_cause(cli, formula, problem, message):
    for name, text in (("mine.py", PYTHON), ("broken.py", "\n1 / 0"), ("a-b.m", "")):
        Path(name).write_text(text)
    outcome = cli("check", formula, "--problem", problem)
    assert outcome.status == 2
    assert message in outcome.err


def test_a_missing_octave_is_explained(cli, monkeypatch):
    Path("f.m").write_text("")
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("ROBUSTCHECK_OCTAVE", raising=False)
    outcome = cli("check", "f.m", "--problem", "worst-case-mse")
    assert outcome.status == 2
    assert "needs GNU Octave" in outcome.err


def test_a_mat_counterexample_keeps_the_layout_of_the_stored_sample(cli):
    Path("mine.py").write_text(PYTHON)
    cli("check", "mine.py:nominal", "--problem", "worst-case-mse", "--save-mat", "case.mat", *QUICK)
    for path in ("case.mat", SAMPLES / "counterexample-1.mat"):
        saved = scipy.io.loadmat(path, simplify_cells=True)
        about, s, d = saved["robustcheck"], saved["scenario"], saved["design"]
        scenario = Scenario(**s | {"channels": np.atleast_2d(s["channels"])})
        design = Design(d["rx_scale"], np.ravel(d["tx_scales"]), np.atleast_2d(d["reflections"]))
        assert about["version"] == 1
        assert about["lower"] <= worst_case(scenario, design).mse <= about["upper"]


GAIN = """t = design.rx_scale * design.tx_scales;
    e = t .* sum(scenario.channels .* design.reflections, 2) - 1;
    N = size(scenario.channels, 2);"""
MATLAB = {
    "worst_case_error": f"""function out = f(scenario, design)
        {GAIN}
        out = scenario.error_radius / sqrt(N) .* exp(1i * (angle(e) - angle(t)));
        out = out .* conj(design.reflections)
    """,
    "multiplier": f"""function out = f(scenario, design, k)
        {GAIN}
        out = abs(t(k))^2 * N + abs(t(k) * e(k)) * sqrt(N) / scenario.error_radius(k);
    """,
    "gain_phases": """function v = f(channel)
        assert(size(channel, 1) == 1);
        v = exp(1i * angle(channel'));
    """,
    "optimal_design": """function design = f(s)
        a = sum(abs(s.channels), 2);
        d = max(a - s.error_radius * sqrt(size(s.channels, 2)), 0);
        tau = min(d ./ (d.^2 + s.noise_power / s.total_power), 1 ./ a);
        design.rx_scale = norm(tau) / sqrt(s.total_power);
        design.tx_scales = tau / max(design.rx_scale, realmin);
        design.reflections = exp(-1i * angle(s.channels));
    """,
}


@needs_octave
@pytest.mark.parametrize("name", MATLAB)
def test_every_shape_survives_the_trip_through_one_octave_process(name, tmp_path):
    folder = tmp_path / 'it\'s a "folder" $HOME é'
    folder.mkdir()
    log = "\nlog = fopen('pids', 'a'); fprintf(log, '%d\\n', getpid()); fclose(log);\nend\n"
    (folder / "f.m").write_text(MATLAB[name] + log)
    with MatlabFormula(folder / "f.m", getattr(problems, name)) as formula:
        result = check(formula, getattr(problems, name), examples=20, engine="auto")
    assert result.verdict == "holds", result
    assert len(set((folder / "pids").read_text().split())) == 1


@pytest.mark.long
@needs_octave
@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("error('négatif: %d', 3);", 1, "négatif: 3 (f, line 2)"),
        ("y = [1 2] * [3 4];", 1, "nonconformant"),
        ("y = 'text';", 1, "one number"),
        ("y = 1 +* 2;", 2, "syntax error"),
        ("y = toolbox_function(1);", 2, "'toolbox_function' undefined"),
        ("while true; end", 2, "time limit of 2 s"),
        ("exit(0);", 2, "ended unexpectedly"),
    ],
)
def test_matlabs_own_errors_are_shown(cli, body, status, message):
    Path("f.m").write_text(f"function y = f(scenario, design)\n{body}\nend\n")
    outcome = cli("check", "f.m", "--problem", "worst-case-mse", "--time-limit", 2, *QUICK)
    assert outcome.status == status
    assert message in " ".join((outcome.out + outcome.err).split())


@needs_octave
@pytest.mark.parametrize("source", ["y = 1;", "function y = f(h, eps, v)\ny = 1;\nend"])
def test_a_script_or_a_wrong_signature_is_told_the_right_one(cli, source):
    Path("f.m").write_text(source)
    outcome = cli("check", "f.m", "--problem", "worst-case-mse")
    assert outcome.status == 2
    assert "function answer = f(scenario, design)" in outcome.err
