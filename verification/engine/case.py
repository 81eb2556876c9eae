"""One input, a formula's answer to it, and the verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.certificates.writing import write_certificate
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.claims import StoredClaim
from robustcheck.solvers.judging.verdicts import Claims, Evidence
from robustcheck.solvers.judging.verdicts import Verdict as Verdict
from robustcheck.solvers.proof.statement import Optimum
from robustcheck.verification.engine.calling import Fault, Inputs
from robustcheck.verification.engine.matlab_values import Conventions, arguments_to_matlab

from robustcheck.base.arrays import RealArray
from robustcheck.base.codec import encode
from robustcheck.base.literal import entries, literal, outline
from robustcheck.base.records import Record
from robustcheck.base.storage import replacing

_MAT_FORMAT = {"format": "robustcheck-counterexample", "version": 1.0}
# Inputs with more numbers than this are outlined, not printed.
_MOST_PRINTED = 80


class Curve(NamedTuple):
    """A function's values at shares of the way along a segment. Those `marked` refute."""

    shares: RealArray
    values: RealArray
    marked: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Judgement:
    """What a problem says of one answer.

    Attributes:
        reason: The finding in a sentence.
        answer: What the formula returned, or None if it raised or the answer was malformed.
        value: The answer, or the objective there if it is a point; NaN if there is none.
        enclosure: Where the true value lies.
        gap: The relative distance from `value` to the enclosure; inf if there is no value.
        width: The enclosure's relative width, as far as it bears on the claim.
        fault: Why it is refuted, or None. A problem may leave it None for a wrong value.
        notes: What else someone who quotes the verdict should know.
        evidence: What it rests on. A problem may leave it None for its usual kind.
        history: The objective along the path of an iteration.
        curve: The formula along a segment, where its shape is claimed.
        is_blank: Whether it holds as 0 = 0, which underflow would give to any formula.
        is_disputed: Whether a function gave other values in ball arithmetic than in floats.
        is_excluded: Whether it is no case after all, because `where` does not admit its solution.
        constant: What both sides give, if that is a value that shows nothing when it is always so.
        margin: How far, relatively, an inequality is from failing. inf if it touches.
    """

    verdict: Verdict
    reason: str
    answer: Any = None
    value: float = np.nan
    enclosure: Enclosure = field(default_factory=Enclosure.unproven)
    gap: float = 0.0
    width: float = 0.0
    fault: Fault | None = None
    notes: tuple[str, ...] = ()
    evidence: Evidence | None = None
    history: tuple[float, ...] = field(default=(), repr=False)
    curve: Curve | None = field(default=None, repr=False)
    is_blank: bool = field(default=False, repr=False)
    is_disputed: bool = field(default=False, repr=False)
    is_excluded: bool = field(default=False, repr=False)
    constant: str | None = field(default=None, repr=False)
    margin: float = field(default=np.inf, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Case(Judgement):
    """One input, and the Judgement on the formula's answer to it.

    Attributes:
        inputs: The formula's arguments by name: `formula(*case.inputs.values())` repeats the call,
            if the formula takes them all. A shape adds further draws of its variable.
    """

    inputs: Mapping[str, Any]
    claims: Claims = field(repr=False)
    tolerance: float = field(repr=False)
    conventions: Conventions = field(repr=False)
    # Kept, so that another formula can be judged on these inputs at no further cost.
    truth: Any = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"truth": None}  # it may hold the user's functions

    @property
    def size(self) -> int:
        """How many numbers the inputs hold."""
        return sum(map(entries, self.inputs.values()))

    def outline(self) -> str:
        """The first record gives the sizes of any others."""
        others = [name for name, value in self.inputs.items() if isinstance(value, Record)][1:]
        shown = (item for item in self.inputs.items() if item[0] not in others)
        return ", ".join(f"{name}: {outline(value)}" for name, value in shown)

    def __str__(self) -> str:
        if self.size > _MOST_PRINTED:
            return f"{self.outline()}\n{self.reason}"
        given = [f"{name} = {literal(value)}" for name, value in self.inputs.items()]
        return "\n".join([*given, self.reason])

    def to_json(self) -> dict[str, Any]:
        """Return the case as plain data, with the inputs bit for bit."""
        numbers = {
            "value": self.value,
            "lower": self.enclosure.lower,
            "upper": self.enclosure.upper,
            "gap": self.gap,
        }
        return {
            "verdict": self.verdict,
            "fault": self.fault,
            "reason": self.reason,
            **{name: json_number(number) for name, number in numbers.items()},
            "evidence": self.evidence,
            "rigorous": self.enclosure.rigorous,
            "inputs": {name: _encoded(value) for name, value in self.inputs.items()},
        }

    def save_certificate(self, path: str | Path) -> None:
        """Write the enclosure and the answer, for `recheck` to verify."""
        claims, answer = self.claims, np.nan if self.answer is None else self.answer
        if claims is not Claims.POINT:
            answer = float(self.value if np.isfinite(self.value) else np.real(answer))
        elif not isinstance(self.enclosure.statement, Optimum):
            claims, answer = Claims.VALUE, self.value  # a recheck can judge only what it attains
        claim = StoredClaim(claims, answer, self.tolerance, self.verdict)
        write_certificate(self.enclosure, path, claim)

    def save_mat(self, path: str | Path) -> None:
        """Write the inputs as a MATLAB formula receives them, and the bounds on the true value."""
        import scipy.io  # slow to import, and rarely needed

        about = _MAT_FORMAT | {"lower": self.enclosure.lower, "upper": self.enclosure.upper}
        variables = arguments_to_matlab(self.inputs, self.conventions)
        with replacing(path) as file:
            scipy.io.savemat(file, variables | {"robustcheck": about})


def inputs_of(case: Case) -> Inputs:
    return tuple(case.inputs.values())


def holds(found: Judgement | None) -> bool:
    return found is not None and found.verdict is Verdict.HOLDS


def fails(found: Judgement | None) -> bool:
    return found is not None and found.verdict is Verdict.REFUTED


def _encoded(value: Any) -> Any:
    try:
        return encode(value)
    except TypeError:
        return {"repr": repr(value)}


def json_number(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None
