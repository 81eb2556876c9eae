"""A function's value on some inputs, with its uncertainty, which is measured only when needed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.resolution import blind_spot
from robustcheck.verification.engine.calling import Asked, Fault, Inputs, NoAnswer
from robustcheck.verification.problems import answers
from robustcheck.verification.problems.definition import own_function
from robustcheck.verification.problems.floating.noise import (
    JITTER,
    Undecidable,
    is_lost_to_rounding,
    noise,
)
from robustcheck.verification.problems.floating.refining import Estimate, refined
from robustcheck.verification.problems.floating.stand_ins import watched
from robustcheck.verification.problems.optimum import described

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief, literal
from robustcheck.base.tolerances import TOLERANCE

# Truth values count as the numbers 0 and 1.
_KINDS = "biufc"


@dataclass
class Reading:
    """A value, as an array.

    Attributes:
        measure: Returns how far each entry may be off, given the relative error that is suspected.
        proven: Its enclosure, if it is the optimum of a CVXPY problem.
        finer: Returns an estimate from many more digits, if there is one.
    """

    value: AnyArray
    measure: Callable[[float], RealArray] = field(repr=False)
    proven: Enclosure | None = None
    is_truth_value: bool = False
    finer: Callable[[], Estimate | None] | None = field(default=None, repr=False)
    is_refined: bool = False
    _radius: RealArray | None = None

    @classmethod
    def within(cls, value: Any, radius: Any) -> "Reading":
        array = np.asarray(value)
        return cls(array, lambda _: np.broadcast_to(radius, array.shape) * 1.0)

    def radius(self, gap: float = 1e-3) -> RealArray:
        if self._radius is None:
            self._radius = self.measure(gap)
        return self._radius

    @property
    def is_lost(self) -> bool:
        """Whether its uncertainty was measured, and is as large as some entry."""
        radius = self._radius
        return radius is not None and bool(np.any((radius > 0) & (np.abs(self.value) <= radius)))

    @cached_property
    def finer_estimate(self) -> Estimate | None:
        return self.finer() if self.finer else None

    def refine(self, *, regardless: bool = False) -> bool:
        """Take the finer estimate, and say whether that changed anything.

        Args:
            regardless: Even if it is beyond the uncertainty. Then either that was too small, or
                the code acts otherwise on our arrays.
        """
        if self.is_refined or not (found := self.finer_estimate):
            return False
        value, radius = found
        moved = np.abs(value - self.value) - JITTER * np.abs(value)
        # More digits that change nothing may not have reached the place where they were lost.
        radius = np.where(moved < 0, np.fmax(radius, self.radius()), radius)
        if regardless or np.all(moved <= self.radius() + radius):
            self.value, self._radius, self.is_refined = value, radius, True
        return self.is_refined

    def __str__(self) -> str:
        if self.proven:
            return f"a problem whose optimum {described(self.proven)}"
        if self.is_truth_value:
            return brief(self.value.real.astype(bool))
        return literal(self.value, 7) if self.value.size == 1 else brief(self.value)


def _of_problem(problem: Any) -> Reading:
    found = answers.optimum_of(problem)
    if found.lower == found.upper:
        return Reading(np.array(found.lower), lambda _: np.zeros(()), found)
    if not np.isfinite(found.upper - found.lower):
        raise Undecidable(f"a problem's optimum {described(found)}: {'; '.join(found.notes)}")
    middle, radius = (found.lower + found.upper) / 2, (found.upper - found.lower) / 2
    rounded_zero = blind_spot(found.statement, found.lower, found.upper) if found.statement else 0
    radius += max(TOLERANCE * found.floor, rounded_zero)
    return Reading(np.array(middle), lambda _: np.array(radius), found)


def _reading(
    raw: Any, read: Callable[[Any], AnyArray], function: Any, bare: Any, inputs: Inputs
) -> Reading:
    """`function` calls `bare`, which is the user's own."""

    def evaluate(moved: Inputs) -> AnyArray:
        return read(watched(lambda: function(*moved), bare))

    value = read(raw)
    measure = partial(noise, evaluate, inputs, value)
    is_truth_value = getattr(raw, "dtype", type(raw)) == bool  # noqa: E721
    finer = partial(refined, function, inputs, read)
    return Reading(value, measure, is_truth_value=is_truth_value, finer=finer)


def own_reading(function: Callable[..., Any], inputs: Inputs) -> Reading:
    """Read a function that defines the problem."""
    raw, name = own_function(function, *inputs), getattr(function, "__name__", "the function")
    if answers.is_cvxpy_problem(raw):
        return _of_problem(raw)

    def read(raw: Any) -> AnyArray:
        try:
            return answers.numbers(raw, "a number, an array or a truth value", _KINDS)
        except InputError as error:
            raise InputError(f"{name} cannot define a problem: {error}.") from None

    found = _reading(raw, read, partial(own_function, function), function, inputs)
    if np.isnan(found.value).any():
        raise Undecidable(f"{name} is not defined there")
    return found


def real_number(found: Reading, name: str) -> Reading:
    """Return a reading of a function that must give one real number."""
    value = found.value
    if value.size != 1 or (
        abs(value.imag) > TOLERANCE * abs(value.real) and abs(value.imag) > found.radius()
    ):
        raise InputError(f"{name} gives {brief(value)}, but must give one real number.")

    def finer() -> Estimate | None:
        estimate = found.finer_estimate
        return estimate and (estimate[0].real.reshape(()), estimate[1].reshape(()))

    return Reading(
        value.real.reshape(()), lambda gap: found.radius(gap).reshape(()), found.proven, finer=finer
    )


def answer_reading(
    formula: Asked,
    inputs: Inputs,
    shape: tuple[int, ...],
    read: Callable[[Any], AnyArray] | None = None,
    *,
    infinite: Any = False,
) -> Reading:
    """Read a formula's answer, or raise NoAnswer, or Undecidable if floating point is to blame.

    Args:
        infinite: The entries in which an infinite answer is no failure.
    """

    def as_array(raw: Any) -> AnyArray:
        with answers.reading():
            return read(raw) if read else answers.read_array(raw, shape, _KINDS)

    try:
        if answers.is_cvxpy_problem(raw := formula(*inputs)) and not any(n > 1 for n in shape):
            found = _of_problem(raw)
            found.value = found.value.reshape(shape)
            return found
        found = _reading(raw, as_array, formula, formula.formula, inputs)
        if not np.all(np.isfinite(found.value) | (infinite & ~np.isnan(found.value))):
            answers.require_finite(found.value)
    except NoAnswer as failure:
        if failure.fault is not Fault.MALFORMED and is_lost_to_rounding(
            lambda moved: as_array(formula(*moved)), inputs, formula.formula
        ):
            raise Undecidable(f"{failure}, but only through rounding or overflow") from None
        raise
    return found
