"""A lower bound on problem (7) when all sensors share one surface.

It is spatial branch and bound on the modulus and the angle of each gain. In each box, Lagrangian
decomposition (Guignard and Kim, Math. Program. 39, 1987) separates the sensors' costs from one
quadratic in the reflections, which is bounded through the dual of its semidefinite relaxation.
"""

from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.aircomp.proof.best_design import BestDesign, best_ratios, cost_bounds
from robustcheck.solvers.proof.disc import EPS, Disc, bordered
from robustcheck.solvers.proof.layout import MAX_SIZE, Layout, numbers, reals, wholes
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.quadratics import UnitModulus
from robustcheck.solvers.proof.statement import Dual

from robustcheck.base.arrays import RealArray

# More cells lose less of the bound: about 4/CELLS of it, at gains of half their limit.
CELLS = 4096
# Just above π, so that a rounded circle leaves no angle out.
HALF_TURN = 3.1416
# Safely below π: an arc that is narrower than this is under half a turn.
_NARROW_ARC = 3


class Step(IntEnum):
    """What a node of the tree does to its box."""

    MODULUS = 0  # cuts a sensor's |z| in two
    ANGLE = 1  # cuts its arg z in two
    ANCHOR = 2  # sets its arg z to 0, which turning every path together can achieve once
    LEAF = 3


class Box(NamedTuple):
    """Limits on the gains z_k = ĥ_k^H v: row 0 is for the moduli, and row 1 for the angles."""

    low: RealArray
    high: RealArray

    def after(self, step: int, sensor: int, cut: float) -> list["Box"]:
        """Return boxes that together hold a point as good as any in this one."""
        low, high = self.low.copy(), self.high.copy()
        if step == Step.ANCHOR and np.all(high[1] - low[1] >= 2 * HALF_TURN):
            low[1, sensor] = high[1, sensor] = 0
            return [Box(low, high)]
        if (
            step not in (Step.MODULUS, Step.ANGLE)
            or not low[step, sensor] <= cut <= high[step, sensor]
        ):
            raise ProofError("a cut lies outside its box, or an angle is anchored twice")
        low[step, sensor] = high[step, sensor] = cut
        return [Box(self.low, high), Box(low, self.high)]


class BestSharedDesign(BestDesign):
    """A tree divides the gains into boxes, each with a bound of its own.

    The dual lists the nodes in preorder, as `steps`, `sensors` and `cuts`. Each leaf has a row of
    `slopes` μ and of `pulls` p, the multipliers of |z|² and of z, and of `diagonals` y.
    """

    kind = "best-shared-design"

    @classmethod
    def layout(cls) -> Layout:
        dual = {
            "steps": wholes("nodes", most=Step.LEAF),
            "sensors": wholes("nodes", below="K"),
            "cuts": reals("nodes"),
            "slopes": reals("leaves", "K"),
            "pulls": numbers("leaves", "K"),
            "diagonals": reals("leaves", "paths + 1"),
        }
        return replace(super().layout(), dual=dual, limits={"N": MAX_SIZE})

    def whole(self) -> Box:
        turn = np.full(self.scenario.sensors, HALF_TURN)
        return Box(np.array([0 * turn, -turn]), np.array([self.gain_limits().high, turn]))

    def box_bound(self, box: Box, slopes: Any, pulls: Any, diagonal: Any, margin: float) -> Disc:
        """With g = μ|z|² + Re(pz), Σ cost ≥ Σ min (cost + g) − max Σ g, the last by its SDR.

        Each minimum holds everywhere in the box, not only at the cells' edges: a cost never rises
        with |z|, so in each cell it is at least its value at the upper edge.
        """
        linear = least_real_parts(pulls, box.low[1], box.high[1])
        edges = np.maximum.accumulate(np.linspace(box.low[0], box.high[0], CELLS + 1))
        reach, ratio = self.reach(), self.noise_ratio()
        ratios = best_ratios(edges[1:], reach.mid, float(ratio.mid))
        cells = (
            cost_bounds(ratios, Disc(edges[1:]) * ratios - reach, ratio)
            + Disc(np.where(slopes >= 0, edges[:-1], edges[1:])).abs2() * slopes
            + Disc(np.where(linear >= 0, edges[:-1], edges[1:])) * linear
        )
        paths = Disc(self.scenario.paths)
        form = bordered((paths.H * slopes) @ paths, (Disc(pulls) @ paths).conj() * 0.5, 0.0)
        largest = UnitModulus(form).dual_bound({"diagonal": diagonal}, margin)
        return Disc(cells.low.min(axis=0)).sum() - largest

    def boxes(self, dual: Dual) -> Iterator[Box]:
        waiting = [self.whole()]
        for step, sensor, cut in zip(dual["steps"], dual["sensors"], dual["cuts"], strict=True):
            if not waiting:
                raise ProofError("the tree goes on after its last box")
            if step == Step.LEAF:
                yield waiting.pop()
            else:
                waiting += waiting.pop().after(step, sensor, float(cut))[::-1]
        if waiting:
            raise ProofError("the boxes do not cover all gains")

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        if not self.scenario.shared_surface:
            raise ProofError("the scenario has no shared surface")
        boxes = list(self.boxes(dual))
        if len(boxes) != len(dual["slopes"]):
            raise ProofError("the boxes do not cover all gains: each needs its multipliers")
        leaves = zip(boxes, dual["slopes"], dual["pulls"], dual["diagonals"], strict=True)
        return least_of([self.box_bound(box, mu, p, y, margin) for box, mu, p, y in leaves])


def least_real_parts(factors: Any, start: RealArray, end: RealArray) -> RealArray:
    """Return a lower bound on each Re(p·e^(jφ)), for start ≤ φ ≤ end.

    On an arc of under half a turn, a cosine that is positive at both ends is least at one.
    """
    ends = Disc(np.exp(1j * np.array([start, end])), 8 * EPS)
    at_ends = (ends * factors).low.min(axis=0)
    is_concave = (at_ends > 0) & (end - start < _NARROW_ARC)
    return np.asarray(np.where(is_concave, at_ends, -abs(Disc(factors)).high))


def least_of(bounds: list[Disc]) -> Disc:
    """Return a disc whose lower end is at most that of any of the bounds."""
    if not np.isfinite([bound.mid for bound in bounds]).all():
        return Disc(-np.inf)
    return Disc(np.min([bound.mid for bound in bounds]), np.max([bound.rad for bound in bounds]))
