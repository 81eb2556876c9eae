"""Any convex CVXPY problem, judged by the agreement of two solvers.

This is weaker than a certificate: nothing here proves that a point is optimal.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from robustcheck.arrays import AnyArray
from robustcheck.errors import InputError
from robustcheck.model import FEASIBILITY_TOLERANCE
from robustcheck.solvers.conic import Program
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import MAX_CLARABEL_SIZE, Engine
from robustcheck.solvers.proof.statement import NEGLIGIBLE

# Solvers stop on absolute residuals. On data beyond this range both can stop early, at the same
# wrong point, so their agreement would mean nothing.
SMALLEST_DATA, LARGEST_DATA = 1e-6, 1e6
# A solver's point must be this much nearer to feasible than a formula's.
_SOLVER_FEASIBILITY = FEASIBILITY_TOLERANCE / 10
# What solvers leave of a zero, on data of order 1.
_SOLVER_ZERO = 1e-9
# Errors count against this share of the objective's size around the optimum, if that is larger.
_SHARE_OF_OBJECTIVE = 1e-3
# SCS needs many iterations on exponential cones, but they are cheap on problems of this size.
_ITERATIONS: dict[Engine, dict[str, int]] = {
    Engine.CLARABEL: {},
    Engine.SCS: {"max_iters": 100_000},
}

Point = list[AnyArray]


def _largest(values: list[Any]) -> float:
    return max((float(abs(value).max()) for value in map(_array, values) if value.size), default=0)


def _array(value: Any) -> Any:
    return value if hasattr(value, "nnz") else np.asarray(value)


@dataclass(frozen=True)
class Convex:
    """A problem, and its variables in the order in which a point lists their values."""

    problem: Any
    variables: list[Any]

    @classmethod
    def of(cls, built: Any) -> "Convex":
        """Accept a Problem, or a pair of a Problem and its variable or variables."""
        problem, chosen = built if isinstance(built, tuple) and len(built) == 2 else (built, None)
        if not isinstance(problem, cp.Problem):
            raise InputError(
                f"The function returned a {type(problem).__name__}, but must return an unsolved "
                "cvxpy.Problem, or a pair of it and its variables."
            )
        _require_solvable(problem)
        listed = (
            [] if chosen is None else list(chosen) if isinstance(chosen, list | tuple) else [chosen]
        )
        if listed and {id(v) for v in listed} != {id(v) for v in problem.variables()}:
            raise InputError(
                "The variables returned must be exactly those of the problem, so that a point can "
                "be evaluated. List them all, or write the problem without auxiliary variables."
            )
        return cls(problem, listed or sorted(problem.variables(), key=lambda v: v.id))

    @property
    def maximizes(self) -> bool:
        return isinstance(self.problem.objective, cp.Maximize)

    def objective(self, point: Point) -> float:
        """Return the value at the nearest point with the variables' declared attributes."""
        for variable, value in zip(self.variables, point, strict=True):
            variable.save_value(_projected(variable, value))
        try:
            return float(np.real(self.problem.objective.value))
        except (ValueError, np.linalg.LinAlgError):
            return np.nan

    def violation(self, point: Point, tolerance: float = FEASIBILITY_TOLERANCE) -> str | None:
        """Say which constraint the point breaks, if any."""
        value, size = self.objective(point), _largest(point)
        for variable, given in zip(self.variables, point, strict=True):
            if (excess := _largest([variable.value - given])) > tolerance * size + _SOLVER_ZERO:
                return f"it is {excess:.3g} away from what its variable was declared to be"
        for index, constraint in enumerate(self.problem.constraints):
            sides = _largest([side.value for side in constraint.args])
            data = _largest([leaf.value for leaf in constraint.constants()])
            excess = _largest([constraint.violation()])
            if not excess <= tolerance * sides + _SOLVER_ZERO * (1 + size * data):
                return f"it breaks constraints[{index}] by {excess:.3g}"
        return None if np.isfinite(value) else "the objective is not defined there"

    @np.errstate(all="ignore")
    def enclose(self) -> Enclosure:
        """Return the interval between the two solvers' values, or everything if either fails."""
        leaves = self.problem.constants() + self.problem.parameters()
        sizes = [size for leaf in leaves if (size := _largest([leaf.value]))]
        points = []
        if all(SMALLEST_DATA <= size <= LARGEST_DATA for size in sizes):
            points = [point for solver in _ITERATIONS if (point := self._solve(solver))]
        if len(points) < len(_ITERATIONS):
            return Enclosure(-np.inf, np.inf, None, {}, False, "none")
        values = [self.objective(point) for point in points]
        floor = max(_SHARE_OF_OBJECTIVE * self._size_around(points[0]), NEGLIGIBLE)
        return Enclosure(
            min(values), max(values), points[0], {}, False, "clarabel+scs", floor=floor
        )

    def _size_around(self, point: Point) -> float:
        """Return the objective's size at 0 and at twice the point, or at 1 if the point is 0."""
        at_origin = _largest(point) < 100 * _SOLVER_ZERO
        far = [np.ones_like(value) if at_origin else 2 * value for value in point]
        sizes = [abs(self.objective(each)) for each in ([0 * value for value in point], point, far)]
        return max(size for size in sizes if np.isfinite(size))

    def _solve(self, solver: Engine) -> Point | None:
        """Solve, and solve again with the objective rescaled if its size is far from 1."""
        point = self._solve_scaled(solver, 1.0)
        if point and (size := self._size_around(point)) and not 1e-2 < size < 1e2:
            point = self._solve_scaled(solver, 1 / size) or (point if size > 1 else None)
        return point

    def _solve_scaled(self, solver: Engine, factor: float) -> Point | None:
        problem = cp.Problem(factor * self.problem.objective, self.problem.constraints)
        outputs = {str(index): variable for index, variable in enumerate(self.variables)}
        for variable in self.variables:
            variable.save_value(None)
        found = Program(problem, outputs, _ITERATIONS[solver]).solve(solver)
        point = list(found.values()) if found else None
        return point if point and not self.violation(point, _SOLVER_FEASIBILITY) else None


def _projected(variable: Any, value: AnyArray) -> AnyArray:
    return np.asarray(variable.project(value if variable.is_complex() else np.real(value)))


def _require_solvable(problem: Any) -> None:
    if problem.is_mixed_integer():
        raise InputError("The problem is not convex: it has integer variables. Relax them.")
    if not problem.is_dcp():
        parts = {"the objective": problem.objective}
        parts |= {f"constraints[{i}]": each for i, each in enumerate(problem.constraints)}
        culprit = next(name for name, part in parts.items() if not part.is_dcp())
        raise InputError(
            f"The problem is not convex by CVXPY's rules: see {culprit}. Rewrite it, or use "
            "problems.on_ball or problems.unit_modulus, which take non-convex quadratics."
        )
    if not problem.variables() or any(each.value is None for each in problem.parameters()):
        raise InputError("The problem needs a variable, and a value for each of its parameters.")
    matrices = [c.args[0] for c in problem.constraints if isinstance(c, cp.constraints.PSD)]
    matrices += [v for v in problem.variables() if v.is_psd() or v.is_nsd()]
    for matrix in matrices:
        limit = MAX_CLARABEL_SIZE * (1 if matrix.is_complex() else 2)
        if matrix.ndim == 2 and matrix.shape[0] > limit:
            raise InputError(
                f"The problem has a semidefinite matrix of order {matrix.shape[0]}, but Clarabel "
                f"is limited to {limit}: its memory grows like N⁴. Draw smaller inputs."
            )
