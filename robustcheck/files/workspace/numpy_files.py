""".npy and .npz files. Their pickled objects are named, and never loaded."""

import io
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from robustcheck.files.workspace.variable import NUMBERS, TEXT, Variable

_LONGEST_HEADER = 2**16


def listed(path: Path, *, is_archive: bool) -> Iterator[Variable]:
    def fetch(member: str) -> Any:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    if not is_archive:
        with path.open("rb") as file:
            yield _variable(path, path.stem, file, partial(np.load, path, allow_pickle=False))
        return
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as entry:
                    yield _variable(
                        path, member.removesuffix(".npy"), entry, partial(fetch, member)
                    )


def _variable(path: Path, name: str, file: IO[bytes], fetch: Callable[[], Any]) -> Variable:
    formats: Any = np.lib.format
    # NumPy reads a header of whatever length it claims, which a compressed one can make 4 GB.
    head = io.BytesIO(file.read(_LONGEST_HEADER))
    is_old = formats.read_magic(head) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if is_old else formats.read_array_header_2_0)(
        head
    )
    kind = "pickled objects" if dtype.hasobject else str(dtype)
    if dtype.kind in "iufc" or (dtype.kind == "U" and not shape and dtype.itemsize < 4096):
        kind = TEXT if dtype.kind == "U" else NUMBERS
    return Variable(name, shape, kind, path, fetch, dtype.kind == "c")
