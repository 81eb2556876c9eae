"""What a table's header says about its columns: real and imaginary parts, or indices."""

import math
import re
from collections import defaultdict

import numpy as np

from robustcheck.base.arrays import AnyArray, ComplexArray
from robustcheck.base.errors import InputError
from robustcheck.files.table import Table, index_axes

_PARTS = {"re": 0, "real": 0, "im": 1, "imag": 1, "imaginary": 1}
_POLAR = {"mag", "magnitude", "abs", "amp", "amplitude", "modulus", "phase", "angle", "arg", "db"}


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)]


def table_array(table: Table) -> tuple[ComplexArray, tuple[str, ...] | None]:
    """Return the table's array, and its axes if the header names them."""
    values = table.numbers()
    if table.header is None:
        return values, None
    axes = index_axes(table.header)
    rest = [index for index in range(len(table.header)) if index not in axes]
    data = _join_parts(table, values, rest) if rest else values[:, :0]
    if not axes:
        return data, None
    names, is_wide = tuple(axes.values()), "elements" not in axes.values()
    if len(set(names)) < len(names) or not (is_wide or data.shape[1] == 1):
        raise InputError(f"{table.path}: a row must hold each index once, and one complex value.")
    array = _arrange(table, values[:, list(axes)].real, data)
    return (array, (*names, "elements")) if is_wide else (array[..., 0], names)


def _unglued(header: list[str], columns: list[int]) -> dict[int, list[str]]:
    """Return each heading's words, with h1r and hre1 split if all headings pair up that way."""
    ends = [re.fullmatch(r"(.+?)(real|imag|re|im|r|i)(\W*\d*)", header[i].lower()) for i in columns]
    split = [(end[1], end[3], "re" if end[2][0] == "r" else "im") for end in ends if end]
    paired = {(stem, number, part) for stem, number, _ in split for part in ("re", "im")}
    if len(split) == len(columns) and set(split) == paired:
        return {index: list(words) for index, words in zip(columns, split, strict=True)}
    return {index: _words(header[index]) for index in columns}


def _join_parts(table: Table, values: ComplexArray, columns: list[int]) -> ComplexArray:
    header = table.header or []
    words = _unglued(header, columns)
    quadrature = all(any(part in each for each in words.values()) for part in "iq")
    parts = _PARTS | ({"i": 0, "q": 1} if quadrature else {})

    def refuse(index: int, cause: str) -> InputError:
        where = f"{table.path}, column {table.columns[index]} ({header[index]!r:.40})"
        return InputError(f"{where}: {cause}")

    pairs: dict[tuple[str, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    plain = []
    for index, each in words.items():
        if _POLAR & set(each):
            raise refuse(index, "polar form is not read. Give real and imaginary parts.")
        if marks := [parts[word] for word in each if word in parts]:
            pairs[tuple(word for word in each if word not in parts)][marks[0]].append(index)
        else:
            plain.append(index)
    if not pairs:
        unnumbered = [index for index in columns if not re.search(r"\d", header[index])]
        if 0 < len(unnumbered) < len(columns) / 2:
            raise refuse(
                unnumbered[0], "the others are numbered, but not this. Remove or rename it."
            )
        return values[:, _by_number(table, [(index,) for index in columns])[:, 0]]
    if plain:
        raise refuse(
            plain[0],
            "the others are real or imaginary parts, but not this. "
            "Remove it or, if it is an index, head it sensor, element or draw.",
        )
    for real, imag in pairs.values():
        if len(real) != len(imag):
            raise refuse(max(real, imag, key=len)[-1], "no column holds its other part. Add one.")
    for row, index in np.argwhere(values.imag):
        raise table.fail(table.rows[row], index, "the header makes it a part, so it must be real.")
    order = _by_number(table, sorted(p for both in pairs.values() for p in zip(*both, strict=True)))
    table.notes.append("real and imaginary columns paired")
    return np.column_stack([values[:, real] + 1j * values[:, imag] for real, imag in order])


def _by_number(table: Table, columns: list[tuple[int, ...]]) -> AnyArray:
    """Sort columns that are headed like h3, h1, h2. Any others keep their order."""
    names = [re.fullmatch(r"(\D*)(\d+)(\D*)", (table.header or [])[first]) for first, *_ in columns]
    numbers = [int(name[2]) for name in names if name and names[0] and name[1] == names[0][1]]
    if len(set(numbers)) < len(columns) or numbers == sorted(numbers):
        return np.array(columns)
    table.notes.append("columns sorted by the numbers in their headings")
    return np.array(columns)[np.argsort(numbers)]


def _arrange(table: Table, indices: AnyArray, values: ComplexArray) -> ComplexArray:
    """Put the rows into the array that the index columns span, in their sorted order."""
    positions = [np.unique(column, return_inverse=True)[1] for column in indices.T]
    shape = tuple(int(each.max()) + 1 for each in positions)
    seen: dict[tuple[int, ...], int] = {}
    for row, key in zip(table.rows, zip(*positions, strict=True), strict=True):
        if seen.setdefault(key, row.line) != row.line:
            raise table.fail(row, 0, f"its indices repeat those of row {seen[key]}. Remove one.")
    if len(values) != math.prod(shape):
        raise InputError(
            f"{table.path} has {len(values)} rows, but its indices span "
            f"{'×'.join(map(str, shape))}. Add the missing rows."
        )
    array = np.empty((*shape, values.shape[1]), complex)
    array[tuple(positions)] = values
    return array
