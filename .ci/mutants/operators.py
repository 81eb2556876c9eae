"""The mutants of a source file: each differs from it in one node of its syntax tree.

Left alone are annotations, decorators, strings, and the message of a `raise`.
"""

import ast
import copy
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# An order is made strict or loose, and is reversed.
COMPARISONS = {
    ast.Lt: (ast.LtE, ast.Gt),
    ast.LtE: (ast.Lt, ast.GtE),
    ast.Gt: (ast.GtE, ast.Lt),
    ast.GtE: (ast.Gt, ast.LtE),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
}
OPERATORS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Pow: ast.Mult,
    ast.MatMult: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.BitXor: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
}
PAIRS = "min max", "minimum maximum", "any all", "low high", "lows highs", "lower upper"
OPPOSITES = {a: b for pair in map(str.split, PAIRS) for a, b in (pair, pair[::-1])}
# These are set to 0, ...
ALLOWANCES = {"EPS", "TINY", "CIRCLE_ROUNDING", "_SLACK"}
# ... these calls give way to their first argument, ...
WRAPPERS = {"up", "nextafter", "abs", "conjugate"}
# ... and a sum that matches this loses each of its terms in turn.
ERROR_TERMS = re.compile(r"EPS|TINY|\brad|rounding|defect|doubt|uncertainty")
SKIPPED_FIELDS = {"annotation", "returns", "decorator_list", "exc"}


@dataclass(frozen=True)
class Mutant:
    """`name` holds no line number, so it stays the same until its own expression is edited.

    Attributes:
        function: The outermost function whose body holds the change. None if it runs on import.
        lines: Those of the innermost statement, without the statements nested in it.
    """

    name: str
    path: Path
    tree: ast.Module
    parent: ast.AST
    node: ast.AST
    replacement: ast.AST
    function: str | None
    lines: range

    def compiled(self):
        """Return the code of the whole mutated module."""
        _exchange(self.parent, self.node, self.replacement)
        try:
            return compile(ast.fix_missing_locations(self.tree), self.path, "exec")
        finally:
            _exchange(self.parent, self.replacement, self.node)


def _exchange(parent: ast.AST, old: ast.AST, new: ast.AST) -> None:
    for field, value in ast.iter_fields(parent):
        if value is old:
            setattr(parent, field, new)
        elif isinstance(value, list) and old in value:
            value[value.index(old)] = new


def _edited(node: ast.AST, **fields) -> ast.AST:
    edited = copy.copy(node)
    vars(edited).update(fields)
    return edited


def _replacements(node: ast.AST, names: set[str]) -> Iterator[ast.AST]:
    """`names` are those in scope. Any other would be killed by a mere NameError."""
    match node:
        case ast.Compare(ops=ops):
            for i, op in enumerate(ops):
                for other in COMPARISONS[type(op)]:
                    yield _edited(node, ops=[*ops[:i], other(), *ops[i + 1 :]])
        case ast.BinOp(op=op, left=left, right=right):
            yield _edited(node, op=OPERATORS[type(op)]())
            is_error_sum = isinstance(op, ast.Add) and ERROR_TERMS.search(ast.unparse(node))
            if is_error_sum or isinstance(op, ast.BitAnd | ast.BitOr):
                yield from (left, right)
        case ast.BoolOp(op=op, values=values):
            yield _edited(node, op=OPERATORS[type(op)]())
            for i in range(len(values)):
                rest = values[:i] + values[i + 1 :]
                yield _edited(node, values=rest) if rest[1:] else rest[0]
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.AugAssign(op=op):
            yield _edited(node, op=OPERATORS[type(op)]())
            yield ast.Pass()
        case ast.Raise() | ast.Expr(value=ast.Call()) | ast.Assign(targets=[ast.Subscript(), *_]):
            yield ast.Pass()
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value)):
            yield ast.Constant(value + 1)
        case ast.Constant(value=float() | complex() as value):
            yield ast.Constant(2 * value or 1.0)
        case ast.Name(id=name, ctx=ast.Load()) if name in ALLOWANCES:
            yield ast.Constant(0.0)
        case ast.Name(id=name, ctx=ast.Load()) if name in OPPOSITES and OPPOSITES[name] in names:
            yield _edited(node, id=OPPOSITES[name])
        case ast.Attribute(attr=name, ctx=ast.Load()) if name in OPPOSITES:
            yield _edited(node, attr=OPPOSITES[name])
        case ast.Call(func=ast.Attribute(attr="conj" | "copy", value=value)):
            yield value
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=[first, *_]):
            if name in WRAPPERS:
                yield first


def _lineages(node: ast.AST, above: tuple[ast.AST, ...] = ()) -> Iterator[tuple[ast.AST, ...]]:
    """Yield each node last in a tuple, after its ancestors."""
    yield (lineage := (*above, node))
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in SKIPPED_FIELDS:
                yield from _lineages(child, lineage)


def _first_line(node: ast.AST) -> str:
    return ast.unparse(node).split("\n")[0]


def _description(lineage: tuple[ast.AST, ...], replacement: ast.AST) -> str:
    """Show the change, with enough around it to be recognised."""
    *_, parent, node = lineage
    if isinstance(node, ast.stmt):
        return f"{_first_line(node)} -> {_first_line(replacement)}"
    shown = node
    for ancestor in reversed(lineage[:-1]):
        if len(_first_line(shown)) >= 16 or isinstance(shown, ast.stmt):
            break
        shown = ancestor
    if shown is node:
        return f"{_first_line(node)} -> {_first_line(replacement)}"
    before = _first_line(shown)
    _exchange(parent, node, replacement)
    after = _first_line(shown)
    _exchange(parent, replacement, node)
    return f"{before} -> {after}"


def mutants_of(path: Path) -> Iterator[Mutant]:
    tree, seen = ast.parse(path.read_text(encoding="utf-8")), Counter()
    for lineage in list(_lineages(tree))[1:]:
        *ancestors, node = lineage
        parent = ancestors[-1]
        scopes, function, names = [], None, {"min", "max", "any", "all"}
        for scope, child in zip(ancestors, lineage[1:], strict=True):
            if isinstance(scope, ast.ClassDef | ast.FunctionDef) and not function:
                scopes.append(scope.name)
                if isinstance(scope, ast.FunctionDef) and child in scope.body:
                    function = ".".join(scopes)
                    names |= {getattr(n, "id", getattr(n, "arg", "")) for n in ast.walk(scope)}
        replacements = list(_replacements(node, names))
        if node is getattr(parent, "test", None) or node in getattr(parent, "ifs", ()):
            replacements += [_always(node, True), _always(node, False)]
        statement = next(each for each in reversed(lineage) if isinstance(each, ast.stmt))
        end = statement.body[0].lineno if hasattr(statement, "body") else statement.end_lineno + 1
        for replacement in replacements:
            name = f"{'.'.join([path.stem, *scopes])}: {_description(lineage, replacement)}"
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            lines = range(statement.lineno, end)
            yield Mutant(name, path, tree, parent, node, replacement, function, lines)


def _always(condition: ast.expr, outcome: bool) -> ast.expr:
    """A condition that assigns a name is still evaluated."""
    if not any(isinstance(each, ast.NamedExpr) for each in ast.walk(condition)):
        return ast.Constant(outcome)
    return ast.BoolOp(ast.Or() if outcome else ast.And(), [condition, ast.Constant(outcome)])
