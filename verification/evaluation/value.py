"""The one evaluator: a function's value, with an error bound that is found only when needed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.resolution import blind_spot
from robustcheck.verification.engine import answers
from robustcheck.verification.engine.calling import (
    Asked,
    Fault,
    Inputs,
    NoAnswer,
    Undecidable,
    Unsolved,
    call,
    defining,
    name_of,
    own_function,
)
from robustcheck.verification.evaluation.runs import (
    Bound,
    Read,
    by_balls,
    disturbed_values,
    estimated,
)

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief, literal
from robustcheck.base.tolerances import TOLERANCE

# Truth values count as the numbers 0 and 1.
_KINDS = "biufc"
# Floats and balls that agree to this share of the value ran the same code.
_SAME = 1e-9


@dataclass
class Evaluation:
    """A value, as an array. Once its error has been bounded, it is the middle of that bound.

    Attributes:
        find_bound: Takes whether ball arithmetic is to be tried.
        proven: Its enclosure, if it is the optimum of a CVXPY problem.
    """

    value: AnyArray
    find_bound: Callable[[bool], Bound] = field(repr=False)
    proven: Enclosure | None = None
    is_truth_value: bool = False

    def __post_init__(self) -> None:
        self.computed, self.find_bound = self.value, cache(self.find_bound)

    def bound(self, with_balls: bool = False) -> Bound:
        found = self.find_bound(with_balls)
        self.value = found.value
        return found

    def image(self, of_value: Callable[[Any], Any], of_error: Callable[[Any], Any]) -> Evaluation:
        """Return its image under a linear map, given also what that does to an error."""

        def find_bound(with_balls: bool) -> Bound:
            found = self.bound(with_balls)
            value, error = np.asarray(of_value(found.value)), np.asarray(of_error(found.error))
            return found._replace(value=value, error=np.where(np.isnan(error), np.inf, error))

        return Evaluation(np.asarray(of_value(self.value)), find_bound, self.proven)

    def __str__(self) -> str:
        if self.proven:
            return f"a problem whose optimum {answers.in_words(self.proven)}"
        if self.is_truth_value:
            return brief(self.value.real.astype(bool))
        return literal(self.value, 7) if self.value.size == 1 else brief(self.value)


def evaluated(
    function: Any, inputs: Inputs, read: Read, raw: Any, *, are_exact: bool = False
) -> Evaluation:
    """Return the evaluation of a function that has returned `raw` on these inputs."""
    if answers.is_cvxpy_problem(raw):
        return _of_problem(raw).image(read, np.abs)
    if answers.has_problem(raw):
        return _with_optima(function, inputs, read, raw)
    value = read(raw)
    estimate = cache(partial(estimated, function, inputs, read, value, are_exact=are_exact))

    def find_bound(with_balls: bool) -> Bound:
        if not with_balls or not (found := by_balls(function, inputs, read, are_exact=are_exact)):
            return estimate()
        distance = np.abs(found.value - value)
        if np.all(distance <= _SAME * np.abs(value)):
            return found
        if estimate().is_random:
            return estimate()
        if np.all(distance <= found.error + estimate().error):
            return found
        # Either the estimate is too small, or the code acts otherwise on balls. Allow for both.
        error = estimate().error + found.error + distance
        return estimate()._replace(error=error, is_disputed=True)

    is_truth_value = getattr(raw, "dtype", type(raw)) == bool  # noqa: E721
    return Evaluation(value, find_bound, is_truth_value=is_truth_value)


def _with_optima(function: Any, inputs: Inputs, read: Read, raw: Any) -> Evaluation:
    """Evaluate a list in which some entries are problems."""
    optimum = cache(lambda problem: _of_problem(problem).bound())

    def read_optima(given: Any, errors: float = 0.0) -> AnyArray:
        return read(
            answers.with_problems(given, lambda x: optimum(x).value + errors * optimum(x).error)
        )

    def find_bound(with_balls: bool) -> Bound:
        rounding = estimated(function, inputs, read_optima, value)
        widths = np.nan_to_num(np.abs(read_optima(raw, 1.0) - value))
        return rounding._replace(error=rounding.error + widths)

    value = read_optima(raw)
    return Evaluation(value, find_bound)


def _of_problem(problem: Any) -> Evaluation:
    return of_enclosure(answers.optimum_of(problem))


def of_enclosure(found: Enclosure) -> Evaluation:
    """Return a problem's optimum with its error, or raise Unsolved."""
    lower, upper, error = found.lower, found.upper, 0.0
    if lower != upper:
        if not np.isfinite(upper - lower):
            notes = "; ".join(found.notes)
            raise Unsolved(f"a problem's optimum {answers.in_words(found)}: {notes}")
        rounded_zero = blind_spot(found.statement, lower, upper) if found.statement else 0
        error = (upper - lower) / 2 + max(TOLERANCE * found.floor, rounded_zero)
    bound = Bound(np.asarray((lower + upper) / 2), np.asarray(error))
    return Evaluation(bound.value, lambda _: bound, found)


def evaluate_reference(function: Callable[..., Any], inputs: Inputs) -> Evaluation:
    """Evaluate a function that defines the problem."""
    name = name_of(function)

    def read(raw: Any) -> AnyArray:
        with defining(function, inputs):
            return answers.numbers(raw, "a number, an array or a truth value", _KINDS)

    found = evaluated(function, inputs, read, own_function(function, *inputs))
    if np.isnan(found.value).any():
        raise Undecidable(f"{name} is not defined there")
    is_infinite = not (found.proven or np.isfinite(found.value).all())
    if is_infinite and _is_lost_to_rounding(function, inputs, read):
        raise Undecidable(f"{name} overflows there")
    return found


def exactly(value: AnyArray) -> Evaluation:
    return Evaluation(value, lambda _: Bound(value, np.zeros(value.shape), is_described=True))


def is_real(found: Evaluation) -> bool:
    """Whether no imaginary part is more than rounding."""
    parts = np.abs(found.value.imag)
    is_complex = parts > TOLERANCE * np.abs(found.value.real)
    return not (is_complex.any() and np.any(is_complex & (parts > found.bound().error)))


def evaluate_real(
    function: Callable[..., Any], inputs: Inputs, *, takes_arrays: bool = False
) -> Evaluation:
    """Evaluate a function that defines the problem, and that must give one real number, or some."""
    found = evaluate_reference(function, inputs)
    value = found.value
    if not (value.size == 1 or (takes_arrays and value.size)) or not is_real(found):
        wanted = "real numbers" if takes_arrays else "one real number"
        raise InputError(f"{name_of(function)} gives {brief(value)}, but must give {wanted}.")
    shape = () if value.size == 1 else value.shape
    return found.image(lambda each: each.real.reshape(shape), lambda each: each.reshape(shape))


def evaluate_answer(
    formula: Asked,
    inputs: Inputs,
    shape: tuple[int, ...],
    read: Read | None = None,
    *,
    infinite: Any = False,
) -> Evaluation:
    """Evaluate a formula, or raise NoAnswer, or Undecidable if floating point is to blame.

    Args:
        infinite: The entries in which an infinite answer is no failure.
    """

    def as_array(raw: Any) -> AnyArray:
        with answers.reading():
            return read(raw) if read else answers.read_array(raw, shape, _KINDS)

    try:
        found = evaluated(formula.formula, inputs, as_array, formula(*inputs))
        is_allowed = np.isfinite(found.value) | (infinite & ~np.isnan(found.value))
        if not (found.proven or is_allowed.all()):
            answers.require_finite(found.value)
    except NoAnswer as failure:
        is_malformed = failure.fault is Fault.MALFORMED
        if not is_malformed and _is_lost_to_rounding(formula.formula, inputs, as_array):
            raise Undecidable(f"{failure}, but only through rounding or a solver") from None
        if is_malformed and disturbed_values(formula.formula, inputs, as_array)[1].is_unbounded:
            raise Undecidable(f"{failure}, after a solver had failed") from None
        raise
    return found


def evaluate_attained(
    formula: Asked,
    inputs: Inputs,
    point: AnyArray,
    read: Read,
    value_at: Callable[[Any], Evaluation],
) -> Evaluation:
    """Return the value at a formula's point, with what the point's own error does to it."""
    try:
        value = value_at(point)
    except Unsolved:
        raise
    except Undecidable as cause:
        raise NoAnswer(Fault.NOT_FINITE, f"the formula gives {brief(point)}; {cause}") from None

    def attained(raw: Any) -> AnyArray:
        answers.require_finite(other := read(raw))
        return value_at(other).value

    def find_bound(with_balls: bool) -> Bound:
        own = value.bound(with_balls)
        step = estimated(formula.formula, inputs, attained, value.computed)
        if step.is_random:
            return own
        return own._replace(error=own.error + step.error, causes=own.causes + step.causes)

    return Evaluation(value.computed, find_bound)


def _is_lost_to_rounding(function: Any, inputs: Inputs, read: Read) -> bool:
    """Whether a failure on these inputs is one of floating point, or of a numerical routine."""
    runs, disturbance, _ = disturbed_values(function, inputs, read)
    if disturbance.is_unbounded or any(np.isfinite(run).all() for run in runs):
        return True

    def with_overflow_trapped(*copies: Any) -> None:
        with np.errstate(over="raise", under="raise"):
            function(*copies)

    try:
        call(with_overflow_trapped, inputs)
    except (Exception, SystemExit) as error:
        return isinstance(error, FloatingPointError | OverflowError)
    return False
