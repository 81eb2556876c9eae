"""A verdict is shown as it is reached, and nothing that happens later loses it."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from robustcheck.verification import Claim, as_test, checker, problems, strategies, verify
from robustcheck.verification.regression import claim_test

from robustcheck import InputError
from tests.helpers import wait_until

HEAD = """\
import itertools, os, time
from pathlib import Path
from robustcheck.verification import Claim, problems, strategies
numbers = strategies.positive_numbers()
square = problems.expression({"x": numbers}, lambda x: x * x)
def endless(x):
    Path("entered").write_text(str(os.getpid()))
    while True:
        try:
            time.sleep(0.01)
        except BaseException:
            pass
def doubled(x):
    return 2 * x**2
"""
FINE = "Claim('fine', lambda x: x**2, square)\n"
SLIP = "Claim('slip', doubled, square)\n"
HERE = "--workers", 1, "--time-limit", "inf"
SQUARE = problems.expression({"x": strategies.positive_numbers()}, lambda x: x * x)
on_posix = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


@pytest.fixture
def run(cli):
    def verify_file(text, *options):
        Path("paper.py").write_text(HEAD + text)
        return cli("verify", "paper.py", "--examples", 5, *options)

    return verify_file


@pytest.fixture
def hints_sought(monkeypatch):
    sought, find_hint = [], checker.find_hint

    def noting(*arguments, **options):
        sought.append(True)
        print("SEEKING", file=sys.__stdout__, flush=True)
        return find_hint(*arguments, **options)

    monkeypatch.setattr(checker, "find_hint", noting)
    return sought


def by_id(outcome):
    return {claim["id"]: claim for claim in outcome.json["claims"]}


def started(folder, text, *options, **streams):
    (folder / "paper.py").write_text(HEAD + text)
    command = [sys.executable, "-m", "robustcheck.verification.cli", "verify", "paper.py"]
    return subprocess.Popen(
        [*command, "--examples", "5", *map(str, options)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUNBUFFERED": ""},
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
    )


@on_posix
@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_verdict_shows_while_another_claim_runs_and_survives_an_interrupt(tmp_path, workers):
    text = FINE + "Claim('stuck', endless, square)"
    with started(tmp_path, text, "--workers", workers, "--report", "page.html") as process:
        assert process.stdout.readline().startswith("holds  fine")
        entered = tmp_path / "entered"
        wait_until(lambda: entered.exists() and entered.read_text())
        process.send_signal(signal.SIGINT)
        printed = process.communicate()[0]
    assert process.returncode == 130
    assert "Interrupted while checking stuck." in printed
    assert "holds: 1" in printed
    assert "Interrupted while checking stuck." in (tmp_path / "page.html").read_text()
    assert not psutil.pid_exists(int(entered.read_text()))


def test_an_interrupt_leaves_one_json_document_that_tells_running_from_waiting(run):
    stopper = "def stop(x): raise KeyboardInterrupt\nClaim('stop', stop, square)\n"
    outcome = run(SLIP + stopper + FINE, "--json", *HERE)
    claims = by_id(outcome)
    assert (outcome.status, outcome.json["interrupted"]) == (130, True)
    assert [each["verdict"] for each in claims.values()] == ["refuted", "unfinished", "unfinished"]
    assert "was running" in claims["stop"]["error"]
    assert "not started" in claims["fine"]["error"]
    assert outcome.err.startswith("refuted  slip")


def test_an_interrupt_of_the_function_carries_the_verdicts_reached():
    def stop(x):
        raise KeyboardInterrupt

    heard, claims = [], [Claim("fine", lambda x: x**2, SQUARE), Claim("stop", stop, SQUARE)]
    with pytest.raises(KeyboardInterrupt) as caught:
        verify(claims, examples=5, workers=1, on_verdict=heard.append)
    assert [each.verdict for each in heard] == ["holds"]
    assert caught.value.audit.findings[0].result
    assert not caught.value.audit
    assert "Interrupted while checking stop." in caught.value.__notes__[0]


def test_every_verdict_comes_before_the_first_hint(run, hints_sought):
    printed = run(SLIP + FINE, *HERE).out
    places = [printed.index(each) for each in ("refuted  slip", "holds  fine", "SEEKING", "hint:")]
    assert places == sorted(places)
    assert len(hints_sought) == 1


def test_check_prints_its_verdict_before_it_seeks_the_hint(cli, hints_sought):
    Path("paper.py").write_text(HEAD)
    command = "check", "paper.py:doubled", "--problem", "paper.py:square", "--examples", 5
    printed = cli(*command).out
    assert printed.index("refuted  doubled") < printed.index("SEEKING") < printed.index("hint:")
    assert cli(*command, "--no-hints", "--json").json["hint"] is None
    assert len(hints_sought) == 1


@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (InputError, 2)])
def test_check_keeps_its_verdict_if_the_hint_is_cut_short(cli, monkeypatch, failure, status):
    def fail(*arguments, **options):
        raise failure

    monkeypatch.setattr(checker, "find_hint", fail)
    Path("paper.py").write_text(HEAD)
    outcome = cli("check", "paper.py:doubled", "--problem", "paper.py:square", "--json")
    assert (outcome.status, outcome.json["verdict"]) == (status, "refuted")


def test_a_hint_that_fails_leaves_the_verdict(run, monkeypatch):
    monkeypatch.setattr(checker, "find_hint", lambda *arguments, **options: 1 / 0)
    (claim,) = run(SLIP, "--json", *HERE).json["claims"]
    assert claim["verdict"] == "refuted"
    assert "ZeroDivisionError" in claim["remarks"][0]


def test_no_hint_is_sought_if_none_is_wanted_or_the_refutation_is_expected(run, hints_sought):
    assert run(SLIP, "--no-hints", *HERE).status == 1
    outcome = run("Claim('slip', doubled, square, expected='refuted')\n" + FINE, *HERE)
    assert not hints_sought
    assert outcome.status == 0
    assert "refuted  slip   at paper.py:13   as expected" in outcome.out
    assert "broken" not in outcome.out
    assert "NOT" not in outcome.out


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("Claim('stuck', endless, square)", "endless"),
        *(
            pytest.param(*each, marks=pytest.mark.long)
            for each in [
                ("Claim('stuck', abs, problems.expression({'x': numbers}, endless))", "endless"),
                ("Claim('stuck', abs, square, where=endless)", "endless"),
                (
                    "drawn = {'x': numbers.map(endless)}\n"
                    "Claim('stuck', abs, problems.expression(drawn, doubled))",
                    "endless",
                ),
                (  # this keeps every other thread of its process from running
                    "def sumé(x): return sum(itertools.repeat(0))\nClaim('stuck', sumé, square)",
                    "sumé",
                ),
            ]
        ),
    ],
)
def test_a_call_that_never_returns_is_ended_and_named(run, text, function):
    outcome = run(text, "--time-limit", 0.5, "--json")
    (claim,) = outcome.json["claims"]
    assert (outcome.status, claim["verdict"]) == (2, "error")
    assert claim["error"].startswith(f"{function} did not return within the time limit of 0.5 s")
    assert "paper.py:" in claim["error"]


@pytest.mark.long
def test_the_limit_is_for_each_call_and_the_claims_after_an_endless_one_go_on(run):
    slow = "Claim('slow', lambda x: time.sleep(0.3) or x**2, square)"
    text = "Claim('stuck', endless, square)\n" + slow
    claims = by_id(run(text, "--time-limit", 1, "--workers", 1, "--json"))
    assert (claims["stuck"]["verdict"], claims["slow"]["verdict"]) == ("error", "holds")
    assert claims["slow"]["cases"] * 0.3 > 1


@pytest.mark.long
def test_the_function_takes_a_time_limit_even_for_one_claim():
    def endless(x):
        while True:
            time.sleep(0.01)

    (finding,) = verify([Claim("stuck", endless, SQUARE)], time_limit=0.5).findings
    assert finding.error.startswith("endless did not return")


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="GNU Octave is not installed")
def test_the_limit_reaches_a_matlab_function(run):
    Path("looping.m").write_text("function y = looping(x)\nwhile true\nend\nend\n")
    (claim,) = run("Claim('a', 'looping.m', square)", "--time-limit", 0.2, "--json").json["claims"]
    assert claim["verdict"] == "error"
    assert "looping.m" in claim["error"]
    assert "time limit of 0.2 s" in claim["error"]


@pytest.mark.parametrize("limit", [0, -1, "nan"])
def test_a_time_limit_must_be_positive(run, limit):
    outcome = run(FINE, "--time-limit", limit)
    assert outcome.status == 2
    assert "time_limit" in outcome.err


@on_posix
def test_nothing_that_befalls_a_worker_refutes(run):
    text = "Claim('debugged', lambda x: breakpoint(), square)\n"
    text += "Claim('lazy', lambda x: (x for _ in 'a'), square)\n"
    text += "Claim('killed', lambda x: os.kill(os.getpid(), 9), square)\n"
    claims = by_id(run(text, "--workers", 1, "--no-hints", "--json"))
    assert "--time-limit inf" in claims["debugged"]["error"]
    assert "out of memory" in claims["killed"]["error"]
    # An answer that cannot be sent back gets the verdict that it gets without a worker.
    assert claims["lazy"]["verdict"] == checker.check(lambda x: (x for _ in "a"), SQUARE).verdict


@pytest.mark.long
def test_a_worker_exits_as_a_script_does_so_that_its_files_are_flushed(run):
    text = "import atexit\nlog = open('log.txt', 'a')\natexit.register(log.close)\n"
    text += "Claim('fine', lambda x: log.write('.') * x**2, square)"
    outcome = run(text)
    assert (outcome.status, outcome.err) == (0, "")
    assert Path("log.txt").read_text()


def test_an_interrupt_while_the_report_is_written_leaves_the_json(run, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    document = run(FINE, "--json", "--report", "page.html", *HERE).json
    assert document["claims"][0]["verdict"] == "holds"
    assert "Interrupted" in document["error"]


def test_a_claim_that_cannot_be_built_costs_no_other(run):
    text = "Claim('bad', abs, problems.expression({'y': numbers}, doubled))\n"
    text += "for k in (0, 1):\n    Claim(f'loop{k}', lambda x: x**2, [square][k])\n"
    text += "Claim('after', lambda x: x**2, square, rests_on=['bad'])\n"
    outcome = run(text, "--json", "--report", "page.html", *HERE)
    claims = by_id(outcome)
    assert outcome.status == 2
    assert {name: each["verdict"] for name, each in claims.items()} == {
        "loop0": "holds",
        "after": "holds",
        "bad": "error",
        "paper.py:17": "error",
    }
    assert "at line 15: InputError: The inputs are (y)" in claims["bad"]["error"]
    assert "The inputs are (y)" in Path("page.html").read_text()
    assert run(text, "--list").status == 2


def test_another_failure_ends_the_file_and_the_claims_before_it_are_checked(run):
    text = "Claim('fine', lambda x: x**2, square, rests_on=['slip'])\nsquare = 1 / 0\n" + SLIP
    outcome = run(text, "--json", *HERE)
    assert outcome.status == 2
    assert [(name, each["verdict"]) for name, each in by_id(outcome).items()] == [
        ("fine", "holds"),
        ("paper.py:16", "error"),
        ("slip", "error"),
    ]


def test_a_full_disk_loses_no_verdict(run, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    text = "ball = problems.on_ball({'x': numbers}, lambda x: ([[1]], [0], x))\n"
    text += "Claim('best', lambda x: x**2, ball)\n"
    monkeypatch.setattr(os, "fsync", full)
    files = "--evidence", "proof", "--report", "page.html", *HERE
    outcome = run(text, *files)
    assert outcome.status == 2
    assert "Every step holds" in outcome.out
    assert outcome.err.count("No space left") == 2
    document = run(text, *files, "--json").json
    assert (document["claims"][0]["verdict"], document["evidence"]) == ("holds", [])
    assert "page.html" in document["error"]
    assert not list(Path().rglob("*.partial"))


@pytest.mark.long
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_full_stream_loses_no_verdict_and_refutes_no_formula_that_prints(tmp_path, stream):
    text = "Claim('fine', lambda x: print('x') or x**2, square)"
    with Path("/dev/full").open("w") as full:
        process = started(tmp_path, text, "--json", "--report", "page.html", **{stream: full})
        printed, errors = process.communicate()
    assert (tmp_path / "page.html").exists()
    if stream == "stdout":
        assert process.returncode == 2
        assert '"verdict": "holds"' in errors
        assert "No space left" in errors
    else:
        assert (process.returncode, json.loads(printed)["claims"][0]["verdict"]) == (0, "holds")


def test_an_absolute_tolerance_reaches_check_from_every_entrance(run, cli):
    claim = "Claim('fine', lambda x: x**2, square, absolute_tolerance=1e-9)"
    assert run(claim, "--json", *HERE).json["claims"][0]["absolute_tolerance"] == 1e-9
    command = "check", "paper.py:doubled", "--problem", "paper.py:square", "--no-hints", "--json"
    assert cli(*command, "--absolute-tolerance", 1e-9).json["absolute_tolerance"] == 1e-9
    heard = []
    for test in (
        as_test(abs, SQUARE, absolute_tolerance=1e-9),
        claim_test(Claim("a", abs, SQUARE, absolute_tolerance=1e-9)),
    ):
        test(lambda formula, problem, **options: heard.append(options["absolute_tolerance"]))
    assert heard == [1e-9, 1e-9]
