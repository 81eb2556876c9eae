"""Hints from a small change to the formula that makes it hold on every ordinary case."""

from collections.abc import Callable, Iterator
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


# Factors that point to a cause. A fitted one is replaced by any of these that also mends.
_NAMED = {
    2.0: "2",
    4.0: "4",
    2**0.5: "√2",
    np.pi: "π",
    np.log(2): "ln 2: look at the base of a logarithm",
    np.log(10): "ln 10: look at the base of a logarithm",
}
# The share of the probes on which a repaired formula must hold. On the rest nothing can be told.
_MOST = 0.8


def _mends(prober: Prober, repaired: Callable[[Case], Formula]) -> int:
    """Return on how many probes the repaired formula holds: 0 if one refutes it."""
    count, cured = 0, 0
    for case in sorted(prober.pool, key=lambda case: case.verdict is Verdict.HOLDS):
        formula = prober.trial.asked(repaired(case))
        verdict = judge(formula, prober.problem, inputs_of(case), case.truth).verdict
        if verdict is Verdict.REFUTED:
            return 0
        count += verdict is Verdict.HOLDS
        cured += verdict is Verdict.HOLDS and case.verdict is Verdict.REFUTED
    is_enough = count >= _MOST * len(prober.pool) and cured >= _MOST * len(prober.failing)
    return count if is_enough else 0


def _holds(count: int) -> str:
    return f"holds on all {count} ordinary inputs tried"


def _changed(prober: Prober, change: Callable[[Case, Any], Any]) -> Callable[[Case], Formula]:
    problem, formula = prober.problem, prober.trial.formula
    return lambda case: problem.changed_formula(formula, case, partial(change, case))


def usual_slip(prober: Prober) -> Hint | None:
    def applied(change: Callable[[Any], Any], _: Case, answer: Any) -> Any:
        return change(answer)

    for kind, change, finding in prober.problem.repairs():
        if count := _mends(prober, _changed(prober, partial(applied, change))):
            return Hint(kind, f"{_holds(count)} {finding}")
    return None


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
    with np.errstate(all="ignore"):
        ratio = prober.problem.lost_factor(case)
    if not 0 < ratio < np.inf:
        return
    allowed = max(3 * case.width, prober.problem.tolerance)
    candidates = [(f"multiplied by {name}", value) for value, name in _NAMED.items()]
    candidates += [(f"divided by {name}", 1 / value) for value, name in _NAMED.items()]
    candidates = [
        each
        for each in [("multiplied by 1", 1.0), *candidates]
        if abs(each[1] / ratio - 1) < allowed
    ]
    fitted = f"multiplied by {ratio:.6g}" if ratio > 1 else f"divided by {1 / ratio:.6g}"
    for text, constant in (*candidates, (fitted, ratio)):
        yield text, partial(lambda value, _: value, constant)
        if prober.problem.claims is Claims.VALUE:
            negated = text.replace(" by ", " by -")
            yield negated, partial(lambda value, _: value, -constant)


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

    def scaled(by: Factor, case: Case, answer: Any) -> Any:
        return answer * by(inputs_of(case))

    for text, by in (*_size_factors(prober), *_fitted_constant(prober)):
        if count := _mends(prober, _changed(prober, partial(scaled, by))):
            return Hint(HintKind.FACTOR, f"{_holds(count)} once its answer is {text}")

    def misled(quantity: str, change: Callable[[Inputs, Any], Any], _: Case) -> Formula:
        return lambda *inputs: prober.trial.formula(
            *variations.changed(inputs, quantity, partial(change, inputs))
        )

    for quantity in variations.quantities(inputs_of(prober.pool[0])):
        for text, change in _input_changes(prober):
            if count := _mends(prober, partial(misled, quantity, change)):
                return Hint(
                    HintKind.FACTOR,
                    f"{_holds(count)} once {quantity} is {text} wherever the formula uses it",
                )
    return None


def infeasible(prober: Prober) -> Hint | None:
    def rescaled(case: Case) -> Formula:
        if case.fault is not Fault.INFEASIBLE:
            return prober.trial.formula
        return prober.problem.changed_formula(
            prober.trial.formula, case, lambda _: prober.problem.made_feasible(case)
        )

    is_infeasible = any(case.fault is Fault.INFEASIBLE for case in prober.failing)
    if not (count := is_infeasible and _mends(prober, rescaled)):
        return None
    return Hint(
        HintKind.INFEASIBLE,
        f"right but infeasible: it {_holds(count)} once its answer is rescaled to meet the "
        "constraint. Look for a missing normalisation",
    )
