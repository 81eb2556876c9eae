"""A copy of a user's function that sees stand-ins for the libraries that it calls.

The copy has globals of its own, so neither the libraries nor the user's modules are changed, and
other threads notice nothing.
"""

import builtins
import dis
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from robustcheck.verification.evaluation.ties import COMPARE, Ties, with_recorded_tests

_NUMERICAL = {"numpy", "scipy", "cvxpy", "math", "cmath", "random"}
# These parts of robustcheck compute no step of a user's, or bound their own errors.
_OWN = "robustcheck.solvers", "robustcheck.base", "robustcheck.verification.matlab"
# But the points of `enclose` and `relax`, which are defined here, are only a solver's.
SOLVES = "robustcheck.solvers.general"


def origin_of(value: Any) -> str:
    """Return the name of the module that a module, a function, a class or an object comes from."""
    if isinstance(value, ModuleType):
        return value.__name__
    if type(value).__name__ == "ufunc":  # SciPy's name no module
        return "numpy"
    owner = getattr(value, "__self__", None) if callable(value) else None
    return str(
        getattr(value, "__module__", None) or type(value if owner is None else owner).__module__
    )


def _is_standard(origin: str) -> bool:
    return origin.partition(".")[0] in sys.stdlib_module_names


def _is_plain(kind: type) -> bool:
    """Whether it is a class of the user's alone, of which a subclass has no effect elsewhere."""
    owners = kind.__mro__[:-1]
    if type(kind) is not type or not owners:
        return False
    is_special = (
        vars(each).keys() & {"__init_subclass__", "__slots__", "__new__"} for each in owners
    )
    is_foreign = (
        each.__module__.startswith("robustcheck.") or not _is_users(each.__module__)
        for each in owners
    )
    return not (any(is_special) or any(is_foreign))


def _is_users(origin: str) -> bool:
    package = origin.partition(".")[0]
    file = getattr(sys.modules.get(origin), "__file__", None) or ""
    is_installed = "site-packages" in file and package != "robustcheck"
    return not (is_installed or _is_standard(origin) or origin.startswith(_OWN))


@lru_cache(maxsize=1024)
def _survey(code: CodeType) -> tuple[frozenset[str], bool]:
    """Return the global names that the code uses, and whether it has a `while` loop."""
    steps = {step.offset: step for step in dis.get_instructions(code)}
    targets = [steps[each.argval] for each in steps.values() if "JUMP_BACKWARD" in each.opname]
    has_while = any(each.opname not in ("FOR_ITER", "EXTENDED_ARG", "SEND") for each in targets)
    inner = [_survey(each) for each in code.co_consts if isinstance(each, CodeType)]
    own = (x.argval for x in steps.values() if "GLOBAL" in x.opname or x.opname == "LOAD_NAME")
    names = frozenset(own).union(*(names for names, _ in inner))
    return names, has_while or any(loops for _, loops in inner)


def outer_variables(function: FunctionType) -> dict[str, Any]:
    """Return the global and enclosed variables that a function may read."""
    code, known = function.__code__, function.__globals__
    found = {name: known[name] for name in sorted(_survey(code)[0] & known.keys())}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is not assigned yet
            found[name] = cell.cell_contents
    return found


class StandIn:
    """Gives out each attribute of a module or an object as `seen` has it, and hands on a call."""

    def __init__(self, original: Any, seen: Callable[[Any], Any], call: Any = None) -> None:
        self._original, self._seen, self._call = original, seen, call

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._call(self._original, *args, **options)

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = self._seen(getattr(self._original, name))
        return vars(self)[name]


class PrivateCopy:
    """Copies the user's functions, classes and objects, as far as they can be followed by name.

    Args:
        stand_in: Returns what the copy sees in place of a function or object of a numerical
            library, or of `float` or `complex`.
        ties: Is told of the copy's tests for equality.

    Attributes:
        is_whole: Whether all the code was copied. Other packages and MATLAB are not.
        has_while: Whether a loop ends on a condition, which other rounding might never meet.
    """

    def __init__(self, function: Any, stand_in: Callable[[Any], Any], ties: Ties) -> None:
        self.is_whole, self.has_while = True, False
        self._stand_in, self._copies = stand_in, dict[int, Any]()
        self._builtins = vars(builtins) | {
            COMPARE: ties.compare,
            "__import__": lambda *given: self._seen(__import__(*given)),
            "float": stand_in(float),
            "complex": stand_in(complex),
        }
        self.function = self._seen(function)

    def _seen(self, value: Any) -> Any:
        origin = origin_of(value)
        is_numerical = origin.partition(".")[0] in _NUMERICAL or origin == SOLVES
        if isinstance(value, ModuleType):
            is_followed = is_numerical or _is_users(origin) or SOLVES.startswith(f"{origin}.")
            return StandIn(value, self._seen) if is_followed else value
        if is_numerical:
            return self._stand_in(value)
        if isinstance(value, partial):
            return partial(self._seen(value.func), *map(self._seen, value.args), **value.keywords)
        if isinstance(value, MethodType):
            return MethodType(self._seen(value.__func__), self._seen(value.__self__))
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self._seen(value.__func__))
        if isinstance(value, property):
            return value.getter(self._seen(value.fget))
        if not _is_users(origin):
            is_harmless = origin.startswith(_OWN[:2]) or _is_standard(origin)
            self.is_whole &= is_harmless
            return value
        if id(value) not in self._copies:
            self._copies[id(value)] = value  # which stays if it cannot be copied
            self._copy(value)
        return self._copies[id(value)]

    def _copy(self, value: Any) -> None:
        """Each copy is recorded before its parts are, since they may lead back to it."""
        if isinstance(value, FunctionType):
            self._copy_function(value)
        elif hasattr(value, "cache_info"):
            self._copies[id(value)] = cache(lambda *given, **named: inner(*given, **named))
            inner = self._seen(value.__wrapped__)
        elif isinstance(value, type) and _is_plain(value):
            self._copies[id(value)] = subclass = type(value)(value.__name__, (value,), {})
            for owner in reversed(value.__mro__[:-1]):
                for name, member in vars(owner).items():
                    if isinstance(member, FunctionType | property | staticmethod | classmethod):
                        setattr(subclass, name, self._seen(member))
        elif _is_plain(type(value)) and hasattr(value, "__dict__"):
            self._copies[id(value)] = instance = object.__new__(self._seen(type(value)))
            vars(instance).update({name: self._seen(part) for name, part in vars(value).items()})
        else:
            self.is_whole = False

    def _copy_function(self, function: FunctionType) -> None:
        self.has_while |= _survey(function.__code__)[1]
        namespace = function.__globals__ | {"__builtins__": self._builtins}
        cells = {name: CellType() for name in function.__code__.co_freevars}
        closure = tuple(cells.values())
        code = with_recorded_tests(function.__code__)
        copy = FunctionType(code, namespace, None, function.__defaults__, closure)
        copy.__kwdefaults__ = function.__kwdefaults__
        vars(copy).update(vars(function))
        self._copies[id(function)] = copy
        for name, value in outer_variables(function).items():
            if name in cells:
                cells[name].cell_contents = value if name == "__class__" else self._seen(value)
            else:
                namespace[name] = self._seen(value)
