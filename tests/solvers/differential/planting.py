"""Problems with a planted optimum.

A point x* is drawn first, with constraints that hold there and multipliers that are complementary
to them. Subtracting the Lagrangian's gradient at x* from the objective then makes x* satisfy the
KKT conditions, which suffice in a convex problem (Boyd and Vandenberghe, Convex Optimization,
section 5.5.3). The gradient comes from central differences of the NumPy functions. A box, a ball or
a proximal term keeps its error from adding up over a long distance, and leaves x* free to move.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from tests.solvers.differential import draws
from tests.solvers.differential.draws import chance, pick
from tests.solvers.differential.terms import (
    Case,
    Rule,
    Term,
    adjoint,
    at_most,
    least_eigenvalue,
    named,
    squared_norm,
    variable,
)

# With the sixth-order formula, this step leaves about 1e-13 of rounding and less of truncation.
STEP = 2.0**-10
FIRST_DERIVATIVE = np.array([-1, 9, -45, 0, 45, -9, 1]) / (60 * STEP)
FIFTH_AND_SIXTH_DIFFERENCES = np.array([[-1, 4, -5, 0, 5, -4, 1], [1, -6, 15, -20, 15, -6, 1]])
# Those differences are about STEP⁵ · f⁽⁵⁾ where a function is smooth, and about STEP at a kink.
ROUGHNESS = 2e-11
# A derivative below this is the rounding of a 0.
NOISE = 1e-11

STRUCTURES = ("plain", "complex", "imag", "symmetric", "hermitian", "diag", "sparsity")
SIGNS = {"nonneg": 1, "pos": 1, "nonpos": -1, "neg": -1}
ATTRIBUTES = (
    *STRUCTURES,
    *SIGNS,
    *("bounds", "PSD", "NSD", "complex symmetric", "symmetric nonneg", "symmetric bounds"),
)


class Redraw(Exception):
    """The draw has no reference that can be trusted, as when x* lies near a kink."""


def derivative(along):
    """Return the derivative at 0 of a function of one number."""
    with np.errstate(all="ignore"):
        values = np.array([along(STEP * count) for count in range(-3, 4)], float)
        roughness = np.max(np.abs(FIFTH_AND_SIXTH_DIFFERENCES @ values))
    if not roughness <= ROUGHNESS * (1 + abs(values[3])) < np.inf:
        raise Redraw
    slope = FIRST_DERIVATIVE @ (values - values[3])
    return slope if abs(slope) > NOISE else 0.0


def inner(left, right):
    return np.real(np.vdot(left, right))


def _orthonormal_basis(shape, words, mask):
    """Return a basis, over the reals, of the values that a variable of this kind can take."""
    units = np.eye(int(np.prod(shape))).reshape(-1, *shape)[mask.ravel()]
    real, imaginary = list(units), list(1j * units)
    if words & {"symmetric", "hermitian", "PSD", "NSD"}:
        upper = [each for each in units if np.triu(each).any()]
        real = [each + each.T for each in upper]
        imaginary = [1j * each for each in real]
        if "hermitian" in words:
            imaginary = [1j * (each - each.T) for each in upper if not each.trace()]
    basis = real + imaginary if words & {"complex", "hermitian"} else real
    return np.array([x / np.linalg.norm(x) for x in (imaginary if "imag" in words else basis)])


@dataclass(frozen=True)
class Unknown:
    term: Term
    unit: float
    basis: np.ndarray

    @property
    def id(self):
        return self.term.expression.id


class Draft:
    """A convex problem under construction. The Lagrangian's terms are all of order 1."""

    def __init__(self, rng):
        self.rng = rng
        self.point, self.unknowns, self.rules = {}, [], []
        self.costs, self.lagrangian = [], []

    def value(self, term):
        return term.at(self.point)

    def unknown(self, shape=(), kind="plain", unit=None):
        """Add a variable of one of the ATTRIBUTES. Some of its own limits hold with equality."""
        rng, words = self.rng, set(kind.split())
        unit = unit or draws.any_unit(rng)
        attributes = dict.fromkeys(words - {"plain"}, True)
        mask = np.eye(shape[0], dtype=bool) if "diag" in words else np.ones(shape, bool)
        if "sparsity" in words:
            mask.flat[rng.choice(mask.size, mask.size // 3, replace=False)] = False
            attributes["sparsity"] = np.nonzero(mask)
        basis = _orthonormal_basis(shape, words, mask)
        value = np.tensordot(rng.normal(size=len(basis)), basis, 1)
        # An entry is at its lower limit where this is positive, and at its upper where negative.
        sides = rng.choice([-1, 0, 0, 1], len(basis)) * rng.uniform(0.3, 1, len(basis))
        multiplier, limits = np.tensordot(sides, basis, 1).real, None
        if signs := [SIGNS[word] for word in words & set(SIGNS)]:
            multiplier = signs[0] * np.maximum(multiplier, 0) * (not words & {"pos", "neg"})
            value = signs[0] * (0.2 + np.abs(value)) * (multiplier == 0)
            limits = (0, np.inf) if signs[0] > 0 else (-np.inf, 0)
        elif "bounds" in words:
            above = pick(rng, 0.7, np.inf)
            limits = value - 0.4 * (multiplier <= 0), value + np.where(multiplier < 0, 0, above)
            lowest = pick(rng, unit * limits[0], cp.Parameter(shape, value=unit * limits[0]))
            attributes["bounds"] = [lowest, unit * limits[1]]
        elif words & {"PSD", "NSD"}:
            sign = 1 if "PSD" in words else -1
            value, multiplier = (sign * each for each in complementary(rng, shape[0], False))
        else:
            multiplier = np.zeros(shape)
        term = variable(shape, **attributes)
        self.point[term.expression.id] = unit * value
        self.unknowns.append(Unknown(term, unit, basis))
        self.lagrangian.append(lambda point: -inner(multiplier, term.at(point)) / unit)

        def violation(point):
            found = term.at(point) / unit
            projected = np.tensordot([inner(each, found) for each in basis], basis, 1)
            errors = [np.abs(found - projected)]
            if limits:
                errors += [limits[0] - found, found - limits[1]]
            if words & {"PSD", "NSD"}:
                errors.append(-least_eigenvalue(sign * found))
            return max(np.max(each) for each in errors)

        self.rules.append(Rule(kind, None, violation))
        return self.unknowns[-1]

    def slack(self, unit):
        """Return a free scalar that is 0 at x*. In a constraint it gives Slater's condition."""
        added = self.unknown(unit=unit)
        self.point[added.id] = np.zeros(())
        return added.term

    def minimize(self, cost):
        self.costs.append(cost)
        self.lagrangian.append(cost.at)

    def require(self, rule, term, multiplier):
        """Add a rule that puts ⟨multiplier, term⟩ into the Lagrangian."""
        self.rules.append(rule)
        self.lagrangian.append(lambda point: inner(multiplier, term.at(point)))

    def gradient(self, unknown):
        """Return the Lagrangian's gradient at x*, in the variable's own unit."""

        def slope(direction):
            def along(step):
                moved = self.point[unknown.id] + step * unknown.unit * direction
                point = self.point | {unknown.id: moved}
                return np.real(sum(each(point) for each in self.lagrangian))

            return derivative(along)

        return np.tensordot([slope(each) for each in unknown.basis], unknown.basis, 1)

    def _confine(self, unknown):
        rng, unit, best = self.rng, unknown.unit, self.point[unknown.id]
        way = pick(rng, "box", "ball", "proximal")
        if way == "proximal":
            self.costs.append(0.3 * squared_norm((unknown.term - best) / unit))
        elif way == "ball":
            radius = unit * (np.linalg.norm(best / unit) + 1)
            self.rules.append(at_most(squared_norm(unknown.term), radius**2, unit**2))
        else:
            radius = np.max(np.abs(best)) + unit
            self.rules.append(at_most(named("abs", unknown.term), radius, unit))

    def case(self, least_gradient=0.0):
        gradients = [self.gradient(each) for each in self.unknowns]
        if max(np.linalg.norm(each) for each in gradients) < least_gradient:
            raise Redraw
        size = 1 + sum(abs(each(self.point)) for each in self.lagrangian)
        for unknown, gradient in zip(self.unknowns, gradients, strict=True):
            linear = (np.conj(-gradient) / unknown.unit * unknown.term).sum()
            self.costs.append(linear.real if np.iscomplexobj(gradient) else linear)
            size += np.sum(np.abs(gradient * self.point[unknown.id])) / unknown.unit
            self._confine(unknown)
        unit, maximizes = draws.any_unit(self.rng), chance(self.rng, 0.3)
        objective = (-unit if maximizes else unit) * sum(self.costs[1:], self.costs[0])
        optimum = float(np.real(self.value(objective)))
        return Case(objective, self.rules, optimum, unit * size, maximizes, self.point)


def complementary(rng, order, is_complex):
    """Return two positive semidefinite matrices whose product is 0 and whose sum is definite."""
    basis, levels = draws.unitary(rng, order, is_complex), rng.uniform(0.5, 1.5, order)
    is_first = np.arange(order) < rng.integers(1, order)
    return [basis * (levels * part) @ adjoint(basis) for part in (is_first, ~is_first)]
