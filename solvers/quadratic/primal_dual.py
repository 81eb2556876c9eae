"""The SDR by an infeasible primal-dual interior-point method.

    minimise   tr(CX) + g·t + b_0              maximise   b_0 − b·y
    such that  tr(A_i X) + G_i·t + b_i = s_i   such that  Z = C − Σ y_i A_i,  Gᵀy = g
               X ⪰ 0                                      Z ⪰ 0

The first rows are equations, with s_i = 0 and y_i free. The others have s_i ≥ 0 and y_i ≥ 0. Each
step takes the HKM direction with Mehrotra's predictor and corrector. The start is a multiple of the
identity, and need not be feasible.

C. Helmberg, F. Rendl, R. J. Vanderbei and H. Wolkowicz, "An interior-point method for semidefinite
programming", SIAM J. Optim. 6(2), 1996.
S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM J. Optim. 2(4),
1992.
K. C. Toh, M. J. Todd and R. H. Tütüncü, "SDPT3: a Matlab software package for semidefinite
programming", Optim. Methods Softw. 11, 1999, for the rules on centring and on a step's length.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.linalg import diagonal_view
from robustcheck.solvers.newton import NewtonSystem
from robustcheck.solvers.quadratic.storage import Storage

from robustcheck.base.arrays import RealArray

# A solve that converges takes far fewer.
_MAX_STEPS = 100
# A step shorter than this makes no progress, and more than so many of them end the solve.
_STALLED_LENGTH = 0.02
_MAX_STALLS = 4
# The rows are scaled to order 1, so iterates of this size have diverged.
_DIVERGED = 1e30
# What rounding alone leaves between Z and C − Σ y_i A_i.
_ROUNDING = 1e-15
# y is worth a proof once only this share of the start's dual infeasibility is left.
_FEASIBLE_SHARE = 1e-8
# A step's length may be only an estimate, so these shares of it are tried in turn.
_BACKTRACKING = 0.8 ** np.arange(6)
# After a predictor step longer than this, the centring parameter is squared, and so smaller.
_LONG_PREDICTOR = 0.3
# A step goes 90% of the way to the boundary, and up to 9% more as the predictor's length nears 1.
_LEAST_FRACTION = 0.9
_EXTRA_FRACTION = 0.09


class Point(NamedTuple):
    """The primal (X, s, t) and the dual (Z, y), or a direction in them."""

    X: Any
    s: RealArray
    t: RealArray
    Z: Any
    y: RealArray

    def moved(self, step: "Point", primal_length: float, dual_length: float) -> "Point":
        return Point(
            self.X + primal_length * step.X,
            self.s + primal_length * step.s,
            self.t + primal_length * step.t,
            self.Z + dual_length * step.Z,
            self.y + dual_length * step.y,
        )


class Iterate(NamedTuple):
    """A point on the way.

    Attributes:
        value: The dual objective, which is a bound if y is feasible.
        gap: An estimate of how far that is from the optimum.
    """

    point: Point
    value: float
    gap: float
    is_dual_feasible: bool


def iterates(
    storage: Storage, equations: int, primal_start: float, dual_start: float
) -> Iterator[Iterate]:
    """Yield ever better iterates from these multiples of I, until rounding ends the progress."""
    rows = storage.pencil.rows
    # Adding a sum with weights of 0 gives the identity the low-rank columns of every later Z.
    identity = storage.identity() + storage.weighted_sum(np.zeros(rows.count))
    ones = np.where(np.arange(rows.count - 1) >= equations, 1.0, 0.0)
    t = np.zeros(rows.linear.shape[1])
    point = Point(
        primal_start * identity, primal_start * ones, t, dual_start * identity, dual_start * ones
    )
    dual_infeasibility = 1.0  # as a share of the start's
    stalls = 0
    try:
        point, Z_inverse, _ = _advance(storage, point, point, 0.0, 0.0)
        for _ in range(_MAX_STEPS):
            newton = _Linearisation(storage, point, Z_inverse, equations)
            step, primal_length, dual_length = newton.predictor_corrector()
            point, Z_inverse, dual_length = _advance(
                storage, point, step, primal_length, dual_length
            )
            dual_infeasibility *= 1 - dual_length
            if max(primal_length, dual_length) < _STALLED_LENGTH:
                stalls += 1
            gap = _estimated_gap(storage, point)
            if stalls > _MAX_STALLS or not np.abs(point.y).max() + gap < _DIVERGED:
                return
            value = float(rows.offsets[0] - point.y @ rows.offsets[1:])
            yield Iterate(point, value, gap, dual_infeasibility < _FEASIBLE_SHARE)
    except np.linalg.LinAlgError:
        return


def _complementarity(storage: Storage, primal: Point, dual: Point) -> np.float64:
    """Return ⟨X, Z⟩ + s·y, with X and s from the first point, and Z and y from the second."""
    return np.float64(storage.inner(primal.X, dual.Z) + primal.s @ dual.y)


def _estimated_gap(storage: Storage, point: Point) -> float:
    """Return the complementarity, plus what the primal residual is worth at these multipliers."""
    rows = storage.pencil.rows
    residual = storage.pencil.traces(point.X) + rows.linear[1:] @ point.t + rows.offsets[1:]
    residual -= point.s
    return float(_complementarity(storage, point, point) + np.abs(point.y) @ np.abs(residual))


def _advance(
    storage: Storage, point: Point, step: Point, primal_length: float, dual_length: float
) -> tuple[Point, Any, float]:
    """Return the next point, its Z⁻¹, and the dual length that was taken."""
    for share in _BACKTRACKING:
        moved = point.moved(step, share * primal_length, share * dual_length)
        try:
            X, Z_inverse = storage.factorise(moved.X, moved.Z)
        except np.linalg.LinAlgError:
            continue
        return moved._replace(X=X), Z_inverse, float(share * dual_length)
    raise np.linalg.LinAlgError


class _Linearisation:
    """The optimality conditions linearised at one point, and factorised for both of its solves."""

    def __init__(self, storage: Storage, point: Point, Z_inverse: Any, equations: int) -> None:
        self._storage = storage
        self._point = point
        self._Z_inverse = Z_inverse
        self._inequalities = slice(equations, None)
        self._slacks = point.s[equations:]
        self._multipliers = point.y[equations:]

        pencil, rows = storage.pencil, storage.pencil.rows
        schur = pencil.schur_complement(point.X, Z_inverse)
        diagonal_view(schur)[equations:] += self._slacks / self._multipliers
        self._system = NewtonSystem(schur, rows.linear[1:])

        # The dual residuals C − Σ y_i A_i − Z and g − Gᵀy.
        self._matrix_residual = storage.weighted_sum(np.concatenate(([1.0], -point.y))) - point.Z
        self._linear_residual = rows.linear[0] - point.y @ rows.linear[1:]
        # The part of the right side that does not depend on the target.
        self._right_side = -(rows.linear[1:] @ point.t + rows.offsets[1:])
        residual = self._matrix_residual
        if storage.inner(residual, residual) > _ROUNDING**2 * len(point.X):
            self._right_side += pencil.traces(point.X @ residual @ Z_inverse)
        else:
            self._matrix_residual = 0.0 * residual

    def predictor_corrector(self) -> tuple[Point, float, float]:
        """Return the step, and its primal and dual lengths."""
        predictor = self._direction(None, 0.0)
        primal_length, dual_length = self._lengths(predictor, 1.0)
        mu = self._target_mu(predictor, primal_length, dual_length)

        second_order = predictor.s[self._inequalities] * predictor.y[self._inequalities]
        step = self._direction(
            mu * self._storage.identity() - predictor.X @ predictor.Z,
            (mu - second_order) / self._multipliers,
        )
        fraction = _LEAST_FRACTION + _EXTRA_FRACTION * min(primal_length, dual_length)
        return step, *self._lengths(step, fraction)

    def _target_mu(self, predictor: Point, primal_length: float, dual_length: float) -> float:
        """Return σμ, where σ is a power of the share of the gap that the predictor would leave."""
        storage, point = self._storage, self._point
        gap = _complementarity(storage, point, point)
        # The predictor makes ⟨X, ΔZ⟩ + ⟨ΔX, Z⟩ = −⟨X, Z⟩, which saves one product here.
        change = (dual_length - primal_length) * _complementarity(storage, point, predictor)
        change += primal_length * dual_length * _complementarity(storage, predictor, predictor)
        share_left = max(float(1 - primal_length + change / gap), 0)
        exponent = 2 if min(primal_length, dual_length) > _LONG_PREDICTOR else 1
        degree = len(point.X) + len(self._slacks)
        return float(min(share_left**exponent, 1) * gap / degree)

    def _direction(self, target: Any, slack_target: RealArray | float) -> Point:
        """Solve X + ΔX = (target − X ΔZ) Z⁻¹ and s + Δs = slack_target − (s/y) Δy.

        A target of None stands for 0.
        """
        storage, X, inequalities = self._storage, self._point.X, self._inequalities
        right_side = self._right_side.copy()
        if target is not None:
            right_side -= storage.pencil.traces(target @ self._Z_inverse)
        right_side[inequalities] += slack_target
        dy, dt = self._system.solve(right_side, self._linear_residual)

        dZ = self._matrix_residual - storage.weighted_sum(np.concatenate(([0.0], dy)))
        product = -1.0 * (X @ dZ) if target is None else target - X @ dZ
        dX = storage.hermitian_part(product @ self._Z_inverse - X)
        ds = -self._point.s
        ds[inequalities] += slack_target - self._slacks / self._multipliers * dy[inequalities]
        return Point(dX, ds, dt, dZ, dy)

    def _lengths(self, step: Point, fraction: float) -> tuple[float, float]:
        """Return the two lengths that go this fraction of the way to the boundary, at most 1."""
        point, inequalities = self._point, self._inequalities
        of_X, of_Z = self._storage.least_eigenvalues(point.X, step.X, point.Z, step.Z)
        primal = (step.s[inequalities] / self._slacks).min(initial=min(of_X, -fraction))
        dual = (step.y[inequalities] / self._multipliers).min(initial=min(of_Z, -fraction))
        if not primal + dual + of_X + of_Z < np.inf:
            raise np.linalg.LinAlgError
        return float(-fraction / primal), float(-fraction / dual)
