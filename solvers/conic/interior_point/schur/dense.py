"""The Schur complement as the Gram matrix of the scaled coefficients R A_j Rᴴ."""

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.packing import Packing, adjoint
from robustcheck.solvers.conic.interior_point.cones.vectors import Columns

from robustcheck.base.arrays import AnyArray, RealArray

# From this many columns on, adding each block by slices beats one scatter for all blocks.
_WIDE = 40


def congruent(factors: AnyArray, matrices: AnyArray) -> AnyArray:
    """Return each R A Rᴴ. `factors` has one R for each of the stacks in `matrices`."""
    count, width, order, _ = matrices.shape
    halves = matrices.reshape(count, width * order, order) @ adjoint(factors)
    return np.asarray(factors[:, None] @ halves.reshape(matrices.shape))


class DenseBlocks:
    """Blocks that each depend on the same number of unknowns, in one batch.

    Args:
        blocks: Their numbers among the cone's blocks.
        columns: The unknowns of each block, in a row.
        coefficients: The packed A_j, by block and unknown.
    """

    def __init__(
        self, packing: Packing, blocks: AnyArray, columns: AnyArray, coefficients: RealArray
    ) -> None:
        self._packing, self._blocks, self._columns = packing, blocks, columns
        self._matrices = packing.unpacked(coefficients).reshape(*columns.shape, packing.order, -1)
        self._are_alike = bool((columns == columns[0]).all())

    def add(self, factors: AnyArray, schur: RealArray) -> None:
        columns = self._columns
        scaled = self._packing.packed(congruent(factors[self._blocks], self._matrices))
        scaled = scaled.reshape(*columns.shape, -1)
        grams = scaled @ scaled.mT
        if self._are_alike:
            columns, grams = columns[:1], grams.sum(axis=0, keepdims=True)
        if columns.shape[1] < _WIDE:
            np.add.at(schur, (columns[:, :, None], columns[:, None, :]), grams)
            return
        for own, gram in zip(columns, grams, strict=True):
            Columns(own, exactly=True).add(gram, schur)
