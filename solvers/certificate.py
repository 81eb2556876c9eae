"""Writing an enclosure, and the answer that was judged by it, as a certificate."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.proof.recheck import FORMAT, VERSION, digest

from robustcheck.base.codec import encode
from robustcheck.base.errors import InputError
from robustcheck.base.storage import write_text


def save_certificate(enclosure: Enclosure, path: str | Path) -> None:
    """Write the evidence for a rigorous enclosure, for `recheck` to verify."""
    write_certificate(enclosure, path, claim=None)


def write_certificate(enclosure: Enclosure, path: str | Path, claim: dict[str, Any] | None) -> None:
    statement: Any = enclosure.statement
    if statement is None:
        raise InputError("This enclosure is not rigorous, so it has no certificate.")
    document = {
        "format": FORMAT,
        "version": VERSION,
        "problem": statement.kind,
        "lower": encode(enclosure.lower),
        "upper": encode(enclosure.upper),
        "claim": claim,
        "inputs": {each.name: encode(getattr(statement, each.name)) for each in fields(statement)},
        "point": encode(enclosure.point),
        "dual": {name: encode(value) for name, value in enclosure.dual.items()},
    }
    document["sha256"] = digest(document)
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")
