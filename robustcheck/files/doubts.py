"""Signs that a table is not one sensor a row and one element a column, although it could be."""

import re
from collections import Counter
from itertools import pairwise, zip_longest
from pathlib import Path

from robustcheck.base.errors import InputError
from robustcheck.files.cells import Row

DRAW = r"draw|trial|reali[sz]ation|sample|run|snapshot|iter(?:ation)?|slot|frame|experiment|seed|mc"
SENSOR = r"sensor|user|device|node|ue"
ELEMENT = r"element|elem"
PART = r"re|im|real|imag|imaginary|mag|magnitude|amplitude|modulus|phase|angle|db"

_DIVIDES = re.compile(
    rf"(?<![a-z])({DRAW}|{PART}|next|block|page|matrix|time|subcarrier|antenna)s?(?![a-z])"
    r"|[=\d]|^[#%]\W*$",
    re.I,
)
_ON_ONE_ROW = re.compile(rf"[#%\s]*({SENSOR}|row)\W*\d+\D*", re.I)
TWO_DRAWS = "If it starts another draw, add columns headed draw and sensor; else remove it."


def quoted(row: Row) -> str:
    return f"{' '.join(filter(None, row.cells))!r:.60}"


def require_one_block(path: Path, body: list[Row], comments: list[Row]) -> None:
    """A comment or a gap between the rows may be all that keeps two draws apart."""
    inner = [each for each in comments if body[0].line < each.line < body[-1].line]
    starts = [k for k, (a, b) in enumerate(pairwise(body), 1) if b.line > a.line + 1]
    sizes = {b - a for a, b in pairwise([0, *starts, len(body)])}
    is_regular = bool(starts) and len(sizes) == 1 and min(sizes) > 1
    for comment in inner:
        text = " ".join(comment.cells)
        if is_regular or (_DIVIDES.search(text) and not _ON_ONE_ROW.fullmatch(text)):
            raise InputError(
                f"{path}, row {comment.line}: the comment {quoted(comment)} stands between the "
                f"rows. {TWO_DRAWS}"
            )
    if is_regular:
        raise InputError(
            f"{path}, row {body[starts[0]].line - 1}: an empty row splits the table into blocks of "
            f"{min(sizes)} rows. {TWO_DRAWS}"
        )


def fault_of_labels(labels: list[str], *, has_axes: bool) -> str | None:
    """Say why rows with these labels cannot each be a sensor."""
    parts = [each for each in labels if re.search(rf"(?<![a-z])({PART})(?![a-z])", each, re.I)]
    if len(parts) > len(labels) / 2:
        return f"the label {parts[0]!r:.40} makes its row a part. Put the parts in columns."
    if has_axes:
        return None
    if all(re.fullmatch(rf"({DRAW}|{ELEMENT}|n)[\W_]*\d+", each, re.I) for each in labels):
        return f"the label {labels[0]!r:.40} is no sensor's. Name the axes with --axes."
    if len(set(counts := Counter(labels).values())) == 1 < min(counts) < len(labels):
        return "its labels repeat. Head index columns sensor, element and draw."
    return None


def are_split_numbers(rows: list[Row]) -> bool:
    """Whether each row reads like 1.2 +0.7i, which is one number or two."""
    pairs = [
        pair for row in rows for pair in zip_longest(row.cells[::2], row.cells[1::2], fillvalue="")
    ]
    return all(
        real[-1:] not in "ij" and re.fullmatch(r"[-+][\d.]+(e[-+]?\d+)?[ij]", imag, re.I)
        for real, imag in pairs
    )
