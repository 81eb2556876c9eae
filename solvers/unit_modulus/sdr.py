"""The SDR in CVXPY, posed as its dual: minimise Σy such that Diag(y) − C ⪰ 0."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.conic.in_cvxpy import (
    LARGEST_PARAMETER,
    Program,
    compiled,
    complex_dual,
    real_form,
)
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.linalg import psd_factor

from robustcheck.base.arrays import AnyArray, RealArray


def _program(form: Any, groups: Sequence[int]) -> Program:
    diagonal = cp.Variable(max(groups) + 1)
    # The real form of a complex matrix has each diagonal entry twice.
    entries = np.eye(diagonal.size)[list(groups) * (form.shape[0] // len(groups))] @ diagonal
    inequality = cp.diag(entries) - form >> 0
    problem = cp.Problem(cp.Minimize(cp.sum(diagonal)), [inequality])
    return Program(problem, {"diagonal": diagonal, "lifted": inequality})


def _parametrised(order: int, *groups: int) -> Program:
    return _program(cp.Parameter((order, order), name="form"), groups)


def solve(
    matrix: AnyArray, solver: Engine, groups: AnyArray | None = None
) -> tuple[AnyArray, RealArray] | None:
    """Entries in one group share a multiplier: then they have norm 1 together, not each alone."""
    is_complex = np.iscomplexobj(matrix)
    form = real_form(matrix) if is_complex else matrix
    labels = range(len(matrix)) if groups is None else groups.tolist()
    if len(form) <= LARGEST_PARAMETER:
        found = compiled(_parametrised, solver, len(form), *labels)(form=form)
    else:
        found = _program(form, labels).solve(solver)
    if found is None:
        return None
    lifted = complex_dual(found["lifted"]) if is_complex else found["lifted"]
    return psd_factor(lifted), found["diagonal"]
