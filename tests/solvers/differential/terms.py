"""Expressions, constraints and problems that exist twice: in CVXPY, and as NumPy functions."""

import operator
from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np


def adjoint(matrix):
    return np.conj(matrix).T


class Term:
    """A CVXPY expression, and `at(point)`, which evaluates it in NumPy alone.

    A point maps the id of each variable to its value.
    """

    __array_ufunc__ = None

    def __init__(self, expression, at):
        self.expression, self.at = expression, at

    @property
    def shape(self):
        return self.expression.shape

    def __add__(self, other):
        return both(operator.add, operator.add, self, other)

    __radd__ = __add__

    def __sub__(self, other):
        return both(operator.sub, operator.sub, self, other)

    def __neg__(self):
        return both(operator.neg, operator.neg, self)

    def __mul__(self, other):
        return both(cp.multiply, operator.mul, self, other)

    def __rmul__(self, other):
        return both(cp.multiply, operator.mul, other, self)

    def __truediv__(self, other):
        return both(operator.truediv, operator.truediv, self, other)

    def __pow__(self, exponent):
        return both(operator.pow, operator.pow, self, float(exponent))

    def __matmul__(self, other):
        return both(cp.matmul, operator.matmul, self, other)

    def __rmatmul__(self, other):
        return both(cp.matmul, operator.matmul, other, self)

    def __getitem__(self, key):
        return both(lambda x: x[key], lambda x: x[key], self)

    @property
    def T(self):
        return both(lambda x: x.T, np.transpose, self)

    @property
    def H(self):
        return both(lambda x: x.H, adjoint, self)

    @property
    def real(self):
        return named("real", self)

    @property
    def imag(self):
        return named("imag", self)

    def sum(self, **options):
        return named("sum", self, **options)

    def reshape(self, shape, order="C"):
        return both(
            lambda x: cp.reshape(x, shape, order=order),
            lambda x: np.reshape(x, shape, order=order),
            self,
        )


def as_term(value):
    return value if isinstance(value, Term) else Term(value, lambda point: value)


def both(in_cvxpy, in_numpy, *arguments, **options):
    """Apply one function to the expressions, and its NumPy definition to their values."""
    terms = [as_term(each) for each in arguments]
    evaluators = [each.at for each in terms]
    return Term(
        in_cvxpy(*(each.expression for each in terms), **options),
        lambda point: in_numpy(*[at(point) for at in evaluators], **options),
    )


def named(name, *arguments, **options):
    """Apply a function that has the same name and meaning in CVXPY and in NumPy."""
    return both(getattr(cp, name), getattr(np, name), *arguments, **options)


def variable(shape=(), **attributes):
    unknown = cp.Variable(shape, **attributes)
    return Term(unknown, lambda point: point[unknown.id])


def squared_norm(term):
    return both(cp.sum_squares, lambda x: np.sum(np.abs(x) ** 2), term)


@dataclass(frozen=True)
class Rule:
    """A constraint, and its relative violation at a point. An attribute has no `constraint`."""

    name: str
    constraint: cp.Constraint | None
    violation: Callable


def _comparison(name, relation, excess, left, right, unit):
    left, right = as_term(left), as_term(right)

    def violation(point):
        first, second = left.at(point), right.at(point)
        return np.max(excess(first - second) / (unit + np.abs(first) + np.abs(second)))

    return Rule(name, relation(left.expression, right.expression), violation)


def equal(left, right, unit):
    return _comparison("==", operator.eq, np.abs, left, right, unit)


def at_most(left, right, unit):
    return _comparison("<=", operator.le, np.real, left, right, unit)


def least_eigenvalue(matrix):
    return np.linalg.eigvalsh((matrix + adjoint(matrix)) / 2)[0]


def dominates(left, right, unit):
    """left ⪰ right. As in CVXPY, this speaks of the Hermitian part alone."""
    left, right = as_term(left), as_term(right)
    return Rule(
        ">>",
        left.expression >> right.expression,
        lambda point: -least_eigenvalue(left.at(point) - right.at(point)) / unit,
    )


@dataclass(frozen=True)
class Case:
    """A problem with its known optimum.

    Attributes:
        size: Of the terms that add up to the optimum. Errors and widths are relative to it.
        solution: A point that attains the optimum, where one was planted.
    """

    objective: Term
    rules: list[Rule]
    optimum: float
    size: float
    maximizes: bool = False
    solution: dict | None = None
    time_limit: float | None = None

    def violations(self, point):
        with np.errstate(all="ignore"):
            return [(rule.name, rule.violation(point)) for rule in self.rules]

    def value(self, point):
        """Return the objective by NumPy alone. It is NaN outside an atom's domain."""
        with np.errstate(all="ignore"):
            return float(np.real(self.objective.at(point)))

    def problem(self):
        sense = cp.Maximize if self.maximizes else cp.Minimize
        constraints = [rule.constraint for rule in self.rules if rule.constraint is not None]
        return cp.Problem(sense(self.objective.expression), constraints)
