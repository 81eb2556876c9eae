"""MATLAB source as tokens, from which the same lines can be put together again."""

import re
from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    NAME = auto()
    FIELD = auto()
    KEYWORD = auto()
    NUMBER = auto()
    TEXT = auto()
    OPERATOR = auto()
    TRANSPOSE = auto()
    OPEN = auto()
    CLOSE = auto()
    SEPARATOR = auto()


@dataclass
class Token:
    """`before` and `after` take what a rewriting puts around it.

    Attributes:
        space: What precedes it, with comments left out and continuations kept.
        inside: The bracket around it, or "" at the level of statements.
        is_apart: Whether only white space ends the expression before it, as in [a -b].
        mate: For a bracket, the place of the other one.
    """

    kind: Kind
    text: str
    space: str
    inside: str
    is_apart: bool = False
    mate: int = -1
    before: str = ""
    after: str = ""


class Unreadable(Exception):
    """Octave will say better what is wrong with it."""


_KEYWORDS = re.compile(
    r"break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor"
    r"|persistent|return|switch|try|while"
)
# Keywords of Octave alone. In MATLAB they are ordinary names, as `do` often is.
OCTAVE_KEYWORDS = re.compile(
    r"do|until|(end_)?unwind_protect|unwind_protect_cleanup|end_try_catch|end(if|for|parfor|while"
    r"|function|switch|arguments|classdef|enumeration|events|methods|properties|spmd)"
)
_SPACE = re.compile(r"(?:[ \t\f]|\.\.\.[^\n]*\n?|[%#][^\n]*)*")
_COMMENTS = re.compile(r"(?<=\.\.\.)[^\n]*|[%#][^\n]*")
_BLOCK_COMMENT = re.compile(r"[ \t]*[%#]([{}])[ \t]*")
_PATTERNS = {
    Kind.NUMBER: r"0[xb]\w+|(?:\d+(?:\.(?![*/\\^']|\.\.)\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?[ijIJ]?",
    Kind.FIELD: r"\.[A-Za-z_]\w*",
    Kind.NAME: r"[A-Za-z_]\w*",
    Kind.TRANSPOSE: r"\.?'",
    Kind.OPEN: r"[(\[{]",
    Kind.CLOSE: r"[)\]}]",
    Kind.SEPARATOR: r"[,;\n]",
    Kind.OPERATOR: r"[=~!<>+\-*/^|&]=|&&|\|\||\.[*/\\^]|[^\w\s]",
}
_TOKEN = re.compile("|".join(f"(?P<{kind.name}>{text})" for kind, text in _PATTERNS.items()), re.A)
_TEXT = re.compile(r"'(?:[^'\n]|'')*'" + r'|"(?:[^"\n]|"")*"')
# The words after the name in `hold on` or `load data.mat`.
_COMMAND = re.compile(r"[ \t]+(?=[\w']|-[A-Za-z])(?:'[^'\n]*'|[^,;%\n'=])*(?=[,;%\n])")
CVX_OBJECTIVES = "minimize", "minimise", "maximize", "maximise"
# What follows the first word of a declaration of CVX, as in `variable x(n)` or `dual variable y`.
_AFTER_DECLARATION = {
    **dict.fromkeys(
        ("variable", "variables", "expression", "expressions"), re.compile(r"[ \t]+[A-Za-z]")
    ),
    **dict.fromkeys(
        ("dual", "nonnegative", "binary", "integer"), re.compile(r"[ \t]+variables?\b")
    ),
}
_ASSIGNED = re.compile(r"[ \t]*=")
# What follows a name in `do = 1`, `do(k) = 1`, `do{k} = 1` or `do.x = 1`.
_GETS_A_VALUE = re.compile(r"[ \t]*(?:[({][^\n;=]*[)}]|\.\w+)*[ \t]*=(?!=)")
VALUE_ENDS = Kind.NAME, Kind.FIELD, Kind.NUMBER, Kind.TEXT, Kind.TRANSPOSE, Kind.CLOSE


def _without_block_comments(source: str) -> str:
    lines, depth = [], 0
    for line in re.split(r"\r\n?|\n", source):
        mark = _BLOCK_COMMENT.fullmatch(line)
        depth += bool(mark and mark[1] == "{")
        lines.append("" if depth else line)
        depth -= bool(depth and mark and mark[1] == "}")
    return "\n".join([*lines, "", ""])


class _Scanner:
    def __init__(self, source: str) -> None:
        self._source, self._place, self.tokens = _without_block_comments(source), 0, list[Token]()
        # The place of each open bracket, and whether white space separates inside it.
        self._opened: list[tuple[int, bool]] = []
        self._is_in_cvx = False

    def _taken(self, pattern: re.Pattern[str]) -> re.Match[str]:
        if (match := pattern.match(self._source, self._place)) is None:
            raise Unreadable
        self._place = match.end()
        return match

    def _follows_value(self) -> bool:
        """The parameters of an anonymous function are no value."""
        if not self.tokens or (last := self.tokens[-1]).kind not in VALUE_ENDS:
            return False
        return not (last.text == ")" and self.tokens[last.mate - 1].text == "@")

    def _next(self, space: str) -> Token:
        follows_value, first = self._follows_value(), self._source[self._place]
        is_spaced = follows_value and bool(space and self._opened and self._opened[-1][1])
        if first == '"' or (first == "'" and (is_spaced or not follows_value)):
            kind, text = Kind.TEXT, self._taken(_TEXT)[0]
        else:
            match = self._taken(_TOKEN)
            kind, text = Kind[match.lastgroup or ""], match[0]
        if kind is Kind.NAME and not self._opened and self._is_keyword(text):
            kind = Kind.KEYWORD
        is_unary = text in ("+", "-") and self._source[self._place] not in " \t"
        is_apart = follows_value and (
            kind in (Kind.NAME, Kind.NUMBER, Kind.TEXT)
            or text in ("[", "@", "~", "!")
            or (is_spaced and (kind is Kind.OPEN or is_unary))
        )
        inside = self.tokens[self._opened[-1][0]].text if self._opened else ""
        token = Token(kind, text, space, inside, is_apart)
        if kind is Kind.OPEN:
            is_list = text == "[" or (text == "{" and (is_apart or not follows_value))
            self._opened.append((len(self.tokens), is_list))
        elif kind is Kind.CLOSE:
            if not self._opened:
                raise Unreadable
            opening = self.tokens[(mate := self._opened.pop()[0])]
            token.mate, opening.mate, token.inside = mate, len(self.tokens), opening.inside
        return token

    def _is_keyword(self, word: str) -> bool:
        if not OCTAVE_KEYWORDS.fullmatch(word):
            return bool(_KEYWORDS.fullmatch(word))
        is_operand = self.tokens and self.tokens[-1].kind is Kind.OPERATOR
        is_known = any(each.text == word and each.kind is Kind.NAME for each in self.tokens)
        return not (is_operand or is_known or _GETS_A_VALUE.match(self._source, self._place))

    def _is_of_cvx(self, word: str) -> bool:
        """Whether the first word of a statement starts a declaration or an objective."""
        self._is_in_cvx = {"cvx_begin": True, "cvx_end": False}.get(word, self._is_in_cvx)
        if word in CVX_OBJECTIVES:
            return self._is_in_cvx and not _ASSIGNED.match(self._source, self._place)
        following = _AFTER_DECLARATION.get(word)
        return bool(following and following.match(self._source, self._place))

    def run(self) -> list[Token]:
        while self._place < len(self._source):
            starts = not self._opened and (
                not self.tokens or self.tokens[-1].kind is Kind.SEPARATOR
            )
            space = _COMMENTS.sub("", self._taken(_SPACE)[0])
            # Octave would take the first dot of a continuation for part of a number before it.
            token = self._next(" " * space.startswith("...") + space)
            self.tokens.append(token)
            if starts and self._is_of_cvx(token.text):
                token.kind = Kind.KEYWORD
            if starts and token.kind is Kind.NAME and _COMMAND.match(self._source, self._place):
                token.after = self._taken(_COMMAND)[0]
        if self._opened:
            raise Unreadable
        return self.tokens


def tokenized(source: str) -> list[Token]:
    return _Scanner(source).run()


def source_of(tokens: list[Token]) -> str:
    return "".join(each.space + each.before + each.text + each.after for each in tokens)


def statements(tokens: list[Token]) -> list[list[Token]]:
    """Split after each separator that is in no bracket."""
    found: list[list[Token]] = [[]]
    for token in tokens:
        found[-1].append(token)
        if token.kind is Kind.SEPARATOR and not token.inside:
            found.append([])
    return found[:-1]
