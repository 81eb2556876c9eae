import os
from dataclasses import replace

import cvxpy as cp
import pytest
from robustcheck.verification.cli import claims as shipped

HOLDS = [
    "worst-value",
    "worst-error",
    "multiplier",
    "decoupling",
    "phases-gain",
    "algorithm",
    "optimum",
]
REFUTED = [
    "worst-error-printed",
    "multiplier-any-positive-root",
    "phases-fixed-scale",
    "scaling-printed",
    "algorithm-printed",
]
VERDICTS = dict.fromkeys(HOLDS, "holds") | dict.fromkeys(REFUTED, "refuted")


@pytest.mark.long
@pytest.mark.parametrize("seed", range(int(os.environ.get("ROBUSTCHECK_SEEDS", "1"))))
def test_the_audit_finds_what_is_recorded_and_its_evidence_rechecks(cli, seed):
    outcome = cli("verify", "--json", "--seed", seed, "--workers", 1, "--evidence", "proof")
    claims = outcome.json["claims"]
    assert outcome.status == 0
    assert {claim["id"]: claim["verdict"] for claim in claims} == VERDICTS
    for claim in claims:
        assert claim["rigorous"]
        if claim["verdict"] == "holds":
            assert claim["cases"] >= 100
            assert claim["widest_enclosure"] <= (1e-3 if claim["id"] == "multiplier" else 1e-6)
        else:
            assert claim["correction"]
            assert claim["counterexample"]["verdict"] == claim["worst"]["verdict"] == "refuted"
    assert len(outcome.json["evidence"]) == len(HOLDS) + 2 * len(REFUTED)
    assert cli("recheck", *outcome.json["evidence"]).status == 0


@pytest.mark.long
def test_a_large_surface_gives_the_same_verdicts(cli):
    ids = ["worst-error", "worst-error-printed", "phases-gain", "phases-fixed-scale", "optimum"]
    outcome = cli("verify", *ids, "--elements", 512, "--examples", 8, "--workers", 1, "--json")
    assert [claim["verdict"] for claim in outcome.json["claims"]] == [
        VERDICTS[name] for name in ids
    ]


@pytest.mark.long
def test_the_output_is_the_same_for_any_number_of_workers(cli):
    arguments = "verify", "optimum", "worst-error-printed", "--examples", 10, "--seed", 5
    one, two = (cli(*arguments, "--workers", workers) for workers in (1, 2))
    (lines, summary), (others, same) = (each.out.split("\n\n", 1) for each in (one, two))
    assert summary == same
    assert sorted(lines.splitlines()) == sorted(others.splitlines())  # in the order of arrival
    assert "scenario = Scenario(channels=[[" in one.out
    assert "corrected: " in one.out
    assert "\x1b" not in one.out + one.err


def test_a_verdict_is_computed_and_not_copied_from_the_record(cli, monkeypatch):
    broken = replace(shipped.group("paper")[0], formula=lambda scenario, design: 1.0)
    monkeypatch.setattr(shipped, "group", lambda name: [broken])
    outcome = cli("verify", "worst-value", "--examples", 5)
    assert outcome.status == 1
    assert "NOT as recorded: worst-value" in outcome.out


def test_a_failing_solver_gives_the_status_for_inconclusive(cli, monkeypatch):
    monkeypatch.setattr(cp.Problem, "solve", lambda *arguments, **options: 1 / 0)
    assert cli("verify", "optimum", "--examples", 5).status == 3


def test_the_list_names_every_claim(cli):
    listed = cli("verify", "--list", "--json").json["claims"]
    assert {claim["id"]: claim["expected"] for claim in listed} == VERDICTS
    assert all(name in cli("verify", "--list").out for name in VERDICTS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["optimun"], "Did you mean optimum"),
        (["--examples", 0], "examples is 0"),
        (["--seed", "x"], "--seed"),
        (["--workers", 0], "workers is 0"),
        (["--engine", "mosek"], "Choose from"),
        (["--elements", 10**7], "above the limit"),
        (["--evidence", __file__], "as a folder"),
    ],
)
def test_bad_input_has_status_2_and_a_cause(cli, arguments, message):
    outcome = cli("verify", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
