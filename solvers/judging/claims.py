"""The answer that a certificate stores beside its bounds, and the verdict that it earns."""

import math
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.judging.discrepancy import compare
from robustcheck.solvers.judging.verdicts import Claims, Verdict
from robustcheck.solvers.proof.layout import Lengths, entries, one_of, reals
from robustcheck.solvers.proof.statement import Optimum, Statement

from robustcheck.base.codec import decode

# Below the first, rounding refutes a right formula. Above the second, any answer holds.
LEAST_TOLERANCE, LARGEST_TOLERANCE = 1e-12, 10.0


class StoredClaim(NamedTuple):
    claims: Claims
    answer: Any
    tolerance: float
    verdict: Verdict

    def judged(
        self, statement: Any, lower: float, upper: float, floor: float
    ) -> tuple[Verdict, str]:
        """Return the verdict that the answer earns, and the reason."""
        answer = self.answer
        is_number = isinstance(answer, float) and statement.may_be_infinite
        if isinstance(answer, float | np.ndarray) and not (is_number or np.isfinite(answer).all()):
            return Verdict.REFUTED, "is not finite"
        found = compare(statement, lower, upper, floor, self.claims, answer)
        gap = f"a relative gap of {found.gap:.3g} against a tolerance of {self.tolerance:g}"
        detail = f"gives {found.value!r}, {'but is infeasible' if found.infeasible else gap}"
        if floor > min(abs(lower), abs(upper)):
            detail += f", in units of {floor:.3g}"
        if found.verdict(self.tolerance) is Verdict.HOLDS and self.tolerance > LARGEST_TOLERANCE:
            return Verdict.INCONCLUSIVE, f"{detail}, which almost any answer meets"
        return found.verdict(self.tolerance), detail


def stored_claim(stored: Any, statement: Statement, lengths: Lengths) -> StoredClaim:
    """Return the claim of a certificate, or raise ProofError if an entry is unfit."""
    kind = type(statement)
    words = [str(each) for each in Claims if each is not Claims.POINT or issubclass(kind, Optimum)]
    rules = {
        "claims": one_of(*words),
        "verdict": one_of(*map(str, Verdict)),
        "tolerance": reals(least=LEAST_TOLERANCE),
        "answer": lambda *_: None,
    }
    entries(rules)("claim", stored, lengths)
    claims, answer = Claims(stored["claims"]), decode(stored["answer"])
    if isinstance(answer, np.ndarray) and answer.dtype.kind in "fc" and claims is Claims.POINT:
        # A point that is not finite is refuted, so only its shape is held to the rule.
        kind.layout().point("claim.answer", np.nan_to_num(answer), lengths)
    elif not (isinstance(answer, float) and math.isnan(answer)):  # which stands for no answer
        rule = kind.layout().point if claims is Claims.POINT else reals(finite=False)
        rule("claim.answer", answer, lengths)
    return StoredClaim(claims, answer, stored["tolerance"], Verdict(stored["verdict"]))
