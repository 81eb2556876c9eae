"""Gradients and Jacobians, in real and complex variables, judged by finite differences.

For complex variables see Hjørungnes, Complex-Valued Matrix Derivatives, 2011, and for the
Riemannian gradient Absil, Mahony and Sepulchre, Optimization Algorithms on Matrix Manifolds, 2008.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import partial
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims, Verdict, verdict_of
from robustcheck.verification.domains.cartesian import Product
from robustcheck.verification.domains.sets import Domain
from robustcheck.verification.engine.answers import is_cvxpy_problem
from robustcheck.verification.engine.calling import (
    Asked,
    Fault,
    Inputs,
    NoAnswer,
    Undecidable,
    own_function,
)
from robustcheck.verification.engine.case import Case, Judgement, fails, holds
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.comparison import Comparison, EvaluatedProblem
from robustcheck.verification.evaluation.value import (
    Evaluation,
    evaluate_answer,
    evaluate_reference,
    exactly,
    is_real,
)
from robustcheck.verification.problems.blocks import (
    Blocks,
    HermitianPlaces,
    Wrt,
    is_hermitian,
    split,
)
from robustcheck.verification.problems.definition import Strategies, described
from robustcheck.verification.problems.directional import Neighbourhood, random_directions
from robustcheck.verification.problems.hessian import Hessian
from robustcheck.verification.problems.on_domains import domain_at, domain_function

from robustcheck.base.arrays import AnyArray, choice
from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief
from robustcheck.base.tolerances import TOLERANCE

# A gradient of up to this many entries is printed beside the numerical one.
_PRINTED = 4
# Rounding leaves this share of a direction, at most, outside the tangent space.
_OFF_TANGENT = 2.0**-44
# The slope of an optimum confirms an answer if it is known to this share, as a multiplier does.
_WIDEST_OF_AN_OPTIMUM = 1e-3
# A slope of 0 is held to this share of the optimum.
_IDLE = 0.01
# Each slope of an optimum takes 6 to 18 solves, so fewer cases are drawn.
_EFFORT_OF_AN_OPTIMUM = 0.2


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
    inputs: Strategies,
    function: Callable[..., Any],
    wrt: Wrt = "x",
    convention: str = "steepest",
    *,
    on: Callable[..., Domain] | Domain | None = None,
    order: int = 1,
) -> Problem:
    """Return the problem whose answer is the derivative of `function(*inputs)` in `wrt`.

    Args:
        inputs: As for `on_ball`. A variable counts as complex if its type is.
        function: Returns a number, a `cvxpy.Problem` for its optimum, or an array. For an array
            the answer is the Jacobian, with the function's axes and then the variable's.
        wrt: The variable's name. For a tuple of names the formula returns a tuple.
        convention: For a complex x, "steepest" is ∂f/∂Re x + j ∂f/∂Im x, "conjugate" is ∂f/∂x*
            and "plain" is ∂f/∂x. A complex function needs one of the last two.
        on: As `over` in `nonconvex`. The variable is drawn on that domain, and the answer is the
            Riemannian gradient.
        order: With 2 the answer is the second derivative, or the Hessian, of a real function in
            real variables. For a tuple of names it is one matrix, over all their entries in turn.
    """
    fields = described(inputs, function)
    blocks = Blocks(wrt, fields["arguments"])
    advice = (
        "The function has a kink there, or changes by less than its own rounding. Draw other "
        "inputs, or write it in a stabler form, as with log1p."
    )
    if order not in (1, 2) or (order == 2 and on is not None):
        raise InputError(f"order is {order!r}, but must be 1, or 2 without `on`.")
    if order == 2:
        return Hessian(blocks=blocks, advice=advice, **fields)
    return Gradient(
        blocks=blocks,
        convention=choice("convention", convention, Convention),
        on=None if on is None else domain_function("on", on, fields["name"], fields["arguments"]),
        hermitian_places=HermitianPlaces(blocks, fields["inputs"](None)),
        advice=advice,
        **fields,
    )


@dataclass
class _Slopes:
    """A function's slopes along several directions.

    Attributes:
        is_complex: Whether the function is. Along a complex direction d, a slope is then twice the
            part of the derivative that is linear in d, or in d*, as the convention has it.
        size: What the slopes were before the two parts were separated.
        domain: That of `on`.
    """

    near: Neighbourhood
    directions: AnyArray
    slopes: Evaluation
    is_complex: bool = False
    size: Any = 0.0
    domain: Domain | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the function's value."""
        return self.near.value.value.shape


@dataclass(frozen=True, kw_only=True, eq=False)
class Gradient(EvaluatedProblem):
    kind = "gradient"
    blocks: Blocks = field(repr=False)
    convention: Convention
    on: Callable[..., Any] | None = field(repr=False)
    hermitian_places: HermitianPlaces = field(repr=False)

    def prepared(self, formula: Asked) -> Problem:
        with suppress(InputError):  # the check reports that, with its inputs
            for inputs in self.first_admitted(formula):
                if is_cvxpy_problem(own_function(self.function, *inputs)):
                    return replace(self, effort=_EFFORT_OF_AN_OPTIMUM)
        return self

    def _is_number(self, inputs: Inputs) -> bool:
        """Whether the variable is one real number, so that the answer has the function's shape."""
        x = self.blocks.given(inputs)
        return not (isinstance(x, tuple | list) or np.ndim(x) or np.iscomplexobj(x) or self.on)

    def _directions(self, inputs: Inputs, *, by_type: bool, count: int | None = None) -> AnyArray:
        """A real x moves along the real axis, and a Hermitian matrix stays Hermitian.

        Args:
            by_type: Whether to ignore that a complex x is real, or Hermitian, only by chance.
        """
        from scipy.linalg import block_diag

        rng, found = np.random.default_rng(0), []
        for (place, _), x in zip(
            self.blocks.members(inputs), self.blocks.arrays(inputs), strict=True
        ):
            are_complex = np.iscomplexobj(x) and bool(by_type or x.imag.any() or not x.any())
            are_hermitian = is_hermitian(x) and (not by_type or place in self.hermitian_places)
            rows = random_directions(rng, x, are_complex=are_complex, are_hermitian=are_hermitian)
            found.append(rows[: count and min(count, x.size * (1 + are_complex))])
        # Each variable moves alone, or the one with the largest effect would hide the others.
        return np.asarray(block_diag(*found))

    def truth(self, inputs: Inputs, engine: str) -> _Slopes:
        value, x = evaluate_reference(self.function, inputs), self.blocks.flat(inputs)
        if not np.isfinite(value.value).all():
            raise Undecidable(f"{self.name} gives no finite number there")
        near = Neighbourhood(self.function, self.blocks, inputs, value)
        if self._is_number(inputs):
            directions = np.abs(x)[None] + (not x[0])
            return _Slopes(near, directions, near.slopes(directions))
        if self._is_complex_valued(near):
            return self._of_complex_function(near)
        shape = value.value.shape if value.value.size != 1 else ()
        real = value.image(lambda each: each.real.reshape(shape), lambda each: each.reshape(shape))
        near, count = replace(near, value=real), 2 if value.proven else None
        directions = self._directions(inputs, by_type=self.on is not None, count=count)
        if self.on is None:
            return _Slopes(near, directions, near.slopes(directions))
        domain = self._domain(inputs)
        ambient = 0.0 if value.proven else [near.line(each).central() for each in directions]
        allowance = _OFF_TANGENT * np.abs(np.nan_to_num(ambient))
        directions = _tangent(domain, x, directions)
        return _Slopes(near, directions, near.slopes(directions, allowance), domain=domain)

    def _is_complex_valued(self, near: Neighbourhood) -> bool:
        """A real function may be of a complex type, and a complex one real at this very point."""
        if near.value.proven or not np.iscomplexobj(own_function(self.function, *near.inputs)):
            return False
        direction = self._directions(near.inputs, by_type=True, count=1).sum(axis=0)
        return not is_real(near.value) or near.has_imaginary_slope(direction)

    def _of_complex_function(self, near: Neighbourhood) -> _Slopes:
        """With D the slope, 2 (∂f/∂x) d = D(d) − j D(jd), and 2 (∂f/∂x*) d* = D(d) + j D(jd)."""
        self._require_a_complex_derivative(near)
        directions = self._directions(near.inputs, by_type=True)
        turned = self._converted(near.inputs, 0 * directions, lambda _: 1j * directions)
        both, count = near.slopes(np.concatenate([directions, turned])), len(directions)
        factor = -1j if self.convention is Convention.PLAIN else 1j
        slopes = both.image(
            lambda x: x[:count] + factor * x[count:], lambda error: error[:count] + error[count:]
        )
        size = np.maximum(np.abs(both.value[:count]), np.abs(both.value[count:]))
        return _Slopes(near, directions, slopes, True, np.nan_to_num(size, posinf=0))

    def _require_a_complex_derivative(self, near: Neighbourhood) -> None:
        members = self.blocks.members(near.inputs)
        places = {place for place, x in members if np.iscomplexobj(x)}
        if self.on:
            way_out = "A Riemannian gradient is that of a real function."
        elif places and self.convention is Convention.STEEPEST:
            way_out = "For a complex function, choose convention='plain' or 'conjugate'."
        elif any(place in self.hermitian_places for place in places):
            way_out = "In a Hermitian Q, differentiate f(Q + tD) in a real t."
        else:
            return
        raise InputError(
            f"{self.name} gives complex values, at or near {brief(near.value.value)}, but must "
            f"give real ones. {way_out}"
        )

    def _domain(self, inputs: Inputs) -> Domain:
        assert self.on is not None
        domain, label = domain_at("on", self.on, inputs), self.blocks.label
        wanted = [x.shape for x in (domain.factors if isinstance(domain, Product) else [domain])]
        if (shapes := [x.shape for x in self.blocks.arrays(inputs)]) != wanted:
            raise InputError(
                f"{label} has the shapes {shapes}, but the points of `on` have {wanted}. For "
                "several variables, give a domains.product."
            )
        x = self.blocks.flat(inputs).reshape(domain.shape)
        if np.any(np.abs((nearest := domain.nearest(x)) - x) > domain.room(nearest)):
            raise InputError(
                f"{label} = {brief(self.blocks.given(inputs))} does not lie on the domain. Draw it "
                "there, as with strategies.phases, unit_vectors or unitary_matrices."
            )
        return domain

    def _converted(self, inputs: Inputs, flat: AnyArray, convert: Callable[[Any], Any]) -> AnyArray:
        """Convert the entries, along the last axis, that belong to complex variables."""
        is_complex = [np.full(x.size, np.iscomplexobj(x)) for x in self.blocks.arrays(inputs)]
        return np.where(np.concatenate(is_complex), convert(flat), flat)

    def _answer(self, inputs: Inputs, truth: _Slopes, formula: Asked) -> Evaluation:
        if self._is_number(inputs):
            return evaluate_answer(formula, inputs, truth.shape)
        read = partial(self.blocks.read, inputs, leading=truth.shape)
        return evaluate_answer(formula, inputs, truth.shape + truth.directions.shape[1:], read)

    def _implied(
        self, inputs: Inputs, truth: _Slopes, answer: Evaluation
    ) -> tuple[Evaluation, Any]:
        """Return the slopes that an answer implies, and their size before terms cancel."""
        if self._is_number(inputs):
            step = truth.directions.item()
            return answer.image(lambda x: x[None] * step, lambda x: x[None] * abs(step)), 0
        directions = np.expand_dims(truth.directions, tuple(range(1, 1 + len(truth.shape))))

        def terms(gradient: AnyArray) -> AnyArray:
            steepest = self._converted(inputs, gradient, self.convention.to_steepest)
            found = np.asarray(directions.conj() * steepest)
            is_plain = truth.is_complex and self.convention is Convention.PLAIN
            return self._converted(inputs, found, np.conj) if is_plain else found

        def slopes(gradient: AnyArray) -> Any:
            if truth.is_complex:
                return terms(gradient).sum(axis=-1)
            # A real variable has a real gradient, so an imaginary part is an error like any other.
            stray = self._converted(inputs, terms(gradient).imag, np.zeros_like)
            return terms(gradient).real.sum(axis=-1) + 1j * stray.sum(axis=-1)

        implied = answer.image(slopes, lambda error: 2 * (np.abs(directions) * error).sum(axis=-1))
        return implied, np.maximum(np.linalg.norm(terms(answer.value), axis=-1), truth.size)

    def judge(self, inputs: Inputs, truth: _Slopes, formula: Asked) -> Judgement:
        try:
            answer = self._answer(inputs, truth, formula)
        except NoAnswer as failure:
            slopes = truth.slopes.bound()
            widest = _WIDEST_OF_AN_OPTIMUM if truth.near.value.proven else TOLERANCE
            is_smooth = np.all(slopes.error <= widest * np.abs(slopes.value).max())
            if failure.fault is Fault.MALFORMED or is_smooth:
                raise
            raise Undecidable(f"{failure}, where {self.name} may have a kink") from None
        claimed, size = self._implied(inputs, truth, answer)
        found = self.compare(claimed, truth.slopes, Claims.VALUE, size)
        if truth.near.value.proven:
            found = self._with_width_of_bounds(found, claimed, truth, size)
        if truth.domain and not fails(found):
            normal = self._normal_part(inputs, truth.domain, answer)
            if fails(normal) or (holds(found) and not holds(normal)):
                return replace(normal, answer=answer.value, constant=None, is_blank=False)
        return replace(
            found, reason=self._reason(inputs, truth, answer, found), answer=answer.value
        )

    def _with_width_of_bounds(
        self, found: Comparison, claimed: Evaluation, truth: _Slopes, size: Any
    ) -> Comparison:
        """Agreement counts only as far as the slopes are known, so never at a kink."""
        error, sizes = truth.slopes.bound().error, np.maximum(np.abs(truth.slopes.value), size)
        # As where a constraint is idle: the optimum stands still, and the formula says so.
        is_blank = not claimed.value.any() and bool(np.all(sizes <= error))
        unit = _IDLE * abs(truth.near.value.value) if is_blank else sizes.max()
        unit = max(unit, self.absolute_tolerance / _WIDEST_OF_AN_OPTIMUM)
        width = float(np.nan_to_num(error.max() / unit, nan=np.inf, posinf=np.inf))
        verdict = verdict_of(found.gap, width, self.tolerance, _WIDEST_OF_AN_OPTIMUM)
        is_blank &= verdict is Verdict.HOLDS and not self.absolute_tolerance
        constant = "0" if is_blank else None
        return replace(found, verdict=verdict, width=width, is_blank=is_blank, constant=constant)

    def _normal_part(self, inputs: Inputs, domain: Domain, answer: Evaluation) -> Comparison:
        """Compare with 0 what is left of the answer outside the tangent space."""
        x, arrays = self.blocks.flat(inputs), self.blocks.arrays(inputs)

        def lengths(flat: AnyArray) -> AnyArray:
            rows = flat.reshape(-1, len(x))
            return np.array([list(map(np.linalg.norm, split(row, arrays))) for row in rows])

        def normal(gradient: AnyArray) -> AnyArray:
            steepest = self._converted(inputs, gradient, self.convention.to_steepest)
            rest = steepest - _tangent(domain, x, steepest)
            return lengths(self._converted(inputs, rest, self.convention.from_steepest))

        part, size = answer.image(normal, lengths), lengths(answer.value)
        found = self.compare(part, exactly(np.zeros(size.shape)), Claims.VALUE, size)
        reason = (
            f"the formula gives {answer}, which is not tangent: its part normal to the domain has "
            f"the norm {found.value:.4g}. Project it onto the tangent space"
        )
        return replace(found, reason=reason)

    def remarks(self, cases: list[Case]) -> list[str]:
        widths = [x.width for x in cases if x.truth and x.truth.near.value.proven and holds(x)]
        if not widths:
            return []
        return [
            "the slopes are differences of proven bounds on the optimum. They are known to "
            f"{min(widths):.0e} in the sharpest case, and to {max(widths):.0e} in each that holds"
        ]

    def _reason(self, inputs: Inputs, truth: _Slopes, answer: Evaluation, found: Comparison) -> str:
        given, ends = f"the formula gives {answer}", found.enclosure
        if self._is_number(inputs):
            slope = truth.slopes.value[0] / truth.directions.item()
            if slope.size > _PRINTED:
                entry = found.entry[1:]
                given = f"at {list(entry)} the formula gives {brief(answer.value[entry])}"
                slope = slope[entry]
            return f"{given}; the numerical derivative is {brief(slope)}"
        arrays, entry = self.blocks.arrays(inputs), found.entry[1:]
        in_shape = self.blocks.given(self.blocks.replaced(inputs, answer.value[entry]))
        given = f"the formula gives {brief(in_shape)}"
        if truth.is_complex and any(map(np.iscomplexobj, arrays)):
            given += f" as {self.convention.symbol}"
        if entry:
            given = f"for entry {list(entry)} of the function {given}"
        if (
            fails(found)
            and np.allclose(truth.slopes.computed, truth.slopes.value, 1e-4, 0)
            and truth.directions.shape[1] <= _PRINTED
            and all(x.ndim < 2 for x in arrays)
        ):
            numerical = self._numerical(inputs, truth, entry)
            return f"{given}; the numerical gradient is {brief(numerical)}"
        return (
            f"{given}, and so a slope of {found.value:.7g} along a random direction; the "
            "function's "
            f"is {(ends.lower + ends.upper) / 2:.7g} ± {(ends.upper - ends.lower) / 2:.1g}"
        )

    def _numerical(self, inputs: Inputs, truth: _Slopes, entry: tuple[int, ...]) -> AnyArray:
        x, is_plain = self.blocks.flat(inputs), self.convention is Convention.PLAIN
        sizes, steepest = np.where(x, np.abs(x), np.abs(x).max() or 1), np.zeros(len(x), complex)
        turns = self._converted(inputs, np.zeros(len(x)), lambda zeros: zeros + 1j)
        for index, unit in enumerate(np.diag(sizes)):
            for turn in filter(None, (1, turns[index])):
                slope = truth.near.line(turn * unit).quick()[entry]
                slope = slope.conjugate() if is_plain and turns[index] else slope
                steepest[index] += turn * slope / sizes[index]
        least = 1e-10 * np.max(np.abs(steepest) * sizes)
        steepest = _tangent(truth.domain, x, steepest) if truth.domain else steepest
        steepest[np.abs(steepest) * sizes < least] = 0
        return self._converted(inputs, steepest, self.convention.from_steepest)


def _tangent(domain: Domain, x: AnyArray, vectors: AnyArray) -> AnyArray:
    """Project each flat vector, along the last axis, onto the tangent space at the flat x."""
    point, rows = x.reshape(domain.shape), vectors.reshape(-1, *domain.shape)
    return np.reshape([domain.tangent(point, row) for row in rows], vectors.shape)
