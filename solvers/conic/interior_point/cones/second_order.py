"""Second-order cones t ≥ ‖w‖, with the scaling of Nesterov and Todd.

With J = Diag(1, −1, …, −1), the determinant of a point is xᵀJx. The scaling is β times the
hyperbolic rotation that takes (1, 0, …, 0) to a point v, and its square is β²(2vvᵀ − J). The
Jordan product is x∘y = (x·y, x₀y₁ + y₀x₁). See F. Alizadeh and D. Goldfarb, "Second-order cone
programming", Math. Program. 95, 2003.
"""

from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.base import Cone, Scaling, SchurTerm
from robustcheck.solvers.conic.interior_point.cones.vectors import VectorRows
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.arrays import AnyArray, RealArray


class SecondOrder(Cone):
    """Cones of any lengths, end to end.

    Attributes:
        heads: The row of each t.
        cone_of: The number of each row's cone, by which a value for each cone is spread.
        signs: The diagonal of J.
    """

    def __init__(self, lengths: AnyArray) -> None:
        self.size, self.degree = int(lengths.sum()), len(lengths)
        self._lengths = lengths
        self.heads = lengths.cumsum() - lengths
        self.cone_of = np.arange(len(lengths)).repeat(lengths)
        self.signs = -np.ones(self.size)
        self.signs[self.heads] = 1

    def sums(self, vector: RealArray) -> RealArray:
        return np.add.reduceat(vector, self.heads)

    def tail_norms(self, vector: RealArray) -> RealArray:
        """Return each ‖w‖."""
        return np.sqrt(self.sums(np.where(self.signs < 0, vector**2, 0)))

    def normalised(self, point: RealArray) -> tuple[RealArray, RealArray]:
        """Return the point with each determinant scaled to 1, and the determinants' roots."""
        heads, norms = point[self.heads], self.tail_norms(point)
        if not (heads > norms).all():
            raise np.linalg.LinAlgError("the point has left a second-order cone")
        roots = np.sqrt((heads - norms) * (heads + norms))
        return point / roots[self.cone_of], roots

    def rotated(self, image: RealArray, vector: RealArray) -> RealArray:
        """Apply the hyperbolic rotation that takes (1, 0, …, 0) to `image`."""
        products = self.sums(image * vector)
        amounts = (products + vector[self.heads]) / (1 + image[self.heads])
        result = vector + amounts[self.cone_of] * image
        result[self.heads] = products
        return np.asarray(result)

    def centre(self) -> RealArray:
        return self.signs.clip(min=0)

    def scaling(self, s: RealArray, z: RealArray) -> Scaling:
        return _Hyperbolic(self, s, z)

    def schur_term(self, rows: Any) -> SchurTerm:
        held, pointers = VectorRows(rows), np.append(self.heads, self.size)

        def add(scaling: _Hyperbolic, schur: RealArray) -> None:
            held.add_weighted_gram(-self.signs * scaling.beta**2, schur)
            values = 2**0.5 * scaling.beta * scaling.image
            by_cones = scipy.sparse.csr_array((values, np.arange(self.size), pointers))
            held.add_gram_of_product(by_cones, schur)

        return add

    def inward(self, sizes: RealArray, *, dual: bool) -> RealArray:
        step = np.zeros(self.size)
        step[self.heads] = sizes[self.heads] + self.tail_norms(sizes)
        return step

    @property
    def rounding_of_proof(self) -> Any:
        return (self._lengths[self.cone_of] + 4) * EPS


class _Hyperbolic(Scaling):
    def __init__(self, cone: SecondOrder, s: RealArray, z: RealArray) -> None:
        self._cone = cone
        (unit_s, s_roots), (unit_z, z_roots) = cone.normalised(s), cone.normalised(z)
        lengths = np.sqrt(2 * (1 + cone.sums(unit_s * unit_z)))
        self.image = (unit_z + cone.signs * unit_s) / lengths[cone.cone_of]
        self.beta = np.sqrt(z_roots / s_roots)[cone.cone_of]
        self.point = self.apply(s)
        self._unit_point, self._roots = cone.normalised(self.point)

    def apply(self, vector: RealArray) -> RealArray:
        return np.asarray(self.beta * self._cone.rotated(self.image, vector))

    def corrector_target(self, mu: float, primal: RealArray, dual: RealArray) -> RealArray:
        """Solve λ∘u = μe − primal∘dual, and return u − λ."""
        cone, point = self._cone, self.point
        heads, head_of = cone.heads, cone.heads[cone.cone_of]
        right = -(primal[head_of] * dual + dual[head_of] * primal)
        right[heads] = mu - cone.sums(primal * dual)
        first = cone.sums(cone.signs * point * right) / self._roots**2
        solution = (right - first[cone.cone_of] * point) / point[head_of]
        solution[heads] = first
        return np.asarray(solution - point)

    def boundary_rates(self, primal: RealArray, dual: RealArray) -> tuple[float, float]:
        return self._rate(primal), self._rate(dual)

    def _rate(self, step: RealArray) -> float:
        """Rotate λ to (1, 0, …, 0). There a step's least eigenvalue is t − ‖w‖."""
        cone = self._cone
        seen = cone.rotated(cone.signs * self._unit_point, step)
        return float(((cone.tail_norms(seen) - seen[cone.heads]) / self._roots).max())
