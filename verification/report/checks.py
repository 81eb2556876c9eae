"""The reports of `verify` and `check`."""

import inspect
import textwrap
from pathlib import Path

from robustcheck.verification.audit.claim import Claim
from robustcheck.verification.audit.findings import Audit, Finding
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.result import NOT_A_PROOF, Result
from robustcheck.verification.report import figures
from robustcheck.verification.report.page import Plot, Section, Table, write_page


def _evidence(result: Result, problem: Problem, section: Section) -> Section:
    if scatter := figures.formula_against_enclosure(result):
        caption = "Each case tried: the formula against the enclosure. The line marks equality."
        section.plots.append(Plot(scatter, caption))
    if case := result.counterexample or result.worst:
        section.plots += [Plot(*plot) for plot in problem.plots(case)]
        if case.history:
            caption = "The objective along the path of the case that bears most on the verdict."
            section.plots.append(Plot(figures.path(case), caption))
    section.listings.append(
        ("Counterexample" if result.counterexample else "Evidence", result.details())
    )
    return section


def write_check_report(path: str | Path, result: Result, problem: Problem) -> None:
    reason = result.counterexample.reason if result.counterexample else ""
    conclusion = {
        "holds": f"{result.formula} holds on all {result.cases} cases tried.",
        "refuted": f"{result.formula} is refuted. In the counterexample below, {reason}.",
        "inconclusive": f"The check of {result.formula} is inconclusive, which is not a pass.",
    }[result.verdict]
    section = Section(
        title=result.formula,
        verdict=result.verdict,
        paragraphs=[f"Hint: {result.hint}."] if result.hint else [],
        equations=list(problem.equations),
        notes=[f"Relative tolerance {result.tolerance:g}.", NOT_A_PROOF],
    )
    title = f"Check of {result.formula} against {result.problem}"
    write_page(path, title, conclusion, [_evidence(result, problem, section)], result.seed)


def _source(claim: Claim) -> str:
    try:
        if isinstance(claim.formula, str | Path):
            return Path(claim.place.file).read_text(encoding="utf-8-sig", errors="replace")
        return textwrap.dedent(inspect.getsource(claim.formula))
    except (OSError, TypeError):
        return ""


def _step(finding: Finding, audit: Audit) -> Section:
    claim, result = finding.claim, finding.result
    title = finding.label if audit.is_own else claim.id
    section = Section(title=title, verdict=finding.verdict, equations=list(claim.equations))
    if claim.statement:
        validity = f", where {claim.validity}" * bool(claim.validity)
        section.paragraphs.append(f"Claim: {claim.statement.rstrip('.')}{validity}.")
    if finding.verdict == "refuted" and claim.correction:
        section.paragraphs.append(f"Correction: {claim.correction}.")
    if beneath := audit.broken_beneath(finding):
        section.paragraphs.append(f"This step rests on one that is refuted: {', '.join(beneath)}.")
    if audit.is_own and (source := _source(claim)):
        section.listings.append((f"The formula, at {claim.place}", source))
    if result is None:
        section.listings.append(("Error", finding.details()))
    else:
        _evidence(result, claim.problem, section)
    if finding.remarks:
        section.listings.append(("Further runs", "\n".join(finding.remarks)))
    return section


def write_audit_report(path: str | Path, audit: Audit, files: str) -> None:
    findings, first = audit.findings, audit.first_broken
    held = sum(finding.verdict == "holds" for finding in findings)
    conclusion = f"{held} of {len(findings)} claims hold. "
    if first and first.result is not None and first.result.counterexample and audit.is_own:
        conclusion += (
            f"The earliest broken step is {first.label}, at {first.claim.place}: "
            f"{first.result.counterexample.reason}. "
        )
        conclusion += f"Hint: {first.result.hint}. " * bool(first.result.hint)
    elif refuted := [finding.claim.id for finding in findings if finding.verdict == "refuted"]:
        conclusion += f"Refuted: {', '.join(refuted)}. "
    overview = Section(table=Table(audit.table(), text_columns=4), notes=audit.caveats())
    ordered = sorted(findings, key=lambda finding: (finding is not first, bool(finding.result)))
    sections = [overview, *(_step(finding, audit) for finding in ordered)]
    title = f"Check of the derivation in {files}" if files else "Audit of closed forms"
    write_page(path, title, conclusion + audit.summary(), sections, audit.seed)
