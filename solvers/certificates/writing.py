"""Writing an enclosure, and the answer that was judged by it, as a certificate."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.claims import StoredClaim
from robustcheck.solvers.judging.resolution import error_floor
from robustcheck.solvers.proof.recheck import FORMAT, digest

from robustcheck.base.codec import encode
from robustcheck.base.errors import InputError
from robustcheck.base.storage import write_text


def save_certificate(enclosure: Enclosure, path: str | Path) -> None:
    """Write the evidence for a rigorous enclosure, for `recheck` to verify."""
    if not isinstance(enclosure, Enclosure):
        raise InputError(
            f"enclosure is {enclosure!r:.60}. Give the result of a solve first, and then the path."
        )
    write_certificate(enclosure, path, claim=None)


@np.errstate(all="ignore")
def write_certificate(enclosure: Enclosure, path: str | Path, claim: StoredClaim | None) -> None:
    """The claim is left out if a recheck could not reach its verdict from what is stored."""
    statement: Any = enclosure.statement
    if statement is None:
        raise InputError("This enclosure is not rigorous, so it has no certificate.")
    # A program's `point` is in the user's variables. Only its witness, if it has one, is evidence.
    point = enclosure.witness or (None if statement.may_be_infinite else enclosure.point)
    ends = enclosure.lower, enclosure.upper
    if (
        claim
        and claim.judged(statement, *ends, error_floor(statement, point, *ends))[0] != claim.verdict
    ):
        claim = None
    document = {
        "format": FORMAT,
        "version": statement.version,
        "problem": statement.kind,
        "lower": encode(enclosure.lower),
        "upper": encode(enclosure.upper),
        "claim": claim._asdict() | {"answer": encode(claim.answer)} if claim else None,
        "inputs": {each.name: encode(getattr(statement, each.name)) for each in fields(statement)},
        "point": encode(point),
        "dual": {name: encode(value) for name, value in enclosure.dual.items()},
    }
    document["sha256"] = digest(document)
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")
