"""The text that Octave's `save` writes by default. No maintained library reads it."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from robustcheck.files.cells import decoded
from robustcheck.files.workspace.variable import (
    CELL,
    MAX_PARTS,
    NUMBERS,
    STRUCT,
    TEXT,
    Variable,
    boxed,
    in_memory,
)

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_KEY = re.compile(r"^[#%] (\w+): ?(.*)\n", re.MULTILINE)
_DENSE = re.compile(r"(float )?(complex )?(u?int\d+ )?(matrix|scalar)")
_OTHER_NUMBERS = re.compile(
    r"(float )?(complex )?diagonal matrix|sparse (complex )?matrix|(double_)?range"
)


def fits(head: bytes) -> bool:
    return bool(
        re.search(
            rb"[#%] name: .*\n[#%] type: ",
            head.replace(b"\0", b"").replace(b"\r", b"\n").replace(b"\n\n", b"\n"),
        )
    )


def listed(path: Path) -> Iterator[Variable]:
    text = re.sub(r"[ \t]*\r\n?|[ \t]+\n", "\n", decoded(path))
    starts = list(_START.finditer(text + "\n"))
    ends = [each.start() for each in starts[1:]] + [len(text)]
    entries = iter(
        [
            (each[1], each[2], text[each.end() : end] + "\n")
            for each, end in zip(starts, ends, strict=True)
        ]
    )
    for entry in entries:
        yield _variable(path, entries, *entry)


def _variable(
    path: Path, rest: Iterator[tuple[str, str, str]], name: str, kind: str, body: str
) -> Variable:
    """A container's parts are the entries that follow it."""
    keys, words = dict(_KEY.findall(body)), re.sub(r"(?m)^[#%].*|[(),]", " ", body).split()
    shape: tuple[int, ...] = (1, 1)
    if "ndims" in keys:
        shape, words = tuple(map(int, words[: int(keys["ndims"])])), words[int(keys["ndims"]) :]
    elif "rows" in keys:
        shape = int(keys["rows"]), int(keys["columns"])

    def following(count: int) -> list[Variable]:
        return [_variable(path, rest, *next(rest)) for _ in range(count)]

    if kind in ("string", "sq_string"):
        return Variable(name, (), TEXT, path, lambda: _KEY.sub("", body).strip())
    if kind == "cell":
        cells = boxed(following(math.prod(shape)), shape)
        return Variable(name, shape, CELL, path, lambda: cells)
    fields = following(int(keys.get("length", 0)))  # of a struct or an object, or of a closure
    if kind in ("struct", "scalar struct"):
        found = Variable(name, shape, STRUCT, path)
        found.require_within(MAX_PARTS)
        columns = {
            each.name: each.parts().ravel("F") if kind == "struct" else [each] for each in fields
        }
        records = boxed(
            ({key: part[k] for key, part in columns.items()} for k in range(found.size)), shape
        )
        return replace(found, fetch=lambda: records)
    if not (_DENSE.fullmatch(kind) or _OTHER_NUMBERS.fullmatch(kind)):
        return Variable(
            name,
            (),
            "logical" if "bool" in kind else kind.replace("function handle", "function_handle"),
            path,
        )
    values: Any = np.array([each.replace("NA", "nan") for each in words], float)
    if kind.endswith("range"):
        base, limit, step = values[:3]
        count = max(math.floor((limit - base) / step * (1 + 1e-15)) + 1, 0) if step else 0
        return Variable(
            name, (1, count), NUMBERS, path, lambda: base + step * np.arange(count)[None]
        )
    if kind.startswith("sparse"):
        table = values.reshape(int(keys["nnz"]), 3 + ("complex" in kind))
        entries, places = (
            table[:, 2:].copy().view(complex if "complex" in kind else float),
            table[:, :2].T.astype(int) - 1,
        )
        return in_memory(
            path,
            scipy.sparse.coo_array((entries.ravel(), tuple(places)), (shape[0], shape[1])),
            name,
        )
    values = values.view(complex) if "complex" in kind else values
    if "diagonal" in kind:
        places = np.arange(min(shape))
        return in_memory(
            path, scipy.sparse.coo_array((values, (places, places)), (shape[0], shape[1])), name
        )
    return in_memory(path, values.reshape(shape, order="F" if "ndims" in keys else "C"), name)
