"""The plots. They use Matplotlib's objects, so they touch no global figure or backend."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import NullLocator

from robustcheck.arrays import ComplexArray
from robustcheck.model import Design, Scenario, residuals, true_gains
from robustcheck.storage import replacing
from robustcheck.verification.result import Result
from robustcheck.verification.studies.methods import METHODS
from robustcheck.verification.studies.study import Point, Study
from robustcheck.worst import worst_case

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, RED, GREEN, AMBER = "#0072B2", "#D55E00", "#009E73", "#E69F00"
_COLOURS = (BLUE, RED, GREEN, "#CC79A7", AMBER, "#56B4E9")
# One column of a two-column paper, in inches, with embedded TrueType fonts.
_WIDTH, _HEIGHT = 3.5, 2.7
_STYLE: Any = {
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.grid": True,
    "grid.alpha": 0.3,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "robustcheck",
    "text.usetex": False,
}
_AXIS_LABELS = {
    "sensors": "sensors K",
    "elements": "elements N",
    "snr_db": "SNR (dB)",
    "relative_radius": "relative radius s",
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


def _axes(xlabel: str, ylabel: str) -> tuple[Figure, Any]:
    figure = Figure((_WIDTH, _HEIGHT), layout="constrained")
    return figure, figure.add_subplot(xlabel=xlabel, ylabel=ylabel)


@styled()
def formula_against_enclosure(result: Result) -> Figure | None:
    figure, axes = _axes("true value (enclosure)", "the formula's value")
    points = [s for s in result.samples if np.isfinite([s.value, s.lower, s.upper]).all()]
    if not points:
        return None
    truths = np.array([(s.lower + s.upper) / 2 for s in points])
    values = np.array([s.value for s in points]).clip(-1e100, 1e100)
    for verdict, colour, marker in (
        ("holds", BLUE, "o"),
        ("inconclusive", AMBER, "s"),
        ("refuted", RED, "x"),
    ):
        if (chosen := np.array([s.verdict == verdict for s in points])).any():
            label = f"{'agrees' if verdict == 'holds' else verdict} ({chosen.sum()})"
            axes.plot(truths[chosen], values[chosen], marker, color=colour, alpha=0.6, label=label)
    ends = np.unique(truths)
    axes.plot(ends, ends, color="grey", linewidth=0.7, zorder=0)
    for scale, data in ((axes.set_xscale, truths), (axes.set_yscale, values)):
        # Enclosures of an exact 0 have ends near 1e-150, which would stretch a log axis.
        unit = max(float(np.median(np.abs(data))) * 1e-8, 1e-30)
        if data.min() > unit and data.max() > 100 * data.min():
            scale("log")
        elif np.abs(data).max() > 1e11 * unit:
            scale("symlog", linthresh=1e5 * unit)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "symlog":
            axis.get_major_locator().set_params(numticks=6)
    axes.legend()
    return figure


@styled()
def error_disc(scenario: Scenario, design: Design, errors: ComplexArray | None = None) -> Figure:
    """Show the residuals that errors can cause, for the sensor where `errors` is most off."""

    def residuals_at(rows: ComplexArray) -> ComplexArray:
        return design.effective_scales * true_gains(scenario, design.reflections, rows) - 1

    centres, worst = residuals(scenario, design), residuals_at(worst_case(scenario, design).errors)
    claimed = None if errors is None else residuals_at(errors)
    k = np.argmax(
        np.abs(worst - centres) if claimed is None else np.abs(np.abs(claimed) - np.abs(worst))
    )
    figure, axes = _axes(f"Re residual, sensor {k + 1}", "Im residual")
    centre = centres[k].real, centres[k].imag
    axes.add_patch(
        Circle(centre, abs(worst[k] - centres[k]), color=BLUE, alpha=0.15, label="reachable")
    )
    marks = [(0j, "k+", "no distortion"), (centres[k], "k.", "estimate"), (worst[k], "o", "worst")]
    for point, marker, label in marks:
        axes.plot(
            point.real,
            point.imag,
            marker,
            label=label,
            **({"color": BLUE} if marker == "o" else {}),
        )
    if claimed is not None:
        axes.plot(claimed[k].real, claimed[k].imag, "x", color=RED, markersize=7, label="formula")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@styled()
def convergence(histories: dict[str, tuple[float, ...]], bound: float) -> Figure:
    figure, axes = _axes("round", "worst-case MSE")
    for (label, history), colour in zip(histories.items(), (RED, BLUE, GREEN), strict=False):
        axes.semilogy(history[:11], "o-", color=colour, label=label)
    axes.axhline(bound, color="black", linestyle=":", label="lower bound")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend()
    return figure


@styled()
def sweep_figure(study: Study, rows: list[dict[str, Any]]) -> Figure:
    """Plot MSE/K with its 95% band and, against K, the total as well."""
    measures = {"nmse": "NMSE = MSE / K"} | (
        {"mse": "total MSE"} if study.vary == "sensors" else {}
    )
    curves, table = (
        study.curves(),
        {(Point(*(r[n] for n in Point._fields)), r["method"]): r for r in rows},
    )
    methods = [*study.methods, "lower-bound"]
    legend_rows = (len(methods) + len(curves) + 2) // 3
    figure = Figure((_WIDTH * len(measures), _HEIGHT + 0.16 * legend_rows), layout="constrained")
    looks: dict[str, dict[str, Any]] = {
        method: {
            "marker": "os^vDP*"[i],
            "linestyle": "--" if i else "-",
            "markersize": 3.5 + (i == 2) * 3,
        }
        for i, method in enumerate(study.methods)
    } | {"lower-bound": {"linestyle": ":", "marker": "x", "markersize": 2.5, "color": "black"}}
    for column, (measure, ylabel) in enumerate(measures.items(), 1):
        axes: Any = figure.add_subplot(
            1, len(measures), column, xlabel=_AXIS_LABELS[study.vary], ylabel=ylabel
        )
        x = getattr(study, study.vary)
        for index, points in enumerate(curves.values()):
            colour = _COLOURS[index % len(_COLOURS)]
            for method in methods:
                mean, low, high = (
                    [table[p, method][measure + end] for p in points]
                    for end in ("", "_low", "_high")
                )
                axes.plot(
                    x,
                    mean,
                    **{"color": colour, "fillstyle": "none", "markeredgewidth": 0.7}
                    | looks[method],
                )
                if method != "lower-bound":
                    axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        means = [row[measure] for row in rows]
        if 0 < 30 * min(means) < max(means):
            axes.set_yscale("log")
        if study.vary == "elements":
            axes.set_xscale("log", base=2)
            axes.xaxis.set_minor_locator(NullLocator())
        if len(x) <= 10:
            axes.set_xticks(x, [f"{value:g}".replace("-", "−") for value in x])
    for method in methods:
        label = (
            "robust"
            if method == "optimum"
            else METHODS[method].label
            if method in METHODS
            else "lower bound"
        )
        axes.plot([], [], label=label, **{"color": "grey", "fillstyle": "none"} | looks[method])
    for index, label in enumerate(filter(None, curves)):
        axes.plot([], [], color=_COLOURS[index % len(_COLOURS)], linewidth=4, label=label)
    figure.legend(loc="outside upper center", ncols=3 * len(measures))
    return figure


@styled()
def save_sweep_figure(study: Study, rows: list[dict[str, Any]], paths: Sequence[Path]) -> None:
    for path in paths:
        with replacing(path) as file:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else {}
            sweep_figure(study, rows).savefig(
                file, format=path.suffix[1:], dpi=300, metadata=undated
            )
