"""`robustcheck verify`."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer
from robustcheck.verification.cli import output
from robustcheck.verification.cli.output import Status, print_json, print_table, print_wrapped

from robustcheck.base.errors import InputError
from robustcheck.base.storage import existing_file, make_folder

if TYPE_CHECKING:
    from robustcheck.verification.audit.claim import Claim
    from robustcheck.verification.audit.findings import Audit, Finding

_CLAIMS = "FILE.py for your own claims; ids or kinds, to choose some.  [default: the paper's]"


def verify(
    claims: Annotated[list[str] | None, typer.Argument(help=_CLAIMS)] = None,
    list_only: Annotated[bool, typer.Option("--list", help="List the claims and stop.")] = False,
    gallery: Annotated[
        bool, typer.Option("--gallery", help="Audit the gallery, or the entries or kinds named.")
    ] = False,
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
    """Check the claims in your file, or ours. Succeeds if each verdict is the recorded one."""
    from robustcheck.verification.audit.findings import Audit
    from robustcheck.verification.audit.running import audit
    from robustcheck.verification.checker import validated_options
    from robustcheck.verification.cli.claims import find, select
    from robustcheck.verification.workers.local import worker_count

    names = [name for name in claims or [] if not name.endswith(".py")]
    files = tuple(existing_file(name).resolve() for name in claims or [] if name not in names)
    with redirect_stdout(sys.stderr):  # whatever the user's code prints
        chosen, known = select(names, files, gallery=gallery, extensions=extensions)
    if list_only:
        _list(chosen, as_json)
        return
    options = validated_options(seed, examples, elements, engine)
    if elements is not None and not any(claim.problem.takes_elements for claim in chosen):
        raise InputError("elements applies only to built-in problems. Set it in the strategy.")
    output.require_suffix("--report", report, ".html", ".htm")
    if evidence:
        make_folder(evidence)

    findings = []
    with output.progress_bar("auditing", len(chosen)) as advance:
        for finding in audit(
            chosen,
            partial(find, files),
            workers=worker_count(workers),
            apart=bool(files),
            **options,
        ):
            if finding.error and not files:  # ours fail only through an option, and all alike
                raise InputError(finding.error)
            findings.append(finding)
            advance()
    findings.sort(key=lambda finding: chosen.index(finding.claim))
    done = Audit(findings, known, seed, is_own=bool(files))
    written = [
        path
        for finding in findings
        if evidence and finding.result is not None
        for path in finding.result.save_evidence(evidence, finding.claim.id)
    ]
    if report:
        from robustcheck.verification.report.checks import write_audit_report

        write_audit_report(report, done, ", ".join(file.name for file in files))

    if as_json:
        print_json({**options, **done.to_json(), "evidence": list(map(str, written))})
    else:
        _print_audit(done)
        if evidence:
            others = " Steps with evidence of another kind have none."
            print(f"Wrote {len(written)} certificates to {evidence}." + others * done.is_own)
        output.print_written([report])
    surprises = {finding.verdict for finding in findings if not finding.as_expected}
    if surprises - {"inconclusive", "error"}:
        raise typer.Exit(Status.FAILED)
    if surprises:
        raise typer.Exit(Status.BAD_INPUT if "error" in surprises else Status.INCONCLUSIVE)


def _list(claims: list[Claim], as_json: bool) -> None:
    if as_json:
        print_json({"claims": [claim.to_json() for claim in claims]})
        return
    for claim in claims:
        print(f"{claim.id}   {claim.equation}   {claim.problem.kind}   recorded: {claim.expected}")
        print_wrapped(claim.statement + (f", where {claim.validity}" * bool(claim.validity)), "  ")


def _print_audit(done: Audit) -> None:
    first = done.first_broken if done.is_own else None
    if first:
        print("The earliest broken step:")
        _print_finding(first, done)
        print()
    print_table(done.table(), text_columns=4)
    for finding in done.findings:
        if finding is not first and not (finding.result and finding.as_expected):
            print()
            _print_finding(finding, done)
    print()
    print_wrapped("\n".join([done.summary(), *done.caveats()]))


def _print_finding(finding: Finding, done: Audit) -> None:
    claim = finding.claim
    place = f"at {claim.place}" if done.is_own else ""
    print(f"{finding.verdict}  " + "   ".join(filter(None, [claim.id, claim.equation, place])))
    lines = [claim.statement and f"claim: {claim.statement}", finding.details()]
    if finding.verdict == "refuted" and claim.correction:
        lines.append(f"corrected: {claim.correction}")
    if beneath := done.broken_beneath(finding):
        lines.append(f"it rests on {', '.join(beneath)}: mend that first")
    if above := done.resting_on(finding):
        lines.append(f"resting on it: {', '.join(above)}")
    print_wrapped("\n".join(filter(None, [*lines, *finding.remarks])), "  ")
