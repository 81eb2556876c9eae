"""Branch and bound for a minimum, best bound first.

The region with the least lower bound is split, and each part is bounded in turn. A part whose bound
reaches the cutoff cannot hold a better point than the incumbent, and is not split again. Wherever
the search stops, the leaves of its tree cover the first region, so the least of their bounds holds.

The driver looks inside neither a region nor a relaxation, and proves nothing: the caller turns the
tree into a certificate.

A. H. Land and A. G. Doig, "An automatic method of solving discrete programming problems",
Econometrica 28(3), 1960.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Generic, Protocol, TypeVar


class HasBound(Protocol):
    @property
    def bound(self) -> float:
        """A lower bound on the objective over one region, or +inf if that is empty."""


class Incumbent(Protocol):
    """The best feasible point so far. Bounding a region may improve it."""

    @property
    def upper(self) -> float:
        """Its objective, or +inf if there is none."""

    @property
    def cutoff(self) -> float:
        """A bound that reaches this is near enough to `upper`."""


Region = TypeVar("Region")
Relaxation = TypeVar("Relaxation", bound=HasBound)
Rule = TypeVar("Rule")


@dataclass(eq=False)
class Node(Generic[Region, Relaxation, Rule]):
    """A region with its solved relaxation and, unless it is a leaf, the rule that split it."""

    region: Region
    relaxation: Relaxation
    depth: int = 0
    rule: Rule | None = None
    children: list["Node[Region, Relaxation, Rule]"] = field(default_factory=list)

    def leaves(self) -> Iterator["Node[Region, Relaxation, Rule]"]:
        """Yield them from left to right."""
        stack = [self]
        while stack:
            node = stack.pop()
            stack.extend(reversed(node.children))
            if not node.children:
                yield node


class Stop(Enum):
    CLOSED = auto()  # every leaf's bound reaches the cutoff
    UNSPLITTABLE = auto()  # the least bound is that of a region which cannot be split
    TIME_LIMIT = auto()
    NODE_LIMIT = auto()


def branch_and_bound(
    root: Node[Region, Relaxation, Rule],
    *,
    bound: Callable[[Region, Relaxation], Relaxation],
    split: Callable[[Node[Region, Relaxation, Rule]], tuple[Rule, Sequence[Region]] | None],
    incumbent: Incumbent,
    max_nodes: float = math.inf,
    deadline: float = math.inf,
    persistence: float = 0.0,
) -> Stop:
    """Grow the tree below a root that has been bounded, and return why it stopped.

    Args:
        bound: Solves the relaxation on a region. It also gets that of the parent, to start from.
        split: Returns a rule, and regions that cover the node's; or None if it cannot be split.
        max_nodes: No split begins once this many regions are bounded, the root among them.
        deadline: No split begins after this value of `time.monotonic`.
        persistence: Once a region cannot be split, the lower bound cannot pass its own, but other
            regions may still hold better points. They are split while their bounds lie within this
            share of the way from its bound to the incumbent's value.
    """
    nodes = 1
    # Entries are (bound, −serial number, node). Among equal bounds the newest goes first.
    queue = [(root.relaxation.bound, -nodes, root)]
    give_up_at = math.inf
    least_unsplittable = math.inf
    while queue:
        least, _, node = heapq.heappop(queue)
        if not least < min(incumbent.cutoff, give_up_at):
            break
        if time.monotonic() >= deadline:
            return Stop.TIME_LIMIT
        if nodes >= max_nodes:
            return Stop.NODE_LIMIT

        if (division := split(node)) is None:
            least_unsplittable = min(least_unsplittable, least)
            allowance = (incumbent.upper - least) * persistence if persistence else 0.0
            give_up_at = min(give_up_at, least + allowance)
            continue

        node.rule, regions = division
        for region in regions:
            child = Node[Region, Relaxation, Rule](
                region, bound(region, node.relaxation), node.depth + 1
            )
            node.children.append(child)
            nodes += 1
            # The parent's bound holds on each of its parts.
            heapq.heappush(queue, (max(least, child.relaxation.bound), -nodes, child))
    return Stop.UNSPLITTABLE if least_unsplittable < incumbent.cutoff else Stop.CLOSED
