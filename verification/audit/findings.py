"""A claim's computed verdict beside its record, and what is said of many such."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from robustcheck.solvers.proof.verdicts import Verdict
from robustcheck.verification.audit.claim import Claim
from robustcheck.verification.engine.result import NOT_A_PROOF, Result


@dataclass(frozen=True)
class Finding:
    claim: Claim
    result: Result
    remarks: list[str]

    @property
    def as_expected(self) -> bool:
        return self.result.verdict is self.claim.expected

    def to_json(self) -> dict[str, Any]:
        return {**self.claim.to_json(), **self.result.to_json(), "remarks": self.remarks}


def table(findings: Sequence[Finding]) -> list[list[str]]:
    rows = [
        ["claim", "equation", "verdict", "evidence", "cases", "largest gap", "widest enclosure"]
    ]
    for finding in findings:
        claim, result = finding.claim, finding.result
        figures = str(result.cases), f"{result.largest_gap:.2g}", f"{result.widest_enclosure:.1e}"
        rows.append([claim.id, claim.equation, result.verdict, result.evidence, *figures])
    return rows


def summary(findings: Sequence[Finding]) -> str:
    counts = Counter(finding.result.verdict for finding in findings)
    tally = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in Verdict)
    surprises = ", ".join(
        f"{finding.claim.id} (recorded: {finding.claim.expected})"
        for finding in findings
        if not finding.as_expected
    )
    outcome = f"NOT as recorded: {surprises}" if surprises else "Every verdict is as recorded"
    return f"{outcome} ({tally}). Seed {findings[0].result.seed} repeats this run."


def caveats(findings: Sequence[Finding]) -> list[str]:
    """Return what someone who quotes these verdicts should also say."""
    lines = [NOT_A_PROOF]
    lines += [
        f"{each.claim.id} holds where {each.claim.validity} "
        f"({each.result.excluded} draws left out)."
        for each in findings
        if each.result and each.result.excluded
    ]
    noted = defaultdict(list)
    for each in findings:
        for note in each.result.notes if each.result else ():
            noted[note].append(each.claim.id)
    lines += [f"{', '.join(ids)}: {note}." for note, ids in noted.items()]
    return [*lines, *filter(None, dict.fromkeys(each.claim.scope for each in findings))]
