"""Hermitian matrices as real vectors, such that the dot product of two is tr(AB)."""

from functools import lru_cache

import numpy as np

from robustcheck.base.arrays import AnyArray, RealArray


class Packing:
    """The diagonal comes first, then the real parts above it, then any imaginary parts.

    Attributes:
        rows, columns, is_imaginary: The entry that each coordinate is a part of.
        weights: Coordinate k stands for the matrix w·e_row·e_columnᴴ plus its adjoint, where w is
            weights[k], times j if the coordinate is imaginary.
    """

    def __init__(self, order: int, is_complex: bool) -> None:
        self.order, self.is_complex = order, is_complex
        self.dtype: type = complex if is_complex else float
        parts = 2 if is_complex else 1
        diagonal, (rows, columns) = np.arange(order), np.triu_indices(order, 1)
        self.rows = np.concatenate([diagonal, *[rows] * parts])
        self.columns = np.concatenate([diagonal, *[columns] * parts])
        self.size = len(self.rows)
        coordinates = np.arange(self.size)
        self.is_imaginary = coordinates >= order + len(rows)
        self.weights = np.where(coordinates < order, 0.5, 0.5**0.5)
        self._lengths = np.where(coordinates < order, 1, 2**0.5)

        # Places count the doubles of a matrix in memory, where a complex entry has two.
        self._places = (self.rows * order + self.columns) * parts + self.is_imaginary
        mirrored = (self.columns * order + self.rows) * parts + self.is_imaginary
        self._sources, self._factors = np.zeros(parts * order**2, int), np.zeros(parts * order**2)
        self._sources[self._places] = self._sources[mirrored] = coordinates
        self._factors[mirrored] = np.where(self.is_imaginary, -1, 1) / self._lengths
        self._factors[self._places] = 1 / self._lengths

    def unpacked(self, vectors: RealArray) -> AnyArray:
        """Return a stack of matrices, from their vectors end to end."""
        doubles = vectors.reshape(-1, self.size).take(self._sources, axis=1)
        doubles *= self._factors
        return doubles.view(self.dtype).reshape(-1, self.order, self.order)

    def packed(self, matrices: AnyArray) -> RealArray:
        """Return a row for each matrix of a stack. Only the upper triangles are read."""
        vectors = matrices.reshape(-1, self.order**2).view(float).take(self._places, axis=1)
        vectors *= self._lengths
        return np.asarray(vectors)


@lru_cache(maxsize=32)
def packing_of(order: int, is_complex: bool) -> Packing:
    return Packing(order, is_complex)


def adjoint(matrices: AnyArray) -> AnyArray:
    return matrices.conj().swapaxes(-1, -2)
