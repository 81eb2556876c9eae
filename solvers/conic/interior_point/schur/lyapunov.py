"""Real matrix inequalities in UᵀXV + VᵀXU, for a symmetric variable X.

Those of control have this form: AᵀX + XA, the bounded real lemma, and AᵀXA − X with U = A + I and
V = (A − I)/2. With the rows u_i and v_i, the unknown X_ij has the matrix u_i·v_jᵀ + u_j·v_iᵀ plus
its transpose. So the Schur complement is a sum of Kronecker products of UWUᵀ, UWVᵀ and VWVᵀ, and
costs O(n⁴) where dense matrices cost O(n⁶). See L. Vandenberghe and others, "Interior-point
algorithms for semidefinite programming problems derived from the KYP lemma", in Positive
Polynomials in Control, 2005.

U and V are read from the matrices of the X_ii, which have rank 2, and tested as in `terms`.
"""

from typing import NamedTuple

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.packing import Packing
from robustcheck.solvers.conic.interior_point.cones.vectors import Columns
from robustcheck.solvers.conic.interior_point.schur.terms import (
    Entries,
    images_of,
    terms_of_entries,
)

from robustcheck.base.arrays import AnyArray, RealArray

# Four to find the range of a matrix of rank 4, and two so that it is found accurately.
_PROBES = 6
# An eigenvalue of the images' Gram matrix below this share of the largest counts as 0.
_NULL = 1e-12
# A matrix has this form if their products with the probes agree to this share.
_AGREEMENT = 1e-12
# Rows of the Schur complement are formed in groups of about this many doubles, which fit the cache.
_GROUP_DOUBLES = 2**16


class Grid(NamedTuple):
    """Matrix `matrices[k]` is weights[k] times that of the unknown X_ij, with (i, j) = pairs[k].

    Attributes:
        vectors: u_i and v_i, by i.
    """

    vectors: RealArray
    matrices: AnyArray
    pairs: AnyArray
    weights: RealArray


def lyapunov_grid(packing: Packing, entries: Entries, count: int) -> Grid | None:
    """Return those of `count` real matrices that belong to one such variable, if any do."""
    probes = np.random.default_rng(0).normal(size=(packing.order, _PROBES))
    images = images_of(terms_of_entries(packing, entries), count, probes)
    levels, directions = np.linalg.eigh(images.mT @ images)
    ranks = (levels > _NULL * levels[:, -1:]).sum(axis=1)
    diagonal, vectors = _indefinite(np.flatnonzero(ranks == 2), images, probes)
    others = np.flatnonzero(ranks == 4)
    if not 2 <= len(diagonal) <= 2 * len(others):
        return None

    # The range of the matrix of X_ij holds all four of u_i, v_i, u_j and v_j.
    ranges = images[others] @ (directions[others, :, -4:] / np.sqrt(levels[others, None, -4:]))
    projections = vectors.reshape(-1, packing.order) @ ranges
    shares = (projections**2).reshape(len(others), len(vectors), -1).sum(axis=2)
    pairs = np.argpartition(shares, -2, axis=1)[:, -2:]
    _match_to_one(vectors, pairs, images[others], probes)

    matrices = np.append(others, diagonal)
    pairs = np.vstack([pairs, np.arange(len(diagonal)).repeat(2).reshape(-1, 2)])
    four = vectors[pairs].reshape(len(pairs), 4, -1)  # reversed, each meets its partner
    expected, found = four.mT @ (four[:, ::-1] @ probes), images[matrices]
    weights = (expected * found).sum(axis=(1, 2)) / (expected**2).sum(axis=(1, 2))
    errors = np.abs(found - weights[:, None, None] * expected).max(axis=(1, 2))
    agrees = errors <= _AGREEMENT * np.abs(found).max(axis=(1, 2))
    # An index that has only its own diagonal belongs to another variable, such as Y in BY + YᵀBᵀ.
    is_used = (
        np.bincount(pairs[: len(others)][agrees[: len(others)]].ravel(), minlength=len(vectors)) > 0
    )
    kept = np.flatnonzero(agrees & is_used[pairs[:, 0]])
    kept = kept[matrices[kept].argsort()]
    numbers = np.cumsum(is_used) - 1
    grid = Grid(vectors[is_used], matrices[kept], numbers[pairs[kept]], weights[kept])
    return grid if len(kept) else None


def _cores(bases: RealArray, images: RealArray, probes: RealArray) -> RealArray:
    """Return each M for which basisᵀ·M·basis has these products with the probes."""
    return np.asarray(np.linalg.pinv(bases.mT) @ images @ np.linalg.pinv(bases @ probes))


def _indefinite(
    matrices: AnyArray, images: RealArray, probes: RealArray
) -> tuple[AnyArray, RealArray]:
    """Return those of rank 2 that are xxᵀ − yyᵀ, and for each x + y and x − y, of length 1."""
    bases = np.linalg.svd(images[matrices], full_matrices=False).U[:, :, :2].mT
    values, directions = np.linalg.eigh(_cores(bases, images[matrices], probes))
    roots = (directions * np.sqrt(np.abs(values))[:, None]).mT @ bases
    is_indefinite = values[:, 0] * values[:, 1] < 0
    vectors = np.array([[1.0, 1], [-1, 1]]) @ roots[is_indefinite]
    return matrices[is_indefinite], vectors / np.linalg.norm(vectors, axis=2, keepdims=True)


def _match_to_one(
    vectors: RealArray, pairs: AnyArray, images: RealArray, probes: RealArray
) -> None:
    """X_jj leaves open which vector is u_j, and its length. The X_ij of one i settle both."""
    i = np.bincount(pairs.ravel()).argmax()
    with_i = np.flatnonzero((pairs == i).any(axis=1))
    j = pairs[with_i].sum(axis=1) - i
    four = np.concatenate([np.broadcast_to(vectors[i], vectors[j].shape), vectors[j]], axis=1)
    crossed = _cores(four, images[with_i], probes)[:, :2, 2:]
    vectors[j] = (crossed @ vectors[j])[
        :, ::-1
    ]  # the partner of v_i is u_j, and that of u_i is v_j


class LyapunovBlock:
    """The part of one block's Schur complement that belongs to a grid, whose unknowns these are."""

    def __init__(self, number: int, grid: Grid, columns: AnyArray) -> None:
        self._number, self._grid, self._columns = number, grid, Columns(columns, exactly=True)
        self._places = grid.pairs @ (len(grid.vectors), 1)

    def add(self, factors: AnyArray, schur: RealArray) -> None:
        vectors, _, pairs, weights = self._grid
        order, width = len(vectors), len(pairs)
        images = vectors.reshape(2 * order, -1) @ factors[self._number].T
        # For each u_i and v_i, its products under W with all u, and then with all v.
        products = (images @ images.T).reshape(order, 2, order, 2).swapaxes(2, 3).copy()
        block, step = np.empty((width, width)), max(_GROUP_DOUBLES // order**2, 1)
        for start in range(0, width, step):
            rows = slice(start, start + step)
            eight = products[pairs[rows]].reshape(-1, 8, order)  # reversed, each meets its partner
            whole = eight.mT @ (eight[:, ::-1] * (2 * weights[rows, None, None]))
            np.multiply(
                whole.reshape(len(whole), -1).take(self._places, axis=1), weights, block[rows]
            )
        self._columns.add(block, schur)
