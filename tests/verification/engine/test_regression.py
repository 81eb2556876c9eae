import ast
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from robustcheck.verification import check, problems, pytest_plugin

import robustcheck as rc
from tests.helpers import SAMPLES

TESTS = """
import pytest
import robustcheck as rc
from robustcheck.verification import as_test
from robustcheck.verification import problems

def right(scenario, design):
    return rc.worst_case(scenario, design).mse

def doubled(scenario, design):
    return 2 * right(scenario, design)

options = dict(problem=problems.worst_case_mse, examples=5, engine="auto")

class TestInAClass:
    test_right = as_test(right, **options)

test_doubled = as_test(doubled, **options)
test_unknown = as_test(right, where=lambda s, d: False, **options)
test_allowed = as_test(right, where=lambda s, d: False, allow_inconclusive=True, **options)

@pytest.mark.parametrize("label", ["../up"])
def test_fixture(assert_holds, label):
    assert assert_holds(right, **options).seed == 7
    assert_holds(doubled, diagnose=False, **options)
"""


def run_pytest(folder, source, *arguments):
    (folder / "test_mine.py").write_text(source)
    command = [sys.executable, "-m", "pytest", "-q", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout


@pytest.mark.long
def test_a_failure_shows_the_case_and_the_hint_but_not_our_stack(tmp_path):
    output = run_pytest(tmp_path, TESTS, "--robustcheck-seed=7")
    assert "3 failed, 2 passed" in output
    assert "scenario = Scenario(channels=[[" in output
    assert "divided by 2" in output
    assert "inconclusive  right" in output
    assert "checker.py" not in output
    assert "regression.py" not in output
    kept = sorted(path.name for path in (tmp_path / "counterexamples").iterdir())
    assert len(kept) == 2
    assert kept[0] == "test_mine.test_doubled.json"


def test_the_plugin_loads_nothing_heavy_in_an_unrelated_run(tmp_path):
    source = """
import sys
def test_light():
    assert "robustcheck.verification.pytest_plugin" in sys.modules
    assert not {"numpy", "scipy", "cvxpy", "robustcheck.model"} & set(sys.modules)
"""
    assert "1 passed" in run_pytest(tmp_path, source, "-p", "no:hypothesispytest")


def test_the_plugin_uses_no_option_that_pluggy_1_0_lacks():
    """`wrapper=True` would stop every run of pytest there, in any project."""
    source = Path(pytest_plugin.__file__).read_text()
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    used = {k.arg for each in calls if "hookimpl" in ast.unparse(each.func) for k in each.keywords}
    assert used
    assert used <= {"hookwrapper", "optionalhook", "tryfirst", "trylast", "specname"}


def test_stored_cases_are_replayed_first_and_never_dropped(tmp_path):
    path = shutil.copy(SAMPLES / "counterexamples-1.json", tmp_path / "cases.json")
    stored, seen = json.loads(path.read_text())["cases"], []

    def wrong_only_on_the_sample(scenario, design):
        seen.append(scenario)
        return rc.worst_case(scenario, design).mse + (scenario.noise_power == 0.123)

    result = check(
        wrong_only_on_the_sample, problems.worst_case_mse, counterexamples=path, diagnose=False
    )
    assert (seen[0], result.cases) == (rc.Scenario([[1, 0.1 + 2j]], 0.5, 4, 0.123), 1)
    assert result.counterexample.inputs["design"] == rc.Design(0.5j, [2], [[1, -1j]])
    check(
        lambda s, d: rc.worst_case(s, d).mse * s.sensors,
        problems.worst_case_mse,
        counterexamples=path,
        diagnose=False,
    )
    cases = json.loads(path.read_text())["cases"]
    assert cases[:1] == stored
    assert len(cases) > 1


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:-20], "truncated"),
        (lambda text: "{}", "not a robustcheck-counterexamples"),
        (lambda text: text.replace('"version": 1', '"version": 9'), "Upgrade"),
        (lambda text: text.replace('{"scenario": {"scenario"', '{"other": {"scenario"'), "takes"),
        (lambda text: text.replace("0.123", "-1"), "malformed"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(tmp_path, edit, message):
    path, text = tmp_path / "cases.json", edit((SAMPLES / "counterexamples-1.json").read_text())
    path.write_text(text)
    with pytest.raises(rc.InputError, match=message):
        check(lambda s, d: 0, problems.worst_case_mse, counterexamples=path)
    assert path.read_text() == text
