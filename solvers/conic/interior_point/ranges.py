"""The joint range of a few Hermitian matrices, from their products with random vectors.

See N. Halko, P. G. Martinsson and J. A. Tropp, "Finding structure with randomness", SIAM Review
53(2), 2011.
"""

import numpy as np

from robustcheck.base.arrays import AnyArray

# A singular value below this share of the largest is rounding.
_NULL = 1e-13


def joint_ranges(matrices: AnyArray, max_rank: int) -> tuple[AnyArray, int] | None:
    """Take a stack of matrices for each block. Return orthonormal columns for each, and a rank.

    The first `rank` columns span all ranges of a block, and there is one more column. The result
    is None if the rank is above `max_rank`.
    """
    blocks, count, order, _ = matrices.shape
    # A Hermitian matrix's rows span the conjugate of its range.
    rows = matrices.reshape(blocks, count * order, order)
    sizes = np.abs(rows.view(float)).reshape(blocks, count, -1).max(axis=2)
    weights = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0).repeat(order, axis=1)
    probes = np.random.default_rng(0).normal(size=(max_rank + 1, count * order))
    sample = ((probes * weights[:, None]) @ rows.view(float)).view(rows.dtype)
    _, values, vectors = np.linalg.svd(sample, full_matrices=False)
    rank = int((values > _NULL * values[:, :1]).sum(axis=1).max())
    return (vectors[:, : rank + 1].conj().mT, rank) if rank <= max_rank else None
