import pytest

from robustcheck.verification import check, replay
from tests.verification.formulas import REWRITINGS, SLIPS


@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_is_refuted_by_a_small_case_that_replays(name):
    (formula, problem), _ = SLIPS[name]
    result = check(formula, problem)
    assert result.verdict == "refuted"
    assert result.counterexample.size <= 20
    for case in (result.counterexample, result.worst):
        assert case.enclosure.rigorous
        assert replay(formula, problem, case).verdict == "refuted"


@pytest.mark.parametrize("name", REWRITINGS)
def test_a_correct_rewriting_holds(name):
    result = check(*REWRITINGS[name], seed=len(name))
    assert result.verdict == "holds", result
