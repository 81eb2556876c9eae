"""Problems that a user defines from strategies and one function."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from hypothesis import strategies as st

from robustcheck.arrays import AnyArray, choice, number
from robustcheck.errors import InputError
from robustcheck.solvers.ball import validated_ball
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine, hermitian_matrix
from robustcheck.solvers.posed import enclose_posed
from robustcheck.solvers.proof.comparison import Claims
from robustcheck.solvers.proof.posed import Posed, PosedBall, PosedUnitModulus
from robustcheck.verification.answers import read_array, read_number
from robustcheck.verification.judging import call
from robustcheck.verification.literal import outline
from robustcheck.verification.problem import TOLERANCE, Inputs, Problem
from robustcheck.verification.problems.system import modulus_violation

Strategies = Mapping[str, st.SearchStrategy[Any]] | st.SearchStrategy[Any]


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

    def violation(statement: PosedBall, point: AnyArray) -> str:
        return f"its norm is {np.linalg.norm(point):.7g}, above the radius {statement.radius:.7g}"

    return _quadratic_problem(inputs, quadratic, claims, pose, violation, "")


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
    return _quadratic_problem(
        inputs, quadratic, claims, pose, lambda _, point: modulus_violation((), point), advice
    )


def _offset(matrix: AnyArray, rest: tuple[Any, ...], minimize: bool) -> dict[str, float]:
    constant = number("c", rest[0]) if rest else 0.0
    if abs(constant.imag) > TOLERANCE * max(abs(constant.real), np.abs(matrix).max()):
        raise InputError(f"c is {constant:g}, but must be real.")
    return {"constant": constant.real, "sign": -1.0 if minimize else 1.0}


def _quadratic_problem(
    inputs: Strategies,
    quadratic: Callable[..., Any],
    claims: Claims | str,
    pose: Callable[[Any], Posed],
    violation: Callable[[Any, AnyArray], str],
    advice: str,
) -> Problem:
    claims = choice("claims", claims, Claims)

    def enclose(drawn: Inputs, engine: Engine) -> Enclosure:
        return enclose_posed(build(quadratic, drawn, pose), engine)

    def read_point(drawn: Inputs, raw: Any) -> AnyArray:
        return read_array(raw, build(quadratic, drawn, pose).matrix.shape[:1])

    return Problem(
        claims=claims,
        enclose=enclose,
        read=read_point if claims is Claims.POINT else read_number,
        violation=lambda drawn, point: violation(build(quadratic, drawn, pose), point),
        advice=advice,
        **described(inputs, quadratic),
    )


def build(function: Callable[..., Any], drawn: Inputs, interpret: Callable[[Any], Any]) -> Any:
    """Run the function that defines a problem. Its failure says nothing about a formula."""
    try:
        return interpret(call(function, drawn))
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        given = "; ".join(map(outline, drawn))
        raise InputError(
            f"{_name(function)} cannot define a problem for ({given}). {cause}"
        ) from None


def _name(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", "custom")


def described(inputs: Strategies, function: Callable[..., Any]) -> dict[str, Any]:
    """Return a problem's name, arguments and strategy, all in the order of `function`."""
    if not callable(function):
        raise InputError(f"The second argument is {function!r:.60}, but must be a function.")
    parameters = inspect.signature(function).parameters.values()
    names = tuple(each.name for each in parameters if each.default is each.empty)

    def require_names(given: Mapping[str, Any]) -> None:
        if set(given) != set(names):
            raise InputError(
                f"The inputs are ({', '.join(map(str, given))}), but {_name(function)} takes "
                f"({', '.join(names)}). Use the same names."
            )

    def in_order(drawn: Any) -> Inputs:
        if isinstance(drawn, Mapping):
            require_names(drawn)
            drawn = tuple(drawn[name] for name in names)
        drawn = drawn if isinstance(drawn, tuple) else (drawn,)
        if len(drawn) != len(names):
            raise InputError(
                f"The strategy draws {len(drawn)} value(s), but {_name(function)} takes "
                f"({', '.join(names)}). Draw a tuple or a dict of them."
            )
        return tuple(drawn)

    parts = list(inputs.values()) if isinstance(inputs, Mapping) else [inputs]
    if wrong := [part for part in parts if not isinstance(part, st.SearchStrategy)]:
        raise InputError(
            f"inputs holds {wrong[0]!r:.60}, which is not a Hypothesis strategy. Use one from "
            "robustcheck.verification.strategies, or hypothesis.strategies.just(value)."
        )
    if isinstance(inputs, Mapping):
        require_names(inputs)
        inputs = st.tuples(*(inputs[name] for name in names))
    ordered = inputs.map(in_order)

    def strategy(elements: int | None) -> st.SearchStrategy[Inputs]:
        if elements is not None:
            raise InputError("elements applies only to built-in problems. Set it in the strategy.")
        return ordered

    return {"name": _name(function), "arguments": names, "inputs": strategy}
