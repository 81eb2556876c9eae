"""The outcome of a check, and its short report."""

from dataclasses import asdict, dataclass
from pathlib import Path
from textwrap import indent
from typing import Any, NamedTuple

from robustcheck.solvers.judging.verdicts import Evidence, Verdict
from robustcheck.verification.engine.case import Case, json_number
from robustcheck.verification.engine.hint import Hint

from robustcheck.base import markup
from robustcheck.base.storage import file_name

NOT_A_PROOF = '"holds" is evidence from the cases tried, not a proof.'
EVIDENCE = {
    Evidence.CERTIFICATE: "certificate: bounds on each case, proven against rounding",
    Evidence.RULES: "rules: the composition rules of convex functions, applied to each case",
    Evidence.REFERENCE: "reference: a value computed in floating point, with its uncertainty",
    Evidence.SAMPLE: "sample: random draws, with a stated false-alarm rate",
    Evidence.SEARCH: "search: a case that it finds refutes, and finding none proves nothing",
}


class Sample(NamedTuple):
    value: float
    lower: float
    upper: float
    verdict: Verdict


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """A verdict with its evidence. It is true only if the verdict is "holds".

    Attributes:
        cases: How many distinct inputs were judged.
        undecided: How many of them had an enclosure too wide to tell.
        excluded: How many other draws `where` excluded.
        largest_gap: The largest relative distance from an answer to its enclosure.
        widest_enclosure: The largest relative width of an enclosure.
        counterexample: The simplest refuting case, or None.
        worst: The case that bears most on the verdict: the largest gap or, for want of one, the
            widest enclosure. None if no case was judged.
        rigorous: Whether every enclosure was proven against rounding.
        hint: What probing a refuted formula suggests, or None if no pattern fits.
        advice: Why this problem's enclosures can be too wide.
        samples: The answer and the enclosure of every case, for plots.
        evidence: What the verdict rests on.
        notes: What was taken up to rounding, and why a bound is missing.
        tried: The sizes, and the range of each input, over the cases that were decided.
    """

    verdict: Verdict
    formula: str
    problem: str
    seed: int
    tolerance: float
    cases: int
    undecided: int
    excluded: int
    largest_gap: float
    widest_enclosure: float
    counterexample: Case | None
    worst: Case | None
    rigorous: bool
    hint: Hint | None = None
    advice: str = ""
    samples: tuple[Sample, ...] = ()
    evidence: Evidence = Evidence.CERTIFICATE
    notes: tuple[str, ...] = ()
    tried: tuple[str, ...] = ()
    absolute_tolerance: float = 0.0

    def __bool__(self) -> bool:
        return self.verdict is Verdict.HOLDS

    def details(self) -> str:
        """Return the report without its first line."""
        lines = []
        if self.counterexample and self.worst:
            lines.append(str(self.counterexample))
            if self.worst is not self.counterexample:
                lines.append(f"worst of {self.cases} cases ({self.worst.outline()}):")
                lines.append(f"  {self.worst.reason}")
            if self.hint:
                lines.append(f"hint: {self.hint}")
        elif self.verdict is Verdict.HOLDS:
            lines.append(
                f"{self.cases} cases, largest gap {self.largest_gap:.1e}, "
                f"widest enclosure {self.widest_enclosure:.1e}: evidence, not proof"
            )
            if self.undecided:
                share = self.undecided / self.cases
                lines.append(
                    f"{self.undecided} of those cases ({share:.0%}) could not be told either way"
                )
            lines.append(f"tried: {'; '.join(self.tried)}" if self.tried else "")
        elif self.undecided and self.worst:
            lines.append(
                f"no case refuted it, but on {self.undecided} of {self.cases} the evidence was "
                "too wide to tell. The widest:"
            )
            lines.append(indent(str(self.worst), "  "))
            lines.append(self.advice)
        else:
            lines.append(f"its {self.cases} cases say too little: draw inputs that qualify")
        if self.excluded:
            lines.append(
                f"its assumptions excluded {self.excluded} of {self.excluded + self.cases} draws"
            )
        lines += [f"note: {note}" for note in self.notes]
        lines.append(f"evidence: {EVIDENCE[self.evidence]}")
        return "\n".join(filter(None, lines))

    def __repr__(self) -> str:
        heading = f"{self.verdict}  {self.formula}  (problem {self.problem}, seed {self.seed})"
        return f"{heading}\n{indent(self.details(), '  ')}"

    def _repr_html_(self) -> str:
        title = f"{self.formula} (problem {self.problem}, seed {self.seed})"
        return markup.block(markup.listing(self.verdict, title, self.details()))

    def save_evidence(self, folder: str | Path, name: str) -> list[Path]:
        """Write certificates for the counterexample and the worst case, where they are rigorous."""
        written = []
        for role, case in (("counterexample", self.counterexample), ("worst", self.worst)):
            if case and case.enclosure.rigorous:
                written.append(Path(folder, f"{file_name(name)}.{role}.json"))
                case.save_certificate(written[-1])
        return written

    def to_json(self) -> dict[str, Any]:
        """Return the result as plain data. A number that is not finite becomes None."""
        data = {k: v for k, v in vars(self).items() if k != "samples"}
        for name, value in data.items():
            if isinstance(value, Case):
                data[name] = value.to_json()
            elif isinstance(value, Hint):
                data[name] = asdict(value)
            elif isinstance(value, float):
                data[name] = json_number(value)
        return data
