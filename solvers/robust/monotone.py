"""Monotone functions around a worst case or inside one, and ratios.

The supremum of an increasing function of g is that function of the supremum of g, and a limit on
the one is a limit on the other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise
from robustcheck.solvers.canonicalize import linear
from robustcheck.solvers.canonicalize.affine import dense
from robustcheck.solvers.canonicalize.trees import exponent, is_constant, is_nonnegative, name_of
from robustcheck.solvers.guards.values import Values

from robustcheck.base.arrays import AnyArray, RealArray

_INVERSES: dict[str, Callable[[Any], Any]] = {
    "log": np.exp,
    "log1p": np.expm1,
    "exp": lambda level: np.log(np.maximum(level, 0)),
}
_SCALINGS = "multiply", "DivExpression"


class Step(NamedTuple):
    """A node that is a monotone function of its argument at `place`.

    Attributes:
        direction: 1 if it rises, and −1 if it falls.
        inverse: Takes a limit on the node to the same limit on the argument.
    """

    node: Any
    place: int
    direction: int
    inverse: Callable[[RealArray], RealArray]

    @property
    def argument(self) -> Any:
        return self.node.args[self.place]

    def of(self, argument: Any) -> Any:
        return self.node.copy(
            [*self.node.args[: self.place], argument, *self.node.args[self.place + 1 :]]
        )


def constant_value(expression: Any) -> AnyArray:
    return np.asarray(dense(Values({}, {})(expression)))


def step_into(node: Any, sign: int) -> Step | None:
    """Take 1 for a node that is maximised or held from above, and −1 for the opposite."""
    node = _with_entries_chosen_inside(node)
    name, varying = name_of(node), [not is_constant(each) for each in node.args]
    if sum(varying) != 1:
        return None
    place = varying.index(True)
    if name == ("max" if sign > 0 else "min") and node.axis is None:
        return Step(node, 0, 1, lambda level: np.full(node.args[0].shape, level.item()))
    if node.args[place].shape != node.shape:
        return None
    if name in _INVERSES:
        return Step(node, 0, 1, _INVERSES[name])
    if name == "Power" and (p := exponent(node)) > 0 and (p < 1 or is_nonnegative(node.args[0])):
        return Step(node, 0, 1, lambda level: np.sign(level) * np.abs(level) ** (1 / p))
    if name == "NegExpression":
        return Step(node, 0, -1, np.negative)
    if name == ("minimum" if sign > 0 else "maximum") and len(node.args) == 2:
        # As in the [·]⁺ of a secrecy rate: max(x, c) ≥ level limits x only where level > c.
        clip = constant_value(node.args[1 - place])
        return Step(node, place, 1, lambda x: np.where(sign * x < sign * clip, x, sign * np.inf))
    if name != "AddExpression" and (name not in _SCALINGS or is_ratio(node)):
        return None
    rest = sum(
        constant_value(each) for each, varies in zip(node.args, varying, strict=True) if not varies
    )
    if np.iscomplexobj(rest):
        return None
    if name == "AddExpression":
        return Step(node, place, 1, lambda level: level - rest)
    direction = linear.sign_of(rest) if np.all(rest) else 0
    inverse = (lambda level: level / rest) if name == "multiply" else (lambda level: level * rest)
    return Step(node, place, direction, inverse) if direction else None


def _with_entries_chosen_inside(node: Any) -> Any:
    """Write (a/b)[k] as a[k]/b[k], and likewise for other entrywise functions."""
    if name_of(node) not in linear.MOVES - {"diag_vec", "Promote"} or len(node.args) != 1:
        return node
    inner = _with_entries_chosen_inside(node.args[0])
    is_entrywise = isinstance(inner, Elementwise) or name_of(inner) in (
        *_SCALINGS,
        "AddExpression",
        "NegExpression",
    )
    if not is_entrywise or any(each.shape != inner.shape for each in inner.args):
        return node
    return inner.copy([node.copy([each]) for each in inner.args])


def is_ratio(node: Any) -> bool:
    return name_of(node) == "DivExpression" and not is_constant(node.args[1])


class Peeled(NamedTuple):
    """An expression is `steps`, from the outermost on, around `core`.

    Attributes:
        sign: 1 if the core is to be maximised, and −1 if it is to be minimised.
    """

    steps: list[Step]
    core: Any
    sign: int

    def around(self, core: Any) -> Any:
        for step in reversed(self.steps):
            core = step.of(core)
        return core


def peeled(expression: Any, sign: int) -> Peeled:
    """Go inward as far as a ratio or, if there is none, past the last function that is not read."""
    found, steps, node = Peeled([], expression, sign), list[Step](), expression
    while step := step_into(node, sign):
        steps, node, sign = [*steps, step], step.argument, sign * step.direction
        name = name_of(step.node)
        if name in _INVERSES or (name == "Power" and exponent(step.node) != 2):
            found = Peeled(steps, node, sign)
    node = _with_entries_chosen_inside(node)
    return Peeled(steps, node, sign) if is_ratio(node) else found


def squared(expression: Any) -> Any:
    """Return the square of a modulus, a norm or a root, or of a multiple of one. Else None."""
    node = expression
    while name_of(node) in ("index", "special_index"):
        node = node.args[0]
    if name_of(node) == "abs" or (name_of(node) == "Pnorm" and exponent(node) == 2):
        return cp.square(expression)
    if name_of(node) == "Power" and exponent(node) != 0.5:
        return None
    node = _with_entries_chosen_inside(expression)
    name = name_of(node)
    if name == "Power":
        return node.args[0]
    if is_constant(node):
        return cp.square(node) if np.all(constant_value(node).real >= 0) else None
    if name in ("Promote", *_SCALINGS) and not is_ratio(node):
        squares = list(map(squared, node.args))
        return None if any(each is None for each in squares) else node.copy(squares)
    return None


class Ratio(NamedTuple):
    """Where the denominator is positive, the ratio is above a level if `excess` is above 0.

    Attributes:
        power: 2 if both parts are the squares of those that were written, and otherwise 1.
    """

    numerator: Any
    denominator: Any
    power: int

    @staticmethod
    def of(node: Any) -> "Ratio":
        top = squared(node.args[0])
        bottom = None if top is None else squared(node.args[1])
        return Ratio(node.args[0], node.args[1], 1) if bottom is None else Ratio(top, bottom, 2)

    def excess(self, level: Any) -> Any:
        """The level is for the ratio to its power."""
        return self.numerator - cp.multiply(level, self.denominator)
