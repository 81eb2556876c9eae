"""Any convex CVXPY problem, judged by the agreement of two solvers.

This is weaker than a certificate: nothing here proves that a point is optimal.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.conic.program import Program, dense
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import MAX_CLARABEL_SIZE, Engine
from robustcheck.solvers.proof.statement import NEGLIGIBLE

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import FEASIBILITY_TOLERANCE

# Solvers stop on absolute residuals. On data beyond this range both can stop early, at the same
# wrong point, so their agreement would mean nothing.
SMALLEST_DATA, LARGEST_DATA = 1e-6, 1e6
# A solver's point must be this much nearer to feasible than a formula's.
_SOLVER_FEASIBILITY = FEASIBILITY_TOLERANCE / 100
# What solvers leave of a zero, relative to the numbers around it.
_NOISE = 1e-10
# A point below this, on which the solvers do not even agree, is the origin.
_ORIGIN = 1e-7
# Turns an absolute tolerance into the floor of relative errors.
_PER_TOLERANCE = 1e6
# SCS needs many iterations on exponential cones, but they are cheap on problems of this size.
_ITERATIONS: dict[Engine, dict[str, int]] = {
    Engine.CLARABEL: {},
    Engine.SCS: {"max_iters": 100_000},
}

Point = list[AnyArray]


def _largest(values: list[Any]) -> float:
    return max((float(np.abs(dense(value)).max(initial=0)) for value in values), default=0)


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
        """Say which constraint the point breaks, if any. Each entry is held to its own size."""
        named = {f"constraints[{i}]": each for i, each in enumerate(self.problem.constraints)}
        parts = [
            self.problem.objective.expr,
            *(arg for each in named.values() for arg in each.args),
        ]
        domains = [each for part in parts for each in part.domain]
        named |= {
            f"the domain of a function (condition {i})": each for i, each in enumerate(domains)
        }

        def sides() -> list[list[AnyArray]]:
            return [[dense(side.value) for side in each.args] for each in named.values()]

        size, blurred = _largest(point), []
        for nearby in self._around(point, _NOISE * size):
            self.objective(nearby)
            blurred.append(sides())
        value = self.objective(point)
        for variable, given in zip(self.variables, point, strict=True):
            if (excess := _largest([dense(variable.value) - given])) > tolerance * size + _NOISE:
                return f"it is {excess:.3g} away from what its variable was declared to be"
        for index, ((name, constraint), exact) in enumerate(
            zip(named.items(), sides(), strict=True)
        ):
            slack = [tolerance * np.abs(side) for side in exact] + [
                np.nan_to_num(np.abs(moved - side), posinf=0)
                for each in blurred
                for moved, side in zip(each[index], exact, strict=True)
            ]
            entrywise = isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality)
            allowed = reduce(np.maximum, slack) if entrywise else _largest(slack)
            try:
                residual: Any = np.abs(dense(constraint.residual))
            except (ValueError, np.linalg.LinAlgError):
                residual = np.nan
            if not np.all(np.isfinite(residual) & (residual <= allowed + _NOISE)):
                return f"it breaks {name} by {np.max(residual):.3g}"
        return None if np.isfinite(value) else "the objective is not defined there"

    def _data(self) -> list[AnyArray]:
        leaves = self.problem.constants() + self.problem.parameters()
        return [moduli for leaf in leaves if (moduli := np.abs(dense(leaf.value))).any()]

    @property
    def has_faint_entries(self) -> bool:
        """Whether both solvers may take an entry for 0, and so miss a better point."""
        return any(moduli[moduli > 0].min() < 10 * _NOISE * moduli.max() for moduli in self._data())

    @np.errstate(all="ignore")
    def enclose(self) -> Enclosure:
        """Return the interval between the two solvers' values, or everything if either fails."""
        points = []
        if all(SMALLEST_DATA <= moduli.max() <= LARGEST_DATA for moduli in self._data()):
            points = [point for solver in _ITERATIONS if (point := self._solve(solver))]
        if len(points) < len(_ITERATIONS):
            return Enclosure.unproven()
        lower, upper = sorted(self.objective(point) for point in points)
        floor = max(_PER_TOLERANCE * self._resolution(points, lower, upper), NEGLIGIBLE)
        return Enclosure(lower, upper, points[0], {}, False, "clarabel+scs", floor=floor)

    def _resolution(self, points: list[Point], lower: float, upper: float) -> float:
        """Return the least difference in value that the solvers can tell."""
        size = max(map(_largest, points))
        apart = _largest([first - second for first, second in zip(*points, strict=True)])
        at_origin = size < _ORIGIN and apart >= size / 10
        resolution = self._swing(points[0], max(10 * size, 1e-14) if at_origin else _NOISE * size)
        # An optimum of 0 has no size of its own, so take the noise that the solvers leave of it.
        noise = 10 * max(abs(lower), abs(upper))
        if noise <= 100 * (upper - lower) and noise <= 100 * _NOISE * self._swing(points[0], size):
            return max(resolution, noise)
        return resolution

    def _around(self, point: Point, distance: float) -> list[Point]:
        rng = np.random.default_rng(0)
        steps = [
            [distance * rng.normal(size=(*np.shape(x), 2)) @ [1, 1j] for x in point]
            for _ in range(2)
        ]
        return [
            [x + sign * dx for x, dx in zip(point, step, strict=True)]
            for step in steps
            for sign in (1, -1)
        ]

    def _swing(self, point: Point, distance: float) -> float:
        """Return how much the objective changes within about this distance of the point."""
        value = self.objective(point)
        changes = [abs(self.objective(nearby) - value) for nearby in self._around(point, distance)]
        return max((change for change in changes if np.isfinite(change)), default=0.0)

    def _solve(self, solver: Engine) -> Point | None:
        """Return the best feasible point, also trying the objective rescaled to a size of 1."""
        first = self._solve_scaled(solver, 1.0) or self._solve_scaled(solver, 1e-4)
        if first is None:
            return None
        value, swing = abs(self.objective(first)), self._swing(first, _largest(first))
        size = value if value > 100 * _NOISE * swing else swing
        second = self._solve_scaled(solver, 1 / size) if size and not 1e-2 < size < 1e2 else None
        return (max if self.maximizes else min)([first, second or first], key=self.objective)

    def _solve_scaled(self, solver: Engine, factor: float) -> Point | None:
        problem = cp.Problem(factor * self.problem.objective, self.problem.constraints)
        outputs = {str(index): variable for index, variable in enumerate(self.variables)}
        for variable in self.variables:
            variable.save_value(None)
        found = Program(problem, outputs, _ITERATIONS[solver]).solve(solver)
        point = list(found.values()) if found else None
        return point if point and not self.violation(point, _SOLVER_FEASIBILITY) else None


def _projected(variable: Any, value: AnyArray) -> AnyArray:
    return dense(variable.project(value if variable.is_complex() else np.real(value)))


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
