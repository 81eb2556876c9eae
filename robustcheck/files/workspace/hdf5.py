"""HDF5 files. MATLAB's v7.3 and Octave's store each array with its axes reversed."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from robustcheck.files.workspace.variable import (
    CELL,
    MAX_ENTRIES,
    NUMBERS,
    STRUCT,
    TEXT,
    Variable,
    boxed,
)

_MATLAB_NUMBERS = {"double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_PARTS = ("real", "imag"), ("re", "im"), ("r", "i")


def listed(path: Path) -> Iterator[Variable]:
    """The file stays open for as long as one of its variables is in use."""
    yield from _members(path, h5py.File(path, "r")).values()


def _members(path: Path, group: Any) -> dict[str, Variable]:
    """A link or external storage would read other files, so it is only named."""
    return {
        name: _variable(path, name, group[name])
        if isinstance(group.get(name, getlink=True), h5py.HardLink)
        else Variable(name, (), "link", path)
        for name in group
        if not name.startswith("#")
    }


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _variable(path: Path, name: str, item: Any, *, is_reversed: bool = False) -> Variable:
    of_class = _text(item.attrs.get("MATLAB_class", ""))
    if isinstance(item, h5py.Group):
        return _group(path, name, item, of_class)
    if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
        return Variable(name, (), "external data", path)
    if item.attrs.get("MATLAB_empty") or item.shape is None:
        return Variable(name, (0, 0), "empty", path)
    is_reversed = is_reversed or bool(of_class)
    shape = item.shape[::-1] if is_reversed else item.shape
    if of_class == "cell":
        return Variable(name, shape, CELL, path, lambda: boxed(_referred(path, item), shape))
    if of_class == "char":
        return Variable(name, shape, TEXT, path, lambda: "".join(map(chr, item[()].T.ravel())))
    names = {each.lower(): each for each in item.dtype.names or ()}
    parts = next(([names[each] for each in pair] for pair in _PARTS if set(pair) == set(names)), [])
    is_numeric = all(each.kind in "iufc" for each in [item.dtype[k] for k in parts] or [item.dtype])
    if not is_numeric or (of_class and of_class not in _MATLAB_NUMBERS):
        return Variable(
            name,
            (),
            of_class
            or ("string" if item.dtype.kind in "SO" else "records" if names else str(item.dtype)),
            path,
        )
    if math.prod(item.chunks or ()) > MAX_ENTRIES:
        return Variable(name, shape, "chunks above the limit on entries", path)
    is_complex = bool(parts) or item.dtype.kind == "c"
    return Variable(
        name, shape, NUMBERS, path, partial(_numbers, item, parts, is_reversed), is_complex
    )


def _numbers(item: Any, parts: list[str], is_reversed: bool) -> Any:
    raw = np.asarray(item[()]).T if is_reversed else np.asarray(item[()])
    return raw[parts[0]] + 1j * raw[parts[1]] if parts else raw


def _referred(path: Path, item: Any) -> list[Variable]:
    return [_variable(path, "", item.file[each]) for each in item[()].ravel()]


def _group(path: Path, name: str, group: Any, of_class: str) -> Variable:
    if "OCTAVE_NEW_FORMAT" in group.attrs:
        if (
            (kind := _text(group["type"][()])).endswith(("matrix", "scalar", "scalar struct"))
            and not any(word in kind for word in ("bool", "sparse", "diagonal", "permutation"))
            and isinstance(group.get("value", getlink=True), h5py.HardLink)
        ):
            return _variable(path, name, group["value"], is_reversed=True)
        return Variable(name, (), f"{kind} in Octave's HDF5, which needs save -v7", path)
    if of_class not in ("", "struct"):
        return Variable(name, (), "sparse" if "MATLAB_sparse" in group.attrs else of_class, path)
    # In an array of structs each field is a list of references, with no class of its own.
    own = [each for each in group if isinstance(group.get(each, getlink=True), h5py.HardLink)]
    lists = [each for each in own if of_class and "MATLAB_class" not in group[each].attrs]
    if not lists:
        return Variable(name, (1, 1), STRUCT, path, lambda: boxed([_members(path, group)], (1, 1)))
    shape = group[lists[0]].shape[::-1]

    def records() -> Any:
        rows = zip(*(_referred(path, group[each]) for each in lists), strict=True)
        return boxed((dict(zip(lists, row, strict=True)) for row in rows), shape)

    return Variable(name, shape, STRUCT, path, records)
