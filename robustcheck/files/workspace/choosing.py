"""Which array in a workspace is meant: the one that is named, or the only one that it can be."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from robustcheck.base.errors import InputError, NeedsOption
from robustcheck.files.workspace import variables
from robustcheck.files.workspace.paths import fields_of, found_at, stacked
from robustcheck.files.workspace.variable import CELL, STRUCT, TEXT, Variable

# No channel can hide in these.
_HARMLESS = {
    TEXT,
    "string",
    "function_handle",
    "logical",
    "bool",
    "empty",
    "datetime",
    "duration",
    "categorical",
    "calendarDuration",
}
_MOST_LISTED, _MOST_SEARCHED, _DEEPEST = 30, 2000, 12


def _leaves(variable: Variable, depth: int = 0) -> Iterator[Variable]:
    """Cells of one size count as one array. What cannot be looked into is yielded as it is."""
    if variable.kind not in (CELL, STRUCT) or depth == _DEEPEST:
        yield variable
        return
    try:
        if variable.kind == STRUCT:
            inner = list(fields_of(variable).values())
        elif whole := stacked(variable):
            inner = [whole]
        else:
            inner = [
                replace(each, name=f"{variable.name}{{{k}}}")
                for k, each in enumerate(variable.parts().ravel("F"), 1)
            ]
    except (InputError, RecursionError):
        yield variable
        return
    for each in inner:
        yield from _leaves(each, depth + 1)


def _listed(found: list[Variable]) -> str:
    more = f", and {len(found) - _MOST_LISTED} more" * (len(found) > _MOST_LISTED)
    return (", ".join(map(str, found[:_MOST_LISTED])) or "nothing") + more


def choose(path: Path, name: str | None) -> tuple[Variable, list[str]]:
    """Return the array, and notes on how it was chosen."""
    found = variables(path)
    if name is not None and (named := found_at(found, name)):
        return _numeric(named)
    leaves = list(
        islice((leaf for each in found.values() for leaf in _leaves(each)), _MOST_SEARCHED)
    )
    numeric = [each for each in leaves if each.is_numeric and each.size]
    candidates = [each for each in numeric if each.size > 1 or each.is_complex] or numeric
    closed = [each for each in leaves if not each.is_numeric and each.kind not in _HARMLESS]
    if name is not None:
        raise InputError(
            f"{path} has no variable {name!r}. It holds "
            f"{_listed([*candidates, *closed] or leaves)}."
        )
    if not candidates:
        raise InputError(
            f"{path} holds no numeric array, only {_listed(leaves or list(found.values()))}. Save "
            "a plain array."
        )
    # A complex array that stands alone is plain beside settings in a struct, or beside an object.
    plain = [each for each in candidates if each.size > 1 and found.get(each.name) is each]
    rivals = [
        each
        for each in candidates
        if each.size > (1 if each.is_complex else max(each.shape, default=1))
    ]
    if len(plain) == 1 and plain[0].is_complex and rivals == plain:
        candidates, closed = plain, []
    if len(candidates) > 1 or closed or len(leaves) == _MOST_SEARCHED:
        raise _ambiguous(path, candidates, closed, list(found.values()))
    chosen = candidates[0]
    notes = _numeric(found_at(found, chosen.name) or chosen)[1]
    skipped = [each for each in leaves if each is not chosen]
    return chosen, notes + [f"skipped {_listed(skipped)}"] * bool(skipped)


def _ambiguous(
    path: Path, candidates: list[Variable], closed: list[Variable], tops: list[Variable]
) -> NeedsOption:
    best = max(candidates, key=lambda each: (each.is_complex, each.size))
    axes = ["--axes", "sensors,elements,draws"] * (len(best.shape) == 3)
    nests = [each for each in tops if each.kind in (CELL, STRUCT) and each not in closed]
    return NeedsOption(
        f"{path} holds {len(candidates)} array{'s' * (len(candidates) > 1)} that could be "
        f"channels: {_listed(candidates)}."
        + f" That includes what is in {_listed(nests)}." * bool(nests)
        + f" It also holds {_listed(closed)}, which cannot be read." * bool(closed)
        + " Choose one with --variable.",
        ["--variable", best.name, *axes],
    )


def _numeric(variable: Variable) -> tuple[Variable, list[str]]:
    if variable.kind == CELL and (whole := stacked(variable)):
        place = (
            "first" if len([n for n in variable.parts().flat[0].shape if n != 1]) < 2 else "last"
        )
        return whole, [f"its {variable.size} cells joined along the {place} axis"] * (
            variable.size > 1
        )
    if not variable.is_numeric:
        inside = [each for each in islice(_leaves(variable), _MOST_SEARCHED) if each.is_numeric]
        advice = f"Choose from: {_listed(inside)}." if inside else "Save one that is."
        if variable.kind in (CELL, STRUCT):
            variable.parts()  # if it is too large to look into, that is the cause
        raise InputError(f"{variable.path}: {variable} is not a numeric array. {advice}")
    return variable, []
