"""What a table's header says about its columns: real and imaginary parts, or indices."""

import math
import re
from collections import defaultdict

import numpy as np

from robustcheck.arrays import AnyArray, ComplexArray
from robustcheck.errors import InputError
from robustcheck.files.axes import ORDER
from robustcheck.files.table import Table, is_long_form

_PARTS = {"re": 0, "real": 0, "im": 1, "imag": 1, "imaginary": 1}
_POLAR = {"mag", "magnitude", "abs", "amp", "amplitude", "modulus", "phase", "angle", "arg", "db"}


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)]


def table_array(table: Table) -> tuple[ComplexArray, tuple[str, ...] | None]:
    """Return the table's array, and its axes if the header names them."""
    values = table.numbers()
    if table.header is None:
        return values, None
    names = [name.lower().rstrip("s") + "s" for name in table.header]
    indices = [i for i, name in enumerate(names) if name in ORDER and is_long_form(table.header)]
    rest = [index for index in range(len(names)) if index not in indices]
    data = _join_parts(table, values, rest) if rest else values[:, :0]
    if not indices:
        return data, None
    if data.shape[1] != 1:
        raise InputError(
            f"{table.path}: beside its indices, a row must hold just one complex value."
        )
    return _arrange(table, values[:, indices].real, data[:, 0]), tuple(names[i] for i in indices)


def _join_parts(table: Table, values: ComplexArray, columns: list[int]) -> ComplexArray:
    header = table.header or []
    words = {index: _words(header[index]) for index in columns}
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
        return values[:, _by_number(table, [(index,) for index in columns])[:, 0]]
    if plain:
        raise refuse(plain[0], "the others are real or imaginary parts, but not this. Remove it.")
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
    """Put one value a row into the array that the index columns span, in their sorted order."""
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
    array = np.empty(shape, complex)
    array[tuple(positions)] = values
    return array
