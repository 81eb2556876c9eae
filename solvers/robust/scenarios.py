"""A relaxation of a robust problem: each worst case over finitely many errors.

The worst errors of its solution are added in turn. See A. Mutapcic and S. Boyd, "Cutting-set
methods for robust convex optimization with pessimizing oracles", Optim. Methods Softw. 24(3), 2009.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.trees import replaced, with_replaced
from robustcheck.solvers.guards.lagrangian import into_domain
from robustcheck.solvers.guards.values import Point, Values
from robustcheck.solvers.robust.extremes import extreme_of
from robustcheck.solvers.robust.tester import worst_cases_in

from robustcheck.base.arrays import gaussian

# Errors are added if they are worse than those so far, by this share of what the errors can change.
_LEAST_GAIN = 1e-8


class Scenarios:
    def __init__(self, problem: Any) -> None:
        self._problem = problem
        self._copies: dict[Any, list[Any]] = {atom: [] for atom in worst_cases_in(problem)}
        self._rng = np.random.default_rng(0)

    def add_worst_errors(self, design: Point) -> bool:
        """Say whether any was worse for this design than those that were there."""
        has_added, values = False, Values(design, {})
        for atom, copies in self._copies.items():
            worst, sign = atom.worst(design), atom.sign_of_extreme
            so_far = np.reshape([sign * values(each).real for each in copies], (-1, atom.size))
            size = np.abs(so_far).max(axis=0, initial=0)
            gains = sign * worst.value.ravel() - so_far.max(axis=0, initial=-np.inf)
            for entry in np.flatnonzero(gains > _LEAST_GAIN * size):
                errors = {x: each.reshape(-1, *x.shape)[entry] for x, each in worst.errors.items()}
                if all(np.isfinite(each).all() for each in errors.values()):
                    constants = {id(x): cp.Constant(each) for x, each in errors.items()}
                    copies.append(replaced(atom.expression, constants))
                    has_added = True
        return has_added

    def add_for_a_random_design(self, units: Point) -> bool:
        """With too few errors the relaxation may have no solution to go on from."""
        design = {
            x: into_domain(x, gaussian(self._rng, *x.shape) * units.get(x, 1.0))
            for x in self._problem.variables()
        }
        return self.add_worst_errors(design)

    def problem(self) -> Any:
        """Return None until each worst case has an error."""
        if not all(self._copies.values()):
            return None
        extremes = {
            id(atom): extreme_of(copies, atom.sign_of_extreme)
            for atom, copies in self._copies.items()
        }
        return with_replaced(self._problem, extremes)
