"""`robustcheck verify FILE.py`."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from robustcheck.verification.audit.modules import claims_of_files

HEAD = """\
import os
from robustcheck.verification import Claim, problems, strategies
square = problems.expression({"x": strategies.real_numbers()}, lambda x: x * x)
"""
PAPER = """
def doubled(x):
    return 2 * x**2

Claim("last", lambda x: 4 * x**2, square, equation="(3)", rests_on=["middle"])
first = Claim("first", lambda x: x**2, square, equation="(1)")
Claim("slip", doubled, square, equation="(2)", rests_on=[first], statement="<b>x</b> $x_")
Claim("middle", lambda x: abs(x) ** 2, square, rests_on="slip")
"""


@pytest.fixture
def verify(cli):
    def run(text, *options, workers=1):
        Path("paper.py").write_text(text)
        return cli("verify", "paper.py", "--examples", 20, "--workers", workers, *options)

    return run


def verdicts(outcome):
    return {claim["id"]: claim["verdict"] for claim in outcome.json["claims"]}


@pytest.mark.long
def test_the_summary_leads_with_the_earliest_broken_step(verify):
    outcome = verify(HEAD + PAPER)
    lead = outcome.out.split("\n\n")[1]
    assert outcome.status == 1
    assert lead.splitlines()[1] == "refuted  slip   (2)   at paper.py:5"
    assert "x = " in lead
    assert "hint:" in lead
    assert "resting on it: last, middle" in lead


@pytest.mark.long
def test_workers_give_the_same_json(verify):
    alone, shared = (verify(HEAD + PAPER, "--json", workers=count).json for count in (1, 2))
    assert alone == shared
    assert alone["first_broken"] == "slip"
    assert [each["rests_on_refuted"] for each in alone["claims"]] == [["slip"], [], [], ["slip"]]


def test_a_files_functions_count_as_the_users_so_that_a_hint_edits_them(verify):
    text = "def slip(x):\n    return x * (x + 1) + x\nClaim('slip', slip, square)"
    (claim,) = verify(HEAD + text, "--json", "--time-limit", "inf").json["claims"]
    assert "+    return x * (x + 1) - x" in claim["hint"]["diff"]


def test_claims_are_chosen_and_listed(verify):
    assert verdicts(verify(HEAD + PAPER, "first", "--json", "--time-limit", "inf")) == {
        "first": "holds"
    }
    assert "slip   (2)   expression" in verify(HEAD + PAPER, "--list").out


def test_the_report_shows_the_line_and_keeps_text_as_text(verify):
    verify(HEAD + PAPER, "--report", "paper.html", "--time-limit", "inf")
    page = Path("paper.html").read_text()
    assert "paper.py:5" in page
    assert "return 2 * x**2" in page
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert str(Path.cwd()) not in page


@pytest.mark.long
@pytest.mark.parametrize(
    ("crash", "workers"), [("undefined", 1), ("os._exit(1)", 1), ("os.kill(os.getpid(), 9)", 2)]
)
def test_a_crash_does_not_stop_the_rest(verify, crash, workers):
    steps = f"Claim('crash', lambda x: {crash}, square)\nClaim('fine', lambda x: x**2, square)"
    outcome = verify(HEAD + steps, "--json", workers=workers)
    assert verdicts(outcome) == {"crash": "error", "fine": "holds"}
    assert outcome.status == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "paper.py makes no claim"),
        (HEAD + "def f(:\n", "at line 4: SyntaxError"),
        (HEAD + "1 / 0", "at line 4: ZeroDivisionError"),
        (HEAD + "Claim('a', abs, square)\nClaim('a', abs, square)", "paper.py:4 and paper.py:5"),
        (HEAD + "Claim('a', abs, square, rests_on=['b'])", "rests on 'b', which is no claim"),
        (HEAD + "Claim('a', abs, square, rests_on=['a'])", "in a circle"),
        (HEAD + "Claim('a', square, abs)", "write Claim(id, formula, problem)"),
    ],
)
def test_a_bad_file_gets_a_clear_error(verify, text, message):
    outcome = verify(text, "--time-limit", "inf")  # which starts no worker
    assert outcome.status == 2
    assert message in " ".join(outcome.err.split())


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="GNU Octave is not installed")
def test_a_formula_may_be_a_matlab_file(verify):
    Path("squared.m").write_text("function y = squared(x)\ny = x^2;\nend\n")
    assert verify(HEAD + "Claim('a', 'squared.m', square)").status == 0


@pytest.mark.long
def test_the_same_file_runs_under_pytest(tmp_path):
    (tmp_path / "paper.py").write_text(HEAD + PAPER)
    command = [sys.executable, "-m", "pytest", "-q", "paper.py", "--robustcheck-examples", "10"]
    out = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False).stdout
    assert "2 failed, 2 passed" in out
    assert "claim[slip]" in out


def test_a_claim_that_an_imported_helper_makes_is_not_left_out(tmp_path):
    (tmp_path / "makes_identities.py").write_text(
        "from dataclasses import replace\n"
        "from robustcheck.verification import Claim, problems, strategies\n"
        "problem = problems.expression({'x': strategies.positive_numbers()}, lambda x: 2 * x)\n"
        "def identity(name): return Claim(name, lambda x: x + x, problem)\n"
        "def labelled(name): return replace(identity(name), equation='(1)')\n"
    )
    paper = tmp_path / "paper.py"
    paper.write_text(
        "from makes_identities import identity, labelled\n"
        "kept = labelled('kept')\n"
        "identity('unnamed')\n"
    )
    claims = claims_of_files((paper,))
    assert list(claims) == ["kept", "unnamed"]
    assert claims["kept"].equation == "(1)"
