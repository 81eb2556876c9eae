"""Copies of a function's file and its helpers, rewritten so that Octave computes as MATLAB does."""

import codecs
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from robustcheck.verification.matlab import declarations
from robustcheck.verification.matlab.declarations import Header
from robustcheck.verification.matlab.operators import PREFIX, rewrite_operators
from robustcheck.verification.matlab.tokens import (
    Kind,
    Unreadable,
    source_of,
    statements,
    tokenized,
)

from robustcheck.base.storage import read_bytes

LIBRARY = tuple(sorted(Path(__file__).parent.glob("library_*.m")))
# Starts the name of each copy. Under its own name it would lose to the file in the current folder.
COPY = "rewritten__"
_MAX_BYTES = 2**22


@cache
def supplied() -> frozenset[str]:
    """Return the functions that our .m files stand in for."""
    text = "".join(each.read_text(encoding="utf-8") for each in LIBRARY)
    idle = " ".join(re.findall(r"^  '([\w ]+)'$", text, re.MULTILINE)).split()
    return frozenset([*idle, *re.findall(rf"^function (?:.*= )?{PREFIX}(\w+)", text, re.MULTILINE)])


def text_of(path: Path) -> str:
    """Each byte becomes one character, so that any encoding is written back as it was."""
    content = read_bytes(path, _MAX_BYTES)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    return content.removeprefix(codecs.BOM_UTF8).decode("latin-1")


def header_of(path: Path) -> Header | None:
    """Return None for a script, and for a file that cannot be read."""
    with suppress(Unreadable):
        script, *functions = declarations.functions(statements(tokenized(text_of(path))))
        if functions and all(len(each) == 1 for each in script):
            return declarations.header(functions[0])
    return None


def rewritten(source: str, own: set[str]) -> tuple[str, set[str]]:
    """Return the new text, and the words in it. `own` has the user's files, without .m."""
    try:
        tokens = tokenized(source)
    except Unreadable:
        return source, set(re.findall(r"\w+", source))
    words = {each.text.strip("'\"@").removesuffix(".m") for each in tokens}
    functions = declarations.functions(statements(tokens))
    is_script = any(len(each) > 1 for each in functions[0])
    # The first function goes by the name of its file, even where it calls itself.
    local = {declarations.header(each).name for each in functions[2 - is_script :]}
    prefixes = dict.fromkeys(supplied(), PREFIX) | dict.fromkeys(own, COPY)
    for function in functions:
        kept = local | declarations.variables(function)
        for token in (each for statement in function for each in statement):
            if token.kind is Kind.NAME and token.text not in kept:
                token.text = prefixes.get(token.text, "") + token.text
    rewrite_operators(tokens)
    for function in functions[1:]:
        declarations.rewrite_arguments(function)
    return source_of(tokens), words


def _is_class(file: Path) -> bool:
    """A class must keep its name, so it runs as it is."""
    with suppress(OSError), file.open("rb") as stream:
        return bool(re.search(rb"^\s*classdef\b", stream.read(2**14), re.MULTILINE))
    return False


def mirrored(main: Path, folders: list[Path], target: Path) -> dict[Path, Path]:
    """Copy the file and the helpers that it can reach. Return the original of each copy."""
    known: dict[str, list[tuple[Path, Path]]] = {}
    for number, folder in enumerate(folders):
        for file in (*folder.glob("*.m"), *folder.glob("private/*.m")):
            copy = (target / str(number) / file.relative_to(folder)).with_name(COPY + file.name)
            if file.is_file() and not _is_class(file):
                known.setdefault(file.stem, []).append((file, copy))
    originals, waiting, seen = {}, [main.stem], {main.stem}
    while waiting:
        for file, copy in known.get(waiting.pop(), []):
            text, words = rewritten(text_of(file), set(known))
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(text.encode("latin-1"))
            originals[copy] = file
            waiting += sorted(words & known.keys() - seen)
            seen |= words
    return originals
