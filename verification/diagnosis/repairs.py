"""Hints from a small change to the formula that makes it hold on every ordinary case."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from robustcheck.arrays import divide, phase
from robustcheck.model import Design
from robustcheck.solvers.proof.comparison import Claims
from robustcheck.solvers.proof.posed import PosedBall
from robustcheck.solvers.proof.worst_error import WorstMse
from robustcheck.solvers.proof.worst_wider import WorstMseWider
from robustcheck.verification.case import Case, Fault, Verdict
from robustcheck.verification.diagnosis import variations
from robustcheck.verification.diagnosis.prober import Prober, inputs_of
from robustcheck.verification.hint import Hint, HintKind
from robustcheck.verification.judging import Formula, judge
from robustcheck.verification.problem import Inputs

Factor = Callable[[Inputs], float]
_POWERS = {0.5: "√{}", 1: "{}", 2: "{}²"}


def _mends(prober: Prober, repaired: Callable[[Case], Formula]) -> bool:
    """Whether the repaired formula holds on the whole pool. The failing cases go first."""
    return all(
        judge(repaired(case), prober.problem, inputs_of(case), case.enclosure).verdict
        is Verdict.HOLDS
        for case in sorted(prober.pool, key=lambda case: case.verdict is Verdict.HOLDS)
    )


def _answering(change: Callable[[Case], Any]) -> Callable[[Case], Formula]:
    return lambda case: lambda *_: change(case)


def _size_factors(prober: Prober) -> Iterator[tuple[str, Factor]]:
    names = prober.problem.arguments

    def power_of(size: str, power: float, inputs: Inputs) -> float:
        return float(variations.sizes(names, inputs)[size] ** power)

    for size in variations.sizes(names, inputs_of(prober.pool[0])):
        for power, text in _POWERS.items():
            yield f"multiplied by {text.format(size)}", partial(power_of, size, power)
            yield f"divided by {text.format(size)}", partial(power_of, size, -power)


def _fitted_constant(prober: Prober) -> Iterator[tuple[str, Factor]]:
    case = max(prober.failing, key=lambda case: case.gap if np.isfinite(case.gap) else -1)
    truth = case.enclosure.point if prober.problem.claims is Claims.POINT else case.enclosure.upper
    with suppress(TypeError, ValueError), np.errstate(all="ignore"):  # a Design has no norm
        ratio = float(np.linalg.norm(truth) / np.linalg.norm(case.answer))
        if not 0 < ratio < np.inf:
            return
        for constant in (ratio, -ratio) if prober.problem.claims is Claims.VALUE else (ratio,):
            text = (
                f"multiplied by {constant:.6g}" if ratio > 1 else f"divided by {1 / constant:.6g}"
            )
            yield text, partial(lambda value, _: value, constant)


def _input_changes(prober: Prober) -> Iterator[tuple[str, Callable[[Inputs, Any], Any]]]:
    def times(factor: Factor, inputs: Inputs, value: Any) -> Any:
        return value * factor(inputs)

    factors = list(_size_factors(prober))
    for text, constant in (("2", 2.0), ("√2", 2**0.5)):
        factors.append((f"multiplied by {text}", partial(lambda c, _: c, constant)))
        factors.append((f"divided by {text}", partial(lambda c, _: 1 / c, constant)))
    if variations.scenario_of(inputs_of(prober.pool[0])):
        factors.append(("divided by P", lambda inputs: 1 / inputs[0].total_power))
    for text, by in factors:
        yield text, partial(times, by)
    yield "squared", lambda _, value: value**2
    yield "replaced by its root", lambda _, value: value**0.5


def factor(prober: Prober) -> Hint | None:
    if prober.problem.claims not in (Claims.VALUE, Claims.POINT):  # a larger bound always holds
        return None
    if all(case.answer is None for case in prober.failing):
        return None
    names, holds = (
        prober.problem.arguments,
        f"holds on all {len(prober.pool)} ordinary inputs tried",
    )

    def scaled(by: Factor, case: Case) -> Any:
        return case.answer * by(inputs_of(case))

    for text, by in (*_size_factors(prober), *_fitted_constant(prober)):
        if _mends(prober, _answering(partial(scaled, by))):
            return Hint(HintKind.FACTOR, f"{holds} once its answer is {text}")

    def misled(quantity: str, change: Callable[[Inputs, Any], Any], _: Case) -> Formula:
        return lambda *inputs: prober.trial.formula(
            *variations.changed(names, inputs, quantity, partial(change, inputs))
        )

    for quantity in variations.quantities(names, inputs_of(prober.pool[0])):
        for text, change in _input_changes(prober):
            if _mends(prober, partial(misled, quantity, change)):
                return Hint(
                    HintKind.FACTOR,
                    f"{holds} once {quantity} is {text} wherever the formula uses it",
                )
    return None


def _made_feasible(case: Case) -> Any:
    """Rescale an infeasible answer onto the boundary of the feasible set."""
    answer, statement = case.answer, case.enclosure.statement
    if case.fault is not Fault.INFEASIBLE:
        return answer
    if isinstance(answer, Design):
        excess = np.sqrt(answer.transmit_power / case.inputs["scenario"].total_power)
        return replace(
            answer, rx_scale=answer.rx_scale * excess, tx_scales=answer.tx_scales / excess
        )
    if isinstance(statement, WorstMse):
        norms = np.linalg.norm(answer, axis=1)
        return answer * divide(statement.scenario.error_radius, norms, at_zero=0)[:, None]
    if isinstance(statement, PosedBall):
        return answer * statement.radius / np.linalg.norm(answer)
    if isinstance(statement, WorstMseWider):
        return answer
    if statement is None:  # any convex problem: match the length of the solvers' point
        solved = np.concatenate([np.ravel(part) for part in case.enclosure.point])
        return answer * np.linalg.norm(solved) / np.linalg.norm(answer)
    return phase(answer)


def infeasible(prober: Prober) -> Hint | None:
    if not _mends(prober, _answering(_made_feasible)):
        return None
    return Hint(
        HintKind.INFEASIBLE,
        f"right but infeasible: it holds on all {len(prober.pool)} ordinary inputs tried once its "
        "answer is rescaled to meet the constraint. Look for a missing normalisation",
    )
