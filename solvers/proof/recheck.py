"""Re-verifying a certificate from its inputs, its point and its dual."""

import hashlib
import json
import math
import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from robustcheck.solvers.proof.layout import Lengths, reals
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.statement import STATEMENTS, Statement

from robustcheck import solvers
from robustcheck.base.codec import decode

FORMAT = "robustcheck-certificate"
_KEYS = {
    "format",
    "version",
    "problem",
    "lower",
    "upper",
    "claim",
    "inputs",
    "point",
    "dual",
    "sha256",
}


class Proven(NamedTuple):
    """lower ≤ the statement's quantity ≤ upper.

    Attributes:
        narrowest: The bounds that the evidence gives here. The stored ones lie outside them.
        lengths: The sizes that the statement's layout names.
    """

    statement: Statement
    point: Any
    lower: float
    upper: float
    narrowest: tuple[float, float]
    lengths: Lengths


@cache
def known_statements() -> dict[str, Any]:
    """Return each kind of statement in `solvers/proof/`, or in the `proof/` of a system beside it.

    They are found by their place, so that a new system needs no edit here.
    """
    for layer in map(Path, solvers.__path__):
        for folder in (layer / "proof", *layer.glob("*/proof")):
            package = ".".join([solvers.__name__, *folder.relative_to(layer).parts])
            for module in pkgutil.iter_modules([str(folder)]):
                import_module(f"{package}.{module.name}")
    return STATEMENTS


def digest(document: dict[str, Any]) -> str:
    """Return the SHA-256 of everything else. It shows edits; the proof does not rely on it."""
    body = {key: value for key, value in document.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _decoded(name: str, part: Any) -> dict[str, Any]:
    if not isinstance(part, dict):
        raise ProofError(f"{name} is missing or malformed: it must be an object")
    return {key: decode(value) for key, value in part.items()}


def prove(document: dict[str, Any]) -> Proven:
    """Prove the stored bounds, or raise ProofError. The claim is not looked at."""
    if wrong := sorted(document.keys() ^ _KEYS):
        raise ProofError(
            f"the entry {wrong[0]!r:.40} is {'missing' if wrong[0] in _KEYS else 'unknown'}"
        )
    if (kind := known_statements().get(str(document["problem"]))) is None:
        raise ProofError("the problem is malformed, or of a kind that needs a later release")
    inputs, dual = (_decoded(part, document[part]) for part in ("inputs", "dual"))
    point, lower, upper = (decode(document[part]) for part in ("point", "lower", "upper"))
    lengths = kind.layout().validate(inputs, point, dual)
    for name, bound in (("the lower bound", lower), ("the upper bound", upper)):
        reals(finite=False)(name, bound, lengths)

    statement = kind(**inputs)
    try:
        narrowest = _bounds_within(lower, upper, statement, point, dual)
    except ProofError:
        if (slower := statement.slower()) is None:
            raise
        narrowest = _bounds_within(lower, upper, slower, point, dual)
    if lower > upper:
        raise ProofError(f"the lower bound, {lower}, lies above the upper bound, {upper}")
    return Proven(statement, point, lower, upper, narrowest, lengths)


def _bounds_within(
    lower: float, upper: float, statement: Statement, point: Any, dual: dict[str, Any]
) -> tuple[float, float]:
    below, above = statement.bounds(point, dual, margin=1.0)
    if not (lower <= below or lower == -math.inf):
        raise ProofError(f"the evidence gives a lower bound of {below}, not {lower}")
    if not (upper >= above or upper == math.inf):
        raise ProofError(f"the evidence gives an upper bound of {above}, not {upper}")
    return below, above
