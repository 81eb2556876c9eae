"""Bounds on the worst MSE when a sensor's error is not one ball.

The upper bound is the S-procedure, with one multiplier for each ball (Boyd, El Ghaoui, Feron and
Balakrishnan, Linear Matrix Inequalities in System and Control Theory, 1994, section 2.6.3).
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from robustcheck.solvers.aircomp.proof import options
from robustcheck.solvers.aircomp.proof.layouts import DESIGN, SCENARIO
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.layout import MAX_SIZE, Layout, numbers, reals
from robustcheck.solvers.proof.psd import require_psd
from robustcheck.solvers.proof.statement import Dual, Optimum

from robustcheck.base.arrays import AnyArray
from robustcheck.model import Design, Scenario, require_matching


@dataclass(frozen=True, eq=False)
class WorstMseOnProduct(Optimum):
    """A sensor's residual is z·u, where u falls into groups that each lie in a unit ball.

    The last entries of u are the direct link's error, and a 1 that multiplies e.
    """

    kind = "worst-mse-wider"
    maximizes = True
    scenario: Scenario
    design: Design

    @classmethod
    def layout(cls) -> Layout:
        inputs = {"scenario": SCENARIO, "design": DESIGN}
        dual = {"multipliers": reals("K", "balls")}
        return Layout(inputs, numbers("K", "paths"), dual, {"N": MAX_SIZE})

    def __post_init__(self) -> None:
        require_matching(self.scenario, self.design)

    def groups(self) -> AnyArray:
        """Return the group of each entry of u."""
        size = self.scenario.elements
        own = np.zeros(size, int) if self.scenario.element_bounds is None else np.arange(size)
        return np.append(own, own[-1] + np.array([1, 2]))

    def _scales(self) -> Disc:
        return Disc(self.design.tx_scales) * self.design.rx_scale

    def _residuals(self) -> Disc:
        return self._scales() * options.gains(self.scenario, Disc(self.design.reflections)) - 1.0

    def _noise(self) -> Disc:
        return Disc(self.design.rx_scale).abs2() * self.scenario.noise_power

    def rows(self) -> Disc:
        """Return each sensor's z."""
        scenario, scales = self.scenario, self._scales()
        parts = (
            options.stretched(scenario, Disc(self.design.reflections))
            * (scales * scenario.error_radius)[:, None],
            scales * options.direct_reach(scenario),
            self._residuals(),
        )
        return Disc(
            np.column_stack([p.mid for p in parts]), np.column_stack([p.rad for p in parts])
        )

    def objective(self, point: Any) -> Disc:
        size = self.scenario.elements
        reflected = (Disc(point[:, :size]) * self.design.reflections).sum()
        shift: Disc = reflected + point[:, size:].sum(axis=1)  # with any direct link's error
        return (self._residuals() + self._scales() * shift).abs2().sum() + self._noise()

    def excess(self, point: Any, allowance: float) -> list[Disc]:
        return options.error_excess(self.scenario, point, allowance)

    def sensor_bound(self, row: Disc, multipliers: Any, margin: float) -> Disc:
        """If Diag(λ of each entry's group) ⪰ conj(z) z^T, then λ ≥ 0 and |z·u|² ≤ Σλ."""
        groups = self.groups()
        require_psd(Disc(np.diag(multipliers[groups])) - row.conj()[:, None] * row, margin)
        return Disc(multipliers).sum()

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        rows, sensors = self.rows(), range(self.scenario.sensors)
        bounds = (self.sensor_bound(rows[k], dual["multipliers"][k], margin) for k in sensors)
        return reduce(Disc.__add__, bounds, self._noise())
