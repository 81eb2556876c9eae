"""A user's Python function as a syntax tree, in which one expression at a time is replaced."""

import ast
import difflib
import linecache
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple, cast

from robustcheck.verification.engine.calling import call

# Each loop calls the function of this name, since an edit could make it endless.
COUNT_ROUND = "_count_round_"
_NOT_EDITED = ast.Assert, ast.Raise, ast.JoinedStr, ast.arguments
_REACH_OUTSIDE = ast.Import, ast.ImportFrom, ast.Nonlocal
_NO_VALUES = ast.Slice, ast.Tuple, ast.Lambda, ast.Starred


class Site(NamedTuple):
    """An expression, and the field of its parent that holds it."""

    node: ast.expr
    parent: ast.AST
    field: str
    is_index: bool

    @contextmanager
    def replaced(self, text: str) -> Iterator[None]:
        new, held = ast.parse(text, mode="eval").body, getattr(self.parent, self.field)
        edited = [new if x is self.node else x for x in held] if isinstance(held, list) else new
        setattr(self.parent, self.field, edited)
        try:
            yield
        finally:
            setattr(self.parent, self.field, held)

    def growth(self, text: str) -> int:
        """Return a measure of how much longer the code is with this text in place of the node."""
        return len(list(ast.walk(ast.parse(text)))) - len(list(ast.walk(self.node)))

    def in_words(self, text: str) -> str:
        """A name or a number is quoted with its parent, so that it can be found on its line."""
        is_short = isinstance(self.node, ast.Name | ast.Constant | ast.UnaryOp)
        has_context = isinstance(self.parent, ast.expr | ast.keyword)
        shown = self.parent if is_short and has_context else self.node
        with self.replaced(text):
            after = ast.unparse(ast.parse(text) if shown is self.node else shown)
        return f"`{ast.unparse(shown)}` on line {self.node.lineno} is `{after}`"


class Source:
    """Raises LookupError if the function's text is unknown, or reaches outside the function."""

    def __init__(self, function: FunctionType) -> None:
        self._file = function.__code__.co_filename
        self._text = "".join(linecache.getlines(self._file))
        found = [x for x in ast.walk(_parsed(self._text)) if _defines(x, function.__code__)]
        nodes = list(ast.walk(found[0]))
        if len(found) > 1 or any(isinstance(each, _REACH_OUTSIDE) for each in nodes):
            raise LookupError(f"{function.__name__} cannot be edited")
        self._tree: Any = found[0]
        names = [each for each in nodes if isinstance(each, ast.Name)]
        arguments = [each.arg for each in nodes if isinstance(each, ast.arg)]
        assigned = [each.id for each in names if isinstance(each.ctx, ast.Store)]
        self.variables = [each for each in dict.fromkeys(arguments + assigned) if each != "_"]
        self.unused = set(self.variables) - {x.id for x in names if isinstance(x.ctx, ast.Load)}
        self.attributes = {each.attr for each in nodes if isinstance(each, ast.Attribute)}
        self.sites = list(_sites(self._tree, is_index=False))
        for loop in (each for each in nodes if isinstance(each, ast.While | ast.For)):
            loop.body.insert(0, ast.parse(f"{COUNT_ROUND}()").body[0])

    def compiled(self) -> CodeType:
        """Return the function's code as its tree now stands. Nothing is run."""
        statement = self._tree if isinstance(self._tree, ast.stmt) else ast.Expr(self._tree)
        module = ast.Module([ast.copy_location(statement, self._tree)], [])
        code = call(lambda: compile(module, "<edited>", "exec"), ())  # which silences warnings
        return [each for each in code.co_consts if isinstance(each, CodeType)][-1]

    def diff(self, site: Site, text: str) -> str:
        """Return the edit as a unified diff of the file."""
        node, lines = site.node, self._text.encode().splitlines(keepends=True)
        last = node.end_lineno or node.lineno
        head = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        tail = lines[last - 1][node.end_col_offset :] + b"".join(lines[last:])
        new = ast.unparse(ast.parse(text))
        bare, bracketed = (head.decode() + each + tail.decode() for each in (new, f"({new})"))
        edited = bare if ast.dump(_parsed(bare)) == ast.dump(_parsed(bracketed)) else bracketed
        name, old = Path(self._file).name, self._text.splitlines(keepends=True)
        return "".join(difflib.unified_diff(old, edited.splitlines(keepends=True), name, name))


def _parsed(text: str) -> ast.Module:
    with suppress(SyntaxError, ValueError):
        return cast("ast.Module", call(ast.parse, (text,)))
    return ast.Module([], [])


def _sites(parent: ast.AST, *, is_index: bool) -> Iterator[Site]:
    """A function that is called is no value, but what it is taken from may be."""
    is_range = isinstance(parent, ast.Call) and getattr(parent.func, "id", "") == "range"
    is_axis = isinstance(parent, ast.keyword) and parent.arg in ("axis", "k", "ddof")
    for field, held in ast.iter_fields(parent):
        # To assign into a changed copy of an array would only drop the assignment.
        is_target = field == "value" and isinstance(getattr(parent, "ctx", None), ast.Store)
        if is_target or field in ("returns", "annotation", "decorator_list"):
            continue
        counts = field == "slice" or is_range or is_axis or (is_index and field != "value")
        for node in held if isinstance(held, list) else [held]:
            if not hasattr(node, "_fields") or isinstance(node, _NOT_EDITED):
                continue
            is_read = isinstance(getattr(node, "ctx", ast.Load()), ast.Load) and field != "func"
            is_value = isinstance(node, ast.expr) and not isinstance(node, _NO_VALUES)
            if is_read and is_value and getattr(node, "id", "") != "np":
                yield Site(node, parent, field, counts)
            yield from _sites(node, is_index=counts)


def _defines(node: ast.AST, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first = node.decorator_list[0].lineno if node.decorator_list else node.lineno
        return (node.name, first) == (code.co_name, code.co_firstlineno)
    if not isinstance(node, ast.Lambda) or code.co_name != "<lambda>":
        return False
    body = node.body
    span = body.lineno, body.end_lineno, body.col_offset, body.end_col_offset
    return node.lineno == code.co_firstlineno and span in set(code.co_positions())
