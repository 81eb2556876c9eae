"""Constraints such as tr(h h^H X) = 0, which confine a semidefinite X to a null space.

No X lies inside the cone then, so none could be proven feasible. And with h h^H taken exactly, its
rounding would decide which X are. So the null space is imposed as equations, at the numerical rank.
"""

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.constants import Root, root_of

from robustcheck.base.arrays import AnyArray


def _is_variable(matrix: Affine) -> bool:
    """Whether it is one Hermitian matrix with an unknown of its own for each part of an entry."""
    unknowns = len(matrix.values) + matrix.shape[0]
    return (
        len(matrix.shape) == 2
        and len(matrix.values)
        == (2 * matrix.size - matrix.shape[0] if matrix.is_complex else matrix.size)
        and bool(matrix.columns.all() and (np.abs(matrix.values) == 1).all())
        and 2 * len(np.unique(matrix.columns)) == unknowns
    )


def _root(matrix: Affine, weights: AnyArray) -> Root | None:
    """Return the root of the P for which tr(PX) has these weights on the unknowns of X."""
    shares = weights[matrix.columns] / np.bincount(matrix.columns)[matrix.columns]
    entries = np.zeros(matrix.size, matrix.values.dtype)
    np.add.at(entries, matrix.rows, shares * matrix.values)
    return root_of(entries.reshape(matrix.shape))


def keep_to_null_spaces(blocks: dict[str, list[Affine]]) -> bool:
    """Rewrite the blocks of a Builder, and say whether there was such a constraint."""
    matrices = blocks["semidefinite"]
    owners = {i: each for i, each in enumerate(matrices) if _is_variable(each)}
    ranges: dict[int, list[AnyArray]] = {}
    for kind in ("zero", "nonnegative"):
        if not (owners and blocks[kind]):
            continue
        rows = end_to_end(blocks[kind]).merged()
        owner = np.full(
            1 + max(each.columns.max(initial=0) for each in (rows, *owners.values())), -1
        )
        for index, matrix in owners.items():
            owner[matrix.columns] = index
        kept = np.ones(rows.size, bool)
        for row in np.setdiff1d(rows.rows, rows.rows[owner[rows.columns] < 0]):
            own = rows.rows == row
            weights = np.bincount(rows.columns[own], rows.values[own], len(owner))
            roots = {i: _root(owners[i], weights) for i in set(owner[rows.columns[own]].tolist())}
            signs = {root.sign if root else 0 for root in roots.values()}
            if signs == {-1} or (signs == {1} and kind == "zero"):
                kept[row] = False
                for index, root in roots.items():
                    ranges.setdefault(index, []).extend(root.factor if root else ())
        blocks[kind] = [rows if kept.all() else rows.take(kept.nonzero()[0])]

    for index, directions in ranges.items():
        unit = np.array(directions) / np.linalg.norm(directions, axis=1)[:, None]
        _, lengths, basis = np.linalg.svd(unit)
        span, null = np.split(basis, [np.count_nonzero(lengths > 1e-13)])
        # In this basis the equations are independent once their mirror images are left out.
        vanishing = span @ matrices[index] @ basis.conj().T
        above = [np.triu_indices(len(span), k, len(basis)) for k in (0, 1)]
        blocks["zero"] += [vanishing[above[0]].real, vanishing[above[1]].imag]
        rest = null @ matrices[index] @ null.conj().T if len(null) else Affine.of(np.eye(1))
        matrices[index] = ((rest + rest.H) * 0.5).merged()
    return bool(ranges)
