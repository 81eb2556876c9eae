"""The small edits that undo the usual slips in a Python expression, the likeliest first."""

import ast
from collections.abc import Iterator
from copy import copy
from typing import Any, NamedTuple

from robustcheck.verification.engine.hint import HintKind

Kind = HintKind
# Edits use NumPy under this name, whatever the user calls it.
NUMPY = "_np_"

_SWAPS = {
    Kind.FACTOR: ("log log2 log10", "degrees radians", "var std"),
    Kind.INDEX: (
        "max min",
        "maximum minimum",
        "argmax argmin",
        "amax amin",
        "triu tril",
        "floor ceil",
        "eigh eig",
        "fft ifft",
    ),
    Kind.ONE_ELEMENT: ("sum mean prod max",),
    Kind.CONJUGATE: ("dot vdot", "real imag"),
    Kind.TERM: (
        "sin cos",
        "erf erfc",
        "log log1p",
        "exp expm1",
        "inv pinv",
        "trace det",
        "sinh cosh",
        "ones zeros",
    ),
}
_NUMBERS = {
    10: (20, 2),
    20: (10,),
    0.1: (0.05,),
    0.05: (0.1,),
    2: (0.5, 4, 10),
    0.5: (2, 0.25),
    4: (2,),
}
# What may be missing around an expression, with its rank: the lower, the likelier.
_WRAPS = (
    (1, Kind.CONJUGATE, "_np_.conj(_)"),
    (1, Kind.TRANSPOSE, "_np_.transpose(_)"),
    (1, Kind.TRANSPOSE, "_np_.conj(_).T"),
    (2, Kind.SIGN, "-_"),
    (3, Kind.FACTOR, "_ ** 2"),
    (3, Kind.FACTOR, "_np_.sqrt(_)"),
    (3, Kind.CONJUGATE, "abs(_)"),
    (3, Kind.CONJUGATE, "_np_.real(_)"),
    (3, Kind.FACTOR, "abs(_) ** 2"),
    (3, Kind.FACTOR, "10 ** (_ / 10)"),
    (3, Kind.FACTOR, "10 ** (_ / 20)"),
    (3, Kind.FACTOR, "10 * _np_.log10(_)"),
    (3, Kind.FACTOR, "20 * _np_.log10(_)"),
    (4, Kind.FACTOR, "_ / _np_.log(2)"),
    (4, Kind.FACTOR, "_ * _np_.log(2)"),
    (4, Kind.FACTOR, "2 * _"),
    (4, Kind.FACTOR, "_ / 2"),
    (4, Kind.THRESHOLD, "_np_.maximum(_, 0)"),
    (4, Kind.TERM, "_ + 1"),
    (4, Kind.TERM, "_ - 1"),
    (4, Kind.TERM, "1 - _"),
    (4, Kind.FACTOR, "1 / _"),
    (4, Kind.INDEX, "_[::-1]"),
    (4, Kind.TERM, "_ + _np_.eye(len(_))"),
)
_WITH_NAME = (
    (5, Kind.TERM, "_ + {}"),
    (5, Kind.TERM, "_ - {}"),
    (5, Kind.FACTOR, "{} * _"),
    (5, Kind.FACTOR, "_ / {}"),
    (5, Kind.TERM, "_ + {} ** 2"),
    (5, Kind.TERM, "_ + {} * _np_.eye(len(_))"),
    (6, Kind.FACTOR, "_ / len({})"),
    (6, Kind.FACTOR, "len({}) * _"),
)


class Edit(NamedTuple):
    """The lower its rank, the less it changes."""

    rank: int
    kind: HintKind
    new: ast.expr


def _filled(template: str, node: ast.expr) -> ast.expr:
    class Fill(ast.NodeTransformer):
        def visit_Name(self, name: ast.Name) -> ast.expr:
            return node if name.id == "_" else name

    filled: ast.expr = Fill().visit(ast.parse(template, mode="eval").body)
    return filled


def _with(node: Any, **changes: Any) -> ast.expr:
    changed: ast.expr = copy(node)
    vars(changed).update(changes)
    return changed


def edits_of(
    node: ast.expr, names: list[str], unused: set[str], *, is_index: bool
) -> Iterator[Edit]:
    """`names` are the variables that could stand here. An unused one is likely to be missing."""
    if isinstance(node, ast.Constant):
        yield from _of_number(node, is_index)
    elif isinstance(node, ast.Name):
        kind = Kind.INDEX if is_index else Kind.TERM
        for name in (each for each in names if each != node.id):
            yield Edit(1 if name in unused else 2, kind, ast.Name(name, ast.Load()))
    elif isinstance(node, ast.BinOp):
        yield from _of_operation(node)
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        if is_index and isinstance(node.operand, ast.Constant):
            yield Edit(0, Kind.INDEX, ast.Constant(0))
        yield Edit(0, Kind.INDEX if is_index else Kind.SIGN, node.operand)
    elif isinstance(node, ast.Attribute) and node.attr in ("T", "real", "imag"):
        yield Edit(0, Kind.TRANSPOSE if node.attr == "T" else Kind.CONJUGATE, node.value)
        yield from (Edit(1, Kind.CONJUGATE, _with(node, attr=each)) for each in ("real", "imag"))
    elif isinstance(node, ast.Call):
        yield from _of_call(node)
    elif isinstance(node, ast.Subscript):
        yield from _of_subscript(node)
    elif isinstance(node, ast.Compare) and len(node.ops) == 1:
        for each in (ast.Lt(), ast.LtE(), ast.Gt(), ast.GtE(), ast.NotEq(), ast.Eq()):
            yield Edit(2, Kind.INDEX, _with(node, ops=[each]))
    if is_index and not isinstance(node, ast.Constant):
        yield from (Edit(1, Kind.INDEX, _filled(each, node)) for each in ("_ + 1", "_ - 1"))
    elif not is_index:
        yield from (Edit(rank, kind, _filled(text, node)) for rank, kind, text in _WRAPS)
        for name in names:
            for rank, kind, text in _WITH_NAME:
                yield Edit(rank - 2 * (name in unused), kind, _filled(text.format(name), node))


def _of_number(node: ast.Constant, is_index: bool) -> Iterator[Edit]:
    value: Any = node.value
    if isinstance(value, complex):
        yield Edit(0, Kind.CONJUGATE, _filled("-_", node))
    elif is_index:
        yield from (
            Edit(0, Kind.INDEX, _filled(str(each), node)) for each in (value + 1, value - 1, 0, -1)
        )
    else:
        others = (
            *_NUMBERS.get(value, ()),
            *((value + 1, value - 1) if isinstance(value, int) else ()),
        )
        yield from (Edit(1, Kind.FACTOR, _filled(str(each), node)) for each in others)


def _of_operation(node: ast.BinOp) -> Iterator[Edit]:
    swapped = _with(node, left=node.right, right=node.left)
    match node.op:
        case ast.Add() | ast.Sub():
            yield Edit(
                0,
                Kind.SIGN,
                _with(node, op=ast.Sub() if isinstance(node.op, ast.Add) else ast.Add()),
            )
            yield Edit(1, Kind.SIGN, swapped)
            yield from (Edit(2, Kind.TERM, each) for each in (node.left, node.right))
        case ast.Mult() | ast.Div():
            yield Edit(
                1,
                Kind.FACTOR,
                _with(node, op=ast.Div() if isinstance(node.op, ast.Mult) else ast.Mult()),
            )
            yield Edit(1, Kind.FACTOR, swapped)
            yield Edit(2, Kind.TERM, _with(node, op=ast.MatMult()))
            yield from (Edit(2, Kind.FACTOR, each) for each in (node.left, node.right))
        case ast.MatMult():
            yield Edit(2, Kind.TRANSPOSE, swapped)
            yield Edit(2, Kind.TERM, _with(node, op=ast.Mult()))
        case ast.Pow():
            yield Edit(0, Kind.FACTOR, node.left)


def _of_call(node: ast.Call) -> Iterator[Edit]:
    function = node.func
    name = function.attr if isinstance(function, ast.Attribute) else getattr(function, "id", "")
    for kind, groups in _SWAPS.items():
        for other in (each for group in map(str.split, groups) if name in group for each in group):
            if isinstance(function, ast.Attribute):
                yield Edit(0, kind, _with(node, func=_with(function, attr=other)))
            else:
                is_built_in = other in ("min", "max")
                yield Edit(
                    0,
                    kind,
                    _with(node, func=_filled(other if is_built_in else f"{NUMPY}.{other}", node)),
                )
    if name in ("conj", "conjugate", "abs", "sqrt", "real", "inv", "transpose"):
        kind = {"sqrt": Kind.FACTOR, "inv": Kind.TERM, "transpose": Kind.TRANSPOSE}.get(
            name, Kind.CONJUGATE
        )
        yield Edit(0, kind, node.args[0] if node.args else getattr(function, "value", node))
    if name in ("min", "max", "minimum", "maximum", "clip") and len(node.args) > 1:
        yield from (Edit(0, Kind.THRESHOLD, each) for each in node.args)
    if name == "norm":
        for order in (1, 2, "fro"):
            yield Edit(1, Kind.ONE_ELEMENT, _with(node, args=[*node.args[:1], ast.Constant(order)]))
    for dropped in node.keywords:
        yield Edit(
            2,
            Kind.TERM,
            _with(node, keywords=[each for each in node.keywords if each is not dropped]),
        )
    if len(node.args) == 2:
        yield Edit(1, Kind.TRANSPOSE, _with(node, args=node.args[::-1]))


def _of_subscript(node: ast.Subscript) -> Iterator[Edit]:
    yield Edit(1, Kind.INDEX, node.value)
    if isinstance(node.slice, ast.Tuple):
        yield Edit(0, Kind.INDEX, _with(node, slice=_with(node.slice, elts=node.slice.elts[::-1])))
    else:
        for template in ("_[:, 0]", "_[:, -1]", "_[0]", "_[-1]", "_[1:]", "_[:-1]"):
            yield Edit(1, Kind.INDEX, _filled(template, node.value))
        column = ast.Tuple([ast.Slice(), node.slice], ast.Load())
        yield Edit(0, Kind.INDEX, _with(node, slice=column))
