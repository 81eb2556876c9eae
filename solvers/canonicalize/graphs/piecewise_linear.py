"""Moduli, extremes and sums of largest entries."""

from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, numbered, side_by_side, total
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.graphs.registry import graph
from robustcheck.solvers.canonicalize.linear import by_lanes


@graph("abs", complex_too=True)
def modulus(builder: Builder, atom: Any, x: Affine) -> Affine:
    t = builder.unknowns(x.shape)
    if x.is_complex:
        builder.second_order(t, x)
    else:
        builder.nonnegative(side_by_side(1, t - x, t + x))
    return t


@graph("maximum", "minimum")
def _extremum(builder: Builder, atom: Any, *arguments: Affine) -> Affine:
    t, sign = builder.unknowns(atom.shape), 1 if atom.is_atom_convex() else -1
    for each in arguments:
        builder.nonnegative((t - each) * sign)
    return t


@graph("max", "min")
def _extreme(builder: Builder, atom: Any, x: Affine) -> Affine:
    t, x = builder.unknowns((atom.size, 1)), by_lanes(atom, x)
    builder.nonnegative(t - x if atom.is_atom_convex() else x - t)
    return t


@graph("cummax")
def _running_maximum(builder: Builder, atom: Any, x: Affine) -> Affine:
    t = builder.unknowns(x.shape)
    index = np.arange(x.size) if atom.axis is None else np.moveaxis(numbered(x.shape), atom.axis, 0)
    builder.nonnegative(t - x)
    builder.nonnegative(t.take(index[1:]) - t.take(index[:-1]))
    return t


@graph("norm1", complex_too=True)
def _norm_1(builder: Builder, atom: Any, x: Affine) -> Affine:
    return by_lanes(atom, modulus(builder, atom, x)).sum()


@graph("norm_inf", complex_too=True)
def _norm_inf(builder: Builder, atom: Any, x: Affine) -> Affine:
    t, x = builder.unknowns((atom.size, 1)), by_lanes(atom, x)
    if x.is_complex:
        builder.second_order(t.broadcast(x.shape), x)
    else:
        builder.nonnegative(side_by_side(1, t - x, t + x))
    return t


@graph("sum_largest")
def _sum_largest(builder: Builder, atom: Any, x: Affine) -> Affine:
    return _largest(builder, by_lanes(atom, x), atom.k)


def _largest(builder: Builder, lanes: Affine, count: float) -> Affine:
    """The sum of the k largest entries is the least value of k·s + Σ max(x_i − s, 0)."""
    if count >= lanes.shape[1]:
        return lanes.sum()
    level, excess = builder.unknowns((lanes.shape[0], 1)), builder.unknowns(lanes.shape)
    builder.nonnegative(side_by_side(1, excess, excess + level - lanes))
    return excess.sum() + level.reshape(-1) * count


@graph("dotsort")
def _dotsort(builder: Builder, atom: Any, x: Affine, weights: Affine) -> Affine:
    """With falling weights w, this is Σ (w_k − w_(k+1)) times the sum of the k largest entries."""
    given = np.sort(weights.at(np.zeros(0)).ravel().tolist() + [0.0] * (x.size - weights.size))
    falling = np.append(given[::-1], 0)
    terms = [Affine.of(np.zeros(1))]
    for k in np.flatnonzero(np.diff(falling)).tolist():
        largest = _largest(builder, x.reshape(1, -1), k + 1)
        terms += [largest * falling[k], largest * -falling[k + 1]]
    return total(terms)
