"""Pieces of HTML for a notebook. Every text in them is shown as text."""

import re
from collections.abc import Iterable, Sequence
from html import escape

_COLOURS = {"holds": "#00875f", "refuted": "#d55e00", "error": "#d55e00", "inconclusive": "#b07d00"}


def word(text: str) -> str:
    """A verdict gets its colour."""
    return f'<b style="color:{_COLOURS[text]}">{text}</b>' if text in _COLOURS else escape(text)


def prose(text: str) -> str:
    """What a message puts between backticks is set as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))


def paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{prose(each)}</p>" for each in texts)


def listing(verdict: str, title: str, text: str) -> str:
    heading = f"<p>{word(verdict)} {escape(title)}</p>"
    return f'{heading}<pre style="white-space:pre-wrap">{prose(text)}</pre>'


def table(rows: Sequence[Sequence[str]], *, text_columns: int) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        sides = ["left"] * text_columns + ["right"] * len(cells)
        parts = (
            f'<{tag} style="text-align:{side}">{word(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=False)
        )
        return f"<tr>{''.join(parts)}</tr>"

    return f"<table>{line(rows[0], 'th')}{''.join(line(each, 'td') for each in rows[1:])}</table>"


def block(*parts: str) -> str:
    """The classes keep MathJax from reading a dollar sign as TeX."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
