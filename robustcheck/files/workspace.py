"""The variables in a .mat, .npy or .npz file: their shapes first, their values on request."""

import math
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import scipy.io

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError

# 800 MB of complex numbers.
MAX_ENTRIES = 50_000_000
_MATLAB_NUMBERS = {"double", "single", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_MAT_HEADER_BYTES = 128
_NUMBERS, _TEXT = "numbers", "text"


@dataclass(frozen=True)
class Variable:
    """`kind` is "numbers", "text", or the name of a type that is never loaded."""

    name: str
    shape: tuple[int, ...]
    kind: str
    path: Path
    fetch: Callable[[], Any]

    @property
    def is_numeric(self) -> bool:
        return self.kind == _NUMBERS

    def __str__(self) -> str:
        name = self.name if self.name.isprintable() else repr(self.name)
        size = "×".join(map(str, self.shape)) or "1"
        return f"{name} ({size if self.is_numeric else self.kind})"

    def load(self) -> AnyArray:
        if self.kind not in (_NUMBERS, _TEXT):
            raise InputError(f"{self.path}: {self} is not loaded. Save a plain numeric array.")
        if math.prod(self.shape) > MAX_ENTRIES:
            raise InputError(
                f"{self.path}: {self} has more than the limit of {MAX_ENTRIES:,} entries. "
                "Save fewer draws to a file."
            )
        with _reading(self.path):
            value = self.fetch()
            return np.asarray(value.toarray() if hasattr(value, "toarray") else value)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """The libraries raise all kinds of exception on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except Exception as error:
        raise InputError(
            f"{path} is truncated or damaged ({error or type(error).__name__}). "
            "Save or copy it again."
        ) from None


def variables(path: Path) -> dict[str, Variable]:
    """List a file's variables from their headers. Its first bytes tell the format."""
    with _reading(path), path.open("rb") as file:
        head = file.read(_MAT_HEADER_BYTES)
        if head.startswith(np.lib.format.MAGIC_PREFIX):
            file.seek(0)
            found = [_numpy(path, path.stem, file, partial(np.load, path, allow_pickle=False))]
        elif head.startswith(b"PK"):
            found = list(_archive(path))
        elif head.startswith(b"MATLAB 7.3"):
            found = list(_hdf5(path))
        elif head.startswith(b"MATLAB") or head[126:] in (b"IM", b"MI"):
            _require_complete(path, file, "<" if head[126:] == b"IM" else ">")
            found = [
                _matlab(path, *entry) for entry in scipy.io.whosmat(str(path), appendmat=False)
            ]
        else:
            raise InputError(
                f"{path} is {'not a MAT v5, MAT v7.3, NPY or NPZ file' if head else 'empty'}. "
                "In MATLAB or Octave use save -v7; in Python, numpy.save. Text goes in a .csv file."
            )
    return {variable.name: variable for variable in found}


def _numpy(path: Path, name: str, file: IO[bytes], fetch: Callable[[], Any]) -> Variable:
    formats: Any = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
        file
    )
    kind = "pickled objects" if dtype.hasobject else str(dtype)
    if dtype.kind in "iufc" or (dtype.kind == "U" and not shape and dtype.itemsize < 4096):
        kind = _TEXT if dtype.kind == "U" else _NUMBERS
    return Variable(name, shape, kind, path, fetch)


def _archive(path: Path) -> Iterator[Variable]:
    def fetch(member: str) -> Any:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    yield _numpy(path, member.removesuffix(".npy"), file, partial(fetch, member))


def _require_complete(path: Path, file: IO[bytes], byte_order: str) -> None:
    """SciPy would list the variables before a cut, and say nothing of the rest."""
    position, size = _MAT_HEADER_BYTES, path.stat().st_size
    while position < size:
        file.seek(position)
        position += 8 + struct.unpack(f"{byte_order}II", file.read(8))[1]
    if position > size:
        raise EOFError(f"it ends {position - size} bytes early")


def _matlab(path: Path, name: str, shape: tuple[int, ...], matlab_class: str) -> Variable:
    def fetch() -> Any:
        return scipy.io.loadmat(str(path), appendmat=False, variable_names=[name])[name]

    return Variable(name, shape, _matlab_kind(matlab_class), path, fetch)


def _matlab_kind(matlab_class: str) -> str:
    return (
        _NUMBERS
        if matlab_class in _MATLAB_NUMBERS
        else _TEXT
        if matlab_class == "char"
        else matlab_class
    )


def _hdf5(path: Path) -> Iterator[Variable]:
    """MAT v7.3 is HDF5, with the axes reversed and complex numbers as pairs."""

    def fetch(name: str, kind: str) -> Any:
        with h5py.File(path, "r") as file:
            raw = np.asarray(file[name][()]).T
        if kind == _TEXT:
            return "".join(map(chr, raw.ravel()))
        return raw["real"] + 1j * raw["imag"] if raw.dtype.names else raw

    with h5py.File(path, "r") as file:
        for name in file:
            # Links and external storage would read other files.
            if name.startswith("#") or not isinstance(file.get(name, getlink=True), h5py.HardLink):
                continue
            item, label = file[name], file[name].attrs.get("MATLAB_class", b"unknown")
            kind = _matlab_kind(label.decode() if isinstance(label, bytes) else str(label))
            if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
                yield Variable(
                    name,
                    (),
                    "sparse or external" if kind in (_NUMBERS, _TEXT) else kind,
                    path,
                    list,
                )
            else:
                kind = "empty" if item.attrs.get("MATLAB_empty") else kind
                yield Variable(name, item.shape[::-1], kind, path, partial(fetch, name, kind))
