"""Hints from a small change to the formula that makes it hold on every ordinary case."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from robustcheck.solvers.proof.verdicts import Claims, Verdict
from robustcheck.verification.engine.calling import Fault, Formula, Inputs
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.hint import Hint, HintKind
from robustcheck.verification.engine.judging import judge
from robustcheck.verification.hints.prober import Prober, inputs_of
from robustcheck.verification.hints.variations import Factor

_POWERS = {0.5: "√{}", 1: "{}", 2: "{}²"}


def _mends(prober: Prober, repaired: Callable[[Case], Formula]) -> bool:
    """Whether the repaired formula holds on the whole pool. The failing cases go first."""
    return all(
        judge(repaired(case), prober.problem, inputs_of(case), case.truth).verdict is Verdict.HOLDS
        for case in sorted(prober.pool, key=lambda case: case.verdict is Verdict.HOLDS)
    )


def _answering(change: Callable[[Case], Any]) -> Callable[[Case], Formula]:
    return lambda case: lambda *_: change(case)


def _size_factors(prober: Prober) -> Iterator[tuple[str, Factor]]:
    variations = prober.variations

    def power_of(size: str, power: float, inputs: Inputs) -> float:
        return float(variations.sizes(inputs)[size] ** power)

    for size in variations.sizes(inputs_of(prober.pool[0])):
        for power, text in _POWERS.items():
            yield f"multiplied by {text.format(size)}", partial(power_of, size, power)
            yield f"divided by {text.format(size)}", partial(power_of, size, -power)


def _fitted_constant(prober: Prober) -> Iterator[tuple[str, Factor]]:
    case = max(prober.failing, key=lambda case: case.gap if np.isfinite(case.gap) else -1)
    truth = prober.problem.right_answer(case)
    with suppress(TypeError, ValueError), np.errstate(all="ignore"):  # a record has no norm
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
    for text, by in (*factors, *prober.variations.factors()):
        yield text, partial(times, by)
    yield "squared", lambda _, value: value**2
    yield "replaced by its root", lambda _, value: value**0.5


def factor(prober: Prober) -> Hint | None:
    if prober.problem.claims not in (Claims.VALUE, Claims.POINT):  # a larger bound always holds
        return None
    if all(case.answer is None for case in prober.failing):
        return None
    variations = prober.variations
    holds = f"holds on all {len(prober.pool)} ordinary inputs tried"

    def scaled(by: Factor, case: Case) -> Any:
        return case.answer * by(inputs_of(case))

    for text, by in (*_size_factors(prober), *_fitted_constant(prober)):
        if _mends(prober, _answering(partial(scaled, by))):
            return Hint(HintKind.FACTOR, f"{holds} once its answer is {text}")

    def misled(quantity: str, change: Callable[[Inputs, Any], Any], _: Case) -> Formula:
        return lambda *inputs: prober.trial.formula(
            *variations.changed(inputs, quantity, partial(change, inputs))
        )

    for quantity in variations.quantities(inputs_of(prober.pool[0])):
        for text, change in _input_changes(prober):
            if _mends(prober, partial(misled, quantity, change)):
                return Hint(
                    HintKind.FACTOR,
                    f"{holds} once {quantity} is {text} wherever the formula uses it",
                )
    return None


def infeasible(prober: Prober) -> Hint | None:
    def rescaled(case: Case) -> Any:
        return prober.problem.made_feasible(case) if case.fault is Fault.INFEASIBLE else case.answer

    if any(case.answer is None for case in prober.failing):
        return None
    if not _mends(prober, _answering(rescaled)):
        return None
    return Hint(
        HintKind.INFEASIBLE,
        f"right but infeasible: it holds on all {len(prober.pool)} ordinary inputs tried once its "
        "answer is rescaled to meet the constraint. Look for a missing normalisation",
    )
