"""Cones of three entries that are not their own duals, each with a barrier f of degree 3.

They have no Nesterov-Todd scaling. The one here is a BFGS update of μ∇²f(s) that maps s to z, and
the shadow −∇f*(z) to −∇f(s). It and the corrector are those of J. Dahl and E. D. Andersen, "A
primal-dual interior-point algorithm for nonsymmetric exponential-cone optimization", Math. Program.
194, 2022.

Arrays have a row for each cone. In local coordinates ∇²f(s) is the identity, and both s and −∇f(s)
are (√3, 0, 0).
"""

from abc import abstractmethod
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.base import Cone, Scaling, SchurTerm
from robustcheck.solvers.conic.interior_point.cones.vectors import VectorRows

from robustcheck.base.arrays import AnyArray, RealArray

_LOCAL_POINT = np.array([3**0.5, 0, 0])
# Closer to the central path than this, the second secant equation says nothing but rounding.
_LEAST_DISTANCE = 1e-3
# The lengths at which a step is tested. The first lets a share of it still be a full step.
_TRIAL_LENGTHS = np.hstack(
    [2, 1.2, 1.1, 1.03, 1 - 0.01 * 1.5 ** np.arange(9), 0.8 ** np.arange(2, 60)]
)


def products(matrices: AnyArray, vectors: RealArray) -> RealArray:
    return np.asarray((matrices @ vectors.reshape(-1, 3, 1))[..., 0])


def block_diagonal(matrices: RealArray) -> Any:
    size = 3 * len(matrices)
    columns = np.arange(size).reshape(-1, 3).repeat(3, axis=0).ravel()
    return scipy.sparse.csr_array((matrices.ravel(), columns, 3 * np.arange(size + 1)))


class Nonsymmetric(Cone):
    """The second entry of a point inside is positive.

    Attributes:
        dual_to_primal: For each cone, a symmetric matrix that maps its dual onto it.
    """

    def __init__(self, dual_to_primal: RealArray) -> None:
        self.dual_to_primal = dual_to_primal
        self.size = self.degree = 3 * len(dual_to_primal)

    @abstractmethod
    def margins(self, points: RealArray) -> RealArray:
        """Return a number that is positive just inside the cone. The points may be stacked."""

    @abstractmethod
    def hessian_roots(self, s: RealArray) -> RealArray:
        """Return matrices B, of three columns, with BᵀB = ∇²f(s)."""

    @abstractmethod
    def shadow(self, z: RealArray) -> RealArray:
        """Return the point at which −∇f is z."""

    @abstractmethod
    def third_derivative(self, s: RealArray, a: RealArray, b: RealArray) -> RealArray:
        """Return ∇³f(s)[a, b]."""

    def scaling(self, s: RealArray, z: RealArray) -> Scaling:
        return _Secant(self, s.reshape(-1, 3), z.reshape(-1, 3))

    def schur_term(self, rows: Any) -> SchurTerm:
        held = VectorRows(rows)

        def add(scaling: _Secant, schur: RealArray) -> None:
            held.add_gram_of_product(block_diagonal(scaling.matrices), schur)

        return add


class _Secant(Scaling):
    @np.errstate(all="ignore")
    def __init__(self, cone: Nonsymmetric, s: RealArray, z: RealArray) -> None:
        self._cone, self._s, self._z = cone, s, products(cone.dual_to_primal, z)
        if not ((cone.margins(s) > 0).all() and (cone.margins(self._z) > 0).all()):
            raise np.linalg.LinAlgError("the point has left an exponential or a power cone")
        basis = np.tile([[0.0, 1, 0], [0, 0, 0], [0, 0, 1]], (len(s), 1, 1))
        basis[:, :, 0] = s
        triangle: Any = np.linalg.qr(cone.hessian_roots(s) @ basis, mode="r")
        triangle *= np.sign(triangle[:, :1, :1])
        self._from_local = basis @ np.linalg.inv(triangle)
        to_local = triangle @ np.linalg.inv(basis)
        self._local = _local_scaling(
            products(self._from_local.mT, z), products(to_local, cone.shadow(z))
        )
        self._local_inverse = np.linalg.inv(self._local)
        self.matrices = self._local @ to_local
        self.point = (self._local @ _LOCAL_POINT).ravel()

    def apply(self, vector: RealArray) -> RealArray:
        return products(self.matrices, vector).ravel()

    def adjoint(self, vector: RealArray) -> RealArray:
        return products(self.matrices.mT, vector).ravel()

    def _unscaled(self, primal: RealArray) -> RealArray:
        return products(self._from_local, products(self._local_inverse, primal))

    def corrector_target(self, mu: float, primal: RealArray, dual: RealArray) -> RealArray:
        """In unscaled terms it is −z − μ∇f + ∇³f[Δs, (∇²f)⁻¹Δz]/2."""
        dual_as_primal = products(self._from_local, products(self._local.mT, dual))
        third = self._cone.third_derivative(self._s, self._unscaled(primal), dual_as_primal)
        local = mu * _LOCAL_POINT + products(self._from_local.mT, third) / 2
        return np.asarray(products(self._local_inverse.mT, local).ravel() - self.point)

    def boundary_rates(self, primal: RealArray, dual: RealArray) -> tuple[float, float]:
        dual_step = products(self._cone.dual_to_primal, self.adjoint(dual))
        return self._rate(self._s, self._unscaled(primal)), self._rate(self._z, dual_step)

    @np.errstate(all="ignore")
    def _rate(self, points: RealArray, steps: RealArray) -> float:
        trials = points + _TRIAL_LENGTHS[:, None, None] * steps
        is_inside: Any = (self._cone.margins(trials) > 0).all(axis=1)
        return float(1 / _TRIAL_LENGTHS[is_inside.argmax() if is_inside.any() else -1])


def _local_scaling(z: RealArray, shadow: RealArray) -> RealArray:
    """Each row of F gives one term of rank 1 in the BFGS formula."""
    mu = (z @ _LOCAL_POINT)[:, None] / 3
    primal_offset, dual_offset = _LOCAL_POINT - mu * shadow, z - mu * _LOCAL_POINT
    curvature = np.vecdot(primal_offset, dual_offset)[:, None]
    normal = primal_offset[:, [0, 2, 1]] * (0, 1, -1)  # to s and to the shadow
    normal *= np.sqrt(mu / np.vecdot(normal, normal)[:, None])
    rest = np.where(
        (curvature > _LEAST_DISTANCE * mu)[..., None],
        np.stack([dual_offset / np.sqrt(curvature), normal], axis=1),
        np.sqrt(mu)[..., None] * np.eye(3)[1:],
    )
    return np.concatenate([(z / np.sqrt(3 * mu))[:, None], rest], axis=1)
