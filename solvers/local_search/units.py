"""The order of magnitude of each variable, by dimensional analysis.

The logarithm of an expression's size is about affine in those of the variables' sizes. These are
fitted so that the sides of each constraint, and less strictly the terms of each sum, are of one
size, and so that each exponential has an argument near 1. The fit is in least absolute deviations,
by iteratively reweighted least squares, so one loose bound or one tiny term does not move it.
"""

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.affine import is_sparse
from robustcheck.solvers.canonicalize.trees import exponent, is_worst_case, name_of, nodes_of
from robustcheck.solvers.guards.values import Values
from robustcheck.solvers.local_search.entry_limits import WHOLE
from robustcheck.solvers.local_search.rows import Rows

from robustcheck.base.arrays import RealArray

# Weights beside 1 for a constraint. A sum's terms may differ widely, as 1 and an SNR do. A lower
# limit that is met says little: it is often a small number that only keeps a variable from 0.
_OF_A_SUM, _OF_A_MET_LOWER_LIMIT = 0.2, 0.05
# Draws a size of which nothing is known to 1.
_PULL = 1e-6
_ROUNDS = 12
# The product of two sizes must not overflow.
_LARGEST_LOG = 300

# The size of each is the product of these powers of its arguments' sizes.
_DEGREES = {
    **dict.fromkeys(("multiply", "MulExpression", "kron", "conv", "convolve"), (1, 1)),
    **dict.fromkeys(("quad_over_lin", "MatrixFrac"), (2, -1)),
    **dict.fromkeys(("log", "log_det", "sign", "condition_number", "length"), (0,)),
    "DivExpression": (1, -1),
    "QuadForm": (2, 1),
    "tr_inv": (-1,),
}
_OF_PURE_NUMBERS = {
    *("exp", "xexp", "log1p", "logistic", "log_sum_exp", "normcdf"),
    *("sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh"),
}


class _Balance(NamedTuple):
    """`difference` should be 0. Its last entry is the constant, and the others are slopes."""

    difference: RealArray
    weight: float
    is_inequality: bool = False


def units_of(rows: Rows) -> dict[Any, float]:
    """Return the size of a typical entry of each variable."""
    analysis = _Analysis(rows)
    logarithms = np.zeros(len(analysis.places))
    for turn in range(_ROUNDS):
        at = np.append(logarithms, 1)
        balances = analysis.balances(at if turn else None)
        matrix = np.reshape([each.difference for each in balances], (-1, len(at)))
        weights = np.array([_weight(each, at) if turn else each.weight for each in balances])
        normal = (matrix.T * weights) @ matrix
        before, pull = logarithms, _PULL * np.eye(len(logarithms))
        logarithms = np.linalg.solve(normal[:-1, :-1] + pull, -normal[:-1, -1])
        if turn and np.abs(logarithms - before).max(initial=0) < 0.1:
            break
    sizes = np.exp(np.clip(logarithms, -_LARGEST_LOG, _LARGEST_LOG))
    return {each: float(sizes[analysis.places[each]]) for each in rows.limits}


def _weight(balance: _Balance, at: RealArray) -> float:
    residual = float(balance.difference @ at)
    is_lower_limit = balance.is_inequality and balance.difference[:-1].sum() < 0
    weight = _OF_A_MET_LOWER_LIMIT if is_lower_limit and residual < 0 else balance.weight
    return weight / max(1, abs(residual))


class _Analysis:
    """A *form* is the logarithm of a size, as slopes and a constant. That of 0 is None."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._one_sided = [*rows.inequalities, *rows.absorbed]
        self._two_sided = [*rows.equations, *rows.matrices]
        roots = [rows.objective, *self._one_sided, *self._two_sided]
        inner = []
        for atom in filter(is_worst_case, nodes_of(*roots)):
            self._two_sided += [each.expr for each in atom.over if hasattr(each, "_expr")]
            inner.append(atom.expression)
        self._nodes = nodes_of(*inner, *roots, *self._two_sided)
        unknowns = [each for each in self._nodes if isinstance(each, cp.Variable)]
        self.places = {each: k for k, each in enumerate(dict.fromkeys([*rows.limits, *unknowns]))}

        self._fixed: dict[int, RealArray | None] = {}
        varying, value = set[int](), Values({}, {})
        for node in self._nodes:
            is_source = isinstance(node, cp.Variable) or is_worst_case(node)
            if is_source or any(id(each) in varying for each in node.args):
                varying.add(id(node))
            elif not node.args and is_sparse(node.value):
                self._fixed[id(node)] = self._of_constant(node.value.tocoo().data)
            else:
                self._fixed[id(node)] = self._of_constant(value(node))

    def _of_constant(self, value: Any) -> RealArray | None:
        sizes = np.abs(value).ravel()
        sizes = sizes[(sizes > 0) & (sizes < np.inf)]
        if not len(sizes):
            return None
        return np.append(np.zeros(len(self.places)), np.log(sizes).mean())

    def _of_variable(self, variable: Any) -> RealArray:
        form = np.zeros(len(self.places) + 1)
        form[self.places[variable]] = 1
        return form

    def balances(self, at: RealArray | None) -> list[_Balance]:
        """A sum has the size of the term that is largest here, or at first that of their mean."""
        forms, found = dict(self._fixed), list[_Balance]()
        limits = {id(each): False for each in self._two_sided}
        limits |= {id(each): True for each in self._one_sided}
        for node in self._nodes:
            if id(node) in forms:
                continue
            if isinstance(node, cp.Variable):
                forms[id(node)] = self._of_variable(node)
            elif is_worst_case(node):
                forms[id(node)] = forms.get(id(node.expression))
            elif id(node) in limits and name_of(node) == "AddExpression":
                # CVXPY adds the terms of the left side, and last the negative of the right one.
                *terms, right = (forms[id(each)] for each in node.args)
                forms[id(node)] = left = _of_sum(terms, at, found)
                if left is not None and right is not None:
                    found.append(_Balance(left - right, 1, limits[id(node)]))
            else:
                forms[id(node)] = _of_atom(node, [forms[id(each)] for each in node.args], at, found)
        return [*found, *self._declared()]

    def _declared(self) -> list[_Balance]:
        found = []
        for variable, limits in self._rows.limits.items():
            own = self._of_variable(variable)
            ends = np.maximum(np.abs(limits.low), np.abs(limits.high))
            sizes = [*ends.ravel(), *(np.abs(each).max() for each in limits.levels.values())]
            if (largest := self._of_constant(sizes)) is not None:
                found.append(_Balance(own - largest, 1))
            elif (
                least := self._of_constant([limits.low[:WHOLE], limits.high[:WHOLE]])
            ) is not None:
                found.append(_Balance(least - own, _OF_A_SUM, is_inequality=True))
        return found


def _of_atom(
    atom: Any, forms: list[RealArray | None], at: RealArray | None, found: list[_Balance]
) -> RealArray | None:
    name = name_of(atom)
    known = [each for each in forms if each is not None]
    if not known:
        return None
    if name in _OF_PURE_NUMBERS:
        found.append(_Balance(known[0], _OF_A_SUM))
        return 0 * known[0]
    degrees: Any = _DEGREES.get(name)
    if name in ("Power", "Prod"):
        degrees = (exponent(atom) if name == "Power" else atom.args[0].size / atom.size,)
    if degrees is None:
        form = _of_sum(forms, at, found)
    elif len(known) < len(forms):
        return None
    else:
        form = np.sum([degree * each for degree, each in zip(degrees, known, strict=True)], axis=0)
    assert form is not None
    return np.append(form[:-1], form[-1] + math.log(_growth(atom)))


def _growth(atom: Any) -> float:
    """Return the factor by which adding up entries raises a size. Random signs cancel in part."""
    name, first = name_of(atom), atom.args[0]
    if name in ("Sum", "norm1", "quad_over_lin", "QuadForm", "Pnorm"):
        count = max(first.size / max(atom.size, 1), 1)
        return float(count**0.5 if name == "Pnorm" else count)
    if name in ("Trace", "MulExpression") and first.shape:
        return float(max(first.shape[-1], 1) ** (1 if name == "Trace" else 0.5))
    return 1.0


def _of_sum(
    forms: list[RealArray | None], at: RealArray | None, found: list[_Balance]
) -> RealArray | None:
    terms = [each for each in forms if each is not None]
    if len(terms) < 2:
        return terms[0] if terms else None
    total = np.mean(terms, axis=0) if at is None else max(terms, key=lambda each: each @ at)
    found += [_Balance(each - total, _OF_A_SUM / (len(terms) - 1)) for each in terms]
    return np.asarray(total)
