"""MAT files up to v7, through SciPy.

SciPy gets one variable at a time, after its header has been read here. So an object that it cannot
read spoils no other variable, and nothing is unpacked that is too large.
"""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from robustcheck.base.errors import InputError
from robustcheck.files.workspace.variable import (
    CELL,
    MAX_ENTRIES,
    NUMBERS,
    STRUCT,
    TEXT,
    Variable,
    boxed,
    in_memory,
)

_HEADER_BYTES, _COMPRESSED, _OBJECT = 128, 15, 17
_CLASSES = {1: CELL, 2: STRUCT, 4: TEXT, 16: "function_handle"} | dict.fromkeys(
    range(5, 16), NUMBERS
)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_MAX_BYTES = 16 * MAX_ENTRIES + 4096
# Each part of a cell array or a struct takes several times its stored size in memory.
_MAX_NESTED_BYTES = 2**28


def listed(path: Path, file: IO[bytes]) -> Iterator[Variable]:
    file.seek(0)
    header, size = file.read(_HEADER_BYTES), path.stat().st_size
    order, start = "<" if header[126:] == b"IM" else ">", _HEADER_BYTES
    while start < size:
        file.seek(start)
        head = file.read(4096)
        kind, length = struct.unpack_from(f"{order}II", head)
        if (end := start + 8 + length) > size:
            raise EOFError(f"it ends {end - size} bytes early")
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head[8 : 8 + length], 4096)
        found = _described(path, head, order)
        unpacked = struct.unpack_from(f"{order}II", head)[1]
        if found.name:  # the one without a name holds the insides of the objects
            yield replace(found, fetch=cache(partial(_fetch, found, header, start, end, unpacked)))
        start = end


def _described(path: Path, head: bytes, order: str) -> Variable:
    def fields() -> Iterator[bytes]:
        place = 8
        while True:
            kind, length = struct.unpack_from(f"{order}II", head, place)
            is_small = kind >> 16 > 0
            start, length = (place + 4, kind >> 16) if is_small else (place + 8, length)
            yield head[start : start + length]
            place += 8 if is_small else 8 + -(-length // 8) * 8

    parts = fields()
    flags = struct.unpack_from(f"{order}I", next(parts))[0]
    if flags & 0xFF == _OBJECT:
        name, _, of_class = (next(parts).decode("latin-1") for _ in range(3))
        return Variable(name, (), of_class, path)
    shape = tuple(np.frombuffer(next(parts), f"{order}i4").tolist())
    if min(shape) < 0:
        raise ValueError("a length is negative")
    kind = "logical" if flags & _LOGICAL_FLAG else _CLASSES.get(flags & 0xFF, "object")
    return Variable(
        next(parts).decode("latin-1"), shape, kind, path, is_complex=bool(flags & _COMPLEX_FLAG)
    )


def _fetch(variable: Variable, header: bytes, start: int, end: int, unpacked: int) -> Any:
    is_nested = variable.kind in (CELL, STRUCT)
    if unpacked > (limit := _MAX_NESTED_BYTES if is_nested else _MAX_BYTES):
        raise InputError(
            f"{variable.path}: {variable} unpacks to {unpacked:,} bytes, above the limit of "
            f"{limit:,}. Save the array by itself, or fewer draws."
        )
    with variable.path.open("rb") as file:
        file.seek(start)
        alone: Any = io.BytesIO(header + file.read(end - start))
    value = scipy.io.loadmat(alone)[variable.name]
    return _wrapped(variable.path, value).fetch() if is_nested else value


def _wrapped(path: Path, value: Any) -> Variable:
    def fields_of(record: Any) -> dict[str, Variable]:
        return {name: _wrapped(path, record[name]) for name in value.dtype.names}

    if scipy.sparse.issparse(value):
        return in_memory(path, value)
    if type(value) is not np.ndarray:
        of_class = re.search(r"'MCOS', b?'(\w+)'", repr(value)[:200])
        is_function = isinstance(value, scipy.io.matlab.MatlabFunction)
        return Variable(
            "",
            (),
            "function_handle" if is_function else of_class[1] if of_class else "object",
            path,
        )
    if value.dtype.names or value.dtype == object:
        kind, wrap = (STRUCT, fields_of) if value.dtype.names else (CELL, partial(_wrapped, path))
        return Variable(
            "",
            value.shape,
            kind,
            path,
            cache(lambda: boxed(map(wrap, value.ravel("F")), value.shape)),
        )
    return (
        in_memory(path, value)
        if value.dtype.kind in "iufc"
        else Variable("", (), TEXT, path, lambda: value)
    )


def is_version_4(head: bytes) -> bool:
    """It has no mark, only a first header that makes sense."""
    for order in "<>" if len(head) > 20 else "":
        code, rows, columns, has_imag, length = struct.unpack_from(f"{order}5i", head)
        if 0 <= code < 2000 and min(rows, columns) >= 0 and has_imag in (0, 1) and 1 < length < 256:
            return True
    return False


def listed_in_version_4(path: Path) -> Iterator[Variable]:
    """Nothing in it is compressed, so reading it whole takes about its own size."""
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(
            f"{path} has more than the limit of {_MAX_BYTES:,} bytes. Save fewer draws."
        )
    for name, shape, of_class in scipy.io.whosmat(str(path), appendmat=False):
        if of_class != "sparse":
            Variable(name, shape, NUMBERS, path).require_within(MAX_ENTRIES)
    for name, value in scipy.io.loadmat(str(path), appendmat=False).items():
        yield replace(_wrapped(path, value), name=name)
