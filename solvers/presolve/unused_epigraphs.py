"""Leaving out the epigraph of an entry that the problem never uses, as in `cp.square(x)[:-1]`.

Its unknown has no cost and can grow for ever, so the multipliers of its cone would have to be
exactly 0. The dual would have no interior, and could seldom be proven feasible.
"""

import numpy as np
from robustcheck.solvers.presolve.restriction import Restriction, cone_of_rows
from robustcheck.solvers.proof.cone_program import ConeProgram

from robustcheck.base.arrays import AnyArray


def without_unused_epigraphs(restriction: Restriction, is_added: AnyArray) -> Restriction:
    """Take a mask of the whole program's columns that belong to no variable of the user's."""
    while True:
        program = restriction.program
        radii = program.radius_of
        is_unused = is_added[restriction.columns] & (program.costs == 0) & (radii.costs == 0)
        if not is_unused.any():
            return restriction
        first_rows, is_limit = cone_of_rows(program), _limits(program)
        is_positive = program.entries > (0 if radii.entries is None else radii.entries)
        is_needed = ~(is_limit[program.rows] & is_positive)
        is_unused[program.columns[is_needed]] = False
        is_dropped = np.isin(first_rows, first_rows[program.rows[is_unused[program.columns]]])
        if not is_dropped.any() or is_unused.all():
            return restriction
        restriction = restriction.without_rows(is_dropped).without_columns(is_unused)


def _limits(program: ConeProgram) -> AnyArray:
    """Mark the rows that meet their cone by growing."""
    starts, is_limit = program.cones.starts, np.zeros(len(program.offsets), bool)
    is_positive_constant = program.offsets > program.radius_of.offsets
    is_positive_constant[program.rows] = False

    is_limit[program.zero : program.zero + program.nonnegative] = True
    is_limit[starts["second_order"]] = True
    for kind, place in (("rotated", 0), ("power", 0), ("exponential", 2)):
        is_limit[starts[kind] + place] = is_positive_constant[starts[kind] + 1]
    return is_limit
