"""Semidefinite cones of real or complex matrices, with the scaling of Nesterov and Todd.

With Z = LLᴴ and LᴴSL = UΛ²Uᴴ, the scaling is S ↦ RSRᴴ for R = Λ^(−1/2) UᴴLᴴ. It takes both S and Z
to the diagonal Λ. See M. J. Todd, K. C. Toh and R. H. Tütüncü, "On the Nesterov-Todd direction in
semidefinite programming", SIAM J. Optim. 8(3), 1998.
"""

from typing import Any

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.base import Cone, Scaling, SchurTerm
from robustcheck.solvers.conic.interior_point.cones.packing import Packing, adjoint
from robustcheck.solvers.conic.interior_point.schur.choice import parts_of_blocks
from robustcheck.solvers.proof.psd import rounding_shift

from robustcheck.base.arrays import AnyArray, RealArray


class _Congruence(Scaling):
    def __init__(self, packing: Packing, s: RealArray, z: RealArray) -> None:
        self._packing = packing
        root = adjoint(np.linalg.cholesky(packing.unpacked(z)))
        squares, vectors = np.linalg.eigh(root @ packing.unpacked(s) @ adjoint(root))
        if not squares.min() > 0:
            raise np.linalg.LinAlgError("the point has left a semidefinite cone")
        self._levels = levels = np.sqrt(squares)
        self.factors = adjoint(vectors) @ root / np.sqrt(levels)[..., None]
        self._adjoints = adjoint(self.factors)
        point = np.zeros((len(levels), packing.size))
        point[:, : packing.order] = levels
        self.point = point.ravel()

    def apply(self, vector: RealArray) -> RealArray:
        packing = self._packing
        return packing.packed(self.factors @ packing.unpacked(vector) @ self._adjoints).ravel()

    def apply_to_each(self, vectors: RealArray) -> RealArray:
        matrices = self._packing.unpacked(vectors).reshape(len(vectors), *self.factors.shape)
        return self._packing.packed(self.factors @ matrices @ self._adjoints).reshape(vectors.shape)

    def adjoint(self, vector: RealArray) -> RealArray:
        packing = self._packing
        return packing.packed(self._adjoints @ packing.unpacked(vector) @ self.factors).ravel()

    def corrector_target(self, mu: float, primal: RealArray, dual: RealArray) -> RealArray:
        """Solve the Lyapunov equation (ΛU + UΛ)/2 = μI − (ΔS·ΔZ + ΔZ·ΔS)/2, and return U − Λ."""
        packing, levels = self._packing, self._levels
        product = packing.unpacked(primal) @ packing.unpacked(dual)
        product += adjoint(product).copy()
        product *= -1 / (levels[:, :, None] + levels[:, None, :])
        target = packing.packed(product)
        target[:, : packing.order] += mu / levels - levels
        return target.ravel()

    def _relative_eigenvalues(self, step: RealArray) -> RealArray:
        """Return those of Λ⁻¹ · step."""
        scales = self._levels**-0.5
        matrices: AnyArray = self._packing.unpacked(step)
        matrices *= scales[:, :, None] * scales[:, None, :]
        return np.asarray(np.linalg.eigvalsh(matrices))

    def boundary_rates(self, primal: RealArray, dual: RealArray) -> tuple[float, float]:
        return -self._relative_eigenvalues(primal).min(), -self._relative_eigenvalues(dual).min()

    def predictor_rates(self, primal: RealArray, dual: RealArray) -> tuple[float, float]:
        eigenvalues = self._relative_eigenvalues(primal)
        return -eigenvalues.min(), 1 + eigenvalues.max()


class Semidefinite(Cone):
    """`count` matrices of one order and one field."""

    def __init__(self, packing: Packing, count: int) -> None:
        self.packing, self.count = packing, count
        self.size, self.degree = count * packing.size, count * packing.order

    def centre(self) -> RealArray:
        return np.tile(1.0 * (self.packing.rows == self.packing.columns), self.count)

    def scaling(self, s: RealArray, z: RealArray) -> Scaling:
        return _Congruence(self.packing, s, z)

    def schur_term(self, rows: Any) -> SchurTerm:
        parts = parts_of_blocks(self.packing, rows)

        def add(scaling: _Congruence, schur: RealArray) -> None:
            for part in parts:
                part.add(scaling.factors, schur)

        return add

    def inward(self, sizes: RealArray, *, dual: bool) -> RealArray:
        """Raise the diagonal. The other entries' errors are taken to be in proportion to it."""
        return sizes * self.centre()

    @property
    def rounding_of_proof(self) -> Any:
        """The proof tests the real form of a complex matrix, with a diagonal as low as 1/2."""
        return 2 * rounding_shift(self.packing.order * (2 if self.packing.is_complex else 1))
