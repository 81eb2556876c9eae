"""Hints from a change to the formula's answer, or to one of its inputs, that repairs it."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from robustcheck.verification.engine.calling import Fault, Formula, Inputs
from robustcheck.verification.engine.case import holds
from robustcheck.verification.engine.hint import Hint, HintKind
from robustcheck.verification.hints.prober import Prober
from robustcheck.verification.hints.variations import Change, Factor

_Described = tuple[HintKind, Change, str]

_POWERS = {0.5: "√{}", 1: "{}", 2: "{}²"}
_LOGARITHMS = {"ln 2": np.log(2), "ln 10": np.log(10), "log2(10)": np.log2(10)}
_CHANGES: list[_Described] = [
    (HintKind.SIGN, lambda x, _: -x, "negated"),
    (HintKind.TRANSPOSE, lambda x, _: np.transpose(x), "transposed"),
    (HintKind.FACTOR, lambda x, _: x * 2, "multiplied by 2"),
    (HintKind.FACTOR, lambda x, _: x / 2, "divided by 2"),
    (HintKind.FACTOR, lambda x, _: x**2, "squared"),
    (HintKind.FACTOR, lambda x, _: x**0.5, "replaced by its root"),
    (HintKind.FACTOR, lambda x, _: 10 ** (x / 10), "converted from decibels, as 10^(x/10)"),
    (HintKind.FACTOR, lambda x, _: np.radians(x), "converted from degrees"),
]


def _scalings(name: str, factor: Factor | float, power: float = 1) -> list[_Described]:
    def scaled(exponent: float, value: Any, inputs: Inputs) -> Any:
        return value * (factor(inputs) if callable(factor) else factor) ** exponent

    ways = {"multiplied": power, "divided": -power}
    return [(HintKind.FACTOR, partial(scaled, ways[way]), f"{way} by {name}") for way in ways]


def _candidates(prober: Prober) -> Iterator[tuple[HintKind, Formula, str]]:
    """Yield changed formulas, the likeliest first. A changed answer needs no new call."""

    def with_answer(change: Change, *inputs: Any) -> Any:
        if isinstance(answer := prober.formula(*inputs), tuple):
            return tuple(change(part, inputs) for part in answer)
        return change(np.asanyarray(answer), inputs)

    def with_input(quantity: str, change: Change, *inputs: Any) -> Any:
        changed = prober.variations.changed(inputs, quantity, lambda x: change(x, inputs))
        return prober.formula(*changed)

    for text, convert in prober.adapter.conventions().items():
        yield HintKind.CONVENTION, partial(with_answer, convert), f"in the convention {text}"
    changes, constants = list(_CHANGES), []
    for (name, size), power in product(prober.variations.factors().items(), _POWERS):
        changes += _scalings(_POWERS[power].format(name), size, power)
    for name, value in _LOGARITHMS.items():
        constants += _scalings(f"{name}: look at the base of a logarithm", value)
    case = min(prober.failing, key=lambda case: case.width)
    case = case if case.width else prober.rejudged(case, prober.formula) or case  # a sharper truth
    if case.value and 0 < abs(ratio := case.enclosure.upper / case.value) < np.inf:
        constants += _scalings(f"{ratio:.6g}", ratio)
    for kind, change, text in (*changes, *constants):
        yield kind, partial(with_answer, change), f"once its answer is {text}"
    for kind, change, text in (HintKind.CONJUGATE, lambda x, _: np.conj(x), "conjugated"), *changes:
        for quantity in prober.variations.quantities:
            finding = f"once {quantity} is {text} wherever the formula uses it"
            yield kind, partial(with_input, quantity, change), finding


def changed(prober: Prober) -> Hint | None:
    for kind, formula, finding in _candidates(prober) if prober.has_one_answer else ():
        if not prober.is_plainly_wrong(formula) and (count := prober.repaired_by(formula)):
            return Hint(kind, f"holds on all {count} ordinary inputs tried {finding}")
    return None


def infeasible(prober: Prober) -> Hint | None:
    for case in prober.failing:
        if case.fault is not Fault.INFEASIBLE or not holds(
            prober.rejudged(case, lambda *_, case=case: prober.adapter.made_feasible(case))
        ):
            return None
    return Hint(
        HintKind.INFEASIBLE,
        f"right but infeasible: it holds on all {len(prober.pool)} ordinary inputs tried once its "
        "answer is rescaled to meet the constraint. Look for a missing normalisation or clip",
    )
