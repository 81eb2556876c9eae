"""The SDR's dual in CVXPY: the cross-check, and the way to cones beside the quadratics."""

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


class Answer(NamedTuple):
    y: RealArray
    X: AnyArray
    t: RealArray


def answers(
    rows: Rows, cones: Cones, solver: Engine, weight: float, seconds: float
) -> Iterator[Answer]:
    """Yield ever safer multipliers. With a `weight` of 0 for row 0 they aim at infeasibility."""
    flat, n = _real_matrices(rows), rows.order * (1 + rows.is_complex)
    limit = {
        "time_limit" if solver is Engine.CLARABEL else "time_limit_secs": min(
            max(seconds, 0.01), 1e9
        )
    }
    for inner, outer in _MARGINS:
        y = cp.Variable(rows.count - 1)
        factors = cp.hstack([np.array([weight]), -y])
        definite = cp.reshape(flat.T @ factors, (n, n), order="C") >> inner * np.eye(n)
        outputs, constraints = {"y": y, "X": definite}, [definite, *_in_dual_cones(y, cones, outer)]
        if rows.linear.size:
            outputs["t"] = rows.linear.T @ factors == 0
            constraints.append(outputs["t"])
        constraints += [] if weight else [cp.abs(y) <= 1]
        problem = cp.Problem(cp.Maximize(rows.offsets @ factors), constraints)
        if found := Program(problem, outputs, limit).solve(solver):
            X = complex_dual(found["X"]) if rows.is_complex else found["X"]
            faint = np.abs(found["y"]) < (0 if outer else 1e-9)
            yield Answer(np.where(faint, 0, found["y"]), X, -found.get("t", np.zeros(0)).ravel())


def _real_matrices(rows: Rows) -> Any:
    """Return each row's matrix, as it acts on (Re z, Im z), flattened."""
    every: Any = scipy.sparse.csr_array(np.vstack([np.eye(rows.order), rows.forms]))
    flat = []
    for row in range(rows.count):
        own = rows.rows == row
        half = every[rows.left[own]].conj().T @ every[rows.right[own]].multiply(
            rows.weights[own, None]
        )
        whole = (half + half.conj().T) / 2
        if rows.is_complex:
            whole = scipy.sparse.block_array([[whole.real, -whole.imag], [whole.imag, whole.real]])
        flat.append(whole.reshape((1, -1)))
    return scipy.sparse.vstack(flat, format="csr")


def _in_dual_cones(y: Any, cones: Cones, margin: float) -> Iterator[Any]:
    """The rows past the cones are a region's cuts."""
    starts, plain = cones.starts, cones.zero + cones.nonnegative
    if len(signed := np.r_[cones.zero : plain, cones.size : y.size]):
        yield y[signed] >= margin
    for i, length in zip(starts["second_order"], cones.second_order, strict=True):
        yield cp.SOC(y[i] - margin, cp.hstack([y[i + 1 : i + length], np.zeros(1)]))
    for i, length in zip(starts["rotated"], cones.rotated, strict=True):
        skew = y[i : i + 1] - y[i + 1]
        yield cp.SOC(y[i] + y[i + 1] - margin, cp.hstack([skew, y[i + 2 : i + length]]))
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
