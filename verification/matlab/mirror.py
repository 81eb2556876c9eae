"""Copies of a function's file and its helpers, rewritten so that Octave computes as MATLAB does."""

import codecs
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from robustcheck.verification.matlab import declarations
from robustcheck.verification.matlab.cvx import library as cvx_library
from robustcheck.verification.matlab.cvx import rewriting as cvx_rewriting
from robustcheck.verification.matlab.cvx.library import is_part_of_cvx
from robustcheck.verification.matlab.declarations import Header
from robustcheck.verification.matlab.operators import PREFIX, rewrite_operators
from robustcheck.verification.matlab.tokens import (
    OCTAVE_KEYWORDS,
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
# Starts the name of a function of ours that leaves some of its forms to Octave's own.
PARTIAL = "partial__"
_CALLING_PARTIAL = """
function varargout = {prefix}{name}(varargin)
  varargout = robustcheck__partial('{name}', nargout, varargin);
end
"""
_MAX_BYTES = 2**22


@cache
def _library_text() -> str:
    return "".join(each.read_text(encoding="utf-8") for each in LIBRARY)


def _defined(prefix: str) -> list[str]:
    return re.findall(rf"^function (?:.*= )?{prefix}(\w+)", _library_text(), re.MULTILINE)


@cache
def supplied() -> frozenset[str]:
    """Return the functions that our .m files stand in for."""
    idle = " ".join(re.findall(r"^  '([\w ]+)'$", _library_text(), re.MULTILINE)).split()
    return frozenset([*idle, *_defined(PREFIX), *_defined(PARTIAL)])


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


def methods_of(path: Path) -> dict[str, Header]:
    """Return those of a class by their names, or none for any other file."""
    with suppress(Unreadable):
        if declarations.class_name(lines := statements(tokenized(text_of(path)))):
            headers = map(declarations.header, declarations.functions(lines)[1:])
            return {each.name: each for each in headers}
    return {}


def rewritten(source: str, own: set[str], *, has_cvx: bool = False) -> str:
    """`own` has the user's files, without .m."""
    try:
        tokens = tokenized(cvx_rewriting.rewritten(source) if has_cvx else source)
    except Unreadable:
        return source
    lines = statements(tokens)
    functions = declarations.functions(lines)
    is_script = any(len(each) > 1 for each in functions[0])
    # The first function goes by the name of its file, even where it calls itself.
    local = {declarations.header(each).name for each in functions[2 - is_script :]}
    if class_name := declarations.class_name(lines):
        local = (local | declarations.properties(lines)) - {class_name}
    prefixes = dict.fromkeys(supplied(), PREFIX) | dict.fromkeys(own, COPY)
    for function in functions:
        kept = local | declarations.variables(function)
        for token in (each for statement in function for each in statement):
            if token.kind is Kind.NAME and token.text not in kept:
                token.text = prefixes.get(token.text, "") + token.text
            if token.kind is Kind.NAME and OCTAVE_KEYWORDS.fullmatch(token.text):
                token.text = COPY + token.text
    rewrite_operators(tokens, has_cvx=has_cvx)
    for function in functions[1:]:
        declarations.rewrite_arguments(function)
    return source_of(tokens)


def _words_of(source: str) -> set[str]:
    try:
        tokens = tokenized(source)
    except Unreadable:
        return set(re.findall(r"\w+", source))
    return {each.text.strip("'\"@").removesuffix(".m") for each in tokens}


class Mirror(NamedTuple):
    """What Octave is to load.

    Attributes:
        originals: The user's file for each copy.
        library: Our own files of functions.
        folders: Those that go on Octave's path, the first in front.
    """

    originals: dict[Path, Path]
    library: list[Path]
    folders: list[Path]


def _copies_by_name(folders: list[Path], target: Path) -> dict[str, list[tuple[Path, Path]]]:
    """A class in a folder of its own is renamed there, and its methods keep their names."""
    known: dict[str, list[tuple[Path, Path]]] = {}
    for number, folder in enumerate(folders):
        files = [*folder.glob("*.m"), *folder.glob("private/*.m"), *folder.glob("@*/*.m")]
        for file in filter(Path.is_file, [] if number and is_part_of_cvx(folder) else files):
            name, place = file.stem, file.parent.relative_to(folder)
            if place.name.startswith("@"):
                name = place.name[1:]
                place = Path(f"@{COPY}{name}")
            copy = target / str(number) / place / (COPY * (name == file.stem) + file.name)
            known.setdefault(name, []).append((file, copy))
    # Methods that are added to a class of MATLAB's own, such as @double, run as they are.
    return {name: each for name, each in known.items() if any(x.stem == name for x, _ in each)}


def mirrored(main: Path, folders: list[Path], target: Path) -> Mirror:
    """Copy the file and the helpers that it can reach."""
    known, texts = _copies_by_name(folders, target), dict[tuple[Path, Path], str]()
    waiting, seen = [main.stem], {main.stem}
    while waiting:
        for file, copy in known.get(waiting.pop(), []):
            texts[file, copy] = text_of(file)
            words = _words_of(texts[file, copy])
            waiting += sorted(words & known.keys() - seen)
            seen |= words
    for (file, copy), text in texts.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        own = set(known) - ({file.stem} if not copy.name.startswith(COPY) else set())
        copy.write_bytes(rewritten(text, own, has_cvx="cvx_begin" in seen).encode("latin-1"))

    callers = (_CALLING_PARTIAL.format(prefix=PREFIX, name=name) for name in _defined(PARTIAL))
    library = [*LIBRARY, target / "library_callers.m"]
    library[-1].write_text("1;" + "".join(callers), encoding="utf-8")
    on_path = [target / str(number) for number in range(len(folders))]
    if not cvx_library.function_names().isdisjoint(seen - known.keys()):
        library += cvx_library.FILES
        on_path.insert(0, target / "cvx")
        cvx_library.write_class(on_path[0], {name: PREFIX + name for name in supplied()})
    originals = {copy: file for file, copy in texts}
    return Mirror(originals, library, [each for each in on_path if each.is_dir()])
