"""The small edits that undo the usual slips in a Python expression.

An edit has a rank: the lower, the likelier. In its text, {0} is the expression, {1} and on are
its operands, and {name} is any variable of the function.
"""

import ast
from collections.abc import Iterator
from typing import NamedTuple

from robustcheck.verification.engine.hint import HintKind as Kind


class Edit(NamedTuple):
    rank: int
    kind: Kind
    text: str


_Rules = tuple[tuple[int, Kind, str], ...]

# Functions that are taken for one another.
_SWAPS = {
    Kind.FACTOR: "log log2 log10, degrees radians, var std",
    Kind.INDEX: "max min, maximum minimum, argmax argmin, triu tril, floor ceil, fft ifft",
    Kind.ONE_ELEMENT: "sum mean prod max",
    Kind.CONJUGATE: "dot vdot, real imag abs",
    Kind.TERM: "sin cos, erf erfc, log log1p, exp expm1, inv pinv, trace det, ones zeros, cdf sf",
}
# Functions that are applied where they should not be.
_SUPERFLUOUS = {
    Kind.CONJUGATE: "conj conjugate abs real",
    Kind.FACTOR: "sqrt inv",
    Kind.THRESHOLD: "min max minimum maximum clip",
}
_NUMBERS = {10: (20, 2), 20: (10,), 0.1: (0.05,), 2: (0.5, 4, 10), 0.5: (2, 0.25), 4: (2,)}
# Alternatives are separated by semicolons.
_AROUND_A_VALUE: _Rules = (
    (1, Kind.CONJUGATE, "np.conj({0})"),
    (1, Kind.TRANSPOSE, "{0}.T; {0}.conj().T"),
    (2, Kind.SIGN, "-{0}"),
    (3, Kind.FACTOR, "{0} ** 2; np.sqrt({0}); abs({0}) ** 2; 10 ** ({0} / 10); np.radians({0})"),
    (3, Kind.CONJUGATE, "abs({0}); np.real({0})"),
    (4, Kind.FACTOR, "2 * {0}; {0} / 2; 1 / {0}; {0} / np.log(2); {0} * np.log(2)"),
    (4, Kind.FACTOR, "{0} / np.sqrt(2); 10 * np.log10({0}); np.linalg.inv({0}); 1j * {0}"),
    (4, Kind.THRESHOLD, "np.maximum({0}, 0)"),
    (4, Kind.TERM, "{0} + 1; {0} - 1; 1 - {0}; {0} + np.eye(len({0}))"),
    (4, Kind.INDEX, "{0}[::-1]"),
    (5, Kind.TERM, "{0} + {name}; {0} - {name}; {0} + {name} * np.eye(len({0}))"),
    (5, Kind.FACTOR, "{name} * {0}; {0} / {name}"),
    (6, Kind.THRESHOLD, "np.minimum({0}, {name})"),
    (6, Kind.TERM, "{0} + {name} ** 2"),
    (6, Kind.FACTOR, "{0} / len({name}); len({name}) * {0}"),
)
_AROUND_AN_INDEX: _Rules = ((1, Kind.INDEX, "{0} + 1; {0} - 1; 0; -1"), (2, Kind.INDEX, "{name}"))
_OF_A_PRODUCT: _Rules = ((1, Kind.FACTOR, "{1} * {2}; {1} / {2}; {2} / {1}; {1}; {2}"),)
_OF_A_SUM: _Rules = ((0, Kind.SIGN, "{1} + {2}; {1} - {2}; {2} - {1}"), (1, Kind.TERM, "{1}; {2}"))
_OF_AN_OPERATION: dict[type, _Rules] = {
    ast.Add: _OF_A_SUM,
    ast.Sub: _OF_A_SUM,
    ast.Mult: (*_OF_A_PRODUCT, (2, Kind.TERM, "{1} @ {2}")),
    ast.Div: _OF_A_PRODUCT,
    ast.MatMult: ((2, Kind.TRANSPOSE, "{2} @ {1}"), (2, Kind.TERM, "{1} * {2}; {1}; {2}")),
    ast.Pow: ((0, Kind.FACTOR, "{1}"),),
}


def edits_of(
    node: ast.expr, names: list[str], unused: set[str], *, is_index: bool
) -> Iterator[Edit]:
    """`names` are the variables that could stand here. An unused one is likely to be missing."""
    rules, operands = _rules(node)
    texts = [f"({ast.unparse(each)})" for each in (node, *operands)]
    for rank, kind, templates in (*rules, *(_AROUND_AN_INDEX if is_index else _AROUND_A_VALUE)):
        for template in templates.split("; "):
            for name in names if "{name}" in template else [""]:
                text = template.format(*texts, name=name)
                yield Edit(rank - 2 * (name in unused), Kind.INDEX if is_index else kind, text)
    if isinstance(node, ast.Call):
        yield from _of_call(node)


def _rules(node: ast.expr) -> tuple[_Rules, list[ast.expr]]:
    """Return the rules for this type of expression, and its operands."""
    match node:
        case ast.Constant(int() | float() as value):
            others = *_NUMBERS.get(value, ()), value + 1, value - 1
            return tuple((1, Kind.FACTOR, str(each)) for each in others), []
        case ast.Name():
            return ((2, Kind.TERM, "{name}"),), []
        case ast.BinOp(left, operator, right):
            return _OF_AN_OPERATION.get(type(operator), ()), [left, right]
        case ast.UnaryOp(ast.USub(), operand):
            return ((0, Kind.SIGN, "{1}"),), [operand]
        case ast.Attribute(value, "T"):
            return ((0, Kind.TRANSPOSE, "{1}"),), [value]
        case ast.Attribute(value, "real" | "imag"):
            return ((0, Kind.CONJUGATE, "{1}; {1}.real; {1}.imag; abs({1})"),), [value]
        case ast.Subscript(value, ast.Tuple(indices)):
            return ((0, Kind.INDEX, "{1}"),), [ast.Subscript(value, ast.Tuple(indices[::-1]))]
        case ast.Subscript(value, index):
            return ((1, Kind.INDEX, "{1}; {1}[:, {2}]; {1}[1:]; {1}[:-1]"),), [value, index]
    return (), []


def _of_call(node: ast.Call) -> Iterator[Edit]:
    owner, dot, name = ast.unparse(node.func).rpartition(".")
    arguments, keywords = list(map(ast.unparse, node.args)), list(map(ast.unparse, node.keywords))

    def call(function: str, given: list[str]) -> str:
        return f"{owner}{dot}{function}({', '.join(given)})"

    for kind, groups in _SWAPS.items():
        for group in (each for each in map(str.split, groups.split(",")) if name in each):
            yield from (Edit(0, kind, call(other, arguments + keywords)) for other in group)
    for kind, superfluous in _SUPERFLUOUS.items():
        if name in superfluous.split():
            yield from (Edit(0, kind, each) for each in arguments or [owner])
    for order in ("1", "2", "'fro'") if name == "norm" else ():
        yield Edit(1, Kind.ONE_ELEMENT, call(name, [*arguments[:1], order]))
    if len(arguments) == 2:
        yield Edit(1, Kind.TRANSPOSE, call(name, arguments[::-1] + keywords))
