"""The perspective of an exponential or a power, entry by entry. CVXPY's own takes only scalars."""

from typing import Any

import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise
from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.graphs.powers import power_at_scale
from robustcheck.solvers.canonicalize.graphs.registry import graph
from robustcheck.solvers.canonicalize.trees import exponent, is_even_power, is_nonnegative, name_of


class Perspective(Elementwise):  # type: ignore[misc]
    """scale · f(x / scale), where f is the function of the user's atom. It is only translated."""

    def __init__(self, x: Any, scale: Any, atom: Any) -> None:
        self.atom = atom
        self._exponent = exponent(atom) if name_of(atom) == "Power" else np.inf
        super().__init__(x, scale)

    def name(self) -> str:
        return str(self.atom.name())

    def numeric(self, values: list[Any]) -> Any:
        return values[1] * self.atom.numeric([values[0] / values[1]])

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_atom_concave(self) -> bool:
        return 0 < self._exponent < 1

    def is_atom_convex(self) -> bool:
        return not self.is_atom_concave()

    def is_incr(self, index: int) -> bool:
        if index:
            return self.is_atom_concave()
        is_even = name_of(self.atom) == "Power" and is_even_power(self.atom)
        return self._exponent > 0 and (not is_even or is_nonnegative(self.args[0]))

    def is_decr(self, index: int) -> bool:
        return 1 < self._exponent < np.inf if index else self._exponent < 0

    def _grad(self, values: list[Any]) -> list[None]:
        return [None, None]


@graph("Perspective")
def _perspective(builder: Builder, own: Perspective, x: Affine, scale: Affine) -> Affine:
    if name_of(own.atom) == "Power":
        return power_at_scale(builder, own.atom, x, scale)
    builder.exponential(x, scale, t := builder.unknowns(x.shape))
    return t
