"""Valid inequalities for the norm of entries whose moduli are fixed, or equal to each other.

An SDR reads a cone s ≥ ‖w‖ at the mean of w, which may be 0 although every |w_n| is 1. If all N
entries have one modulus, then also s ≥ √N·max|w_n|, and that bound does not vanish so easily.
"""

from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.builder import Builder

# Each weight is lowered by this share of its terms, which is far more than its rounding.
_SLACK = 1e-12


class Moduli:
    """Groups of entries that share a modulus. A group's key is that number, or else an expression.

    Attributes:
        added: How many inequalities were added.
    """

    def __init__(self, builder: Builder) -> None:
        self._builder, self.added = builder, 0
        # By the columns of an entry's real part and, if it has one, of its imaginary part.
        self._keys: dict[tuple[int, ...], Any] = {}
        self._bounds: dict[Any, Affine] = {}

    def record(self, x: Affine, keys: list[Any]) -> None:
        """Only an entry that is an unknown itself is kept."""
        x = x.merged().pruned()
        for row, key in enumerate(keys):
            own = x.rows == row
            if x.columns[own].all() and x.values[own].tolist() in ([1], [1, 1j]):
                self._keys[tuple(x.columns[own].tolist())] = key

    def bound_norms(self) -> None:
        if not self._keys:
            return
        in_entries = self._in_entries()
        for block in [each for each in self._builder.blocks if each.kind == "second_order"]:
            for cone in (block.value[index] for index in range(block.value.shape[0])):
                tail = _matrix(cone[1:], in_entries.shape[0])
                is_known = abs(in_entries[tail.indices]).sum(axis=1).all()
                if is_known and (weights := self._weights(tail, in_entries)):
                    terms = [self._bound(key) * total**0.5 for key, total in weights.items()]
                    self._builder.second_order(cone[0], end_to_end(terms))
                    self.added += 1

    def _in_entries(self) -> Any:
        """Return a row for each unknown: itself in the entries, if an equation gives it, or 0."""
        size = self._builder.count + 1
        is_entry = np.isin(np.arange(size), [column for each in self._keys for column in each])
        rows = [each.rows() for each in self._builder.blocks if each.kind == "zero"]
        equations = _matrix(end_to_end(rows), size)
        others = scipy.sparse.csr_array(equations * ~is_entry)
        others.eliminate_zeros()
        solving = np.flatnonzero(np.diff(others.indptr) == 1)
        solved, first = np.unique(others.indices[others.indptr[solving]], return_index=True)
        solving, solved = solving[first][solved > 0], solved[solved > 0]
        factors = -1 / others.data[others.indptr[solving]]
        chosen = scipy.sparse.csr_array((factors, (solved, solving)), (size, equations.shape[0]))
        return scipy.sparse.csr_array(
            (chosen @ equations + scipy.sparse.eye_array(size)) * is_entry
        )

    def _weights(self, tail: Any, in_entries: Any) -> dict[Any, float]:
        """Return each d with ‖tail‖² ≥ Σ d·modulus², by Gershgorin's theorem on its Gram matrix."""
        matrix, terms = tail @ in_entries, abs(tail) @ abs(in_entries)
        gram, sizes = abs(matrix.T @ matrix), (terms.T @ terms).sum(axis=1)
        least = 2 * gram.diagonal() - gram.sum(axis=1) - _SLACK * sizes
        if (least < 0).any():
            return {}
        entries = [entry for entry in self._keys if least[list(entry)].min() > 0]
        weights: dict[Any, float] = {}
        for entry in entries:
            key = self._keys[entry]
            weights[key] = weights.get(key, 0.0) + least[list(entry)].min()
        is_stronger = len(weights) < len(entries) or any(isinstance(key, float) for key in weights)
        return weights if is_stronger else {}

    def _bound(self, key: Any) -> Affine:
        """Return the modulus, or a new unknown that is at least that of each entry."""
        if isinstance(key, float):
            return Affine.of(key)
        if key not in self._bounds:
            self._bounds[key] = bound = self._builder.unknowns()
            for entry in (each for each, own in self._keys.items() if own == key):
                count = len(entry)
                parts = Affine((count,), np.arange(count), np.array(entry), np.ones(count))
                self._builder.second_order(bound, parts)
        return self._bounds[key]


def _matrix(rows: Affine, width: int) -> Any:
    rows = rows.merged().pruned()
    return scipy.sparse.csr_array((rows.values.real, (rows.rows, rows.columns)), (rows.size, width))
