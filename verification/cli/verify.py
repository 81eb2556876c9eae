"""`robustcheck verify`."""

from __future__ import annotations

import math
import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer
from robustcheck.verification.cli import output
from robustcheck.verification.cli.output import Status, print_json, print_table, print_wrapped

from robustcheck.base.errors import InputError
from robustcheck.base.storage import existing_file, make_folder

if TYPE_CHECKING:
    from robustcheck.verification.audit.claim import Claim
    from robustcheck.verification.audit.findings import Audit, Finding

_CLAIMS = "FILE.py for your own claims; ids or kinds, to choose some.  [default: the paper's]"
_TIME_LIMIT = (
    "Seconds for one call of a function of yours, or inf.  [default: 30; 10 for a .m file]"
)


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
    time_limit: Annotated[float | None, typer.Option(metavar="S", help=_TIME_LIMIT)] = None,
    no_hints: output.NoHints = False,
    evidence: output.Evidence = None,
    report: output.Report = None,
    as_json: output.Json = False,
) -> None:
    """Check the claims in your file, or ours. Succeeds if each verdict is the recorded one."""
    from robustcheck.verification.workers.pool import Pool

    names = [name for name in claims or [] if not name.endswith(".py")]
    files = tuple(existing_file(name).resolve() for name in claims or [] if name not in names)
    # Only a worker can be ended, so a user's claims get one even if there is a single claim.
    is_apart = bool(files) and time_limit != math.inf
    with Pool() as pool:
        if is_apart and not list_only:
            pool.prepare("robustcheck.verification.audit.checking")

        from robustcheck.verification.audit.running import Plan, Run, validated_time_limit
        from robustcheck.verification.checker import validated_options
        from robustcheck.verification.cli.claims import find, select
        from robustcheck.verification.workers.local import worker_count

        with redirect_stdout(sys.stderr):  # whatever the user's code prints
            chosen, known = select(names, files, gallery=gallery, extensions=extensions)
        if list_only:
            _list(chosen, as_json)
        options = validated_options(seed, examples, elements, engine)
        sized = any(claim.problem and claim.problem.takes_elements for claim in chosen)
        if elements is not None and not sized:
            raise InputError("elements applies only to built-in problems. Set it in the strategy.")
        output.require_suffix("--report", report, ".html", ".htm")
        count = 1 if workers is None and len(chosen) == 1 else worker_count(workers)
        plan = Plan(options, count, validated_time_limit(time_limit), not no_hints)
        if evidence:
            make_folder(evidence)

        announce = partial(_announce, is_own=bool(files), as_json=as_json)
        run = Run(chosen, known, plan, announce, is_own=bool(files))
        apart = is_apart or run.needs_workers
        done = run.in_workers(pool, partial(find, files)) if apart else run.here()
    if not files and all(finding.verdict == "error" for finding in done.findings):
        raise InputError(done.findings[0].error)  # ours fail through an option, and all alike

    if not as_json:
        print()
        _print_audit(done)
    failures: list[str] = []
    certificates = _write_evidence(done, evidence, failures) if evidence else []
    if evidence and not as_json:
        others = " Steps with evidence of another kind have none."
        print(f"Wrote {len(certificates)} certificates to {evidence}." + others * done.is_own)
    if report:
        from robustcheck.verification.report.checks import write_audit_report

        with output.noting_failure(failures):
            title = ", ".join(file.name for file in files)
            write_audit_report(report, done, title, options["examples"])
            output.print_written([] if as_json else [report])
    if as_json:
        written = {"evidence": list(map(str, certificates))}
        print_json(options | done.to_json() | written | output.json_error(failures))
    output.finish(_status(done), failures)


def _announce(finding: Finding, *, is_own: bool, as_json: bool) -> None:
    print(finding.headline(with_place=is_own), file=sys.stderr if as_json else sys.stdout)


def _write_evidence(done: Audit, folder: Path, failures: list[str]) -> list[Path]:
    written = []
    for finding in done.findings:
        if finding.result is not None:
            with output.noting_failure(failures):
                written += finding.result.save_evidence(folder, finding.claim.id)
    return written


def _status(done: Audit) -> Status:
    surprises = {finding.verdict for finding in done.findings if not finding.as_expected}
    if done.interrupted:
        return Status.INTERRUPTED
    if surprises - {"inconclusive", "error"}:
        return Status.FAILED
    if "error" in surprises:
        return Status.BAD_INPUT
    return Status.INCONCLUSIVE if surprises else Status.OK


def _list(claims: list[Claim], as_json: bool) -> NoReturn:
    from robustcheck.verification.audit.claim import Unbuilt

    failures = [claim.error for claim in claims if isinstance(claim, Unbuilt)]
    if as_json:
        print_json({"claims": [claim.to_json() for claim in claims]} | output.json_error(failures))
    for claim in [] if as_json else claims:
        print(f"{claim.id}   {claim.equation}   {claim.kind}   recorded: {claim.expected}")
        print_wrapped(claim.statement + (f", where {claim.validity}" * bool(claim.validity)), "  ")
    output.finish(Status.OK, failures)


def _print_audit(done: Audit) -> None:
    first = done.first_broken if done.is_own else None
    if first:
        print("The earliest broken step:")
        _print_finding(first, done)
        print()
    print_table(done.table(), text_columns=4)
    for finding in done.findings:
        has_more = finding.verdict != "unfinished" and not (finding.result and finding.as_expected)
        if has_more and finding is not first:
            print()
            _print_finding(finding, done)
    print()
    print_wrapped("\n".join([done.summary(), *done.caveats()]))


def _print_finding(finding: Finding, done: Audit) -> None:
    claim = finding.claim
    print(finding.headline(with_place=done.is_own))
    lines = [claim.statement and f"claim: {claim.statement}", finding.details()]
    if finding.verdict == "refuted" and claim.correction:
        lines.append(f"corrected: {claim.correction}")
    if (beneath := done.broken_beneath(finding)) and not finding.as_expected:
        lines.append(f"it rests on {', '.join(beneath)}: mend that first")
    if above := done.resting_on(finding):
        lines.append(f"resting on it: {', '.join(above)}")
    print_wrapped("\n".join(filter(None, [*lines, *finding.remarks])), "  ")
