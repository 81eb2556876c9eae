"""What every problem that a user defines has: strategies, and a function of their draws."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from hypothesis import strategies as st
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.calling import Inputs, name_of
from robustcheck.verification.engine.search import first_draws
from robustcheck.verification.engine.signatures import Names, parameters_of, taking_all
from robustcheck.verification.strategies.arrays import on_paper

from robustcheck.base.errors import InputError

Strategies = Mapping[str, st.SearchStrategy[Any]] | st.SearchStrategy[Any]


def described(
    inputs: Strategies, function: Callable[..., Any], *, after: int = 0
) -> dict[str, Any]:
    """Return a problem's function, name, arguments and strategy.

    The function may name only some inputs. The one that is returned takes them all, in the order
    of the arguments: its own if it names them all, and otherwise that of `inputs`.

    Args:
        after: How many of the function's first parameters are not inputs.
    """
    if not callable(function):
        raise InputError(f"The second argument is {function!r:.60}, but must be a function.")
    name, given = name_of(function), _names_of(inputs)
    try:
        own, leading = parameters_of(function, after), parameters_of(function).ordered[:after]
    except ValueError:
        raise InputError(f"{name} does not name its inputs. Wrap it in a lambda.") from None
    every = tuple(dict.fromkeys(own.ordered + own.nameable))
    taken = tuple(each for each in every if each in own.required or each in (given or ()))
    if own.takes_more and not taken:
        raise InputError(f"{name} does not name its inputs. Wrap it in a lambda that does.")
    if len(leading) < after or not set(leading).isdisjoint(given or ()):
        raise InputError(
            f"{name} starts with ({', '.join(leading)}), but must start with {after} "
            "parameter(s) that are no inputs. Add them, or take those names out of the inputs."
        )
    if given is not None and not set(taken) <= set(given):
        raise InputError(
            f"The inputs are ({', '.join(map(str, given))}), but {name} takes "
            f"({', '.join(taken)}). Use the same names, or some of them."
        )
    names = taken if given is None or len(given) == len(taken) else given
    if own.ordered[: len(names)] != names:
        passed = names if own.takes_any_name else taken
        function = taking_all(function, names, passed, after)
        # `compare` reads a program's inputs from its signature.
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        with suppress(ValueError):  # an unused input's name may be a keyword
            shown = [inspect.Parameter(each, kind) for each in (*leading, *names)]
            vars(function)["__signature__"] = inspect.Signature(shown)
    return {"function": function, "name": name, **drawing(inputs, names, name)}


def _names_of(inputs: Strategies) -> Names | None:
    """Return None for a strategy that draws them without names, or that fails."""
    if isinstance(inputs, Mapping):
        return tuple(inputs)
    _require_strategies([inputs])
    with suppress(InputError):  # a check reports that
        drawn: Any = next(iter(first_draws(inputs, 1)), None)
        return tuple(drawn) if isinstance(drawn, Mapping) else None
    return None


def _require_strategies(parts: list[Any]) -> None:
    if wrong := [part for part in parts if not isinstance(part, st.SearchStrategy)]:
        raise InputError(
            f"inputs holds {wrong[0]!r:.60}, which is not a Hypothesis strategy. Use one from "
            "robustcheck.verification.strategies, or hypothesis.strategies.just(value)."
        )


def drawing(inputs: Strategies, names: Names, taker: str) -> dict[str, Any]:
    """Return the arguments and the strategies of a problem that draws `names`, in that order."""

    def in_order(drawn: Any) -> Inputs:
        if isinstance(drawn, Mapping):
            if set(drawn) != set(names):
                raise InputError(
                    f"The inputs are ({', '.join(map(str, drawn))}), but {taker} takes "
                    f"({', '.join(names)}). Use the same names in every draw."
                )
            drawn = tuple(drawn[name] for name in names)
        drawn = drawn if isinstance(drawn, tuple) else (drawn,)
        if len(drawn) != len(names):
            raise InputError(
                f"The strategy draws {len(drawn)} value(s), but {taker} takes "
                f"({', '.join(names)}). Draw a tuple or a dict of them."
            )
        return tuple(drawn)

    if isinstance(inputs, Mapping):
        _require_strategies(list(inputs.values()))
        inputs = st.tuples(*(inputs[name] for name in names))
    ordered = inputs.map(in_order)

    def strategy(elements: int | None) -> st.SearchStrategy[Inputs]:
        if elements is not None:
            raise InputError("elements applies only to built-in problems. Set it in the strategy.")
        return ordered

    return {"arguments": names, "inputs": strategy, "small_inputs": on_paper(ordered)}


def choose_claims(claims: Claims | str, *allowed: Claims) -> Claims:
    if claims not in allowed:
        raise InputError(f"claims is {claims!r}. Choose from: {', '.join(allowed)}.")
    return Claims(claims)
