"""Polynomials in the errors as matrices, for a vector ξ of coordinates whose last entry is 1."""

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, total
from robustcheck.solvers.robust.polynomials import Monomials

from robustcheck.base.arrays import AnyArray


class Coordinates:
    """They are the complex errors themselves if every quadratic is a Hermitian form in those.

    Otherwise they are real and imaginary parts, and a real part of each result is meant. The
    entries of the results are polynomials in the design.

    Args:
        quadratics: All that will be given to `matrices`.

    Attributes:
        size: The length of ξ.
    """

    def __init__(self, monomials: Monomials, symbols: AnyArray, quadratics: list[Affine]) -> None:
        self._monomials, self._symbols = monomials, symbols
        conjugates = monomials.conjugates
        self._is_conjugate = conjugates < np.arange(len(conjugates))
        is_conjugate, is_real = self._is_conjugate[symbols], conjugates[symbols] == symbols
        pairs = np.vstack([monomials.factors_of(each)[:, :2] for each in quadratics])
        are_conjugate = self._is_conjugate[pairs[pairs[:, 1] > 0]]
        self.is_complex = not (is_real.any() or (are_conjugate.sum(axis=1) != 1).any())
        self._own = symbols[~is_conjugate] if self.is_complex else symbols
        self.size = len(self._own) + 1

        # Each symbol is a sum over one or two coordinates: z = a + jb, and conj(z) = a − jb.
        place = np.full(len(conjugates), self.size - 1)
        place[self._own] = np.arange(len(self._own))
        plain = np.minimum(conjugates, np.arange(len(conjugates)))
        self._parts: list[tuple[AnyArray, AnyArray]] = [(place[plain], np.ones(len(conjugates)))]
        if not (self.is_complex or is_real.all()):
            turns = 1j * np.sign(conjugates - np.arange(len(conjugates)))
            self._parts.append((place[conjugates[plain]], turns))

    def matrices(self, quadratics: Affine) -> Affine:
        """Return for each entry an M, not yet Hermitian, such that it equals ξᴴMξ."""
        first, second = self._monomials.factors_of(quadratics)[:, :2].T
        if self.is_complex:
            is_swapped = ~self._is_conjugate[first] & ((second == 0) | self._is_conjugate[second])
            first, second = np.where(is_swapped, second, first), np.where(is_swapped, first, second)
        shape, design = (*quadratics.shape, self.size, self.size), self._design(quadratics)
        return total(
            [
                quadratics.scaled_terms(of_row[first] * of_column[second]).placed(
                    shape,
                    (quadratics.rows * self.size + row[first]) * self.size + column[second],
                    design,
                )
                for row, of_row in self._parts
                for column, of_column in self._parts
            ]
        )

    def rows(self, affine: Affine) -> Affine:
        """Return an A such that ‖Aξ‖ is the norm of this vector. Its square was given at first."""
        monomials = self._monomials
        if self.is_complex:  # the entries in conjugates are conjugated
            is_conjugate = np.zeros(affine.size, bool)
            is_conjugate[affine.rows[self._is_conjugate[monomials.factors[affine.columns, 0]]]] = (
                True
            )
            is_moved = is_conjugate[affine.rows]
            affine = affine.terms(~is_moved) + monomials.conj(affine.terms(is_moved))
        symbols, design = monomials.factors[affine.columns, 0], self._design(affine)
        return total(
            [
                affine.scaled_terms(factors[symbols]).placed(
                    (affine.size, self.size), affine.rows * self.size + place[symbols], design
                )
                for place, factors in self._parts
            ]
        )

    def _design(self, value: Affine) -> AnyArray:
        return self._monomials.design_factors(value)

    def symbol_values(self, coordinates: AnyArray) -> AnyArray:
        """Return the value of each of the symbols, given ξ without its last entry."""
        symbols, extended = self._symbols, np.append(coordinates, 1)
        values = sum(extended[place[symbols]] * factors[symbols] for place, factors in self._parts)
        return np.where(self._is_conjugate[symbols] & self.is_complex, np.conj(values), values)
