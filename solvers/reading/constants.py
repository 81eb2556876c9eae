"""Users' data, which is Hermitian or semidefinite only up to its rounding."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.proof.disc import EPS
from robustcheck.solvers.reading.affine import require_terms

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError

# Products and inverses leave errors up to this share of a matrix. A mistake leaves far more.
ROUNDING = 1e-12
AT_NUMERICAL_RANK = "a matrix that is singular up to its rounding was taken at its numerical rank"


def value_of(leaf: Any) -> AnyArray:
    """Return the value of a constant or a parameter, as a dense array of doubles."""
    if (value := leaf.value) is None:
        raise InputError(f"The parameter {leaf.name()} has no value. Give it one.")
    if hasattr(value, "toarray"):
        require_terms(leaf.size)
        value = value.toarray()
    array = np.asarray(value)
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if np.isnan(array).any():
        what = f"The parameter {leaf.name()}" if isinstance(leaf, cp.Parameter) else "A constant"
        raise InputError(f"{what} of shape {array.shape} holds a NaN. Check the problem's data.")
    if array.ndim == 2 and len(array) == array.shape[1]:
        roots, mirror = np.sqrt(np.abs(array.diagonal())), array.conj().T
        size = np.maximum(np.abs(array), np.outer(roots, roots))
        if (np.abs(array - mirror) <= ROUNDING * size).all():
            return np.asarray(np.where(array == mirror, array, (array + mirror) / 2))
    return array


class Root(NamedTuple):
    """x^H P x is sign · ‖factor @ x‖², up to a factor within `spread` of 1."""

    sign: int
    factor: AnyArray
    spread: float
    is_truncated: bool


def root_of(matrix: AnyArray, tolerance: float = ROUNDING) -> Root | None:
    """Return the root of a matrix's Hermitian part, or None if that is indefinite."""
    matrix = (matrix + matrix.conj().T) / 2
    diagonal = matrix.diagonal().real
    sign = 1 if diagonal.sum() >= 0 else -1
    if np.count_nonzero(matrix) == np.count_nonzero(diagonal) and (sign * diagonal >= 0).all():
        return Root(sign, np.diag(np.sqrt(sign * diagonal))[diagonal != 0], 0.0, False)
    # Rounding in F F^H is relative to each diagonal entry, and in a projector to the largest.
    own = np.sqrt(np.abs(diagonal))
    for scales in (np.where(own, own, own.max() or 1), np.full(len(own), own.max() or 1)):
        values, vectors = np.linalg.eigh(sign * matrix / np.outer(scales, scales))
        if values[0] >= -tolerance * values[-1]:
            noise = max(2 * EPS * np.sqrt(len(own)) * values[-1], -values[0])
            kept = values > 4 * noise
            factor = (vectors[:, kept] * np.sqrt(values[kept])).conj().T * scales
            return Root(sign, factor, float(noise / values[kept][0]), not kept.all())
    return None
