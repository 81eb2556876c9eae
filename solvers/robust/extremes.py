"""The largest or the least of several terms, however CVXPY was told of it."""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.trees import is_worst_case, name_of


def extreme_of(options: list[Any], sign: int) -> Any:
    """Return their maximum or, for a sign of −1, their minimum."""
    return (cp.maximum if sign > 0 else cp.minimum)(*options) if len(options) > 1 else options[0]


def options_of(node: Any, sign: int) -> list[Any]:
    """Return the terms of which a node is that extreme, or none. They have its shape."""
    name = "max" if sign > 0 else "min"
    if name_of(node) == f"{name}imum":
        return [x if x.shape == node.shape else x + np.zeros(node.shape) for x in node.args]
    if name_of(node) == name and not node.shape:
        return _entries_of(node.args[0])
    return []


def _entries_of(array: Any) -> list[Any]:
    if name_of(array) in ("Hstack", "Vstack", "reshape"):
        return [entry for each in array.args for entry in _entries_of(each)]
    if not array.shape:
        return [array]
    if is_worst_case(array):
        sign = array.sign_of_extreme
        return [array.derived(each, sign) for each in _entries_of(array.expression)]
    return [array[place] for place in np.ndindex(array.shape)]
