"""Testing a design against a problem with worst cases, each at that design's own worst errors."""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.trees import expressions_of, is_worst_case, nodes_of, replaced
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.values import Point, Values

from robustcheck.base.literal import brief


def worst_cases_in(problem: Any) -> list[Any]:
    return list(filter(is_worst_case, nodes_of(*expressions_of(problem))))


class RobustTester(PointTester):
    def worst_errors(self, point: Point) -> dict[Any, Any]:
        return {atom: atom.worst(point).errors for atom in worst_cases_in(self.problem)}

    def doubt(self, point: Point) -> float:
        return float(max(atom.worst(point).doubt for atom in worst_cases_in(self.problem)))

    def rounding(self, point: Point, share: float = 1e-14) -> float:
        """The worst errors have last digits too, which matter where they cancel a term."""
        objective, rng = self.problem.objective.expr, np.random.default_rng(0)
        atoms = list(filter(is_worst_case, nodes_of(objective)))
        values = [self.objective(point)]
        for _ in range(3 if atoms else 0):
            moved = {id(each): _at_blurred_errors(each, point, share, rng) for each in atoms}
            values.append(self.values(point)(replaced(objective, moved)).real.item())
        return super().rounding(point, share) + float(np.nan_to_num(np.ptp(values), posinf=0))

    def circumstances(self, name: str, point: Point, entry: int) -> str:
        named = {f"constraints[{k}]": each.args for k, each in enumerate(self.problem.constraints)}
        sides = (named | {"the objective": [self.problem.objective.expr]}).get(name, [])
        found = []
        for atom in filter(is_worst_case, nodes_of(*sides)):
            is_by_entry = atom.size == max(each.size for each in sides)
            for variable, value in atom.worst(point).errors.items():
                own = value.reshape(-1, *variable.shape)[entry] if is_by_entry else value
                is_named = variable.name() != f"var{variable.id}"
                found.append(f"{variable.name()} = " * is_named + brief(np.asarray(own)))
        return f", at the error {' and '.join(found)}" if found else ""


def _at_blurred_errors(atom: Any, point: Point, share: float, rng: np.random.Generator) -> Any:
    worst = atom.worst(point)
    if not np.isfinite(worst.value).all():
        return atom
    entries = []
    for entry in np.ndindex(atom.shape):
        errors = {
            x: each[entry] * (1 + share * rng.normal(size=x.shape))
            for x, each in worst.errors.items()
        }
        entries.append(Values({**point, **errors}, {})(atom.expression).real[entry])
    return cp.Constant(np.reshape(entries, atom.shape))
