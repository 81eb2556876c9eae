"""The S-lemma SDP in CVXPY: minimise λ + γ such that [[λI − A, −b], [−b^H, γ]] ⪰ 0, λ ≥ 0.

Its value is the maximum on the unit ball, whether or not A is definite. See appendix B of S. Boyd
and L. Vandenberghe, "Convex Optimization", 2004.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.conic.in_cvxpy import LARGEST_PARAMETER, Program, compiled, real_form
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.linalg import psd_factor

from robustcheck.base.arrays import AnyArray, RealArray


def _program(form: Any) -> Program:
    multiplier, offset = cp.Variable(nonneg=True), cp.Variable()
    corner = np.zeros(form.shape)
    corner[-1, -1] = 1
    inequality = multiplier * (np.eye(len(corner)) - corner) + offset * corner - form >> 0
    problem = cp.Problem(cp.Minimize(multiplier + offset), [inequality])
    return Program(problem, {"multiplier": multiplier, "moments": inequality})


def _parametrised(order: int) -> Program:
    return _program(cp.Parameter((order, order), name="form"))


def solve(matrix: AnyArray, vector: AnyArray, solver: Engine) -> tuple[AnyArray, float] | None:
    size = len(vector)
    is_complex = np.iscomplexobj(matrix)
    if is_complex:
        matrix, vector = real_form(matrix), np.concatenate([vector.real, vector.imag])
    form = np.zeros((len(vector) + 1, len(vector) + 1))
    form[:-1, :-1] = matrix
    form[:-1, -1] = form[-1, :-1] = vector
    if len(form) <= LARGEST_PARAMETER:
        found = compiled(_parametrised, solver, len(form))(form=form)
    else:
        found = _program(form).solve(solver)
    if found is None:
        return None
    point = max(_points(found["moments"]), key=lambda x: x @ (matrix @ x + 2 * vector))
    return (point[:size] + 1j * point[size:] if is_complex else point), float(found["multiplier"])


def _points(moments: RealArray) -> list[RealArray]:
    """Return feasible points from the dual, which is E[(x, 1)(x, 1)^T] over maximisers x.

    In the hard case their mean lies inside the ball. Walking from it to the sphere, along the
    direction in which they spread, gives a maximiser.
    """
    mean = moments[:-1, -1] / max(1, float(np.linalg.norm(moments[:-1, -1])))
    spread = psd_factor(moments[:-1, :-1] - np.outer(mean, mean))[:, -1]
    points = [mean]
    for direction in (mean, spread):
        if (length := np.linalg.norm(direction)) > 0:
            unit = direction / length
            along = mean @ unit
            across = np.sqrt(max(along**2 + 1 - mean @ mean, 0))
            points += [mean + (sign * across - along) * unit for sign in (1, -1)]
    return points
