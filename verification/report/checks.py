"""The reports of `verify` and `check`: what a referee needs, gathered for `claims.html`."""

import hashlib
import subprocess
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.audit.claim import Claim, Unbuilt
from robustcheck.verification.audit.findings import Audit, Finding
from robustcheck.verification.audit.modules import source_as_run
from robustcheck.verification.engine.calling import Formula
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.result import EVIDENCE, Result
from robustcheck.verification.matlab.process import find_octave
from robustcheck.verification.report import figures
from robustcheck.verification.report.page import Plot, render
from robustcheck.verification.report.sources import (
    Listing,
    code_of,
    code_of_problem,
    problem_as_written,
)

from robustcheck.base.errors import InputError

# By the kind of problem: what the code on the other side is to the formula.
_OTHER_SIDES = {
    "expression": "The reference",
    "gradient": "The function that is differentiated",
    "surrogate": "The function that is bounded",
    "iteration": "The objective of the iteration",
    "expectation": "The random quantity",
    "limit": "The function whose limit is taken",
    "feasibility": "The constraints",
    "feasible-set": "The reference",
    "roots": "The function whose roots are counted",
    "nonconvex": "The objective that is searched",
    "convex": "The optimisation problem",
    "multipliers": "The optimisation problem",
    "at-optimum": "The optimisation problem",
    "quadratic": "The optimisation problem",
    "ball-or-phases": "The quadratic that is optimised",
}
_SIDES_OF_BOUNDS = {
    Claims.LOWER_BOUND: "A lower bound must stay below the dotted line.",
    Claims.UPPER_BOUND: "An upper bound must stay above the dotted line.",
}
_OCTAVE_SECONDS = 10


@dataclass(kw_only=True)
class Step:
    """One claim on the page.

    Attributes:
        anchor: Its place for links. An id may be any text, so it is not used.
        leads_to: The steps that rest directly on it.
    """

    finding: Finding
    anchor: str
    formula: list[Listing] = field(default_factory=list)
    other_side: list[Listing] = field(default_factory=list)
    assumptions: list[Listing] = field(default_factory=list)
    problem: str = ""
    plots: list[Plot] = field(default_factory=list)
    rests_on: list["Step"] = field(default_factory=list)
    leads_to: list["Step"] = field(default_factory=list)
    broken_beneath: list["Step"] = field(default_factory=list)

    @property
    def is_broken(self) -> bool:
        return self.finding.verdict == "refuted" and not self.finding.as_expected

    @property
    def other_title(self) -> str:
        return _OTHER_SIDES.get(self.finding.claim.kind, "The other side")

    def chain(self, seen: set[str] | None = None) -> list[tuple["Step", list[Any]]]:
        """Return the tree of the steps that rest on it, in which each appears once."""
        seen = set() if seen is None else seen
        new = [step for step in self.leads_to if step.anchor not in seen]
        seen.update(step.anchor for step in new)
        return [(step, step.chain(seen)) for step in new]


def write_audit_report(path: str | Path, audit: Audit, files: str, examples: int) -> None:
    steps = {
        finding.claim.id: _step(finding, f"claim-{number}", is_own=audit.is_own)
        for number, finding in enumerate(audit.findings, 1)
    }
    for step in steps.values():
        step.rests_on = [steps[name] for name in _nearest(step.finding.claim, audit, set(steps))]
        step.broken_beneath = [steps[name] for name in audit.broken_beneath(step.finding)]
        for beneath in step.rests_on:
            beneath.leads_to.append(step)
    title = f"Check of the derivation in {files}" if files else "Audit of closed forms"
    scopes = dict.fromkeys(each.claim.scope for each in audit.findings)
    notes = [audit.interruption(), *scopes]
    _write(path, title, _conclusion(audit), list(steps.values()), audit.seed, notes, examples)


def write_check_report(
    path: str | Path,
    result: Result,
    formula: Formula,
    problem: Problem,
    where: Formula | None,
    examples: int,
) -> None:
    claim = Claim(result.formula, formula, problem, where=where)
    conclusion = {
        "holds": f"{result.formula} holds on the cases tried.",
        "refuted": f"{result.formula} is refuted.",
        "inconclusive": f"The check of {result.formula} is inconclusive, which is not a pass.",
    }[result.verdict]
    step = _step(Finding(claim, result, []), "claim-1", is_own=False)
    title = f"Check of {result.formula} against {result.problem}"
    _write(path, title, [conclusion], [step], result.seed, [], examples)


def _write(
    path: str | Path,
    title: str,
    conclusion: list[str],
    steps: list[Step],
    seed: int,
    notes: list[str],
    examples: int,
) -> None:
    listings = [each for s in steps for each in (*s.formula, *s.other_side, *s.assumptions)]
    files = list(dict.fromkeys(Path(each.place.file) for each in listings))
    results = [step.finding.result for step in steps if step.finding.result is not None]
    render(
        path,
        "claims.html",
        title=title,
        conclusion=conclusion,
        steps=steps,
        first_slips=[
            step
            for step in steps
            if step.is_broken and not any(each.is_broken for each in step.broken_beneath)
        ],
        evidence=[
            text for kind, text in EVIDENCE.items() if any(r.evidence == kind for r in results)
        ],
        notes=list(filter(None, notes)),
        seed=seed,
        examples=examples,
        programs=_octave_version() if any(file.suffix == ".m" for file in files) else [],
        digests=list(_digests(files)),
    )


def _nearest(claim: Claim, audit: Audit, shown: set[str]) -> list[str]:
    """Return what it rests on, passing through the claims that were not chosen for this run."""
    found = []
    for name in map(str, claim.rests_on):
        found += [name] if name in shown else _nearest(audit.claims[name], audit, shown)
    return list(dict.fromkeys(found))


def _conclusion(audit: Audit) -> list[str]:
    """Return one short line for each outcome."""
    counts = Counter(finding.verdict for finding in audit.findings)
    total, held = len(audit.findings), counts["holds"]
    lines = [f"{held} of {total} claims hold." if total > 1 else ""]
    groups: dict[str, list[str]] = {}
    for finding in sorted(audit.findings, key=lambda each: (each.as_expected, each.result is None)):
        if finding.verdict == "holds" and finding.as_expected and total > 1:
            continue
        outcome = "Not checked" if finding.result is None else finding.verdict.capitalize()
        if finding.fails_as_expected and audit.is_own:
            outcome += ", as expected"
        elif finding.verdict == "holds" and not finding.as_expected:
            outcome += ", against the record"
        groups.setdefault(outcome, []).append(finding.label if audit.is_own else finding.claim.id)
    lines += [f"{outcome}: {', '.join(names)}." for outcome, names in groups.items()]
    if audit and held < total:
        lines.append("Every verdict is as recorded.")
    return list(filter(None, lines))


def _step(finding: Finding, anchor: str, *, is_own: bool) -> Step:
    claim, step = finding.claim, Step(finding=finding, anchor=anchor)
    if isinstance(claim, Unbuilt):
        return step
    step.problem = problem_as_written(claim.made_at) if is_own else ""
    is_file = isinstance(claim.formula, str | Path)
    step.formula = code_of(Path(claim.place.file) if is_file else claim.formula)
    step.other_side = code_of_problem(claim.problem)
    step.assumptions = code_of(claim.where) if claim.where else []
    step.plots = list(_plots(claim, finding.result)) if finding.result is not None else []
    return step


def _plots(claim: Claim, result: Result) -> Iterator[Plot]:
    case = result.counterexample or result.worst
    if case and case.curve:
        caption = "The formula along one segment between draws of its variable."
        yield Plot(figures.along_segment(case.curve), caption)
        return
    if case and len(case.history) > 1:
        which = "counterexample" if case.fault else "case that bears most on the verdict"
        yield Plot(figures.path(case), f"The objective along the path of the {which}.")
        if case.fault:
            yield Plot(figures.changes_along_path(case), "Its change at each step of that path.")
    elif result.samples and not result:
        caption = "Each case, or one entry of it. On the line the two sides are equal."
        yield Plot(figures.formula_against_evidence(result), caption)
    if result.samples and not (result and case and len(case.history) > 1):
        claims = claim.problem.claims
        caption = "The relative difference from the other side, beyond that side's uncertainty. "
        caption += _SIDES_OF_BOUNDS.get(claims, "The tolerance is dotted.")
        yield Plot(figures.differences(result, claims), caption)
    if case:
        yield from (Plot(*plot) for plot in claim.problem.plots(case))


def _digests(files: list[Path]) -> Iterator[tuple[str, str]]:
    """They let a reader tell whether a file is the one that was checked."""
    for file in files:
        with suppress(OSError):
            content = source_as_run(file) or file.read_bytes()
            yield file.name, hashlib.sha256(content).hexdigest()


def _octave_version() -> list[str]:
    with suppress(InputError, OSError, subprocess.TimeoutExpired):
        done = subprocess.run(
            [find_octave(), "--version"], capture_output=True, text=True, timeout=_OCTAVE_SECONDS
        )
        return [line.replace(", version", "") for line in done.stdout.splitlines()[:1]]
    return []
