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

ERROR, UNFINISHED = "error", "unfinished"
AS_EXPECTED = "as expected"
_RUNNING, _WAITING = "it was running at the interrupt", "it had not started at the interrupt"


@dataclass(frozen=True)
class Finding:
    """`result` is None if the claim could not be checked, and `error` then says why."""

    claim: Claim
    result: Result | None
    remarks: list[str]
    error: str = ""

    @classmethod
    def unfinished(cls, claim: Claim, has_started: bool) -> "Finding":
        return cls(claim, None, [], _RUNNING if has_started else _WAITING)

    @property
    def verdict(self) -> str:
        if self.result is not None:
            return self.result.verdict
        return UNFINISHED if self.error in (_RUNNING, _WAITING) else ERROR

    @property
    def as_expected(self) -> bool:
        return self.verdict == self.claim.expected

    @property
    def fails_as_expected(self) -> bool:
        """Whether it does not hold, and was recorded so. That is a success."""
        return self.as_expected and self.verdict != Verdict.HOLDS

    @property
    def label(self) -> str:
        return f"{self.claim.id} {self.claim.equation}".strip()

    def headline(self, *, with_place: bool = True) -> str:
        claim = self.claim
        place = f"at {claim.place}" if with_place else ""
        parts = claim.id, claim.equation, place, AS_EXPECTED if self.fails_as_expected else ""
        return f"{self.verdict}  " + "   ".join(filter(None, parts))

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
        interrupted: Whether Ctrl-C ended the run. Claims without a verdict are then "unfinished".
    """

    findings: Sequence[Finding]
    claims: Mapping[str, Claim]
    seed: int
    is_own: bool
    interrupted: bool = False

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
        """Its first four columns hold text, and so do the last ones, if they mark claims."""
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
        for title, *marks in (
            ["rests on refuted", *(", ".join(self.broken_beneath(f)) for f in self.findings)],
            ["recorded", *(AS_EXPECTED * f.fails_as_expected for f in self.findings)],
        ):
            if any(marks):
                rows = [[*row, mark] for row, mark in zip(rows, [title, *marks], strict=True)]
        return rows

    def summary(self) -> str:
        counts = Counter(finding.verdict for finding in self.findings)
        tally = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in Verdict)
        if unchecked := counts[ERROR] + counts[UNFINISHED]:
            tally += f", not checked: {unchecked}"
        surprises = [f for f in self.findings if not f.as_expected and f.verdict != UNFINISHED]
        if counts[UNFINISHED] and not surprises:
            outcome = "NOT every claim was checked"
        elif self.is_own and all(each.claim.expected is Verdict.HOLDS for each in self.findings):
            named = ", ".join(f"{each.claim.id} ({each.verdict})" for each in surprises)
            outcome = f"NOT every step holds: {named}" if surprises else "Every step holds"
        else:
            named = ", ".join(f"{f.claim.id} (recorded: {f.claim.expected})" for f in surprises)
            outcome = f"NOT as recorded: {named}" if surprises else "Every verdict is as recorded"
        said = f"{outcome} ({tally}). Seed {self.seed} repeats this run."
        return f"{self.interruption()} {said}".strip()

    def interruption(self) -> str:
        """Name the claims that Ctrl-C cut short, if it ended the run."""
        if not self.interrupted:
            return ""
        running, waiting = (
            ", ".join(each.claim.id for each in self.findings if each.error == state)
            for state in (_RUNNING, _WAITING)
        )
        if not (running or waiting):
            return "Interrupted after the last verdict, so hints may be missing."
        sentence = f"Interrupted while checking {running}." if running else "Interrupted."
        return f"{sentence} Not started: {waiting}." if waiting else sentence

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
                    {"verdict": each.verdict, "error": each.error}
                    if each.result is None
                    else each.result.to_json()
                ),
                "as_expected": each.as_expected,
                "remarks": each.remarks,
                "rests_on_refuted": self.broken_beneath(each),
            }
            for each in self.findings
        ]
        return {
            "first_broken": self.first_broken and self.first_broken.claim.id,
            "interrupted": self.interrupted,
            "claims": documents,
        }

    def __bool__(self) -> bool:
        return all(each.as_expected for each in self.findings)

    def _surprises(self) -> list[Finding]:
        found = [f for f in self.findings if not f.as_expected and f.verdict != UNFINISHED]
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
