"""A claim is a formula paired with a problem and a recorded verdict."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from robustcheck.solvers.proof.verdicts import Verdict
from robustcheck.verification.engine.calling import Formula
from robustcheck.verification.engine.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One statement to audit.

    Attributes:
        equation: Where it is printed.
        expected: The recorded verdict. A run compares with it, and never uses it otherwise.
        where: Its assumptions, which `validity` puts in words.
        correction: The right form, if it is expected to be refuted.
        equations: Captions and TeX, for reports.
        remarks: Computes further findings from a seed, to show with a refutation.
        scope: What someone who quotes the verdict should add.
    """

    id: str
    equation: str
    statement: str
    formula: Formula
    problem: Problem
    expected: Verdict = Verdict.HOLDS
    where: Formula | None = None
    validity: str = ""
    tolerance: float | None = None
    correction: str = ""
    equations: tuple[tuple[str, str], ...] = ()
    remarks: Callable[[int], list[str]] | None = None
    scope: str = ""

    def to_json(self) -> dict[str, Any]:
        names = ("id", "equation", "statement", "validity", "expected", "correction")
        return {name: getattr(self, name) for name in names}
