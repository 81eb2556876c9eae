"""The reports of `verify` and `check`."""

from collections.abc import Sequence
from pathlib import Path

from robustcheck.verification.audit import findings as audit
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


def write_audit_report(path: str | Path, findings: Sequence[audit.Finding]) -> None:
    overview = Section(
        table=Table(audit.table(findings), text_columns=4), notes=audit.caveats(findings)
    )
    sections = [overview]
    for finding in sorted(findings, key=lambda finding: bool(finding.result)):
        claim, result = finding.claim, finding.result
        section = Section(title=claim.id, verdict=result.verdict, equations=list(claim.equations))
        section.paragraphs.append(
            f"Claim: {claim.statement}" + f", where {claim.validity}" * bool(claim.validity) + "."
        )
        if result.counterexample and claim.correction:
            section.paragraphs.append(f"Correction: {claim.correction}.")
        sections.append(_evidence(result, claim.problem, section))
        if finding.remarks:
            section.listings.append(("Further runs", "\n".join(finding.remarks)))
    refuted = [finding.claim.id for finding in findings if finding.result.counterexample]
    held = sum(bool(finding.result) for finding in findings)
    conclusion = (
        f"{held} of {len(findings)} claims hold. "
        + f"Refuted: {', '.join(refuted)}. " * bool(refuted)
    )
    write_page(
        path,
        "Audit of closed forms",
        conclusion + audit.summary(findings),
        sections,
        findings[0].result.seed,
    )
