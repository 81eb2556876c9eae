"""Running recorded claims, and comparing each computed verdict with its record."""

import difflib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from robustcheck.errors import InputError
from robustcheck.verification import extensions, gallery, paper
from robustcheck.verification.case import Verdict
from robustcheck.verification.checker import check
from robustcheck.verification.claim import Claim
from robustcheck.verification.parallel import as_completed
from robustcheck.verification.result import NOT_A_PROOF, WEAKER, Result

GROUPS = {"paper": paper.CLAIMS, "gallery": gallery.CLAIMS, "extensions": extensions.CLAIMS}
CLAIMS = {claim.id: claim for group in GROUPS.values() for claim in group}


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


def select(ids: Sequence[str], **groups: bool) -> list[Claim]:
    """Return the named claims and the chosen groups, or by default the paper's claims."""
    ids = [*ids, *(claim.id for name in groups if groups[name] for claim in GROUPS[name])]
    ids = ids or [claim.id for claim in paper.CLAIMS]
    for name in ids:
        if name not in CLAIMS:
            near = difflib.get_close_matches(name, CLAIMS, n=1)
            guess = f" Did you mean {near[0]}?" if near else ""
            raise InputError(f"There is no claim {name!r}.{guess} `verify --list` shows them.")
    return [CLAIMS[name] for name in dict.fromkeys(ids)]


def audit(claims: Sequence[Claim], *, workers: int, **options: Any) -> Iterator[Finding]:
    """Yield the findings as they are ready. The options are those of `check`."""
    # A refutation ends early, so the claims that should hold start first.
    ids = [claim.id for claim in sorted(claims, key=lambda c: c.expected is not Verdict.HOLDS)]
    run = partial(_run, options=options)
    for name, (result, remarks) in as_completed(run, ids, min(workers, len(ids))):
        yield Finding(CLAIMS[name], result, remarks)


def table(findings: Sequence[Finding]) -> list[list[str]]:
    rows = [["claim", "equation", "verdict", "cases", "largest gap", "widest enclosure"]]
    for finding in findings:
        claim, result = finding.claim, finding.result
        figures = str(result.cases), f"{result.largest_gap:.2g}", f"{result.widest_enclosure:.1e}"
        rows.append([claim.id, claim.equation, result.verdict, *figures])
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
    if weak := [each.claim.id for each in findings if not each.result.rigorous]:
        lines.append(f"{', '.join(weak)}: {WEAKER}.")
    if any(each.claim in paper.CLAIMS for each in findings):
        lines.append(paper.SCOPE)
    return lines


def _run(name: str, options: dict[str, Any]) -> tuple[Result, list[str]]:
    claim = CLAIMS[name]
    result = check(
        claim.formula, claim.problem, where=claim.where, tolerance=claim.tolerance, **options
    )
    return result, claim.remarks(result.seed) if claim.remarks else []
