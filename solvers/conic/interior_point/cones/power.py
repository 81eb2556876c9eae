"""Power cones m = x^α y^β ≥ |z|, with β = 1 − α.

The barrier is f = −log(m − z) − log(m + z) − β·log x − α·log y, and the Hessian of m is −αβm·qqᵀ,
with q = (1/x, −1/y, 0). See P. R. Chares, "Cones and interior-point algorithms for structured
convex optimization involving powers and exponentials", PhD thesis, 2009.
"""

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.nonsymmetric import Nonsymmetric, products

from robustcheck.base.arrays import RealArray

# Newton's method for the shadow works on logarithms, where its equation is nearly linear.
_NEWTON_STEPS = 8
# Where m exceeds |z| by more than the exponential of this, z is as good as 0.
_LARGEST_LOG_RATIO = 30.0
_LAST = np.array([0.0, 0, 1])


class Power(Nonsymmetric):
    def __init__(self, alpha: RealArray) -> None:
        """The dual cone holds (u, v, w) if the cone holds (u/α, v/β, w)."""
        self._exponents = np.column_stack([alpha, 1 - alpha])
        super().__init__(
            np.eye(3) / np.column_stack([self._exponents, np.ones(len(alpha))])[:, None]
        )

    def centre(self) -> RealArray:
        return np.pad(np.sqrt(1 + self._exponents), ((0, 0), (0, 1))).ravel()

    def _means(self, points: RealArray) -> RealArray:
        return np.asarray(np.exp(np.vecdot(np.log(points[..., :2]), self._exponents)))

    def margins(self, points: RealArray) -> RealArray:
        return self._means(points) - np.abs(points[..., 2])

    def _parts(self, s: RealArray) -> tuple[RealArray, RealArray, RealArray, RealArray]:
        """Return m and αβm, as columns, and ∇m and q."""
        mean, inverses = self._means(s)[:, None], 1 / s[:, :2]
        slope, q = np.zeros((2, len(s), 3))
        slope[:, :2], q[:, :2] = mean * self._exponents * inverses, inverses * (1, -1)
        return mean, mean * self._exponents.prod(axis=1, keepdims=True), slope, q

    def hessian_roots(self, s: RealArray) -> RealArray:
        mean, bend, slope, q = self._parts(s)
        below, above = mean - s[:, 2:], mean + s[:, 2:]
        of_logarithms = np.eye(2, 3) * (np.sqrt(1 - self._exponents) / s[:, :2])[:, :, None]
        rows = (
            (slope - _LAST) / below,
            (slope + _LAST) / above,
            q * np.sqrt(bend / below + bend / above),
        )
        return np.concatenate([np.stack(rows, axis=1), of_logarithms], axis=1)

    def shadow(self, z: RealArray) -> RealArray:
        """With t = m²/z² − 1, that is an equation in t alone.

        Its right side is twice the logarithm of the mean of (u/α, v/β) over |w|, and its left side
        is Σ 2α·log(1 + t(1 + α)/2α) − log(1 + t), over α and β.
        """
        exponents, w = self._exponents, z[:, 2]
        log_ratio = np.log(self._means(products(self.dual_to_primal, z)) / np.abs(w))
        right, rates = (
            2 * np.minimum(log_ratio, _LARGEST_LOG_RATIO),
            (1 + exponents) / (2 * exponents),
        )
        t = np.expm1(right) / 2
        for _ in range(_NEWTON_STEPS):
            scaled = rates * t[:, None]
            left = np.vecdot(2 * exponents, np.log1p(scaled)) - np.log1p(t)
            slope = np.vecdot(2 * exponents, scaled / (1 + scaled)) - t / (1 + t)
            t *= (right / left) ** (left / slope)
        point = np.empty(z.shape)
        point[:, :2] = (2 * exponents / t[:, None] + 1 + exponents) / z[:, :2]
        point[:, 2] = -np.sign(w) * self._means(point) / np.sqrt(1 + t)
        return point

    def third_derivative(self, s: RealArray, a: RealArray, b: RealArray) -> RealArray:
        mean, bend, slope, q = self._parts(s)
        q_a, q_b = np.vecdot(q, a)[:, None], np.vecdot(q, b)[:, None]
        # Along a, q changes by −q times the relative change of each entry.
        of_mean = -bend * (slope / mean * q_a * q_b - q * np.abs(q) * (a * q_b + b * q_a))
        third = np.zeros(s.shape)
        third[:, :2] = -2 * (1 - self._exponents) * (a * b)[:, :2] / s[:, :2] ** 3
        for sign in (-1, 1):
            psi, own = mean + sign * s[:, 2:], slope + sign * _LAST
            own_a, own_b = np.vecdot(own, a)[:, None] / psi, np.vecdot(own, b)[:, None] / psi
            third -= (2 * own_a * own_b + bend * q_a * q_b / psi) * own / psi
            third -= (bend * (own_a * q_b + own_b * q_a) * q + of_mean) / psi
        return third

    def inward(self, sizes: RealArray, *, dual: bool) -> RealArray:
        """Raise x and y."""
        triples = sizes.reshape(-1, 3)
        return np.asarray((triples + triples[:, 2:]) * (1, 1, 0)).ravel()
