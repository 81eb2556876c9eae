"""Tests for equality whose outcome rounding decides, such as `residual == 0` at 4e-16.

Such a test is false in every disturbed run, so the scatter of the results does not show it. The
scatter of its operands does. To see them, `==` and `!=` are compiled again as calls.
"""

import ast
import dis
import linecache
import operator
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from contextlib import suppress
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np
from robustcheck.verification.engine.calling import call

from robustcheck.base.arrays import AnyArray

# The name under which the compiled code calls `Ties.compare`.
COMPARE = "_compare_for_equality_"
# Two floats are tied if their difference is within this many times its own scatter.
_SAFETY = 3.0


class Ties:
    """Records the difference of the operands of each test, run by run.

    A test is known by its place in the code and by how often the run has passed that place.
    """

    def __init__(self) -> None:
        self._differences = defaultdict[Hashable, list[AnyArray]](list)
        self._visits = Counter[Hashable]()
        self._tied: dict[Hashable, AnyArray] = {}

    def start_run(self) -> None:
        self._visits.clear()

    def settle(self) -> bool:
        """Let the operands of each tie be equal in later runs. Return whether there is any."""
        for test, differences in self._differences.items():
            if len({each.shape for each in differences}) == 1:
                sizes = np.abs(differences).max(axis=0)
                scatter = np.abs(np.array(differences) - differences[0]).max(axis=0)
                if (is_tied := (sizes > 0) & (sizes <= _SAFETY * scatter)).any():
                    self._tied[test] = is_tied
        return bool(self._tied)

    def compare(self, place: Hashable, is_negated: bool, left: Any, right: Any) -> Any:
        outcome = (operator.ne if is_negated else operator.eq)(left, right)
        if (difference := _difference(left, right)) is None:
            return outcome
        self._visits[place] += 1
        test = place, self._visits[place]
        self._differences[test].append(difference)
        if test not in self._tied or self._tied[test].shape != np.shape(outcome):
            return outcome
        return outcome & ~self._tied[test] if is_negated else outcome | self._tied[test]

    def stand_in(self, value: Any) -> Any:
        """Return what replaces a function of NumPy that tests for equality, or None."""
        if value is np.equal or value is np.not_equal:
            return lambda *pair: self.compare(value, value is np.not_equal, *map(np.asarray, pair))
        if value is np.array_equal:
            equal = self.stand_in(np.equal)
            return lambda a, b: np.shape(a) == np.shape(b) and bool(np.all(equal(a, b)))
        if value is np.count_nonzero:
            differs = self.stand_in(np.not_equal)
            return lambda x, *args, **options: value(differs(x, 0), *args, **options)
        return None


def _difference(left: Any, right: Any) -> AnyArray | None:
    """Return None unless both are numbers or arrays, and one of them is rounded."""
    if hasattr(type(left), "midpoints") or hasattr(type(right), "midpoints"):  # ball arithmetic
        with suppress(TypeError):
            return np.asarray((left - right).midpoints())
    numbers = int | float | complex | np.number | np.ndarray
    if isinstance(left, numbers) and isinstance(right, numbers):
        with suppress(TypeError, ValueError):
            difference = np.asarray(np.subtract(left, right))
            return difference if difference.dtype.kind in "fc" else None
    return None


class _ToCalls(ast.NodeTransformer):
    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        if len(node.ops) > 1 or not isinstance(node.ops[0], ast.Eq | ast.NotEq):
            return node
        place = ast.Constant(f"{node.lineno}:{node.col_offset}")
        is_negated = ast.Constant(isinstance(node.ops[0], ast.NotEq))
        arguments = [place, is_negated, node.left, *node.comparators]
        return ast.copy_location(ast.Call(ast.Name(COMPARE, ast.Load()), arguments, []), node)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested(each)


@lru_cache(maxsize=32)
def _recompiled(file: str, text: str) -> dict[CodeType, CodeType]:
    """Return the new code of each function by its old code, which an edited file does not match."""

    def pairs() -> dict[CodeType, CodeType]:
        trees = ast.parse(text), ast.fix_missing_locations(_ToCalls().visit(ast.parse(text)))
        old, new = (compile(tree, file, "exec", dont_inherit=True) for tree in trees)
        return dict(zip(_nested(old), _nested(new), strict=True))

    with suppress(SyntaxError, ValueError):
        return dict(call(pairs, ()))  # which silences warnings
    return {}


@lru_cache(maxsize=1024)
def with_recorded_tests(code: CodeType) -> CodeType:
    """Return code that calls COMPARE for `==` and `!=`, or the same if its text is unknown."""
    steps = (step for each in _nested(code) for step in dis.get_instructions(each))
    if not any(step.opname == "COMPARE_OP" and step.argval in ("==", "!=") for step in steps):
        return code
    text = "".join(linecache.getlines(code.co_filename))
    return _recompiled(code.co_filename, text).get(code, code)
