"""What the functions in a file declare: their signatures, variables and `arguments` blocks."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from robustcheck.verification.matlab.tokens import Kind, Token, source_of

Statement = list[Token]

_OPTIONAL = {"nargin", "exist", "narginchk", "inputParser"}


class Header(NamedTuple):
    """`required` counts the inputs that cannot be left out, as far as the text tells."""

    name: str
    inputs: list[str]
    outputs: list[str]
    required: int
    globals: tuple[str, ...] = ()


def functions(statements: list[Statement]) -> list[list[Statement]]:
    """Split at each `function`. What comes before the first is a script, or blank."""
    found: list[list[Statement]] = [[]]
    for statement in statements:
        if statement[0].text == "function":
            found.append([])
        found[-1].append(statement)
    return found


def class_name(statements: list[Statement]) -> str:
    """Return the name after `classdef` and its attributes, or nothing."""
    for statement in statements:
        if statement[0].text == "classdef":
            return next((x.text for x in statement if x.kind is Kind.NAME and not x.inside), "")
    return ""


def properties(statements: list[Statement]) -> set[str]:
    names, is_inside = set[str](), False
    for first, *_ in statements:
        if is_inside and first.kind is Kind.NAME:
            names.add(first.text)
        is_inside = first.text == "properties" or (is_inside and first.text != "end")
    return names


def _assignment(statement: Statement) -> int:
    """Return the place of its `=`, or 0."""
    return next((i for i, each in enumerate(statement) if each.text == "=" and not each.inside), 0)


def header(function: list[Statement]) -> Header:
    line, split = function[0], _assignment(function[0])
    outputs = [each.text for each in line[1:split] if each.kind is Kind.NAME]
    named = [each.text for each in line[split + 1 :] if each.kind is Kind.NAME or each.text == "~"]
    name, *inputs = named or [""]
    words = {each.text for statement in function for each in statement}
    optional = {
        line[0].text
        for line in _declared(function)
        if _assignment(line) or line[1].kind is Kind.FIELD
    }
    required = [each for each in inputs if each not in (*optional, "varargin", "~")]
    declared = [x for each in function if each[0].text == "global" for x in each[1:]]
    shared = dict.fromkeys(x.text for x in declared if x.kind is Kind.NAME and x.text not in inputs)
    return Header(name, inputs, outputs, 0 if words & _OPTIONAL else len(required), tuple(shared))


def variables(function: list[Statement]) -> set[str]:
    """Return the names that are assigned, and so do not stand for a function."""
    names = set()
    for statement in function:
        if statement[0].text == "function":
            names |= {*header(function).inputs, *header(function).outputs}
            continue
        if statement[0].text in ("global", "persistent", "catch"):
            names |= {each.text for each in statement}
        targets = [
            each
            for each in statement[: _assignment(statement)]
            if each.kind is Kind.NAME and each.inside in ("", "[")
        ]
        names |= {
            each.text for each in targets if each.inside or each is targets[0] or each.is_apart
        }
        is_parameter = False
        for last, token in pairwise(statement):
            is_parameter = (last.text, token.text) == ("@", "(") or (
                is_parameter and token.text != ")"
            )
            names |= {token.text} if is_parameter else set()
    return names


def _blocks(function: list[Statement]) -> Iterator[tuple[Statement, str]]:
    """Yield each statement of the leading `arguments` blocks, with its block's attribute."""
    kind = None
    for statement in (each for each in function[1:] if len(each) > 1):
        opens = statement[0].text == "arguments" and statement[1].text in ("(", "\n", ",", ";")
        if kind is None and not opens:
            return
        kind = statement[2].text if opens and len(statement) > 2 else kind or "Input"
        yield statement, kind
        kind = None if statement[0].text == "end" else kind


def in_blocks(function: list[Statement]) -> list[Statement]:
    """Return the statements of its `arguments` blocks."""
    return [line for line, _ in _blocks(function)]


def _declared(function: list[Statement]) -> list[Statement]:
    return [
        line
        for line, kind in _blocks(function)
        if kind == "Input" and line[0].text not in ("arguments", "end")
    ]


def rewrite_arguments(function: list[Statement]) -> None:
    """Keep what a block does to values: defaults, name-value pairs, and turning a vector.

    Its validators are dropped, since they can only raise an error.
    """
    declared, options = _declared(function), set[str]()
    for line in in_blocks(function):
        text = ""
        if any(line is each for each in declared):
            text = _declaration(line, is_first=line[0].text not in options)
            options |= {line[0].text} if line[1].kind is Kind.FIELD else set()
        lost = source_of(line[:-1]).count("\n") - text.count("\n")
        for token in line[:-1]:
            token.space = token.before = token.text = token.after = ""
        line[0].text = text + "\n" * lost
    for token in function[0][::-1] if options else ():
        if token.text in options:
            token.text = "varargin"
            break


def _declaration(line: Statement, *, is_first: bool) -> str:
    name, text, split = line[0].text, "", _assignment(line)
    if line[1].kind is Kind.FIELD:
        text = f"{name} = robustcheck__options(varargin); " * is_first
        target, is_given = name + line[1].text, f"isfield({name}, '{line[1].text[1:]}')"
    else:
        target, is_given = name, f"exist('{name}', 'var')"
    if split:
        text += f"if ~{is_given}, {target} = {source_of(line[split + 1 : -1])}; end; "
    size = [each.text for each in line[1 + (line[1].kind is Kind.FIELD) :][:5]]
    if size[::2] == ["(", ",", ")"] and size[1::2].count("1") == 1:
        shape = "1, []" if size[1] == "1" else "[], 1"
        text += f"if {is_given} && isvector({target}), {target} = reshape({target}, {shape}); end;"
    return text
