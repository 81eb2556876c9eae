"""A lower bound for a shared surface: its SDR, tightened by branch and bound on the sensors' gains.

A region is a box of limits on each gain's modulus and angle. Cutting a modulus removes the slack of
a cost's convex envelope. Cutting an angle removes what the SDR gains from a rank above 1. The
search runs on estimated bounds, and only the leaves of its final tree are proven.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from robustcheck.solvers.aircomp.envelope import Relaxed, Relaxer
from robustcheck.solvers.aircomp.proof.shared import (
    HALF_TURN,
    BestSharedDesign,
    Box,
    Step,
    least_of,
)
from robustcheck.solvers.branching.driver import Node, branch_and_bound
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
_TARGET_GAP = 0.015
# The accuracy of an SDR that only gives a starting point, and of one that gives a bound.
_ROUGH_ACCURACY = 1e-4
_FINE_ACCURACY = 1e-8
# A column of the parent's factor that has died out cannot grow again, so this much noise is added.
_RESTART_NOISE = 0.05
# In radians: just below a full turn. Halving such a range gives half-planes, which limit nothing.
_NEARLY_FULL_TURN = 6


class _Cut(NamedTuple):
    """A node of the certificate's tree."""

    step: int
    sensor: int = 0
    place: float = 0.0


_LEAF = _Cut(Step.LEAF)
# One split may make several cuts. Its rule lists them in preorder, with a leaf for each part.
_Node = Node[Box, Relaxed, list[_Cut]]


@dataclass(frozen=True)
class SharedBound:
    """A proven bound, its dual, and the SDR factors of the boxes, the best rounded first."""

    bound: Disc
    dual: Dual
    factors: list[ComplexArray]


class _Boxes:
    """Solves the SDR on boxes. The best of their rounded solutions is the incumbent."""

    def __init__(self, statement: BestSharedDesign) -> None:
        self._relaxer = Relaxer(statement)
        self.solved: list[Relaxed] = []

    @property
    def upper(self) -> float:
        return min(each.rounded for each in self.solved)

    @property
    def cutoff(self) -> float:
        return self.upper / (1 + _TARGET_GAP)

    def bound(self, box: Box, parent: Relaxed | None = None) -> Relaxed:
        start = self._relaxer.start()
        if parent is not None:
            start = parent.factor + _RESTART_NOISE * start
        relaxed = self._relaxer.solve(box, start, accuracy=_FINE_ACCURACY)
        self.solved.append(relaxed)
        if parent is None or relaxed.bound > parent.bound:
            return relaxed
        # The parent's dual holds on every part of its box.
        return replace(relaxed, dual=parent.dual, bound=parent.bound)


def relaxed_factor(scenario: Scenario) -> ComplexArray:
    """Return a rough factor F of the SDR's solution V = F F^H, without branching."""
    require_size(scenario.elements + 2)
    with numerics():
        statement = BestSharedDesign(scenario)
        relaxer = Relaxer(statement)
        relaxed = relaxer.solve(statement.whole(), relaxer.start(), accuracy=_ROUGH_ACCURACY)
    return relaxed.factor[:-1]


def bound_shared(statement: BestSharedDesign, max_boxes: int = MAX_BOXES) -> SharedBound:
    require_size(statement.scenario.elements + 2)
    budget = max_boxes * min(1, _FULL_EFFORT_ELEMENTS / statement.scenario.elements) ** 2
    with numerics():
        boxes = _Boxes(statement)
        whole = statement.whole()
        root = _Node(whole, boxes.bound(whole))
        branch_and_bound(root, bound=boxes.bound, split=_split, incumbent=boxes, max_nodes=budget)
        leaf_duals, bounds = zip(*(_prove(statement, leaf) for leaf in root.leaves()), strict=True)

    steps, sensors, cuts = map(np.array, zip(*_preorder(root), strict=True))
    slopes, pulls, diagonals = map(np.array, zip(*leaf_duals, strict=True))
    dual = {
        "steps": steps,
        "sensors": sensors,
        "cuts": cuts,
        "slopes": slopes,
        "pulls": pulls,
        "diagonals": diagonals,
    }
    factors = [each.factor[:-1] for each in sorted(boxes.solved, key=lambda each: each.rounded)]
    return SharedBound(least_of(list(bounds)), dual, factors)


def _split(node: _Node) -> tuple[list[_Cut], list[Box]] | None:
    """Make the cut that promises the most. Moduli go first, since a sector weakens an envelope."""
    box, relaxed = node.region, node.relaxation
    if not relaxed.slack.any():
        return None
    slack = relaxed.slack.copy()
    angle_ranges = box.high[Step.ANGLE] - box.low[Step.ANGLE]
    slack[Step.ANGLE, angle_ranges == 0] = 0
    if slack[Step.MODULUS].sum() > _TARGET_GAP / 3 * relaxed.bound:
        slack[Step.ANGLE] = 0
    step, sensor = map(int, np.unravel_index(slack.argmax(), slack.shape))

    if step == Step.MODULUS:
        low, high = box.low[step, sensor], box.high[step, sensor]
        margin = (high - low) / 10  # so that both parts shrink
        place = np.clip(relaxed.gains[sensor], low + margin, high - margin)
        cut = _Cut(Step.MODULUS, sensor, float(place))
    elif np.all(angle_ranges >= 2 * HALF_TURN):
        cut = _Cut(Step.ANCHOR, sensor)
    else:
        return _sectors(box, sensor)
    parts = box.after(*cut)
    return [cut] + [_LEAF] * len(parts), parts


def _sectors(box: Box, sensor: int) -> tuple[list[_Cut], list[Box]]:
    """Halve the range of an angle, or quarter it if it is a full turn."""
    low, high = box.low[Step.ANGLE, sensor], box.high[Step.ANGLE, sensor]
    cut = _Cut(Step.ANGLE, sensor, float(low + high) / 2)
    halves = box.after(*cut)
    if high - low < _NEARLY_FULL_TURN:
        return [cut, _LEAF, _LEAF], halves
    first_cuts, first_parts = _sectors(halves[0], sensor)
    second_cuts, second_parts = _sectors(halves[1], sensor)
    return [cut, *first_cuts, *second_cuts], first_parts + second_parts


def _preorder(node: _Node) -> Iterator[_Cut]:
    if node.rule is None:
        yield _LEAF
        return
    children = iter(node.children)
    for cut in node.rule:
        if cut.step == Step.LEAF:
            yield from _preorder(next(children))
        else:
            yield cut


def _prove(statement: BestSharedDesign, leaf: _Node) -> tuple[tuple[AnyArray, ...], Disc]:
    """Return the leaf's dual, with its diagonal raised until the proof passes, and its bound."""
    slopes, pulls, diagonal = leaf.relaxation.dual

    def prove(shift: float) -> tuple[tuple[AnyArray, ...], Disc]:
        dual = slopes, pulls, diagonal + shift
        return dual, statement.box_bound(leaf.region, *dual, MARGIN)

    # The first shift is of the size of the solve's error, and above what underflow may hide.
    first_shift = _FINE_ACCURACY * float(np.abs(diagonal).max()) + 1e6 * TINY
    return with_least_shift(prove, 0, first_shift) or (leaf.relaxation.dual, Disc(-np.inf))
