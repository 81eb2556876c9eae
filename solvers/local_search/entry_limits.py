"""The limits on single entries, such as bounds, fixed moduli and levels, however they are written.

A constraint is read if it is a polynomial of degree at most 2 in one *part* of some entries of one
variable: their real part, their imaginary part, or the modulus of either or of the whole entry.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize import variables
from robustcheck.solvers.canonicalize.linear import MOVES, sources
from robustcheck.solvers.canonicalize.trees import exponent, is_constant, name_of
from robustcheck.solvers.guards.values import Values

from robustcheck.base.arrays import AnyArray, RealArray

REAL, IMAGINARY, WHOLE = range(3)


@dataclass
class EntryLimits:
    """Those of one variable, flattened by rows.

    Attributes:
        low, high: A row for each of REAL, IMAGINARY and WHOLE. The last limits the modulus.
        levels: The few values of a part of an entry, by that part and that entry.
        definite_sign: 1 or −1 if the variable is semidefinite.
    """

    low: RealArray
    high: RealArray
    is_integer: AnyArray
    definite_sign: int
    levels: dict[tuple[int, int], AnyArray] = field(default_factory=dict)

    @classmethod
    def declared(cls, variable: Any) -> "EntryLimits":
        """Return those of the variable's attributes."""
        is_boolean, is_integer = (_marked(variable, each) for each in ("boolean", "integer"))
        low, high = np.full((3, variable.size), -np.inf), np.full((3, variable.size), np.inf)
        limits = cls(low, high, is_boolean | is_integer, variables.definite_sign(variable))
        limits.narrow(WHOLE, slice(None), 0, np.inf)
        limits.narrow(REAL, np.flatnonzero(is_boolean), 0, 1)
        for sign, limit in variables.limits(variable):
            ends = (limit.ravel(), np.inf) if sign > 0 else (-np.inf, limit.ravel())
            limits.narrow(REAL, slice(None), *ends)
        if variable.attributes["imag"]:
            limits.narrow(REAL, slice(None), 0, 0)
        if (mask := variables.pattern(variable)) is not None:
            for part in (REAL, IMAGINARY):
                limits.narrow(part, np.flatnonzero(~mask), 0, 0)
        return limits

    def narrow(self, part: int, entries: Any, low: Any, high: Any) -> None:
        np.maximum.at(self.low[part], entries, low)
        np.minimum.at(self.high[part], entries, high)

    def keep_to(self, part: int, entry: int, levels: AnyArray) -> None:
        before = self.levels.get((part, entry), levels)
        common = np.intersect1d(before, levels)
        self.levels[part, entry] = common if len(common) else np.unique(levels)

    def has_any(self, *parts: int) -> AnyArray:
        """Mark the entries that are limited in one of these parts."""
        least = np.array([[-np.inf], [-np.inf], [0]])
        is_limited = (self.low > least) | (self.high < np.inf)
        is_limited[REAL] |= self.is_integer
        for key in self.levels:
            is_limited[key] = True
        return np.asarray(is_limited[list(parts)].any(axis=0))


def _marked(variable: Any, attribute: str) -> AnyArray:
    mask = np.zeros(variable.shape or (1,), bool)
    if variable.attributes[attribute] is not False:
        mask[tuple(getattr(variable, f"{attribute}_idx"))] = True
    return mask.ravel()


class _Part(NamedTuple):
    variable: Any
    entries: AnyArray
    part: int
    is_modulus: bool = False

    def equals(self, other: "_Part") -> bool:
        is_same = self.variable is other.variable and self[2:] == other[2:]
        return is_same and np.array_equal(self.entries, other.entries)


def _part_of(expression: Any) -> _Part | None:
    if isinstance(expression, cp.Variable):
        entries = np.arange(expression.size).reshape(expression.shape)
        return _Part(expression, entries, WHOLE if expression.is_complex() else REAL)
    name = name_of(expression)
    if len(expression.args) != 1 or not (name in MOVES or name in ("abs", "real", "imag")):
        return None
    if (inner := _part_of(expression.args[0])) is None:
        return None
    if name in MOVES:
        places = sources(expression).astype(int) - 1
        return inner._replace(entries=inner.entries.ravel()[places]) if places.min() >= 0 else None
    if name == "abs":
        return inner._replace(is_modulus=True)
    if inner.part == WHOLE and not inner.is_modulus:
        return inner._replace(part=REAL if name == "real" else IMAGINARY)
    return inner if name == "real" else None


class _NotRead(Exception):
    pass


def _polynomial(expression: Any, parts: list[_Part]) -> AnyArray:
    """Return the coefficients of 1, τ and τ², along a last axis. The parts met are listed."""
    zero = np.zeros(expression.shape)
    if is_constant(expression):
        return np.stack([Values({}, {})(expression), zero, zero], axis=-1)
    if found := _part_of(expression):
        if parts and not found.equals(parts[0]):
            raise _NotRead
        parts.append(found)
        return np.stack([zero, zero + 1, zero], axis=-1)
    name = name_of(expression)
    is_square = name == "Power" and exponent(expression) == 2
    if not (is_square or name in ("AddExpression", "NegExpression", "multiply", "DivExpression")):
        raise _NotRead
    terms = [_polynomial(each, parts) for each in expression.args]
    if name == "AddExpression":
        return np.asarray(sum(terms))
    if name == "NegExpression":
        return -terms[0]
    left, right = np.broadcast_arrays(terms[0], terms[-1])
    if name == "DivExpression":
        if right[..., 1:].any():
            raise _NotRead
        return np.asarray(left / right[..., :1])
    product = np.zeros((*left.shape[:-1], 5), np.result_type(left, right))
    for degree in range(3):
        product[..., degree : degree + 3] += left[..., degree, None] * right
    if product[..., 3:].any():
        raise _NotRead
    return product[..., :3]


def absorb(expression: Any, limits: dict[Any, EntryLimits], *, is_equation: bool) -> bool:
    """Add `expression` = 0, or ≤ 0, to the limits, and return whether they now imply it."""
    parts: list[_Part] = []
    try:
        coefficients = _polynomial(expression, parts)
    except _NotRead:
        return False
    if not parts or coefficients.imag.any() or np.isnan(coefficients).any():
        return False
    variable, entries, part, is_modulus = parts[0]
    entries = np.broadcast_to(entries, coefficients.shape[:-1]).ravel()
    if (part == WHOLE and not is_modulus) or not _can_take(limits[variable], parts[0]):
        return False
    c, b, a = coefficients.real.reshape(-1, 3).T
    if not np.all((a != 0) | (b != 0)):
        return False
    low, high = _roots(a, b, c)
    if np.isnan(low).any() or (is_modulus and (high < 0).any()):
        return False

    if is_equation and part != WHOLE:
        for entry, roots in zip(entries.tolist(), np.column_stack([low, high]), strict=True):
            moduli = roots[roots >= 0]
            limits[variable].keep_to(
                part, entry, np.append(moduli, -moduli) if is_modulus else roots
            )
        return True
    if is_equation:
        if np.any((low >= 0) & (low < high)):  # two circles
            return False
        low = high
    elif (a >= 0).all():
        is_linear = a == 0
        low = np.where(is_linear & (b > 0), -np.inf, low)
        high = np.where(is_linear & (b < 0), np.inf, high)
    else:
        return False
    if is_modulus and part != WHOLE:
        if (low > 0).any():  # two intervals
            return False
        low = -high
    limits[variable].narrow(part, entries, low, high)
    return True


def absorb_levels(expression: Any, levels: AnyArray, limits: dict[Any, EntryLimits]) -> bool:
    """As `absorb`, for an expression whose entries are each one of these levels."""
    if (found := _part_of(expression)) is None or found.is_modulus:
        return False
    if not _can_take(limits[found.variable], found):
        return False
    usable = levels if found.part == WHOLE else levels.real[levels.imag == 0]
    if not len(usable):
        return False
    for entry in found.entries.ravel().tolist():
        limits[found.variable].keep_to(found.part, entry, usable)
    return True


def _can_take(limits: EntryLimits, found: _Part) -> bool:
    """An entry gets Cartesian or polar coordinates, and so only the limits that suit them."""
    if not variables.has_independent_entries(found.variable):
        return False
    others = (REAL, IMAGINARY) if found.part == WHOLE else (WHOLE,)
    return not limits.has_any(*others)[found.entries].any()


@np.errstate(all="ignore")
def _roots(a: RealArray, b: RealArray, c: RealArray) -> tuple[RealArray, RealArray]:
    """Return the lesser and the greater root of aτ² + bτ + c, without cancellation."""
    q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
    first = np.where(a == 0, -c / b, np.where(b == 0, np.sqrt(-c / a), q / a))
    second = np.where(a == 0, first, np.where(b == 0, -first, c / q))
    return np.minimum(first, second) + 0.0, np.maximum(first, second) + 0.0  # turns −0 into 0
