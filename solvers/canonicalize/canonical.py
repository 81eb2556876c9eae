"""A problem in conic form, as it was written: an objective, and blocks that know their origin."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.canonicalize.blocks import Block
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.constraints import RULES
from robustcheck.solvers.canonicalize.entry_loops import EntryLoop
from robustcheck.solvers.canonicalize.trees import is_empty, name_of

from robustcheck.base.arrays import AnyArray, RealArray


@dataclass(frozen=True, eq=False)
class Canonical:
    """Minimise or maximise `objective` over `count` unknowns, with each block in its cones.

    Attributes:
        forms: The user's variables in the unknowns.
        logarithmic: Whether the objective and the forms stand for logarithms.
        notes: What was taken as exact.
        has_quotients: Whether it is convex only by the rules of `quotients`.
        scales: The denominators t of those quotients. The rules hold only where t ≥ 0.
    """

    objective: Affine
    blocks: list[Block]
    count: int
    forms: dict[Any, Affine]
    maximizes: bool
    logarithmic: bool
    notes: tuple[str, ...]
    has_quotients: bool = False
    scales: tuple[Any, ...] = ()

    @staticmethod
    def of(
        builder: Builder,
        objective: Affine,
        forms: dict[Any, Affine],
        *,
        maximizes: bool,
        logarithmic: bool = False,
    ) -> "Canonical":
        notes, blocks = tuple(builder.notes), list(builder.blocks)
        return Canonical(
            objective.real, blocks, builder.count, forms, maximizes, logarithmic, notes
        )

    def point(self, x: RealArray) -> dict[Any, AnyArray]:
        values = {variable: form.at(x) for variable, form in self.forms.items()}
        if self.logarithmic:
            return {variable: np.exp(value) for variable, value in values.items()}
        return values


def multipliers_of(constraints: list[Any], duals: Mapping[Block, AnyArray]) -> dict[Any, Any]:
    """Return each constraint's multiplier, given those of the blocks in their first order."""
    by_origin = defaultdict(list)
    for block, multiplier in duals.items():
        if isinstance(block.origin, EntryLoop):
            for constraint, entry in zip(block.origin.constraints, multiplier, strict=True):
                by_origin[id(constraint)].append(np.asarray(entry))
        else:
            by_origin[id(block.origin)].append(multiplier)
    return {
        each: np.zeros(0)
        if is_empty(each)
        else RULES[name_of(each)].multiplier(each, *by_origin[id(each)])
        for each in constraints
    }


def distinct_constraints(problem: Any) -> dict[Any, int]:
    """Return each constraint that has rows once, with its first place in the problem's list."""
    places: dict[Any, int] = {}
    for index, constraint in enumerate(problem.constraints):
        if not is_empty(constraint):
            places.setdefault(constraint, index)
    return places
