"""The least subspace that the central path stays in, where the data have a symmetry.

In a downlink with K users and N antennas, nothing tells apart the directions that are orthogonal to
all channels. So on the central path each block is a multiple of the identity there, and order K + 1
is enough. The same holds for the LMIs of the S-lemma, and for a Schur complement with an identity.

In general the path stays in any subspace that holds the data, and that is closed under squaring and
under CCᵀ. Those operations, repeated on random combinations, give random members of the least one.
See F. Permenter and P. Parrilo, "Dimension reduction for semidefinite programs via Jordan
algebras", Math. Program. 181, 2020.

Each array here has one vector of the cones in each of its rows.
"""

from typing import Any

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.base import Cone
from robustcheck.solvers.conic.interior_point.cones.product import Product
from robustcheck.solvers.conic.interior_point.cones.semidefinite import Semidefinite
from robustcheck.solvers.conic.interior_point.problem import Problem
from robustcheck.solvers.conic.interior_point.repeated_blocks import RepeatedBlocks, repeated_blocks

from robustcheck.base.arrays import AnyArray, RealArray

# A subspace is of use if it leaves at most this share of the rows.
_MAX_SHARE_OF_ROWS = 0.6
# The most doubles in the dense coefficients: 160 MB.
_MAX_DOUBLES = 2 * 10**7
# Each round carries the data from a block to those that share an unknown with it.
_ROUNDS = 3
# A block is magnified by at most this factor once its trace is removed, since rounding is too.
_MOST_MAGNIFIED = 100
# The subspace is closed if CCᵀ leaves it by no more than this share.
_CLOSED = 1e-10


class Subspace:
    """The map from the rows of a problem to those of smaller blocks. Other cones stay whole.

    Attributes:
        cones: The smaller ones.
        scales: The units of y in which CCᵀ maps the subspace into itself.
    """

    def __init__(self, cones: Product, members: RealArray, scales: RealArray) -> None:
        """Take two random members."""
        self._size, self.scales, parts = cones.size, scales, list[Cone]()
        self._pieces: list[tuple[AnyArray, RepeatedBlocks | None]] = []
        for cone, rows in cones.parts:
            numbers = np.arange(rows.start, rows.stop)
            if not isinstance(cone, Semidefinite):
                parts.append(cone)
                self._pieces.append((numbers, None))
                continue
            for blocks in repeated_blocks(cone.packing, *members[:, rows]):
                parts.append(blocks.cone)
                self._pieces.append((numbers.reshape(cone.count, -1)[blocks.numbers], blocks))
        self.cones = Product(parts)
        self._entries_of_map = sum(
            rows.size * blocks.cone.packing.size for rows, blocks in self._pieces if blocks
        )

    def reduced(self, vectors: RealArray) -> RealArray:
        pieces = []
        for rows, blocks in self._pieces:
            piece = vectors.take(rows, axis=1)
            if blocks:
                piece = blocks.reduced(piece.swapaxes(0, 1)).swapaxes(0, 1)
            pieces.append(piece.reshape(len(vectors), -1))
        return np.hstack(pieces)

    def lifted(self, vectors: RealArray) -> RealArray:
        whole = np.empty((len(vectors), self._size))
        for (rows, blocks), (_, own) in zip(self._pieces, self.cones.parts, strict=True):
            piece = vectors[:, own]
            if blocks:
                by_block = piece.reshape(len(vectors), len(rows), -1).swapaxes(0, 1)
                piece = blocks.lifted(by_block).swapaxes(0, 1)
            whole[:, rows] = piece
        return whole

    def reduced_columns(self, matrix: Any) -> RealArray:
        """Reduce each column of a CSR matrix. A wide one is multiplied by the map's own matrix."""
        if matrix.shape[1] * self._size <= self._entries_of_map:
            return self.reduced(matrix.T.toarray(order="C")).T
        pieces = []
        for rows, blocks in self._pieces:
            if not blocks:
                pieces.append(matrix[rows].toarray())
                continue
            size = blocks.cone.packing.size
            maps = blocks.lifted(np.broadcast_to(np.eye(size), (len(rows), size, size)))
            for own_map, own in zip(maps, rows, strict=True):
                pieces.append(own_map @ matrix[own[0] : own[-1] + 1])
        return np.vstack(pieces)

    @property
    def is_worth_using(self) -> bool:
        width = len(self.scales)
        doubles = max(width * self.cones.size, 4 * min(width * self._size, self._entries_of_map))
        return self.cones.size <= _MAX_SHARE_OF_ROWS * self._size and doubles <= _MAX_DOUBLES


def least_subspace(problem: Problem) -> Subspace | None:
    """Return None unless it is far smaller than the whole, and has the form of `RepeatedBlocks`."""
    sampler = _Sampler(problem)
    subspace = Subspace(problem.cones, sampler.members(), sampler.scales)
    return subspace if subspace.is_worth_using and sampler.stays_in(subspace) else None


class _Sampler:
    """Draws random members of the least subspace."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._rng = problem, np.random.default_rng(0)
        self._blocks = [
            (cone, rows) for cone, rows in problem.cones.parts if isinstance(cone, Semidefinite)
        ]
        self._transpose, self.scales = problem.matrix.T, self._scales_of_unknowns()
        self._offsets = self._normalised(problem.offsets[None].copy())
        data = np.vstack([problem.costs, problem.equations]) * self.scales
        data = data[data.any(axis=1)]
        self._costs_and_equations = data / np.linalg.norm(data, axis=1, keepdims=True)

    def members(self) -> RealArray:
        vectors = self._mixed(self._offsets)
        for _ in range(_ROUNDS):
            vectors = self._mixed(self._image(vectors) + self._squares(vectors), self._offsets)
        return vectors

    def stays_in(self, subspace: Subspace) -> bool:
        inside = subspace.lifted(self._rng.normal(size=(1, subspace.cones.size)))
        vectors = np.vstack([self._image(inside), self._offsets])
        return bool(np.abs(vectors - subspace.lifted(subspace.reduced(vectors))).max() <= _CLOSED)

    def _image(self, vectors: RealArray) -> RealArray:
        """Return CCᵀ times each, plus C times a random combination of c and the rows of E."""
        images, data = np.empty_like(vectors), self._costs_and_equations
        for image, vector in zip(images, vectors, strict=True):
            y = self.scales * (self._transpose @ vector)
            y += self._rng.normal(size=len(data)) @ data * (np.linalg.norm(y) or 1)
            image[:] = self._problem.matrix @ (self.scales * y)
        return self._normalised(images)

    def _squares(self, vectors: RealArray) -> RealArray:
        """Return X + X² for each block X."""
        squares = vectors.copy()
        for cone, rows in self._blocks:
            matrices = cone.packing.unpacked(vectors[:, rows])
            squares[:, rows] += cone.packing.packed(matrices @ matrices).reshape(len(vectors), -1)
        return squares

    def _mixed(self, *vectors: RealArray) -> RealArray:
        """Return two random combinations. The cones that stay whole get any values."""
        stacked = np.vstack(vectors)
        mixed = self._rng.normal(size=(2, len(stacked))) @ stacked
        for cone, rows in self._problem.cones.parts:
            if not isinstance(cone, Semidefinite):
                mixed[:, rows] = self._rng.normal(size=(2, cone.size))
        return self._normalised(mixed, without_trace=True)

    def _normalised(self, vectors: RealArray, *, without_trace: bool = False) -> RealArray:
        """Scale each block, in place. Its trace would outgrow the rest, and says nothing new."""
        for cone, rows in self._blocks:
            blocks = vectors[:, rows].reshape(len(vectors), cone.count, -1)
            least = np.finfo(float).tiny
            if without_trace:
                diagonals = blocks[..., : cone.packing.order]
                means = diagonals.mean(axis=2, keepdims=True)
                diagonals -= means
                least += np.abs(means) / _MOST_MAGNIFIED
            blocks /= np.linalg.norm(blocks, axis=2, keepdims=True) + least
        return vectors

    def _scales_of_unknowns(self) -> RealArray:
        """An unknown that stands alone in a row of a block gets the unit of that row.

        The unknowns of a matrix variable are then orthonormal coordinates. They should all be taken
        from one block, so a block with more such rows overrides one with fewer.
        """
        matrix = self._problem.matrix
        is_alone, scales = np.diff(matrix.indptr) == 1, np.ones(matrix.shape[1])
        rows_by_block = [
            numbers[is_alone[numbers]]
            for cone, rows in self._blocks
            for numbers in np.arange(rows.start, rows.stop).reshape(cone.count, -1)
        ]
        for rows in sorted(rows_by_block, key=len):
            entries = matrix.indptr[rows]
            scales[matrix.indices[entries]] = 1 / np.abs(matrix.data[entries])
        return scales
