"""Derivatives in real and complex variables, judged by finite differences."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import partial
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.calling import (
    Asked,
    Fault,
    Inputs,
    NoAnswer,
    Undecidable,
    call,
    own_function,
)
from robustcheck.verification.engine.case import Judgement, fails
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.comparison import Comparison, EvaluatedProblem
from robustcheck.verification.evaluation.runs import BITS, Bound, by_balls
from robustcheck.verification.evaluation.slopes import Line
from robustcheck.verification.evaluation.value import (
    Evaluation,
    evaluate_answer,
    evaluate_real,
    evaluate_reference,
)
from robustcheck.verification.problems.blocks import Blocks, Wrt
from robustcheck.verification.problems.definition import (
    Strategies,
    described,
)

from robustcheck.base.arrays import AnyArray, choice, gaussian
from robustcheck.base.literal import brief
from robustcheck.base.tolerances import TOLERANCE

# Half of them move each entry in its own size, and half in that of the largest.
_DIRECTIONS = 4
# A gradient of up to this many entries is printed beside the numerical one.
_PRINTED = 4
# The share of its largest entry to which a matrix must be Hermitian to count as such.
_ASYMMETRY = 1e-13
# With many digits one step will do. It is short enough to leave no curvature in a float.
_FINE_STEP = 2.0 ** -(BITS // 3)


class Convention(StrEnum):
    STEEPEST = "steepest"
    CONJUGATE = "conjugate"
    PLAIN = "plain"

    @property
    def symbol(self) -> str:
        return {"steepest": "∂f/∂Re x + j ∂f/∂Im x", "conjugate": "∂f/∂x*", "plain": "∂f/∂x"}[self]

    def to_steepest(self, value: Any) -> Any:
        return value if self == "steepest" else 2 * (np.conj(value) if self == "plain" else value)

    def from_steepest(self, value: Any) -> Any:
        return value if self == "steepest" else (np.conj(value) if self == "plain" else value) / 2


def gradient(
    inputs: Strategies, function: Callable[..., Any], wrt: Wrt = "x", convention: str = "steepest"
) -> Problem:
    """Return the problem whose answer is the derivative of `function(*inputs)` in `wrt`.

    Args:
        inputs: As for `on_ball`. A variable counts as complex if its type is.
        function: Returns a real number or, if the variable is one real number, any array.
        wrt: The variable's name. For a tuple of names the formula returns a tuple.
        convention: For a complex x, "steepest" is ∂f/∂Re x + j ∂f/∂Im x, "conjugate" is ∂f/∂x*
            and "plain" is ∂f/∂x.
    """
    fields = described(inputs, function)
    return Gradient(
        blocks=Blocks(wrt, fields["arguments"]),
        convention=choice("convention", convention, Convention),
        advice="The function has a kink there, or changes by less than its own rounding. Draw "
        "other inputs, or write it in a stabler form, as with log1p.",
        **fields,
    )


@dataclass
class _Slopes:
    """A function's value, and its slopes along several directions."""

    value: Evaluation
    directions: AnyArray
    slopes: Evaluation


def _is_hermitian(x: AnyArray) -> bool:
    """A product such as Q Λ Qᴴ is so only up to rounding."""
    is_square = x.ndim == 2 and x.shape[0] == x.shape[1]
    return is_square and bool(np.abs(x - x.conj().T).max() <= _ASYMMETRY * np.abs(x).max())


def _directions(rng: np.random.Generator, x: AnyArray) -> AnyArray:
    """A real x moves along the real axis, and a Hermitian matrix stays Hermitian."""
    steps: AnyArray = gaussian(rng, _DIRECTIONS, *x.shape)
    is_blank = np.iscomplexobj(x) and not x.any()
    steps = steps if x.imag.any() or is_blank else steps.real + 0j
    if _is_hermitian(x):
        steps = (steps + steps.conj().swapaxes(1, 2)) / 2
    largest = np.abs(x).max(initial=0) or 1
    sizes = np.maximum(np.abs(x), np.abs(x).T) if _is_hermitian(x) else np.abs(x)
    steps[::2] *= np.where(sizes, sizes, largest)
    steps[1::2] *= largest
    return steps.reshape(_DIRECTIONS, -1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Gradient(EvaluatedProblem):
    kind = "gradient"
    blocks: Blocks = field(repr=False)
    convention: Convention

    def _is_number(self, inputs: Inputs) -> bool:
        """Whether the variable is one real number, in which case the function may be an array."""
        x = self.blocks.arrays(inputs)[0]
        return not (self.blocks.is_tuple or x.ndim or np.iscomplexobj(x))

    def _line(self, inputs: Inputs, direction: AnyArray, value: AnyArray) -> Line:
        x, is_real = self.blocks.flat(inputs), not np.iscomplexobj(value)

        def at(t: float) -> AnyArray:
            raw = own_function(self.function, *self.blocks.replaced(inputs, x + t * direction))
            found = np.asarray(raw, complex)
            if found.size != value.size:  # a NaN for the whole array
                return np.full(value.shape, np.nan)
            return (found.real if is_real else found).reshape(value.shape)

        return Line(at)

    def truth(self, inputs: Inputs, engine: str) -> _Slopes:
        from scipy.linalg import block_diag

        value, rng = evaluate_reference(self.function, inputs), np.random.default_rng(0)
        if value.proven or not np.isfinite(value.value).all():
            raise Undecidable(f"{self.name} gives no finite number there")
        if self._is_number(inputs):
            directions = np.abs(self.blocks.flat(inputs))[None] + (not self.blocks.flat(inputs)[0])
        else:
            value = evaluate_real(self.function, inputs)
            # Each variable moves alone, or the one with the largest effect would hide the others.
            directions = block_diag(*(_directions(rng, x) for x in self.blocks.arrays(inputs)))
        lines = [self._line(inputs, each, value.value) for each in directions]

        def find_bound(with_balls: bool) -> Bound:
            if with_balls and (found := self._by_balls(inputs, directions, value.value)):
                return found
            noise = value.bound()
            slopes, errors = zip(*(line.careful(noise.error) for line in lines), strict=True)
            return noise._replace(value=np.array(slopes), error=np.array(errors))

        quick = np.array([line.quick() for line in lines])
        return _Slopes(value, directions, Evaluation(quick, find_bound))

    def _by_balls(self, inputs: Inputs, directions: AnyArray, value: AnyArray) -> Bound | None:
        """The slopes to either side differ only at a kink, or by the error of the step."""
        function, place, moved = self.function, self.blocks.places[0], self.blocks.moved

        def one_sided(*balls: Any) -> list[Any]:
            centre = call(function, balls)
            return [
                [(call(function, moved(balls, step, each)) - centre) / step for each in directions]
                for step in map(balls[place].like, (_FINE_STEP, -_FINE_STEP))
            ]

        def read(raw: Any) -> AnyArray:
            slopes = np.reshape(raw, (2, len(directions), *value.shape))
            return slopes if np.iscomplexobj(value) else slopes.real

        if not (found := by_balls(one_sided, inputs, read)):
            return None
        right, left = found.value
        error = found.error.max(axis=0) + 2 * np.abs(right - left)
        return found._replace(value=(right + left) / 2, error=error)

    def _converted(self, inputs: Inputs, flat: AnyArray, convert: Callable[[Any], Any]) -> AnyArray:
        is_complex = [np.full(x.size, np.iscomplexobj(x)) for x in self.blocks.arrays(inputs)]
        return np.where(np.concatenate(is_complex), convert(flat), flat)

    def _answer(self, inputs: Inputs, truth: _Slopes, formula: Asked) -> Evaluation:
        if self._is_number(inputs):
            return evaluate_answer(formula, inputs, truth.value.value.shape)
        shape, read = truth.directions.shape[1:], partial(self.blocks.read, inputs)
        return evaluate_answer(formula, inputs, shape, read)

    def _implied(
        self, inputs: Inputs, truth: _Slopes, answer: Evaluation
    ) -> tuple[Evaluation, Any]:
        """Return the slopes that an answer implies, and their size before terms cancel."""
        if self._is_number(inputs):
            step = truth.directions.item()
            return answer.image(lambda x: x[None] * step, lambda x: x[None] * abs(step)), 0

        def terms(gradient: AnyArray) -> AnyArray:
            steepest = self._converted(inputs, gradient, self.convention.to_steepest)
            return np.asarray(truth.directions.conj() * steepest)

        def slopes(gradient: AnyArray) -> Any:
            # A real variable has a real gradient, so an imaginary part is an error like any other.
            stray = self._converted(inputs, terms(gradient).imag, np.zeros_like)
            return terms(gradient).real.sum(axis=1) + 1j * stray.sum(axis=1)

        implied = answer.image(slopes, lambda error: 2 * np.abs(truth.directions) @ error)
        return implied, np.linalg.norm(terms(answer.value), axis=1)

    def judge(self, inputs: Inputs, truth: _Slopes, formula: Asked) -> Judgement:
        try:
            answer = self._answer(inputs, truth, formula)
        except NoAnswer as failure:
            slopes = truth.slopes.bound()
            is_smooth = np.all(slopes.error <= TOLERANCE * np.abs(slopes.value).max())
            if failure.fault is Fault.MALFORMED or is_smooth:
                raise
            raise Undecidable(f"{failure}, where {self.name} may have a kink") from None
        claimed, size = self._implied(inputs, truth, answer)
        found = self.compare(claimed, truth.slopes, Claims.VALUE, size)
        return replace(
            found, reason=self._reason(inputs, truth, answer, found), answer=answer.value
        )

    def _reason(self, inputs: Inputs, truth: _Slopes, answer: Evaluation, found: Comparison) -> str:
        given, ends = f"the formula gives {answer}", found.enclosure
        if self._is_number(inputs):
            slope = truth.slopes.value[0] / truth.directions.item()
            if slope.size > _PRINTED:
                entry = found.entry[1:]
                given = f"at {list(entry)} the formula gives {brief(answer.value[entry])}"
                slope = slope[entry]
            return f"{given}; the numerical derivative is {brief(slope)}"
        arrays = self.blocks.arrays(inputs)
        in_shape = self.blocks.given(self.blocks.replaced(inputs, answer.value))
        given = f"the formula gives {brief(in_shape)}"
        if (
            fails(found)
            and np.allclose(truth.slopes.computed, truth.slopes.value, 1e-4, 0)
            and answer.value.size <= _PRINTED
            and all(x.ndim < 2 for x in arrays)
        ):
            return f"{given}; the numerical gradient is {brief(self._numerical(inputs, truth))}"
        return (
            f"{given}, and so a slope of {found.value:.7g} along a random direction; the "
            "function's "
            f"is {(ends.lower + ends.upper) / 2:.7g} ± {(ends.upper - ends.lower) / 2:.1g}"
        )

    def _numerical(self, inputs: Inputs, truth: _Slopes) -> AnyArray:
        x = self.blocks.flat(inputs)
        sizes, steepest = np.where(x, np.abs(x), np.abs(x).max() or 1), np.zeros(len(x), complex)
        turns = self._converted(inputs, np.zeros(len(x)), lambda zeros: zeros + 1j)
        for index, unit in enumerate(np.diag(sizes)):
            for turn in filter(None, (1, turns[index])):
                slope = self._line(inputs, turn * unit, truth.value.value).quick()
                steepest[index] += turn * slope / sizes[index]
        effects = np.abs(steepest) * sizes
        steepest[effects < 1e-10 * effects.max()] = 0
        return self._converted(inputs, steepest, self.convention.from_steepest)
