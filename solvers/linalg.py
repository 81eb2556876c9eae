"""Small dense routines that several engines share. No proof depends on them."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from robustcheck.base.arrays import AnyArray, RealArray

# Added to a size that may be 0, before dividing by it. It is lost in any size that is not.
UNDERFLOW_GUARD = 1e-300


def diagonal_view(matrix: AnyArray) -> AnyArray:
    """Return the diagonal as a view that can be written to."""
    view: AnyArray = np.einsum("ii->i", matrix)
    return view


def psd_factor(matrix: AnyArray) -> AnyArray:
    """Return F, its largest column last, such that F F^H is the PSD part of `matrix`."""
    values, vectors = np.linalg.eigh(matrix)
    factor: AnyArray = vectors * np.sqrt(np.maximum(values, 0))
    return factor


def row_products(left: AnyArray, right: AnyArray) -> RealArray:
    """Return Re diag(left right^H)."""
    products: RealArray = np.vecdot(left, right).real
    return products


def normalize_rows(matrix: AnyArray) -> AnyArray:
    return matrix * (1 / np.sqrt(row_products(matrix, matrix)))[:, None]


def _lapack(name: str, matrix: AnyArray) -> Any:
    """SciPy's checked wrappers cost more than the work itself on small matrices."""
    return getattr(lapack, ("z" if np.iscomplexobj(matrix) else "d") + name)


def cholesky(matrix: AnyArray) -> AnyArray | None:
    """Return the lower factor, or None if the Hermitian matrix is not positive definite."""
    factor, failure = _lapack("potrf", matrix)(matrix, lower=True)
    return None if failure or not np.isfinite(factor[-1, -1]) else factor


def solve_from(factor: AnyArray, right_side: AnyArray) -> AnyArray:
    solution: AnyArray = _lapack("potrs", factor)(factor, right_side, lower=True)[0]
    return solution


def inverse_from(factor: AnyArray) -> AnyArray:
    lower = _lapack("potri", factor)(factor, lower=True)[0]
    inverse: AnyArray = np.conjugate(lower.T, order="C")
    inverse += lower
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse


def triangular_inverse(factor: AnyArray) -> AnyArray:
    inverse: AnyArray = _lapack("trtri", factor)(factor, lower=True)[0]
    return inverse


def orthonormal(columns: AnyArray) -> AnyArray:
    """Return Q of the thin QR factorisation."""
    packed, scales = _lapack("geqrf", columns)(columns)[:2]
    basis: AnyArray = (lapack.zungqr if np.iscomplexobj(columns) else lapack.dorgqr)(
        packed, scales
    )[0]
    return basis


def least_eigenvalue(matrix: AnyArray, metric: AnyArray | None = None) -> float:
    """Return the least λ with matrix·x = λ·metric·x, or NaN if the metric is not definite.

    Without a metric, only the lower triangle is read.
    """
    if metric is None:
        chosen = lapack.zheevx if np.iscomplexobj(matrix) else lapack.dsyevx
        values, _, count, _, failure = chosen(matrix, compute_v=0, range="I", il=1, iu=1, lower=1)
        return np.nan if failure or not count else float(values[0])
    routine = lapack.zhegv if np.iscomplexobj(matrix) else lapack.dsygv
    values, _, failure = routine(matrix, metric, jobz="N")
    return np.nan if failure else float(values[0])


def slack(matrix: AnyArray, diagonal: RealArray) -> AnyArray:
    """Return Diag(diagonal) − matrix."""
    difference = -matrix
    difference.flat[:: len(matrix) + 1] += diagonal
    return difference
