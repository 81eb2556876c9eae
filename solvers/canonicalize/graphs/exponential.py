"""Exponentials, logarithms and entropies, in the exponential cone."""

from typing import Any

from robustcheck.solvers.canonicalize.affine import Affine, side_by_side
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.graphs.registry import graph
from robustcheck.solvers.canonicalize.linear import by_lanes


@graph("exp")
def _exp(builder: Builder, atom: Any, x: Affine) -> Affine:
    builder.exponential(x, 1.0, t := builder.unknowns(x.shape))
    return t


@graph("log", "log1p")
def logarithm(builder: Builder, atom: Any, x: Affine) -> Affine:
    builder.exponential(
        t := builder.unknowns(x.shape), 1.0, x + 1.0 if type(atom).__name__ == "log1p" else x
    )
    return t


@graph("entr")
def entropy(builder: Builder, atom: Any, x: Affine) -> Affine:
    builder.exponential(t := builder.unknowns(x.shape), x, 1.0)
    return t


@graph("rel_entr", "kl_div")
def _relative_entropy(builder: Builder, atom: Any, x: Affine, y: Affine) -> Affine:
    t = builder.unknowns(atom.shape)
    builder.exponential(-t, x.broadcast(t.shape), y.broadcast(t.shape))
    return t - x + y if type(atom).__name__ == "kl_div" else t


@graph("xexp")
def _xexp(builder: Builder, atom: Any, x: Affine) -> Affine:
    """x·exp(x) is x·exp(s/x) at s = x², and that rises with s."""
    square, t = builder.unknowns(x.shape), builder.unknowns(x.shape)
    builder.rotated(square, 1.0, x)
    builder.exponential(square, x, t)
    return t


def _log_sum(builder: Builder, lanes: Affine) -> Affine:
    """t ≥ log Σ exp(x_i) if the shares exp(x_i − t) sum to at most 1."""
    if lanes.shape[1] == 1:
        return lanes
    t, shares = builder.unknowns((lanes.shape[0], 1)), builder.unknowns(lanes.shape)
    builder.exponential(lanes - t, 1.0, shares)
    builder.nonnegative(1.0 - shares.sum())
    return t


@graph("log_sum_exp")
def _log_sum_exp(builder: Builder, atom: Any, x: Affine) -> Affine:
    return _log_sum(builder, by_lanes(atom, x))


@graph("logistic")
def _logistic(builder: Builder, atom: Any, x: Affine) -> Affine:
    return _log_sum(builder, side_by_side(x.size, x, 0.0))
