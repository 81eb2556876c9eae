"""The plots that serve any check."""

import numpy as np
from matplotlib.figure import Figure
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.result import Result
from robustcheck.verification.report.style import AMBER, BLUE, RED, new_axes, styled


@styled()
def formula_against_enclosure(result: Result) -> Figure | None:
    figure, axes = new_axes("true value (enclosure)", "the formula's value")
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
def path(case: Case) -> Figure:
    figure, axes = new_axes("step", "objective")
    values = np.clip(case.history, -1e100, 1e100)
    axes.plot(values, "o-" if len(values) < 40 else "-", color=BLUE)
    if case.fault:
        axes.plot(len(values) - 1, values[-1], "x", color=RED, markersize=8, label="refuted here")
    if np.isfinite(target := case.enclosure.upper):
        axes.axhline(target, color="black", linestyle=":", label="compared with")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend()
    return figure
