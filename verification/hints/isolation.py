"""Copies of a user's functions that can be edited and run with no effect outside themselves.

A copy sees only functions that are known to be pure, and its own copy of the user's data. Any other
name is undefined in it. This guards against accidents, not against code that is written to escape.
"""

import builtins
import copy
from contextlib import suppress
from dataclasses import is_dataclass
from functools import partial
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from robustcheck.verification.engine.calling import Formula, Inputs, as_written
from robustcheck.verification.engine.judging import fitted_to
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.private_copy import StandIn, outer_variables
from robustcheck.verification.hints.source import COUNT_ROUND, Source

from robustcheck.base.array_list import ArrayList

# NumPy's functions of arrays are pure, and so are those of these modules. A system adds its own.
PURE_MODULES = ["math", "cmath", "scipy.linalg._basic", "scipy.linalg._matfuncs"]
# So are those of NumPy and SciPy with these names.
_PURE_NAMES = """array asarray zeros ones full eye identity arange float64 complex128 finfo isscalar
    eigh eigvalsh svd cholesky qr norm toeplitz block_diag logsumexp comb factorial quad brentq
    norm_gen chi2_gen ncx2_gen gamma_gen"""
# NumPy's own code needs the last. A function that has an import statement is not copied.
_BUILT_INS = """abs all any bool complex dict enumerate float int isinstance len list map max min
    pow range reversed round set sorted sum tuple zip ValueError __import__"""
# The attributes of arrays and of distributions that write files or draw random numbers.
_IMPURE_ATTRIBUTES = {"tofile", "dump", "ctypes", "rvs"}
_LIBRARIES = "numpy", "scipy", "cvxpy", "robustcheck"
_MOST_ROUNDS = 20_000


def _is_data(value: Any, attributes: set[str]) -> bool:
    """Whether it is made of numbers and arrays, and has no method of its own among `attributes`."""
    if type(value) in (tuple, list, ArrayList, dict):
        parts = value.values() if isinstance(value, dict) else value
        return all(_is_data(each, attributes) for each in parts)
    if isinstance(value, SimpleNamespace) or is_dataclass(type(value)):
        has_method = any(callable(getattr(type(value), each, None)) for each in attributes)
        return not has_method and _is_data(getattr(value, "__dict__", object()), attributes)
    is_array = type(value) is np.ndarray and value.dtype.kind != "O"
    return is_array or isinstance(value, int | float | complex | str | np.generic | None)


def _isolated(value: Any, attributes: set[str]) -> Any:
    """Return what a copy may see in place of this value, or raise AttributeError."""
    if isinstance(value, ModuleType):
        return StandIn(value, partial(_isolated, attributes=set()))
    name = getattr(value, "__name__", type(value).__name__)
    module = str(getattr(value, "__module__", ""))
    is_of_arrays = type(value) in (np.ufunc, type(np.sum)) and not name.startswith("save")
    if is_of_arrays and module == "numpy.linalg":  # LAPACK prints when it is given NaN
        return lambda array, *rest, **named: value(np.asarray_chkfinite(array), *rest, **named)
    if is_of_arrays or (name in _PURE_NAMES.split() and module.startswith(("numpy", "scipy"))):
        return value
    if _is_data(value, attributes):
        return copy.deepcopy(value)
    if any(f"{module}.".startswith(f"{each}.") for each in PURE_MODULES):
        return value
    raise AttributeError(f"{name} is not known to be pure")


def reachable(values: list[Any]) -> list[FunctionType]:
    """Return the user's functions among the values, and those that these call in turn."""
    found: list[FunctionType] = []
    for each in map(as_written, values):
        package = str(getattr(each, "__module__", "")).partition(".")[0]
        if type(each) is FunctionType and package not in _LIBRARIES and each not in found:
            found.append(each)
            values += outer_variables(each).values()
    return found


class Program:
    """A formula and its helpers. Raises LookupError if they cannot be copied safely."""

    def __init__(self, formula: Any, problem: Problem, inputs: Inputs) -> None:
        self._formula, self._problem = formula, problem
        self.sources = {each: Source(each) for each in reachable([formula])}
        self._attributes = {name for each in self.sources.values() for name in each.attributes}
        is_impure = any(name in _IMPURE_ATTRIBUTES or "__" in name for name in self._attributes)
        if is_impure or not self.sources or not _is_data(inputs, self._attributes):
            raise LookupError("the formula may act on more than its arguments")
        self._codes = {function: source.compiled() for function, source in self.sources.items()}

    def copied(self, edited: FunctionType) -> Formula:
        """Return a new copy of the formula, in which one function is as its tree now stands."""
        built_ins = {name: getattr(builtins, name) for name in _BUILT_INS.split()}
        built_ins |= {"print": lambda *_, **__: None, "np": _isolated(np, set())}
        codes = self._codes | {edited: self.sources[edited].compiled()}
        copies = {each: FunctionType(codes[each], {"__builtins__": built_ins}) for each in codes}
        for function, made in copies.items():
            for name, value in outer_variables(function).items():
                with suppress(AttributeError):
                    helper = copies.get(value) if type(value) is FunctionType else None
                    made.__globals__[name] = helper or _isolated(value, self._attributes)
            with suppress(AttributeError):
                made.__defaults__ = _isolated(function.__defaults__, self._attributes)
                made.__kwdefaults__ = _isolated(function.__kwdefaults__, self._attributes)
        formula = fitted_to("formula", copies[self._formula], self._problem)

        def run(*inputs: Any) -> Any:
            built_ins[COUNT_ROUND] = iter(range(_MOST_ROUNDS)).__next__  # which then raises
            return formula(*inputs)

        return run
