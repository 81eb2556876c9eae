"""Bounds on the inner maximum of problem (7), and on its multipliers.

Each sensor's term is a quadratic over a ball, which `Ball` bounds by the S-lemma.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from robustcheck.solvers.aircomp.proof.layouts import DESIGN, SCENARIO
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.layout import MAX_SIZE, Layout, numbers, wholes
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.quadratics import Ball, ball_dual
from robustcheck.solvers.proof.statement import Dual, Optimum, Statement, norm_excess

from robustcheck.base.errors import InputError
from robustcheck.model import Design, Scenario, require_matching


def has_one_ball(scenario: Scenario) -> bool:
    return not {"direct_link", "element_bounds", "ellipsoid"} & set(scenario.options)


@dataclass(frozen=True, eq=False)
class WorstMse(Optimum):
    """The maximum of (6) over the errors. A point is the (K, N) array of rows Δ_k."""

    kind = "worst-mse"
    maximizes = True
    scenario: Scenario
    design: Design

    @classmethod
    def layout(cls) -> Layout:
        inputs = {"scenario": SCENARIO, "design": DESIGN}
        return Layout(inputs, numbers("K", "N"), ball_dual("K"), {"N": MAX_SIZE})

    def __post_init__(self) -> None:
        require_matching(self.scenario, self.design)
        if not has_one_ball(self.scenario):
            raise InputError("This needs the paper's error ball, and no direct link.")

    @cached_property
    def weights(self) -> Disc:
        """Return the rows c = m t v."""
        scales = Disc(self.design.tx_scales) * self.design.rx_scale
        return scales[:, None] * self.design.reflections

    @cached_property
    def residuals(self) -> Disc:
        return (self.weights * self.scenario.channels).sum() - 1.0

    def ball(self, sensor: int) -> Ball:
        """With x = Δ^H, the sensor's term is |e|² + x^H c c^H x + 2 Re((c conj(e))^H x)."""
        weights, residual = self.weights[sensor], self.residuals[sensor]
        radius = float(self.scenario.error_radius[sensor])
        return Ball(weights[:, None] * weights.conj(), weights * residual.conj(), radius)

    def _with_noise(self, residuals: Disc) -> Disc:
        noise = Disc(self.design.rx_scale).abs2() * self.scenario.noise_power
        return residuals.abs2().sum() + noise

    def objective(self, point: Any) -> Disc:
        return self._with_noise(self.residuals + (self.weights * point).sum())

    def excess(self, point: Any, allowance: float) -> list[Disc]:
        return [norm_excess(point, Disc(self.scenario.error_radius).abs2(), allowance)]

    def total(self, ball_bounds: list[Disc]) -> Disc:
        """Return the bound on the MSE that follows from a bound on each sensor's ball."""
        return reduce(Disc.__add__, ball_bounds, self._with_noise(self.residuals))

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        return self.total(
            [
                self.ball(k).dual_bound({name: dual[name][k] for name in dual}, margin)
                for k in range(self.scenario.sensors)
            ]
        )


@dataclass(frozen=True, eq=False)
class Multiplier(Statement):
    """The optimal λ of one sensor's S-lemma SDP, for a positive radius r.

    For every x, in the ball or not, f(x) + λ(r² − ‖x‖²) is at most the maximum of f, and so at
    most the dual's bound. The point is two vectors: one outside the ball bounds λ from below, one
    inside from above.
    """

    kind = "multiplier"
    scenario: Scenario
    design: Design
    sensor: int

    @classmethod
    def layout(cls) -> Layout:
        inputs = {"scenario": SCENARIO, "design": DESIGN, "sensor": wholes(below="K")}
        return Layout(inputs, numbers(2, "N"), ball_dual(), {"N": MAX_SIZE})

    def bounds(self, point: Any, dual: Dual, margin: float) -> tuple[float, float]:
        lower, upper = self.sides(point, dual, margin)
        return float(lower.low), float(upper.high)

    def sides(self, point: Any, dual: Dual, margin: float) -> tuple[Disc, Disc]:
        ball = WorstMse(self.scenario, self.design).ball(self.sensor)
        outside, inside = point
        bound, limit = ball.dual_bound(dual, margin), Disc(ball.radius).abs2()
        lower = (ball.objective(outside) - bound) / (Disc(outside).abs2().sum() - limit)
        upper = (bound - ball.objective(inside)) / (limit - Disc(inside).abs2().sum())
        if np.isnan(lower.rad + upper.rad):
            raise ProofError("the points do not lie on both sides of the sphere")
        return lower, upper
