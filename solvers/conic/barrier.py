"""The last digits of a small cone program, by Newton's method on its barrier.

Clarabel regularises its linear systems, and stalls near 1e-8 where cones are degenerate or of mixed
kinds. A QR factorisation of the root of the barrier's Hessian needs no regularisation.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from robustcheck.solvers.linalg import cholesky
from robustcheck.solvers.proof.cone_program import ConeProgram
from robustcheck.solvers.proof.cones import Cones, triangle

from robustcheck.base.arrays import AnyArray, RealArray

# Rows times variables squared, which is about the cost of one step.
_MAX_WORK = 2 * 10**9
# In all, and from one point of the path to the next: more show that rounding has taken over.
_MAX_STEPS, _MAX_CENTRING = 150, 15
# The factor by which the gap falls between two points of the central path.
_FALL = 30.0


class _Barrier:
    """−Σ log ψ(s) − Σ log det S, where each ψ is concave and positive inside the cones."""

    def __init__(self, cones: Cones) -> None:
        starts = cones.starts
        t, u, self.x, self.p = (
            starts[k] for k in ("second_order", "rotated", "exponential", "power")
        )
        # t ≥ ‖w‖ is the rotated cone with u = v = t.
        self.u, self.v = np.append(t, u), np.append(t, u + 1)
        lengths = np.append(cones.second_order - 1, cones.rotated - 2)
        self.owner = np.arange(len(lengths)).repeat(lengths)
        self.w = np.arange(lengths.sum()) + (self.v + 1 - lengths.cumsum() + lengths)[self.owner]
        own = np.arange(cones.zero, cones.zero + cones.nonnegative)
        self.plain = np.hstack([own, self.v, self.x + 1, self.x + 2, self.p, self.p + 1])
        self.alpha, self.size = cones.power, cones.size
        self.matrices = []
        for start, order in zip(starts["semidefinite"], cones.semidefinite, strict=True):
            (rows, columns), places = triangle(order), np.zeros((order, order), int)
            places[rows, columns] = places[columns, rows] = start + np.arange(len(rows))
            self.matrices.append(places)
        self.degree = len(self.plain) + len(self.u) + len(self.x) + 2 * len(self.p)
        self.degree += int(cones.semidefinite.sum())

    def _margins(self, s: RealArray) -> list[RealArray]:
        x, p = self.x, self.p
        squares = np.bincount(self.owner, s[self.w] ** 2, len(self.u))
        mean = s[p] ** self.alpha * s[p + 1] ** (1 - self.alpha)
        logarithm = s[x + 1] * np.log(s[x + 2] / s[x + 1]) - s[x]
        return [
            s[self.plain],
            s[self.u] - squares / s[self.v],
            logarithm,
            mean - s[p + 2],
            mean + s[p + 2],
        ]

    def value(self, s: RealArray) -> float:
        """Return inf or NaN outside the cones."""
        total = -np.log(np.concatenate(self._margins(s))).sum()
        for places in self.matrices:
            if (root := cholesky(s[places])) is None:
                return np.inf
            total -= 2 * np.log(root.diagonal()).sum()
        return float(total)

    def root(self, s: RealArray) -> tuple[Any, RealArray]:
        """Return R and e, such that without the matrices the Hessian is RᵀR and the slope −Rᵀe."""
        plain, square, logarithm, below, above = self._margins(s)
        entries: list[tuple[AnyArray, AnyArray, RealArray]] = []
        targets: list[RealArray] = []

        def rows(target: float, *terms: tuple[AnyArray, RealArray]) -> int:
            start = sum(map(len, targets))
            entries.extend((start + np.arange(len(at)), at, slope) for at, slope in terms)
            targets.append(np.full(len(terms[0][0]), target))
            return start

        rows(1, (self.plain, 1 / plain))
        v, w, owner = self.v, self.w, self.owner
        start = rows(1, (self.u, 1 / square), (v, (s[self.u] - square) / s[v] / square))
        entries.append((start + owner, w, -2 * s[w] / (s[v] * square)[owner]))
        bend = np.sqrt(2 / (s[v] * square))[owner]
        rows(0, (w, bend), (v[owner], -bend * s[w] / s[v][owner]))
        if len(x := self.x):
            y, z = s[x + 1], s[x + 2]
            slopes = -1 / logarithm, (np.log(z / y) - 1) / logarithm, y / z / logarithm
            rows(1, *zip((x, x + 1, x + 2), slopes, strict=True))
            bend = np.sqrt(y / logarithm)
            rows(0, (x + 1, bend / y), (x + 2, -bend / z))
        if len(p := self.p):
            mean, alpha = (below + above) / 2, self.alpha
            for sign, margin in ((-1, below), (1, above)):
                slopes = alpha * mean / s[p], (1 - alpha) * mean / s[p + 1], np.full(len(p), sign)
                rows(1, *((p + k, slope / margin) for k, slope in enumerate(slopes)))
            bend = np.sqrt(alpha * (1 - alpha) * mean * (1 / below + 1 / above))
            rows(0, (p, bend / s[p]), (p + 1, -bend / s[p + 1]))
        at, columns, values = map(np.concatenate, zip(*entries, strict=True))
        shape = sum(map(len, targets)), self.size
        if shape[0] * shape[1] > 10**4:
            return scipy.sparse.coo_array((values, (at, columns)), shape), np.concatenate(targets)
        dense = np.bincount(at * self.size + columns, values, shape[0] * shape[1])
        return dense.reshape(shape) * 1.0, np.concatenate(targets)

    def newton(
        self, s: RealArray, images: RealArray, costs: RealArray
    ) -> tuple[RealArray, float, RealArray]:
        """Return the step for costs·d + barrier(s + images·d), its length, and the z it implies."""
        root, target = self.root(s)
        blocks, targets, inverses = [root @ images], [target], []
        for places in self.matrices:
            inverses.append(inverse := np.linalg.inv(np.linalg.cholesky(s[places])))
            scaled = inverse @ images.T[:, places] @ inverse.T
            rows, columns = triangle(len(places))
            blocks.append((scaled[:, rows, columns] * np.where(rows == columns, 1, 2**0.5)).T)
            targets.append(1.0 * (rows == columns))
        basis, upper = scipy.linalg.qr(np.vstack(blocks), mode="economic", check_finite=False)
        whole = np.concatenate(targets)
        move = whole @ basis - scipy.linalg.solve_triangular(
            upper, costs, trans=1, check_finite=False
        )
        first, *rests = np.split(whole - basis @ move, np.cumsum(list(map(len, targets))))
        z = root.T @ first
        for places, inverse, rest in zip(self.matrices, inverses, rests, strict=False):
            matrix = rest[places - places[0, 0]] * np.where(np.eye(len(places)), 1, 0.5**0.5)
            z += np.bincount(places.ravel(), (inverse.T @ matrix @ inverse).ravel(), len(z))
        step = scipy.linalg.solve_triangular(upper, move, check_finite=False)
        return step, float(np.linalg.norm(move)), z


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
    free = units[:, None] * basis[:, zero:]
    images, costs, weight = dense @ free, program.costs @ free, barrier.degree / gap
    path, steps = [], -2 * _MAX_CENTRING
    with suppress(np.linalg.LinAlgError):
        for _ in range(_MAX_STEPS):
            s = matrix @ x + program.offsets
            step, length, z = barrier.newton(s, images, weight * costs)
            if length < 0.7:
                z /= weight
                unmet = (program.costs - z @ dense) * units
                z[:zero] = np.linalg.solve(upper[:zero], unmet @ basis[:, :zero]) / sizes
                path.append((x, z))
                if (excess := barrier.degree / weight / (target or 1e-300)) < 1.01:
                    break
                weight *= min(_FALL if excess < 1e6 else _FALL**2, excess)
                steps = 0
                continue
            if (steps := steps + 1) > _MAX_CENTRING or not length < np.inf:
                return path
            share, before, change = 1.0, barrier.value(s), images @ step
            gain = weight * (costs @ step) + 0.1 * length**2
            while not barrier.value(s + share * change) + share * gain < before:
                if (share := 0.6 * share) < 0.1 / (1 + length):  # only rounding stops so short
                    return path
            x = x + share * (free @ step)
    return path
