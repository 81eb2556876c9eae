"""A comparison's plots. A failed draw counts as the worst value, so no curve hides one."""

from collections.abc import Iterator
from itertools import cycle, product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from robustcheck.verification.comparing.results import (
    OPTIMUM,
    SDR,
    AlgorithmComparison,
    sdr_or_optimum,
)
from robustcheck.verification.report.style import COLOURS, new_axes, styled

from robustcheck.base.arrays import RealArray
from robustcheck.base.tolerances import TOLERANCE

_BOUNDS = {
    OPTIMUM: {"color": "black", "linestyle": "--"},
    SDR: {"color": "dimgrey", "linestyle": ":"},
}
# Values that span more than this factor go on a logarithmic axis.
_WIDE = 50


class Axis(NamedTuple):
    """How the objective is shown."""

    label: str
    decibels: bool

    @property
    def title(self) -> str:
        return self.label + " (dB)" * self.decibels

    def shown(self, values: Any) -> RealArray:
        array = np.array(values, float)
        with np.errstate(all="ignore"):
            return 10 * np.log10(np.maximum(array, 0)) if self.decibels else array


def _looks(result: AlgorithmComparison) -> dict[str, dict[str, Any]]:
    styles = cycle(product(["-", "-."], zip(COLOURS, "os^vDP", strict=True)))
    return _BOUNDS | {
        method: {"color": colour, "linestyle": line, "marker": marker, "fillstyle": "none"}
        for method, (line, (colour, marker)) in zip(result.methods, styles, strict=False)
    }


def _plain(text: str) -> str:
    """Matplotlib takes $ for TeX, and hides a label that starts with an underscore."""
    return ("\u2009" * text.startswith("_") + text).replace("$", r"\$")


def _label(method: str, failed: int, is_open: bool) -> str:
    name = "bound on the optimum" if method == OPTIMUM and is_open else _plain(method)
    return name + f" ({failed} failed)" * (failed > 0)


def _is_wide(values: RealArray) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size and 0 < _WIDE * finite.min() < finite.max())


def _finished(figure: Figure, entries: int) -> Figure:
    figure.set_figheight(figure.get_figheight() + 0.14 * ((entries + 1) // 2))
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def _steps(axes: Any, values: RealArray, label: str, look: dict[str, Any]) -> None:
    finite = np.sort(values[np.isfinite(values)])
    shares = (np.sum(values == -np.inf) + np.arange(len(finite) + 1)) / max(len(values), 1)
    x = np.append(finite[:1], finite)
    axes.step(x, shares[: len(x)], where="post", label=label, markevery=max(len(x) // 8, 1), **look)


def _at(result: AlgorithmComparison, setting: float | None) -> str:
    return "" if setting is None else _plain(f", at {result.parameter} = {setting:g}")


@styled()
def cdf(result: AlgorithmComparison, setting: float | None, axis: Axis) -> Figure:
    draws, looks = result.solvable(setting), _looks(result)
    figure, axes = new_axes(_plain(axis.title) + _at(result, setting), "CDF")
    worst = -np.inf if result.draws[0].maximizes else np.inf

    def curves() -> Iterator[tuple[str, list[float | None]]]:
        for method in result.methods:
            yield method, [each.outcomes[method].value for each in draws if method in each.outcomes]
        yield OPTIMUM, [each.bound for each in draws]
        if result.has_sdr:
            yield SDR, [sdr_or_optimum(each) for each in draws]

    every, is_open = [], not all(each.proven for each in draws)
    for method, values in curves():
        every.append(shown := axis.shown([worst if each is None else each for each in values]))
        _steps(axes, shown, _label(method, values.count(None), is_open), looks[method])
    axes.set_xscale("log" if _is_wide(np.concatenate(every)) and not axis.decibels else "linear")
    axes.set_ylim(0, 1.01)
    return _finished(figure, len(every))


@styled()
def gaps(result: AlgorithmComparison, setting: float | None) -> Figure:
    draws, looks = result.solvable(setting), _looks(result)
    name = _label(OPTIMUM, 0, not all(each.proven for each in draws))
    figure, axes = new_axes(f"relative gap to the {name}{_at(result, setting)}", "CDF")
    for method in result.methods:
        own = [each for each in draws if method in each.outcomes]
        found = [each.gap(method, each.bound) for each in own]
        values = np.array([np.inf if each is None else max(each, TOLERANCE) for each in found])
        failed = sum(each.outcomes[method].value is None for each in own)
        _steps(axes, values, _label(method, failed, False), looks[method])
    axes.update_datalim([(TOLERANCE, 0), (1e-2, 1)])
    axes.set(xscale="log", ylim=(0, 1.01))
    return _finished(figure, len(result.methods))


@styled()
def curves(result: AlgorithmComparison, axis: Axis) -> Figure:
    """A cross marks a mean that leaves out failed draws."""
    figure, axes = new_axes(_plain(result.parameter or ""), _plain(f"mean {axis.title}"))
    rows, looks = sorted(result.rows, key=lambda row: row["setting"]), _looks(result)
    is_open = any(row["proven_optima"] < row["draws"] for row in rows)
    methods, x = (
        list(dict.fromkeys(row["method"] for row in rows)),
        np.sort(np.array(result.settings, float)),
    )
    for method in methods:
        own = [row for row in rows if row["method"] == method]
        means = axis.shown([row["mean_value"] for row in own])
        failed = np.array(
            [0 if row["feasible"] is None else row["draws"] - row["feasible"] for row in own]
        )
        axes.plot(x, means, label=_label(method, int(failed.sum()), is_open), **looks[method])
        axes.plot(x[failed > 0], means[failed > 0], "x", color=looks[method]["color"], markersize=8)
    if _is_wide(axis.shown([row["mean_value"] for row in rows])) and not axis.decibels:
        axes.set_yscale("log")
    if len(x) > 2 and x[0] > 0 and np.allclose(x[1:] / x[:-1], x[1] / x[0]):
        axes.set_xscale("log")
    if len(x) <= 8:
        axes.minorticks_off()
        axes.set_xticks(x, [f"{value:g}".replace("-", "−") for value in x])
    return _finished(figure, len(methods))
