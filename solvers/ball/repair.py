"""Rescaling a ball problem for an engine, and turning the engine's answer into proven bounds.

A dual (λ, γ) proves a bound if [[λI − A, −b], [−b^H, γ]] ⪰ 0; see `s_lemma`. At the optimum that
matrix is singular, so λ and γ are raised a little until the proof can tell.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.linalg
from robustcheck.solvers.enclosure import (
    MARGIN,
    NARROW,
    Enclosure,
    attempt,
    enclose,
    into_ball,
    narrowest,
    with_least_shift,
)
from robustcheck.solvers.proof.disc import Disc, bordered, disc
from robustcheck.solvers.proof.psd import rounding_shift
from robustcheck.solvers.proof.quadratics import Ball

from robustcheck.base.arrays import AnyArray

NO_DUAL = {"multiplier": np.inf, "offset": 0.0}
# A shift of this share of the value still leaves the enclosure narrow.
_HARMLESS_SHIFT = NARROW / 50


class ScaledBall:
    """The problem on the unit ball, with its objective divided by `unit` to a norm of about 1."""

    def __init__(self, ball: Ball) -> None:
        self.ball = ball
        radius = ball.radius
        matrix, vector = disc(ball.matrix).mid, disc(ball.vector).mid
        if not (matrix.imag.any() or vector.imag.any()):  # then a real point is optimal
            matrix, vector = matrix.real, vector.real
        norms = [scipy.linalg.norm(part.ravel(), check_finite=False) for part in (matrix, vector)]
        self.unit = np.float64(norms[0] * radius + norms[1]) * radius
        dtype = np.result_type(matrix, vector)
        self.matrix = (matrix + matrix.conj().T) * dtype.type(radius / self.unit * radius / 2)
        self.vector = vector * dtype.type(radius / self.unit)
        # Three times the share of the diagonal that the proof subtracts for rounding.
        self.pad = 3 * MARGIN * rounding_shift(ball.size + 1)

    def without_solver(self) -> Enclosure:
        origin = np.zeros(self.ball.size, complex)
        return enclose(self.ball, origin, NO_DUAL, self.ball.dual_bound(NO_DUAL, MARGIN), "none")

    def enclose(self, found: tuple[AnyArray, float] | None, engine: str) -> Enclosure:
        if found is None:
            return self.without_solver()
        return narrowest(self._enclosures(found[0], max(found[1], 0), engine))

    def _enclosures(self, point: AnyArray, multiplier: float, engine: str) -> Iterator[Enclosure]:
        """Yield enclosures from one answer, by ever more costly repairs of its dual."""
        value = np.vdot(point, self.matrix @ point + 2 * self.vector).real
        offset = max(value - multiplier, 0)
        prove = partial(self._prove, point, engine)
        pad = self.pad * max(multiplier + offset, np.abs(self.matrix.diagonal()).max())

        def shifted(shift: float) -> Enclosure:
            return prove(multiplier + shift, offset + shift)

        # An exact answer needs only room for rounding, and a good one little more.
        for shift in (pad, _HARMLESS_SHIFT * value):
            if shift >= pad and (enclosure := attempt(shifted, shift)):
                yield enclosure
                break
        # Inside the ball, λ is exactly 0 and the value may be far below the problem's norm.
        for trial in (multiplier, 0.0):
            if enclosure := attempt(self._best_offset, trial, engine):
                yield enclosure
        slack = Disc(multiplier * np.eye(len(point)) - self.matrix)
        needed = -np.linalg.eigvalsh(bordered(slack, Disc(-self.vector), offset).mid)[0]
        if enclosure := with_least_shift(shifted, needed, pad + self.pad / len(point)):
            yield enclosure
        yield self.without_solver()

    def _best_offset(self, multiplier: float, engine: str) -> Enclosure:
        """Use the least offset that this multiplier allows, b^H (λI − A)⁻¹ b, and its point."""
        slack = multiplier * np.eye(len(self.vector)) - self.matrix
        slack -= np.diag(self.pad * (multiplier + np.abs(self.matrix.diagonal())))
        factor = scipy.linalg.cho_factor(slack, check_finite=False)
        point = scipy.linalg.cho_solve(factor, self.vector, check_finite=False)
        offset = np.vdot(self.vector, point).real * (1 + self.pad) + self.pad**4
        return self._prove(point, engine, multiplier, offset)

    def _prove(self, point: AnyArray, engine: str, multiplier: float, offset: float) -> Enclosure:
        radius = self.ball.radius
        dual = {
            "multiplier": float(multiplier * self.unit / radius / radius),
            "offset": float(offset * self.unit),
        }
        bound = self.ball.dual_bound(dual, MARGIN)
        return enclose(self.ball, into_ball(point * (radius + 0j), radius), dual, bound, engine)
