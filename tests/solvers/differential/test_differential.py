"""`enclose` agrees with optima that are known without it. To look into a failing seed:

python -m tests.solvers.differential --first SEED --count 1
"""

import pytest

from tests.solvers.differential.catalogue import KINDS
from tests.solvers.differential.judging import FAILURES, judge, table

# The rest may be wide or one-sided, which loses a verdict and proves nothing false.
NARROW_SHARE = 0.98


def assert_agreement(seeds):
    findings = [judge(seed) for seed in seeds]
    others = [each for each in findings if each.outcome != "narrow"]
    report = "\n".join([*map(str, others), table(findings)])
    assert not any(each.outcome in FAILURES for each in others), report
    assert len(findings) - len(others) >= NARROW_SHARE * len(findings), report


def test_one_problem_of_every_kind_is_enclosed_rightly():
    assert_agreement(range(len(KINDS)))


@pytest.mark.long
def test_seven_more_problems_of_every_kind_are_enclosed_rightly():
    assert_agreement(range(len(KINDS), 8 * len(KINDS)))
