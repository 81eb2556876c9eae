"""The SDR in CVXPY, posed as its dual: minimise Σy such that Diag(y) − C ⪰ 0."""

from typing import Any

import cvxpy as cp
import numpy as np

from robustcheck.arrays import AnyArray, RealArray
from robustcheck.solvers.conic import (
    LARGEST_PARAMETER,
    Program,
    compiled,
    complex_dual,
    real_form,
)
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.linalg import psd_factor


def _program(form: Any, size: int) -> Program:
    diagonal = cp.Variable(size)
    # The real form of a complex matrix has each diagonal entry twice.
    inequality = cp.diag(cp.hstack([diagonal] * (form.shape[0] // size))) - form >> 0
    problem = cp.Problem(cp.Minimize(cp.sum(diagonal)), [inequality])
    return Program(problem, {"diagonal": diagonal, "lifted": inequality})


def _parametrised(order: int, size: int) -> Program:
    return _program(cp.Parameter((order, order), name="form"), size)


def solve(matrix: AnyArray, solver: Engine) -> tuple[AnyArray, RealArray] | None:
    size, is_complex = len(matrix), np.iscomplexobj(matrix)
    form = real_form(matrix) if is_complex else matrix
    if len(form) <= LARGEST_PARAMETER:
        found = compiled(_parametrised, solver, len(form), size)(form=form)
    else:
        found = _program(form, size).solve(solver)
    if found is None:
        return None
    lifted = complex_dual(found["lifted"]) if is_complex else found["lifted"]
    return psd_factor(lifted), found["diagonal"]
