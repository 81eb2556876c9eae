"""Factorisations L J Lᵀ of a symmetric matrix, where J is diagonal with entries ±1.

Nothing here is trusted: gram.py bounds the residual of whatever factor it is given. A sparse matrix
is factorised by QDLDL, in approximate minimum degree order and with no pivoting (Stellato et al.,
OSQP, Math. Prog. Comp. 12, 2020). A dense one must be positive definite.

SciPy and QDLDL are imported where they are used, so that a small certificate rechecks without them.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from robustcheck.base.arrays import AnyArray, RealArray

# The most entries of a factor: 160 MB of values, and up to a minute of work.
MAX_FILL = 2 * 10**7
# Multiplications in a dense product, in the time of one in a sparse product.
_DENSE_SPEED = 100
# As in the ordering, a row is dense if it has this many entries per root of the matrix's order.
_DENSE_ROW = 10
# Minimum degree takes a minute on a matrix that fills in. COLAMD takes a second, and is taken to
# give at most this many times the fill.
_EXCESS_OF_COLAMD = 4


class Factor(NamedTuple):
    """L = [head, (0; tail)], for the matrix with its row and column i moved to `places[i]`.

    Attributes:
        head: The first columns, as a sparse matrix.
        tail: The last columns, which have filled in, as a dense square matrix.
        is_negative: Where J is −1.
    """

    places: AnyArray
    head: Any
    tail: RealArray
    is_negative: AnyArray


class Factorization(NamedTuple):
    """Solves with the matrix, and gives on demand its factor, and the pivot of each row."""

    solve: Callable[[RealArray], RealArray]
    factor: Callable[[], Factor]
    pivots: Callable[[], RealArray]


def factorized(matrix: Any) -> Factorization | None:
    """Return None if the factorisation breaks down."""
    return _dense(matrix) if isinstance(matrix, np.ndarray) else _sparse(matrix)


def _dense(matrix: RealArray) -> Factorization | None:
    from scipy.linalg import lapack
    from scipy.sparse import csc_array

    lower, failure = lapack.dpotrf(matrix.T, lower=True)
    if failure:
        return None
    order = len(matrix)
    return Factorization(
        lambda right: lapack.dpotrs(lower, right, lower=True)[0],
        lambda: Factor(np.arange(order), csc_array((order, 0)), lower, np.zeros(order, bool)),
        lambda: lower.diagonal() ** 2,
    )


def _sparse(matrix: Any) -> Factorization | None:
    import qdldl

    try:
        solver = qdldl.Solver(matrix)
    except (ValueError, RuntimeError):  # a pivot of 0
        return None

    def pivots() -> RealArray:
        _, diagonal, order = solver.factors()
        return np.asarray(diagonal[np.argsort(order)])

    return Factorization(solver.solve, lambda: _with_dense_tail(*solver.factors()), pivots)


def _with_dense_tail(below: Any, pivots: RealArray, order: AnyArray) -> Factor:
    """Split the columns where the product of the factor with its transpose takes the least time."""
    from scipy.sparse import csc_array, eye_array

    lower = csc_array(below) + eye_array(len(pivots), format="csc")
    counts = np.diff(lower.indptr)
    lower.data *= np.sqrt(np.abs(pivots)).repeat(counts)
    sparse_work = np.append(0, np.cumsum(counts.astype(float) ** 2))
    dense_work = np.arange(len(pivots), -1.0, -1) ** 3 / _DENSE_SPEED
    split = int(np.argmin(sparse_work + dense_work))
    return Factor(np.argsort(order), lower[:, :split], lower[split:, split:].toarray(), pivots < 0)


def fills_too_much(matrix: Any) -> bool:
    """Whether the factor of a sparse matrix would have more than about MAX_FILL entries.

    QDLDL tells that only by computing it. So the entries are counted for other orders: reverse
    Cuthill–McKee, which is quick and settles banded matrices, and SuperLU's minimum degree. See
    George and Liu, Computer Solution of Large Sparse Positive Definite Systems, 1981.
    """
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = matrix.shape[0]
    if order * (order + 1) // 2 <= MAX_FILL:
        return False
    pattern = csc_array(matrix != 0, dtype=float)
    kept = np.flatnonzero(np.diff(pattern.indptr) <= _DENSE_ROW * order**0.5)
    allowed = MAX_FILL - (order - len(kept)) * order
    if allowed < 0:
        return True
    pattern = pattern[kept][:, kept] + order * eye_array(len(kept), format="csc")
    banded = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    band = pattern[banded][:, banded]
    first_rows = np.minimum.reduceat(band.indices, band.indptr[:-1])
    if np.sum(np.arange(1, len(kept) + 1) - first_rows) <= allowed:
        return False
    is_hopeless = _has_more_fill(_reordered(pattern, "COLAMD"), _EXCESS_OF_COLAMD * allowed)
    return is_hopeless or _has_more_fill(_reordered(pattern, "MMD_AT_PLUS_A"), allowed)


def _reordered(pattern: Any, method: Literal["COLAMD", "MMD_AT_PLUS_A"]) -> Any:
    """Return the upper triangle in one of SuperLU's orders."""
    from scipy.sparse import triu
    from scipy.sparse.linalg import spilu

    # This drops all the fill, so it costs little more than the ordering.
    order = np.argsort(spilu(pattern, drop_tol=1, fill_factor=1, permc_spec=method).perm_c)
    return triu(pattern[order][:, order], format="csr")


def _has_more_fill(upper: Any, allowed: int) -> bool:
    """A column of the factor has its own rows, and its children's in the elimination tree."""
    indices, starts = upper.indices.tolist(), upper.indptr.tolist()
    inherited: dict[int, set[int]] = {}
    for column in range(upper.shape[0]):
        rows = inherited.pop(column, set())
        rows.update(indices[starts[column] : starts[column + 1]])
        allowed -= len(rows)
        if allowed < 0:
            return True
        rows.remove(column)
        if rows:
            parent = min(rows)
            smaller, larger = sorted([rows, inherited.get(parent, set())], key=len)
            larger |= smaller
            inherited[parent] = larger
    return False
