"""Finding the numbers in a text table, among its titles, header and row labels."""

import cmath
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robustcheck.base.arrays import ComplexArray
from robustcheck.base.errors import InputError
from robustcheck.files.axes import ORDER
from robustcheck.files.cells import Row, looks_like_data, parse_number, read_rows
from robustcheck.files.doubts import (
    DRAW,
    ELEMENT,
    SENSOR,
    TWO_DRAWS,
    are_split_numbers,
    fault_of_labels,
    quoted,
    require_one_block,
)
from robustcheck.files.sheets import read_sheet

_LABEL_HEADING = re.compile(
    r"(#|k|id|idx|index|no\.?|nr\.?|row|unnamed: 0"
    r"|(sensor|user|device|node)s?[ _]?(id|no\.?|index|#|k)?)"
)
SHEETS = (".xlsx", ".xlsm")
_REMARK_HEADING = re.compile(r"(remark|comment|note|description|label|name)s?")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg)\b")


@dataclass
class Table:
    """A rectangle of cells. `columns` holds their numbers in the file, counted from 1."""

    path: Path
    rows: list[Row]
    columns: list[int]
    header: list[str] | None
    titles: list[Row]
    notes: list[str] = field(default_factory=list)

    def fail(self, row: Row, index: int, cause: str) -> InputError:
        return InputError(f"{self.path}, row {row.line}, column {self.columns[index]}: {cause}")

    def drop_column(self, index: int) -> None:
        for cells in (self.columns, *(row.cells for row in self.rows), self.header):
            if cells is not None:
                del cells[index]

    def numbers(self) -> ComplexArray:
        values = np.empty((len(self.rows), len(self.columns)), complex)
        for values_row, row in zip(values, self.rows, strict=True):
            for index, cell in enumerate(row.cells):
                number = parse_number(cell)
                if number is None or not cmath.isfinite(number):
                    raise self.fail(row, index, self._fault(row, index))
                values_row[index] = number
        return values

    def _fault(self, row: Row, index: int) -> str:
        if not any(map(looks_like_data, row.cells)):
            return f"text stands between the rows. {TWO_DRAWS}"
        if not any(each.cells[index] for each in self.rows):
            return "the whole column is empty. If parts lie beside it, head them like re1 and im1."
        cell = row.cells[index]
        found = f"{cell!r:.40} is not a finite number" if cell else "the cell is empty"
        return f"{found}. Write it like 1.5-2i, or 0."


class TableOptions(NamedTuple):
    """None means: tell from the file, or ask. `has_axes` says that the user has named the axes."""

    header: bool | None = None
    row_labels: bool | None = None
    has_axes: bool = False


def read_table(path: Path, options: TableOptions, sheet: str | None = None) -> Table:
    """Return the table without its row labels and its remarks."""
    if path.suffix.lower() in SHEETS:
        (rows, notes), delimiter = read_sheet(path, sheet), ";"
    else:
        (rows, delimiter), notes = read_rows(path), []
    header, extent = (
        options.header,
        max((len(row.cells) for row in rows if not _is_comment(row)), default=0),
    )
    preamble, body = _split_preamble(path, rows, header)
    width = max(_length(row) for row in body)
    names = None
    if preamble and header is not False:
        names = preamble[-1].cells[: _length(preamble[-1])]
        names = names[names[0] in ("#", "%") and len(names) > width :]  # a mark that stands apart
        # R names no column of labels.
        is_short = len(names) == width - 1 > 1 and not _is_comment(preamble[-1])
        names = [""] * is_short + names
        if len(names) > width and delimiter != " " and all(names) and names[0][0] not in "#%":
            raise InputError(
                f"{path}, row {body[0].line}: it has {width} columns, but the header above it has "
                f"{len(names)}. Fill the rest, or pass --no-header if that is a title."
            )
        names = names if len(names) == width else None
    body = [Row(row.line, (row.cells + [""] * width)[:width]) for row in body]
    titles, comments = (
        preamble[: len(preamble) - bool(names)],
        [row for row in rows[len(preamble) :] if _is_comment(row)],
    )
    table = Table(path, body, list(range(1, width + 1)), names, titles, notes)
    notes += [f"header {quoted(preamble[-1])}"] if names else []
    for what, skipped in (("title", titles), ("comment", comments)):
        shown = ", ".join(map(quoted, skipped[:3])) + ", …" * (len(skipped) > 3)
        notes += [f"{len(skipped)} {what} row(s) skipped: {shown}"] * bool(skipped)
    if extent > width:
        notes.append(
            f"empty column{f's {width + 1} to' if extent > width + 1 else ''} {extent} skipped"
        )
    if not index_axes(names):
        require_one_block(path, body, comments)
    _drop_remarks(table)
    _drop_labels(table, options)
    _require_one_decimal_mark(table, delimiter)
    if delimiter == " " and not names and are_split_numbers(body):
        raise table.fail(
            body[0],
            1,
            "every second column is imaginary, and may belong to the one before. Put commas "
            "between the numbers.",
        )
    return table


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "%", "//")) and not looks_like_data(row.cells[0])


def _length(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells, 1) if cell)


def _counts(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or from 1."""
    return any(cells == [str(n) for n in range(start, start + len(cells))] for start in (0, 1))


def _split_preamble(
    path: Path, rows: list[Row], header: bool | None
) -> tuple[list[Row], list[Row]]:
    def filled(row: Row) -> int:
        return sum(map(bool, row.cells))

    def has_data(row: Row) -> bool:
        return not _is_comment(row) and any(map(looks_like_data, row.cells))

    with_data = [row for row in rows if has_data(row)]
    if not with_data:
        raise InputError(f"{path} holds no numbers. Expected a row like 1+2i,3-4i for each sensor.")
    usual = int(np.median([filled(row) for row in with_data]).round())

    def is_title(index: int) -> bool:
        """A title may hold a number, as in "Run, 7", if a header below shows that it is one."""
        row = rows[index]
        if not has_data(row):
            return True
        if parse_number(next(filter(None, row.cells))) is not None or filled(row) >= usual:
            return False
        headed = any(
            not has_data(later) and filled(later) >= usual - 1 for later in rows[index : index + 9]
        )
        return headed or filled(row) == 1

    start = next((index for index in range(len(rows)) if not is_title(index)), len(rows))
    preamble, body = rows[:start], [row for row in rows[start:] if not _is_comment(row)]
    if (
        len(body) > 1
        and header is not False
        and not (preamble and filled(preamble[-1]) >= max(2, usual - 1))
    ):
        first = body[0].cells[: _length(body[0])]
        corner = not first[0] or _LABEL_HEADING.fullmatch(first[0].lower())
        if header or (
            corner
            and len(first) > 1
            and _counts(first[1:])
            and any(row.cells[0] for row in body[1:])
        ):
            return [*preamble, body[0]], body[1:]
        numbered = first if looks_like_data(first[0]) else first[1:]
        if (
            (len(numbered) > 1 or numbered == ["0"])
            and _counts(numbered)
            and (numbered[0] == "0" or not _all_whole(body[1:]))
        ):
            raise InputError(
                f"{path}, row {body[0].line}: {', '.join(numbered[:3])}… may be column numbers or "
                "data. Pass --header or --no-header."
            )
    if not body:
        raise InputError(f"{path} holds no row of numbers.")
    return preamble, body


def _all_whole(rows: list[Row]) -> bool:
    cells = (cell for row in rows for cell in row.cells if looks_like_data(cell))
    return all(re.fullmatch(r"-?\d+", cell) for cell in cells)


def _axis_of(heading: str) -> str:
    words = {"draws": DRAW, "sensors": SENSOR, "elements": ELEMENT}
    named = (
        axis
        for axis in words
        if re.fullmatch(rf"({words[axis]})s?[ _]?(id|idx|index|no\.?|#)?", heading)
    )
    return next(named, heading.rstrip("s") + "s")


def index_axes(header: list[str] | None) -> dict[int, str]:
    """Return the axis that each index column counts along. A lone "sensor" is only a label."""
    names = [_axis_of(name.lower().lstrip("#% ")) for name in header or []]
    if {"ks", "ns"} <= set(names):
        names = [{"ks": "sensors", "ns": "elements"}.get(name, name) for name in names]
    axes = {index: name for index, name in enumerate(names) if name in ORDER}
    return axes if set(axes.values()) - {"sensors"} else {}


def _drop_remarks(table: Table) -> None:
    """Text in a last column is a remark if a heading says so, or if every row has some."""
    while len(table.columns) > 1:
        cells, heading = (
            [row.cells[-1] for row in table.rows],
            table.header[-1] if table.header else "",
        )
        is_text = not any(map(looks_like_data, cells)) and not re.search(r"\d", heading)
        if not (
            _REMARK_HEADING.fullmatch(heading.lower())
            or (is_text and (heading or (all(cells) and len(cells) > 1)))
        ):
            return
        kind = "text" if any(cells) else "empty"
        table.notes.append(
            f"{kind} column {table.columns[-1]}{f' ({heading!r:.40})' * bool(heading)} skipped"
        )
        table.drop_column(-1)


def _drop_labels(table: Table, options: TableOptions) -> None:
    row_labels, forced = options.row_labels, bool(options.row_labels)
    while len(table.columns) > 1:
        cells = [row.cells[0] for row in table.rows]
        heading = table.header[0].lower().lstrip("#% ") if table.header else None
        if any(cells) or (
            heading and not (_LABEL_HEADING.fullmatch(heading) and not index_axes(table.header))
        ):
            if row_labels is False or (index_axes(table.header) and heading):
                return
            named = heading is not None and (not heading or _LABEL_HEADING.fullmatch(heading))
            is_text = all(cells) and not any(map(looks_like_data, cells))
            if not (
                forced or is_text or (named and not any(re.search(r"\d[.,ij]", c) for c in cells))
            ):
                whole = all(cell.isdecimal() for cell in cells) and (
                    heading is None or len(set(cells)) == len(cells)
                )
                counting = _counts(cells) and (len(cells) > 1 or cells == ["0"])
                if (counting or (whole and len(cells) > 2)) and not _all_whole(table.rows):
                    cause = "may be row numbers or data. Pass --row-labels or --no-row-labels."
                    raise table.fail(table.rows[0], 0, f"{', '.join(cells[:3])}… {cause}")
                return
            for row in table.rows:
                if _SUMMARY.match(row.cells[0].lower()):
                    raise table.fail(row, 0, f"{row.cells[0]!r:.40} is no sensor. Remove that row.")
            if heading and _LABEL_HEADING.fullmatch(heading) and len(set(cells)) < len(cells):
                cause = "its labels repeat. Head index columns sensor, element and draw."
                raise table.fail(table.rows[0], 0, cause)
            if not forced and (fault := fault_of_labels(cells, has_axes=options.has_axes)):
                raise table.fail(table.rows[0], 0, fault)
            table.notes.append(f"column {table.columns[0]} taken as row labels")
            forced = False
        else:
            table.notes.append(f"empty column {table.columns[0]} skipped")
        table.drop_column(0)


def _require_one_decimal_mark(table: Table, delimiter: str) -> None:
    cells = [(row, i, cell) for row in table.rows for i, cell in enumerate(row.cells)]
    commas = [entry for entry in cells if "," in entry[2] and parse_number(entry[2]) is not None]
    if not commas:
        return
    grouped = all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for _, _, cell in commas)
    if any("." in cell for _, _, cell in cells) or (grouped and delimiter == ","):
        row, index, cell = commas[0]
        cause = (
            "may have a decimal comma or a thousands separator. Use one mark, and no separators."
        )
        raise table.fail(row, index, f"{cell!r:.40} {cause}")
    table.notes.append("decimal commas")
