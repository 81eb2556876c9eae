"""A worksheet of an .xlsx file as rows of cells, like those of a text file."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import zip_longest
from pathlib import Path
from typing import Any

from robustcheck.base.errors import InputError, NeedsOption
from robustcheck.files.cells import Row, clean
from robustcheck.files.workspace.variable import reading

_MAX_UNPACKED, _MAX_CELLS = 2**27, 5_000_000
# Wide on purpose: a sheet is passed over only if it has nothing like this.
_NUMBER_OR_FORMULA = re.compile(r"=.*|(?=.*\d)[\W\deij]+", re.IGNORECASE | re.DOTALL)


def read_sheet(path: Path, name: str | None) -> tuple[list[Row], list[str]]:
    """Return the rows that are not empty, and notes. A formula counts at its stored value."""
    with reading(path):
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(each.file_size for each in archive.infolist())
        if unpacked > _MAX_UNPACKED:
            raise InputError(
                f"{path} unpacks to {unpacked:,} bytes, above the limit of {_MAX_UNPACKED:,}. Save "
                "it as .mat or .npy."
            )
        with (
            closing(_workbook(path, values=True)) as values,
            closing(_workbook(path, values=False)) as typed,
        ):
            filled = [each.title for each in typed.worksheets if any(_rows(path, each))]
            candidates = filled
            if name is None and len(filled) > 1:
                candidates = [each for each in filled if _has_numbers(path, typed[each])] or filled
            title = _chosen(path, candidates, name)
            computed = dict(_rows(path, values[title]))
            rows = [
                _row(path, line, cells, computed.get(line, ()))
                for line, cells in _rows(path, typed[title])
            ]
    skipped = ", ".join(repr(each) for each in filled if each != title)
    return [row for row in rows if any(row.cells)], [
        f"sheet {title!r}",
        *[f"skipped the sheet(s) {skipped}"] * bool(skipped),
    ]


def _workbook(path: Path, *, values: bool) -> Any:
    import openpyxl  # slow to import, and rarely needed

    return openpyxl.load_workbook(path, read_only=True, data_only=values, keep_links=False)


def _has_numbers(path: Path, sheet: Any) -> bool:
    return any(_NUMBER_OR_FORMULA.fullmatch(str(x)) for _, row in _rows(path, sheet) for x in row)


def _chosen(path: Path, filled: list[str], name: str | None) -> str:
    listed = ", ".join(map(repr, filled))
    if name in filled or (name is None and len(filled) == 1):
        return name or filled[0]
    if not filled:
        raise InputError(f"{path} holds no numbers: its sheets are empty.")
    if name is not None:
        raise InputError(f"{path} has no sheet {name!r} with anything on it. It has {listed}.")
    raise NeedsOption(
        f"{path} has the sheets {listed}. Choose one with --variable.", ["--variable", filled[0]]
    )


def _rows(path: Path, sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # what a file says of its own extent is often wrong
    count = 0
    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        if (count := count + len(cells) + 1) > _MAX_CELLS:
            raise InputError(
                f"{path} spans more than the limit of {_MAX_CELLS:,} cells. Save it as .mat or "
                ".npy."
            )
        if any(each is not None for each in cells):
            yield line, cells


def _row(path: Path, line: int, typed: tuple[Any, ...], values: tuple[Any, ...]) -> Row:
    cells = []
    for column, (entry, value) in enumerate(zip_longest(typed, values), 1):
        if value is None and entry is not None:
            raise InputError(
                f"{path}, row {line}, column {column}: its formula has no stored value. Open the "
                "file in a spreadsheet, and save it."
            )
        cells.append("" if value is None else clean(str(value)))
    return Row(line, cells)
