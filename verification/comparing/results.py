"""A finished comparison: its means, its tables, and what they leave out."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from robustcheck.solvers.quadratic.bounds import UNFINISHED_SDR
from robustcheck.verification.comparing.records import BASELINE, Draw, Status

from robustcheck.base import markup
from robustcheck.base.tables import plain_table
from robustcheck.base.tolerances import TOLERANCE

CSV_VERSION = 1
SDR, OPTIMUM = "SDR bound", "optimum"
# Within the feasibility tolerance, a point can beat a bound by a few times that tolerance.
_ALLOWED_LEAD = 10 * TOLERANCE


@dataclass(frozen=True, eq=False, repr=False)
class AlgorithmComparison:
    """Algorithms against proven bounds.

    Attributes:
        draws: The bounds and the outcomes of each draw, in order.
        parameter: The one that was swept, if any.
        files: Those that were written.
    """

    problem: str
    algorithms: list[str]
    draws: list[Draw]
    parameter: str | None
    seed: int
    description: str
    files: list[Path] = field(default_factory=list)

    @property
    def settings(self) -> list[float | None]:
        return list(dict.fromkeys(draw.setting for draw in self.draws))

    @property
    def has_sdr(self) -> bool:
        return any(draw.sdr_bound is not None for draw in self.draws)

    @property
    def methods(self) -> list[str]:
        return [*self.algorithms, *[BASELINE] * self.has_sdr]

    def solvable(self, setting: float | None) -> list[Draw]:
        """Return the draws at a setting, but for those whose problem is proven infeasible."""
        return [each for each in self.draws if each.setting == setting and not each.is_infeasible]

    @property
    def passed(self) -> bool:
        """Whether each algorithm gave a feasible point on each draw that may have one."""
        draws = [each for each in self.draws if not each.is_infeasible]
        return all(
            each.outcomes[name].value is not None for each in draws for name in self.algorithms
        )

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A row for each setting and method or bound. A mean is over the `feasible` draws."""
        return [row for setting in self.settings for row in self._rows(setting)]

    def _rows(self, setting: float | None) -> Iterator[dict[str, Any]]:
        solvable = self.solvable(setting)

        def row(method: str, draws: list[Draw], values: Iterable[float | None]) -> dict[str, Any]:
            outcomes = [each.outcomes[method] for each in draws if method in each.outcomes]
            counts = Counter(each.status for each in outcomes)
            to_sdr, to_optimum = (
                [each.gap(method, getattr(each, side)) for each in draws if outcomes]
                for side in ("sdr_bound", "bound")
            )
            return {
                "parameter": self.parameter,
                "setting": setting,
                "method": method,
                "draws": len(draws),
                **{each.replace(" ", "_"): counts[each] if outcomes else None for each in Status},
                "mean_value": _of(np.mean, values),
                "mean_gap_to_sdr": _of(np.mean, to_sdr),
                "mean_gap_to_optimum": _of(np.mean, to_optimum),
                "worst_gap_to_optimum": _of(np.max, to_optimum),
                "optimal": sum(each is not None and each <= TOLERANCE for each in to_optimum)
                if outcomes
                else None,
                "proven_optima": sum(each.proven for each in draws),
                "median_seconds": _of(
                    np.median, (each.seconds for each in (outcomes or draws * (method == OPTIMUM)))
                ),
            }

        for method in self.methods:
            draws = [each for each in solvable if method in each.outcomes]
            yield row(method, draws, (each.outcomes[method].value for each in draws))
        yield row(OPTIMUM, solvable, (each.bound for each in solvable))
        if self.has_sdr:
            yield row(SDR, solvable, (sdr_or_optimum(each) for each in solvable))

    def draw_rows(self) -> Iterator[dict[str, Any]]:
        for draw in self.draws:
            for method, outcome in draw.outcomes.items():
                yield {
                    "parameter": self.parameter,
                    "setting": draw.setting,
                    "draw": draw.number + 1,
                    "method": method,
                    "status": outcome.status.value,
                    "value": outcome.value,
                    "gap_to_sdr": draw.gap(method, draw.sdr_bound),
                    "gap_to_optimum": draw.gap(method, draw.bound),
                    "seconds": outcome.seconds,
                    "sdr_bound": draw.sdr_bound,
                    "optimum_lower": draw.lower,
                    "optimum_upper": draw.upper,
                    "optimum_is_proven": draw.proven,
                    "reason": outcome.reason,
                }

    def table(self) -> list[list[str]]:
        swept, sdr = self.parameter is not None, self.has_sdr
        header = [
            "method",
            *[self.parameter or ""] * swept,
            "feasible",
            "mean",
            *["gap to SDR"] * sdr,
        ]
        lines = [[*header, "gap to optimum", "worst", "optimal", "time"]]
        for row in self.rows:
            is_open, is_method = row["proven_optima"] < row["draws"], row["feasible"] is not None
            gaps = (
                _percent(row[f"{each}_gap_to_optimum"], "≤ " * is_open)
                for each in ("mean", "worst")
            )
            seconds = row["median_seconds"]
            lines.append(
                [
                    "bound on the optimum"
                    if row["method"] == OPTIMUM and is_open
                    else row["method"],
                    *([f"{row['setting']:g}"] if swept else []),
                    f"{row['feasible']}/{row['draws']}" * is_method,
                    "" if row["mean_value"] is None else f"{row['mean_value']:.6g}",
                    *[_percent(row["mean_gap_to_sdr"])] * sdr,
                    *gaps,
                    f"{'≥ ' * is_open}{row['optimal']}" * is_method,
                    ""
                    if seconds is None
                    else f"{seconds:.3g} s"
                    if seconds >= 1
                    else f"{1000 * seconds:.3g} ms",
                ]
            )
        return lines

    def _where(self, draw: Draw) -> str:
        at = "" if draw.setting is None else f" at {self.parameter} = {draw.setting:g}"
        return f"draw {draw.number + 1}{at}"

    def remarks(self) -> list[str]:
        """Say what the bounds rest on, and each thing that a mean leaves out."""
        draws = [each for each in self.draws if not each.is_infeasible]
        still_open = [each for each in draws if not each.proven]
        remarks = [
            "Every bound is proven. The optimum is known to 1e-6 on "
            f"{len(draws) - len(still_open)} of {len(draws)} draws"
            + (
                f", and the SDR is tight on {sum(each.tight for each in draws)}."
                if self.has_sdr
                else "."
            )
        ]
        if still_open:
            causes = "; ".join(still_open[0].notes) or "no branching was asked for"
            remarks.append(
                "On the others a gap is measured from the best bound, so it is an upper limit. The "
                f"first is {self._where(still_open[0])}: {causes}."
            )
        if loose := [each for each in draws if UNFINISHED_SDR in each.notes]:
            remarks.append(
                f"On {len(loose)} draw(s) the SDR was not solved to the end, so its bound may be "
                "loose."
            )
        if unbounded := sum(math.isinf(each.bound) for each in draws):
            remarks.append(f"{unbounded} draw(s) have no finite bound, and so no gap.")
        if infeasible := [each for each in self.draws if each.is_infeasible]:
            remarks.append(
                f"The problem is proven infeasible on {len(infeasible)} more draw(s), which count "
                f"nowhere. The first is {self._where(infeasible[0])}."
            )
        for method in self.methods:
            own = [each for each in draws if method in each.outcomes]
            for status in list(Status)[1:]:
                if failed := [each for each in own if each.outcomes[method].status is status]:
                    verb = "" if status in (Status.CRASHED, Status.TIMED_OUT) else "was "
                    remarks.append(
                        f"{method} {verb}{status} on {len(failed)} of {len(own)} draws, which its "
                        f"means leave out. On {self._where(failed[0])}: "
                        f"{failed[0].outcomes[method].reason.rstrip('.')}."
                    )
            if ahead := [
                each for each in own if (each.gap(method, each.bound) or 0) < -_ALLOWED_LEAD
            ]:
                remarks.append(
                    f"{method} beats the bound on {len(ahead)} draw(s), first on "
                    f"{self._where(ahead[0])}: its point is feasible only to within the tolerance "
                    "of 1e-6."
                )
        return remarks

    def to_json(self) -> dict[str, Any]:
        rows = [
            {key: str(part) if part in (math.inf, -math.inf) else part for key, part in row.items()}
            for row in self.rows
        ]
        return {
            "problem": self.problem,
            "inputs": self.description,
            "seed": self.seed,
            "maximizes": self.draws[0].maximizes,
            "passed": self.passed,
            "rows": rows,
            "remarks": self.remarks(),
            "files": list(map(str, self.files)),
        }

    def _repr_html_(self) -> str:
        table = markup.table(self.table(), text_columns=1)
        return markup.block(
            markup.paragraphs([self.description]), table, markup.paragraphs(self.remarks())
        )

    def __repr__(self) -> str:
        return "\n".join(
            [self.description, "", plain_table(self.table(), text_columns=1), "", *self.remarks()]
        )


def sdr_or_optimum(draw: Draw) -> float:
    """A draw that happens to be convex is its own relaxation."""
    return draw.bound if draw.sdr_bound is None else draw.sdr_bound


def _of(statistic: Any, values: Iterable[float | None]) -> float | None:
    known = [each for each in values if each is not None]
    return float(statistic(known)) if known else None


def _percent(share: float | None, sign: str = "") -> str:
    if share is None:
        return ""
    return (
        "0"
        if abs(share) <= TOLERANCE
        else f"{sign}{share:.0%}"
        if abs(share) >= 1
        else f"{sign}{100 * share:.3g}%"
    )
