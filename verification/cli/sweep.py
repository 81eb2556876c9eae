"""`robustcheck sweep`."""

from pathlib import Path
from typing import Annotated

import typer
from robustcheck.verification.cli import output

from robustcheck.base.errors import InputError


def sweep(
    name: Annotated[str, typer.Argument(help="snr, elements, sensors, or FILE.toml.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Results go here.  [default: sweep-NAME]")
    ] = None,
    draws: Annotated[int | None, typer.Option(help="Draws at each point.  [default: 1000]")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same results.")] = None,
    channel: Annotated[
        str | None, typer.Option(help="rayleigh, cascaded (a variance for each hop) or rician.")
    ] = None,
    workers: output.Workers = None,
    scheduler: output.Scheduler = None,
    report: output.Report = None,
    as_json: output.Json = False,
) -> None:
    """Run one of the paper's studies, or your own. The same command resumes a stopped run."""
    from robustcheck.verification.aircomp.studies import sweeping
    from robustcheck.verification.aircomp.studies.study import load_study

    output.require_suffix("--report", report, ".html", ".htm")
    if scheduler and workers:
        raise InputError("--workers counts local processes. Leave it out with --scheduler.")
    changes = {"draws": draws, "seed": seed, "channel": channel}
    study = load_study(name, **{key: value for key, value in changes.items() if value is not None})
    folder = out or Path(f"sweep-{Path(name).stem}")

    with output.resumable_bar("batches") as show:
        result = sweeping.sweep(
            study, folder, workers=workers, scheduler=scheduler, on_progress=show
        )
    if report:
        from robustcheck.verification.aircomp.report.pages import write_sweep_report

        write_sweep_report(report, result)
    if as_json:
        trends = [trend._asdict() for trend in result.trends]
        files = [str(path) for path in (*result.files, report) if path]
        output.print_json(
            {"study": study.to_json(), "trends": trends, "rows": result.rows, "files": files}
        )
        return
    print(f"{len(study.points)} points, {study.draws} {study.channel} draws each. NMSE is MSE/K.\n")
    if result.trends:
        output.print_table(result.trend_table(), text_columns=3)
        print()
    output.print_written([*result.files, report])
