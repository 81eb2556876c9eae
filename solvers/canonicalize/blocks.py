"""A block of rows of a cone program: an affine array, the cone that it lies in, and its origin."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.entry_loops import EntryLoop
from robustcheck.solvers.proof.cones import square, triangle

from robustcheck.base.arrays import AnyArray, RealArray

# In the order of the rows of a cone program.
KINDS = "zero", "nonnegative", "second_order", "rotated", "semidefinite", "exponential", "power"


@dataclass(frozen=True, eq=False)
class Block:
    """`value` lies in cones of one of the KINDS.

    It has any shape for the first two kinds, Hermitian matrices in its last two axes if it is
    semidefinite, and otherwise one row for each cone.

    Attributes:
        origin: The user's constraint, atom or variable that asks for these rows.
        is_domain: Whether they restrict an atom's arguments, and do not define its value.
        is_triangle: Whether it holds only the upper triangle of a Hermitian equation.
        exponents: The α of each power cone, rounded once.
        spread: The first row of a rotated cone is known only up to a factor this close to 1.
    """

    kind: str
    value: Affine
    origin: Any
    is_domain: bool = False
    is_triangle: bool = False
    exponents: RealArray | None = None
    spread: float = 0.0

    @property
    def is_constraint(self) -> bool:
        """Whether it states one of the user's constraints, and so has a multiplier."""
        return isinstance(self.origin, cp.Constraint | EntryLoop)

    @property
    def cone_sizes(self) -> list[int]:
        """The length of each cone, or the order of each real matrix."""
        if self.kind != "semidefinite":
            return [self.value.shape[1]] * self.value.shape[0]
        order = self.value.shape[-1]
        return [2 * order if self.value.is_complex else order] * (self.value.size // order**2)

    def rows(self) -> Affine:
        """Return the real rows. A complex matrix is semidefinite if its real form is."""
        value = self.value
        if self.kind != "semidefinite":
            return end_to_end([value.real, value.imag]) if value.is_complex else value
        if not value.is_complex:
            return value[(..., *triangle(value.shape[-1]))]
        # The upper triangle of [[Re, −Im], [Im, Re]] has no entry of its third block.
        order = value.shape[-1]
        entries, is_imaginary = _real_form(order)
        matrices = np.arange(0, value.size, order**2)[:, None]
        parts = end_to_end([value.real, -value.imag])
        return parts.take(matrices + (entries + is_imaginary * value.size))

    def multiplier(self, z: RealArray) -> AnyArray:
        """Return the array Z for which Re⟨Z, value⟩ equals z · rows()."""
        shape = self.value.shape
        if self.kind == "semidefinite":
            return self._matrix_multiplier(z)
        multiplier: AnyArray = z
        if self.value.is_complex:
            multiplier = z[: self.value.size] + 1j * z[self.value.size :]
        multiplier = multiplier.reshape(shape)
        return hermitian_part(multiplier) if self.is_triangle else multiplier

    def _matrix_multiplier(self, z: RealArray) -> AnyArray:
        stack, n, order = self.value.shape[:-2], self.value.shape[-1], self.cone_sizes[0]
        # An entry of z off the diagonal stands for two.
        matrix: AnyArray = z.reshape(*stack, -1).take(square(order), axis=-1) * (
            0.5 + np.eye(order) / 2
        )
        if not self.value.is_complex:
            return matrix
        real = matrix[..., :n, :n] + matrix[..., n:, n:]
        return np.asarray(real + 1j * (matrix[..., n:, :n] - matrix[..., :n, n:]))


@lru_cache(maxsize=16)
def _real_form(order: int) -> tuple[AnyArray, AnyArray]:
    """For each row of a real form, return its entry of the matrix, and whether it is that's −Im."""
    rows, columns = triangle(2 * order)
    return rows % order * order + columns % order, (rows < order) & (columns >= order)


def hermitian_part(matrix: AnyArray) -> AnyArray:
    return np.asarray((matrix + matrix.conj().swapaxes(-1, -2)) / 2)
