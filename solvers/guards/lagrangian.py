"""The guard on the dual bound, which notices a constraint that the translation added.

By weak duality, the user's own Lagrangian is at least the dual bound at every point of the
variables' and the atoms' domains (Boyd and Vandenberghe, Convex Optimization, 2004, section 5.1).
Its multipliers are those of the user's constraints. So if the bound leans on a row that belongs to
no constraint, atom or attribute, the Lagrangian falls below it where that row is broken.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize import variables
from robustcheck.solvers.canonicalize.blocks import hermitian_part
from robustcheck.solvers.canonicalize.trees import is_empty, name_of
from robustcheck.solvers.canonicalize.values import HERMITIAN, SEMIDEFINITE
from robustcheck.solvers.guards.points import PointTester, bounded_arguments
from robustcheck.solvers.guards.values import Point, Values

from robustcheck.base.arrays import AnyArray, gaussian
from robustcheck.base.tolerances import TOLERANCE

# The share of its terms by which the Lagrangian may fall short. Data that is Hermitian or singular
# only up to its rounding, and the evaluation itself, account for far less.
_SHORTFALL = 1e-9
# A matrix is in the domain of an atom of eigenvalues if it is Hermitian to this share of its size.
_ASYMMETRY = 1e-11
# The length of a random step, as a share of each entry's size: short enough for a slope to show
# beside the curvature, and long enough for it to show beside _SHORTFALL.
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """The function of a minimisation, in logarithms for a geometric program.

    Attributes:
        weight: Of the objective: 1 to minimise, −1 to maximise, 0 to show that nothing is feasible.
        bound: What the function is claimed never to fall below.
        terms: The size of the terms that cancel in the dual bound.
        rounding: What cancellation within the user's expressions may cost.
        scales: Denominators t of convex quotients. A point with t < 0 is outside the domain.
    """

    tester: PointTester
    multipliers: Mapping[Any, Any]
    weight: float
    bound: float
    terms: float
    rounding: float
    logarithmic: bool
    scales: tuple[Any, ...] = ()

    def shortfall(self, point: Point) -> float:
        """Return how far the function is below the bound, or 0 if rounding could explain that."""
        value, size = self._value(point)
        unit = 1 if self.logarithmic else abs(self.bound)
        allowed = _SHORTFALL * (size + self.terms) + TOLERANCE / 10 * unit
        if not self.bound - value > allowed + 10 * self.rounding:
            return 0.0
        blurred = [self._value(each)[0] for each in self.tester.nearby(point, 1e-14)]
        noise = np.nan_to_num(np.abs(np.subtract(blurred, value))).max()
        return self.bound - value if self.bound - value > 10 * noise else 0.0

    @cached_property
    def _pairs(self) -> list[tuple[AnyArray, Any]]:
        """The terms, as factors and the expressions that they multiply."""
        pairs = [(np.array(self.weight), self.tester.problem.objective.expr)]
        for constraint, multiplier in self.multipliers.items():
            if not is_empty(constraint):
                pairs += _pairs_of(constraint, multiplier)
        return pairs

    def _value(self, point: Point) -> tuple[float, float]:
        """Return the value and the size of its terms. The value is inf outside the domain."""
        values = self.tester.values(point)
        sides = np.concatenate([_flat(values(side), factor.shape) for factor, side in self._pairs])
        if not self._is_in_domain(values):
            return np.inf, 0.0
        factors = np.concatenate([factor.ravel() for factor, _ in self._pairs])
        is_used = factors != 0  # a factor of 0 may stand beside a limit of inf, or log 0
        sides = np.log(sides[is_used]) if self.logarithmic else sides[is_used]
        terms = factors[is_used].conj() * sides
        total, size = float(terms.sum().real), float(np.abs(terms).sum())
        return (total, size) if np.isfinite(total) else (np.inf, 0.0)

    def _is_in_domain(self, values: Values) -> bool:
        if any((values(each).real < 0).any() for each in self.scales):
            return False
        for atom in values.atoms_with_domains:
            if self.logarithmic and (values(atom) < 0).any():
                return False
            if not all((values(x).real >= limit).all() for x, limit in bounded_arguments(atom)):
                return False
            if (name := name_of(atom)) in HERMITIAN:
                matrix = values(atom.args[HERMITIAN[name]])
                if not _is_fit_matrix(matrix, name):
                    return False
        return True


def _flat(side: AnyArray, shape: tuple[int, ...]) -> AnyArray:
    """Return an entry for each multiplier. A scalar may stand against a whole array."""
    return (side if side.size == math.prod(shape) else side + np.zeros(shape)).ravel()


def _is_fit_matrix(matrix: AnyArray, name: str) -> bool:
    hermitian = hermitian_part(matrix)
    is_hermitian = np.abs(matrix - hermitian).max() <= _ASYMMETRY * np.abs(matrix).max()
    if not (np.isfinite(matrix).all() and (is_hermitian or name == "log_det")):
        return False
    return name not in SEMIDEFINITE or bool(np.linalg.eigvalsh(hermitian).min() >= 0)


def _pairs_of(constraint: Any, multiplier: Any) -> list[tuple[AnyArray, Any]]:
    """Return the constraint's terms as factors and expressions, in CVXPY's convention."""
    name, sides = name_of(constraint), constraint.args
    if not isinstance(multiplier, list):
        multiplier = np.asarray(multiplier)
    if name in ("Inequality", "Equality"):
        return [(multiplier, sides[0]), (-multiplier, sides[1])]
    if name in ("NonPos", "Zero"):
        return [(multiplier, sides[0])]
    if name in ("NonNeg", "PSD"):
        return [(-multiplier, sides[0])]
    return [(-part.reshape(x.shape), x) for part, x in zip(multiplier, sides, strict=True)]


def steps_around(point: Point, sizes: Point, *, logarithmic: bool) -> Iterator[Point]:
    """Yield two points on opposite sides of this one. A variable with no size stays as it is."""
    rng = np.random.default_rng(0)
    directions = {variable: gaussian(rng, *variable.shape) for variable in sizes}
    for step in (_STEP, -_STEP):
        moved = dict(point)
        for variable, direction in directions.items():
            if logarithmic:
                x = point[variable] * np.exp(step * direction.real)
            else:
                x = point[variable] + step * direction * sizes[variable]
            moved[variable] = into_domain(variable, x)
        yield moved


def into_domain(variable: Any, x: AnyArray) -> AnyArray:
    """Return a nearby value with the variable's attributes or, if that fails, NaNs."""
    attributes = variable.attributes
    if attributes["imag"]:
        x = 1j * x.imag
    elif not variable.is_complex():
        x = x.real
    if (mask := variables.pattern(variable)) is not None:
        x = x * mask
    if attributes["symmetric"]:
        x = (x + x.swapaxes(-1, -2)) / 2
    elif attributes["hermitian"] or attributes["PSD"] or attributes["NSD"]:
        x = hermitian_part(x)
    for sign, limit in variables.limits(variable):
        x = np.where(sign * x.real >= sign * limit, x, x - x.real + limit)
    if attributes["symmetric"] and not np.array_equal(x, x.swapaxes(-1, -2)):
        return np.full(x.shape, np.nan)  # its bounds are not symmetric
    if sign := variables.definite_sign(variable):
        if variables.limits(variable) or attributes["imag"] or not np.isfinite(x).all():
            return np.full(x.shape, np.nan)
        eigenvalues, vectors = np.linalg.eigh(sign * x)
        x = sign * (vectors * eigenvalues.clip(min=0)[..., None, :]) @ vectors.conj().mT
    return np.asarray(x)
