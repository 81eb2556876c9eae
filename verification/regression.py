"""One line that turns a claim into a pytest test."""

from collections.abc import Callable
from typing import Any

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
