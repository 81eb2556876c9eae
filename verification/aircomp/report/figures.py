"""AirComp's plots."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import NullLocator
from robustcheck.verification.aircomp.studies.methods import METHODS
from robustcheck.verification.aircomp.studies.study import Point, Study
from robustcheck.verification.report.style import (
    BLUE,
    COLOURS,
    GREEN,
    HEIGHT,
    RED,
    WIDTH,
    new_axes,
    save_figure,
    styled,
)

from robustcheck.base.arrays import ComplexArray
from robustcheck.closed_forms.worst import worst_case
from robustcheck.model import Design, Scenario, residuals, true_gains

_AXIS_LABELS = {
    "sensors": "sensors K",
    "elements": "elements N",
    "snr_db": "SNR (dB)",
    "relative_radius": "relative radius s",
}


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
    figure, axes = new_axes(f"Re residual, sensor {k + 1}", "Im residual")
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
    figure, axes = new_axes("round", "worst-case MSE")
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
    figure = Figure((WIDTH * len(measures), HEIGHT + 0.16 * legend_rows), layout="constrained")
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
            colour = COLOURS[index % len(COLOURS)]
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
        axes.plot([], [], color=COLOURS[index % len(COLOURS)], linewidth=4, label=label)
    figure.legend(loc="outside upper center", ncols=3 * len(measures))
    return figure


def save_sweep_figure(study: Study, rows: list[dict[str, Any]], paths: Sequence[Path]) -> None:
    for path in paths:
        save_figure(sweep_figure(study, rows), path)
