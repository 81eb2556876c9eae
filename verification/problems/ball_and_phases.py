"""A user's own quadratic, on a ball or over unit-modulus vectors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from robustcheck.solvers.ball import validated_ball
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import hermitian_matrix
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.solvers.proof.posed import Posed, PosedBall, PosedUnitModulus
from robustcheck.solvers.quadratic.posed import enclose_posed
from robustcheck.verification.engine.calling import Inputs, call, defining
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.definition import Strategies, described
from robustcheck.verification.problems.optimum import OptimumProblem

from robustcheck.base.arrays import AnyArray, choice, first_entry, number
from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import TOLERANCE


@dataclass(frozen=True, kw_only=True, eq=False)
class _Quadratic(OptimumProblem):
    kind = "ball-or-phases"
    pose: Callable[[Any], Posed] = field(repr=False)

    def truth(self, inputs: Inputs, engine: str) -> Enclosure:
        with defining(self.function, inputs):
            posed = self.pose(call(self.function, inputs))
        return enclose_posed(posed, engine)

    def violation(self, inputs: Inputs, truth: Enclosure, point: AnyArray) -> str:
        if not isinstance(ball := truth.statement, PosedBall):
            return modulus_violation(point)
        return f"its norm is {np.linalg.norm(point):.7g}, above the radius {ball.radius:.7g}"


def modulus_violation(point: AnyArray) -> str:
    misfit = np.abs(np.abs(point) - 1)
    return f"the modulus of {first_entry('v', np.abs(point), misfit == misfit.max())}, not 1"


def on_ball(
    inputs: Strategies,
    quadratic: Callable[..., tuple[Any, ...]],
    *,
    claims: Claims | str = "value",
    minimize: bool = False,
) -> Problem:
    """Return the problem: maximise, or minimise, x^H A x + 2 Re(b^H x) + c over ‖x‖ ≤ radius.

    Args:
        inputs: A strategy for each argument of `quadratic`, by name; or one strategy that draws
            them all, as a dict or a tuple. A formula takes the same arguments.
        quadratic: Returns (A, b, radius) or (A, b, radius, c), for any Hermitian A.
        claims: What a formula returns: the optimal "value", an optimal "point", or an
            "upper-bound" or "lower-bound" on the optimal value.
    """

    def pose(built: Any) -> PosedBall:
        if not isinstance(built, tuple) or len(built) not in (3, 4):
            raise InputError("It must return (A, b, radius) or (A, b, radius, c).")
        matrix, vector, radius = validated_ball(*built[:3])
        offset = _offset(matrix, built[3:], minimize)
        return PosedBall(matrix=matrix, vector=vector, radius=radius, **offset)

    return _Quadratic(pose=pose, **_described(inputs, quadratic, claims))


def unit_modulus(
    inputs: Strategies,
    quadratic: Callable[..., Any],
    *,
    claims: Claims | str = "value",
    minimize: bool = False,
) -> Problem:
    """Return the problem: maximise, or minimise, v^H C v + c over complex v with |v_n| = 1.

    `quadratic` returns C or (C, c), for any Hermitian C. The rest is as for `on_ball`.
    """

    def pose(built: Any) -> PosedUnitModulus:
        parts = built if isinstance(built, tuple) else (built,)
        if len(parts) not in (1, 2):
            raise InputError("It must return C or (C, c).")
        matrix = hermitian_matrix("C", parts[0])
        return PosedUnitModulus(matrix=matrix, **_offset(matrix, parts[1:], minimize))

    advice = "The SDR is not tight there, so only a claim that is a bound can be confirmed."
    return _Quadratic(pose=pose, advice=advice, **_described(inputs, quadratic, claims))


def _offset(matrix: AnyArray, rest: tuple[Any, ...], minimize: bool) -> dict[str, float]:
    constant = number("c", rest[0]) if rest else 0.0
    if abs(constant.imag) > TOLERANCE * max(abs(constant.real), np.abs(matrix).max()):
        raise InputError(f"c is {constant:g}, but must be real.")
    return {"constant": constant.real, "sign": -1.0 if minimize else 1.0}


def _described(inputs: Strategies, quadratic: Any, claims: Claims | str) -> dict[str, Any]:
    parts = described(inputs, quadratic)
    parts["small_inputs"] = None  # so a seed gives the counterexample that it gave in every release
    return parts | {"claims": choice("claims", claims, Claims)}
