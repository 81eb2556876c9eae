"""Improving a point locally, and finishing it so that its feasibility can be proven."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from robustcheck.solvers.proof.quadratic_program import QuadraticProgram
from robustcheck.solvers.quadratic.limits import Limits
from robustcheck.solvers.quadratic.supports import supports

from robustcheck.base.arrays import AnyArray, RealArray, phase

# With more real unknowns than this, the search keeps to the span of the rows' gradients.
_FULL_SIZE = 48
# SLSQP's steps cost the cube of its unknowns, so past this many it is left out.
_MOST_UNKNOWNS = 400
_ITERATIONS, _ROUNDS = 60, 12
# How far inside its inequalities a point is put, as a share of their terms, in turn.
_MARGINS = 1e-13, 1e-11, 1e-9, 1e-7


class _State(NamedTuple):
    z: AnyArray
    t: RealArray
    values: RealArray
    slopes: RealArray


class Chart:
    """Coordinates around a point, in which the limits on single entries hold by projection.

    Its rows are the objective, the equations and the inequalities, each in units of its terms.
    """

    def __init__(
        self, program: QuadraticProgram, limits: Limits, z: AnyArray, t: RealArray
    ) -> None:
        self._cones, self._z, self._t = program.cones, z, t
        free = ~limits.is_discrete
        self.is_partial = (1 + np.iscomplexobj(z)) * np.count_nonzero(free) > _FULL_SIZE
        kept = ~(limits.ranged if self.is_partial else limits.exact)
        self._rows = rows = program.system.only(kept)
        self.equations = int(kept[: program.zero + 1].sum()) - 1
        self._curved = self._cones.size - program.zero - program.nonnegative
        clipped = free & (self.is_partial | limits.is_pinned)
        self._low, self._high = (
            np.where(clipped, limits.low, 0),
            np.where(clipped, limits.high, np.inf),
        )
        self._is_clipped = bool(np.any(self._low > 0) or np.any(self._high < np.inf))

        length = float(np.linalg.norm(z[free])) or 1.0
        if self.is_partial:
            spanning = np.vstack([z, rows.gradients(rows.extended(z)).conj()])[:, free]
            basis = np.linalg.qr(spanning[spanning.any(axis=1)].T).Q
        else:
            basis = np.eye(int(free.sum()))
        self._basis = np.zeros((len(z), basis.shape[1]), z.dtype)
        self._basis[free] = basis * length
        # A row counts at no less than what a tenth of a unit step does to it.
        moduli = rows.absolute
        floor = np.where(free, length / 10 / np.sqrt(max(free.sum(), 1)), np.abs(z))
        c = np.maximum(
            np.abs(rows.extended(z)), np.sqrt(np.append(floor**2, moduli.forms**2 @ floor**2))
        )
        sizes = rows.sums(moduli.weights * c[rows.left] * c[rows.right]) + moduli.offsets
        reach = np.where(sizes[:, None] > 0, sizes[:, None] / moduli.linear, np.inf)
        reach = reach.min(axis=0, initial=np.inf)
        self._of_t = np.maximum(np.abs(t), np.where(reach < np.inf, reach, 1))
        self._sizes = sizes + moduli.linear @ self._of_t + 1e-300
        self._linear = rows.linear * self._of_t
        self.size = self._basis.shape[1] * (1 + np.iscomplexobj(z)) + len(t)
        self._last: tuple[bytes, _State] | None = None

    def at(self, x: RealArray) -> _State:
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._evaluated(x)
        return self._last[1]

    def _evaluated(self, x: RealArray) -> _State:
        rows, split = self._rows, self.size - len(self._t)
        z = self._z + self._basis @ np.ascontiguousarray(x[:split]).view(self._z.dtype)
        t = self._t + self._of_t * x[split:]
        if self._is_clipped:
            moduli = np.abs(z)
            wanted, turns = np.clip(moduli, self._low, self._high), phase(z)
            z = np.where(wanted == moduli, z, wanted * (turns if rows.is_complex else turns.real))
        c = rows.extended(z)
        values = rows.sums(rows.weights * c[rows.left].conj() * c[rows.right])
        values += rows.linear @ t + rows.offsets
        slopes = rows.gradients(c)
        if self._is_clipped:  # an entry that is held on a circle can only turn
            held = (wanted != moduli) | (self._low == self._high)
            turning = (slopes * turns).imag * (
                1j * turns.conj() * wanted / np.maximum(moduli, 1e-300)
            )
            slopes = np.where(held, turning if rows.is_complex else 0, slopes)
        slopes = np.hstack([(slopes @ self._basis).conj().view(float), self._linear])
        sizes = self._sizes
        if count := self._curved:
            whole = np.append(np.zeros(self._cones.size - count), values[-count:])
            planes = supports(self._cones, whole)[:, -count:]
            values = np.append(values[:-count], planes @ values[-count:])
            slopes = np.vstack([slopes[:-count], planes @ slopes[-count:]])
            sizes = np.append(sizes[:-count], self._sizes_of_cones(planes))
        return _State(z, t, values / sizes, slopes / sizes[:, None])

    def _sizes_of_cones(self, planes: RealArray) -> RealArray:
        """They are those of the first point, so that each condition stays one function."""
        if not hasattr(self, "_of_cones"):
            self._of_cones = np.abs(planes) @ self._sizes[-self._curved :]
        return self._of_cones

    def descended(self, accuracy: float) -> RealArray:
        start, k = np.zeros(self.size), self.equations + 1
        if not 0 < self.size <= _MOST_UNKNOWNS:
            return start
        moves = np.asarray(self.at(start).slopes.any(axis=1))
        parts = {"eq": np.arange(1, k)[moves[1:k]], "ineq": np.arange(k, len(moves))}
        constraints: Any = [
            {
                "type": kind,
                "fun": lambda x, rows=rows: self.at(x).values[rows],
                "jac": lambda x, rows=rows: self.at(x).slopes[rows],
            }
            for kind, rows in parts.items()
            if len(rows)
        ]
        minimize: Any = scipy.optimize.minimize
        found = minimize(
            lambda x: self.at(x).values[0],
            start,
            jac=lambda x: self.at(x).slopes[0].copy(),
            method="SLSQP",
            constraints=constraints,
            options={"maxiter": _ITERATIONS, "ftol": accuracy},
        )
        return found.x if np.isfinite(found.x).all() else start

    def restored(self, x: RealArray, margin: float) -> RealArray:
        """Take least steps onto the equations, and to a margin inside the inequalities."""
        state = self.at(x)
        number = np.arange(len(state.values))
        is_equation = (number > 0) & (number <= self.equations)
        active, targets = is_equation.copy(), np.where(is_equation, 0, 2 * margin)
        for _ in range(12):
            short = (number > 0) & ~is_equation & (state.values < margin)
            if not (short.any() or np.abs(state.values[is_equation]).max(initial=0) > 1e-15):
                break
            active |= short
            if not (
                self.size and np.isfinite(state.slopes).all() and np.isfinite(state.values).all()
            ):
                break
            x = (
                x
                + np.linalg.lstsq(state.slopes[active], (targets - state.values)[active], 1e-10)[0]
            )
            state = self.at(x)
        return x


def improved(
    program: QuadraticProgram, limits: Limits, z: AnyArray, t: RealArray, accuracy: float
) -> tuple[AnyArray, RealArray]:
    """Return a point near a local optimum, to a relative accuracy."""
    for _ in range(_ROUNDS):
        chart = Chart(program, limits, z, t)
        before = chart.at(np.zeros(chart.size))
        after = chart.at(chart.descended(accuracy))
        z, t = after.z, after.t
        if not chart.is_partial or abs(before.values[0] - after.values[0]) < 300 * accuracy:
            break
    return z, t


def finished(
    program: QuadraticProgram, limits: Limits, z: AnyArray, t: RealArray
) -> Iterator[tuple[AnyArray, RealArray]]:
    """Yield the point, ever further inside its inequalities, for as long as it can be put there."""
    chart = Chart(program, limits, z, t)
    x = np.zeros(chart.size)
    for margin in _MARGINS:
        state = chart.at(x := chart.restored(x, margin * len(z)))
        faults = np.abs(state.values[1 : chart.equations + 1]), -state.values[chart.equations + 1 :]
        if not np.concatenate(faults).max(initial=0) < 1e-9:
            return
        yield state.z, state.t
