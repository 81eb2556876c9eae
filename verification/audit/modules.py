"""Running a user's Python file, and finding the claims in it."""

import sys
import traceback
from collections import Counter
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from types import ModuleType

from robustcheck.verification.audit.claim import MADE_HERE, Claim

from robustcheck.base.errors import InputError
from robustcheck.base.storage import existing_file, read_bytes

_MAX_BYTES = 2**24


def run_file(file: str | Path) -> ModuleType:
    """Run a file once, with its neighbours importable, under a name that shadows no module.

    It is run again if it has changed, since a worker or a notebook outlives an edit.
    """
    path = existing_file(file).resolve()
    name, source = f"robustcheck file {path}", read_bytes(path, _MAX_BYTES)
    if getattr(sys.modules.get(name), "__source__", None) == source:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    vars(module).update(__file__=str(path), __source__=source)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and not lines:
            lines, cause = [error.lineno], f"{type(error).__name__}: {error.msg}"
        line = f" at line {lines[-1]}" if lines and lines[-1] else ""
        raise InputError(f"{path.name} failed to load{line}: {cause}") from None
    return module


def claims_in(module: ModuleType) -> list[Claim]:
    """Return the claims that a module makes or imports, in its order, but none of our own."""
    found: list[object] = []
    for name, value in vars(module).items():
        if name != MADE_HERE:
            inner = value.values() if isinstance(value, dict) else value
            found += inner if isinstance(value, dict | list | tuple) else [value]
    ours, own = Path(__file__).parent.parent, vars(module).get(MADE_HERE, [])
    imported = [
        each
        for each in found
        if isinstance(each, Claim)
        and each not in own
        and ours not in Path(each.made_at.file).parents
    ]
    claims = list(dict.fromkeys([*imported, *own]))
    for name, count in Counter(claim.id for claim in claims).items():
        if count > 1:
            places = " and ".join(str(claim.made_at) for claim in claims if claim.id == name)
            raise InputError(f"Two claims are named {name!r}, at {places}. Rename one.")
    return claims


def claims_of_files(files: tuple[Path, ...]) -> dict[str, Claim]:
    """Return the claims by id, once it is certain that their steps can be put in order."""
    claims: dict[str, Claim] = {}
    for file in files:
        if not (found := claims_in(run_file(file))):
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
