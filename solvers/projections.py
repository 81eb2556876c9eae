"""A set that is described in CVXPY, with points on its boundary and proven distances to it.

All of it rests on the Euclidean projection (Boyd and Vandenberghe, Convex Optimization, 2004,
section 8.1), with each entry in a unit of its own.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.convex import canonicalize_convex
from robustcheck.solvers.canonicalize.trees import variables_of
from robustcheck.solvers.effort import Effort
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.general import enclose_any
from robustcheck.solvers.guards.values import Values
from robustcheck.solvers.quadratic.bounds import QuadraticEnclosure

from robustcheck.base.arrays import AnyArray, RealArray, gaussian
from robustcheck.base.errors import InputError

# Added to a squared distance, so that one of 0 is proven to a relative gap like any other optimum.
_OFFSET = 1e-2
# A projection need only be a point of the set, so a nonconvex one gets few SDRs, and a wide gap.
_PROJECTING = Effort(most_nodes=10, enough_gap=1e-2)
_AT_ROOT, _MEASURING = Effort(most_nodes=1), Effort(most_nodes=300)
# A point is sent this much further if it is still inside, or less far if the set is far smaller.
_GROWTH, _MOST_TRIES = 30.0, 3
# The least size around a point, in shares of its own norm and of how far it was sent.
_SHARE_OF_NORM, _SHARE_OF_REACH = 1e-2, 1e-3


class NoPoint(Exception):
    """No point of a set was found. The message says why."""


class Probe(NamedTuple):
    """A point of a set, and for each entry the size beside which a distance from it is judged."""

    point: AnyArray
    sizes: RealArray


@dataclass(frozen=True)
class DescribedSet:
    """The values that some expressions take together, where the constraints hold."""

    expressions: list[Any]
    constraints: list[Any]

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [each.shape for each in self.expressions]

    @property
    def is_convex(self) -> bool:
        """Whether the composition rules show that it is."""
        try:
            canonicalize_convex(cp.Problem(cp.Minimize(0), self.constraints))
        except InputError:
            return False
        return all(each.is_affine() for each in self.expressions)

    def _at(self, point: dict[Any, AnyArray]) -> AnyArray:
        values = Values(point, {})
        return np.concatenate([np.ravel(values(each)) for each in self.expressions])

    def parts_of(self, flat: AnyArray) -> list[AnyArray]:
        """Return the value of each expression in a flat point."""
        parts = np.split(flat, np.cumsum([x.size for x in self.expressions[:-1]], dtype=int))
        return [
            (part if x.is_complex() else part.real).reshape(x.shape)
            for x, part in zip(self.expressions, parts, strict=True)
        ]

    def probe_near(self, point: dict[Any, AnyArray], sizes: RealArray) -> Probe:
        """Take values of the variables that nearly meet the constraints."""
        sizes = np.maximum(sizes, _SHARE_OF_NORM * np.abs(self._at(point)))
        return Probe(self._projection(self._at(point), sizes), sizes)

    def _nearest(self, target: AnyArray, sizes: RealArray, effort: Effort) -> Enclosure:
        entries, rules = cp.hstack([cp.vec(x, "C") for x in self.expressions]), [*self.constraints]
        if not entries.is_affine():
            image = cp.Variable(entries.size, complex=entries.is_complex())
            entries, rules = image, [*rules, image == entries]
        squares = cp.sum_squares(cp.multiply(1 / sizes, entries - target))
        return enclose_any(cp.Problem(cp.Minimize(_OFFSET + squares), rules), effort)[0]

    def _projection(self, target: AnyArray, sizes: RealArray) -> AnyArray:
        found = self._nearest(target, sizes, _PROJECTING)
        if found.point is None:
            raise NoPoint("; ".join(found.notes[-1:]))
        return self._at(found.point)

    def distance(self, probe: Probe, tolerance: float) -> tuple[float, float]:
        """Return proven bounds on how far the point is from this set, in shares of its sizes.

        Branching is spared once they show whether that is within the tolerance.
        """
        for effort in (_AT_ROOT, _PROJECTING, _MEASURING):
            found = self._nearest(*probe, effort)
            lower, upper = (math.sqrt(max(end - _OFFSET, 0)) for end in (found.lower, found.upper))
            if not lower <= tolerance < upper or not isinstance(found, QuadraticEnclosure):
                break
        return lower, upper

    def _units(self, rng: np.random.Generator) -> RealArray | None:
        """Return what each entry moves by when the variables move by theirs. None if it's empty."""
        variables = variables_of(*self.expressions)
        # This objective gives the entries that no constraint holds the units of their neighbours.
        squares = sum(cp.sum_squares(x) for x in variables)
        found, tester = enclose_any(cp.Problem(cp.Minimize(squares), self.constraints), _PROJECTING)
        if found.lower == np.inf:
            return None
        start, changes = found.point or {}, []
        for _ in range(4):
            steps = {x: tester.units.get(x, 1.0) * gaussian(rng, *x.shape) for x in variables}
            moved = {x: start.get(x, 0.0) + step for x, step in steps.items()}
            changes.append(np.nan_to_num(np.abs(self._at(moved) - self._at(start)), posinf=0))
        units = np.mean(changes, axis=0)
        return np.asarray(np.where(units > 0, units, units.max() or 1.0))

    def probes(self, rng: np.random.Generator, *, far: int = 1, on_faces: int = 0) -> list[Probe]:
        """Return its least point, and projections of random ones. There are none if it's empty.

        Raise NoPoint if neither a point nor that could be shown.

        Args:
            far: How many are projected from afar. They mostly land on corners.
            on_faces: How many more are projected from nearby.
        """
        if (units := self._units(rng)) is None:
            return []

        def length(vector: AnyArray) -> float:
            return float(np.linalg.norm(vector / units))

        least = self._projection(np.zeros(len(units)), units)

        def random_direction() -> AnyArray:
            step: AnyArray = gaussian(rng, len(units))
            step = units * (step if np.iscomplexobj(least) else step.real)
            return step / length(step)

        def from_afar() -> tuple[AnyArray, float]:
            """Return a point, and the set's extent toward it."""
            direction, reach = random_direction(), 10 ** rng.uniform(-0.5, 1.5)
            for tries_left in reversed(range(_MOST_TRIES)):
                target = least + reach * direction
                point = self._projection(target, reach * units)
                is_inside = length(point - target) < reach / _GROWTH**2
                is_too_far = length(point - least) < reach / _GROWTH**2
                if not (tries_left and (is_inside or is_too_far)):
                    break
                reach *= _GROWTH if is_inside else 1 / _GROWTH
            return point, max(length(point - least), _SHARE_OF_REACH * reach)

        corners, extents = zip(*(from_afar() for _ in range(far)), strict=True)
        extent = min(extents)
        points, sizes = [least, *corners], [min(length(least), extent) or extent, *extents]
        for _ in range(on_faces):
            middle = rng.dirichlet(np.ones(len(points))) @ points
            step = extent * 10 ** rng.uniform(-1, 0) * random_direction()
            points.append(self._projection(middle + step, extent * units))
            sizes.append(extent)
        return [
            Probe(each, units * max(size, _SHARE_OF_NORM * length(each), _SHARE_OF_REACH * extent))
            for each, size in zip(points, sizes, strict=True)
        ]
