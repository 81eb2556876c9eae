"""Nonnegative arrays by their logarithms, in which a monomial is affine and a posynomial convex.

See Boyd, Kim, Vandenberghe and Hassibi, A tutorial on geometric programming, Optim. Eng. 8, 2007.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, Shape, end_to_end, numbered
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.constraints import AFFINE, CONCAVE, CONVEX
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError

# The curvature of an entry that is neither convex nor concave. It is refused only if it is used.
_NEITHER = np.nan
# NumPy's logarithm is accurate to 4 units in the last place, or better.
_ERROR_OF_LOG = 4 * EPS


class NotGeometric(InputError):
    """A part of a problem breaks the rules."""


@dataclass(frozen=True, eq=False)
class Logs:
    """The logarithms of an array's entries.

    Attributes:
        value: Each logarithm or, where that is curved, a bound on it. It is unused at a zero.
        is_zero: Marks the entries that are 0 whatever the variables are.
    """

    value: Affine
    is_zero: AnyArray
    curvature: AnyArray

    @staticmethod
    def curved(value: Affine, curvature: int) -> Logs:
        return Logs(value, np.zeros(value.shape, bool), np.full(value.shape, curvature))

    @property
    def shape(self) -> Shape:
        return self.value.shape

    def take(self, index: AnyArray) -> Logs:
        is_zero, curvature = np.ravel(self.is_zero)[index], np.ravel(self.curvature)[index]
        return Logs(self.value.take(index), np.asarray(is_zero), np.asarray(curvature))

    def reshape(self, *shape: int) -> Logs:
        is_zero, curvature = np.reshape(self.is_zero, shape), np.reshape(self.curvature, shape)
        return Logs(self.value.reshape(*shape), is_zero, curvature)

    def broadcast(self, shape: Shape) -> Logs:
        if shape == self.shape:
            return self
        return self.take(np.broadcast_to(numbered(self.shape), shape))

    def only(self, is_kept: AnyArray) -> Logs:
        """Return the array with 0 in place of the other entries."""
        if np.all(is_kept):
            return self
        curvature = np.where(is_kept, self.curvature, AFFINE)
        return Logs(self.value * (1.0 * is_kept), np.asarray(self.is_zero | ~is_kept), curvature)

    def positive(self) -> Logs:
        if self.is_zero.any():
            raise NotGeometric("it needs the logarithm or the reciprocal of 0")
        return self

    def bound(self, curvature: int) -> Affine:
        """Return the logarithms, which may be curved only this way."""
        if not np.all(self.is_zero | (self.curvature == AFFINE) | (self.curvature == curvature)):
            wanted = {CONVEX: "log-log convex", AFFINE: "a monomial", CONCAVE: "log-log concave"}
            raise NotGeometric(f"a term must be {wanted[curvature]}, and is not")
        return self.value

    def __mul__(self, other: Logs) -> Logs:
        is_opposed = self.curvature * other.curvature < 0
        curvature = np.where(is_opposed, _NEITHER, np.sign(self.curvature + other.curvature))
        return Logs(self.value + other.value, np.asarray(self.is_zero | other.is_zero), curvature)

    def __pow__(self, p: float) -> Logs:
        if p == 0:
            return log_of_constant(np.ones(self.shape))
        base = self if p > 0 else self.positive()
        return Logs(base.value * p, base.is_zero, np.asarray(base.curvature * np.sign(p)))

    def root(self, p: float) -> Logs:
        power = self ** (1 / p)
        return Logs(self.value / p, power.is_zero, power.curvature)


def log_of_constant(array: Any) -> Logs:
    if np.iscomplexobj(array) or not np.all((array >= 0) & (array < np.inf)):
        raise NotGeometric("a constant is negative, complex or infinite")
    is_zero = np.asarray(array == 0)
    value = Affine.of(np.log(np.where(is_zero, 1, array))).with_relative_error(_ERROR_OF_LOG)
    return Logs(value, is_zero, np.full(is_zero.shape, AFFINE))


def joined(arrays: Sequence[Logs]) -> Logs:
    """Return the entries of all of them as one vector."""
    if len(arrays) == 1:
        return arrays[0].reshape(-1)
    return Logs(
        end_to_end([each.value for each in arrays]),
        np.concatenate([np.ravel(each.is_zero) for each in arrays]),
        np.concatenate([np.ravel(each.curvature) for each in arrays]),
    )


def placeholders(arrays: Sequence[Logs]) -> list[Affine]:
    """Return arrays of these shapes, whose unknown k + 1 stands for entry k of `joined(arrays)`."""
    found, start = [], 1
    for each in arrays:
        entries = np.arange(each.value.size)
        found.append(Affine(each.shape, entries, entries + start, np.ones(len(entries))))
        start += len(entries)
    return found


def monomials(exponents: Affine, x: Logs) -> Logs:
    """Return products of powers of the entries of x. `exponents` is in their placeholders."""
    terms = exponents.merged()
    factors = x.take(terms.columns - 1)
    factors.take(np.flatnonzero(terms.values < 0)).positive()

    def any_factor(has_property: AnyArray) -> AnyArray:
        return (np.bincount(terms.rows, has_property, terms.size) > 0).reshape(terms.shape)

    signed = factors.curvature * np.sign(terms.values)
    has_convex, has_concave = any_factor(~(signed <= 0)), any_factor(~(signed >= 0))
    curvature = np.where(has_convex & has_concave, _NEITHER, 1.0 * has_convex - has_concave)
    powers = factors.value * terms.values
    powers = powers.with_relative_error(np.abs(terms.errors / terms.values)[powers.rows])
    value = powers.placed(terms.shape, terms.rows[powers.rows]).merged()
    return Logs(value, np.asarray(any_factor(factors.is_zero)), curvature)


def log_of_sums(builder: Builder, coefficients: Affine, x: Logs) -> Logs:
    """Return weighted sums of the entries of x. `coefficients` is in their placeholders.

    log Σ exp(u_i) ≤ t if the shares exp(u_i − t) sum to at most 1. A single term needs no cone.
    """
    weights = coefficients.merged()
    weights = weights.terms(~np.ravel(x.is_zero)[weights.columns - 1])
    terms = x.take(weights.columns - 1) * log_of_constant(weights.values)
    counts = np.bincount(weights.rows, minlength=weights.size)
    is_alone = counts[weights.rows] == 1
    alone, several = np.flatnonzero(is_alone), np.flatnonzero(~is_alone)

    t = builder.patterned(counts > 1)
    if len(several):
        shares = builder.unknowns(several.shape)
        summands = terms.take(several).bound(CONVEX)
        builder.exponential(summands - t.take(weights.rows[several]), 1.0, shares)
        totals = shares.placed(t.shape, weights.rows[several])
        builder.nonnegative(1.0 - totals.take(np.flatnonzero(counts > 1)))

    single = terms.value.take(alone)
    value = t + single.placed(t.shape, weights.rows[alone][single.rows])
    curvature = np.where(counts > 1, float(CONVEX), AFFINE)
    curvature[weights.rows[alone]] = terms.curvature[alone]
    return Logs(value, counts == 0, curvature).reshape(*coefficients.shape)


def largest(builder: Builder, lanes: Logs, sign: int) -> Logs:
    """Return the largest entry of each row, or with a sign of −1 the least."""
    is_zero = np.asarray(lanes.is_zero.all(axis=1) if sign > 0 else lanes.is_zero.any(axis=1))
    t = builder.patterned(~is_zero)
    counts = ~lanes.is_zero & ~is_zero[:, None]
    gaps = t.reshape(-1, 1) - lanes.only(counts).bound(sign)
    builder.nonnegative(gaps.take(np.flatnonzero(counts)) * sign)
    return Logs(t, is_zero, np.where(is_zero, AFFINE, sign))
