"""Loops such as `[V[n, n] == 1 for n in range(N)]`, which are translated as one vector constraint.

Each constraint costs a few dozen calls of NumPy however small it is, so one for each element of a
surface would take as long as the solve.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.linear import MOVES, PARTS, sources

# Fewer constraints are translated sooner than CVXPY builds their vector constraint.
_LEAST_COUNT = 6


@dataclass(frozen=True, eq=False)
class EntryLoop:
    """Entry i of the constraint `vector` states `constraints[i]`."""

    constraints: list[Any]
    vector: Any


class _EntryLimit(NamedTuple):
    """A constraint between a number and one entry of a variable.

    Attributes:
        side: Which argument of the constraint has the entry.
        place: The number of the entry, in C order.
        parts: The classes of the atoms around the entry, such as `real`, the outermost first.
    """

    variable: Any
    side: int
    parts: tuple[type, ...]
    place: int
    number: float


def with_entry_loops(places: dict[Any, int]) -> dict[Any, int]:
    """Take constraints with their places. Each loop gets the place of its first constraint."""
    alike: dict[tuple[Any, ...], dict[Any, _EntryLimit]] = defaultdict(dict)
    for constraint in places:
        if limit := _entry_limit(constraint):
            alike[type(constraint), limit.variable.id, limit.side, limit.parts][constraint] = limit
    loop_of: dict[Any, EntryLoop] = {}
    for limits in alike.values():
        if len(limits) >= _LEAST_COUNT:
            loop_of |= dict.fromkeys(limits, _loop(limits))
    gathered: dict[Any, int] = {}
    for constraint, index in places.items():
        gathered.setdefault(loop_of.get(constraint, constraint), index)
    return gathered


def _entry_limit(constraint: Any) -> _EntryLimit | None:
    if type(constraint).__name__ not in ("Equality", "Inequality"):
        return None
    side = int(type(constraint.args[0]) is cp.Constant)
    entry, constant, parts = constraint.args[side], constraint.args[1 - side], []
    if entry.shape or constant.shape or type(constant) is not cp.Constant:
        return None
    number = constant.value.item()
    if number == 0 and type(entry).__name__ == "AddExpression" and len(entry.args) == 2:
        entry, term = entry.args  # as in V[n, n] - 1 == 0
        is_negated = type(term).__name__ == "NegExpression"
        if type(term := term.args[0] if is_negated else term) is not cp.Constant or term.shape:
            return None
        number = term.value.item() * (1 if is_negated else -1)
    while type(entry).__name__ in PARTS:
        parts.append(type(entry))
        entry = entry.args[0]
    place = 0
    while type(entry).__name__ in MOVES and len(entry.args) == 1 and place >= 0:
        place, entry = int(sources(entry).flat[place]) - 1, entry.args[0]
    # A limit of 0 may confine a matrix to a face, and then it alone must lose its multiplier.
    if type(entry) is not cp.Variable or not entry.shape or place < 0 or number == 0:
        return None
    return (
        None if isinstance(number, complex) else _EntryLimit(entry, side, (*parts,), place, number)
    )


def _loop(limits: dict[Any, _EntryLimit]) -> EntryLoop:
    constraints, (first, *_) = list(limits), limits.values()
    places = [each.place for each in limits.values()]
    entries = first.variable[np.unravel_index(places, first.variable.shape)]
    for part in reversed(first.parts):
        entries = part(entries)
    numbers = cp.Constant(np.array([each.number for each in limits.values()], float))
    sides = (numbers, entries) if first.side else (entries, numbers)
    return EntryLoop(constraints, type(constraints[0])(*sides))
