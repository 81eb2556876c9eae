"""Re-verifying a certificate from its inputs, its point and its dual."""

import hashlib
import json
import math
import pkgutil
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.proof.discrepancy import compare
from robustcheck.solvers.proof.layout import Lengths, entries, one_of, reals
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.statement import NEGLIGIBLE, STATEMENTS, Optimum
from robustcheck.solvers.proof.verdicts import Claims, Verdict

from robustcheck import solvers
from robustcheck.base.codec import decode
from robustcheck.base.storage import Unparsable, read_document

FORMAT = "robustcheck-certificate"
VERSION = 1
# Holds a complex matrix of order 4096, the largest that the solvers take.
MAX_BYTES = 2**30
# Below the first, rounding refutes a right formula. Above the second, any answer holds.
LEAST_TOLERANCE, LARGEST_TOLERANCE = 1e-12, 10.0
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


class StoredClaim(NamedTuple):
    claims: Claims
    answer: Any
    tolerance: float
    verdict: Verdict

    def judged(
        self, statement: Any, lower: float, upper: float, unit: float
    ) -> tuple[Verdict, str]:
        """Return the verdict that the answer earns, and the reason."""
        answer = self.answer
        is_number = isinstance(answer, float) and statement.may_be_infinite
        if isinstance(answer, float | np.ndarray) and not (is_number or np.isfinite(answer).all()):
            return Verdict.REFUTED, "is not finite"
        found = compare(statement, lower, upper, unit, self.claims, answer)
        gap = f"a relative gap of {found.gap:.3g} against a tolerance of {self.tolerance:g}"
        detail = f"gives {found.value!r}, {'but is infeasible' if found.infeasible else gap}"
        if unit > min(abs(lower), abs(upper)):
            detail += f", in units of {unit:.3g}"
        if found.verdict(self.tolerance) is Verdict.HOLDS and self.tolerance > LARGEST_TOLERANCE:
            return Verdict.INCONCLUSIVE, f"{detail}, which almost any answer meets"
        return found.verdict(self.tolerance), detail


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
    except (LookupError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
        return Recheck(False, f"an entry is missing or malformed ({type(error).__name__}: {error})")
    except MemoryError:
        return Recheck(False, "checking it needs more memory than this machine has")
    if document.get("sha256") != digest(document):
        return Recheck(False, "the file was changed after it was written: its SHA-256 differs")
    return Recheck(True, proven)


def _decoded(name: str, part: Any) -> dict[str, Any]:
    if not isinstance(part, dict):
        raise ProofError(f"{name} is missing or malformed: it must be an object")
    return {key: decode(value) for key, value in part.items()}


def _prove(document: dict[str, Any]) -> str:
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
    claim = None if document["claim"] is None else _claim(document["claim"], kind, lengths)

    statement = kind(**inputs)
    below, above = statement.bounds(point, dual, margin=1.0)
    if not (lower <= below or lower == -math.inf):
        raise ProofError(f"the evidence gives a lower bound of {below}, not {lower}")
    if not (upper >= above or upper == math.inf):
        raise ProofError(f"the evidence gives an upper bound of {above}, not {upper}")
    if lower > upper:
        raise ProofError(f"the lower bound, {lower}, lies above the upper bound, {upper}")
    proven = f"{lower!r} <= {statement.kind} <= {upper!r}"
    unit = statement.unit(point, lower, upper)
    if claim is None:
        return proven
    if upper - lower > 100 * (above - below):  # loosened bounds must not make an optimum count as 0
        unit = min(unit, statement.unit(point, below, above))
    if not math.isclose(max(inputs.get("least_unit", unit), NEGLIGIBLE), unit, rel_tol=1e-6):
        raise ProofError(f"the evidence gives a least unit of {unit}, not {inputs['least_unit']}")
    verdict, detail = claim.judged(statement, lower, upper, unit)
    if verdict != claim.verdict:
        raise ProofError(f"the recorded verdict is '{claim.verdict}', but the answer {detail}")
    return f"{proven}; the claimed answer {detail}: {verdict} on this input"


def _claim(stored: Any, kind: Any, lengths: Lengths) -> StoredClaim:
    words = [str(each) for each in Claims if each is not Claims.POINT or issubclass(kind, Optimum)]
    rules = {
        "claims": one_of(*words),
        "verdict": one_of(*map(str, Verdict)),
        "tolerance": reals(least=LEAST_TOLERANCE),
        "answer": lambda *_: None,
    }
    entries(rules)("claim", stored, lengths)
    claims, answer = Claims(stored["claims"]), decode(stored["answer"])
    if isinstance(answer, np.ndarray) and answer.dtype.kind in "fc" and claims is Claims.POINT:
        # A point that is not finite is refuted, so only its shape is held to the rule.
        kind.layout().point("claim.answer", np.nan_to_num(answer), lengths)
    elif not (isinstance(answer, float) and math.isnan(answer)):  # which stands for no answer
        rule = kind.layout().point if claims is Claims.POINT else reals(finite=False)
        rule("claim.answer", answer, lengths)
    return StoredClaim(claims, answer, stored["tolerance"], Verdict(stored["verdict"]))
