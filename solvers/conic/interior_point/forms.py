"""The two ways to hand min c·x, with s = Gx + h in the cones, to the interior-point method.

The Schur complement has the order of the method's unknowns. With few variables in large matrix
inequalities, those are x itself: the dual form, in the usual terms of SDP. With matrix variables
and few other constraints, the method gets the dual problem instead, Gᵀz = c with z in the dual
cones. Each variable that stands alone in some row, as an entry of X does in X ⪰ 0, then fixes that
row's z. What is left is one multiplier for each other row: the standard form. See J. Löfberg,
"Dualize it", Optim. Methods Softw. 24(3), 2009.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.nonsymmetric import Nonsymmetric, block_diagonal
from robustcheck.solvers.conic.interior_point.cones.product import Product
from robustcheck.solvers.conic.interior_point.problem import Point, Problem

from robustcheck.base.arrays import AnyArray, RealArray

# The entries are scaled to about 1. One that is far smaller may be mere rounding, and is no pivot.
_LEAST_PIVOT = 1e-8


class Form(ABC):
    """Takes G in CSR format. Its first rows are equations, and the others lie in `cones`.

    Attributes:
        order: That of the Newton system: the method's unknowns and equations.
        is_dualised: Whether the method's primal side is the given dual side.
    """

    order: int
    equation_count: int
    is_dualised: bool

    def __init__(self, matrix: Any, offsets: RealArray, costs: RealArray, cones: Product) -> None:
        self._matrix, self._offsets, self._costs, self._cones = matrix, offsets, costs, cones
        self._zero = len(offsets) - cones.size

    @abstractmethod
    def problem(self, constant: float) -> Problem:
        """Return the problem whose optimum is ±(min c·x + constant)."""

    @abstractmethod
    def restored(self, point: Point, *, is_ray: bool) -> tuple[RealArray, RealArray]:
        """Return x and z."""


class DualForm(Form):
    is_dualised = False

    def __init__(self, matrix: Any, offsets: RealArray, costs: RealArray, cones: Product) -> None:
        super().__init__(matrix, offsets, costs, cones)
        self.equation_count = self._zero
        self.order = len(costs) + self.equation_count

    def problem(self, constant: float) -> Problem:
        matrix, offsets, zero = self._matrix, self._offsets, self._zero
        equations = matrix[:zero].toarray(), offsets[:zero]
        return Problem(
            matrix[zero:], offsets[zero:], *equations, self._costs, constant, self._cones
        )

    def restored(self, point: Point, *, is_ray: bool) -> tuple[RealArray, RealArray]:
        return point.y, np.append(point.nu, point.z)


class StandardForm(Form):
    is_dualised = True

    def __init__(self, matrix: Any, offsets: RealArray, costs: RealArray, cones: Product) -> None:
        super().__init__(matrix, offsets, costs, cones)
        # Of several rows in which a variable is alone the last is taken, which prefers a matrix's.
        single_rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
        pivots = np.abs(matrix.data[matrix.indptr[single_rows]])
        single_rows = single_rows[pivots >= _LEAST_PIVOT]
        row_of = np.full(len(costs), -1)
        np.maximum.at(row_of, matrix.indices[matrix.indptr[single_rows]], single_rows)
        self._bound, self._free = np.flatnonzero(row_of >= 0), np.flatnonzero(row_of < 0)
        self._pivot_rows: AnyArray = row_of[self._bound]
        self._pivots = matrix.data[matrix.indptr[self._pivot_rows]]
        self._other_rows = np.delete(np.arange(len(offsets)), self._pivot_rows)
        self.unknown_count, self.equation_count = len(self._other_rows), len(self._free)
        self.order = self.unknown_count + self.equation_count

    def problem(self, constant: float) -> Problem:
        """With z = By + z₀ it is to minimise h·z, subject to the free variables' equations."""
        others, count = self._other_rows, self.unknown_count
        by_variables = self._matrix[others].T.tocsr()
        eliminated = by_variables[self._bound]
        eliminated.data /= -self._pivots.repeat(np.diff(eliminated.indptr))
        identity = scipy.sparse.eye_array(count, format="csr")
        stacked = scipy.sparse.csr_array(scipy.sparse.vstack([identity, eliminated]))
        places = np.empty(len(self._offsets), int)
        places[np.append(others, self._pivot_rows)] = np.arange(len(places))
        self._basis = stacked[places]
        self._start = np.zeros(len(places))
        self._start[self._pivot_rows] = self._costs[self._bound] / self._pivots
        return Problem(
            self._onto_cones(stacked[places[self._zero :]]),
            self._onto_cones(self._start[self._zero :]),
            by_variables[self._free].toarray(),
            -self._costs[self._free],
            self._offsets @ self._basis,
            float(self._offsets @ self._start) - constant,
            self._cones,
        )

    def _onto_cones(self, rows: Any) -> Any:
        """Apply the symmetric map from the dual cones to the cones. Most are their own duals."""
        maps = [
            cone.dual_to_primal for cone, _ in self._cones.parts if isinstance(cone, Nonsymmetric)
        ]
        if not maps:
            return rows
        last = block_diagonal(np.concatenate(maps))
        first = scipy.sparse.eye_array(self._cones.size - last.shape[0])
        whole = scipy.sparse.block_diag([first, last], format="csr")
        whole.eliminate_zeros()
        return whole @ rows

    def restored(self, point: Point, *, is_ray: bool) -> tuple[RealArray, RealArray]:
        s, z = np.append(np.zeros(self._zero), self._onto_cones(point.z)), self._basis @ point.y
        if not is_ray:
            s, z = s - self._offsets, z + self._start
        x = np.empty(len(self._costs))
        x[self._bound], x[self._free] = s[self._pivot_rows] / self._pivots, -point.nu
        return x, z


def smaller_form(matrix: Any, offsets: RealArray, costs: RealArray, cones: Product) -> Form:
    dual = DualForm(matrix, offsets, costs, cones)
    standard = StandardForm(matrix, offsets, costs, cones)
    return standard if standard.unknown_count and standard.order < dual.order else dual
