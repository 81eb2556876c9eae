"""The look of every plot. They use Matplotlib's objects, so they touch no global figure."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from robustcheck.base.storage import replacing

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, RED, GREEN, AMBER = "#0072B2", "#D55E00", "#009E73", "#E69F00"
COLOURS = (BLUE, RED, GREEN, "#CC79A7", AMBER, "#56B4E9")
# One column of a two-column paper, in inches, with embedded TrueType fonts.
WIDTH, HEIGHT = 3.5, 2.7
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


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


def new_axes(xlabel: str, ylabel: str, *, height: float = HEIGHT) -> tuple[Figure, Any]:
    figure = Figure((WIDTH, height), layout="constrained")
    return figure, figure.add_subplot(xlabel=xlabel, ylabel=ylabel)


@styled()
def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        undated = {"CreationDate": None} if path.suffix == ".pdf" else {}
        figure.savefig(file, format=path.suffix[1:], dpi=300, metadata=undated)
