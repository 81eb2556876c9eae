"""What every problem that a user defines has: strategies, and a function of their draws."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from hypothesis import strategies as st
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.calling import Inputs, name_of
from robustcheck.verification.strategies.arrays import on_paper

from robustcheck.base.errors import InputError

Strategies = Mapping[str, st.SearchStrategy[Any]] | st.SearchStrategy[Any]


def described(
    inputs: Strategies, function: Callable[..., Any], *, after: int = 0
) -> dict[str, Any]:
    """Return a problem's function, name, arguments and strategy, in the order of `function`.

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
                f"The inputs are ({', '.join(map(str, given))}), but {name_of(function)} takes "
                f"({', '.join(names)}). Use the same names."
            )

    def in_order(drawn: Any) -> Inputs:
        if isinstance(drawn, Mapping):
            require_names(drawn)
            drawn = tuple(drawn[name] for name in names)
        drawn = drawn if isinstance(drawn, tuple) else (drawn,)
        if len(drawn) != len(names):
            raise InputError(
                f"The strategy draws {len(drawn)} value(s), but {name_of(function)} takes "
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
        "function": function,
        "name": name_of(function),
        "arguments": names,
        "inputs": strategy,
        "small_inputs": on_paper(ordered),
    }


def choose_claims(claims: Claims | str, *allowed: Claims) -> Claims:
    if claims not in allowed:
        raise InputError(f"claims is {claims!r}. Choose from: {', '.join(allowed)}.")
    return Claims(claims)
