"""The last digits of a small cone program, by the barrier method.

See Boyd and Vandenberghe, Convex Optimization, 2004, sections 11.3 and 11.6. Clarabel regularises
its linear systems, and stalls near 1e-8 where cones are degenerate or of mixed kinds. A QR
factorisation of the root of the barrier's Hessian needs no regularisation.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from robustcheck.solvers.linalg import UNDERFLOW_GUARD, cholesky
from robustcheck.solvers.proof.cone_program import ConeProgram
from robustcheck.solvers.proof.cones import Cones, triangle
from scipy.linalg import lapack

from robustcheck.base.arrays import AnyArray, RealArray

# Rows times variables squared, which is about the cost of one step.
_MAX_WORK = 2 * 10**9
# In all, and from one point of the path to the next: more show that rounding has taken over.
_MAX_STEPS, _MAX_CENTRING = 150, 15
# The factor by which the gap falls between two points of the central path. While the gap is more
# than _FAR times its target, it falls by the square.
_FALL, _FAR = 30.0, 1e6
# Below 1, a Newton decrement shows that the z it implies is inside the dual cones.
_CENTRED = 0.7
# Armijo's rule: the share of the predicted descent that a step must reach, and how it shrinks.
_ARMIJO_SHARE, _BACKTRACKING = 0.1, 0.6
# Up to this many entries, a dense matrix is faster than a sparse one.
_DENSE = 10**4


class _Margins(NamedTuple):
    """The functions ψ, which are concave, and positive inside their cones."""

    linear: RealArray
    quadratic: RealArray
    exponential: RealArray
    power_below: RealArray
    power_above: RealArray


class _Root:
    """Collects R and e, such that the Hessian is RᵀR and the gradient is −Rᵀe."""

    def __init__(self) -> None:
        self.count = 0
        self.entries: list[tuple[AnyArray, AnyArray, RealArray]] = []
        self.targets: list[RealArray] = []

    def add_rows(self, target: float, *terms: tuple[AnyArray, RealArray]) -> AnyArray:
        """Each term has a column and a value for each new row. Return the rows' numbers."""
        rows = np.arange(self.count, self.count + len(terms[0][0]))
        self.entries += [(rows, columns, values) for columns, values in terms]
        self.targets.append(np.full(len(rows), target))
        self.count += len(rows)
        return rows

    def matrix(self, width: int) -> Any:
        rows, columns, values = map(np.concatenate, zip(*self.entries, strict=True))
        if self.count * width > _DENSE:
            return scipy.sparse.coo_array((values, (rows, columns)), (self.count, width))
        flat = np.bincount(rows * width + columns, values, self.count * width)
        return flat.astype(float, copy=False).reshape(self.count, width)


class _Barrier:
    """−Σ log ψ(s) − Σ log det S. The attributes number the rows of s by their role."""

    def __init__(self, cones: Cones) -> None:
        t, u = cones.starts["second_order"], cones.starts["rotated"]
        self.x, self.p = cones.starts["exponential"], cones.starts["power"]
        # t ≥ ‖w‖ is the rotated cone with u = v = t.
        self.u, self.v = np.append(t, u), np.append(t, u + 1)
        lengths = np.append(cones.second_order - 1, cones.rotated - 2)
        self.cone_of_w = np.arange(len(lengths)).repeat(lengths)
        starts_of_w = self.v + 1 - (lengths.cumsum() - lengths)
        self.w = np.arange(lengths.sum()) + starts_of_w[self.cone_of_w]
        linear = np.arange(cones.zero, cones.zero + cones.nonnegative)
        self.positive = np.hstack([linear, self.v, self.x + 1, self.x + 2, self.p, self.p + 1])
        self.alpha, self.size = cones.power, cones.size
        self.matrices = []
        for start, order in zip(cones.starts["semidefinite"], cones.semidefinite, strict=True):
            (rows, columns), places = triangle(order), np.zeros((order, order), int)
            places[rows, columns] = places[columns, rows] = start + np.arange(len(rows))
            self.matrices.append(places)
        self.degree = len(self.positive) + len(self.u) + len(self.x) + 2 * len(self.p)
        self.degree += int(cones.semidefinite.sum())

    def _margins(self, s: RealArray) -> _Margins:
        quadratic = exponential = below = above = s[:0]
        if len(self.u):
            squares = np.bincount(self.cone_of_w, s[self.w] ** 2, len(self.u))
            quadratic = s[self.u] - squares / s[self.v]
        if len(x := self.x):
            exponential = s[x + 1] * np.log(s[x + 2] / s[x + 1]) - s[x]
        if len(p := self.p):
            mean = s[p] ** self.alpha * s[p + 1] ** (1 - self.alpha)
            below, above = mean - s[p + 2], mean + s[p + 2]
        return _Margins(s[self.positive], quadratic, exponential, below, above)

    def value(self, s: RealArray) -> float:
        """Return inf or NaN outside the cones."""
        total = -np.log(np.concatenate(self._margins(s))).sum()
        for places in self.matrices:
            if (root := cholesky(s[places])) is None:
                return np.inf
            total -= 2 * np.log(root.diagonal()).sum()
        return float(total)

    def _root(self, s: RealArray) -> _Root:
        """The Hessian of −log ψ is ∇ψ∇ψᵀ/ψ² − ∇²ψ/ψ: a row for the slope, and rows for the rest."""
        margins, root = self._margins(s), _Root()
        root.add_rows(1, (self.positive, 1 / margins.linear))
        if len(self.u):
            u, v, w, cone, psi = self.u, self.v, self.w, self.cone_of_w, margins.quadratic
            rows = root.add_rows(1, (u, 1 / psi), (v, (s[u] - psi) / s[v] / psi))
            root.entries.append((rows[cone], w, -2 * s[w] / (s[v] * psi)[cone]))
            curvature = np.sqrt(2 / (s[v] * psi))[cone]
            root.add_rows(0, (w, curvature), (v[cone], -curvature * s[w] / s[v][cone]))
        if len(x := self.x):
            y, z, psi = s[x + 1], s[x + 2], margins.exponential
            root.add_rows(
                1, (x, -1 / psi), (x + 1, (np.log(z / y) - 1) / psi), (x + 2, y / z / psi)
            )
            curvature = np.sqrt(y / psi)
            root.add_rows(0, (x + 1, curvature / y), (x + 2, -curvature / z))
        if len(p := self.p):
            below, above, alpha = margins.power_below, margins.power_above, self.alpha
            mean = (below + above) / 2
            by_x, by_y = alpha * mean / s[p], (1 - alpha) * mean / s[p + 1]
            for sign, psi in ((-1, below), (1, above)):
                root.add_rows(1, (p, by_x / psi), (p + 1, by_y / psi), (p + 2, sign / psi))
            curvature = np.sqrt(alpha * (1 - alpha) * mean * (1 / below + 1 / above))
            root.add_rows(0, (p, curvature / s[p]), (p + 1, -curvature / s[p + 1]))
        return root

    def newton(
        self, s: RealArray, images: RealArray, costs: RealArray
    ) -> tuple[RealArray, float, RealArray]:
        """Return the step for costs·d + barrier(s + images·d), its decrement, and its z."""
        collected = self._root(s)
        root = collected.matrix(self.size)
        blocks, targets, inverses = [root @ images], collected.targets, []
        for places in self.matrices:
            inverses.append(inverse := _inverse_root(s[places]))
            rows, columns = triangle(len(places))
            scaled = (inverse @ images.T[:, places] @ inverse.T)[:, rows, columns]
            blocks.append((scaled * np.where(rows == columns, 1, 2**0.5)).T)
            targets.append(1.0 * (rows == columns))
        step, decrement, residual = _least_squares(
            np.vstack(blocks), np.concatenate(targets), costs
        )

        z, start = root.T @ residual[: collected.count], collected.count
        for places, inverse in zip(self.matrices, inverses, strict=True):
            own = places - places[0, 0]
            matrix = residual[start + own] * np.where(np.eye(len(places)), 1, 0.5**0.5)
            z += np.bincount(places.ravel(), (inverse.T @ matrix @ inverse).ravel(), len(z))
            start += own[-1, -1] + 1
        return step, decrement, z


def _inverse_root(matrix: RealArray) -> RealArray:
    if (root := cholesky(matrix)) is None:
        raise np.linalg.LinAlgError("the point has left the semidefinite cone")
    return np.asarray(lapack.dtrtri(root, lower=True)[0])


def _least_squares(
    matrix: RealArray, target: RealArray, costs: RealArray
) -> tuple[RealArray, float, RealArray]:
    """Return the d that minimises costs·d + ‖matrix·d − target‖²/2, ‖matrix·d‖, and the residual.

    LAPACK is called directly, since SciPy's checks cost more than the work on small matrices.
    """
    count = matrix.shape[1]
    factors, reflectors, _, _ = lapack.dgeqrf(matrix, lwork=64 * count)
    rotated = lapack.dormqr("L", "T", factors, reflectors, target[:, None], lwork=1)[0]
    shift, is_singular = lapack.dtrtrs(factors[:count], costs, trans=1)
    if is_singular:
        raise np.linalg.LinAlgError("the Hessian is singular")
    move = rotated[:count, 0] - shift
    rotated[:count, 0] = shift
    residual = lapack.dormqr("L", "N", factors, reflectors, rotated, lwork=1)[0][:, 0]
    return lapack.dtrtrs(factors[:count], move)[0], float(np.sqrt(move @ move)), residual


def can_polish(program: ConeProgram) -> bool:
    rows, columns = program.matrix.shape
    return rows * columns**2 <= _MAX_WORK and program.zero < columns <= rows


def central_points(
    program: ConeProgram, x: RealArray, units: RealArray, gap: float, target: float
) -> list[tuple[RealArray, RealArray]]:
    """From an x inside the cones and within `gap` of the optimum, return ever better x and z.

    The last have a gap of `target`, unless rounding ends the path before that.
    """
    matrix, barrier, zero = program.matrix, _Barrier(program.cones), program.zero
    dense = np.zeros(matrix.shape)
    dense[matrix.rows, matrix.columns] = matrix.values
    equations = dense[:zero] * units
    sizes = np.abs(equations).max(axis=1)
    basis, upper = np.linalg.qr((equations / sizes[:, None]).T, mode="complete")
    null_space = units[:, None] * basis[:, zero:]
    images, costs = dense @ null_space, program.costs @ null_space
    weight = barrier.degree / gap
    path, steps_left = [], 3 * _MAX_CENTRING  # the first point may be far from the path
    with suppress(np.linalg.LinAlgError):
        for _ in range(_MAX_STEPS):
            s = matrix @ x + program.offsets
            step, decrement, z = barrier.newton(s, images, weight * costs)
            if decrement < _CENTRED:
                z /= weight
                if zero:
                    dual_residual = (program.costs - z @ dense) * units
                    z[:zero] = (
                        np.linalg.solve(upper[:zero], dual_residual @ basis[:, :zero]) / sizes
                    )
                path.append((x, z))
                excess = barrier.degree / weight / (target or UNDERFLOW_GUARD)
                if excess < 1.01:
                    break
                weight *= min(_FALL if excess < _FAR else _FALL**2, excess)
                steps_left = _MAX_CENTRING
                continue
            steps_left -= 1
            if steps_left < 0 or not decrement < np.inf:
                break
            length = _step_length(barrier, s, images @ step, weight * (costs @ step), decrement)
            if length is None:
                break
            x = x + length * (null_space @ step)
    return path


def _step_length(
    barrier: _Barrier, s: RealArray, change: RealArray, cost: float, decrement: float
) -> float | None:
    """Backtrack. In exact arithmetic 1/(1 + decrement) is enough, so far less shows rounding."""
    length, before = 1.0, barrier.value(s)
    slope = cost + _ARMIJO_SHARE * decrement**2
    while not barrier.value(s + length * change) + length * slope < before:
        length *= _BACKTRACKING
        if length < 0.1 / (1 + decrement):
            return None
    return length
