"""A claim's computed verdict beside its record, and what is said of many such."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from textwrap import indent
from typing import Any

from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.audit.claim import Claim
from robustcheck.verification.engine.result import NOT_A_PROOF, Result

from robustcheck.base import markup
from robustcheck.base.tables import plain_table

ERROR = "error"


@dataclass(frozen=True)
class Finding:
    """`result` is None if the claim could not be checked, and `error` then says why."""

    claim: Claim
    result: Result | None
    remarks: list[str]
    error: str = ""

    @property
    def verdict(self) -> str:
        return ERROR if self.result is None else self.result.verdict

    @property
    def as_expected(self) -> bool:
        return self.verdict == self.claim.expected

    @property
    def label(self) -> str:
        return f"{self.claim.id} {self.claim.equation}".strip()

    def details(self) -> str:
        return (
            f"it could not be checked: {self.error}"
            if self.result is None
            else self.result.details()
        )


@dataclass(frozen=True, repr=False)
class Audit:
    """The findings in the order of their claims. It is true if each verdict is the expected one.

    Attributes:
        claims: Every claim by its id, checked or not, so that what they rest on can be followed.
        is_own: Whether they are a user's steps, which should hold, or ours, with recorded verdicts.
    """

    findings: Sequence[Finding]
    claims: Mapping[str, Claim]
    seed: int
    is_own: bool

    def broken_beneath(self, finding: Finding) -> list[str]:
        """Return the refuted claims that this one rests on, directly or through others."""
        beneath, waiting = set(), list(map(str, finding.claim.rests_on))
        while waiting:
            if (name := waiting.pop()) not in beneath:
                beneath.add(name)
                waiting += map(str, self.claims[name].rests_on)
        return [
            f.claim.id for f in self.findings if f.claim.id in beneath and f.verdict == "refuted"
        ]

    @property
    def first_broken(self) -> Finding | None:
        """The earliest step that should hold and is refuted, and rests on no other such."""
        broken = [f for f in self.findings if f.verdict == "refuted" and not f.as_expected]
        names = {each.claim.id for each in broken}
        return next((f for f in broken if not names & set(self.broken_beneath(f))), None)

    def resting_on(self, finding: Finding) -> list[str]:
        return [f.claim.id for f in self.findings if finding.claim.id in self.broken_beneath(f)]

    def table(self) -> list[list[str]]:
        """Its first four columns hold text, and so does a last one that marks broken steps."""
        rows = [
            ["claim", "equation", "verdict", "evidence", "cases", "largest gap", "widest enclosure"]
        ]
        for finding in self.findings:
            claim, result, figures = finding.claim, finding.result, ["-"] * 4
            if result is not None:
                figures = [
                    result.evidence,
                    str(result.cases),
                    f"{result.largest_gap:.2g}",
                    f"{result.widest_enclosure:.1e}",
                ]
            rows.append([claim.id, claim.equation, finding.verdict, *figures])
        marks = ["rests on refuted", *(", ".join(self.broken_beneath(f)) for f in self.findings)]
        return (
            [[*row, mark] for row, mark in zip(rows, marks, strict=True)]
            if any(marks[1:])
            else rows
        )

    def summary(self) -> str:
        counts = Counter(finding.verdict for finding in self.findings)
        tally = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in Verdict)
        tally += f", not checked: {counts[ERROR]}" * bool(counts[ERROR])
        surprises = [finding for finding in self.findings if not finding.as_expected]
        if self.is_own and all(each.claim.expected is Verdict.HOLDS for each in self.findings):
            named = ", ".join(f"{each.claim.id} ({each.verdict})" for each in surprises)
            outcome = f"NOT every step holds: {named}" if surprises else "Every step holds"
        else:
            named = ", ".join(f"{f.claim.id} (recorded: {f.claim.expected})" for f in surprises)
            outcome = f"NOT as recorded: {named}" if surprises else "Every verdict is as recorded"
        return f"{outcome} ({tally}). Seed {self.seed} repeats this run."

    def caveats(self) -> list[str]:
        """Return what someone who quotes these verdicts should also say."""
        lines, noted = [NOT_A_PROOF], defaultdict(list)
        for finding in self.findings:
            if not (result := finding.result):
                continue
            claim = finding.claim
            if result.excluded:
                validity = claim.validity or "its assumptions are met"
                lines.append(
                    f"{claim.id} holds where {validity} ({result.excluded} draws left out)."
                )
            if result.undecided:
                lines.append(
                    f"{claim.id}: {result.undecided} of {result.cases} cases could not be told."
                )
            for note in result.notes:
                noted[note].append(claim.id)
        lines += [f"{', '.join(ids)}: {note}." for note, ids in noted.items()]
        return [*lines, *filter(None, dict.fromkeys(each.claim.scope for each in self.findings))]

    def to_json(self) -> dict[str, Any]:
        documents = [
            {
                **each.claim.to_json(),
                **(
                    {"verdict": ERROR, "error": each.error}
                    if each.result is None
                    else each.result.to_json()
                ),
                "remarks": each.remarks,
                "rests_on_refuted": self.broken_beneath(each),
            }
            for each in self.findings
        ]
        return {
            "first_broken": self.first_broken and self.first_broken.claim.id,
            "claims": documents,
        }

    def __bool__(self) -> bool:
        return all(each.as_expected for each in self.findings)

    def _surprises(self) -> list[Finding]:
        found = [each for each in self.findings if not each.as_expected]
        return sorted(found, key=lambda each: each is not self.first_broken)

    def __repr__(self) -> str:
        details = (
            f"{each.verdict}  {each.label}\n{indent(each.details(), '  ')}"
            for each in self._surprises()
        )
        return "\n\n".join(
            [
                plain_table(self.table(), text_columns=4),
                *details,
                "\n".join([self.summary(), *self.caveats()]),
            ]
        )

    def _repr_html_(self) -> str:
        details = (
            markup.listing(each.verdict, each.label, each.details()) for each in self._surprises()
        )
        return markup.block(
            markup.table(self.table(), text_columns=4),
            *details,
            markup.paragraphs([self.summary(), *self.caveats()]),
        )
