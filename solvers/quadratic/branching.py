"""Spatial branch and bound on a quadratic program, with the SDR as the bound of each region.

This module gives the driver in `solvers.branching` its two steps, and turns its tree into the dual
of a certificate. `relaxation` proves each bound, and `splitting` chooses each split.
"""

import math
import time
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from robustcheck.solvers.branching.driver import Node, Stop, branch_and_bound
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.presolve.quadratic import Lifted
from robustcheck.solvers.proof.quadratic_program import LEAF, MAX_DEPTH
from robustcheck.solvers.proof.regions import Region
from robustcheck.solvers.quadratic.incumbent import Incumbent
from robustcheck.solvers.quadratic.relaxation import Relaxed, Relaxer
from robustcheck.solvers.quadratic.splitting import Split, choose_split

from robustcheck.base.arrays import RealArray

# Gaussian samples at the root, and at each other node, of which there may be thousands.
_ROOT_SAMPLES = 200
_NODE_SAMPLES = 16
# The relative accuracy of a local search. On a large problem the gap stays open anyway, so the last
# digits are not worth their time.
_FINE_ACCURACY = 1e-12
_ROUGH_ACCURACY = 1e-5
# Up to this order a local search costs little, so the root starts several.
_SMALL_ORDER = 48
_ROOT_LOCAL_SEARCHES = 4
# A local search at every node would cost too much. A node gets one if its solution is this near to
# rank 1, when it is likely to succeed, and otherwise only once in this many nodes.
_NEARLY_RANK_ONE = 0.02
_LOCAL_SEARCH_PERIOD = 16
# Beside a region that cannot be split, the others are searched for points that would close more
# than a tenth of the gap.
_PERSISTENCE = 0.9
# After this many nodes, the action given to `when_slow` runs, however little time has passed.
_MANY_NODES = 200


class NodeBound(NamedTuple):
    """What the tree keeps of a region's SDR. The solutions of all nodes would fill the memory.

    Attributes:
        ceiling: The region's cuts hold only where the objective is below this.
        split: Where to split the region, should its turn come.
    """

    bound: float
    multipliers: RealArray | None
    ceiling: float = math.inf
    split: Split | None = None


_Node = Node[Region, NodeBound, Split]


class Search:
    """The state of a search, which starts by solving the SDR of the whole domain.

    Attributes:
        relaxed: That first SDR.
        nodes: How many SDRs have been solved.
        stop: Why branching ended, or None if there was none.
    """

    relaxer_class: ClassVar[type[Relaxer]] = Relaxer
    searches_near_rank_one: ClassVar[bool] = True
    may_tighten: ClassVar[bool] = True

    def __init__(self, lifted: Lifted, engines: list[Engine], deadline: float, seed: int) -> None:
        self.lifted, self.seed = lifted, seed
        self.relaxer = self.relaxer_class(lifted.program, engines, deadline)
        self.relaxer.is_waiting = lifted.may_wait.copy()
        self.incumbent = Incumbent(lifted, self.relaxer.blocks, seed, lambda: self.relaxer.deadline)
        self.nodes = 1
        self.stop: Stop | None = None
        self._last_rounded: Relaxed | None = None
        self._when_slow: tuple[Callable[[], None], float] | None = None
        self._solve_root()

    def when_slow(self, action: Callable[[], None], moment: float) -> None:
        """Call this once, if branching still goes on at that moment or after many nodes."""
        self._when_slow = action, moment

    def _solve_root(self) -> None:
        """Branching starts at `_root`. Nodes above it, from `_top` on, cut off empty regions."""
        self.relaxed = self.relaxer.solve(Region())
        self._root = _Node(Region(), NodeBound(self.relaxed.bound, self.relaxed.multipliers))
        self._top = self._root

    def improve_from(self, relaxed: Relaxed, local_searches: int) -> None:
        self.incumbent.improve_from(relaxed, _NODE_SAMPLES, local_searches, _FINE_ACCURACY)

    def round_root(self) -> None:
        """Look for a first feasible point, once."""
        if self._last_rounded is self.relaxed:
            return
        self._last_rounded = self.relaxed
        rows = self.lifted.program.system
        if rows.order > _SMALL_ORDER:
            self.incumbent.improve_from(self.relaxed, _ROOT_SAMPLES, 1, _ROUGH_ACCURACY)
            return
        effort = _ROOT_SAMPLES, _ROOT_LOCAL_SEARCHES, _FINE_ACCURACY
        self.incumbent.improve_from(self.relaxed, *effort)
        if self.incumbent.point is None and self.relaxed.bound < math.inf:
            # An unbounded SDR has no useful solution, so sample with the identity as covariance.
            identity = np.eye(rows.order, dtype=rows.forms.dtype)
            isotropic = Relaxed(factor=identity, t=np.zeros(rows.linear.shape[1]))
            self.incumbent.improve_from(isotropic, *effort)

    def branch(self, most_nodes: int) -> None:
        # Without a bound at the root there is none on the regions that reach to infinity either.
        if -math.inf < self.relaxed.bound < self.incumbent.cutoff:
            self._branch_from(self.relaxed, most_nodes)

    def _branch_from(self, relaxed: Relaxed, most_nodes: int) -> None:
        split, _ = self._choose_split(self._root.region, relaxed)
        self._root.relaxation = self._root.relaxation._replace(split=split)
        self.stop = branch_and_bound(
            self._root,
            bound=self._bound,
            split=self._split,
            incumbent=self.incumbent,
            max_nodes=most_nodes - self.nodes + 1,
            deadline=self.relaxer.deadline,
            persistence=_PERSISTENCE,
        )

    def _bound(self, region: Region, _parent: NodeBound) -> NodeBound:
        """Solve a region's SDR. Unless that prunes it, choose its split and round its solution."""
        self.nodes += 1
        if self._when_slow and (self.nodes > _MANY_NODES or time.monotonic() > self._when_slow[1]):
            (action, _), self._when_slow = self._when_slow, None
            action()
        relaxed, ceiling = self._solve_region(region)
        split = None
        if relaxed.bound < self.incumbent.cutoff:
            split, rank_defect = self._choose_split(region, relaxed)
            is_likely = self.searches_near_rank_one and rank_defect < _NEARLY_RANK_ONE
            self.improve_from(relaxed, int(is_likely or self.nodes % _LOCAL_SEARCH_PERIOD == 0))
        return NodeBound(min(relaxed.bound, ceiling), relaxed.multipliers, ceiling, split)

    def _solve_region(self, region: Region) -> tuple[Relaxed, float]:
        """Return its SDR, and the ceiling for which that holds."""
        ceiling = self.incumbent.upper
        return self.relaxer.solve(region, ceiling, self.incumbent.cutoff), ceiling

    def _choose_split(self, region: Region, relaxed: Relaxed) -> tuple[Split | None, float]:
        found = choose_split(
            self.lifted, region, relaxed, self.incumbent.upper, self.relaxer.blocks
        )
        return found or (None, 0.0)

    def _split(self, node: _Node) -> tuple[Split, list[Region]] | None:
        split = node.relaxation.split
        if split is None or node.depth >= MAX_DEPTH:
            return None
        return split, node.region.split(*split, is_complex=self.lifted.program.system.is_complex)

    def bound_and_dual(self) -> tuple[float, dict[str, Any]]:
        """Return the lower bound, and its dual as `QuadraticProgram` lays it out."""
        bound, preorder = self._best_subtree(self._top)
        if bound == -math.inf:
            return bound, {}
        rules = [
            (LEAF, LEAF, entry.ceiling) if isinstance(entry, NodeBound) else entry
            for entry in preorder
        ]
        return bound, {
            "tree": np.array([rule[:2] for rule in rules], np.int64),
            "places": np.array([rule[2] for rule in rules]),
            "leaves": [entry.multipliers for entry in preorder if isinstance(entry, NodeBound)],
        }

    def _best_subtree(self, node: _Node) -> tuple[float, list[NodeBound | Split]]:
        """Return a bound and its tree in preorder. A node is a leaf unless its parts do better."""
        own_bound = node.relaxation.bound
        if node.rule is not None and own_bound < self.incumbent.cutoff:
            subtrees = list(map(self._best_subtree, node.children))
            least = min(bound for bound, _ in subtrees)
            if least > own_bound:
                return least, [node.rule, *(entry for _, tree in subtrees for entry in tree)]
        return own_bound, [node.relaxation]
