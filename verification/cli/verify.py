"""`robustcheck verify`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer
from robustcheck.verification.cli import output
from robustcheck.verification.cli.output import Status, print_json, print_table, print_wrapped

from robustcheck.base.storage import make_folder

if TYPE_CHECKING:
    from robustcheck.verification.audit.claim import Claim
    from robustcheck.verification.audit.findings import Finding


def verify(
    claims: Annotated[
        list[str] | None, typer.Argument(help="Claim ids.  [default: the paper's]")
    ] = None,
    list_only: Annotated[bool, typer.Option("--list", help="List the claims and stop.")] = False,
    gallery: Annotated[bool, typer.Option("--gallery", help="Audit the gallery.")] = False,
    extensions: Annotated[
        bool, typer.Option("--extensions", help="Audit the models beyond the paper's.")
    ] = False,
    seed: output.Seed = 0,
    examples: output.Examples = None,
    elements: output.Elements = None,
    engine: output.EngineName = "reference",
    workers: output.Workers = None,
    evidence: output.Evidence = None,
    report: output.Report = None,
    as_json: output.Json = False,
) -> None:
    """Audit the paper's claims. Succeeds if each computed verdict equals the recorded one."""
    from robustcheck.verification.audit.findings import caveats, summary, table
    from robustcheck.verification.audit.running import audit
    from robustcheck.verification.checker import validated_options
    from robustcheck.verification.cli.claims import find, select
    from robustcheck.verification.workers.local import worker_count

    chosen = select(claims or [], gallery=gallery, extensions=extensions)
    if list_only:
        _list(chosen, as_json)
        return
    options = validated_options(seed, examples, elements, engine)
    output.require_suffix("--report", report, ".html", ".htm")
    if evidence:
        make_folder(evidence)

    findings = []
    with output.progress_bar("auditing", len(chosen)) as advance:
        for finding in audit(chosen, find, workers=worker_count(workers), **options):
            findings.append(finding)
            advance()
    findings.sort(key=lambda finding: chosen.index(finding.claim))
    written = [
        path
        for finding in findings
        if evidence
        for path in finding.result.save_evidence(evidence, finding.claim.id)
    ]
    if report:
        from robustcheck.verification.report.checks import write_audit_report

        write_audit_report(report, findings)

    if as_json:
        documents = [finding.to_json() for finding in findings]
        print_json({**options, "claims": documents, "evidence": list(map(str, written))})
    else:
        print_table(table(findings), text_columns=4)
        _print_findings(findings)
        print(f"\n{summary(findings)}")
        print_wrapped("\n".join(caveats(findings)))
        if evidence:
            print(f"Wrote {len(written)} certificates to {evidence}.")
        output.print_written([report])
    surprises = {finding.result.verdict for finding in findings if not finding.as_expected}
    if surprises:
        raise typer.Exit(Status.INCONCLUSIVE if surprises == {"inconclusive"} else Status.FAILED)


def _list(claims: list[Claim], as_json: bool) -> None:
    if as_json:
        print_json({"claims": [claim.to_json() for claim in claims]})
        return
    for claim in claims:
        print(f"{claim.id}   {claim.equation}   recorded: {claim.expected}")
        print_wrapped(claim.statement + (f", where {claim.validity}" * bool(claim.validity)), "  ")


def _print_findings(findings: list[Finding]) -> None:
    for finding in findings:
        claim, result = finding.claim, finding.result
        if result.verdict == "holds" and finding.as_expected:
            continue
        print(f"\n{result.verdict}  {claim.id}   {claim.equation}")
        print_wrapped(f"claim: {claim.statement}\n{result.details()}", "  ")
        if result.verdict == "refuted" and claim.correction:
            print_wrapped(f"corrected: {claim.correction}", "  ")
        print_wrapped("\n".join(finding.remarks), "  ")
