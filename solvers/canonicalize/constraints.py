"""The rows of each kind of constraint, and the way back from their dual to its multiplier.

The Lagrangian of the cone program is the objective minus z·s. So an inequality has the multiplier
z, and an equation, which CVXPY adds with a plus sign, has −z. See Boyd and Vandenberghe, Convex
Optimization, 2004, section 5.9.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, numbered
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.constants import value_of
from robustcheck.solvers.canonicalize.hermitian import add_equation

from robustcheck.base.arrays import AnyArray

CONVEX, AFFINE, CONCAVE = 1, 0, -1


class ConstraintRule(NamedTuple):
    """How one kind of constraint is translated.

    Attributes:
        curvatures: The way in which each argument may be curved.
        add: Takes the builder, the constraint and its arguments.
        multiplier: Takes the constraint and the multiplier of each block that `add` made. It
            returns what CVXPY's `dual_value` would be.
    """

    curvatures: tuple[int, ...]
    add: Callable[..., None]
    multiplier: Callable[..., Any]


def _lanes(constraint: Any, shape: tuple[int, ...]) -> AnyArray:
    """Return a row for each cone of a constraint that has an `axis`: the numbers of its entries."""
    index = numbered(shape)
    return np.atleast_2d(index.T if constraint.axis == 0 else index)


def _from_lanes(constraint: Any, lanes: AnyArray, shape: tuple[int, ...]) -> AnyArray:
    return (lanes.T if constraint.axis == 0 else lanes).reshape(shape)


def _add_second_order(builder: Builder, constraint: Any, t: Affine, w: Affine) -> None:
    builder.second_order(t, w.take(_lanes(constraint, w.shape)))


def _second_order_multiplier(constraint: Any, cones: AnyArray) -> list[AnyArray]:
    t, w = constraint.args
    lanes = cones[:, 1:]
    if lanes.size > w.size:
        real, imag = np.hsplit(lanes, 2)
        lanes = real + 1j * imag
    shape = (w.size, 1) if w.ndim == 1 else w.shape  # CVXPY gives a column
    return [cones[:, 0].reshape(t.shape), _from_lanes(constraint, lanes, shape)]


def _add_power_cone(builder: Builder, constraint: Any, x: Affine, y: Affine, z: Affine) -> None:
    builder.power(x.reshape(-1), y, z, value_of(constraint.alpha).ravel())


def _multipliers_of_triples(constraint: Any, cones: AnyArray) -> list[AnyArray]:
    return [cones[:, k].reshape(part.shape) for k, part in enumerate(constraint.args)]


def _add_power_cones(builder: Builder, constraint: Any, w: Affine, z: Affine) -> None:
    """The mean of the first k + 1 entries is a mean of entry k + 1 and of those before it."""
    lanes = _lanes(constraint, w.shape)
    weights = np.vectorize(Fraction)(value_of(constraint.alpha).ravel()[lanes])
    totals, mean = weights.cumsum(axis=1), w.take(lanes[:, 0])
    for k in range(1, lanes.shape[1]):
        following = z if k == lanes.shape[1] - 1 else builder.unknowns(mean.shape)
        builder.power(mean, w.take(lanes[:, k]), following, totals[:, k - 1] / totals[:, k])
        mean = following
    if lanes.shape[1] == 1:
        builder.second_order(mean, z)


def _power_cones_multiplier(constraint: Any, *chain: AnyArray) -> list[AnyArray]:
    w, z = constraint.args
    later = [cones[:, 1] for cones in chain if cones.shape[1] == 3]
    lanes = np.column_stack([chain[0][:, 0], *later])
    return [_from_lanes(constraint, lanes, w.shape), chain[-1][:, -1].reshape(z.shape)]


def _as_it_is(constraint: Any, multiplier: AnyArray) -> Any:
    return multiplier if multiplier.ndim else multiplier.item()


def _negated(constraint: Any, multiplier: AnyArray) -> Any:
    return _as_it_is(constraint, np.asarray(-multiplier))


RULES = {
    "Inequality": ConstraintRule(
        (CONVEX, CONCAVE), lambda builder, _, low, high: builder.nonnegative(high - low), _as_it_is
    ),
    "NonNeg": ConstraintRule((CONCAVE,), lambda builder, _, x: builder.nonnegative(x), _as_it_is),
    "NonPos": ConstraintRule((CONVEX,), lambda builder, _, x: builder.nonnegative(-x), _as_it_is),
    "Equality": ConstraintRule(
        (AFFINE, AFFINE), lambda builder, _, x, y: add_equation(builder, x - y), _negated
    ),
    "Zero": ConstraintRule((AFFINE,), lambda builder, _, x: add_equation(builder, x), _negated),
    "PSD": ConstraintRule((AFFINE,), lambda builder, _, x: builder.semidefinite(x), _as_it_is),
    "SOC": ConstraintRule((AFFINE, AFFINE), _add_second_order, _second_order_multiplier),
    "ExpCone": ConstraintRule(
        (AFFINE, AFFINE, AFFINE),
        lambda builder, _, x, y, z: builder.exponential(x, y, z),
        _multipliers_of_triples,
    ),
    "PowCone3D": ConstraintRule((AFFINE, AFFINE, AFFINE), _add_power_cone, _multipliers_of_triples),
    "PowConeND": ConstraintRule((AFFINE, AFFINE), _add_power_cones, _power_cones_multiplier),
}
