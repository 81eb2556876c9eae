"""Running a study, on the local cores or on a Dask cluster, so that it can be resumed."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from robustcheck.solvers.engines import numerics
from robustcheck.verification.aircomp.studies.best import best_design
from robustcheck.verification.aircomp.studies.methods import METHODS
from robustcheck.verification.aircomp.studies.study import Study, load_study
from robustcheck.verification.aircomp.studies.tally import BATCH, Sums, Tally, Task, add_sums
from robustcheck.verification.aircomp.studies.trends import Trend, trends
from robustcheck.verification.workers.cluster import on_cluster
from robustcheck.verification.workers.local import as_completed, worker_count

from robustcheck.base import markup
from robustcheck.base.errors import InputError
from robustcheck.base.storage import make_folder
from robustcheck.base.tables import write_csv
from robustcheck.closed_forms.alternating import Run
from robustcheck.closed_forms.worst import worst_mse

BOUND = "lower-bound"
# Half the width of a 95% confidence interval, in standard errors.
CONFIDENCE = 1.96


@dataclass(frozen=True, eq=False)
class Sweep:
    """A finished study: a row for each point and method, the trends, and the files written."""

    study: Study
    rows: list[dict[str, Any]]
    trends: list[Trend]
    files: list[Path]

    def trend_table(self) -> list[list[str]]:
        rows = ([t.statement, "seen" if t.seen else "not seen", t.detail] for t in self.trends)
        return [["trend", "result", "means ± standard errors"], *rows]

    def _repr_html_(self) -> str:
        written = markup.paragraphs(f"Wrote {each}" for each in self.files)
        return markup.block(markup.table(self.trend_table(), text_columns=3), written)


def run_task(study: Study, task: Task) -> Sums:
    point, sums = study.points[task.point], Sums()
    with numerics():  # one BLAS thread, so that every machine's workers agree
        for draw in range(task.batch * BATCH, min((task.batch + 1) * BATCH, study.draws)):
            scenario = study.scenario(point, draw)
            best = best_design(scenario)
            values = {"optimum": best.mse, BOUND: best.lower_bound}
            for name in set(study.methods) - {"optimum"}:
                made = METHODS[name].run(scenario, np.random.default_rng([study.seed, draw]))
                values[name] = worst_mse(scenario, made.design if isinstance(made, Run) else made)
                values[f"{name} excess"] = values[name] - best.mse
            add_sums(
                sums, {k: (Fraction(value), Fraction(value) ** 2) for k, value in values.items()}
            )
    return sums


def _resume(study: Study, path: Path) -> Tally:
    if not path.exists():
        return Tally(study)
    tally = Tally.load(path)
    before, now = tally.study.to_json(), study.to_json()
    if changed := [
        f"{key} was {before[key]}, is {now[key]}" for key in now if before[key] != now[key]
    ]:
        raise InputError(
            f"{path.parent} holds a sweep with other settings ({'; '.join(changed)}). "
            "Restore them to resume, or choose another --out folder."
        )
    return tally


def sweep(
    study: Study | str | Path,
    out: str | Path,
    *,
    workers: int | None = 1,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Run or resume a study in the folder `out`, and write its CSV and its figure there.

    Args:
        workers: Local processes, or None for one on each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        on_progress: Called with the tasks finished and their total.
    """
    from robustcheck.verification.aircomp.report.figures import (
        save_sweep_figure,  # imports Matplotlib
    )

    study = study if isinstance(study, Study) else load_study(study)
    count, state = worker_count(workers), make_folder(out) / "sweep.json"
    tally, run = _resume(study, state), partial(run_task, study)
    if on_progress:
        on_progress(tally.finished, tally.tasks)
    if scheduler and tally.finished < tally.tasks:
        outcomes = on_cluster(run, tally.pending(), scheduler)
    else:
        outcomes = as_completed(run, tally.pending(), count)
    for task, sums in outcomes:
        tally.record(task, sums)
        tally.save(state)
        if on_progress:
            on_progress(tally.finished, tally.tasks)

    rows = _rows(tally)
    table, *figures = (Path(out, name) for name in ("sweep.csv", "sweep.pdf", "sweep.png"))
    write_csv(table, [list(rows[0]), *(list(row.values()) for row in rows)])
    save_sweep_figure(study, rows, figures)
    return Sweep(study, rows, trends(tally), [table, *figures, state])


def _rows(tally: Tally) -> list[dict[str, Any]]:
    study, rows = tally.study, []
    for point in study.points:
        for method in (*study.methods, BOUND):
            row = {"study": study.name, **point._asdict(), "method": method, "draws": study.draws}
            total = tally.estimate(point, method)
            for name, (mean, error) in (("nmse", total.over(point.sensors)), ("mse", total)):
                band = CONFIDENCE * error
                row |= {name: mean, f"{name}_low": mean - band, f"{name}_high": mean + band}
            rows.append(row | {"format_version": 1})
    return rows
