"""One line that turns a claim into a pytest test."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from robustcheck.verification.audit.checking import formula_of
from robustcheck.verification.audit.claim import Claim
from robustcheck.verification.checker import check
from robustcheck.verification.engine.calling import Formula
from robustcheck.verification.engine.problem import Problem


def as_test(formula: Formula, problem: Problem, **options: Any) -> Callable[..., None]:
    """Return a pytest test: `test_mse = as_test(worst_mse, problems.worst_case_mse)`.

    The options are those of the `assert_holds` fixture.
    """

    def test(assert_holds: Callable[..., object]) -> None:
        assert_holds(formula, problem, **options)

    # pytest locates and orders a test by this attribute, and would otherwise point at our file.
    if hasattr(formula, "__code__"):
        test.place_as = formula  # type: ignore[attr-defined]
    return staticmethod(test)  # which also works inside a test class


def claim_test(claim: Claim) -> Callable[..., None]:
    """Return a pytest test that passes if the claim gets its recorded verdict."""

    def test(assert_holds: Callable[..., object]) -> None:
        with ExitStack() as stack:
            formula = formula_of(claim, stack)
            if claim.expected == "holds":
                assert_holds(formula, claim.problem, **claim.options)
            else:
                result = check(formula, claim.problem, diagnose=False, **claim.options)
                assert result.verdict == claim.expected, result

    if hasattr(claim.formula, "__code__"):
        test.place_as = claim.formula  # type: ignore[attr-defined]
    return test
