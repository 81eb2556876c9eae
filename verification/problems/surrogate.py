"""A bound that touches a function at its expansion point, as in SCA and majorisation."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from hypothesis import strategies as st
from robustcheck.solvers.judging.verdicts import Claims, Evidence, Verdict
from robustcheck.verification.engine.calling import (
    Asked,
    Fault,
    Inputs,
    NoAnswer,
    Undecidable,
    is_outside_domain,
)
from robustcheck.verification.engine.case import Judgement, fails, holds
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.comparison import Comparison, EvaluatedProblem
from robustcheck.verification.evaluation.value import (
    Evaluation,
    evaluate_answer,
    evaluate_real,
)
from robustcheck.verification.problems.blocks import Blocks, Wrt
from robustcheck.verification.problems.definition import (
    Strategies,
    choose_claims,
    described,
)
from robustcheck.verification.strategies.arrays import on_paper

from robustcheck.base.arrays import AnyArray, phase
from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief, literal

# Shares of the way from x0 to x. A wrong slope shows near x0, and a wrong curvature further out.
_SHARES = (1.0, 0.6, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3)
_REFINEMENTS = 3
# Nearer to x0 than this share, the slope that is taken at the last share hides the curvature.
_LEAST_BENT_SHARE = 0.01
# A margin above this is that of a linear bound, which is the same for all inputs.
_LINEAR_MARGIN = 0.99
# A value below the first share of the function's size on the way is the rounding of a 0, as that of
# a penalty is. It is held to the second share of that size.
_ROUNDED_ZERO, _SHARE_FOR_ZERO = 1e-12, 1e-3


def surrogate(
    inputs: Strategies,
    function: Callable[..., Any],
    wrt: Wrt = "x",
    claims: Claims | str = "lower-bound",
) -> Problem:
    """Return the problem whose answer is a bound on `function(*inputs)` that touches it at x0.

    The formula takes one more, last argument `x0`, which is drawn like x. It is tried at x0, at x
    and on the way between them, wherever `where` admits that. An array is bounded entry by entry.

    Args:
        inputs: As for `on_ball`.
        wrt: The name of x. For a tuple of names, `x0` is a tuple.
        claims: "lower-bound" or "upper-bound".
    """
    fields = described(inputs, function)
    blocks, draws = Blocks(wrt, fields["arguments"]), fields["inputs"]
    if "x0" in fields["arguments"]:
        raise InputError("x0 is the formula's last argument, so no input may have that name.")

    def with_x0(drawn: Inputs, other: Inputs) -> Inputs:
        shapes = [[x.shape for x in blocks.arrays(each)] for each in (drawn, other)]
        if shapes[0] != shapes[1]:  # its size is not shared, so only its own entries are at hand
            flipped = [np.flip(x).ravel() for x in blocks.arrays(drawn)]
            other = blocks.replaced(drawn, np.concatenate(flipped))
        return *drawn, blocks.given(other)

    fields["arguments"] += ("x0",)
    fields["inputs"] = lambda size: st.builds(with_x0, draws(size), draws(size))
    fields["small_inputs"] = on_paper(fields["inputs"](None))
    return Surrogate(
        claims=choose_claims(claims, Claims.LOWER_BOUND, Claims.UPPER_BOUND),
        blocks=blocks,
        evidence=Evidence.SEARCH,
        advice="The function is not defined there, or both sides are lost in rounding.",
        **fields,
    )


def _between(start: AnyArray, end: AnyArray, share: float) -> AnyArray | None:
    """Return a point on the way that keeps what both ends have in common, if there is one."""
    if end.dtype.kind in "iu":
        return None
    point = start + share * (end - start)

    def agree(measure: Callable[[AnyArray], Any]) -> bool:
        return bool(
            np.allclose(measure(start), measure(end), 1e-9, 1e-12 * np.abs(measure(end)).max())
        )

    if agree(np.abs):  # on circles, or at ±1
        turned = np.abs(end) * phase(np.atleast_1d(point)).reshape(end.shape)
        return turned if np.iscomplexobj(end) else turned.real
    if end.ndim == 2 and agree(np.linalg.svdvals) and np.ptp(np.linalg.svdvals(end)) < 1e-9:
        left, _, right = np.linalg.svd(point, full_matrices=False)
        return np.asarray(left @ right * np.linalg.norm(end, 2))
    if agree(np.linalg.norm):
        is_simplex = not np.iscomplexobj(end) and agree(np.sum)
        return (
            None
            if is_simplex or not point.any()
            else point * np.linalg.norm(end) / np.linalg.norm(point)
        )
    return np.asarray(point)


def _sides(answer: Evaluation, value: Evaluation, found: Comparison) -> str:
    if not value.value.ndim:
        return f"the formula gives {answer}, and the function {value}"
    ours, theirs = (literal(each.value[found.entry], 7) for each in (answer, value))
    return f"entry {list(found.entry)} of the formula is {ours}, and that of the function {theirs}"


class _Point(NamedTuple):
    """Both sides at one x, and the relative amount by which the bound is violated there."""

    violation: float
    inputs: Inputs
    answer: Evaluation
    value: Evaluation


@dataclass(frozen=True, kw_only=True, eq=False)
class Surrogate(EvaluatedProblem):
    kind = "surrogate"
    further_rounds = 8
    blocks: Blocks = field(repr=False)

    def at_x0(self, inputs: Inputs) -> Inputs:
        return self.blocks.replaced(inputs, self.blocks.read(inputs, inputs[-1]))

    def _value(self, inputs: Inputs) -> Evaluation:
        value = evaluate_real(self.function, inputs[:-1], takes_arrays=True)
        if not np.isfinite(value.value).all():
            raise Undecidable(f"{self.name} is not finite there")
        return value

    def truth(self, inputs: Inputs, engine: str) -> Evaluation:
        return self._value(self.at_x0(inputs))

    def judge(self, inputs: Inputs, truth: Evaluation, formula: Asked) -> Judgement:
        start = self.at_x0(inputs)
        if not formula.admits(start):
            raise Undecidable("the formula's assumptions exclude x = x0")
        size = self._size(start, inputs, formula)
        at_x0 = evaluate_answer(formula, start, truth.value.shape)
        touch = self._touch(at_x0, truth, size)
        if fails(touch):
            return touch
        tried = self._points(start, inputs, formula, size)
        found = self._bound(max(tried.values(), key=lambda each: each.violation), size)
        if not holds(found):
            return found
        width, notes = max(found.width, touch.width), (*touch.notes, *found.notes)
        constant = touch.constant if found.constant else None
        return replace(
            found if holds(touch) else touch,
            width=width,
            notes=notes,
            constant=constant,
            is_blank=constant == "0",
            margin=self._margin(at_x0, tried),
        )

    def _margin(self, at_x0: Evaluation, tried: dict[float, _Point]) -> float:
        """Return the least slack / (slack + bend) on the way, which a local search drives to 0.

        `slack` is the bound's distance from the function, and `bend` that from its own tangent at
        x0. The slack alone would steer no search, since it always falls to 0 at x0.
        """
        nearest, least = min(tried), np.inf
        slope = (tried[nearest].answer.value.real - at_x0.value.real) / nearest
        for share, (_, _, answer, value) in tried.items():
            slack = np.abs(answer.value.real - value.value)
            bend = np.abs(answer.value.real - at_x0.value.real - share * slope)
            counts = np.isfinite(slack + bend) & (slack > self.tolerance * np.abs(value.value))
            if share >= _LEAST_BENT_SHARE and counts.any():
                least = min(least, float((slack[counts] / (slack + bend)[counts]).min()))
        return least if least < _LINEAR_MARGIN else np.inf

    def _size(self, start: Inputs, end: Inputs, formula: Asked) -> Any:
        """Return the larger of the function's moduli at x and halfway there, entry by entry."""
        size: Any = 0.0
        for point in (end, self.on_the_way(start, end, 0.5)):
            with suppress(Undecidable):
                if point is not None and formula.admits(point):
                    size = np.maximum(size, np.abs(self._value(point).value))
        return size

    def _touch(self, answer: Evaluation, value: Evaluation, size: Any) -> Judgement:
        found = self._compare(answer, value, Claims.VALUE, size)
        reason = f"it does not touch: at {self.blocks.label} = x0 {_sides(answer, value, found)}"
        return replace(found, reason=reason)

    def _compare(
        self, answer: Evaluation, value: Evaluation, claims: Claims, size: Any
    ) -> Comparison:
        """Only a difference that is lost in rounding is held to the function's size instead."""
        found = self.compare(answer, value, claims)
        is_zero = np.abs(value.computed) <= _ROUNDED_ZERO * size
        if found.verdict is Verdict.INCONCLUSIVE and is_zero.any():
            return self.compare(answer, value, claims, _SHARE_FOR_ZERO * size * is_zero)
        return found

    def _bound(self, worst: _Point, size: Any) -> Judgement:
        _, point, answer, value = worst
        found = self._compare(answer, value, self.claims, size)
        finding = "it touches"
        if fails(found):
            finding += f", but is no {self.claims.replace('-', ' ')}"
        where = f"{self.blocks.label} = {brief(self.blocks.given(point))}"
        return replace(found, reason=f"{finding}: at {where} {_sides(answer, value, found)}")

    def on_the_way(self, start: Inputs, end: Inputs, share: float) -> Inputs | None:
        parts = []
        for pair in zip(self.blocks.arrays(start), self.blocks.arrays(end), strict=True):
            if (part := _between(*pair, share)) is None:
                return None
            parts.append(np.ravel(part))
        return self.blocks.replaced(end, np.concatenate(parts) + 0j)

    def _answer(
        self, formula: Asked, point: Inputs, value: Evaluation, *, is_near: bool
    ) -> Evaluation:
        """A bound such as the logarithm of a tangent has a domain, which need only surround x0."""
        try:
            return evaluate_answer(formula, point, value.value.shape, infinite=True)
        except NoAnswer as failure:
            is_outside = failure.fault is Fault.NOT_FINITE or is_outside_domain(failure.__cause__)
            if is_outside and not is_near:
                raise Undecidable(str(failure)) from None
            raise

    def _points(self, start: Inputs, end: Inputs, formula: Asked, size: Any) -> dict[float, _Point]:
        """Return both sides by the share of the way, most densely around the worst."""
        tried: dict[float, _Point] = {}
        sign = 1 if self.claims is Claims.LOWER_BOUND else -1

        def visit(share: float) -> None:
            point = end if share == 1 else self.on_the_way(start, end, share)
            if point is None or not (share == 1 or formula.admits(point)):
                return
            with suppress(Undecidable):
                value = self._value(point)
                answer = self._answer(formula, point, value, is_near=share <= _SHARES[-1])
                excess = sign * (answer.value.real - value.value)
                unit = np.maximum(np.abs(value.value), np.abs(answer.value)) + 1e-300
                unit = np.maximum(unit, _ROUNDED_ZERO * size)
                violation = float(np.nan_to_num(excess / unit, nan=np.sign(excess)).max())
                tried[share] = _Point(violation, point, answer, value)

        for share in _SHARES:
            visit(share)
        for round_ in range(_REFINEMENTS if len(tried) > 1 else 0):
            worst, factor = (
                max(tried, key=lambda share: tried[share].violation),
                3**0.5 ** (round_ + 1),
            )
            if worst > _SHARES[-1]:  # nearer to x0, a right bound only comes closer to touching
                for share in {worst / factor, min(worst * factor, 1.0)} - set(tried):
                    visit(share)
        if not tried:
            raise Undecidable(f"{self.name} is not defined at {self.blocks.label}")
        return tried
