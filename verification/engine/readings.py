"""A formula that can be called in several ways is refuted only in the way that suits it best.

A MATLAB function does not say whether it wants rows or columns, nor which output is its answer.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, Protocol, runtime_checkable

from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.engine.calling import CannotRun, Fault, Inputs
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.judging import judge
from robustcheck.verification.engine.trial import Trial

# How many refuted cases, and how many others, each reading is tried on. The largest tell most.
_PROBES = 6


class Reading(NamedTuple):
    rows: tuple[str, ...]
    outputs: tuple[int, ...]


class _Merit(NamedTuple):
    is_right: bool
    well_formed: int
    held: int


@runtime_checkable
class Ambiguous(Protocol):
    reading: Reading
    doubt: str

    @property
    def wanted(self) -> str: ...

    def readings(self, inputs: Inputs) -> Iterator[Reading]: ...

    def explain(self) -> tuple[str, ...]: ...


def _merit(cases: list[Case]) -> _Merit:
    return _Merit(
        all(case.verdict is not Verdict.REFUTED for case in cases),
        sum(case.fault not in (Fault.MALFORMED, Fault.RAISED) for case in cases),
        sum(case.verdict is Verdict.HOLDS for case in cases),
    )


def reread(formula: Ambiguous, trial: Trial) -> bool:
    """Move to a reading that does better on a trial's cases, and say whether there was one."""
    refuted, held = (
        sorted(trial.having(each), key=lambda case: -case.size)[:_PROBES]
        for each in (Verdict.REFUTED, Verdict.HOLDS)
    )
    current, cases = formula.reading, [*refuted, *held]
    readings = list(formula.readings(tuple(cases[0].inputs.values())))
    # Another output is looked at only if the first cannot be the answer, never because it is wrong.
    malformed = [case for case in refuted if case.fault is Fault.MALFORMED]
    merits = {current: _merit(cases)}
    for reading in readings:
        if reading != current and (malformed or reading.outputs == current.outputs):
            formula.reading = reading
            with suppress(CannotRun):
                merits[reading] = _merit(
                    [
                        judge(trial.asked(), trial.problem, tuple(case.inputs.values()), case.truth)
                        for case in cases
                    ]
                )
    formed = [each.outputs for each in merits if merits[each].well_formed == len(cases)]
    # Of several later outputs that could be the answer, any may be meant.
    allowed = [current.outputs] if current.outputs in formed or not formed else formed
    formula.reading = max(
        (each for each in merits if each.outputs in allowed), key=merits.__getitem__
    )
    if malformed and not formed and len({each.outputs for each in readings}) > 1:
        raise CannotRun(
            f"None of the function's outputs is an answer: {malformed[0].reason}. Write "
            f"`{formula.wanted}`."
        )
    return formula.reading != current
