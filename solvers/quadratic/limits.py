"""The constraints on single entries of z, onto which any point is simply projected."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from robustcheck.solvers.canonicalize.lifting import Lifted
from robustcheck.solvers.presolve.single_entries import coefficients, sole_entries

from robustcheck.base.arrays import AnyArray, RealArray, phase

# A modulus stays this share inside its limits, so that the proof can tell.
_ROOM = 1e-12


@dataclass(frozen=True, eq=False)
class Limits:
    """Each entry has a range for its modulus, or a few real values.

    Attributes:
        levels: The values of each entry that has only a few. The constant 1 is one such.
        exact: The rows that levels, fixed moduli or the other rows settle.
        ranged: Those, and the rows that ranges settle.
    """

    low: RealArray
    high: RealArray
    levels: dict[int, RealArray]
    exact: AnyArray
    ranged: AnyArray

    @cached_property
    def is_discrete(self) -> AnyArray:
        return np.isin(np.arange(len(self.low)), list(self.levels))

    @cached_property
    def is_pinned(self) -> AnyArray:
        return np.asarray(self.is_discrete | (self.low == self.high))

    @cached_property
    def table(self) -> RealArray:
        """A row of levels for each discrete entry, in order, with the last repeated to fill it."""
        width = max(map(len, self.levels.values()), default=1)
        rows = [np.resize(self.levels[entry], width) for entry in sorted(self.levels)]
        return np.reshape(rows, (-1, width))

    def projected(self, samples: AnyArray) -> AnyArray:
        """Project each column."""
        moduli = np.abs(samples)
        wanted = np.clip(moduli, self.low[:, None], self.high[:, None])
        if moduli.min() > 1e-150:
            result = samples * (wanted / moduli)
        else:
            result = (
                phase(samples) * wanted
                if np.iscomplexobj(samples)
                else np.copysign(wanted, samples)
            )
        if self.levels:
            distances = np.abs(samples[self.is_discrete][:, None] - self.table[..., None])
            result[self.is_discrete] = np.take_along_axis(self.table, distances.argmin(axis=1), 1)
        return np.asarray(result)


def limits_of(lifted: Lifted) -> Limits:
    program = lifted.program
    rows, n, number = program.system, program.system.order, np.arange(program.system.count)
    is_plain = (
        (number > 0) & (number <= program.zero + program.nonnegative) & ~rows.linear.any(axis=1)
    )
    is_equation = number <= program.zero
    low, high = np.zeros(n), np.full(n, np.inf)

    is_alone = (is_plain & (np.bincount(rows.rows, minlength=rows.count) == 1))[rows.rows]
    is_alone &= (rows.left == rows.right) & (rows.left < n)
    owner, entry, weight = rows.rows[is_alone], rows.left[is_alone], rows.weights[is_alone].real
    radius = np.sqrt(np.maximum(-rows.offsets[owner] / weight, 0))
    np.maximum.at(low, entry[weight > 0], radius[weight > 0] * (1 + _ROOM))
    np.minimum.at(high, entry[weight < 0], radius[weight < 0] * (1 - _ROOM))
    fixed = is_equation[owner]
    low[entry[fixed]] = high[entry[fixed]] = radius[fixed]
    exact, ranged = np.isin(number, owner[fixed]), np.isin(number, owner)

    levels = {0: np.ones(1)} if lifted.has_one else {}
    if not rows.is_complex:
        levels = {
            int(j): np.array([r, -r]) for j, r in zip(entry[fixed], radius[fixed], strict=True)
        } | levels
        if lifted.has_one:
            entries, polynomials = np.where(is_plain, sole_entries(rows), -1), coefficients(rows)
            levels |= _roots(entries[is_equation], polynomials[is_equation]) | lifted.levels
            for j in levels.keys() - {0}:
                levels[j] = _allowed(
                    levels[j], polynomials[entries == j], is_equation[entries == j]
                )
            exact |= np.isin(entries, list(levels))
    exact |= lifted.implied
    return Limits(low, high, levels, exact, exact | ranged)


def _roots(entries: AnyArray, polynomials: RealArray) -> dict[int, RealArray]:
    """Return the roots of each equation in one entry. Those that are round numbers come out so."""
    levels = {}
    for entry, (a, b, c) in zip(entries.tolist(), polynomials, strict=True):
        if entry > 0 and (a or b) and (discriminant := b * b - 4 * a * c) >= 0:
            roots = (-b + np.array([1, -1]) * np.sqrt(discriminant)) / (2 * a) if a else [-c / b]
            levels[entry] = np.array(roots) + 0.0
    return levels


def _allowed(values: RealArray, polynomials: RealArray, is_equation: AnyArray) -> RealArray:
    """Return the levels that an entry's other constraints leave, or all if they leave none."""
    terms = polynomials[..., None] * values ** np.array([[2], [1], [0]])
    sums, room = terms.sum(axis=1), 1e-9 * np.abs(terms).sum(axis=1)
    fits = np.all((sums >= -room) & ((sums <= room) | ~is_equation[:, None]), axis=0)
    return values[fits] if fits.any() else values
