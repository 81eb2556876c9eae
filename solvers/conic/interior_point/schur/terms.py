"""Coefficient matrices as sums of terms w·u_a·u_bᴴ + conj(w)·u_b·u_aᴴ over a list of vectors u.

The list starts with the unit vectors, so an entry of a sparse matrix is a term. A constraint on
tr(hhᴴX) has a matrix of rank 1, which is one term with u = h. In a matrix inequality in UᴴXU, the
unknown X_aa has the matrix u_a·u_aᴴ, and each part of X_ab has one term in u_a and u_b. So the
vectors are taken from the matrices of rank 1, whichever way the user wrote them.

The structure is read from products with a few random vectors, and tested on one more, as in
R. Freivalds, "Probabilistic machines can use less running time", IFIP Congress, 1977.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.packing import Packing

from robustcheck.base.arrays import AnyArray, RealArray, gaussian

# A term stands for a matrix if their products with a random vector agree to this share.
_AGREEMENT = 1e-13
# Unit vectors whose product with a random one has the same modulus to this share are parallel.
_PARALLEL = 1e-13
# Two to find the range of a matrix of rank 2, and one to test the result.
_PROBES = 3


class Entries(NamedTuple):
    """The nonzero coordinates of the packed matrices of one block, numbered from 0."""

    matrices: AnyArray
    coordinates: AnyArray
    values: RealArray

    def only(self, is_kept: AnyArray) -> "Entries":
        """Return those of the matrices that a mask marks."""
        kept = is_kept[self.matrices]
        return Entries(*(each[kept] for each in self))


class Terms(NamedTuple):
    """Term i belongs to matrix `matrices[i]`, and has a = left[i], b = right[i], w = weights[i]."""

    matrices: AnyArray
    left: AnyArray
    right: AnyArray
    weights: AnyArray

    def followed_by(self, other: "Terms") -> "Terms":
        return Terms(*map(np.append, self, other))


def terms_of_entries(packing: Packing, entries: Entries) -> Terms:
    k = entries.coordinates
    weights = entries.values * packing.weights[k]
    if packing.is_complex:
        weights = np.where(packing.is_imaginary[k], 1j * weights, weights)
    return Terms(entries.matrices, packing.rows[k], packing.columns[k], weights)


def single_terms(packing: Packing, entries: Entries, count: int) -> tuple[AnyArray, Terms]:
    """Return vectors in rows, and the terms of those of `count` matrices that are one term in them.

    The vectors are numbered from the order on, after the unit vectors.
    """
    probes: AnyArray = gaussian(np.random.default_rng(0), packing.order, _PROBES)
    probes = probes if packing.is_complex else probes.real
    images = images_of(terms_of_entries(packing, entries), count, probes)
    vectors, squares = _squares(images, probes)
    is_left = np.asarray(images.any(axis=(1, 2)))
    is_left[squares.matrices] = False
    found = squares
    if len(vectors) > 1 and is_left.any():
        vectors, pairs = _on_axes(vectors, _pairs(np.flatnonzero(is_left), images, probes, vectors))
        found = found.followed_by(pairs)
    return vectors, found._replace(left=found.left + len(probes), right=found.right + len(probes))


def images_of(terms: Terms, count: int, probes: AnyArray) -> AnyArray:
    """Return the product of each matrix with the probes."""
    order = len(probes)
    starts, shape = terms.matrices * order, (count * order, order)
    upper = scipy.sparse.coo_array((terms.weights, (starts + terms.left, terms.right)), shape)
    lower = scipy.sparse.coo_array((terms.weights, (starts + terms.right, terms.left)), shape)
    return np.asarray(upper @ probes + (lower @ probes.conj()).conj()).reshape(count, order, -1)


def _squares(images: AnyArray, probes: AnyArray) -> tuple[AnyArray, Terms]:
    """Return the distinct vectors of the matrices of rank 1, and the terms of those matrices."""
    norms = np.linalg.norm(images, axis=1)
    matrices = np.flatnonzero(norms.any(axis=1))
    best = norms[matrices].argmax(axis=1)  # the probe that loses the fewest digits
    units = images[matrices, :, best] / norms[matrices, best][:, None]
    weights = norms[matrices, best] / np.vecdot(units, probes.T[best]).real / 2
    own = np.arange(len(matrices))
    is_square = _agree(Terms(matrices, own, own, weights), images, probes, units)
    matrices, units, weights = matrices[is_square], units[is_square], weights[is_square]

    keys = np.abs(units @ probes[:, 0])
    order = keys.argsort()
    is_new = np.diff(keys[order], prepend=-1) > _PARALLEL * len(probes) ** 0.5
    numbers = (np.cumsum(is_new) - 1)[order.argsort()]
    vectors, terms = units[order[is_new]], Terms(matrices, numbers, numbers, weights)
    return vectors, _chosen(terms, _agree(terms, images, probes, vectors))


def _pairs(matrices: AnyArray, images: AnyArray, probes: AnyArray, vectors: AnyArray) -> Terms:
    """Return the terms of those matrices that are one term in two of the vectors."""
    basis = np.linalg.qr(images[matrices, :, :2]).Q
    shares_in_range = (np.abs(vectors.conj() @ basis) ** 2).sum(axis=2)
    left, right = np.sort(np.argpartition(shares_in_range, -2, axis=1)[:, -2:], axis=1).T
    # The part of u_a that is orthogonal to u_b sees only the first half of the term.
    a, b = vectors[left], vectors[right]
    across = a - np.vecdot(b, a)[:, None] * b
    slopes = np.vecdot(across, a)[:, None] * (b.conj() @ probes)
    seen = (across.conj()[:, None] @ images[matrices])[:, 0]
    terms = Terms(matrices, left, right, np.vecdot(slopes, seen) / np.vecdot(slopes, slopes))
    return _chosen(terms, _agree(terms, images, probes, vectors))


def _on_axes(vectors: AnyArray, pairs: Terms) -> tuple[AnyArray, Terms]:
    """Turn the vectors so that their weights with the first are real.

    For UᴴXU each weight is then real or imaginary, which halves the work.
    """
    if not np.iscomplexobj(vectors):
        return vectors, pairs
    turns, with_first = np.ones(len(vectors), complex), _chosen(pairs, pairs.left == 0)
    turns[with_first.right] = with_first.weights.conj() / np.abs(with_first.weights)
    weights = pairs.weights * turns[pairs.left].conj() * turns[pairs.right]
    for part in (weights.real, weights.imag):
        part[np.abs(part) <= _AGREEMENT * np.abs(weights)] = 0
    return vectors * turns[:, None], pairs._replace(weights=weights)


def _agree(terms: Terms, images: AnyArray, probes: AnyArray, vectors: AnyArray) -> AnyArray:
    """Mark the terms that equal their matrices."""
    a, b = vectors[terms.left] * terms.weights[:, None], vectors[terms.right]
    expected = a[..., None] * (b.conj() @ probes)[:, None]
    expected += b[..., None] * (a.conj() @ probes)[:, None]
    found = images[terms.matrices]
    errors = np.abs(found - expected).max(axis=(1, 2), initial=0)
    return np.asarray(errors <= _AGREEMENT * np.abs(found).max(axis=(1, 2), initial=0))


def _chosen(terms: Terms, mask: Any) -> Terms:
    return Terms(*(each[mask] for each in terms))
