import pytest
from robustcheck.verification import check, replay

from tests.verification.aircomp.formulas import REWRITINGS, SLIPS

# Slips that may go without a hint, although one would be true of them.
UNEXPLAINED = {"design: always 1/a"}


def test_at_least_four_in_five_slips_must_get_a_hint():
    explained = [name for name, (_, hints) in SLIPS.items() if hints and name not in UNEXPLAINED]
    assert len(explained) >= 0.8 * len(SLIPS)


@pytest.mark.long
@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_is_refuted_by_a_small_case_that_replays_and_gets_a_true_hint(name):
    (formula, problem), hints = SLIPS[name]
    result = check(formula, problem)
    assert result.verdict == "refuted"
    assert result.counterexample.size <= 20
    if result.hint or (hints and name not in UNEXPLAINED):
        assert result.hint.kind in hints.split()
    for case in (result.counterexample, result.worst):
        assert case.enclosure.rigorous
        assert replay(formula, problem, case).verdict == "refuted"


@pytest.mark.long
@pytest.mark.parametrize("name", REWRITINGS)
def test_a_correct_rewriting_holds(name):
    result = check(*REWRITINGS[name], seed=len(name), examples=60)
    assert result.verdict == "holds", result
