"""Lines that may run to another result in Octave. A function that has one is never refuted."""

from robustcheck.verification.matlab import declarations
from robustcheck.verification.matlab.tokens import (
    Kind,
    Token,
    Unreadable,
    source_of,
    statements,
    tokenized,
)

# These ask about MATLAB itself, or about a type that Octave lacks.
_ASKING = {
    "license",
    "ver",
    "version",
    "verLessThan",
    "isMATLABReleaseOlderThan",
    "isstring",
    "isStringScalar",
}
# MATLAB counts a "string" as one thing, and Octave counts its characters.
_COUNTING = {"length", "numel", "size", "isscalar", "isempty", "ischar"}


def doubtful_line(source: str) -> tuple[int, str] | None:
    """Return its number, and the call in it."""
    try:
        tokens = tokenized(source)
    except Unreadable:
        return None
    lines = statements(tokens)
    assigned = {
        name for each in declarations.functions(lines) for name in declarations.variables(each)
    }
    strings = {
        line[0].text
        for line in lines
        if len(line) == 4 and line[1].text == "=" and line[2].text[0] == '"'
    }
    for place, token in enumerate(tokens):
        if (
            token.kind is Kind.NAME
            and token.text not in assigned
            and _is_doubtful(tokens[place : place + 5], assigned, strings)
        ):
            return source_of(tokens[: place + 1]).count("\n") + 1, token.text
    return None


def _is_doubtful(call: list[Token], assigned: set[str], strings: set[str]) -> bool:
    name, _, first, following, second = (each.text for each in (*call, *call * 4)[:5])
    if name == "exist":
        return (
            first.strip("'\"") not in assigned
            and second.strip("'\"") not in ("var", "dir")
            and "." not in first
        )
    is_string = (first in strings or first[0] == '"') and following in (",", ")")
    return name in _ASKING or (name in _COUNTING and is_string)
