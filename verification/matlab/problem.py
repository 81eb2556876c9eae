"""A problem and its inputs from MATLAB files alone: a CVX block, and a function that draws."""

import inspect
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from robustcheck.verification.engine.calling import CannotRun
from robustcheck.verification.engine.matlab_values import as_drawn, to_matlab
from robustcheck.verification.matlab.failures import CVX_REFUSAL, MatlabError
from robustcheck.verification.matlab.function import MatlabFunction, as_error
from robustcheck.verification.matlab.process import Request

from robustcheck.base.errors import InputError

# Building a block or drawing channels may take longer than a formula.
_TIME_LIMIT = 120.0


class _Input(inspect.Parameter):
    """It may have a name that Python keeps for itself, such as lambda."""

    def __init__(self, name: str, default: Any = inspect.Parameter.empty) -> None:
        super().__init__("_", inspect.Parameter.POSITIONAL_OR_KEYWORD, default=default)
        self._name = name


def _declared(
    target: str | Path, folders: Iterable[str | Path]
) -> tuple[MatlabFunction, list[str]]:
    function = MatlabFunction(target, _TIME_LIMIT, folders)
    if function.header is None:
        raise InputError(
            f"{function.name} is a script, or cannot be read. Start it with a line such as "
            f"`function {function.path.stem}(H, P)`, which names its inputs."
        )
    return function, [each for each in function.header.inputs if each != "varargin"]


def _leading(function: MatlabFunction, names: list[str], given: dict[str, Any]) -> list[Any]:
    """MATLAB passes by position, so only the last inputs can be left out."""
    assert function.header
    count = max([function.header.required, *(names.index(each) + 1 for each in given)])
    if missing := [each for each in names[:count] if each not in given]:
        raise InputError(
            f"{function.name} takes {missing[0]}, but nothing gives it. Fix it, as with "
            f"--set {missing[0]}=VALUE."
        )
    return [to_matlab(given[each]) for each in names[:count]]


def _described(
    wrapper: Callable[..., Any], function: MatlabFunction, parameters: list[_Input]
) -> Callable[..., Any]:
    wrapper.__name__ = function.path.stem
    wrapper.__dict__.update(__signature__=inspect.Signature(parameters), matlab=function)
    return wrapper


def matlab_problem(target: str | Path, folders: Iterable[str | Path] = ()) -> Callable[..., Any]:
    """Return a function that builds, in CVXPY, the first CVX block that a MATLAB function reaches.

    It takes that function's inputs and then its global variables, and returns the problem with its
    variables in the order of their declaration. The code after the block is not run.

    Args:
        folders: More folders of MATLAB code.
    """
    from robustcheck.verification.matlab.cvx.forms import items_of  # imports CVXPY
    from robustcheck.verification.matlab.cvx.model import Model

    function, names = _declared(target, folders)

    def program(*values: Any, **named: Any) -> Any:
        blocks = []

        def keep(block: dict[str, Any], _deadline: float) -> dict[str, Any]:
            blocks.append(block)
            return as_error(CVX_REFUSAL, "it is the problem")

        given = dict(zip([*names, *function.globals], values, strict=False)) | named
        shared = {name: to_matlab(given.pop(name)) for name in function.globals if name in given}
        request = Request(_leading(function, names, given), 0, shared)
        try:
            function(request, [0], keep)
        except (CannotRun, MatlabError) as error:
            if not blocks:
                raise InputError(str(error)) from None
        if not blocks:
            raise InputError(
                f"{function.name} reached no cvx_end. Write the problem as a CVX block."
            )
        model = Model(items_of(blocks[0]), keeps_shapes=True)
        if model.added:
            raise InputError(
                "The block needs variables of its own, for det_rootn, trace_sqrtm or a set, and so "
                "a point of yours could not be tested. Write log_det, a norm or an inequality."
            )
        used = {each.id for each in model.problem.variables()}
        return model.problem, [each for each in model.variables if each.id in used]

    assert function.header
    required = [_Input(name) for name in names[: function.header.required]]
    optional = [_Input(name, None) for name in (*names[len(required) :], *function.globals)]
    return _described(program, function, required + optional)


def matlab_sampler(
    target: str | Path,
    arguments: Collection[str],
    others: Collection[str] = (),
    folders: Iterable[str | Path] = (),
) -> Callable[..., dict[str, Any]]:
    """Return `sample(rng)` for a MATLAB function whose outputs are one draw of a problem's inputs.

    Its own inputs are settings. Its outputs are matched by name or, if none can be, in order.
    Its global variables are matched by name.

    Args:
        arguments: The problem's inputs that it is to give.
        others: Names that something else takes. Any further output is left out.
    """
    function, names = _declared(target, folders)
    places = function.chosen or range(len(function.outputs))
    drawn = {function.outputs[place]: place for place in places}
    shared = [name for name in function.globals if name in (*arguments, *others)]
    inputs = [name for name in arguments if name not in shared]
    if drawn.keys().isdisjoint(inputs) and len(drawn) == len(inputs):
        drawn = dict(zip(inputs, places, strict=True))
    drawn = {name: place for name, place in drawn.items() if name in (*arguments, *others)}
    if not (drawn or shared):
        raise InputError(
            f"{function.name} returns ({', '.join(function.outputs)}), but the problem takes "
            f"({', '.join(arguments)}). Give its outputs those names."
        )

    count = max(drawn.values(), default=-1) + 1
    drawn |= {name: count + place for place, name in enumerate(shared)}

    def sample(rng: np.random.Generator, **settings: Any) -> dict[str, Any]:
        seed = rng.integers(2**32, size=4).tolist()
        request = Request(_leading(function, names, settings), count, read_globals=shared)
        try:
            outputs = function(request, seed)
        except MatlabError as error:
            raise InputError(str(error)) from None
        return {name: as_drawn(outputs[place]) for name, place in drawn.items()}

    return _described(sample, function, [_Input(name, None) for name in ("rng", *names)])
