"""What every problem that a user defines has: strategies, and a function of their draws."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from hypothesis import strategies as st
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.calling import Inputs, Undecided, call
from robustcheck.verification.strategies.arrays import on_paper

from robustcheck.base.errors import InputError
from robustcheck.base.literal import outline

Strategies = Mapping[str, st.SearchStrategy[Any]] | st.SearchStrategy[Any]


def build(function: Callable[..., Any], drawn: Inputs, interpret: Callable[[Any], Any]) -> Any:
    """Run the function that defines a problem. Its failure says nothing about a formula."""
    try:
        return interpret(call(function, drawn))
    except Undecided:
        raise
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        given = "; ".join(map(outline, drawn))
        raise InputError(
            f"{_name(function)} cannot define a problem for ({given}). {cause}"
        ) from None


def _name(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", "custom")


def described(
    inputs: Strategies, function: Callable[..., Any], *, after: int = 0
) -> dict[str, Any]:
    """Return a problem's name, arguments and strategy, all in the order of `function`.

    Args:
        after: How many of the function's first parameters are not inputs.
    """
    if not callable(function):
        raise InputError(f"The second argument is {function!r:.60}, but must be a function.")
    parameters = list(inspect.signature(function).parameters.values())[after:]
    given = inputs if isinstance(inputs, Mapping) else {}
    names = tuple(
        each.name for each in parameters if each.default is each.empty or each.name in given
    )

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

    return {
        "name": _name(function),
        "arguments": names,
        "inputs": strategy,
        "small_inputs": on_paper(ordered),
    }


def choose_claims(claims: Claims | str, *allowed: Claims) -> Claims:
    if claims not in allowed:
        raise InputError(f"claims is {claims!r}. Choose from: {', '.join(allowed)}.")
    return Claims(claims)
