"""Exponential cones ψ = y·log(z/y) − x ≥ 0, with the barrier f = −log ψ − log y − log z.

The cone is not self-dual, so it has no Nesterov-Todd scaling. The scaling here is a BFGS update of
μ∇²f(s) that maps s to its dual point, and the shadow −∇f*(dual point) to −∇f(s). It and the
corrector are those of J. Dahl and E. D. Andersen, "A primal-dual interior-point algorithm for
nonsymmetric exponential-cone optimization", Math. Program. 194, 2022.

Arrays have a row for each cone. Local coordinates are those in which ∇²f(s) is the identity.
"""

from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.base import Cone, Scaling, SchurTerm
from robustcheck.solvers.conic.interior_point.cones.vectors import VectorRows

from robustcheck.base.arrays import AnyArray, RealArray

# Maps the dual cone onto the cone: (u, v, w) to (u − v, −u, w). It is symmetric.
DUAL_TO_PRIMAL = np.array([[1.0, -1, 0], [-1, 0, 0], [0, 0, 1]])
# The solution of e = −∇f(e).
_CENTRE = np.array([-0.827838399065679, 0.805102001584795, 1.290927709856958])
# In local coordinates s and −∇f(s) are both this vector. The two rows below are orthogonal to it.
_LOCAL_POINT = np.array([1, 0, 2**0.5])
_LOCAL_COMPLEMENT = np.array([[0, 1, 0], [(2 / 3) ** 0.5, 0, -((1 / 3) ** 0.5)]])
# Closer to the central path than this, the second secant equation says nothing but rounding.
_LEAST_DISTANCE = 1e-3
# Newton's method for the shadow converges monotonically, and in this many steps to rounding.
_NEWTON_STEPS = 6
# The lengths at which a step is tested. The first lets a share of it still be a full step.
_TRIAL_LENGTHS = np.hstack(
    [2, 1.2, 1.1, 1.03, 1 - 0.01 * 1.5 ** np.arange(9), 0.8 ** np.arange(2, 60)]
)


@np.errstate(all="ignore")
def _margins(points: RealArray) -> RealArray:
    """Return ψ, which is NaN or negative outside the cone."""
    x, y, z = points[..., 0], points[..., 1], points[..., 2]
    return np.asarray(y * (np.log(z) - np.log(y)) - x)


def _shadow(dual: RealArray) -> RealArray:
    """Return the point at which −∇f is this dual point (u, v, w).

    With p = −1/(uy), that is the equation p + log(1 + p) = −ψ(u − v, −u, w)/u.
    """
    a, w = -dual[:, 0], dual[:, 2]
    right = _margins(dual @ DUAL_TO_PRIMAL) / a
    p = right / 2
    for _ in range(_NEWTON_STEPS):
        p -= (p + np.log1p(p) - right) * (1 + p) / (2 + p)
    y = 1 / (a * p)
    z = (a * y + 1) / w
    return np.column_stack([y * np.log(z / y) - 1 / a, y, z])


def _products(matrices: AnyArray, vectors: RealArray) -> RealArray:
    return np.asarray((matrices @ vectors.reshape(-1, 3, 1))[..., 0])


class _Secant(Scaling):
    def __init__(self, s: RealArray, dual: RealArray) -> None:
        self._s, self._dual = s, dual
        self._psi = psi = _margins(s)
        if not ((psi > 0).all() and (_margins(dual @ DUAL_TO_PRIMAL) > 0).all()):
            raise np.linalg.LinAlgError("the point has left an exponential cone")
        _, y, z = s.T
        zeros = np.zeros(len(s))
        self._slope = np.column_stack([zeros - 1, np.log(z / y) - 1, y / z])  # ∇ψ
        self._bend = np.column_stack([zeros, 1 / y, -1 / z])  # ∇²ψ is −y times its outer square
        root = np.stack(  # of ∇²f: it maps a primal vector to local coordinates
            [
                self._slope / psi[:, None],
                self._bend * np.sqrt(y / psi + 0.5)[:, None],
                np.abs(self._bend) * 0.5**0.5,
            ],
            axis=1,
        )
        self._root_inverse = np.linalg.inv(root)
        self._local = self._local_scaling(
            _products(self._root_inverse.mT, dual), _products(root, _shadow(dual))
        )
        self._local_inverse = np.linalg.inv(self._local)
        self.matrices = self._local @ root
        self.point = (self._local @ _LOCAL_POINT).ravel()

    @staticmethod
    def _local_scaling(dual: RealArray, shadow: RealArray) -> RealArray:
        """Each row of F gives one term of rank 1 in the BFGS formula."""
        mu = (dual @ _LOCAL_POINT)[:, None] / 3
        primal_offset, dual_offset = _LOCAL_POINT - mu * shadow, dual - mu * _LOCAL_POINT
        curvature = np.vecdot(primal_offset, dual_offset)[:, None]
        normal = (primal_offset @ _LOCAL_COMPLEMENT.T)[:, ::-1] * (1, -1) @ _LOCAL_COMPLEMENT
        normal *= np.sqrt(mu / np.vecdot(normal, normal)[:, None])
        rest = np.where(
            (curvature > _LEAST_DISTANCE * mu)[..., None],
            np.stack([dual_offset / np.sqrt(curvature), normal], axis=1),
            np.sqrt(mu)[..., None] * _LOCAL_COMPLEMENT,
        )
        return np.concatenate([(dual / np.sqrt(3 * mu))[:, None], rest], axis=1)

    def apply(self, vector: RealArray) -> RealArray:
        return _products(self.matrices, vector).ravel()

    def adjoint(self, vector: RealArray) -> RealArray:
        return _products(self.matrices.mT, vector).ravel()

    def _unscaled(self, primal: RealArray) -> RealArray:
        return _products(self._root_inverse, _products(self._local_inverse, primal))

    def corrector_target(self, mu: float, primal: RealArray, dual: RealArray) -> RealArray:
        """In unscaled terms it is −dual point − μ∇f + ∇³f[Δs, (∇²f)⁻¹Δz]/2."""
        dual_as_primal = _products(self._root_inverse, _products(self._local.mT, dual))
        third = self._third_derivative(self._unscaled(primal), dual_as_primal)
        local = mu * _LOCAL_POINT + _products(self._root_inverse.mT, third) / 2
        return np.asarray(_products(self._local_inverse.mT, local).ravel() - self.point)

    def _third_derivative(self, a: RealArray, b: RealArray) -> RealArray:
        """Return ∇³f[a, b], by the chain rule for −log ψ."""
        (_, y, z), psi, slope, bend = self._s.T, self._psi, self._slope, self._bend
        slope_a, slope_b = np.vecdot(slope, a) / psi, np.vecdot(slope, b) / psi
        bend_a, bend_b = np.vecdot(bend, a), np.vecdot(bend, b)
        along_slope = -(2 * slope_a * slope_b + y * bend_a * bend_b / psi) / psi
        along_bend = -y * (slope_a * bend_b + slope_b * bend_a) / psi
        third = along_slope[:, None] * slope + along_bend[:, None] * bend
        # The rest is −∇³ψ/ψ and the two logarithms, in relative changes of y and z.
        ay, by, az, bz = a[:, 1] / y, b[:, 1] / y, a[:, 2] / z, b[:, 2] / z
        third[:, 1] -= (ay * by - az * bz) / psi + 2 * ay * by / y
        third[:, 2] -= (y * (2 * az * bz - ay * bz - az * by) / psi + 2 * az * bz) / z
        return np.asarray(third)

    def boundary_rates(self, primal: RealArray, dual: RealArray) -> tuple[float, float]:
        dual_step = _products(self.matrices.mT, dual)
        return (
            _rate(self._s, self._unscaled(primal)),
            _rate(self._dual @ DUAL_TO_PRIMAL, dual_step @ DUAL_TO_PRIMAL),
        )


def _rate(points: RealArray, steps: RealArray) -> float:
    is_inside: Any = (_margins(points + _TRIAL_LENGTHS[:, None, None] * steps) > 0).all(axis=1)
    return float(1 / _TRIAL_LENGTHS[is_inside.argmax() if is_inside.any() else -1])


class Exponential(Cone):
    def __init__(self, count: int) -> None:
        self.size = self.degree = 3 * count

    def centre(self) -> RealArray:
        return np.tile(_CENTRE, self.size // 3)

    def scaling(self, s: RealArray, z: RealArray) -> Scaling:
        return _Secant(s.reshape(-1, 3), z.reshape(-1, 3))

    def schur_term(self, rows: Any) -> SchurTerm:
        held, pointers = VectorRows(rows), 3 * np.arange(self.size + 1)
        columns = np.arange(self.size).reshape(-1, 3).repeat(3, axis=0).ravel()

        def add(scaling: _Secant, schur: RealArray) -> None:
            block_diagonal = scipy.sparse.csr_array((scaling.matrices.ravel(), columns, pointers))
            held.add_gram_of_product(block_diagonal, schur)

        return add

    def inward(self, sizes: RealArray, *, dual: bool) -> RealArray:
        """Lower x, or raise v, and raise the last entry."""
        triples, step = sizes.reshape(-1, 3), np.zeros((self.size // 3, 3))
        step[:, int(dual)] = (triples[:, 0] + triples[:, 1]) * (1 if dual else -1)
        step[:, 2] = triples[:, 2]
        return step.ravel()
