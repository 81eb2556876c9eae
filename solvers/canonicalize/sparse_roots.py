"""The root of a large sparse matrix that is definite apart from its rows of zeros.

A sparse Cholesky factorisation gives P = L Lᵀ + E. If ‖E‖ ≤ δ λ for a lower bound λ on the
eigenvalues of P, then ‖Lᵀx‖² lies within a factor 1 ± δ of xᵀPx. That bound comes from factorising
P − λI too, as in Rump, Validated solution of large linear systems, Computing Suppl. 9, 1993.
"""

from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.canonicalize.constants import Root
from robustcheck.solvers.proof.gram import residual_row_sums
from robustcheck.solvers.proof.ldl import Factorization, factorized, fills_too_much

# Up to this order the eigenvalues are quick to find, and they show the rank too.
_LARGEST_DENSE_ORDER = 200
# With a larger δ the matrix may be singular on paper, which only its eigenvalues can settle.
_LARGEST_SPREAD = 1e-4
# After this many steps of inverse iteration, the least eigenvalue is almost surely above this
# share of the estimate.
_INVERSE_ITERATIONS, _SHARE_OF_THE_ESTIMATE = 8, 1 / 4


def sparse_root(matrix: Any) -> Root | None:
    """Return the root of its symmetric part, with a sparse factor. None leaves it to `root_of`."""
    if matrix.shape[0] <= _LARGEST_DENSE_ORDER or np.iscomplexobj(matrix):
        return None
    symmetric = scipy.sparse.csc_array((matrix + matrix.T) / 2)
    symmetric.eliminate_zeros()
    used = np.flatnonzero(np.diff(symmetric.indptr))
    diagonal = symmetric.diagonal()[used]
    sign = 1 if diagonal.sum() >= 0 else -1
    if not (len(used) and np.isfinite(symmetric.data).all() and (sign * diagonal > 0).all()):
        return None
    # Powers of two bring the diagonal near 1, and round nothing.
    scales = np.ldexp(1.0, np.frexp(diagonal)[1] // 2)
    inverse = scipy.sparse.diags_array(1 / scales)
    scaled = scipy.sparse.csc_array(sign * (inverse @ symmetric[used][:, used] @ inverse))
    if fills_too_much(scaled) or (found := factorized(scaled)) is None:
        return None
    factor = found.factor()
    error, least = residual_row_sums(scaled, factor).max(), _least_eigenvalue(scaled, found)
    if factor.is_negative.any() or not error < _LARGEST_SPREAD * least:
        return None

    head, tail, split = (
        factor.head.tocoo(),
        scipy.sparse.coo_array(factor.tail),
        factor.head.shape[1],
    )
    rows = np.append(head.col, tail.col + split)
    columns = np.argsort(factor.places)[np.append(head.row, tail.row + split)]
    entries = np.append(head.data, tail.data) * scales[columns]
    root = scipy.sparse.coo_array((entries, (rows, used[columns])), (len(used), matrix.shape[0]))
    return Root(sign, root, float(2 * error / least), False)  # 2δ bounds 1/(1 − δ) − 1 too


def _least_eigenvalue(matrix: Any, factorization: Factorization) -> float:
    """Return a lower bound, or 0 if none is found."""
    vector = np.random.default_rng(0).normal(size=matrix.shape[0])
    for _ in range(_INVERSE_ITERATIONS):
        vector = factorization.solve(vector / np.linalg.norm(vector))
    shift = _SHARE_OF_THE_ESTIMATE / np.linalg.norm(vector)
    shifted = matrix - shift * scipy.sparse.eye_array(len(vector), format="csc")
    if (found := factorized(shifted)) is None or (factor := found.factor()).is_negative.any():
        return 0.0
    return float(shift - residual_row_sums(shifted, factor).max())
