"""The reports of `compare` and `sweep`."""

from pathlib import Path

from robustcheck.verification.aircomp import equations
from robustcheck.verification.aircomp.report import figures
from robustcheck.verification.aircomp.studies.comparison import Comparison
from robustcheck.verification.aircomp.studies.methods import METHODS
from robustcheck.verification.aircomp.studies.sweeping import Sweep
from robustcheck.verification.report.page import Plot, Section, Table, write_page


def write_comparison_report(path: str | Path, comparison: Comparison, source: list[str]) -> None:
    best, bound = comparison.rows["optimum"], max(comparison.bounds.values())
    conclusion = (
        f"No design has a mean worst-case MSE below {bound:.6g}. "
        f"The {best.label} reaches {best.worst_mse:.6g}."
    )
    for row in comparison.rows.values():
        if row.method not in METHODS:
            outcome = f"reaches {row.worst_mse:.6g}, at most {row.gap:.2%} above the optimum"
            conclusion += f" {row.label} {outcome if row.feasible else 'is infeasible'}."
    overview = Section(
        paragraphs=source,
        table=Table(comparison.table(), text_columns=2),
        notes=comparison.remarks(),
    )
    detail = Section(title="The first draw", equations=[equations.DESIGN])
    if comparison.histories:
        plot = figures.convergence(comparison.histories, comparison.first_bound)
        detail.plots.append(
            Plot(plot, "The first rounds of each iteration, against the lower bound.")
        )
    caption = f"The residuals that an error can cause under the {best.label}."
    detail.plots.append(
        Plot(figures.error_disc(comparison.scenario, comparison.first_design), caption)
    )
    write_page(
        path, "Designs against lower bounds", conclusion, [overview, detail], comparison.seed
    )


def write_sweep_report(path: str | Path, result: Sweep) -> None:
    study, unseen = result.study, [trend.statement for trend in result.trends if not trend.seen]
    conclusion = f"{len(result.trends) - len(unseen)} of {len(result.trends)} trends are seen."
    conclusion += f" Not seen: {'; '.join(unseen)}." * bool(unseen)
    caption = f"Means of {study.draws} draws, with 95% confidence bands."
    curves = Section(
        title="Curves",
        equations=[equations.DESIGN, equations.NMSE],
        plots=[Plot(figures.sweep_figure(study, result.rows), caption)],
        listings=[("Settings", "\n".join(f"{k} = {v}" for k, v in study.to_json().items()))],
    )
    overview = Section(table=Table(result.trend_table(), text_columns=3))
    write_page(path, f"Sweep: {study.name}", conclusion, [overview, curves], study.seed)
