"""Splitting off the terms of an objective whose weight is 0, or far below a solver's accuracy.

In WMMSE, the weight of a user who is switched off fades to 1e-16 and beyond. The multipliers of its
cones must be as small, so a solver returns only noise for them, and they cannot be proven feasible.
Such rows, with the unknowns that occur nowhere else, form a program of their own, which is solved
in its own units. This is one step of a primal decomposition (Boyd, Xiao, Mutapcic and Mattingley,
Notes on decomposition methods, 2007). The joined multipliers are proven like any others.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from robustcheck.solvers.presolve.restriction import Restriction, cone_of_rows
from robustcheck.solvers.presolve.scaling import Scaled
from robustcheck.solvers.proof.cone_program import ConeProgram, Witness

from robustcheck.base.arrays import RealArray

# A multiplier is faint below this many of its units.
_FAINT = 1e-6


def multipliers_by_parts(
    scaled: Scaled, x: RealArray, z: RealArray, solve: Callable[[ConeProgram], Witness | None]
) -> Witness | None:
    """Take a rough solution, and a function that finds the multipliers of a program."""
    program, matrix = scaled.program, scaled.program.matrix
    cones = cone_of_rows(program)
    is_faint = ~np.isin(cones, cones[~(np.abs(z) < _FAINT * scaled.dual_units)])
    is_own = np.ones(len(x), bool)
    is_own[matrix.columns[~is_faint[matrix.rows]]] = False
    is_apart = np.isin(cones, cones[matrix.rows[is_own[matrix.columns]]])
    if not is_apart.any() or is_apart.all() or is_own.all():
        return None

    at_solution = replace(program, offsets=matrix @ (x * ~is_own) + program.offsets, constant=0.0)
    faint = Restriction.of(at_solution).without_rows(~is_apart).without_columns(~is_own)
    if (of_faint := solve(faint.program)) is None:
        return None
    joined = faint.whole_z(of_faint.values)
    repriced = replace(program, costs=program.costs - matrix.T @ joined)
    rest = Restriction.of(repriced).without_rows(is_apart).without_columns(is_own)
    if (of_rest := solve(rest.program)) is None:
        return None
    return Witness(
        joined + rest.whole_z(of_rest.values),
        faint.whole_z(of_faint.units) + rest.whole_z(of_rest.units),
        np.union1d(faint.rows[of_faint.pinned], rest.rows[of_rest.pinned]),
    )
