"""A file of counterexamples, meant to be committed, that a check replays first."""

import json
from pathlib import Path
from typing import Any

from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.problem import Problem

from robustcheck.base.codec import decode, encode
from robustcheck.base.errors import InputError
from robustcheck.base.storage import read_document, write_text

FORMAT = "robustcheck-counterexamples"
VERSION = 1
MAX_BYTES = 2**26


def _entries(path: str | Path, problem: Problem) -> list[dict[str, Any]]:
    if not Path(path).exists():
        return []
    document = read_document(path, FORMAT, VERSION, MAX_BYTES)
    entries = document.get("cases")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{path} has no list of cases. Restore it, or remove it.")
    for entry in entries:
        if set(entry) != set(problem.arguments):
            raise InputError(
                f"{path} holds inputs ({', '.join(entry)}), but {problem.name} takes "
                f"({', '.join(problem.arguments)}). Use another file, or remove this one."
            )
    return entries


def load(path: str | Path, problem: Problem) -> list[Inputs]:
    """Return the stored inputs, or none if there is no file yet."""
    entries = _entries(path, problem)
    try:
        return [tuple(decode(entry[name]) for name in problem.arguments) for entry in entries]
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path} has a malformed case ({error}). Restore it, or remove it."
        ) from None


def add(path: str | Path, problem: Problem, cases: list[Case]) -> None:
    """Append the cases that the file lacks. Nothing is ever removed from it."""
    entries = _entries(path, problem)
    known = len(entries)
    for case in cases:
        try:
            entry = {name: encode(value) for name, value in case.inputs.items()}
        except TypeError as error:
            raise InputError(f"Cannot save a counterexample to {path}: {error}.") from None
        if entry not in entries:
            entries.append(entry)
    if len(entries) > known:
        head = json.dumps({"format": FORMAT, "version": VERSION, "problem": problem.name})
        lines = ",\n".join(f" {json.dumps(entry)}" for entry in entries)
        write_text(path, f'{head[:-1]}, "cases": [\n{lines}\n]}}\n')
