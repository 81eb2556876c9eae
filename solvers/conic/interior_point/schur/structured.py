"""The Schur complement of matrices that are sums of few terms, which are never formed.

Let Γ = UᴴWU be the Gram matrix of the terms' vectors. Then for two terms, on the pairs (a, b) and
(c, d) and with the weights v and w, the trace is 2·Re(v·w·Γ_bc·Γ_da + v·conj(w)·Γ_bd·Γ_ca). So the
matrix K of all pairs is a part of the Kronecker product of Γ with itself, and the Schur complement
is TᵀKT for a sparse T. For rank 1 see S. J. Benson, Y. Ye and X. Zhang, SIAM J. Optim. 10(2), 2000.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.packing import Packing, adjoint
from robustcheck.solvers.conic.interior_point.cones.vectors import Columns
from robustcheck.solvers.conic.interior_point.schur.dense import congruent
from robustcheck.solvers.conic.interior_point.schur.terms import Terms

from robustcheck.base.arrays import AnyArray, RealArray

# A panel holds about this many doubles, 1 MB, but has at least so many columns.
_PANEL_DOUBLES, _LEAST_PANEL = 2**17, 64


class TermBlock(NamedTuple):
    """A block's number, its vectors in rows, and terms whose `matrices` are the unknowns."""

    number: int
    vectors: AnyArray
    terms: Terms


class _Pairs:
    """The distinct pairs (a, b) of one block. Those that occur with an imaginary weight come first.

    Attributes:
        transposed_weights: Tᵀ, with a column for the real part of each pair, and then one for each
            imaginary part.
    """

    def __init__(self, block: TermBlock, columns: AnyArray) -> None:
        self.number, self._vectors, terms = block
        base = sum(self._vectors.shape)
        keys, pair_of = np.unique(terms.left * base + terms.right, return_inverse=True)
        has_real, has_imaginary = terms.weights.real != 0, terms.weights.imag != 0
        is_complex = np.bincount(pair_of, has_imaginary) > 0
        order = np.argsort(~is_complex, kind="stable")
        self._left, self._right = np.divmod(keys[order], base)
        self._complex_count, pair_of = int(is_complex.sum()), order.argsort()[pair_of]
        self.size = len(keys) + self._complex_count

        rows = columns.searchsorted(terms.matrices)
        places = (
            np.append(rows[has_real], rows[has_imaginary]),
            np.append(pair_of[has_real], pair_of[has_imaginary] + len(keys)),
        )
        values = np.append(terms.weights.real[has_real], terms.weights.imag[has_imaginary])
        self.transposed_weights = scipy.sparse.csr_array(
            (values, places), (len(columns), self.size)
        )

    def kronecker_part(self, factor: AnyArray) -> RealArray:
        """Return K, for the block's R."""
        images = np.hstack([factor, factor @ self._vectors.T]) * 2**0.25
        gram, a, b = adjoint(images) @ images, self._left, self._right
        by_a, by_b = gram.take(a, axis=1), gram.take(b, axis=1)
        crossed, straight = by_a.take(b, axis=0), by_b.take(b, axis=0)
        crossed *= by_b.conj().take(a, axis=0)
        straight *= by_a.conj().take(a, axis=0)

        real, first = slice(len(a)), slice(self._complex_count)
        imaginary, part = slice(len(a), None), np.empty((self.size, self.size))
        np.add(straight.real, crossed.real, out=part[real, real])
        if self._complex_count:
            np.subtract(straight.imag[:, first], crossed.imag[:, first], out=part[real, imaginary])
            np.subtract(
                straight.real[first, first],
                crossed.real[first, first],
                out=part[imaginary, imaginary],
            )
            part[imaginary, real] = part[real, imaginary].T
        return part


class _Panel(NamedTuple):
    """Some columns of TᵀKT, down to the diagonal, and the parts of Tᵀ that they need."""

    columns: slice
    weights_by_block: list[Any]
    weights_above: Any


class TermBlocks:
    """Blocks that share most of their unknowns, so that one product sums their TᵀKT.

    It is formed in panels that fit the processor's cache, and only on and above the diagonal.
    """

    def __init__(self, blocks: list[TermBlock]) -> None:
        self._columns = Columns(np.unique(np.hstack([each.terms.matrices for each in blocks])))
        self._blocks = [_Pairs(each, self._columns.numbers) for each in blocks]
        weights = [each.transposed_weights for each in self._blocks]
        whole: Any = scipy.sparse.hstack(weights, format="csr") if len(blocks) > 1 else weights[0]
        width, pairs = whole.shape
        step = max(_PANEL_DOUBLES // pairs, _LEAST_PANEL)
        self._panels = [_Panel(slice(0, width), weights, whole)]
        if width > 2 * step:
            spans = [slice(start, start + step) for start in range(0, width, step)]
            self._panels = [
                _Panel(span, [each[span] for each in weights], whole[: span.stop]) for span in spans
            ]

    def add(self, factors: AnyArray, schur: RealArray) -> None:
        parts = [block.kronecker_part(factors[block.number]) for block in self._blocks]
        for panel in self._panels:
            halves = [each @ part for each, part in zip(panel.weights_by_block, parts, strict=True)]
            stacked = np.empty(panel.weights_above.shape[1:] + halves[0].shape[:1])
            np.concatenate([half.T for half in halves], out=stacked)
            self._columns.add_panel(panel.weights_above @ stacked, panel.columns.start, schur)


class DenseColumns:
    """The rows and columns of those matrices of a block that are not sums of few terms.

    Args:
        coefficients: A sparse matrix with each packed A_j of the block in a row.
        columns: The unknown of each of those rows.
        is_dense: Marks the rows that are meant.
    """

    def __init__(
        self,
        packing: Packing,
        number: int,
        coefficients: Any,
        columns: AnyArray,
        is_dense: AnyArray,
    ) -> None:
        self._packing, self._number = packing, number
        self._dense, self._others = coefficients[is_dense].toarray(), coefficients[~is_dense]
        self._matrices = packing.unpacked(self._dense)[None]
        self._own_columns = Columns(columns[is_dense], exactly=True)
        self._crossing = np.ix_(columns[~is_dense], columns[is_dense])

    def add(self, factors: AnyArray, schur: RealArray) -> None:
        factor = factors[self._number, None]
        scaled = self._packing.packed(congruent(adjoint(factor) @ factor, self._matrices)).T
        self._own_columns.add(self._dense @ scaled, schur)
        crossing = self._others @ scaled
        schur[self._crossing] += crossing
        schur.T[self._crossing] += crossing
