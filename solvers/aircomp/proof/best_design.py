"""Bounds on problem (7). A point is a Design.

The power limit gives σ²|m|² ≥ ρ Σ|t̂_k|², where ρ = σ²/P. Let τ = |t̂|, let e be a sensor's
nominal residual, and let its reach b be the radius of the disc over which errors move its gain.
Then the worst MSE is at least the sum over sensors of the cost (|e| + bτ)² + ρτ². Each dual bounds
these costs from below, by weak duality (Boyd and Vandenberghe, Convex Optimization, 2004, ch. 5).
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from robustcheck.solvers.aircomp.proof import options
from robustcheck.solvers.aircomp.proof.ellipsoid import ellipsoid_excess
from robustcheck.solvers.aircomp.proof.layouts import DESIGN, SCENARIO
from robustcheck.solvers.proof.disc import Disc, unit_entries
from robustcheck.solvers.proof.layout import Layout, numbers, optional, reals
from robustcheck.solvers.proof.psd import ProofError, require_psd
from robustcheck.solvers.proof.statement import Dual, Optimum, norm_excess

from robustcheck.base.arrays import ComplexArray
from robustcheck.model import (
    Design,
    Scenario,
    require_matching,
    require_papers_model,
    require_scenario,
)


def cost_bounds(ratios: Any, excess: Disc, noise_ratio: Disc) -> Disc:
    """For any θ in [0, 1] and q ≥ max(θa − b, 0), a cost is at least θ² / (1 + q²/ρ).

    For |e| ≥ θ(1 − aτ) gives (|e| + bτ) + (q/√ρ)(√ρ τ) ≥ θ; then apply Cauchy–Schwarz.
    """
    if not np.all((ratios >= 0) & (ratios <= 1)):
        raise ProofError("a dual ratio lies outside [0, 1]")
    return Disc(ratios).abs2() / (Disc(np.maximum(excess.high, 0)).abs2() / noise_ratio + 1.0)


def best_ratios(gain: Any, reach: Any, noise_ratio: Any) -> Any:
    """Return the θ at which that bound is largest. A proof does not depend on the choice."""
    return np.fmin((reach**2 + noise_ratio) / (gain * reach), 1)


@dataclass(frozen=True, eq=False)
class BestDesign(Optimum):
    """The optimum of problem (7), bounded through the dual of its SOCP."""

    kind = "best-design"
    maximizes = False
    scenario: Scenario

    @classmethod
    def layout(cls) -> Layout:
        dual = {
            "ratios": reals("K", least=0, most=1),
            "shares": optional(reals("K", least=0)),
            "errors": optional(numbers("K", "N + 1")),
            "factors": optional(numbers("K", "N", "N")),
            "diagonals": optional(reals("K", "N")),
        }
        return Layout({"scenario": SCENARIO}, DESIGN, dual)

    def __post_init__(self) -> None:
        require_scenario(self.scenario)

    def reach(self, reflections: ComplexArray | None = None) -> Disc:
        """Return b for these reflections, or a b that is not larger for any on offer."""
        return options.reach(
            self.scenario, None if reflections is None else unit_entries(reflections)
        )

    def noise_ratio(self) -> Disc:
        return Disc(self.scenario.noise_power) / self.scenario.total_power

    def gains(self, reflections: ComplexArray) -> Disc:
        return options.gains(self.scenario, options.exact_phases(self.scenario, reflections))

    def gain_limits(self) -> Disc:
        """Return an a for each sensor such that |ĥ^H v| ≤ a for all v on offer."""
        return options.gain_limits(self.scenario)

    def objective(self, point: Any) -> Disc:
        """By Cauchy–Schwarz, t̂Δv ranges over the disc of radius bτ: the worst is |e| + bτ."""
        require_matching(self.scenario, point)
        scales: Disc = Disc(point.tx_scales) * point.rx_scale
        v = point.reflections
        worst = abs(scales * self.gains(v) - 1.0) + abs(scales) * self.reach(v)
        noise: Disc = Disc(point.rx_scale).abs2() * self.scenario.noise_power
        return worst.abs2().sum() + noise

    def excess(self, point: Any, allowance: float) -> list[Disc]:
        require_matching(self.scenario, point)
        return options.design_excess(self.scenario, point, allowance)

    def sensor_bounds(self, ratios: Any, dual: Dual, margin: float) -> Disc:
        if "errors" in dual:
            excess = ellipsoid_excess(self.scenario, ratios, dual, margin)
        else:
            excess = self.gain_limits() * ratios - self.reach()
        noise_ratio = self._own_ratios(dual["shares"]) if "shares" in dual else self.noise_ratio()
        return cost_bounds(ratios, excess, noise_ratio)

    def _own_ratios(self, shares: Any) -> Disc:
        """With limits P_k and positive shares of sum 1, σ²|m|² ≥ Σ (share · σ²/P_k) τ_k²."""
        powers = self.scenario.sensor_powers
        if powers is None or not np.all(shares > 0):
            raise ProofError("the dual's shares are not positive shares of sensor_powers")
        return Disc(shares) / Disc(shares).sum() * self.scenario.noise_power / powers

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        return self.sensor_bounds(dual["ratios"], dual, margin).sum()


@dataclass(frozen=True, eq=False)
class BestScales(BestDesign):
    """The optimum of problem (7) over m and t alone, for the given reflections."""

    kind = "best-scales"
    reflections: ComplexArray

    @classmethod
    def layout(cls) -> Layout:
        inputs = {"scenario": SCENARIO, "reflections": numbers("K", "N")}
        return replace(super().layout(), inputs=inputs)

    def reach(self, reflections: ComplexArray | None = None) -> Disc:
        return super().reach(self.reflections if reflections is None else reflections)

    def gain_limits(self) -> Disc:
        return abs(self.gains(self.reflections))

    def excess(self, point: Design, allowance: float) -> list[Disc]:
        own = super().excess(point, allowance)
        moved = np.abs(point.reflections - self.reflections) > allowance
        return [*own, Disc(np.where(moved, 1.0, -1.0))]


class BestDesignLifted(BestDesign):
    """The optimum of problem (7), bounded through the dual of its lifted SDR."""

    kind = "best-design-lifted"

    @classmethod
    def layout(cls) -> Layout:
        dual = {
            "errors": numbers("K", "N + 1", "N"),
            "weights": reals("K", "N"),
            "level": reals("K", least=0),
        }
        return replace(super().layout(), dual=dual)

    def __post_init__(self) -> None:
        require_papers_model(self.scenario, "The lifted SDR")

    def sensor_bound(self, sensor: int, dual: Dual, margin: float) -> Disc:
        """Bound one cost from errors Δ_0 … Δ_N with Σ‖Δ_i‖² ≤ ε², weights y and a level L.

        With w = t̂v, Minkowski's inequality gives (|e| + bτ)² ≥ |e + Δ_0 w|² + Σ_{i>0} |Δ_i w|²,
        a form G^H G in (w, 1). If G^H G + Diag(y, −L) ⪰ 0, the cost is at least L − δτ² for any
        δ ≥ max(Σy − ρ, 0). It is also at least (b² + ρ)τ², which eliminates τ.
        """
        size, radius = self.scenario.elements, self.scenario.error_radius[sensor]
        errors = dual["errors"]
        weights = dual["weights"]
        level = dual["level"]
        if level == 0:  # no cost is negative
            return Disc(0.0)
        if not norm_excess(errors.ravel(), Disc(radius).abs2(), 0).high <= 0:
            raise ProofError("the dual's errors exceed the radius")
        nominal = np.zeros((size + 1, size + 1), complex)
        nominal[0] = np.append(self.scenario.channels[sensor], -1)
        rows = Disc(nominal) + np.pad(errors, ((0, 0), (0, 1)))
        require_psd(rows.H @ rows + np.diag(np.append(weights, -level)), margin)
        delta = Disc(np.maximum((Disc(weights).sum() - self.noise_ratio()).high, 0))
        return Disc(level) / (delta / (self.reach()[sensor].abs2() + self.noise_ratio()) + 1.0)

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        bounds = (
            self.sensor_bound(k, {name: dual[name][k] for name in dual}, margin)
            for k in range(self.scenario.sensors)
        )
        return reduce(Disc.__add__, bounds)
