"""`recheck`: the proof of a stored certificate's bounds, and the verdict on its claim."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from robustcheck.solvers.judging.claims import stored_claim
from robustcheck.solvers.judging.resolution import NEGLIGIBLE, error_floor
from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.recheck import FORMAT, Proven, digest, known_statements, prove

from robustcheck.base.storage import Unparsable, read_document, require_version

LATEST_VERSION = 2
# Holds a complex matrix of order 4096, the largest that the solvers take.
MAX_BYTES = 2**30
# Stored bounds this many times wider than the evidence have been loosened on purpose.
_LOOSENED = 100
# Version 1 of these kinds comes from a translation of CVXPY problems that had faults.
_TRANSLATED_KINDS = "cone-program", "quadratic-program"
_TRANSLATION_WARNING = (
    " (a version 1 file, whose program may differ from the CVXPY problem that it came from: "
    "docs/certificates.md, 'Certificates to run again', lists the problems concerned)"
)


@dataclass(frozen=True)
class Recheck:
    """Whether a certificate is valid, and in `reason` what it proves or why it does not."""

    valid: bool
    reason: str

    def __bool__(self) -> bool:
        return self.valid


def recheck(path: str | Path) -> Recheck:
    """Re-verify a certificate with no solver. InputError means that the file is not one."""
    try:
        document = read_document(path, FORMAT, LATEST_VERSION, MAX_BYTES)
    except Unparsable as error:
        return Recheck(False, str(error))
    if kind := known_statements().get(str(document.get("problem"))):
        require_version(path, document["version"], kind.version)
    try:
        with np.errstate(all="ignore"):
            finding = _finding(document)
    except ProofError as error:
        return Recheck(False, str(error))
    except (LookupError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
        return Recheck(False, f"an entry is missing or malformed ({type(error).__name__}: {error})")
    except MemoryError:
        return Recheck(False, "checking it needs more memory than this machine has")
    if document.get("sha256") != digest(document):
        return Recheck(False, "the file was changed after it was written: its SHA-256 differs")
    return Recheck(True, finding)


def _finding(document: dict[str, Any]) -> str:
    """Say what the certificate shows, or raise ProofError."""
    proven = prove(document)
    statement = proven.statement
    finding = f"{proven.lower!r} <= {statement.kind} <= {proven.upper!r}"
    if document["version"] == 1 and statement.kind in _TRANSLATED_KINDS:
        finding += _TRANSLATION_WARNING
    if document["claim"] is None:
        return finding
    claim = stored_claim(document["claim"], statement, proven.lengths)
    verdict, detail = claim.judged(statement, proven.lower, proven.upper, _floor(proven))
    # Earlier releases left an answer of exactly 0 undecided, however far off it was.
    was_left_open = claim.verdict is Verdict.INCONCLUSIVE and np.array_equal(claim.answer, 0.0)
    if verdict != claim.verdict and not (was_left_open and verdict is Verdict.REFUTED):
        raise ProofError(f"the recorded verdict is '{claim.verdict}', but the answer {detail}")
    return f"{finding}; the claimed answer {detail}: {verdict} on this input"


def _floor(proven: Proven) -> float:
    """Compute the floor of relative errors afresh from the evidence."""
    statement, point = proven.statement, proven.point
    floor = error_floor(statement, point, proven.lower, proven.upper)
    below, above = proven.narrowest
    if proven.upper - proven.lower > _LOOSENED * (above - below):
        # Loosened bounds must not make an optimum count as 0.
        floor = min(floor, error_floor(statement, point, below, above))
    stored = getattr(statement, "least_unit", floor)
    if not math.isclose(max(stored, NEGLIGIBLE), floor, rel_tol=1e-6):
        raise ProofError(f"the evidence gives a least unit of {floor}, not {stored}")
    return floor
