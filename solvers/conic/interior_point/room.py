"""How far inside their cones s and z must stay, so that the proof can show them to be there.

The method's iterates are inside, but near the end by less than the proof's allowance for rounding.
So once the solution is roughly known, the cones are moved inward by that allowance, as in
C. Jansson, D. Chaykin and C. Keil, SIAM J. Numer. Anal. 46, 2007. The remaining steps make up for
the move, so no second solve is needed.
"""

from typing import Any

import numpy as np
from robustcheck.solvers.conic.interior_point.problem import Point, Problem
from robustcheck.solvers.enclosure import MARGIN
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.arrays import RealArray

# A sum of k terms is allowed about k·EPS of their moduli. The proof takes
# MARGIN² times that, and the solution will still move.
_PER_TERM = 1.3 * MARGIN**2 * EPS
# Even a short row has gone through this many roundings, in the translation and the scaling.
_LEAST_TERMS = 8
# A solution in a large optimal set moves by about this factor once the cones are moved inward.
_GROWTH = 2.0
# Beyond the allowance, no entry moves by more than this share of its terms, however cheap that is.
_LARGEST_SHARE = 1e-8


def room(
    problem: Problem, point: Point, budget: float, *, is_cautious: bool
) -> tuple[RealArray, RealArray]:
    """Return the steps into the cones for s and for z.

    Args:
        budget: What each side may lose in the objective, for errors that are harder to foresee.
        is_cautious: Whether the solution may still grow, and errors may fall on any entry of z.
    """
    moduli, counts = abs(problem.matrix), np.diff(problem.matrix.indptr)
    primal_terms = moduli @ np.abs(point.y) + np.abs(problem.offsets)

    # Where an unknown is alone in a row, the proof solves that unknown's equation for the row's z.
    rows = np.flatnonzero(counts == 1)
    columns, pivots = moduli.indices[moduli.indptr[rows]], moduli.data[moduli.indptr[rows]]
    equation_terms = np.abs(point.z) @ moduli + np.abs(point.nu) @ np.abs(problem.equations)
    dual_terms, dual_counts = np.abs(point.z), np.zeros(len(counts))
    dual_terms[rows] = (equation_terms + np.abs(problem.costs))[columns] / pivots
    dual_counts[rows] = np.bincount(moduli.indices)[columns]

    def step(values: RealArray, terms: RealArray, count: Any, *, dual: bool) -> RealArray:
        cones = problem.cones
        errors = _PER_TERM * (count + _LEAST_TERMS) * terms
        errors += 1.2 * MARGIN * cones.rounding_of_proof * np.abs(values)
        errors *= _GROWTH if is_cautious else 1
        if dual and is_cautious:
            terms = np.full(len(terms), terms.max())
        cost = cones.inward(terms, dual=dual) @ (point.s if dual else point.z)
        return cones.inward(errors + np.minimum(budget / cost, _LARGEST_SHARE) * terms, dual=dual)

    return (
        step(point.s, primal_terms, counts, dual=False),
        step(point.z, dual_terms, dual_counts, dual=True),
    )
