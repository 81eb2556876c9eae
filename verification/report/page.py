"""A report as plain data, and its rendering to one HTML file that needs nothing else."""

import base64
import io
import platform
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from robustcheck.verification.report.style import styled

from robustcheck.base import markup
from robustcheck.base.storage import write_text

_PACKAGES = (
    "ris-robustcheck",
    "numpy",
    "scipy",
    "python-flint",
    "cvxpy",
    "clarabel",
    "scs",
    "hypothesis",
)


class Plot(NamedTuple):
    figure: Figure
    caption: str


class Table(NamedTuple):
    """A header and its rows. Columns after `text_columns` hold numbers."""

    rows: Sequence[Sequence[str]]
    text_columns: int


@dataclass(kw_only=True)
class Section:
    """All text is shown as text. Equations are in TeX, each with a caption."""

    title: str = ""
    verdict: str = ""
    paragraphs: list[str] = field(default_factory=list)
    equations: list[tuple[str, str]] = field(default_factory=list)
    table: Table | None = None
    plots: list[Plot] = field(default_factory=list)
    listings: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _data_uri(svg: io.BytesIO) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


@styled()
def _plot(figure: Figure) -> str:
    figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
    return _data_uri(svg)


@styled()
def _equation(tex: str) -> str:
    """Typeset to outlines, so that the page needs no font and no script."""
    font: Any = FontProperties(size=14, math_fontfamily="cm")
    try:
        math_to_image(f"${tex}$", svg := io.BytesIO(), prop=font, format="svg")
    except (ValueError, RecursionError):  # Matplotlib knows only part of TeX
        return ""
    return _data_uri(svg)


def _prose(text: str) -> Markup:
    return Markup(markup.prose(text))


def _sentence(text: str) -> Markup:
    """Our findings are clauses. A symbol gets no capital, since `h` is not `H`."""
    text = text[0].upper() + text[1:] if re.match(r"(a|[a-z]{2,}) ", text) else text
    return _prose(text if text.endswith((".", "?")) else f"{text}.")


def write_page(
    path: str | Path, title: str, conclusion: str, sections: list[Section], seed: int
) -> None:
    render(path, "page.html", title=title, conclusion=conclusion, sections=sections, seed=seed)


def render(path: str | Path, template: str, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
    environment.filters |= {
        "plot": _plot,
        "equation": _equation,
        "prose": _prose,
        "sentence": _sentence,
    }
    versions = [
        f"Python {platform.python_version()}",
        *(f"{name} {version(name)}" for name in _PACKAGES),
    ]
    write_text(path, environment.get_template(template).render(versions=versions, **values))
