"""The SDR's dual as a CVXPY problem, for Clarabel or SCS.

It serves as a cross-check of `primal_dual`, which states the dual, and for programs that have other
cones beside their equations and inequalities.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.in_cvxpy import Program, complex_dual
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.proof.cones import Cones, triangle
from robustcheck.solvers.proof.quadratic_rows import Rows

from robustcheck.base.arrays import AnyArray, RealArray

# How far inside its matrix inequality, and inside its cones, the dual is kept for the proof, in
# turn. The last is for multipliers that must be 0.
_MARGINS = (1e-10, 1e-10), (1e-8, 1e-8), (1e-6, 1e-6), (1e-8, 0.0)
# Without a margin, a multiplier below this is what the solver leaves of a zero.
_NEGLIGIBLE_MULTIPLIER = 1e-9
# The solvers need a time limit that is positive and finite.
_LEAST_SECONDS = 0.01
_MOST_SECONDS = 1e9


class Answer(NamedTuple):
    y: RealArray
    X: AnyArray
    t: RealArray


def answers(
    rows: Rows, cones: Cones, solver: Engine, weight: float, seconds: float
) -> Iterator[Answer]:
    """Yield ever safer multipliers. With a `weight` of 0 for row 0 they aim at infeasibility."""
    matrices = _real_matrices(rows)
    option = "time_limit" if solver is Engine.CLARABEL else "time_limit_secs"
    options = {option: min(max(seconds, _LEAST_SECONDS), _MOST_SECONDS)}
    for matrix_margin, cone_margin in _MARGINS:
        problem, outputs = _dual_problem(rows, matrices, cones, weight, matrix_margin, cone_margin)
        if found := Program(problem, outputs, options).solve(solver):
            y = found["y"]
            if not cone_margin:
                y = np.where(np.abs(y) < _NEGLIGIBLE_MULTIPLIER, 0, y)
            X = complex_dual(found["X"]) if rows.is_complex else found["X"]
            yield Answer(y, X, -found.get("t", np.zeros(0)).ravel())


def _dual_problem(
    rows: Rows, matrices: Any, cones: Cones, weight: float, matrix_margin: float, cone_margin: float
) -> tuple[Any, dict[str, Any]]:
    """Return the problem, with its variable y and the constraints whose duals are X and t."""
    order = 2 * rows.order if rows.is_complex else rows.order
    y = cp.Variable(rows.count - 1)
    factors = cp.hstack([np.array([weight]), -y])
    Z = cp.reshape(matrices.T @ factors, (order, order), order="C")
    outputs = {"y": y, "X": Z >> matrix_margin * np.eye(order)}
    constraints = [outputs["X"], *_in_dual_cones(y, cones, cone_margin)]
    if rows.linear.size:
        outputs["t"] = rows.linear.T @ factors == 0
        constraints.append(outputs["t"])
    if not weight:  # a ray has no length of its own
        constraints.append(cp.abs(y) <= 1)
    return cp.Problem(cp.Maximize(rows.offsets @ factors), constraints), outputs


def _real_matrices(rows: Rows) -> Any:
    """Return each row's matrix, as it acts on (Re z, Im z), flattened."""
    forms: Any = scipy.sparse.csr_array(np.vstack([np.eye(rows.order), rows.forms]))
    flat = []
    for row in range(rows.count):
        own = rows.rows == row
        left, right = forms[rows.left[own]], forms[rows.right[own]]
        product = left.conj().T @ right.multiply(rows.weights[own, None])
        matrix = (product + product.conj().T) / 2
        if rows.is_complex:
            real, imaginary = matrix.real, matrix.imag
            matrix = scipy.sparse.block_array([[real, -imaginary], [imaginary, real]])
        flat.append(matrix.reshape((1, -1)))
    return scipy.sparse.vstack(flat, format="csr")


def _in_dual_cones(y: Any, cones: Cones, margin: float) -> Iterator[Any]:
    """Yield constraints that keep y a margin inside the dual of each cone."""
    starts = cones.starts
    # The rows past the cones are a region's cuts.
    inequalities = np.r_[cones.zero : cones.zero + cones.nonnegative, cones.size : y.size]
    if len(inequalities):
        yield y[inequalities] >= margin
    for i, length in zip(starts["second_order"], cones.second_order, strict=True):
        yield cp.SOC(y[i] - margin, cp.hstack([y[i + 1 : i + length], np.zeros(1)]))
    for i, length in zip(starts["rotated"], cones.rotated, strict=True):
        difference = y[i : i + 1] - y[i + 1]
        yield cp.SOC(y[i] + y[i + 1] - margin, cp.hstack([difference, y[i + 2 : i + length]]))
    for i, order in zip(starts["semidefinite"], cones.semidefinite, strict=True):
        places = np.zeros((order, order), int)
        above = triangle(order)
        places[above] = places[above[::-1]] = i + np.arange(len(above[0]))
        yield cp.multiply(1 + np.eye(order), y[places]) >> margin * np.eye(order)
    for i in starts["exponential"]:
        yield cp.ExpCone(y[i] - y[i + 1] + margin, -y[i], y[i + 2] - margin)
        yield y[i] <= -margin
    for i, alpha in zip(starts["power"], cones.power, strict=True):
        yield cp.PowCone3D(
            (y[i] - margin) / alpha, (y[i + 1] - margin) / (1 - alpha), y[i + 2], alpha
        )
