"""Quotients that are convex or concave as papers print them, though not by CVXPY's rules.

They are t·f(x/t), the perspective of f (Boyd and Vandenberghe, Convex Optimization, 2004, section
3.2.6), x^p/t^q for p = q + 1, c/t, and the logarithm of a sum of such reciprocals and exponentials
(section 3.5.2). Each needs t ≥ 0, which the problem itself must imply.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, dense
from robustcheck.solvers.canonicalize.canonical import Canonical
from robustcheck.solvers.canonicalize.convex import NotConvex, Translator, translated
from robustcheck.solvers.canonicalize.graphs.perspective import Perspective
from robustcheck.solvers.canonicalize.implied_signs import is_implied_nonnegative
from robustcheck.solvers.canonicalize.trees import (
    bottom_up,
    exponent,
    expressions_of,
    is_constant,
    is_nonnegative,
    name_of,
    nodes_of,
    short,
)

_BROADCASTS = "Promote", "broadcast_to"


class _NoMatch(Exception):
    """An expression is not of the form that was tried."""


def has_quotients(problem: Any) -> bool:
    nodes = nodes_of(*expressions_of(problem))
    return any(_is_quotient(each) or _is_logarithm_of_nonconcave(each) for each in nodes)


@np.errstate(all="ignore")
def canonicalize_with_quotients(problem: Any, *, takes_whole_numbers: bool = False) -> Canonical:
    """As `canonicalize_convex`, with these further rules."""
    translator = Translator(takes_whole_numbers=takes_whole_numbers)
    reader = _Reader(translator)
    reader.read(expressions_of(problem))
    canonical = translated(problem, translator)
    for scale in reader.scales:
        if not is_implied_nonnegative(Affine.of(translator.term(scale).value), canonical.blocks):
            raise NotConvex(
                f"The problem is convex only where {short(scale)} is not negative, and its "
                "constraints do not plainly say so."
            )
    return replace(canonical, has_quotients=True, scales=tuple(reader.scales))


def _is_quotient(node: Any) -> bool:
    return name_of(node) == "DivExpression" and not is_constant(node.args[1])


def _is_logarithm_of_nonconcave(node: Any) -> bool:
    """CVXPY's own rules read the logarithm of a concave argument."""
    is_logarithm = name_of(node) in ("log", "log1p") and not is_constant(node)
    return is_logarithm and not node.args[0].is_concave()


def _summands(node: Any) -> list[Any]:
    if name_of(node) != "AddExpression":
        return [node]
    return [term for each in node.args for term in _summands(each)]


def _as_power(node: Any) -> tuple[Any, float]:
    """Return a base and a positive exponent."""
    is_power = name_of(node) == "Power" and exponent(node) > 0
    return (node.args[0], exponent(node)) if is_power else (node, 1.0)


def _split_off_constant(node: Any) -> tuple[Any, Any]:
    """Return a constant and an expression whose product, entry by entry, is the node."""
    factor: Any = cp.Constant(1.0)
    while True:
        name, constants = name_of(node), list(map(is_constant, node.args))
        if name in _BROADCASTS:
            node = node.args[0]
        elif name == "multiply" and sum(constants) == 1:
            given, node = node.args if constants[0] else node.args[::-1]
            factor = cp.multiply(factor, given)
        elif name == "DivExpression" and constants[1]:
            factor, node = factor / node.args[1], node.args[0]
        else:
            return factor, node


class _Reader:
    """Tells the translator what each such quotient stands for.

    Attributes:
        scales: The affine expressions that were taken to be at least 0.
    """

    def __init__(self, translator: Translator) -> None:
        self._translator, self.scales = translator, list[Any]()

    def read(self, expressions: list[Any]) -> None:
        """A perspective or a logarithm goes first, since it takes up the quotients inside it."""
        done: dict[int, Any] = {}
        waiting, seen = list(expressions), set[int]()
        while waiting:
            if id(node := waiting.pop()) in seen:
                continue
            seen.add(id(node))
            try:
                self._translator.substitute(node, self._perspective_or_log_sum(node))
                done[id(node)] = node
            except _NoMatch:
                waiting += node.args
        for expression in expressions:
            for node in bottom_up(expression, done):
                done[id(node)] = node
                if _is_quotient(node) and not node.is_complex():
                    with suppress(_NoMatch):  # the translation then names it
                        self._translator.substitute(node, self._quotient(node))

    def _perspective_or_log_sum(self, node: Any) -> Any:
        if name_of(node) in ("multiply", "MulExpression") and not node.is_complex():
            return self._perspective(node)
        if _is_logarithm_of_nonconcave(node):
            terms = [*_summands(node.args[0]), *[cp.Constant(1.0)] * (name_of(node) == "log1p")]
            logarithms = [self._logarithm(each) + np.zeros(node.shape) for each in terms]
            return cp.log_sum_exp(cp.vstack([cp.vec(x, "C") for x in logarithms]), axis=0)
        raise _NoMatch

    def _logarithm(self, term: Any) -> Any:
        """Return that of a positive multiple of 1, of an exponential or of a negative power."""
        factor, rest = _split_off_constant(term)
        name, logarithm = name_of(rest), cp.Constant(0.0)
        if is_constant(term):
            factor = term
        elif name == "exp":
            logarithm = rest.args[0]
        elif name == "Power" and exponent(rest) < 0:
            logarithm = exponent(rest) * cp.log(rest.args[0])
        elif _is_quotient(rest) and is_constant(rest.args[0]):
            below, bottom = _split_off_constant(rest.args[1])
            base, power = _as_power(bottom)
            if not base.is_concave():
                raise _NoMatch
            self._take_as_nonnegative(base)
            factor, logarithm = cp.multiply(factor, rest.args[0]) / below, -power * cp.log(base)
        else:
            raise _NoMatch
        value = dense(self._translator.term(factor).value)
        if np.iscomplexobj(value) or not np.all(value > 0):
            raise _NoMatch
        return np.log(value) + logarithm

    def _perspective(self, product: Any) -> Any:
        is_entrywise = name_of(product) == "multiply"
        if not (is_entrywise or all(each.ndim == 1 for each in product.args)):
            raise _NoMatch
        for first, second in (product.args, product.args[::-1]):
            if first.is_affine() and not is_constant(first) and not second.is_affine():
                factor, scale = _split_off_constant(first)
                scale = scale + np.zeros(first.shape)
                whole = cp.multiply(factor, self._scaled(second, scale))
                self.scales.append(scale)
                return whole if is_entrywise else cp.sum(whole)
        raise _NoMatch

    def _scaled(self, node: Any, scale: Any) -> Any:
        """Return the node times the scale, with the scale cancelled in each of its quotients."""
        name = name_of(node)
        if is_constant(node):
            return cp.multiply(node, scale)
        if node.shape != scale.shape:
            raise _NoMatch
        if name in ("AddExpression", "NegExpression"):
            return node.copy([self._scaled(each, scale) for each in node.args])
        if _is_quotient(node):
            factor, divisor = _split_off_constant(node.args[1])
            if not self._is_the_scale(divisor, scale):
                raise _NoMatch
            return node.args[0] / factor
        if name in ("log", "log1p"):
            inner = self._scaled(node.args[0], scale)
            return -cp.rel_entr(scale, inner if name == "log" else scale + inner)
        if name == "exp" or (name == "Power" and exponent(node) not in (0, 1)):
            return Perspective(self._scaled(node.args[0], scale), scale, node)
        factor, rest = _split_off_constant(node)
        if rest is node:
            raise _NoMatch
        return cp.multiply(factor, self._scaled(rest, scale))

    def _is_the_scale(self, divisor: Any, scale: Any) -> bool:
        if not divisor.is_affine():
            return False
        return not Affine.of(self._translator.term(divisor - scale).value).merged().values.any()

    def _quotient(self, node: Any) -> Any:
        (above, top), (below, bottom) = map(_split_off_constant, node.args)
        zeros = np.zeros(node.shape)
        base, power = _as_power(bottom)
        if is_constant(node.args[0]):
            self._take_as_nonnegative(base)
            return cp.multiply(node.args[0] / below, cp.power(base + zeros, -power, approx=False))
        if name_of(top) == "Power" and exponent(top) == power + 1:
            self._take_as_nonnegative(base)
            return cp.multiply(above / below, Perspective(top.args[0] + zeros, base + zeros, top))
        is_sum_of_squares = name_of(top) == "quad_over_lin" and is_constant(top.args[1])
        if is_sum_of_squares and power == top.size == base.size == 1:
            self._take_as_nonnegative(base)
            square = cp.quad_over_lin(top.args[0], cp.sum(base))
            return cp.multiply(above / (below * top.args[1]), square + zeros)
        raise _NoMatch

    def _take_as_nonnegative(self, node: Any) -> None:
        if is_nonnegative(node):
            return
        factor, rest = _split_off_constant(node)
        if node.is_affine():
            self.scales.append(node)
        elif name_of(rest) in ("log", "log1p") and is_nonnegative(factor):
            self._take_as_nonnegative(rest.args[0] - float(name_of(rest) == "log"))
        else:
            raise _NoMatch
