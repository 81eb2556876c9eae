"""Calling a formula on one input, and judging its answer."""

import copy
import inspect
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from robustcheck.arrays import choice
from robustcheck.errors import InputError
from robustcheck.model import Design
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.proof.comparison import Claims, Comparison, Verdict
from robustcheck.verification.answers import real_part
from robustcheck.verification.case import Case, Fault
from robustcheck.verification.literal import entries, literal, outline
from robustcheck.verification.problem import TOLERANCE, Inputs, Problem

Formula = Callable[..., Any]


class CannotRun(InputError):
    """A formula could not be evaluated, for a reason that says nothing about its truth."""


def fitted(role: str, function: Formula, problem: Problem) -> Formula:
    """Return `function` taking the problem's arguments in order, or say why it cannot.

    A function that cannot be called is a mistake in the call, not a refuted derivation.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is {problem!r:.60}. Pass one of robustcheck.verification.problems, "
            "such as problems.worst_case_mse."
        )
    names = problem.arguments
    wanted = f"{problem.name} needs a function of ({', '.join(names)})"
    if not callable(function):
        raise InputError(f"{role} is {function!r:.60}, but {wanted}.")
    try:
        signature = inspect.signature(function)
    except ValueError:  # some built-in functions have none
        return function
    with suppress(TypeError):  # the same names in another order are matched by name
        signature.bind(**dict.fromkeys(names))
        if set(names) <= set(signature.parameters):
            return lambda *inputs: function(**dict(zip(names, inputs, strict=True)))
    try:
        signature.bind(*names)
    except TypeError:
        raise InputError(
            f"{role} takes ({', '.join(signature.parameters)}), but {wanted}."
        ) from None
    return function


def call(function: Formula, inputs: Inputs) -> Any:
    """Call a user's function on copies. A warning, such as for a masked 0/0, is no fault."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return function(*copy.deepcopy(inputs))


def judge(formula: Formula, problem: Problem, inputs: Inputs, enclosure: Enclosure) -> Case:
    answer, fault, reason = _answer(formula, problem, inputs, enclosure.floor)
    found = Comparison(np.nan, np.inf, enclosure.relative_width)
    if fault is None:
        found = problem.compare(inputs, enclosure, problem.claims, answer)
        if found.verdict(problem.tolerance) is Verdict.REFUTED:
            fault = Fault.INFEASIBLE if found.infeasible else Fault.WRONG
        reason = _finding(problem, inputs, answer, found)
    elif enclosure.point is None:  # the problem may have no solution for the formula to give
        found, fault = Comparison(np.nan, 0.0, np.inf), None
    return Case(
        inputs=dict(zip(problem.arguments, inputs, strict=True)),
        answer=answer,
        value=found.value,
        enclosure=enclosure,
        verdict=found.verdict(problem.tolerance),
        gap=found.gap,
        width=found.doubt,
        fault=fault,
        reason=f"{reason}; the true value {_truth(enclosure)}",
        claims=problem.claims,
        tolerance=problem.tolerance,
        conventions=problem.conventions,
    )


def replay(
    formula: Formula, problem: Problem, *inputs: Any, engine: Engine | str = Engine.REFERENCE
) -> Case:
    """Judge a formula on the given arguments, or on those of one earlier Case."""
    formula = fitted("formula", formula, problem)
    if len(inputs) == 1 and isinstance(inputs[0], Case):
        inputs = tuple(inputs[0].inputs.values())
    if len(inputs) != len(problem.arguments):
        raise InputError(
            f"Give a Case, or the formula's arguments: {', '.join(problem.arguments)}."
        )
    inputs = tuple(np.array(value) if isinstance(value, list) else value for value in inputs)
    return judge(
        formula, problem, inputs, problem.enclose(inputs, choice("engine", engine, Engine))
    )


def _answer(
    formula: Formula, problem: Problem, inputs: Inputs, floor: float
) -> tuple[Any, Fault | None, str]:
    try:
        raw = call(formula, inputs)
    except CannotRun:
        raise
    except (Exception, SystemExit) as error:
        if type(error) is NameError or isinstance(error, ImportError):
            raise CannotRun(f"The formula cannot run: {error}. Mend that first.") from error
        return None, Fault.RAISED, f"the formula raised {type(error).__name__}: {error}"
    try:
        answer = problem.read(inputs, raw)
        answer = answer if problem.claims is Claims.POINT else real_part(answer, floor)
    except InputError as error:
        return None, Fault.MALFORMED, f"the formula gave no usable answer: {error}"
    if not isinstance(answer, Design) and not np.isfinite(answer).all():
        return answer, Fault.NOT_FINITE, f"the formula gives {_brief(answer)}, which is not finite"
    return answer, None, ""


def _brief(answer: Any) -> str:
    return literal(answer, 4) if entries(answer) <= 4 else outline(answer)


def _finding(problem: Problem, inputs: Inputs, answer: Any, found: Comparison) -> str:
    if problem.claims is not Claims.POINT:
        return f"the formula gives {found.value:.7g}"
    finding = f"the formula gives {_brief(answer)}, which attains {found.value:.7g}"
    if found.infeasible:
        finding += f" and is infeasible ({problem.violation(inputs, answer)})"
    return finding


def _truth(enclosure: Enclosure) -> str:
    lower, upper = f"{enclosure.lower:.7g}", f"{enclosure.upper:.7g}"
    if lower == upper:
        return f"is {lower}"
    if lower == "-inf" and upper == "inf":
        return "could not be bounded"
    if (size := max(-enclosure.lower, enclosure.upper)) <= TOLERANCE * enclosure.floor:
        return f"is 0, to within {size:.0e}"
    return f"lies in [{enclosure.lower:.9g}, {enclosure.upper:.9g}]"
