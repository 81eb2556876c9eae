"""A lower bound for a shared surface: its SDR, tightened by branching on the sensors' gains.

Cutting a modulus removes the slack of a cost's envelope. Cutting an angle removes what the SDR
gains from a rank above 1.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from robustcheck.solvers.aircomp.envelope import Relaxed, Relaxer
from robustcheck.solvers.aircomp.proof.shared import (
    HALF_TURN,
    BestSharedDesign,
    Box,
    Step,
    least_of,
)
from robustcheck.solvers.enclosure import MARGIN, with_least_shift
from robustcheck.solvers.engines import numerics, require_size
from robustcheck.solvers.proof.disc import TINY, Disc
from robustcheck.solvers.proof.statement import Dual

from robustcheck.base.arrays import AnyArray, ComplexArray
from robustcheck.model import Scenario

MAX_BOXES = 400
# Each box costs an eigendecomposition and a proof, so larger surfaces get fewer.
_FULL_EFFORT_ELEMENTS = 128
# Stop within this share of the best rounded solution.
_ENOUGH = 0.015
_ROUGH, _FINE = 1e-4, 1e-8


@dataclass(eq=False)
class _Node:
    box: Box
    relaxed: Relaxed
    step: tuple[int, int, float] = (Step.LEAF, 0, 0.0)
    children: list["_Node"] = field(default_factory=list)

    def __lt__(self, other: "_Node") -> bool:
        return self.relaxed.bound < other.relaxed.bound

    def preorder(self) -> Iterator["_Node"]:
        yield self
        for child in self.children:
            yield from child.preorder()

    def divide(self, step: Step, sensor: int, cut: float) -> list["_Node"]:
        """The children start with this node's dual, which holds on every part of its box."""
        self.step = step, sensor, cut
        self.children = [_Node(box, self.relaxed) for box in self.box.after(*self.step)]
        return self.children


@dataclass(frozen=True)
class SharedBound:
    """A proven bound, its dual, and the SDR factors of the boxes, the best rounded first."""

    bound: Disc
    dual: Dual
    factors: list[ComplexArray]


def relaxed_factor(scenario: Scenario) -> ComplexArray:
    """Return a rough factor F of the SDR's solution V = F F^H, without branching."""
    require_size(scenario.elements + 2)
    with numerics():
        relaxer = Relaxer(statement := BestSharedDesign(scenario))
        return relaxer.solve(statement.whole(), relaxer.start(), accuracy=_ROUGH).factor[:-1]


def bound_shared(statement: BestSharedDesign, max_boxes: int = MAX_BOXES) -> SharedBound:
    require_size(statement.scenario.elements + 2)
    budget = max_boxes * min(1, _FULL_EFFORT_ELEMENTS / statement.scenario.elements) ** 2
    with numerics():
        relaxer, whole = Relaxer(statement), statement.whole()
        root = _Node(whole, relaxer.solve(whole, relaxer.start(), accuracy=_FINE))
        leaves, solved = [root], [root.relaxed]
        while len(solved) < budget and (weakest := leaves[0].relaxed).slack.any():
            if not weakest.bound * (1 + _ENOUGH) < min(each.rounded for each in solved):
                break
            for child in _branch(heapq.heappop(leaves)):
                # A column that has died out cannot grow again, so it is revived.
                start = weakest.factor + 0.05 * relaxer.start()
                solved.append(relaxed := relaxer.solve(child.box, start, accuracy=_FINE))
                inherited = replace(relaxed, dual=weakest.dual, bound=weakest.bound)
                child.relaxed = relaxed if relaxed.bound > weakest.bound else inherited
                heapq.heappush(leaves, child)

        nodes = list(root.preorder())
        proofs = [_prove(statement, node) for node in nodes if not node.children]
    columns = (
        *zip(*(node.step for node in nodes), strict=True),
        *zip(*(p[0] for p in proofs), strict=True),
    )
    names = "steps", "sensors", "cuts", "slopes", "pulls", "diagonals"
    dual = dict(zip(names, map(np.array, columns), strict=True))
    factors = [each.factor[:-1] for each in sorted(solved, key=lambda each: each.rounded)]
    return SharedBound(least_of([bound for _, bound in proofs]), dual, factors)


def _branch(node: _Node) -> list[_Node]:
    """Make the cut that promises the most. Moduli go first, since a sector weakens an envelope."""
    (low, high), slack = node.box, node.relaxed.slack.copy()
    slack[Step.ANGLE, low[1] == high[1]] = 0
    if slack[Step.MODULUS].sum() > _ENOUGH / 3 * node.relaxed.bound:
        slack[Step.ANGLE] = 0
    step, k = map(int, np.unravel_index(slack.argmax(), slack.shape))
    if step == Step.MODULUS:
        margin = (high[0, k] - low[0, k]) / 10
        cut = np.clip(node.relaxed.gains[k], low[0, k] + margin, high[0, k] - margin)
        return node.divide(Step.MODULUS, k, float(cut))
    if np.all(high[1] - low[1] >= 2 * HALF_TURN):
        return node.divide(Step.ANCHOR, k, 0.0)
    return _sectors(node, k)


def _sectors(node: _Node, sensor: int) -> list[_Node]:
    """Halve an angle's range, and again if need be: a half-plane limits nothing."""
    low, high = node.box.low[1, sensor], node.box.high[1, sensor]
    halves = node.divide(Step.ANGLE, sensor, float(low + high) / 2)
    return (
        halves if high - low < 6 else [part for half in halves for part in _sectors(half, sensor)]
    )


def _prove(statement: BestSharedDesign, node: _Node) -> tuple[tuple[AnyArray, ...], Disc]:
    slopes, pulls, diagonal = node.relaxed.dual

    def prove(shift: float) -> tuple[tuple[AnyArray, ...], Disc]:
        dual = slopes, pulls, diagonal + shift
        return dual, statement.box_bound(node.box, *dual, MARGIN)

    pad = 1e-8 * float(np.abs(diagonal).max()) + 1e6 * TINY
    return with_least_shift(prove, 0, pad) or (node.relaxed.dual, Disc(-np.inf))
