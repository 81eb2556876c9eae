"""The values of constants, and the roots of matrices that are semidefinite up to rounding."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse
from robustcheck.solvers.canonicalize.affine import dense, is_sparse
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError

# Products and inverses leave errors up to this share of a matrix. A mistake leaves far more.
ROUNDING = 1e-12
# What one step of Cholesky's method, and the rounding of the data, leave of a diagonal entry.
_ROUNDING_OF_A_PIVOT = 32 * EPS
AT_NUMERICAL_RANK = "a matrix that is singular up to its rounding was taken at its numerical rank"


def value_of(leaf: Any) -> AnyArray:
    """Return the value of a constant or a parameter, as a dense array of doubles."""
    return np.asarray(dense(stored_value(leaf)))


def stored_value(leaf: Any) -> Any:
    """As `value_of`, but a sparse matrix stays sparse, with each place listed once."""
    if (value := leaf.value) is None:
        raise InputError(f"The parameter {leaf.name()} has no value. Give it one.")
    array: Any
    dtype: Any = complex if np.iscomplexobj(value) else float
    if is_sparse(value) and value.ndim == 2:
        array = scipy.sparse.coo_array(value, dtype=dtype, copy=True)
        if not getattr(value, "has_canonical_format", False):
            array.sum_duplicates()
        entries = array.data
    else:
        array = entries = np.asarray(dense(value), dtype)
    if np.isnan(entries).any():
        what = f"The parameter {leaf.name()}" if isinstance(leaf, cp.Parameter) else "A constant"
        raise InputError(f"{what} of shape {array.shape} holds a NaN. Check the problem's data.")
    return array


class Root(NamedTuple):
    """x^H P x is sign · ‖factor @ x‖², up to a factor within `spread` of 1.

    Attributes:
        errors: If known, another account of the same error: some exact factor lies this close to
            `factor`, entry by entry. It is far tighter unless x lies along P's least eigenvectors.
    """

    sign: int
    factor: Any
    spread: float
    is_truncated: bool
    errors: RealArray | None = None


def root_of(matrix: AnyArray, tolerance: float = ROUNDING) -> Root | None:
    """Return the root of a matrix's Hermitian part, from its eigenvalues. None if it is indefinite.

    Args:
        tolerance: The share of the largest eigenvalue by which one may lie on the wrong side of 0.
    """
    matrix = (matrix + matrix.conj().T) / 2
    diagonal = matrix.diagonal().real
    sign = 1 if diagonal.sum() >= 0 else -1
    if _is_diagonal(matrix) and (sign * diagonal >= 0).all():
        roots = np.sqrt(sign * diagonal)
        is_exact = np.all((roots == roots.astype(np.float32)) & (roots**2 == sign * diagonal))
        return Root(sign, np.diag(roots)[diagonal != 0], 0.0 if is_exact else 2 * EPS, False)
    # Where a semidefinite matrix has 0 on its diagonal, the whole row is 0.
    noise = tolerance if tolerance > ROUNDING else _ROUNDING_OF_A_PIVOT
    if (np.abs(matrix[sign * diagonal <= 0]) > noise * np.abs(diagonal).max()).any():
        return None
    # Rounding in F F^H is relative to each diagonal entry, and in a projector to the largest.
    roots = np.sqrt(np.abs(diagonal))
    largest = roots.max() or 1.0
    for scales in (np.where(roots, roots, largest), np.full(len(roots), largest)):
        eigenvalues, vectors = np.linalg.eigh(sign * matrix / np.outer(scales, scales))
        if eigenvalues[0] >= -tolerance * eigenvalues[-1]:
            noise = max(2 * EPS * np.sqrt(len(roots)) * eigenvalues[-1], -eigenvalues[0])
            kept = eigenvalues > 4 * noise
            factor = (vectors[:, kept] * np.sqrt(eigenvalues[kept])).conj().T * scales
            # With Λ + E in place of Λ, an exact factor is (I + Λ^(−1/2) E Λ^(−1/2))^(1/2) times
            # this one. As ‖Λ⁻¹E‖ < 1/4, its series moves row i by less than ‖E‖/√λ_i.
            errors = np.outer(noise / np.sqrt(eigenvalues[kept]), scales)
            return Root(sign, factor, float(noise / eigenvalues[kept][0]), not kept.all(), errors)
    return None


def low_rank_root(matrix: AnyArray) -> Root | None:
    """Return the root of a semidefinite matrix of low rank, and None for any other matrix.

    This is Cholesky's method with pivoting (Higham, Accuracy and Stability of Numerical Algorithms,
    2002, section 10.3), which costs O(N²) for each rank.
    """
    diagonal = matrix.diagonal().real
    sign, sizes = 1 if diagonal.sum() >= 0 else -1, np.abs(diagonal)
    if not np.isfinite(sizes).all() or _is_diagonal(matrix):
        return None
    remainder, columns = sign * diagonal, np.zeros((len(matrix), 0), matrix.dtype)
    for rank in range(1, len(matrix) // 2 + 1):
        pivot = int(np.argmax(remainder / np.where(sizes, sizes, np.inf)))
        if not remainder[pivot] > 0:
            return None
        column = sign * matrix[:, pivot] - columns @ columns[pivot].conj()
        columns = np.column_stack([columns, column / np.sqrt(remainder[pivot])])
        remainder = remainder - np.abs(columns[:, -1]) ** 2
        noise = rank * _ROUNDING_OF_A_PIVOT
        if (np.abs(remainder) <= noise * sizes).all():
            error, roots = np.abs(sign * matrix - columns @ columns.conj().T), np.sqrt(sizes)
            fits = (error <= noise * np.outer(roots, roots)).all()
            return Root(sign, columns.conj().T, 0.0, True) if fits else None
    return None


def _is_diagonal(matrix: AnyArray) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()))
