"""Branch and bound. The region with the least bound is split first, and each bound is proven."""

import heapq
import itertools
import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.lifting import Lifted
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.proof.quadratic_program import LEAF, MAX_DEPTH
from robustcheck.solvers.proof.regions import Region
from robustcheck.solvers.quadratic.incumbent import Incumbent
from robustcheck.solvers.quadratic.relaxation import Relaxed, Relaxer
from robustcheck.solvers.quadratic.splitting import Split, choose

from robustcheck.base.arrays import RealArray

_SAMPLES, _NODE_SAMPLES = 200, 16
# Of a local search. Where the gap stays open anyway, the last digits are not worth their time.
_FINE, _ROUGH = 1e-12, 1e-5
# Up to this order a local search costs little, and several are started.
_SMALL_ORDER = 48


@dataclass(eq=False)
class _Node:
    region: Region
    depth: int
    bound: float
    multipliers: RealArray | None
    split: Split | None
    ceiling: float = math.inf
    children: list["_Node"] = field(default_factory=list)


class Search:
    """Starts with the SDR of the whole domain, and a point rounded from it."""

    def __init__(self, lifted: Lifted, engines: list[Engine], deadline: float, seed: int) -> None:
        self.lifted = lifted
        self.relaxer = Relaxer(lifted.program, engines, deadline)
        self.incumbent = Incumbent(lifted, self.relaxer.blocks, seed)
        self.relaxed = self.relaxer.solve(Region())
        self.nodes = 1
        self._root = _Node(Region(), 0, self.relaxed.bound, self.relaxed.multipliers, None)

    def round(self) -> None:
        is_small = self.lifted.program.system.order <= _SMALL_ORDER
        self.incumbent.look(
            self.relaxed, _SAMPLES, 4 if is_small else 1, _FINE if is_small else _ROUGH
        )
        if self.incumbent.point is None and is_small and self.relaxed.bound < math.inf:
            rows = self.lifted.program.system  # an SDR that is unbounded points nowhere useful
            blind = Relaxed(
                factor=np.eye(rows.order, dtype=rows.forms.dtype), t=np.zeros(rows.linear.shape[1])
            )
            self.incumbent.look(blind, _SAMPLES, 4, _FINE)

    def _split_for(self, region: Region, relaxed: Relaxed) -> tuple[Split | None, float]:
        found = choose(self.lifted, region, relaxed, self.incumbent.upper, self.relaxer.blocks)
        return found or (None, 0.0)

    def _visited(self, region: Region, depth: int) -> _Node:
        self.nodes += 1
        ceiling, split = self.incumbent.upper, None
        relaxed = self.relaxer.solve(region, ceiling, self.incumbent.cutoff)
        if relaxed.bound < self.incumbent.cutoff:
            split, fault = self._split_for(region, relaxed)
            is_due = fault < 0.02 or self.nodes % 16 == 0
            self.incumbent.look(relaxed, _NODE_SAMPLES, int(is_due), _FINE)
        return _Node(
            region, depth, min(relaxed.bound, ceiling), relaxed.multipliers, split, ceiling
        )

    def branch(self, most_nodes: int) -> None:
        # Without a bound at the root there is none on the regions that reach to infinity either.
        if not -math.inf < self._root.bound < self.incumbent.cutoff:
            return
        self._root.split = self._split_for(Region(), self.relaxed)[0]
        order, is_complex = itertools.count(), self.lifted.program.system.is_complex
        waiting, stuck = [(self._root.bound, 0, self._root)], math.inf
        while waiting and self.nodes < most_nodes and time.monotonic() < self.relaxer.deadline:
            bound, _, node = heapq.heappop(waiting)
            if bound >= min(self.incumbent.cutoff, stuck) and self.incumbent.point:
                break
            if node.split is None or node.depth >= MAX_DEPTH:
                stuck = min(stuck, bound + (self.incumbent.upper - bound) * 0.9)
                continue
            regions = node.region.split(*node.split, is_complex=is_complex)
            node.children = [self._visited(region, node.depth + 1) for region in regions]
            for child in node.children:
                if child.bound < self.incumbent.cutoff:
                    heapq.heappush(waiting, (max(child.bound, bound), -next(order) - 1, child))

    def evidence(self) -> tuple[float, dict[str, Any]]:
        """Return the lower bound and its dual. A node is a leaf unless its children do better."""

        def best(node: _Node) -> tuple[float, list[_Node | Split]]:
            if node.children and node.split and node.bound < self.incumbent.cutoff:
                bounds, parts = zip(*map(best, node.children), strict=True)
                if min(bounds) > node.bound:
                    return min(bounds), [node.split, *itertools.chain(*parts)]
            return node.bound, [node]

        bound, preorder = best(self._root)
        if bound == -math.inf:
            return bound, {}
        splits = [
            (LEAF, LEAF, each.ceiling) if isinstance(each, _Node) else each for each in preorder
        ]
        return bound, {
            "tree": np.array([split[:2] for split in splits], np.int64),
            "places": np.array([split[2] for split in splits]),
            "leaves": [each.multipliers for each in preorder if isinstance(each, _Node)],
        }
