"""A problem as one expression to minimise, expressions that lie in cones, and limits on entries."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize import variables
from robustcheck.solvers.canonicalize.constants import value_of
from robustcheck.solvers.canonicalize.trees import (
    expressions_of,
    is_constant,
    is_empty,
    is_nonnegative,
    name_of,
    nodes_of,
    variables_of,
)
from robustcheck.solvers.canonicalize.values import HERMITIAN, RESTRICTED, SEMIDEFINITE
from robustcheck.solvers.guards.points import bounded_arguments
from robustcheck.solvers.guards.values import Values
from robustcheck.solvers.local_search.entry_limits import (
    IMAGINARY,
    REAL,
    EntryLimits,
    absorb,
    absorb_levels,
)
from robustcheck.solvers.local_search.epigraphs import without_kinks

from robustcheck.base.errors import InputError


@dataclass
class Rows:
    """Equations are = 0, inequalities ≤ 0, and matrices ⪯ 0.

    Attributes:
        limits: For each variable, ours included.
        definitions: The value that each of our variables should start at.
        absorbed: The equations and inequalities that `limits` stands for.
    """

    objective: Any
    equations: list[Any]
    inequalities: list[Any]
    matrices: list[Any]
    limits: dict[Any, EntryLimits]
    definitions: dict[Any, Any]
    absorbed: list[Any]

    @property
    def roots(self) -> list[Any]:
        return [self.objective, *self.equations, *self.inequalities, *self.matrices]


def rows_of(problem: Any) -> Rows:
    expressions = expressions_of(problem)
    limits = {each: EntryLimits.declared(each) for each in variables_of(*expressions)}
    objective = problem.objective.expr
    objective = -objective if problem.objective.NAME == "maximize" else objective
    rows = Rows(objective, [], [], [], limits, {}, [])
    for constraint in (*problem.constraints, *_domains(expressions)):
        if not is_empty(constraint):
            _add(rows, constraint)
    for variable, own in limits.items():
        if own.definite_sign and own.has_any(REAL, IMAGINARY).any():  # which a factor cannot meet
            rows.matrices.append(-own.definite_sign * variable)
            own.definite_sign = 0

    minimised, others = [objective, *rows.inequalities], [*rows.equations, *rows.matrices]
    (rows.objective, *rows.inequalities), definitions = without_kinks(minimised, others)
    rows.definitions |= definitions
    rows.limits |= {each: EntryLimits.declared(each) for each in definitions}
    return rows


def _domains(expressions: list[Any]) -> Iterator[Any]:
    """Only a variable is kept semidefinite. Any other matrix gives an infinite value outside."""
    for atom in nodes_of(*expressions):
        if name_of(atom) in RESTRICTED:
            for argument, limit in bounded_arguments(atom):
                if not (is_constant(argument) or is_nonnegative(argument)):
                    yield real_part(argument) >= limit
        if name_of(atom) in HERMITIAN:
            matrix = atom.args[HERMITIAN[name_of(atom)]]
            if name_of(atom) in SEMIDEFINITE and isinstance(matrix, cp.Variable):
                yield cp.PSD(matrix)
            if name_of(atom) != "log_det" and not (is_constant(matrix) or matrix.is_hermitian()):
                yield matrix == matrix.H


def real_part(expression: Any) -> Any:
    return cp.real(expression) if expression.is_complex() else expression


def _add(rows: Rows, constraint: Any) -> None:
    name, first = name_of(constraint), constraint.args[0]
    if name == "PSD":
        if (variable := _hermitian_variable(first)) is None:
            rows.matrices.append(-first)
        elif rows.limits[variable].definite_sign < 0:
            rows.matrices.append(-variable)
        else:
            rows.limits[variable].definite_sign = 1
    elif name == "FiniteSet":
        levels = Values({}, {})(constraint.args[1]).ravel()
        if not absorb_levels(first, levels, rows.limits):
            chosen = cp.Variable(first.shape, complex=bool(levels.imag.any()))
            rows.limits[chosen], rows.definitions[chosen] = EntryLimits.declared(chosen), first
            absorb_levels(chosen, levels, rows.limits)
            rows.equations.append(first - chosen)
    else:
        is_equation = name in ("Equality", "Zero")
        for expression in [constraint.expr] if is_equation else _not_above_zero(constraint):
            if absorb(expression, rows.limits, is_equation=is_equation):
                rows.absorbed.append(expression)
            else:
                (rows.equations if is_equation else rows.inequalities).append(expression)


def _hermitian_variable(matrix: Any) -> Any:
    """Return X, if this is X or what `X >> 0` makes of it, and X is declared Hermitian."""
    if name_of(matrix) == "AddExpression" and all(map(is_constant, matrix.args[1:])):
        if any(Values({}, {})(each).any() for each in matrix.args[1:]):
            return None
        matrix = matrix.args[0]
    if not isinstance(matrix, cp.Variable):
        return None
    is_real_symmetric = matrix.attributes["symmetric"] and not matrix.is_complex()
    return matrix if is_real_symmetric or variables.is_hermitian(matrix) else None


def _not_above_zero(constraint: Any) -> list[Any]:
    name, (x, *rest) = name_of(constraint), constraint.args
    if name in ("Inequality", "NonPos"):
        return [constraint.expr]
    if name == "NonNeg":
        return [-x]
    if name == "SOC":
        axis = constraint.axis if rest[0].ndim > 1 else None
        return [cp.norm(rest[0], 2, axis) - x]
    if name == "ExpCone":
        return [-rest[0], -rest[1], x + cp.rel_entr(*rest)]
    if name == "PowCone3D":
        alpha = value_of(constraint.alpha).reshape(x.shape)
        logarithm = cp.multiply(alpha, cp.log(x)) + cp.multiply(1 - alpha, cp.log(rest[0]))
        return [-x, -rest[0], cp.abs(rest[1]) - cp.exp(logarithm)]
    if name == "PowConeND":
        terms = cp.multiply(value_of(constraint.alpha), cp.log(x))
        logarithm = cp.sum(terms, constraint.axis if np.ndim(x) > 1 else None)
        return [-x, cp.abs(rest[0]) - cp.exp(logarithm)]
    raise InputError(
        f"A constraint of the kind {name} cannot be tested at a point. Write it with ==, <= or >>."
    )
