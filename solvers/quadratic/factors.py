"""A factor F of the SDR's solution X = F F^H, with each column inside one block of z.

An SDP with m constraints has a solution of rank at most √(2m), so a few random directions show all
of a large X. That is the randomised range finder.

G. Pataki, "On the rank of extreme matrices in semidefinite programs and the multiplicity of optimal
eigenvalues", Math. Oper. Res. 23(2), 1998.
N. Halko, P.-G. Martinsson and J. A. Tropp, "Finding structure with randomness", SIAM Review 53(2),
2011.
"""

import math
from typing import Any

import numpy as np
from robustcheck.solvers.proof.quadratic_rows import Rows

from robustcheck.base.arrays import AnyArray, gaussian

# Random directions beyond the expected rank, so that none of X is missed by chance.
_OVERSAMPLING = 4
# They save work only in a block that has this many entries for each.
_ENTRIES_PER_DIRECTION = 3
# An eigenvalue below this share of its block's largest is below the accuracy of a solve.
_NEGLIGIBLE_SHARE = 1e-9
# A block of zeros keeps one column, which must not vanish or it would belong to no block.
_LEAST_EIGENVALUE = 1e-200


def low_rank_factor(X: Any, rows: Rows, blocks: AnyArray) -> AnyArray | None:
    """Return F from products with X alone. `blocks` labels the entries of z."""
    directions = math.isqrt(2 * rows.count) + _OVERSAMPLING
    if np.bincount(blocks).max() < _ENTRIES_PER_DIRECTION * directions:
        return psd_factor_by_blocks(X @ np.eye(rows.order), blocks)
    probes = gaussian(np.random.default_rng(0), rows.order, directions)
    images = X @ (probes if rows.is_complex else probes.real)
    basis = _block_diagonal(
        blocks, [np.linalg.qr(images[blocks == block]).Q for block in np.unique(blocks)]
    )
    factor = psd_factor_by_blocks(basis.conj().T @ (X @ basis), column_blocks(basis, blocks))
    return None if factor is None else basis @ factor


def psd_factor_by_blocks(X: AnyArray, blocks: AnyArray) -> AnyArray | None:
    """Return F with each block's largest column first, or None if X is not finite."""
    if not np.isfinite(X).all():
        return None
    factors = []
    for block in np.unique(blocks):
        values, vectors = np.linalg.eigh(X[np.ix_(blocks == block, blocks == block)])
        largest = values[-1]
        kept = values >= min(_NEGLIGIBLE_SHARE * largest, largest)
        factor = vectors * np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))
        factors.append(factor[:, kept][:, ::-1])
    return _block_diagonal(blocks, factors)


def column_blocks(factor: AnyArray, blocks: AnyArray) -> AnyArray:
    """Return the block in which each column lies."""
    return np.asarray(blocks[np.abs(factor).argmax(axis=0)])


def _block_diagonal(blocks: AnyArray, parts: list[AnyArray]) -> AnyArray:
    """Put the parts side by side, each in the rows of its block."""
    whole = np.zeros((len(blocks), sum(part.shape[1] for part in parts)), parts[0].dtype)
    start = 0
    for block, part in zip(np.unique(blocks), parts, strict=True):
        whole[blocks == block, start : start + part.shape[1]] = part
        start += part.shape[1]
    return whole
