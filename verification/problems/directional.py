"""A function's slopes along directions in the inputs that `wrt` names, with their errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from robustcheck.verification.engine.calling import (
    CannotRun,
    Inputs,
    Undecidable,
    call,
    own_function,
)
from robustcheck.verification.evaluation.runs import BITS, Bound, by_balls
from robustcheck.verification.evaluation.slopes import Line
from robustcheck.verification.evaluation.value import Evaluation, evaluate_reference
from robustcheck.verification.problems.blocks import Blocks

from robustcheck.base.arrays import AnyArray, gaussian
from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import TOLERANCE

# Half of them move each entry in its own size, and half in that of the largest.
_DIRECTIONS = 4
# With many digits one step will do. It is short enough to leave no curvature in a float.
_FINE_STEP = 2.0 ** -(BITS // 3)
# Two steps of a test for an imaginary slope, and the share to which their results must agree.
_TEST_STEP, _AGREEMENT = 2.0**-16, 0.1


def random_directions(
    rng: np.random.Generator, x: AnyArray, *, are_complex: bool, are_hermitian: bool
) -> AnyArray:
    """Return one flat direction in each row."""
    steps: AnyArray = gaussian(rng, _DIRECTIONS, *x.shape)
    steps = steps if are_complex else steps.real + 0j
    largest, sizes = np.abs(x).max(initial=0) or 1, np.abs(x)
    if are_hermitian:
        steps, sizes = (steps + steps.conj().mT) / 2, np.maximum(sizes, sizes.mT)
    steps[::2] *= np.where(sizes, sizes, largest)
    steps[1::2] *= largest
    return steps.reshape(_DIRECTIONS, -1)


@dataclass(frozen=True)
class Neighbourhood:
    """A function around its inputs. If `value` is of a real type, so are the slopes."""

    function: Callable[..., Any]
    blocks: Blocks
    inputs: Inputs
    value: Evaluation

    def _moved(self, step: AnyArray) -> Inputs:
        return self.blocks.replaced(self.inputs, self.blocks.flat(self.inputs) + step)

    def line(self, direction: AnyArray) -> Line:
        value = self.value.value

        def at(t: float) -> AnyArray:
            try:
                raw = own_function(self.function, *self._moved(t * direction))
            except CannotRun:
                raise
            except InputError:  # a step may leave the range that the strategies draw from
                raw = np.nan
            found = np.asarray(raw, complex)
            if found.size != value.size:  # a NaN for the whole array
                return np.full(value.shape, np.nan)
            return (found if np.iscomplexobj(value) else found.real).reshape(value.shape)

        return self._line_of_optima(direction) if self.value.proven else Line(at)

    def _line_of_optima(self, direction: AnyArray) -> Line:
        @cache
        def bound(t: float) -> Bound:
            try:
                moved = self._moved(t * direction)
                return (evaluate_reference(self.function, moved) if t else self.value).bound()
            except (InputError, Undecidable):  # as where a weight of 0 has become negative
                return Bound(np.array(np.nan), np.array(np.inf))

        return Line(lambda t: bound(t).value.real, lambda t: float(bound(t).error))

    def has_imaginary_slope(self, direction: AnyArray) -> bool:
        """Rounding, and a step out of the function's domain, give no steady one."""
        line = self.line(direction)
        near, far = line.central(_TEST_STEP), line.central(2 * _TEST_STEP)
        steady = np.abs(near.imag - far.imag) < _AGREEMENT * np.abs(near.imag)
        seen = np.abs(near.imag) * (steady & (np.abs(near.imag) > TOLERANCE * np.abs(near)))
        return bool(seen.any() and np.any(seen * _TEST_STEP > self.value.bound().error))

    def slopes(self, directions: AnyArray, allowance: Any = 0.0) -> Evaluation:
        """Return one row for each direction. `allowance` is added to the error of each."""
        lines = [self.line(each) for each in directions]

        @cache
        def by_differences() -> Bound:
            noise = self.value.bound()
            slopes, errors = zip(*(line.careful(noise.error) for line in lines), strict=True)
            found = noise._replace(value=np.array(slopes), error=np.array(errors))
            return found._replace(is_described=self.value.proven is not None)

        def find_bound(with_balls: bool) -> Bound:
            found = self._by_balls(directions) if with_balls and not self.value.proven else None
            found = found or by_differences()
            return found._replace(error=found.error + allowance)

        if self.value.proven:
            return Evaluation(by_differences().value, find_bound)
        return Evaluation(np.array([line.quick() for line in lines]), find_bound)

    def _by_balls(self, directions: AnyArray) -> Bound | None:
        """The slopes to either side differ only at a kink, or by the error of the step."""
        function, blocks, value = self.function, self.blocks, self.value.value
        members, moved = blocks.members, blocks.moved

        def one_sided(*balls: Any) -> list[Any]:
            centre = call(function, balls)
            return [
                [(call(function, moved(balls, step, each)) - centre) / step for each in directions]
                for step in map(members(balls)[0][1].like, (_FINE_STEP, -_FINE_STEP))
            ]

        def read(raw: Any) -> AnyArray:
            slopes = np.reshape(raw, (2, len(directions), *value.shape))
            return slopes if np.iscomplexobj(value) else slopes.real

        if not (found := by_balls(one_sided, self.inputs, read)):
            return None
        right, left = found.value
        error = found.error.max(axis=0) + 2 * np.abs(right - left)
        return found._replace(value=(right + left) / 2, error=error)
