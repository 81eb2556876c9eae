"""Running a user's Python file, and finding the claims in it."""

import ast
import sys
import traceback
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from types import ModuleType
from typing import TypeGuard

from robustcheck.verification.audit.claim import MADE_BY_HELPERS, MADE_HERE, Claim, Place, Unbuilt

from robustcheck.base.errors import InputError
from robustcheck.base.storage import existing_file, read_bytes

_MAX_BYTES = 2**24
# In a module that we run: its Unbuilt claims, and the function that adds one.
_FAILURES, _NOTE_FAILURE = "__robustcheck_failures__", "__robustcheck_note_failure__"


def run_file(file: str | Path) -> ModuleType:
    """Return the module of a file that runs to its end."""
    module = _run_as_far_as_possible(file)
    if failures := vars(module)[_FAILURES]:
        del sys.modules[module.__name__]
        raise InputError(failures[0].error)
    return module


def source_as_run(path: str | Path) -> bytes | None:
    """Return the text of a file as we ran it. It may have been edited since."""
    return getattr(sys.modules.get(_module_name(path)), "__source__", None)


def _module_name(path: str | Path) -> str:
    """It must not start with our own name, by which others tell our code from the user's."""
    return f"user's file {path}"


def _run_as_far_as_possible(file: str | Path) -> ModuleType:
    """Run a file once, with its neighbours importable, under a name that shadows no module.

    It is run again if it has changed, since a worker or a notebook outlives an edit.

    A statement that only makes a claim may fail, and the file goes on. Any other failure ends it,
    since later claims might be made of the wrong values.
    """
    path = existing_file(file).resolve()
    name, source = _module_name(path), read_bytes(path, _MAX_BYTES)
    if source_as_run(path) == source:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    failures: list[Unbuilt] = []

    def note_failure(claim_id: str = "") -> None:
        failures.append(_unbuilt(path, sys.exception(), claim_id))

    vars(module).update(__file__=str(path), __source__=source)
    vars(module).update({_FAILURES: failures, _NOTE_FAILURE: note_failure})
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        tree = ast.parse(source, str(path))
        tree.body = list(map(_guarded, tree.body))
        exec(compile(tree, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit):
        note_failure()
    except KeyboardInterrupt:
        del sys.modules[name]
        raise
    return module


def _guarded(statement: ast.stmt) -> ast.stmt:
    """Put `Claim(...)` and `name = Claim(...)` in a `try` that notes a failure."""
    match statement:
        case ast.For() | ast.If() | ast.With():
            statement.body = list(map(_guarded, statement.body))
        case ast.Expr(value=ast.Call() as call) | ast.Assign(value=ast.Call() as call) if (
            ast.unparse(call.func).rpartition(".")[2] == Claim.__name__
        ):
            given = [*call.args[:1], *(each.value for each in call.keywords if each.arg == "id")]
            claim_id = str(given[0].value) if given and isinstance(given[0], ast.Constant) else ""
            guard = ast.parse(f"try: pass\nexcept Exception: {_NOTE_FAILURE}({claim_id!r})").body[0]
            assert isinstance(guard, ast.Try)
            for node in ast.walk(guard):
                ast.copy_location(node, statement)
            guard.body = [statement]
            return guard
    return statement


def _unbuilt(path: Path, error: BaseException | None, claim_id: str) -> Unbuilt:
    """A claim whose id is not known is named after its line."""
    frames = traceback.extract_tb(error.__traceback__ if error else None)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and not lines:
        lines, cause = [error.lineno], f"{type(error).__name__}: {error.msg}"
    line = f" at line {lines[-1]}" if lines and lines[-1] else ""
    place = Place(str(path), (lines and lines[0]) or 1)
    message = f"{path.name} failed to load{line}: {cause}"
    return Unbuilt(claim_id or str(place), made_at=place, error=message)


def claims_in(module: ModuleType) -> list[Claim]:
    """Return the claims that a module makes or imports, in its order, but none of our own."""
    found: list[object] = []
    for name, value in vars(module).items():
        if name not in (MADE_HERE, MADE_BY_HELPERS, _FAILURES):
            inner = value.values() if isinstance(value, dict) else value
            found += inner if isinstance(value, dict | list | tuple) else [value]
    ours, own = Path(__file__).parent.parent, vars(module).get(MADE_HERE, [])

    def is_foreign(each: object) -> TypeGuard[Claim]:
        is_claim = isinstance(each, Claim) and ours not in Path(each.made_at.file).parents
        return is_claim and each not in own

    claims = list(dict.fromkeys([*filter(is_foreign, found), *own]))
    # A helper's claim that shares an id with one of those was only a draft of it.
    names = {claim.id for claim in claims}
    by_helpers = filter(is_foreign, vars(module).get(MADE_BY_HELPERS, []))
    claims += [claim for claim in by_helpers if claim.id not in names]
    for name, count in Counter(claim.id for claim in claims).items():
        if count > 1:
            places = " and ".join(str(claim.made_at) for claim in claims if claim.id == name)
            raise InputError(f"Two claims are named {name!r}, at {places}. Rename one.")
    return claims


def claims_of_files(files: tuple[Path, ...]) -> dict[str, Claim]:
    """Return the claims by id, once it is certain that their steps can be put in order.

    Those that could not be made come last, as Unbuilt.
    """
    claims: dict[str, Claim] = {}
    failures: list[Unbuilt] = []
    for file in files:
        module = _run_as_far_as_possible(file)
        failures += vars(module)[_FAILURES]
        if not ((found := claims_in(module)) or vars(module)[_FAILURES]):
            raise InputError(
                f"{file.name} makes no claim. Write Claim(id, formula, problem) for each step, "
                "with Claim from robustcheck.verification."
            )
        for claim in found:
            if (first := claims.setdefault(claim.id, claim)).made_at != claim.made_at:
                raise InputError(
                    f"Two claims are named {claim.id!r}, at {first.made_at} and {claim.made_at}. "
                    "Rename one."
                )
    if failures and not claims:
        raise InputError(failures[0].error)
    for failure in failures:
        name = str(failure.made_at) if failure.id in claims else failure.id
        claims.setdefault(name, replace(failure, id=name))
    if failures:  # a claim may rest on one that its file never came to
        for name in [str(each) for claim in claims.values() for each in claim.rests_on]:
            error = f"no claim of this name was made, and {failures[-1].error}"
            claims.setdefault(name, replace(failures[-1], id=name, error=error))
    require_order(claims)
    return claims


def require_order(claims: Mapping[str, Claim]) -> None:
    for claim in claims.values():
        if unknown := [name for name in claim.rests_on if name not in claims]:
            raise InputError(
                f"{claim.id}, at {claim.made_at}, rests on {unknown[0]!r}, which is no claim's id. "
                f"There are: {', '.join(claims)}."
            )
    try:
        TopologicalSorter({name: claim.rests_on for name, claim in claims.items()}).prepare()
    except CycleError as error:
        circle = " on ".join(error.args[1][::-1])
        raise InputError(f"Claims rest on each other in a circle: {circle}. Break it.") from None
