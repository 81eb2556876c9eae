"""A lower bound for a shared surface: its SDR, tightened by branching on the sensors' gains."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from robustcheck.arrays import AnyArray, ComplexArray
from robustcheck.model import Scenario
from robustcheck.solvers.enclosure import MARGIN, with_least_shift
from robustcheck.solvers.engines import numerics, require_size
from robustcheck.solvers.joint.envelope import Relaxed, Relaxer
from robustcheck.solvers.proof.disc import TINY, Disc
from robustcheck.solvers.proof.shared import BestSharedDesign, least_of
from robustcheck.solvers.proof.statement import Dual

MAX_CUTS = 150
# Stop once the envelopes cost the weakest box less than this share of its bound.
_ENOUGH = 2e-3
_ROUGH, _FINE = 1e-4, 1e-9


@dataclass(eq=False)
class _Node:
    relaxed: Relaxed
    sensor: int = -1
    cut: float = 0.0
    children: list["_Node"] = field(default_factory=list)

    def __lt__(self, other: "_Node") -> bool:
        return self.relaxed.bound < other.relaxed.bound

    def preorder(self) -> Iterator["_Node"]:
        yield self
        for child in self.children:
            yield from child.preorder()


@dataclass(frozen=True)
class SharedBound:
    """A proven bound, its dual, and the SDR factors of the boxes, the most promising first."""

    bound: Disc
    dual: Dual
    factors: list[ComplexArray]


def relaxed_factor(scenario: Scenario) -> ComplexArray:
    """Return a rough factor F of the SDR's solution V = F F^H, without branching."""
    with numerics():
        relaxer = Relaxer(BestSharedDesign(scenario))
        return relaxer.solve(
            0 * relaxer.limits, relaxer.limits, relaxer.start(), accuracy=_ROUGH
        ).factor


def bound_shared(statement: BestSharedDesign, max_cuts: int = MAX_CUTS) -> SharedBound:
    require_size(statement.scenario.elements + 1)
    with numerics():
        relaxer = Relaxer(statement)
        root = _Node(
            relaxer.solve(0 * relaxer.limits, relaxer.limits, relaxer.start(), accuracy=_FINE)
        )
        leaves = [root]
        for _ in range(max_cuts):
            weakest = leaves[0].relaxed
            if not np.maximum(weakest.slack, 0).sum() > _ENOUGH * weakest.bound:
                break
            for child in _branch(heapq.heappop(leaves), relaxer):
                heapq.heappush(leaves, child)

        nodes = list(root.preorder())
        boxes = [node.relaxed for node in nodes if not node.children]
        proofs = [_prove(statement, box) for box in boxes]
    dual = {
        "sensors": np.array([node.sensor for node in nodes]),
        "cuts": np.array([node.cut for node in nodes]),
        "slopes": np.array([box.slopes for box in boxes]),
        "diagonals": np.array([diagonal for diagonal, _ in proofs]),
    }
    factors = [leaf.relaxed.factor for leaf in sorted(leaves)]
    return SharedBound(least_of([bound for _, bound in proofs]), dual, factors)


def _branch(node: _Node, relaxer: Relaxer) -> list[_Node]:
    """Cut the gain whose cost lies farthest above its envelope, where the SDR put it."""
    box = node.relaxed
    node.sensor = k = int(box.slack.argmax())
    margin = (box.high[k] - box.low[k]) / 10
    node.cut = float(np.clip(box.gains[k], box.low[k] + margin, box.high[k] - margin))
    chosen = np.arange(len(box.low)) == k
    start = box.factor + 0.05 * relaxer.start()  # a column that has died out cannot grow again
    for low, high in (
        (box.low, np.where(chosen, node.cut, box.high)),
        (np.where(chosen, node.cut, box.low), box.high),
    ):
        solved = relaxer.solve(low, high, start, accuracy=_FINE)
        if solved.bound < box.bound:  # the parent's dual holds on every part of its box
            solved = replace(solved, slopes=box.slopes, diagonal=box.diagonal, bound=box.bound)
        node.children.append(_Node(solved))
    return node.children


def _prove(statement: BestSharedDesign, box: Relaxed) -> tuple[AnyArray, Disc]:
    def prove(shift: float) -> tuple[AnyArray, Disc]:
        diagonal = box.diagonal + shift
        return diagonal, statement.box_bound(box.low, box.high, box.slopes, diagonal, MARGIN)

    pad = 1e-8 * float(np.abs(box.diagonal).max()) + 1e6 * TINY
    return with_least_shift(prove, 0, pad) or (box.diagonal, Disc(-np.inf))
