"""Removing kinks: a max that is minimised becomes a variable that lies above each of its terms.

S. Boyd and L. Vandenberghe, "Convex Optimization", Cambridge, 2004, section 4.1.3.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import cvxpy as cp
from robustcheck.solvers.canonicalize.trees import (
    exponent,
    is_constant,
    is_nonnegative,
    is_worst_case,
    name_of,
    nodes_of,
    replaced,
)
from robustcheck.solvers.local_search.adjoints import reduced_shape

# With 1 for a largest term, and −1 for a least one.
_EXTREMES = {"max": 1, "maximum": 1, "norm_inf": 1, "abs": 1, "norm1": 1, "min": -1, "minimum": -1}


class Smoothed(NamedTuple):
    """`definitions` has what each new variable stands for, in terms of those before it."""

    minimised: list[Any]
    definitions: dict[Any, Any]


def without_kinks(minimised: list[Any], others: list[Any]) -> Smoothed:
    """Take the objective and the expressions that must not exceed 0, and all other expressions.

    Those that are returned follow those that were given, and must not exceed 0 either.
    """
    nodes = nodes_of(*minimised, *others)
    signs = _monotonicity(nodes, minimised, others)
    smooth = _smooth_moduli(nodes, minimised)
    replacements: dict[int, Any] = {}
    definitions, added = {}, []
    for node in nodes:
        sign = _EXTREMES.get(name_of(node))
        if signs[id(node)] != {sign} or id(node) in smooth or not node.size or is_constant(node):
            continue
        if name_of(node) in ("abs", "norm1") and node.args[0].is_complex():
            continue  # its epigraph has the same kink
        own = replaced(node, replacements)
        is_sum = name_of(node) == "norm1"
        # What lies above it in the tree may be monotone only for this sign.
        signed = {"nonneg": is_nonnegative(node), "nonpos": is_nonnegative(node, -1)}
        bound = cp.Variable(own.args[0].shape if is_sum else node.shape, **signed)
        definitions[bound] = cp.abs(own.args[0]) if is_sum else own
        replacements[id(node)] = cp.sum(bound, node.axis, node.keepdims) if is_sum else bound
        added += _terms_beyond(own, bound)
    return Smoothed([*(replaced(each, replacements) for each in minimised), *added], definitions)


def _terms_beyond(atom: Any, bound: Any) -> list[Any]:
    name, terms = name_of(atom), list(atom.args)
    if name in ("max", "min", "norm_inf") and atom.axis is not None:
        bound = cp.reshape(bound, reduced_shape(atom, terms[0].shape), order="C")
    if name in ("abs", "norm1", "norm_inf"):
        terms = [cp.abs(terms[0])] if terms[0].is_complex() else [terms[0], -terms[0]]
    return [each - bound if _EXTREMES[name] > 0 else bound - each for each in terms]


def _monotonicity(nodes: list[Any], minimised: list[Any], others: list[Any]) -> dict[int, set[int]]:
    """Return for each node whether the roots above it rise with it (1), fall (−1), or both."""
    signs: dict[int, set[int]] = defaultdict(set)
    for root in minimised:
        signs[id(root)].add(1)
    for root in others:
        signs[id(root)] |= {1, -1}
    for node in reversed(nodes):
        if is_worst_case(node):
            continue
        for index, argument in enumerate(node.args):
            own = signs[id(node)]
            if not argument.args:
                continue
            if _holds(node.is_incr, index):
                signs[id(argument)] |= own
            elif _holds(node.is_decr, index):
                signs[id(argument)] |= {-each for each in own}
            else:
                signs[id(argument)] |= {1, -1}
    return signs


def _holds(test: Any, index: int) -> bool:
    try:
        return bool(test(index))
    except TypeError:  # CVXPY tries to order the entries of a complex sparse constant
        return False


def _smooth_moduli(nodes: list[Any], minimised: list[Any]) -> set[int]:
    """A modulus has no kink under a square, and none that matters under a limit."""
    parents = [each for each in nodes if name_of(each) == "Power" and exponent(each) > 1]
    parents += [each for each in nodes if name_of(each) == "quad_over_lin"]
    parents += [each for each in minimised[1:] if len(each.args) == 2]
    return {id(each.args[0]) for each in parents if name_of(each.args[0]) == "abs"}
