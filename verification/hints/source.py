"""A user's Python function as a syntax tree, from which edited copies can be made."""

import ast
import inspect
import itertools
import linecache
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from robustcheck.verification.hints.edits import NUMPY

# An edit could make a loop endless, so each call of a copy may go round only this often.
_MOST_ROUNDS = 20_000
_SHORT = 8
# Code with these may act on the world, so it is not edited.
_ACTS = ast.With, ast.Global, ast.Nonlocal, ast.Delete, ast.Yield, ast.Await
_ACTING = {
    "open",
    "os",
    "subprocess",
    "shutil",
    "Path",
    "exec",
    "eval",
    "save",
    "savez",
    "savemat",
    "savetxt",
    "savefig",
}


class Site(NamedTuple):
    """An expression, and the place in its parent that holds it."""

    node: ast.expr
    parent: ast.AST
    field: str
    place: int | None
    is_index: bool

    def put(self, node: ast.expr) -> None:
        if self.place is None:
            setattr(self.parent, self.field, node)
        else:
            getattr(self.parent, self.field)[self.place] = node


@dataclass
class Source:
    function: FunctionType
    tree: ast.FunctionDef | ast.Lambda

    @property
    def names(self) -> list[str]:
        """Its arguments, and then the variables that it assigns."""
        nodes = list(ast.walk(self.tree))
        stored = [
            each.id
            for each in nodes
            if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)
        ]
        return [
            each
            for each in dict.fromkeys(
                [*(each.arg for each in nodes if isinstance(each, ast.arg)), *stored]
            )
            if each != "_"
        ]

    @property
    def unused(self) -> set[str]:
        read = (each for each in ast.walk(self.tree) if isinstance(each, ast.Name))
        return set(self.names) - {each.id for each in read if isinstance(each.ctx, ast.Load)}

    def sites(self) -> list[Site]:
        return list(_sites(self.tree, is_index=False))

    def context(self, node: ast.expr) -> ast.expr:
        """Return the least expression around a node that is long enough to be found on its line."""
        around = [
            each
            for each in ast.walk(self.tree)
            if isinstance(each, ast.expr)
            and each is not self.tree
            and any(part is node for part in ast.walk(each))
        ]
        return next((each for each in around[::-1] if len(ast.unparse(each)) > _SHORT), around[0])

    def compiled(self, scope: dict[str, Any]) -> Callable[..., Any]:
        """Return the function as its tree now stands, with these global names changed."""
        original, rounds = self.function, [itertools.count()]

        def tick() -> None:
            if next(rounds[0]) > _MOST_ROUNDS:
                raise OverflowError

        names = {**original.__globals__, **inspect.getclosurevars(original).nonlocals, **scope}
        names |= {NUMPY: np, "_tick_": tick}
        if isinstance(self.tree, ast.Lambda):
            made = eval(
                compile(ast.fix_missing_locations(ast.Expression(self.tree)), "<edited>", "eval"),
                names,
            )
        else:
            exec(
                compile(ast.fix_missing_locations(ast.Module([self.tree], [])), "<edited>", "exec"),
                names,
            )
            made = names[self.tree.name]
        made.__defaults__, made.__kwdefaults__ = original.__defaults__, original.__kwdefaults__

        def counted(*arguments: Any, **keywords: Any) -> Any:
            rounds[0] = itertools.count()
            return made(*arguments, **keywords)

        counted.__signature__ = inspect.signature(original)  # type: ignore[attr-defined]
        return counted


def _sites(parent: ast.AST, *, is_index: bool) -> Iterator[Site]:
    """A function that is called and a module are no values, but what they are taken from may be."""
    for field, value in ast.iter_fields(parent):
        for index, node in enumerate(value) if isinstance(value, list) else [(None, value)]:
            if not isinstance(node, ast.AST) or isinstance(
                node, ast.Assert | ast.Raise | ast.Expr | ast.JoinedStr
            ):
                continue
            if field == "value" and isinstance(getattr(parent, "ctx", None), ast.Store):
                continue  # to assign into a changed copy would only drop the assignment
            counts = isinstance(parent, ast.Call) and getattr(parent.func, "id", "") == "range"
            inner = (
                field == "slice"
                or counts
                or getattr(parent, "arg", "") in ("axis", "k")
                or (is_index and field != "value")
            )
            is_number = not isinstance(node, ast.Constant) or type(node.value) in (
                int,
                float,
                complex,
            )
            is_value = isinstance(getattr(node, "ctx", ast.Load()), ast.Load) and field != "func"
            if (
                isinstance(node, ast.expr)
                and is_number
                and is_value
                and not isinstance(node, ast.Slice | ast.Tuple | ast.Lambda | ast.Starred)
            ):
                yield Site(node, parent, field, index, inner)
            yield from _sites(node, is_index=inner)


def source_of(function: Any) -> Source | None:
    """Return None if its text cannot be found, or should not be edited."""
    if type(function) is not FunctionType:
        return None
    code, found = function.__code__, []
    with suppress(SyntaxError, ValueError):
        text = "".join(linecache.getlines(code.co_filename))
        found = [each for each in ast.walk(ast.parse(text)) if _defines(each, function)]
    if len(found) != 1 or not isinstance(tree := found[0], ast.FunctionDef | ast.Lambda):
        return None
    words = {getattr(each, "id", None) or getattr(each, "attr", None) for each in ast.walk(tree)}
    if words & _ACTING or any(isinstance(each, _ACTS) for each in ast.walk(tree)):
        return None
    # These were evaluated where the function was defined, among names that may be gone.
    tree.args.defaults, tree.args.kw_defaults = [], [None] * len(tree.args.kwonlyargs)
    for node in ast.walk(tree):
        for field in (
            {"annotation", "returns"} & set(node._fields)
            if not isinstance(node, ast.AnnAssign)
            else ()
        ):
            setattr(node, field, None)
        if isinstance(node, ast.While | ast.For):
            node.body.insert(
                0,
                ast.copy_location(ast.Expr(ast.Call(ast.Name("_tick_", ast.Load()), [], [])), node),
            )
    return Source(function, tree)


def _defines(node: ast.AST, function: FunctionType) -> bool:
    code = function.__code__
    if isinstance(node, ast.FunctionDef):
        return (node.name, node.lineno) == (
            code.co_name,
            code.co_firstlineno,
        ) and not node.decorator_list
    if not isinstance(node, ast.Lambda) or code.co_name != "<lambda>":
        return False
    body = node.body
    span = body.lineno, body.end_lineno, body.col_offset, body.end_col_offset
    return node.lineno == code.co_firstlineno and span in set(code.co_positions())
