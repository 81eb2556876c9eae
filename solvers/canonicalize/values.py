"""The values of a user's expressions at a point, without setting any variable's value."""

from collections.abc import Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.constants import HERMITIAN, value_of
from robustcheck.solvers.canonicalize.graphs import exponent, is_even_power, weighted_lanes

from robustcheck.base.arrays import AnyArray

Point = Mapping[Any, AnyArray]

_NONNEGATIVE = {"log", "entr", "xexp", "rel_entr", "kl_div", "GeoMean", "GeoMeanApprox"}


def lower_limits(atom: Any) -> Iterator[tuple[int, float]]:
    """Yield each argument that the atom's domain bounds from below, and that bound."""
    name = type(atom).__name__
    if name in _NONNEGATIVE:
        yield from ((index, 0.0) for index in range(len(atom.args)))
    elif name in ("log1p", "quad_over_lin"):
        yield (0, -1.0) if name == "log1p" else (1, 0.0)
    elif name.startswith(("Power", "Pnorm")):
        p = exponent(atom)
        if p < 1 and p != 0 if "Pnorm" in name else p not in (0, 1) and not is_even_power(p):
            yield 0, 0.0


def hermitian_part(matrix: AnyArray) -> AnyArray:
    return np.asarray((matrix + matrix.conj().swapaxes(-1, -2)) / 2)


def numeric(atom: Any, values: list[AnyArray]) -> AnyArray:
    """Return the atom's value: CVXPY's own, unless that rounds a weight or has a threshold."""
    name = type(atom).__name__
    if name in HERMITIAN:
        values[HERMITIAN[name]] = hermitian_part(values[HERMITIAN[name]])
    value: Any
    if name.startswith("GeoMean"):
        lanes, weights = weighted_lanes(atom, values[0].shape)
        value = np.prod(values[0].ravel()[lanes] ** (weights / weights.sum()), axis=1)
    elif name.startswith("Pnorm"):
        p = exponent(atom)
        value = np.sum(np.abs(values[0]) ** p, axis=atom.axis) ** (1 / p)
    elif name == "quad_over_lin":
        squares = np.sum(np.abs(values[0]) ** 2, axis=atom.axis)
        value = np.where(squares, squares / values[1].real.item(), 0)
    elif name == "QuadForm":
        value = np.vdot(values[0], values[1] @ values[0]).real
    elif name in ("tr_inv", "von_neumann_entr"):
        levels = np.maximum(np.linalg.eigvalsh(values[0]), 0)
        value = np.sum(1 / levels if name == "tr_inv" else cp.entr(0).numeric([levels]))
    else:
        value = atom.numeric(values)
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    return array.reshape(atom.shape) * 1.0


class Values:
    """Evaluates each expression once. An argument outside an atom's domain is moved to its edge.

    Attributes:
        atoms: Those that have been evaluated, so that their domains can be tested.
    """

    def __init__(self, point: Point, problem: Any, constants: dict[int, AnyArray]) -> None:
        self._point, self._known = point, dict[int, AnyArray]()
        self._problem, self._constants = problem, constants
        self.atoms: list[Any] = []

    def __call__(self, expression: Any) -> AnyArray:
        if id(expression) not in self._known:
            self._known[id(expression)] = self._evaluate(expression)
        return self._known[id(expression)]

    def _evaluate(self, atom: Any) -> AnyArray:
        if isinstance(atom, cp.Variable):
            return self._point[atom] if atom in self._point else np.zeros(atom.shape)
        if isinstance(atom, cp.Constant | cp.Parameter):
            if id(atom) not in self._constants:
                self._constants[id(atom)] = value_of(atom, self._problem)
            return self._constants[id(atom)]
        values = list(map(self, atom.args))
        if type(atom).__name__ == "perspective":
            scale = max(
                values[0].item(), 1e-100 * max(np.abs(each).max() for each in values), 1e-200
            )
            inner = {each: self(each) / scale for each in atom.args[1:]}
            return np.asarray(
                scale * Values(inner, self._problem, self._constants)(atom.f)
            ).reshape(atom.shape)
        self.atoms.append(atom)
        for index, limit in lower_limits(atom):
            values[index] = np.maximum(values[index].real, limit)
        try:
            return numeric(atom, values)
        except np.linalg.LinAlgError:
            return np.full(atom.shape, np.nan)
