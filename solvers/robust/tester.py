"""Testing a design against a problem with worst cases, each at that design's own worst errors."""

from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.trees import expressions_of, is_worst_case, nodes_of
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.values import Point

from robustcheck.base.literal import brief


def worst_cases_in(problem: Any) -> list[Any]:
    return list(filter(is_worst_case, nodes_of(*expressions_of(problem))))


class RobustTester(PointTester):
    def worst_errors(self, point: Point) -> dict[Any, Any]:
        return {atom: atom.worst(point).errors for atom in worst_cases_in(self.problem)}

    def doubt(self, point: Point) -> float:
        return float(max(atom.worst(point).doubt for atom in worst_cases_in(self.problem)))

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
