"""Exponential cones ψ = y·log(z/y) − x ≥ 0, with the barrier f = −log ψ − log y − log z.

The Hessian of ψ is −y·qqᵀ, with q = (0, 1/y, −1/z). See P. R. Chares, "Cones and interior-point
algorithms for structured convex optimization involving powers and exponentials", PhD thesis, 2009.
"""

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.nonsymmetric import Nonsymmetric, products

from robustcheck.base.arrays import RealArray

# The solution of e = −∇f(e).
_CENTRE = np.array([-0.827838399065679, 0.805102001584795, 1.290927709856958])
# Newton's method for the shadow converges monotonically, and in this many steps to rounding.
_NEWTON_STEPS = 6


def _slope_and_q(s: RealArray) -> tuple[RealArray, RealArray]:
    """Return ∇ψ and q."""
    (_, y, z), zeros = s.T, np.zeros(len(s))
    slope = np.column_stack([zeros - 1, np.log(z / y) - 1, y / z])
    return slope, np.column_stack([zeros, 1 / y, -1 / z])


class Exponential(Nonsymmetric):
    def __init__(self, count: int) -> None:
        """The dual cone holds (u, v, w) if the cone holds (u − v, −u, w)."""
        super().__init__(np.tile([[1.0, -1, 0], [-1, 0, 0], [0, 0, 1]], (count, 1, 1)))

    def centre(self) -> RealArray:
        return np.tile(_CENTRE, self.size // 3)

    def margins(self, points: RealArray) -> RealArray:
        x, y, z = points[..., 0], points[..., 1], points[..., 2]
        return np.asarray(y * (np.log(z) - np.log(y)) - x)

    def hessian_roots(self, s: RealArray) -> RealArray:
        psi, (slope, q) = self.margins(s)[:, None], _slope_and_q(s)
        rows = slope / psi, q * np.sqrt(s[:, 1:2] / psi + 0.5), np.abs(q) * 0.5**0.5
        return np.stack(rows, axis=1)

    def shadow(self, z: RealArray) -> RealArray:
        """With p = −1/(uy), that is the equation p + log(1 + p) = −ψ(u − v, −u, w)/u."""
        a, w = -z[:, 0], z[:, 2]
        right = self.margins(products(self.dual_to_primal, z)) / a
        p = right / 2
        for _ in range(_NEWTON_STEPS):
            p -= (p + np.log1p(p) - right) * (1 + p) / (2 + p)
        y, last = 1 / (a * p), (1 + 1 / p) / w
        return np.column_stack([y * np.log(last / y) - 1 / a, y, last])

    def third_derivative(self, s: RealArray, a: RealArray, b: RealArray) -> RealArray:
        (_, y, z), psi, (slope, q) = s.T, self.margins(s), _slope_and_q(s)
        slope_a, slope_b = np.vecdot(slope, a) / psi, np.vecdot(slope, b) / psi
        q_a, q_b = np.vecdot(q, a), np.vecdot(q, b)
        along_slope = -(2 * slope_a * slope_b + y * q_a * q_b / psi) / psi
        along_q = -y * (slope_a * q_b + slope_b * q_a) / psi
        third = along_slope[:, None] * slope + along_q[:, None] * q
        # The rest is −∇³ψ/ψ and the two logarithms, in relative changes of y and z.
        ay, by, az, bz = a[:, 1] / y, b[:, 1] / y, a[:, 2] / z, b[:, 2] / z
        third[:, 1] -= (ay * by - az * bz) / psi + 2 * ay * by / y
        third[:, 2] -= (y * (2 * az * bz - ay * bz - az * by) / psi + 2 * az * bz) / z
        return np.asarray(third)

    def inward(self, sizes: RealArray, *, dual: bool) -> RealArray:
        """Lower x, or raise v, and raise the last entry."""
        triples, step = sizes.reshape(-1, 3), np.zeros((self.size // 3, 3))
        step[:, int(dual)] = (triples[:, 0] + triples[:, 1]) * (1 if dual else -1)
        step[:, 2] = triples[:, 2]
        return step.ravel()
