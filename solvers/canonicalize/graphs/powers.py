"""Squares, powers, p-norms and geometric means, in second-order and power cones."""

from fractions import Fraction
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.constants import value_of
from robustcheck.solvers.canonicalize.graphs.piecewise_linear import modulus
from robustcheck.solvers.canonicalize.graphs.registry import graph
from robustcheck.solvers.canonicalize.linear import by_lanes
from robustcheck.solvers.canonicalize.trees import (
    exponent,
    is_even_power,
    is_nonnegative,
    weighted_lanes,
)

NONNEGATIVE_BASE = (
    "as in CVXPY, x**{p:g} is defined only for x ≥ 0: write cp.abs(x)**{p:g} to allow either sign"
)


@graph("quad_over_lin", complex_too=True)
def _quad_over_lin(builder: Builder, atom: Any, x: Affine, y: Affine) -> Affine:
    builder.rotated(t := builder.unknowns(atom.shape), y.real, by_lanes(atom, x))
    return t


@graph("huber")
def _huber(builder: Builder, atom: Any, x: Affine) -> Affine:
    """The Huber function is the least value of (x − r)² + 2M|r|."""
    square, rest = builder.unknowns(x.shape), builder.unknowns(x.shape)
    builder.rotated(square, 1.0, x - rest)
    return square + modulus(builder, atom, rest) * (2 * float(value_of(atom.M).item()))


@graph("Power", "PowerApprox")
def _power(builder: Builder, atom: Any, x: Affine) -> Affine:
    if (p := exponent(atom)) in (0, 1):
        return x if p else Affine.of(np.ones(x.shape))
    return power_at_scale(builder, atom, x, 1.0)


def power_at_scale(builder: Builder, atom: Any, x: Affine, scale: Any) -> Affine:
    """Bound scale · (x / scale)^p."""
    p, t = Fraction(exponent(atom)), builder.unknowns(x.shape)
    if p < 0:
        builder.power(t, x, scale, 1 / (1 - p))
    elif p < 1:
        builder.power(x, scale, t, p)
    else:
        builder.power(t, scale, x, 1 / p)
        if not is_even_power(atom):
            builder.nonnegative(x)
            if p % 2 == 0 and not is_nonnegative(atom.args[0]):
                builder.notes[NONNEGATIVE_BASE.format(p=float(p))] = None
    return t


@graph("Pnorm", "PnormApprox", complex_too=True)
def _p_norm(builder: Builder, atom: Any, x: Affine) -> Affine:
    """Entry i takes the share |x_i|^p / t^(p−1) of t, and the shares are held against t."""
    p, x = Fraction(exponent(atom)), by_lanes(atom, x)
    t = builder.unknowns((atom.size, 1))
    if p == 2:
        builder.second_order(t, x)
        return t
    shares, each = builder.unknowns(x.shape), t.broadcast(x.shape)
    if p > 1:
        builder.power(shares, each, x, 1 / p)
    elif p > 0:
        builder.power(x, each, shares, p)
    else:
        builder.power(shares, x, each, 1 / (1 - p))
    builder.nonnegative((t.reshape(-1) - shares.sum()) * (-1 if 0 < p < 1 else 1))
    return t


@graph("GeoMean", "GeoMeanApprox")
def _geometric_mean(builder: Builder, atom: Any, x: Affine) -> Affine:
    """A weighted mean is the mean of the means of its two halves."""
    lanes, given = weighted_lanes(atom)
    weights = list(map(Fraction, given.tolist()))

    def mean(start: int, end: int) -> Affine:
        if end - start == 1:
            return x.take(lanes[:, start])
        middle, t = (start + end) // 2, builder.unknowns((len(lanes),))
        share = sum(weights[start:middle]) / sum(weights[start:end])
        builder.power(mean(start, middle), mean(middle, end), t, share)
        return t

    if len(weights) == 1:
        builder.nonnegative(x.take(lanes))
    return mean(0, len(weights))
