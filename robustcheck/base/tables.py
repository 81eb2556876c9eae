"""Tables as aligned text and as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from robustcheck.base.storage import write_text


def plain_table(rows: Sequence[Sequence[str]], *, text_columns: int) -> str:
    """Align a header and its rows. Columns after `text_columns` hold numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def write_csv(path: str | Path, rows: Iterable[Sequence[Any]]) -> None:
    """An apostrophe keeps a spreadsheet from running text that looks like a formula."""

    def inert(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    text = io.StringIO()
    csv.writer(text).writerows(map(inert, row) for row in rows)
    write_text(path, text.getvalue())
