"""How near the SDR of a nonconvex problem is to losing its tightness.

By complementary slackness the SDR's solution lies in the null space of the dual matrix. So its rank
can rise only where a further eigenvalue of that matrix reaches 0. A reformulation that is in truth
an SDR fails only beyond that point, which random inputs may seldom reach.
"""

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.proof.quadratic_program import QuadraticProgram

# Eigenvalues below this share of the size of the terms are what a solver leaves of a zero.
_ZERO = 1e-4


def margin_of_tightness(found: Enclosure) -> float:
    """Return the dual matrix's least eigenvalue that is not 0, over the terms that cancel in it.

    It is inf where there is none, where the bound does not come from the SDR alone, and where
    there are too few constraints: with m of them, some solution has a rank r with r² ≤ m if it is
    complex, and r(r + 1)/2 ≤ m if it is real (Pataki's bound). Only active ones count, so
    the relative slacks of that many are added.
    """
    program, leaves = found.statement, found.dual.get("leaves", ())
    if not isinstance(program, QuadraticProgram) or len(leaves) != 1:
        return np.inf
    rows, factors = program.system, np.append(leaves[0][0], -leaves[0][1:])
    needed = 0 if program.has_other_cones else 4 if rows.is_complex else 3
    if rows.count - 1 < needed or len(factors) != rows.count:
        return np.inf
    matrix = rows.matrix(factors)
    size = rows.absolute.matrix(np.abs(factors)).real.max(initial=0) or 1.0
    values = np.linalg.eigvalsh(matrix + matrix.conj().T) / (2 * size)
    least = float(values[values > _ZERO].min(initial=np.inf))
    if not needed or found.witness is None:
        return least
    z, t = found.witness[:2]
    slacks = np.abs(rows.at(z, t)) / (rows.absolute.at(np.abs(z), np.abs(t)) + 1e-300)
    return least + float(np.sort(slacks[1:])[:needed].sum())
