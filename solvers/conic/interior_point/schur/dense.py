"""The Schur complement as the Gram matrix of the scaled coefficients R A_j Rᴴ."""

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.packing import Packing, adjoint
from robustcheck.solvers.conic.interior_point.cones.vectors import Columns

from robustcheck.base.arrays import AnyArray, RealArray

# From this many columns on, adding each block by slices beats one scatter for all blocks.
_WIDE = 40
# Blocks are padded with zeros to the same unknowns, if that widens them by at most this factor.
_MOST_PADDING = 1.4


def congruent(factors: AnyArray, matrices: AnyArray) -> AnyArray:
    """Return each R A Rᴴ. `factors` has one R for each of the stacks in `matrices`."""
    count, width, order, _ = matrices.shape
    halves = matrices.reshape(count, width * order, order) @ adjoint(factors)
    return np.asarray(factors[:, None] @ halves.reshape(count, width, order, -1))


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
        self._shared: Columns | None = Columns(np.unique(columns))
        if len(self._shared.numbers) > _MOST_PADDING * columns.shape[1]:
            self._shared = None
        else:
            padded = np.zeros((len(blocks), len(self._shared.numbers), packing.size))
            places = self._shared.numbers.searchsorted(columns)
            padded[np.arange(len(blocks))[:, None], places] = coefficients
            coefficients = padded
        self._matrices = packing.unpacked(coefficients).reshape(
            len(blocks), -1, packing.order, packing.order
        )

    def add(self, factors: AnyArray, schur: RealArray) -> None:
        columns = self._columns
        scaled = self._packing.packed(congruent(factors[self._blocks], self._matrices))
        scaled = scaled.reshape(len(columns), -1, self._packing.size)
        if self._shared:
            side_by_side = np.hstack(tuple(scaled))
            self._shared.add(side_by_side @ side_by_side.T, schur)
        elif columns.shape[1] < _WIDE:
            np.add.at(schur, (columns[:, :, None], columns[:, None, :]), scaled @ scaled.mT)
        else:
            for own, block in zip(columns, scaled, strict=True):
                Columns(own, exactly=True).add(block @ block.T, schur)
