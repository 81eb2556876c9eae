"""Worst cases that are split before they are read, since a rate is read only around one.

The worst case of a sum of rates with errors of their own is the sum of their worst cases. That of
the worst of several rates is the worst of their worst cases, whatever errors they share.
"""

from typing import Any

from robustcheck.solvers.canonicalize.trees import is_constant, name_of, nodes_of, variables_of
from robustcheck.solvers.robust.extremes import extreme_of, options_of
from robustcheck.solvers.robust.monotone import is_ratio, peeled, step_into
from robustcheck.solvers.robust.rate_differences import MakeWorstCase, as_logarithms_of_ratios

_OF_RATES = {"DivExpression", "log", "log1p", "exp", "Power"}


def term_by_term(expression: Any, over: list[Any], sign: int, worst_case: MakeWorstCase) -> Any:
    """Return the expression with `worst_case` of each term, or None if it is not of that kind."""
    if is_ratio(expression) or _OF_RATES.isdisjoint(map(name_of, nodes_of(expression))):
        return None
    if not all(each.value is not None and each.is_nonneg() for each in expression.parameters()):
        return None  # the sign of a factor decides between a supremum and an infimum
    if (step := step_into(expression, sign)) and step.argument.shape == expression.shape:
        inner = term_by_term(step.argument, over, sign * step.direction, worst_case)
        return None if inner is None else step.of(inner)
    if step and is_ratio(peeled(expression, sign).core):  # the worst entry of one array of ratios
        return None

    def of_term(term: Any, side: int = sign) -> Any:
        own = _constraints_on(term, over)
        return worst_case(term, own, side) if own else term

    def is_unread(term: Any) -> bool:
        return bool(_constraints_on(term, over)) and _is_function_or_ratio(term, sign)

    is_sum = name_of(expression) == "AddExpression"
    terms = expression.args if is_sum else options_of(expression, sign)
    used = [id(each) for term in terms for each in _constraints_on(term, over)]
    if set(used) != set(map(id, over)):
        return None
    if not is_sum:
        return extreme_of(list(map(of_term, terms)), sign) if any(map(is_unread, terms)) else None
    if len(used) > len(set(used)):
        return as_logarithms_of_ratios(expression, sign, of_term)
    if sum(not is_constant(each) for each in terms) < 2 or not any(map(is_unread, terms)):
        return None
    return expression.copy(list(map(of_term, terms)))


def _is_function_or_ratio(term: Any, sign: int) -> bool:
    """Whether it is one, or is built from some by monotone steps, extremes and sums."""
    if term.is_concave() if sign > 0 else term.is_convex():
        return False
    steps, core, _ = peeled(term, sign)
    if steps or is_ratio(core):
        return True
    if (step := step_into(term, sign)) and step.argument.shape == term.shape:
        return _is_function_or_ratio(step.argument, sign * step.direction)
    parts = term.args if name_of(term) == "AddExpression" else options_of(term, sign)
    return any(_is_function_or_ratio(each, sign) for each in parts)


def _constraints_on(term: Any, over: list[Any]) -> list[Any]:
    """Return those on the term's errors, and on any errors that these tie to them."""
    errors = {id(each): {x.id for x in variables_of(*each.args)} for each in over}
    reached = {x.id for x in variables_of(term)}
    while more := {x for own in errors.values() if own & reached for x in own} - reached:
        reached |= more
    return list({id(each): each for each in over if errors[id(each)] & reached}.values())
