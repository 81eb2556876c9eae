"""What a problem's linear inequalities plainly say of its unknowns, with no solver."""

import math
from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.blocks import Block
from robustcheck.solvers.proof.regions import Range
from robustcheck.solvers.proof.relations import EVERYTHING


def ranges_of_single_unknowns(rows: Affine) -> dict[int, Range]:
    """Take rows that are at least 0, and use those that have one unknown."""
    is_given = rows.columns == 0
    constants = np.bincount(rows.rows[is_given], rows.values[is_given], rows.size)
    counts = np.bincount(rows.rows[~is_given], minlength=rows.size)
    alone = rows.terms(~is_given & (counts == 1)[rows.rows])
    limits, ranges = (0 - constants[alone.rows] / alone.values).tolist(), dict[int, Range]()
    for column, slope, limit in zip(alone.columns.tolist(), alone.values, limits, strict=True):
        low, high = ranges.get(column, EVERYTHING)
        ranges[column] = (max(low, limit), high) if slope > 0 else (low, min(high, limit))
    return ranges


def is_implied_nonnegative(value: Affine, blocks: list[Block]) -> bool:
    """Whether each entry is so by the limits on single unknowns, and at most one more row."""
    own = [x for x in blocks if x.is_constraint or isinstance(x.origin, cp.Variable)]
    equations = [each.rows() for each in own if each.kind == "zero"]
    inequalities = [each.rows() for each in own if each.kind == "nonnegative"]
    rows = end_to_end([*inequalities, *equations, *(-each for each in equations)]).pruned()
    ranges = ranges_of_single_unknowns(rows) | {0: (1.0, 1.0)}

    def least(scalar: Affine) -> float:
        whole = scalar.pruned()
        terms = zip(whole.columns.tolist(), whole.values.tolist(), strict=True)
        return math.fsum(x * ranges.get(column, EVERYTHING)[int(x < 0)] for column, x in terms)

    def remainders(entry: Affine) -> Iterator[Affine]:
        yield entry
        for row in np.unique(rows.rows[np.isin(rows.columns, entry.columns[entry.columns > 0])]):
            yield entry - rows.take(row)

    entries = map(value.real.take, range(value.size))
    return all(any(least(each) >= 0 for each in remainders(entry)) for entry in entries)
