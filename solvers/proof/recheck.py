"""Re-verifying a certificate from its inputs, its point and its dual."""

import hashlib
import json
import math
import pkgutil
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from robustcheck.solvers.proof.discrepancy import compare
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.statement import STATEMENTS
from robustcheck.solvers.proof.verdicts import Claims

from robustcheck import solvers
from robustcheck.base.codec import decode
from robustcheck.base.storage import Unparsable, read_document

FORMAT = "robustcheck-certificate"
VERSION = 1
# Holds a complex matrix of order 4096, the largest that the solvers take.
MAX_BYTES = 2**30


@dataclass(frozen=True)
class Recheck:
    """Whether a certificate is valid, and in `reason` what it proves or why it does not."""

    valid: bool
    reason: str

    def __bool__(self) -> bool:
        return self.valid


@cache
def known_statements() -> dict[str, Any]:
    """Return each kind of statement in `solvers/proof/`, or in the `proof/` of a system beside it.

    They are found by their place, so that a new system needs no edit here.
    """
    for floor in map(Path, solvers.__path__):
        for folder in (floor / "proof", *floor.glob("*/proof")):
            package = ".".join([solvers.__name__, *folder.relative_to(floor).parts])
            for module in pkgutil.iter_modules([str(folder)]):
                import_module(f"{package}.{module.name}")
    return STATEMENTS


def digest(document: dict[str, Any]) -> str:
    """Return the SHA-256 of everything else. It shows edits; the proof does not rely on it."""
    body = {key: value for key, value in document.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def recheck(path: str | Path) -> Recheck:
    """Re-verify a certificate with no solver. InputError means that the file is not one."""
    try:
        document = read_document(path, FORMAT, VERSION, MAX_BYTES)
    except Unparsable as error:
        return Recheck(False, str(error))
    try:
        with np.errstate(all="ignore"):
            proven = _prove(document)
    except ProofError as error:
        return Recheck(False, str(error))
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        return Recheck(False, f"an entry is missing or malformed ({type(error).__name__}: {error})")
    if document.get("sha256") != digest(document):
        return Recheck(False, "the file was changed after it was written: its SHA-256 differs")
    return Recheck(True, proven)


def _prove(document: dict[str, Any]) -> str:
    inputs, dual = (
        {name: decode(value) for name, value in dict(document[part]).items()}
        for part in ("inputs", "dual")
    )
    statement = known_statements()[document["problem"]](**inputs)
    lower, upper = float(document["lower"]), float(document["upper"])
    below, above = statement.sides(decode(document["point"]), dual, margin=1.0)
    if not (lower <= below.low or lower == -math.inf):
        raise ProofError(f"the evidence gives a lower bound of {below.low}, not {lower}")
    if not (upper >= above.high or upper == math.inf):
        raise ProofError(f"the evidence gives an upper bound of {above.high}, not {upper}")
    proven = f"{lower!r} <= {statement.kind} <= {upper!r}"
    if (claim := document["claim"]) is None:
        return proven

    answer, tolerance = decode(claim["answer"]), float(claim["tolerance"])
    if isinstance(answer, float | np.ndarray) and not np.isfinite(answer).all():
        verdict, detail = "refuted", "is not finite"
    else:
        found = compare(statement, lower, upper, Claims(claim["claims"]), answer)
        verdict = found.verdict(tolerance)
        detail = f"gives {found.value!r}, " + (
            "but is infeasible"
            if found.infeasible
            else f"a relative gap of {found.gap:.3g} against a tolerance of {tolerance:g}"
        )
        if statement.floor > min(abs(lower), abs(upper)):
            detail += f", in units of {statement.floor:.3g}"
    if not tolerance >= 0 or verdict != claim["verdict"]:
        raise ProofError(f"the recorded verdict is {claim['verdict']!r}, but the answer {detail}")
    return f"{proven}; the claimed answer {detail}: {verdict} on this input"
