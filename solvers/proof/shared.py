"""A lower bound on problem (7) when all sensors share one surface."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from robustcheck.arrays import RealArray
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.joint import BestDesign, best_ratios, cost_bounds
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.quadratics import UnitModulus
from robustcheck.solvers.proof.statement import Dual, shaped

# More cells lose less of the bound: about 4/CELLS of it, at gains of half their limit.
CELLS = 4096


class BestSharedDesign(BestDesign):
    """A tree of cuts divides the gains a_k = |ĥ_k^H v| into boxes, each with a bound of its own.

    The dual lists the tree in preorder. A node cuts the gain of `sensors[i]` at `cuts[i]`, or is a
    leaf if that is −1. Each leaf has a row of `slopes` and one of `diagonals`.
    """

    kind = "best-shared-design"

    def form(self, slopes: RealArray) -> UnitModulus:
        """Return Σ μ_k a_k² as a form in v."""
        paths = Disc(self.scenario.paths)
        return UnitModulus((paths.H * slopes) @ paths)

    def box_bound(
        self, low: RealArray, high: RealArray, slopes: Any, diagonal: Any, margin: float
    ) -> Disc:
        """For any μ, Σ cost(a) ≥ Σ min (cost(a) + μa²) − max Σ μa², the last bounded by its SDR.

        The lines min(…) − μa² lie below the costs everywhere, not only at the cells' edges: a cost
        never rises with the gain, so in each cell it is at least its value at the upper edge.
        """
        slopes = shaped("the slopes", slopes, (self.scenario.sensors,), real=True)
        edges = np.maximum.accumulate(np.linspace(low, high, CELLS + 1))
        reach, ratio = self.reach(), self.noise_ratio()
        ratios = best_ratios(edges[1:], reach.mid, float(ratio.mid))
        costs = cost_bounds(ratios, Disc(edges[1:]) * ratios - reach, ratio)
        least = (
            costs + Disc(np.where(slopes >= 0, edges[:-1], edges[1:])).abs2() * slopes
        ).low.min(axis=0)
        return Disc(least).sum() - self.form(slopes).dual_bound({"diagonal": diagonal}, margin)

    def boxes(self, dual: Dual) -> Iterator[tuple[RealArray, RealArray]]:
        waiting = [(np.zeros(self.scenario.sensors), np.asarray(self.gain_limits().high))]
        for sensor, cut in zip(dual["sensors"], dual["cuts"], strict=True):
            low, high = waiting.pop()
            if sensor == -1:
                yield low, high
                continue
            if not low[sensor] <= cut <= high[sensor]:
                raise ProofError("a cut lies outside its box")
            chosen = np.arange(len(low)) == sensor
            waiting += [(np.where(chosen, cut, low), high), (low, np.where(chosen, cut, high))]
        if waiting:
            raise ProofError("the boxes do not cover all gains")

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        if not self.scenario.shared_surface:
            raise ProofError("the scenario has no shared surface")
        leaves = zip(self.boxes(dual), dual["slopes"], dual["diagonals"], strict=True)
        return least_of([self.box_bound(*box, mu, y, margin) for box, mu, y in leaves])


def least_of(bounds: list[Disc]) -> Disc:
    return Disc(np.min([bound.mid for bound in bounds]), np.max([bound.rad for bound in bounds]))
