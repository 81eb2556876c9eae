"""An infeasible primal-dual interior-point method with a Schur complement.

Each step linearises the optimality conditions of `problem`, eliminates Δs and Δz, and factorises
what is left: the Schur complement (FC)ᵀ(FC), whose order is the number of unknowns y. A predictor
shows how far the gap can fall, and a corrector aims there. The start need not be feasible. A side
becomes feasible with its first full step, and then stays so.

C. Helmberg, F. Rendl, R. J. Vanderbei and H. Wolkowicz, "An interior-point method for semidefinite
programming", SIAM J. Optim. 6(2), 1996.
S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM J. Optim. 2(4),
1992.
K. C. Toh, M. J. Todd and R. H. Tütüncü, "SDPT3: a Matlab software package for semidefinite
programming", Optim. Methods Softw. 11, 1999, for the start, the centring and a step's length.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.conic.interior_point.path import Path, Status
from robustcheck.solvers.conic.interior_point.problem import Point, Problem
from robustcheck.solvers.newton import NewtonSystem

from robustcheck.base.arrays import RealArray

# The Newton system is dense. At this order it takes 1.5 GB, and some 5 s for each step.
MAX_NEWTON_ORDER = 8000
# The start is this many times the size that the data suggest, on each side.
_START = 4.0
# From this order on a factorisation costs far more than a solve, so up to so many correctors pay.
_COSTLY_ORDER, _MAX_CORRECTORS = 200, 3
# A step goes 90% of the way to the boundary, and up to 9.9% more as the predictor's length nears 1.
_LEAST_FRACTION, _EXTRA_FRACTION = 0.9, 0.099
# If rounding puts the new point outside a cone, these shares of the step are tried in turn.
_BACKTRACKING = 1.0, 0.7, 0.3
# A step is refined until what it leaves of the dual equations is worth this share of the gap.
_REFINED, _MAX_REFINEMENTS = 1e-4, 8
# The dual equations lag if their residual is worth the first share of the gap. Up to so many
# centring steps then bring it below the second.
_LAGGING, _CAUGHT_UP, _MOST_CENTRING_STEPS = 0.1, 1e-3, 12
# If y grows by the first factor in those steps, the dual is barely strictly feasible. Beyond the
# second, rounding would leave no narrow proof. Both were tuned on H∞ and passivity LMIs.
_GROWTH, _MOST_GROWTH = 3.0, 1e3
# A full step leaves a residual below this share of s.
_FEASIBLE = 1e-12
# A QR factorisation is tried up to about 0.2 s and 80 MB.
_MOST_QR_WORK, _MOST_QR_ENTRIES = 2e9, 1e7
# Above this share of nonzeros, or below this size, dense products with C are quicker.
_DENSE_SHARE, _SMALL_SIZE = 0.25, 20_000


class Residuals(NamedTuple):
    """Cy + h − s, Ey + f, and c − Cᵀz − Eᵀν."""

    cones: RealArray
    equations: RealArray
    dual: RealArray


class _Solved(NamedTuple):
    """Δy, Δν and FΔs."""

    y: RealArray
    nu: RealArray
    primal: RealArray


class Method(Path):
    """The method on dense matrices."""

    can_return = True

    def __init__(self, problem: Problem) -> None:
        if len(problem.costs) + len(problem.equations) > MAX_NEWTON_ORDER:
            raise np.linalg.LinAlgError("the Newton system would not fit in memory")
        self.problem = problem
        matrix = problem.matrix
        size = matrix.shape[0] * matrix.shape[1]
        is_dense = size <= _SMALL_SIZE or matrix.nnz >= _DENSE_SHARE * size
        self._matrix: Any = matrix.toarray() if is_dense else matrix
        self._transpose: Any = self._matrix.T
        self._add_schur = problem.cones.schur_term(matrix)
        self._schur = np.empty((len(problem.costs),) * 2)
        self._offsets, self._costs = problem.offsets, problem.costs
        self._correctors = _MAX_CORRECTORS if len(problem.costs) >= _COSTLY_ORDER else 1
        self._uses_qr = False
        self._move_to(_start(problem))

    def snapshot(self) -> Callable[[], Point]:
        point = self.point
        return lambda: point

    def tighten(self, room_of_s: RealArray, room_of_z: RealArray) -> RealArray:
        self._offsets = self.problem.offsets - room_of_s
        self._costs = self.problem.costs - self._transpose @ room_of_z
        self.residuals = self._residuals(self.point)
        return room_of_z

    def diverging_side(self, ratio: float) -> str:
        problem, point, residuals = self.problem, self.point, self.residuals
        gain = -(self._offsets @ point.z + problem.equation_offsets @ point.nu)
        if gain > ratio * np.abs(self._costs - residuals.dual).max():
            return "dual"
        left = max(
            np.abs(self._offsets - residuals.cones).max(),
            np.abs(problem.equation_offsets - residuals.equations).max(initial=0),
        )
        return "primal" if -(self._costs @ point.y) > ratio * left else ""

    def _status(self) -> Status:
        point, residuals = self.point, self.residuals
        y, z = np.abs(point.y), np.abs(point.z)
        error = point.s @ point.z + np.abs(residuals.dual) @ y + np.abs(residuals.cones) @ z
        error += np.abs(residuals.equations) @ np.abs(point.nu)
        value = self._costs @ point.y + self.problem.constant
        terms = np.abs(self._costs) @ y + np.abs(self._offsets) @ z
        return Status(float(error), float(value), float(terms))

    def _move_to(self, point: Point) -> None:
        self._scaling = self.problem.cones.scaling(point.s, point.z)
        self.point, self.residuals = point, self._residuals(point)

    def _residuals(self, point: Point) -> Residuals:
        problem = self.problem
        return Residuals(
            self._matrix @ point.y + self._offsets - point.s,
            problem.equations @ point.y + problem.equation_offsets,
            self._costs - self._transpose @ point.z - point.nu @ problem.equations,
        )

    def make_dual_feasible(self) -> bool:
        """Where the set of optimal y is very large, a dual residual acts as a penalty on y.

        Left alone, it falls only as fast as the gap, and no iterate is ever feasible. The bounded
        real lemma is the usual case.
        """
        start, size = self.point, np.abs(self.point.y).max()
        if not self._dual_lag() > _LAGGING:
            return False
        with suppress(np.linalg.LinAlgError):
            for _ in range(_MOST_CENTRING_STEPS):
                self._step(least_gap=float(self.point.s @ self.point.z))
                if (largest := np.abs(self.point.y).max()) > _MOST_GROWTH * size:
                    break
                if self._dual_lag() <= _CAUGHT_UP:
                    return bool(largest > _GROWTH * size)
        self._move_to(start)  # the dual seems to have no interior, and y would grow for ever
        return False

    def _dual_lag(self) -> float:
        """Return what the dual residual is worth, as a share of the gap."""
        point = self.point
        return float(np.abs(self.residuals.dual) @ np.abs(point.y) / (point.s @ point.z))

    def return_to(self, point: Point) -> None:
        """Where many y are optimal, the Schur complement's condition grows like 1/μ².

        A QR factorisation of FC then gives its Cholesky factor without squaring the condition, as
        in Vandenberghe, "The CVXOPT linear and quadratic cone program solvers", 2010.
        """
        rows, columns = self.problem.matrix.shape
        self._uses_qr = rows * columns**2 <= _MOST_QR_WORK and rows * columns <= _MOST_QR_ENTRIES
        self._move_to(point)

    def is_primal_feasible(self) -> bool:
        residuals = np.append(self.residuals.cones, self.residuals.equations)
        return bool(np.abs(residuals).max() <= _FEASIBLE * np.abs(self.point.s).max())

    def _newton_system(self) -> NewtonSystem:
        linear = self.problem.equations.T
        if self._uses_qr:
            columns = self.problem.matrix.T.toarray(order="C")
            return NewtonSystem.from_root(self._scaling.apply_to_each(columns), linear)
        self._schur.fill(0)
        self._add_schur(self._scaling, self._schur)
        return NewtonSystem(self._schur, linear, may_be_singular=True)

    def advance(self) -> Status:
        return self._step(self.least_gap)

    def _step(self, least_gap: float) -> Status:
        scaling, degree = self._scaling, self.problem.cones.degree
        self._system = self._newton_system()
        scaled_point, scaled_residual = scaling.point, scaling.apply(self.residuals.cones)
        gap = float(scaled_point @ scaled_point)

        primal = self._primal_step(-scaled_point, scaled_residual).primal
        dual = -scaled_point - primal
        lengths = _lengths(scaling.predictor_rates(primal, dual), 1.0)
        gap_left = (scaled_point + lengths[0] * primal) @ (scaled_point + lengths[1] * dual)
        centring = min(max(float(gap_left / gap), 0), 1) ** max(1, 3 * min(lengths) ** 2)

        mu = max(centring * gap, least_gap) / degree
        fraction = _LEAST_FRACTION + _EXTRA_FRACTION * min(lengths)
        target, solved, lengths = self._corrector(mu, fraction, primal, dual, scaled_residual)
        step, primal = self._refined_step(target, solved, gap)
        if primal is not solved.primal:
            lengths = _lengths(scaling.boundary_rates(primal, target - primal), fraction)
        for share in _BACKTRACKING:
            try:
                self._move_to(self.point.moved(step, share * lengths[0], share * lengths[1]))
            except np.linalg.LinAlgError:
                continue
            return self._status()
        raise np.linalg.LinAlgError("no step stays inside the cones")

    def _corrector(
        self,
        mu: float,
        fraction: float,
        primal: RealArray,
        dual: RealArray,
        scaled_residual: RealArray,
    ) -> tuple[RealArray, _Solved, tuple[float, float]]:
        """Return the target, the step and its lengths, from the scaled predictor.

        A corrector gives a better estimate of the curvature than the predictor did. So it is
        repeated, with the same factorisation, for as long as that lengthens the step (Carpenter,
        Lustig, Mulvey and Shanno, SIAM J. Optim. 3(4), 1993).
        """
        best = None
        for _ in range(self._correctors):
            target = self._scaling.corrector_target(mu, primal, dual)
            solved = self._primal_step(target, scaled_residual)
            primal, dual = solved.primal, target - solved.primal
            lengths = _lengths(self._scaling.boundary_rates(primal, dual), fraction)
            if best and sum(lengths) <= sum(best[2]):
                break
            best = target, solved, lengths
            if min(lengths) == 1:
                break
        assert best
        return best

    def _primal_step(self, target: RealArray, scaled_residual: RealArray) -> _Solved:
        """Solve the linearised conditions, with FΔs + F⁻ᵀΔz = target."""
        scaling, residuals = self._scaling, self.residuals
        right = self._transpose @ scaling.adjoint(target - scaled_residual) - residuals.dual
        dy, negative_dnu = self._system.solve(right, -residuals.equations)
        return _Solved(dy, -negative_dnu, scaling.apply(self._matrix @ dy) + scaled_residual)

    def _refined_step(
        self, target: RealArray, solved: _Solved, gap: float
    ) -> tuple[Point, RealArray]:
        """Return the whole step, and FΔs.

        The Schur complement is ill-conditioned near the end, and the error of its solve falls on
        the dual equations alone. Conjugate gradients take it out, with the factorisation as their
        preconditioner. For the equations see N. I. M. Gould, M. E. Hribar and J. Nocedal, SIAM J.
        Sci. Comput. 23(4), 2001.
        """
        scaling, residuals, equations = self._scaling, self.residuals, self.problem.equations
        dy, dnu, primal = solved
        dz, weights = scaling.adjoint(target - primal), np.abs(self.point.y)
        error = self._transpose @ dz + dnu @ equations - residuals.dual
        best, least_worth = (dy, dnu, dz, primal), np.abs(error) @ weights
        direction, last_energy = 0 * dy, 1.0
        for _ in range(_MAX_REFINEMENTS):
            if least_worth <= _REFINED * gap:
                break
            correction, excess_nu = self._system.solve(error, 0 * dnu)
            dnu, error = dnu - excess_nu, error - excess_nu @ equations
            energy = error @ correction
            direction, last_energy = correction + energy / last_energy * direction, energy
            scaled = scaling.apply(self._matrix @ direction)
            length, change = energy / (scaled @ scaled), scaling.adjoint(scaled)
            dy, primal, dz = dy + length * direction, primal + length * scaled, dz - length * change
            error = error - length * (self._transpose @ change)
            if (worth := np.abs(error) @ weights) < least_worth:
                best, least_worth = (dy, dnu, dz, primal), worth
        dy, dnu, dz, primal = best
        return Point(dy, self._matrix @ dy + residuals.cones, dnu, dz), primal


def _lengths(rates: tuple[float, float], fraction: float) -> tuple[float, float]:
    """Go this fraction of the way to the boundary, and at most a full step."""
    if not np.isfinite(sum(rates)):
        raise np.linalg.LinAlgError("the step is not finite")
    return fraction / max(rates[0], fraction), fraction / max(rates[1], fraction)


def _start(problem: Problem) -> Point:
    """Return a point on the central path of a problem with larger data."""
    matrix, centre = problem.matrix, problem.cones.centre()
    norms = np.sqrt(np.bincount(matrix.indices, matrix.data**2, matrix.shape[1]))
    primal_size = np.abs(problem.offsets).max(initial=1)
    dual_size = np.max((1 + np.abs(problem.costs)) / (1 + norms), initial=1)
    y, nu = np.zeros(len(problem.costs)), np.zeros(len(problem.equations))
    return Point(y, _START * primal_size * centre, nu, _START * dual_size * centre)
