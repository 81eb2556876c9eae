"""Hints from a small change to the formula that makes it hold on every ordinary case."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.calling import Fault, Formula, Inputs
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.hint import Hint, HintKind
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
    np.log2(10): "log2(10): look at the base of a logarithm",
}
# Changes of unit, for an input or for the answer.
_UNITS: dict[str, Callable[[Any], Any]] = {
    "converted from decibels, as 10^(x/10)": lambda x: 10 ** (x / 10),
    "converted from decibels, as 10^(x/20)": lambda x: 10 ** (x / 20),
    "converted from dBm to watts": lambda x: 10 ** (x / 10 - 3),
    "converted to decibels, as 10·log10(x)": lambda x: 10 * np.log10(x),
    "converted to decibels, as 20·log10(x)": lambda x: 20 * np.log10(x),
    "converted from degrees": np.radians,
    "replaced by its reciprocal": lambda x: 1 / x,
}
_KINDS = {
    "negated": HintKind.SIGN,
    "conjugated": HintKind.CONJUGATE,
    "transposed": HintKind.TRANSPOSE,
}
_OF_ANSWER: dict[str, Callable[[Any], Any]] = {
    "squared: look for an amplitude in place of a power": lambda x: x**2,
    "replaced by its root: look for a power in place of an amplitude": lambda x: x**0.5,
    **_UNITS,
}


def _holds(count: int) -> str:
    return f"holds on all {count} ordinary inputs tried"


def _changed(prober: Prober, change: Callable[[Case, Any], Any]) -> Callable[[Case], Formula]:
    adapter, formula = prober.adapter, prober.trial.formula
    return lambda case: adapter.changed_formula(formula, case, partial(change, case))


def _applied(change: Callable[[Any], Any], _: Case, answer: Any) -> Any:
    return change(answer)


def usual_slip(prober: Prober) -> Hint | None:
    for kind, change, finding in prober.adapter.repairs():
        if count := prober.mends(_changed(prober, partial(_applied, change))):
            return Hint(kind, f"{_holds(count)} {finding}")
    return None


def _size_factors(prober: Prober) -> Iterator[tuple[str, Factor]]:
    variations = prober.variations

    def power_of(size: str, power: float, inputs: Inputs) -> float:
        return float(variations.sizes(inputs)[size] ** power)

    for size in variations.sizes(prober.typical):
        for power, text in _POWERS.items():
            yield f"multiplied by {text.format(size)}", partial(power_of, size, power)
            yield f"divided by {text.format(size)}", partial(power_of, size, -power)


def _fitted_constant(prober: Prober) -> Iterator[tuple[str, Factor]]:
    case = max(prober.failing, key=lambda case: case.gap if np.isfinite(case.gap) else -1)
    with np.errstate(all="ignore"):
        ratio = prober.adapter.lost_factor(case)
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
    yield "negated", lambda _, value: -value
    yield "conjugated", lambda _, value: np.conj(value)
    yield "transposed", lambda _, value: np.transpose(value)
    for text, change in _UNITS.items():
        yield text, partial(lambda change, _, value: change(value), change)


def _can_be_scaled(prober: Prober) -> bool:
    """A larger bound always holds."""
    return prober.problem.claims in (Claims.VALUE, Claims.POINT) and any(
        case.answer is not None for case in prober.failing
    )


def factor(prober: Prober) -> Hint | None:
    if not _can_be_scaled(prober):
        return None

    def scaled(by: Factor, case: Case, answer: Any) -> Any:
        return answer * by(inputs_of(case))

    for text, by in (*_size_factors(prober), *_fitted_constant(prober)):
        if count := prober.mends(_changed(prober, partial(scaled, by))):
            return Hint(HintKind.FACTOR, f"{_holds(count)} once its answer is {text}")

    for text, change in _OF_ANSWER.items():
        if count := prober.mends(_changed(prober, partial(_applied, change))):
            return Hint(HintKind.FACTOR, f"{_holds(count)} once its answer is {text}")
    return None


def misread_input(prober: Prober) -> Hint | None:
    # With a changed input, it may be another sound iteration.
    if prober.adapter.admits_many or not _can_be_scaled(prober):
        return None
    variations = prober.variations

    def misled(quantity: str, change: Callable[[Inputs, Any], Any], _: Case) -> Formula:
        return lambda *inputs: prober.trial.formula(
            *variations.changed(inputs, quantity, partial(change, inputs))
        )

    for quantity in variations.quantities(prober.typical):
        for text, of_input in _input_changes(prober):
            if count := prober.mends(partial(misled, quantity, of_input)):
                return Hint(
                    _KINDS.get(text, HintKind.FACTOR),
                    f"{_holds(count)} once {quantity} is {text} wherever the formula uses it",
                )
    return None


def infeasible(prober: Prober) -> Hint | None:
    def rescaled(case: Case) -> Formula:
        if case.fault is not Fault.INFEASIBLE:
            return prober.trial.formula
        return prober.adapter.changed_formula(
            prober.trial.formula, case, lambda _: prober.adapter.made_feasible(case)
        )

    is_infeasible = any(case.fault is Fault.INFEASIBLE for case in prober.failing)
    if not (count := is_infeasible and prober.mends(rescaled)):
        return None
    return Hint(
        HintKind.INFEASIBLE,
        f"right but infeasible: it {_holds(count)} once its answer is rescaled to meet the "
        "constraint. Look for a missing normalisation or clip",
    )
