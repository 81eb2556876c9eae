"""That a function's derivative vanishes at a point, as when a paper sets it to zero and solves."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.answers import numbers, reading
from robustcheck.verification.engine.calling import Asked, Inputs, Undecidable
from robustcheck.verification.engine.case import Judgement
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.comparison import EvaluatedProblem
from robustcheck.verification.evaluation.value import (
    Evaluation,
    evaluate_answer,
    evaluate_attained,
    evaluate_real,
    exactly,
)
from robustcheck.verification.problems.blocks import Blocks, is_hermitian
from robustcheck.verification.problems.definition import Strategies, described
from robustcheck.verification.problems.directional import Neighbourhood, random_directions

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief

# The curvature is taken from the slopes at this share of the point's size to either side.
_STEP = 1e-3


def stationary(inputs: Strategies, function: Callable[..., Any]) -> Problem:
    """Return the problem whose answer is an x at which `function(x, *inputs)` has no slope.

    x is a number or an array. It moves in complex directions if it has an imaginary part, and stays
    Hermitian if it is so. A slope counts as 0 if the curvature undoes it within the tolerance,
    relative to x.

    Args:
        inputs: As for `on_ball`.
        function: Returns a real number, such as an objective or a Lagrangian.
    """
    return _Stationary(
        claims=Claims.POINT,
        advice="The function has a kink or no curvature there, or changes by less than its own "
        "rounding. For an optimum on a boundary, use problems.nonconvex with claims='point'.",
        **described(inputs, function, after=1),
    )


def _read_point(raw: Any) -> AnyArray:
    with reading():
        return numbers(raw, "a number or an array")


class _Stationary(EvaluatedProblem):
    kind = "stationary"

    def truth(self, inputs: Inputs, engine: str) -> None:
        """The slopes are taken where the formula says."""

    def _around(self, x: AnyArray, inputs: Inputs, is_complex: bool) -> Neighbourhood:
        point = x if is_complex else x.real
        arguments = (point if point.ndim else point.item(), *inputs)
        value = evaluate_real(self.function, arguments)
        if value.proven:
            raise InputError(
                f"{self.name} gives a cvxpy.Problem. Use problems.gradient for its slope."
            )
        if not np.isfinite(value.value):
            raise Undecidable(f"{self.name} gives no finite number there")
        return Neighbourhood(self.function, Blocks("x", ("x",)), arguments, value)

    def judge(self, inputs: Inputs, truth: None, formula: Asked) -> Judgement:
        x = evaluate_answer(formula, inputs, (), _read_point).value
        is_complex, rng = bool(x.imag.any()), np.random.default_rng(0)
        directions = random_directions(
            rng, x, are_complex=is_complex, are_hermitian=is_hermitian(x)
        )
        if x.size == 1 and not is_complex:
            directions = np.abs(x).reshape(1, 1) + (not x.any()) + 0j

        def slopes_at(point: AnyArray) -> Evaluation:
            return self._around(point, inputs, is_complex).slopes(directions)

        near = self._around(x, inputs, is_complex)
        lines = map(near.line, directions)
        bends = np.abs([line.at(_STEP) + line.at(-_STEP) - 2 * line.at(0.0) for line in lines])
        if not np.isfinite(bends).all():
            raise Undecidable(f"{self.name} is not defined on both sides of {brief(x)}")
        slopes = evaluate_attained(formula, inputs, x, _read_point, slopes_at)
        zeros = exactly(np.zeros(len(directions)))
        curvature = bends.max() / _STEP**2 if x.any() else 0.0  # 0 has no size to be relative to
        found = self.compare(slopes, zeros, Claims.VALUE, curvature)
        slope = f"the slope {found.value:.7g} along a random direction of that size"
        if directions.size == 1:
            slope = f"the derivative {found.value / directions.real.item():.7g}"
        reason = f"the formula gives {brief(x)}, where {self.name} has {slope}"
        is_flat = not bends.any()
        return replace(
            found, reason=reason, answer=x, is_blank=is_flat, constant="flat" if is_flat else None
        )
