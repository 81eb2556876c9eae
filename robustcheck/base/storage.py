"""Reading within a size limit and writing atomically, with errors that name the file."""

import hashlib
import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from robustcheck.base.errors import InputError

_PAUSES = 0.01, 0.05, 0.2, 0.5, 0.0
# On Windows these name devices, with any ending.
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


class Unparsable(InputError):
    """A file is damaged."""


def existing_file(path: str | Path, max_bytes: int | None = None) -> Path:
    path = Path(path)
    if not path.is_file():
        found = "is a folder, not a file" if path.is_dir() else "does not exist or is not a file"
        raise InputError(f"{path} {found}. Check the path.")
    if max_bytes is not None and (size := path.stat().st_size) > max_bytes:
        raise InputError(f"{path} has {size:,} bytes, above the limit of {max_bytes:,}.")
    return path


def read_bytes(path: str | Path, max_bytes: int) -> bytes:
    try:
        return existing_file(path, max_bytes).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A person would read the first of two values under one key, and Python the last."""
    if len(entries := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return entries


def read_json(path: str | Path, max_bytes: int) -> Any:
    content = read_bytes(path, max_bytes)
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise Unparsable(f"{path} is truncated or is not JSON ({error}).") from None


def read_document(path: str | Path, kind: str, version: int, max_bytes: int) -> dict[str, Any]:
    """Return a JSON file of ours, after checking its format and its version."""
    document = read_json(path, max_bytes)
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f"{path} is not a {kind} file. Check the path.")
    require_version(path, document.get("version"), version)
    return document


def require_version(path: str | Path, found: object, latest: int) -> None:
    """Every version from 1 to the latest is read."""
    if found not in range(1, latest + 1) or isinstance(found, bool):
        known = "version 1" if latest == 1 else f"versions 1 to {latest}"
        raise InputError(
            f"{path} has format version {found!r}, but this release reads {known}. "
            "Upgrade robustcheck."
        )


def make_folder(path: str | Path) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {path} as a folder: {error.strerror}.") from None
    return Path(path)


@contextmanager
def replacing(path: str | Path) -> Iterator[Any]:
    """Yield a binary file that takes the place of `path` only once it is complete."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it exists and is not a file. Give a file name.")
    partial = make_folder(target.parent) / f".{secrets.token_hex(6)}.partial"
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        _replace(partial, target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)


def _replace(partial: Path, target: Path) -> None:
    """Windows refuses while a program has either file open, as a virus scanner has for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            partial.replace(target)
            return
        time.sleep(pause)
    raise InputError(
        f"Cannot replace {target}: it is read-only, or open in a program such as Excel. Close it, "
        "and run again."
    )


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def file_name(text: str) -> str:
    """Return a name that is safe on every system, and differs wherever the text does.

    It never starts with a dash, which a command would read as an option.
    """
    name = re.sub(r"[^\w.-]+", "-", text).lstrip(".-").rstrip(".")[:100]
    name = f"_{name}" if _RESERVED.fullmatch(name) else name
    return name if name and name == text else name + hashlib.sha256(text.encode()).hexdigest()[:8]
