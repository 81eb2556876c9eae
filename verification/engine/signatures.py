"""Which of a problem's inputs a user's function gets: those that it names, or all in order.

1. A function that names every input gets them by name.
2. Otherwise, one that has room for every input gets them in order, whatever it calls them.
3. Otherwise it gets those that it names. Its other parameters must have defaults.

Where the second rule may not be what the author meant, the result says so.
"""

import inspect
from typing import Any, NamedTuple

from robustcheck.verification.engine.calling import Formula, name_of

from robustcheck.base.errors import InputError

Names = tuple[str, ...]


class Parameters(NamedTuple):
    """A signature, in Python or in MATLAB.

    Attributes:
        ordered, nameable: The parameters that can be given by position, and by name.
        takes_more, takes_any_name: Whether it has `*args`, and `**kwargs`.
    """

    ordered: Names
    nameable: Names
    required: Names
    takes_more: bool = False
    takes_any_name: bool = False


class Match(NamedTuple):
    """How a function is called.

    Attributes:
        named: The inputs that it gets by name, or None if it gets all in order.
        doubt: Why its author may not have meant that order.
        rival: The inputs that it would get by name, if that is possible too.
    """

    named: Names | None
    doubt: str = ""
    rival: Names | None = None


def parameters_of(function: Formula, leading: int = 0) -> Parameters:
    """Leave out the first `leading`. Raises ValueError for a built-in without a signature."""
    every = inspect.signature(function).parameters.values()
    kinds = {each.kind for each in every}
    plain = [x for x in every if x.kind not in (x.VAR_POSITIONAL, x.VAR_KEYWORD)][leading:]
    return Parameters(
        ordered=tuple(each.name for each in plain if each.kind is not each.KEYWORD_ONLY),
        nameable=tuple(each.name for each in plain if each.kind is not each.POSITIONAL_ONLY),
        required=tuple(each.name for each in plain if each.default is each.empty),
        takes_more=inspect.Parameter.VAR_POSITIONAL in kinds,
        takes_any_name=inspect.Parameter.VAR_KEYWORD in kinds,
    )


def match(role: str, parameters: Parameters, names: Names) -> Match | None:
    """Return None if neither names nor order fit."""
    ordered, nameable, required, takes_more, takes_any_name = parameters
    named = tuple(each for each in nameable if each in names)
    fits_by_name = set(required) <= set(named)
    if fits_by_name and len(named) == len(names):
        return Match(named)
    if set(required) <= set(ordered[: len(names)]) and (takes_more or len(ordered) >= len(names)):
        renamed = {own: name for own, name in zip(ordered, names, strict=False) if own != name}
        is_misplaced = not renamed.keys().isdisjoint(names)
        rival = named if fits_by_name and named and not takes_more else None
        given = ", ".join(f"{name} as its {own}" for own, name in renamed.items())
        doubt = f"{role} takes its inputs by position, so it gets {given}"
        return Match(None, doubt if is_misplaced or rival else "", rival)
    if fits_by_name and (named or takes_any_name or not (ordered or nameable)):
        return Match(names if takes_any_name else named)
    return None


def fitted(role: str, function: Formula, problem: str, names: Names, withheld: int = 0) -> Formula:
    """Return `function` taking all of `names` in order, or say why it cannot.

    A function that cannot be called is a mistake in the call, not a refuted derivation.

    Args:
        withheld: How many more inputs follow in a call. The function never sees them.
    """
    wanted = f"{problem} needs a function of ({', '.join(names)})"
    if not callable(function):
        raise InputError(f"{role} is {function!r:.60}, but {wanted}.")
    try:
        parameters = parameters_of(function)
    except ValueError:  # some built-in functions have no signature
        parameters = Parameters((), (), (), takes_more=True)
    if (found := match(role, parameters, names)) is None:
        raise InputError(
            f"{role} takes ({', '.join(inspect.signature(function).parameters)}), but {wanted}. "
            "Name any of those, or take them all in that order."
        )
    if found == Match(None) and not withheld:
        return function
    wrapper = taking_all(function, names, found.named)
    rival = found.rival and taking_all(function, names, found.rival)
    vars(wrapper).update(doubt=found.doubt, rival=rival)
    return wrapper


def taking_all(function: Formula, names: Names, named: Names | None, leading: int = 0) -> Formula:
    """Return a function of `leading` arguments and then `names`, which passes on `named`."""

    def with_its_inputs(*inputs: Any, **by_name: Any) -> Any:
        if named is None:
            return function(*inputs[: leading + len(names)], **by_name)
        given = dict(zip(names, inputs[leading:], strict=False)) | by_name
        return function(*inputs[:leading], **{name: given[name] for name in named})

    vars(with_its_inputs)["unfitted"] = function
    with_its_inputs.__name__ = name_of(function)
    return with_its_inputs


def doubts_about(*functions: Any) -> list[str]:
    """Return a note for each function among these that may have been given the wrong inputs."""
    doubts = (vars(each).get("doubt", "") for each in functions if inspect.isfunction(each))
    return list(filter(None, doubts))


def rival_of(function: Formula) -> Formula | None:
    """Return a fitted function as it would be called by name, if it is called by position."""
    return vars(function).get("rival") if inspect.isfunction(function) else None
