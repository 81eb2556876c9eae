"""`robustcheck check`."""

import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Annotated

import typer
from robustcheck.verification.cli import output
from robustcheck.verification.cli.output import Status


def check(
    formula: Annotated[str, typer.Argument(help="FILE.py:NAME, or FILE.m to run in GNU Octave.")],
    problem: Annotated[
        str, typer.Option(help="A built-in problem, such as worst-case-mse, or FILE.py:NAME.")
    ],
    where: Annotated[
        str | None, typer.Option(help="The formula's assumptions: FILE.py:NAME or FILE.m.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            help="Widen a built-in problem: direct-link, element-bounds, ellipsoid, sensor-powers, "
            "phase-grid or shared-surface. Join several with commas."
        ),
    ] = None,
    seed: output.Seed = 0,
    examples: output.Examples = None,
    elements: output.Elements = None,
    engine: output.EngineName = "reference",
    tolerance: Annotated[
        float | None, typer.Option(help="The relative gap that refutes.  [default: 1e-6]")
    ] = None,
    counterexamples: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Replay these first, and add new ones.")
    ] = None,
    save_mat: Annotated[
        Path | None, typer.Option(metavar="FILE.mat", help="Save the counterexample for MATLAB.")
    ] = None,
    evidence: output.Evidence = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for each call of a .m file.")] = 10.0,
    report: output.Report = None,
    as_json: output.Json = False,
) -> None:
    """Check a formula of your own, in Python or MATLAB."""
    from robustcheck.verification import checker, problems
    from robustcheck.verification.cli import loading

    options = checker.validated_options(seed, examples, elements, engine)
    output.require_suffix("--save-mat", save_mat, ".mat")
    output.require_suffix("--report", report, ".html", ".htm")
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # whatever the user's code prints
        posed = loading.load_problem(problem)
        posed = problems.for_model(posed, model) if model else posed
        function = loading.load_formula(formula, posed, time_limit, stack)
        assumptions = loading.load_formula(where, posed, time_limit, stack) if where else None
        result = checker.check(
            function,
            posed,
            where=assumptions,
            tolerance=tolerance,
            counterexamples=counterexamples,
            on_case=stack.enter_context(output.progress_bar("cases", None)),
            **options,
        )

    written = result.save_evidence(evidence, "check") if evidence else []
    if save_mat and result.counterexample:
        result.counterexample.save_mat(save_mat)
        written.append(save_mat)
    if counterexamples and result.counterexample:
        written.append(counterexamples)
    if report:
        from robustcheck.verification.report.checks import write_check_report

        write_check_report(report, result, posed)
        written.append(report)
    if as_json:
        output.print_json({**result.to_json(), "written": list(map(str, written))})
    else:
        output.print_wrapped(str(result))
        output.print_written(written)
        if evidence and not result.rigorous:
            print("No certificate was written: this problem's evidence is of another kind.")
    statuses = {"holds": Status.OK, "refuted": Status.FAILED, "inconclusive": Status.INCONCLUSIVE}
    raise typer.Exit(statuses[result.verdict])
