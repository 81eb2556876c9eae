"""The plots that serve any check. Every case has a place in them, whatever its numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.case import Case, Curve
from robustcheck.verification.engine.result import Result, Sample
from robustcheck.verification.report.scales import scale_for
from robustcheck.verification.report.style import AMBER, BLUE, RED, new_axes, styled

from robustcheck.base.arrays import RealArray

# The failing cases come last, so that they are drawn on top.
_MARKS: dict[str, dict[str, Any]] = {
    "holds": {"marker": "o", "color": BLUE, "alpha": 0.45, "markeredgewidth": 0},
    "inconclusive": {"marker": "s", "color": AMBER, "fillstyle": "none"},
    "refuted": {"marker": "x", "color": RED, "markersize": 5},
}
_HEIGHT = 2.3
# The sign of a difference that breaks a bound.
_FORBIDDEN_SIGNS = {Claims.LOWER_BOUND: 1, Claims.UPPER_BOUND: -1}
# Differences below this share of the tolerance are rounding, and are drawn at 0.
_SHOWN_OF_TOLERANCE = 1e-3


def _sides(samples: Sequence[Sample]) -> tuple[RealArray, RealArray]:
    """Return the formula's values, and the point of each enclosure that is nearest to them.

    An enclosure of an exact 0 has ends like 1e-150, which would stretch an axis. It counts as 0.
    """
    values, lower, upper = np.array([each[:3] for each in samples], float).T
    ends = np.where(np.isfinite(lower), lower, upper)
    nearest = np.where(np.isfinite(values) & np.isfinite(ends), np.clip(values, lower, upper), ends)
    is_zero = (lower <= 0) & (upper >= 0) & np.isfinite([lower, upper]).all(0) & (nearest != values)
    return values, np.where(is_zero, 0, nearest)


def _scatter(axes: Any, x: RealArray, y: RealArray, samples: Sequence[Sample]) -> None:
    for verdict, style in _MARKS.items():
        if (chosen := np.array([each.verdict == verdict for each in samples])).any():
            label = f"{'agrees' if verdict == 'holds' else verdict} ({chosen.sum()})"
            axes.plot(x[chosen], y[chosen], linestyle="", label=label, **style)
    _legend_above(axes)


def _legend_above(axes: Any) -> None:
    """There it covers no point."""
    spacing = {"handletextpad": 0.2, "columnspacing": 0.8, "borderaxespad": 0}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, **spacing)


@styled()
def formula_against_evidence(result: Result) -> Figure:
    figure, axes = new_axes("the other side", "the formula", height=_HEIGHT)
    both = scale_for(np.concatenate(_sides(result.samples)))
    values, truths = np.split(both.positions, 2)
    _scatter(axes, truths, values, result.samples)
    if numbers := [each for each in both.positions if each != both.missing]:
        ends = min(numbers), max(numbers)
        axes.plot(ends, ends, color="grey", linewidth=0.7, zorder=1)
    both.apply(axes.xaxis)
    both.apply(axes.yaxis)
    return figure


@styled()
def differences(result: Result, claims: Claims) -> Figure:
    """A factor of 2 is invisible between axes that span 30 decades. Here it is not."""
    figure, axes = new_axes("the other side", "relative difference", height=_HEIGHT)
    values, truths = _sides(result.samples)
    with np.errstate(all="ignore"):
        sizes = np.maximum(np.abs(values), np.abs(truths))
        relative = np.where(values == truths, 0, values / sizes - truths / sizes)
    forbidden = _FORBIDDEN_SIGNS.get(claims)
    if not forbidden:  # a residue of rounding against an exact 0 would stand at 1
        agrees = np.array([each.verdict == "holds" for each in result.samples])
        relative[agrees & (np.abs(relative) > result.tolerance)] = 0
    floor = _SHOWN_OF_TOLERANCE * result.tolerance
    signs = [forbidden] if forbidden else [1, -1] if (relative <= -floor).any() else [1]
    limits = result.tolerance * np.array(signs)
    across, up = scale_for(truths), scale_for(np.append(relative, limits), zero_below=floor)
    heights, lines = np.split(up.positions, [len(relative)])
    _scatter(axes, across.positions, heights, result.samples)
    for height in lines:
        axes.axhline(height, color="black", linestyle=":", linewidth=0.8)
    across.apply(axes.xaxis)
    up.apply(axes.yaxis)
    return figure


@styled()
def path(case: Case) -> Figure:
    figure, axes = new_axes("step", "objective", height=_HEIGHT)
    target = [case.enclosure.upper] if np.isfinite(case.enclosure.upper) else []
    scale = scale_for(np.array([*case.history, *target], float))
    heights, lines = np.split(scale.positions, [len(case.history)])
    for height in lines:
        axes.axhline(height, color="black", linestyle=":", label="compared with")
    _steps(axes, heights, case, first=0)
    scale.apply(axes.yaxis)
    return figure


@styled()
def changes_along_path(case: Case) -> Figure:
    """A small step the wrong way is invisible at the end of a long climb. Here it is not."""
    figure, axes = new_axes("step", "change of the objective", height=_HEIGHT)
    with np.errstate(all="ignore"):
        scale = scale_for(np.append(np.diff(case.history), 0))
    axes.axhline(scale.positions[-1], color="grey", linewidth=0.7)
    _steps(axes, scale.positions[:-1], case, first=1)
    scale.apply(axes.yaxis)
    return figure


@styled()
def along_segment(curve: Curve) -> Figure:
    """Both axes are linear, since any other scale would change the curvature."""
    figure, axes = new_axes("share of the way", "the formula", height=_HEIGHT)
    axes.plot(curve.shares, curve.values, ".-", color=BLUE, label="points tried")
    if curve.marked:
        marked = np.isin(curve.shares, curve.marked)
        shares, values = curve.shares[marked], curve.values[marked]
        axes.plot(shares[[0, -1]], values[[0, -1]], ":", color=RED)
        axes.plot(shares, values, "x", color=RED, markersize=9, label="points that violate it")
    _legend_above(axes)
    return figure


def _steps(axes: Any, heights: RealArray, case: Case, *, first: int) -> None:
    steps = first + np.arange(len(heights))
    axes.plot(steps, heights, "o-" if len(steps) < 40 else "-", color=BLUE, label="path")
    if case.fault:
        axes.plot(steps[-1], heights[-1], "x", color=RED, markersize=9, label="refuted here")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    _legend_above(axes)
