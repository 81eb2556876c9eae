"""A difference of rates, such as a secrecy rate, as the logarithm of one ratio.

log a − log b is not concave, but a limit on it is a limit on a/b, which can be multiplied out. See
Q. Li and W.-K. Ma, IEEE Trans. Signal Process. 59(8), 2011.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.trees import (
    expressions_of,
    is_constant,
    is_worst_case,
    name_of,
    nodes_of,
    replaced,
    with_replaced,
)
from robustcheck.solvers.robust.extremes import extreme_of, options_of
from robustcheck.solvers.robust.monotone import is_ratio, step_into
from robustcheck.solvers.robust.rewriting import with_new_errors, worst_cases_under

# Takes an expression, the constraints of its set, and 1 for a supremum or −1 for an infimum.
MakeWorstCase = Callable[[Any, list[Any], int], Any]

_LOGARITHMS = "log", "log1p"
_SCALINGS = "multiply", "DivExpression", "NegExpression"


class _Rate(NamedTuple):
    """factor · log(argument)"""

    factor: float
    argument: Any


def as_logarithms_of_ratios(
    expression: Any, sign: int, worst_ratio: Callable[[Any, int], Any]
) -> Any:
    """Return the worst case of a difference of rates, or None if it is no such thing.

    Either rate may be the worst of several, as that of the best eavesdropper is.

    Args:
        worst_ratio: Takes a ratio and a sign, and returns that extreme of it, or None.
    """
    if name_of(expression) != "AddExpression" or expression.shape:
        return None
    terms = [_rates_in(each, sign) for each in expression.args if not is_constant(each)]
    if len(terms) != 2 or not all(terms):
        return None
    options = []
    for pair in product(*terms):
        loss, gain = sorted(pair, key=lambda rate: rate.factor)
        has_ratio = any(map(is_ratio, nodes_of(gain.argument, loss.argument)))
        if has_ratio or gain.factor != -loss.factor:
            return None
        if (ratio := worst_ratio(gain.argument / loss.argument, sign)) is None:
            return None
        options.append(gain.factor * cp.log(ratio))
    return sum(filter(is_constant, expression.args), extreme_of(options, sign))


def _rates_in(node: Any, sign: int) -> list[_Rate]:
    """Return the rates of which a scalar is the largest, or for a sign of −1 the least."""
    if options := options_of(node, sign):
        found = [_rates_in(each, sign) for each in options]
        return [rate for each in found for rate in each] if all(found) else []
    if is_worst_case(node):
        rates = _rates_in(node.expression, sign) if node.sign_of_extreme == sign else []
        return [
            _Rate(factor, node.derived(argument, sign if factor > 0 else -sign))
            for factor, argument in rates
        ]
    if not (step := step_into(node, sign)) or step.argument.shape:
        return []
    if name_of(step.node) in _LOGARITHMS:
        return [_Rate(1.0, step.argument if name_of(step.node) == "log" else 1 + step.argument)]
    if name_of(step.node) not in _SCALINGS:
        return []
    divisor = float(step.inverse(np.ones(())))
    rates = _rates_in(step.argument, sign * step.direction)
    return [_Rate(factor / divisor, argument) for factor, argument in rates]


def with_rates_joined(problem: Any, worst_case: MakeWorstCase) -> Any:
    """Return the problem with one worst case for each difference of two, or None if it has none."""

    def worst_ratio(ratio: Any, sign: int) -> Any:
        top, bottom = ratio.args
        uses = [*worst_cases_under(top, sign), *worst_cases_under(bottom, -sign)]
        if not uses or any(atom.shape or atom.sign_of_extreme != side for atom, side in uses):
            return None
        freed = {id(atom): with_new_errors(atom) for atom, _ in uses}
        inner = replaced(ratio, {key: expression for key, (expression, _) in freed.items()})
        if any(is_ratio(each) for each in nodes_of(*inner.args)):
            return None
        return worst_case(inner, [rule for _, over in freed.values() for rule in over], sign)

    nodes = nodes_of(*expressions_of(problem))
    if not any(map(_is_logarithm_or_has_one, nodes)):
        return None
    joined = {
        id(node): found
        for node, sign in product(nodes, (-1, 1))
        if (found := as_logarithms_of_ratios(node, sign, worst_ratio)) is not None
    }
    return with_replaced(problem, joined) if joined else None


def _is_logarithm_or_has_one(node: Any) -> bool:
    if is_worst_case(node) and not is_ratio(node.expression):
        return any(name_of(each) in _LOGARITHMS for each in nodes_of(node.expression))
    return name_of(node) in _LOGARITHMS
