"""A CVXPY problem with linear and semidefinite cones as a model for QICS, which cannot read one.

It gets native Hermitian cones and the smaller of the two forms, from our own translation.
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
import qics
import scipy.sparse
from robustcheck.solvers.canonicalize.problem import canonicalize
from robustcheck.solvers.conic.interior_point.cones.nonnegative import Nonnegative
from robustcheck.solvers.conic.interior_point.solver import folded_form
from robustcheck.solvers.presolve.conic import presolved
from robustcheck.solvers.presolve.scaling import Scaled, Variant
from robustcheck.solvers.presolve.units import Units, row_scaling


def _unpacking(packing):
    """Return the matrix that takes our coordinates to those of QICS, which are all the doubles."""
    numbers = packing.unpacked(np.arange(1.0, packing.size + 1)).view(float).ravel()
    factors = packing.unpacked(np.ones(packing.size)).view(float).ravel()
    rows = np.flatnonzero(factors)
    columns = np.rint(numbers[rows] / factors[rows]).astype(int) - 1
    return scipy.sparse.csr_matrix((factors[rows], (rows, columns)), (len(factors), packing.size))


def converted(problem: cp.Problem) -> Callable[[], float]:
    """Return the solve, which builds QICS's model from finished matrices."""
    program = presolved(canonicalize(problem)).program
    count = len(program.costs)
    ones = Units(np.ones(len(row_scaling(program.cones).heads)), np.ones(count), 1.0)
    _, form = folded_form(Scaled(program, ones, np.zeros(count)).solver_data(Variant()))
    posed, maps, makers = form.problem(program.constant), [], []
    for cone, _ in posed.cones.parts:
        if isinstance(cone, Nonnegative):
            maps.append(scipy.sparse.eye(cone.size))
            makers.append((qics.cones.NonNegOrthant, cone.size))
        else:
            maps += [_unpacking(cone.packing)] * cone.count
            maker = qics.cones.PosSemidefinite, cone.packing.order, cone.packing.is_complex
            makers += [maker] * cone.count
    whole = scipy.sparse.block_diag(maps, format="csr")
    data = {
        "c": posed.costs[:, None],
        "G": scipy.sparse.csr_matrix(-whole @ posed.matrix),
        "h": (whole @ posed.offsets)[:, None],
    }
    if len(posed.equations):
        data |= {"A": posed.equations, "b": -posed.equation_offsets[:, None]}

    def solve() -> float:
        model = qics.Model(**data, cones=[kind(*sizes) for kind, *sizes in makers])
        found = qics.Solver(model, verbose=0).solve()
        if found["sol_status"] not in ("optimal", "near_optimal"):
            raise RuntimeError(f"status {found['sol_status']}")
        return program.sign * (-1 if form.is_dualised else 1) * (found["p_obj"] + posed.constant)

    return solve
