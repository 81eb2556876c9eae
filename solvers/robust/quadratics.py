"""A part of a worst case, and its set, as quadratic forms in the same coordinates."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.blocks import hermitian_part
from robustcheck.solvers.linalg import cholesky, triangular_inverse
from robustcheck.solvers.robust.coordinates import Coordinates
from robustcheck.solvers.robust.parts import Part

from robustcheck.base.arrays import AnyArray, RealArray

# With more linear conditions than this, only the two limits of each entry are multiplied.
_MAX_MULTIPLIED = 24


class Ellipsoid(NamedTuple):
    """The points centre + axes @ u, for ‖u‖ ≤ 1."""

    centre: AnyArray
    axes: AnyArray


class QuadraticSet:
    """The part's set as ξᴴQξ ≥ 0 for each of `inequalities`, and ξᴴQξ = 0 for each of `equations`.

    Args:
        quadratic: The function that will be maximised, or one with the same monomials.
    """

    def __init__(self, part: Part, quadratic: Affine) -> None:
        self._part, self._monomials = part, part.errors.reader.monomials
        conditions, symbols = part.conditions, part.symbols
        inequalities, equations = conditions.quadratic, conditions.equations
        if conditions.linear.size:
            inequalities = end_to_end([inequalities, conditions.linear, self._products_of_limits()])
        if equations.size:
            equations = end_to_end([equations, self._products_with_symbols(equations)])
        elif self._is_diagonal(inequalities):
            symbols, inequalities = self._without_unused_symbols(quadratic, inequalities)
        self.symbols = symbols
        self.coordinates = Coordinates(
            self._monomials, symbols, [quadratic, inequalities, equations]
        )
        self.inequalities = self.coordinates.matrices(inequalities)
        self.equations = self.coordinates.matrices(equations) if equations.size else equations

    def _products_of_limits(self) -> Affine:
        """The product of two linear inequalities is a quadratic one."""
        linear = self._part.conditions.linear
        first, second = np.triu_indices(linear.size, 1)
        if linear.size > _MAX_MULTIPLIED:
            slopes = linear.terms(linear.columns > 0)
            key = np.bincount(slopes.rows, np.sqrt(slopes.columns))  # the same for the same symbols
            first, second = (each[key[first] == key[second]] for each in (first, second))
        return self._monomials.product(linear.take(first), linear.take(second))

    def _products_with_symbols(self, equations: Affine) -> Affine:
        monomials = self._monomials
        symbols = monomials.of_symbols(self._part.symbols)
        factors = end_to_end([monomials.real(symbols), monomials.imag(symbols)])
        first, second = np.indices((equations.size, factors.size)).reshape(2, -1)
        products = monomials.product(equations.take(first), factors.take(second)).merged()
        return products.take(np.unique(products.rows))

    def _is_diagonal(self, inequalities: Affine) -> bool:
        """Whether each is a constant less squared moduli, so that an unused symbol may be 0."""
        terms = inequalities.terms(inequalities.columns > 0)
        first, second = self._monomials.factors_of(terms)[:, :2].T
        return bool(((self._monomials.conjugates[first] == second) & (terms.values.real < 0)).all())

    def _without_unused_symbols(self, quadratic: Affine, rows: Affine) -> tuple[AnyArray, Affine]:
        factors, conjugates = self._monomials.factors, self._monomials.conjugates
        is_used = np.zeros(len(conjugates), bool)
        is_used[factors[quadratic.columns, :2]] = is_used[0] = True
        is_used |= is_used[conjugates]
        symbols = self._part.symbols
        if is_used[symbols].all():
            return symbols, rows
        rows = rows.terms(is_used[factors[rows.columns, 0]])
        return symbols[is_used[symbols]], rows.take(np.unique(rows.rows[rows.columns > 0]))

    @cached_property
    def numeric_inequalities(self) -> AnyArray:
        return self.hermitian(self.inequalities.at(np.zeros(0)))

    @cached_property
    def units(self) -> RealArray:
        """A power of two for each coordinate, near the most that one inequality allows it."""
        matrices = self.numeric_inequalities
        curvatures = -matrices.diagonal(0, 1, 2).real[:, :-1]
        sizes = (
            np.sqrt(np.abs(matrices[:, -1, -1:]) / curvatures)
            + np.abs(matrices[:, -1, :-1]) / curvatures
        )
        least = np.where(sizes > 0, sizes, np.inf).min(axis=0, initial=np.inf)
        return np.append(np.ldexp(1.0, np.frexp(np.where(least < np.inf, least, 1))[1]), 1)

    def hermitian(self, matrices: AnyArray) -> AnyArray:
        return hermitian_part(matrices if self.coordinates.is_complex else matrices.real)

    @property
    def _is_all_of_the_set(self) -> bool:
        return not (self._part.conditions.inexact.size or self._part.conditions.linear.size)

    @cached_property
    def ellipsoid(self) -> Ellipsoid | None:
        """The set, if it is one with an inside."""
        if not self._is_all_of_the_set or self.inequalities.shape[0] != 1:
            return None
        matrix = self.numeric_inequalities[0]
        if (factor := cholesky(-matrix[:-1, :-1])) is None:
            return None
        inverse = triangular_inverse(factor)
        shift = inverse @ matrix[:-1, -1]
        square = (matrix[-1, -1] + np.vdot(shift, shift)).real
        axes = inverse.conj().T
        return Ellipsoid(axes @ shift, axes * square**0.5) if square > 0 else None

    @property
    def has_exact_s_procedure(self) -> bool:
        """That is so for one inequality, or two in complex errors, that some point meets strictly.

        See I. Pólik and T. Terlaky, "A survey of the S-lemma", SIAM Review 49(3), 2007, and A. Beck
        and Y. C. Eldar, SIAM J. Optim. 17(3), 2006.
        """
        if (
            not self._is_all_of_the_set
            or self.inequalities.shape[0] > 1 + self.coordinates.is_complex
        ):
            return False
        return bool((self.numeric_inequalities[:, -1, -1].real > 0).all() or self.ellipsoid)


def quadratic_set(part: Part, quadratic: Affine) -> QuadraticSet:
    """Only the errors in the quadratic's monomials matter, so most parts on a set share one."""
    first, second = part.errors.reader.monomials.factors_of(quadratic).T[:2]
    pairs = np.sort((first << 32) + second)
    key = QuadraticSet, part.symbols.tobytes(), pairs[np.diff(pairs, prepend=-1) > 0].tobytes()
    return part.errors.kept(key, lambda: QuadraticSet(part, quadratic))
