"""The values of a user's expressions at a point, without setting any variable's value."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.affine import dense
from robustcheck.solvers.canonicalize.constants import stored_value
from robustcheck.solvers.canonicalize.linear import ENTRYWISE
from robustcheck.solvers.canonicalize.trees import bottom_up, has_no_terms, name_of
from robustcheck.solvers.canonicalize.values import RESTRICTED, lower_limits, sparse_numeric

from robustcheck.base.arrays import AnyArray

Point = Mapping[Any, AnyArray]

# A perspective with a scale of 0 is a limit. It is taken at this share of the largest argument.
_LEAST_SCALE = 1e-100
# CVXPY's own values of these atoms are dense arrays of doubles, if their arguments are.
_PLAIN = {*ENTRYWISE, "MulExpression", "Sum", "Trace", "index", "transpose", "reshape"}


class Values:
    """Evaluates each expression once. An argument outside an atom's domain is moved to its edge.

    Args:
        constants: The values of constant expressions by their ids, to share between points.

    Attributes:
        atoms_with_domains: Those that have been evaluated, and that are not defined everywhere.
    """

    def __init__(self, point: Point, constants: dict[int, AnyArray]) -> None:
        self.point, self._constants, self._known = point, constants, dict(constants)
        self.atoms_with_domains: list[Any] = []

    def __call__(self, expression: Any) -> AnyArray:
        if id(expression) not in self._known:
            for node in bottom_up(expression, self._known):
                self._known[id(node)] = value = self._evaluate(node)
                if self._is_constant(node):
                    self._constants[id(node)] = value
        value = self._known[id(expression)]
        return value if type(value) is np.ndarray else np.asarray(dense(value))

    def _is_constant(self, node: Any) -> bool:
        """An atom with a domain is evaluated at each point, so that it is listed."""
        if not node.args:
            return not isinstance(node, cp.Variable)
        return self._constants.keys() >= set(map(id, node.args)) and name_of(node) not in RESTRICTED

    def _evaluate(self, node: Any) -> Any:
        if not node.args:
            return self._leaf(node)
        values = [self._known[id(argument)] for argument in node.args]
        is_plain = type(node).__name__ in _PLAIN  # most nodes are, and need none of the tests below
        if is_plain and all(type(each) is np.ndarray and each.size for each in values):
            return np.asarray(node.numeric(values)).reshape(node.shape)
        if has_no_terms(node):
            return np.zeros(node.shape)
        if (name := name_of(node)) == "perspective":
            largest = max(np.abs(each).max() for each in values)
            scale = max(values[0].item(), _LEAST_SCALE * max(largest, _LEAST_SCALE))
            inner = Values({each: self(each) / scale for each in node.args[1:]}, self._constants)
            return np.asarray(scale * inner(node.f)).reshape(node.shape)
        if name in RESTRICTED:
            self.atoms_with_domains.append(node)
            for index, limit in lower_limits(node):
                values[index] = np.maximum(dense(values[index]).real, limit)
        try:
            return sparse_numeric(node, values)
        except np.linalg.LinAlgError:
            return np.full(node.shape, np.nan)

    def _leaf(self, leaf: Any) -> Any:
        if not isinstance(leaf, cp.Variable):
            return stored_value(leaf)
        if leaf not in self.point:
            return np.zeros(leaf.shape)
        return self.point[leaf] if leaf.is_complex() else np.real(self.point[leaf])
