"""Derivatives in real and complex variables, judged by finite differences."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property, partial
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims, Verdict
from robustcheck.verification.engine.calling import Asked, Fault, Inputs, NoAnswer
from robustcheck.verification.engine.case import Judgement
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.definition import (
    Strategies,
    described,
    own_function,
)
from robustcheck.verification.problems.floating.blocks import Blocks, Wrt
from robustcheck.verification.problems.floating.contrast import (
    Contrast,
    RefiningProblem,
    contrast,
)
from robustcheck.verification.problems.floating.noise import Undecidable
from robustcheck.verification.problems.floating.reading import (
    Reading,
    answer_reading,
    own_reading,
    real_number,
)
from robustcheck.verification.problems.floating.refining import BITS, Estimate, refined
from robustcheck.verification.problems.floating.slopes import Line

from robustcheck.base.arrays import AnyArray, choice, gaussian
from robustcheck.base.literal import brief
from robustcheck.base.tolerances import TOLERANCE

# Half of them move each entry in its own size, and half in that of the largest.
_DIRECTIONS = 4
# A gradient of up to this many entries is printed beside the numerical one.
_PRINTED = 4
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
        function=function,
        blocks=Blocks.named(wrt, fields["arguments"]),
        convention=choice("convention", convention, Convention),
        advice="The function has a kink there, or changes by less than its own rounding. Draw "
        "other inputs, or write it in a stabler form, as with log1p.",
        **fields,
    )


@dataclass
class _Slopes:
    """A function's slopes along several directions. The careful ones are found only if need be."""

    lines: list[Line]
    directions: AnyArray
    value: Reading
    finer: Callable[[], Estimate | None]

    @cached_property
    def quick(self) -> Reading:
        return Reading.within([line.quick() for line in self.lines], 0.0)

    @cached_property
    def careful(self) -> Reading:
        return replace(self._climbed(far=False), finer=self.finer)

    @cached_property
    def far(self) -> Reading:
        """It may confirm a formula, and never refutes one."""
        return self._climbed(far=True)

    def _climbed(self, *, far: bool) -> Reading:
        noise = self.value.radius(TOLERANCE)
        slopes, errors = zip(*(line.careful(noise, far=far) for line in self.lines), strict=True)
        return Reading.within(slopes, np.array(errors))


def _directions(rng: np.random.Generator, x: AnyArray) -> AnyArray:
    """A real x moves along the real axis, and a Hermitian matrix stays Hermitian."""
    steps: AnyArray = gaussian(rng, _DIRECTIONS, *x.shape)
    is_blank = np.iscomplexobj(x) and not x.any()
    steps = steps if x.imag.any() or is_blank else steps.real + 0j
    if x.ndim == 2 and np.array_equal(x, x.conj().T):
        steps = (steps + steps.conj().swapaxes(1, 2)) / 2
    largest = np.abs(x).max(initial=0) or 1
    steps[::2] *= np.where(x, np.abs(x), largest)
    steps[1::2] *= largest
    return steps.reshape(_DIRECTIONS, -1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Gradient(RefiningProblem):
    kind = "gradient"
    function: Callable[..., Any] = field(repr=False)
    blocks: Blocks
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

    def known(self, inputs: Inputs) -> _Slopes:
        from scipy.linalg import block_diag

        value, rng = own_reading(self.function, inputs), np.random.default_rng(0)
        if value.proven or not np.isfinite(value.value).all():
            raise Undecidable(f"{self.name} gives no finite number there")
        if self._is_number(inputs):
            directions = np.abs(self.blocks.flat(inputs))[None] + (not self.blocks.flat(inputs)[0])
        else:
            value = real_number(value, self.name)
            # Each variable moves alone, or the one with the largest effect would hide the others.
            directions = block_diag(*(_directions(rng, x) for x in self.blocks.arrays(inputs)))
        lines = [self._line(inputs, each, value.value) for each in directions]
        return _Slopes(lines, directions, value, partial(self._finer, inputs, directions, value))

    def _finer(self, inputs: Inputs, directions: AnyArray, value: Reading) -> Estimate | None:
        """The slopes to either side differ only at a kink, or by the error of the step."""

        def one_sided(*lifted: Any) -> list[Any]:
            def slope(step: float, direction: AnyArray) -> Any:
                fine = lifted[self.blocks.places[0]].like(step)
                moved = self.blocks.moved(lifted, fine, direction)
                return (own_function(self.function, *moved) - centre) / fine

            centre = own_function(self.function, *lifted)
            return [
                [slope(step, each) for each in directions] for step in (_FINE_STEP, -_FINE_STEP)
            ]

        def read(raw: Any) -> AnyArray:
            slopes = np.reshape(raw, (2, len(directions), *value.value.shape))
            return slopes if np.iscomplexobj(value.value) else slopes.real

        if not (found := refined(one_sided, inputs, read)):
            return None
        (right, left), radii = found
        return (right + left) / 2, radii.max(axis=0) + 2 * np.abs(right - left)

    def _converted(self, inputs: Inputs, flat: AnyArray, convert: Callable[[Any], Any]) -> AnyArray:
        is_complex = [np.full(x.size, np.iscomplexobj(x)) for x in self.blocks.arrays(inputs)]
        return np.where(np.concatenate(is_complex), convert(flat), flat)

    def _answer(self, inputs: Inputs, truth: _Slopes, formula: Asked) -> Reading:
        if self._is_number(inputs):
            return answer_reading(formula, inputs, truth.value.value.shape)
        shape, read = truth.directions.shape[1:], partial(self.blocks.read, inputs)
        return answer_reading(formula, inputs, shape, read)

    def _implied(self, inputs: Inputs, truth: _Slopes, answer: Reading) -> tuple[Reading, Any]:
        """Return the slopes that an answer implies, and their size before terms cancel."""
        if self._is_number(inputs):
            step = truth.directions.item()
            return Reading(
                answer.value[None] * step, lambda gap: answer.radius(gap)[None] * step
            ), 0
        steepest = self._converted(inputs, answer.value, self.convention.to_steepest)
        terms = truth.directions.conj() * steepest
        # A real variable has a real gradient, so an imaginary part is an error like any other.
        stray = self._converted(inputs, terms.imag, np.zeros_like).sum(axis=1)
        slopes = Reading(
            terms.real.sum(axis=1) + 1j * stray,
            lambda gap: 2 * np.abs(truth.directions) @ answer.radius(gap),
        )
        return slopes, np.linalg.norm(terms, axis=1)

    def compare(self, inputs: Inputs, truth: _Slopes, formula: Asked) -> Judgement:
        try:
            answer = self._answer(inputs, truth, formula)
        except NoAnswer as failure:
            is_sharp = truth.careful.radius() <= TOLERANCE * np.abs(truth.careful.value).max()
            if failure.fault is Fault.MALFORMED or is_sharp.all():
                raise
            raise Undecidable(f"{failure}, where {self.name} may have a kink") from None

        def judged(slopes: Reading) -> Judgement:
            claimed, size = self._implied(inputs, truth, answer)
            found = contrast(claimed, slopes, Claims.VALUE, self.tolerance, size)
            reason = self._reason(inputs, truth, slopes, answer, found)
            return found.judgement(reason, answer.value)

        claimed, size = self._implied(inputs, truth, answer)
        error = np.abs(claimed.value - truth.quick.value)
        if np.all(error < self.tolerance * np.maximum(np.abs(truth.quick.value), size)):
            return judged(truth.quick)
        found = self.refining(lambda: judged(truth.careful), answer, truth.careful)
        if found.verdict is Verdict.INCONCLUSIVE and not truth.careful.is_refined:
            return far if (far := judged(truth.far)).verdict is Verdict.HOLDS else found
        return found

    def _reason(
        self, inputs: Inputs, truth: _Slopes, slopes: Reading, answer: Reading, found: Contrast
    ) -> str:
        given, ends = f"the formula gives {answer}", found.enclosure
        if self._is_number(inputs):
            slope = slopes.value[0] / truth.directions.item()
            if slope.size > _PRINTED:
                entry = found.entry[1:]
                given = f"at {list(entry)} the formula gives {brief(answer.value[entry])}"
                slope = slope[entry]
            return f"{given}; the numerical derivative is {brief(slope)}"
        arrays = self.blocks.arrays(inputs)
        if (
            found.verdict is Verdict.REFUTED
            and not slopes.is_refined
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
