"""A copy of a user's function that sees stand-ins for the libraries that it calls.

The copy has globals of its own, so neither the libraries nor the user's modules are changed, and
other threads notice nothing.
"""

import builtins
import dis
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

_NUMERICAL = {"numpy", "scipy", "cvxpy", "math", "cmath", "random"}
# These parts of robustcheck compute no step of a user's, or bound their own errors.
_OWN = "robustcheck.solvers", "robustcheck.base", "robustcheck.verification.matlab"


def origin_of(value: Any) -> str:
    """Return the name of the module that a module, a function, a class or an object comes from."""
    if isinstance(value, ModuleType):
        return value.__name__
    if type(value).__name__ == "ufunc":  # SciPy's name no module
        return "numpy"
    owner = getattr(value, "__self__", None) if callable(value) else None
    return str(getattr(value, "__module__", None) or type(owner or value).__module__)


def _is_users(origin: str) -> bool:
    package = origin.partition(".")[0]
    file = getattr(sys.modules.get(origin), "__file__", None) or ""
    is_installed = "site-packages" in file and package != "robustcheck"
    return not (is_installed or package in sys.stdlib_module_names or origin.startswith(_OWN))


@lru_cache(maxsize=1024)
def _survey(code: CodeType) -> tuple[frozenset[str], bool]:
    """Return the names that the code uses, and whether it has a `while` loop."""
    steps = {step.offset: step for step in dis.get_instructions(code)}
    targets = [steps[each.argval] for each in steps.values() if "JUMP_BACKWARD" in each.opname]
    has_while = any(each.opname not in ("FOR_ITER", "EXTENDED_ARG", "SEND") for each in targets)
    inner = [_survey(each) for each in code.co_consts if isinstance(each, CodeType)]
    names = frozenset(code.co_names).union(*(names for names, _ in inner))
    return names, has_while or any(loops for _, loops in inner)


class _Module:
    """Gives out the attributes of a module as the copy should see them."""

    def __init__(self, module: ModuleType, seen: Callable[[Any], Any]) -> None:
        self._module, self._seen = module, seen

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = self._seen(getattr(self._module, name))
        return vars(self)[name]


class PrivateCopy:
    """Copies the user's functions as far as they can be followed by name.

    Args:
        stand_in: Returns what the copy sees in place of a function or object of a numerical
            library, or of `float` or `complex`.

    Attributes:
        is_whole: Whether all the code was copied. Methods of objects, and MATLAB, are not.
        has_while: Whether a loop ends on a condition, which other rounding might never meet.
    """

    def __init__(self, function: Any, stand_in: Callable[[Any], Any]) -> None:
        self.is_whole, self.has_while = True, False
        self._stand_in, self._copies = stand_in, dict[int, Any]()
        self._builtins = vars(builtins) | {
            "__import__": lambda *given: self._seen(__import__(*given)),
            "float": stand_in(float),
            "complex": stand_in(complex),
        }
        self.function = self._seen(function)

    def _seen(self, value: Any) -> Any:
        origin = origin_of(value)
        is_numerical = origin.partition(".")[0] in _NUMERICAL
        if isinstance(value, ModuleType):
            return _Module(value, self._seen) if is_numerical or _is_users(origin) else value
        if is_numerical:
            return self._stand_in(value)
        if isinstance(value, partial):
            return partial(self._seen(value.func), *map(self._seen, value.args), **value.keywords)
        if isinstance(value, FunctionType) and _is_users(origin):
            return self._copies.get(id(value)) or self._copy(value)
        if origin.partition(".")[0] not in sys.stdlib_module_names or hasattr(value, "cache_info"):
            self.is_whole &= origin.startswith(_OWN[:2])
        if isinstance(value, MethodType):
            return MethodType(self._seen(value.__func__), value.__self__)
        return value

    def _copy(self, function: FunctionType) -> FunctionType:
        names, has_while = _survey(function.__code__)
        self.has_while |= has_while
        namespace = function.__globals__ | {"__builtins__": self._builtins}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(function.__code__, namespace, None, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        vars(copy).update(vars(function))
        self._copies[id(function)] = copy  # before its names, which may lead back to it
        for name in names & function.__globals__.keys():
            namespace[name] = self._seen(function.__globals__[name])
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            if original != CellType():  # an empty cell belongs to a name that is not yet bound
                cell.cell_contents = self._seen(original.cell_contents)
        return copy
