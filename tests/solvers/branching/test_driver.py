"""The driver on a toy: Lipschitz bounds on intervals, for a function with many local minima."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from robustcheck.solvers.branching import driver
from robustcheck.solvers.branching.driver import Node, Stop, branch_and_bound

DOMAIN = 0.0, 10.0
LIPSCHITZ = 3.2
GAP = 1e-3


def wavy(x):
    return np.sin(3 * x) + 0.2 * np.abs(x - 6)


MINIMUM = wavy(np.linspace(*DOMAIN, 10**6)).min()


class Toy:
    def __init__(self, can_split=lambda low, high: True):
        self.upper, self.can_split = math.inf, can_split
        self.bounded, self.split_bounds = [], []
        self.root = Node(DOMAIN, self.bound(DOMAIN, None))

    @property
    def cutoff(self):
        return self.upper - GAP

    def bound(self, interval, parent):
        low, high = interval
        value = wavy((low + high) / 2)
        self.upper = min(self.upper, value)
        self.bounded.append(interval)
        return SimpleNamespace(bound=value - LIPSCHITZ * (high - low) / 2, parent=parent)

    def split(self, node):
        low, high = node.region
        if not self.can_split(low, high):
            return None
        assert node.relaxation.bound < self.cutoff
        self.split_bounds.append(node.relaxation.bound)
        middle = (low + high) / 2
        return middle, [(low, middle), (middle, high)]

    def run(self, **options):
        return branch_and_bound(
            self.root, bound=self.bound, split=self.split, incumbent=self, **options
        )

    @property
    def lower(self):
        return min(leaf.relaxation.bound for leaf in self.root.leaves())


def test_the_gap_closes_around_the_global_minimum():
    toy = Toy()
    assert toy.run() is Stop.CLOSED
    assert toy.upper - GAP <= toy.lower <= MINIMUM <= toy.upper + 1e-9


def test_the_least_bound_is_always_split_first():
    toy = Toy()
    toy.run()
    assert len(toy.split_bounds) > 50
    assert np.diff(toy.split_bounds).min() > -1e-12


@pytest.mark.parametrize(("max_nodes", "nodes"), [(0, 1), (1, 1), (2, 3), (3, 3), (40, 41)])
def test_the_leaves_cover_the_domain_wherever_the_node_limit_stops_it(max_nodes, nodes):
    toy = Toy()
    assert toy.run(max_nodes=max_nodes) is Stop.NODE_LIMIT
    assert len(toy.bounded) == nodes
    lows, highs = zip(*(leaf.region for leaf in toy.root.leaves()), strict=True)
    assert (*lows, DOMAIN[1]) == (DOMAIN[0], *highs)
    assert toy.lower <= MINIMUM


def test_a_gap_that_closes_with_the_last_node_allowed_counts_as_closed():
    unlimited = Toy()
    unlimited.run()
    assert Toy().run(max_nodes=len(unlimited.bounded)) is Stop.CLOSED


def test_no_split_begins_after_the_deadline(monkeypatch):
    monkeypatch.setattr(driver, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    toy = Toy()
    assert toy.run(deadline=5) is Stop.TIME_LIMIT
    assert len(toy.split_bounds) == 5


def test_a_node_records_its_rule_and_depth_and_is_bounded_from_its_parent():
    toy = Toy()
    toy.run(max_nodes=3)
    assert toy.root.rule == 5
    for child in toy.root.children:
        assert (child.depth, child.rule) == (1, None)
        assert child.relaxation.parent is toy.root.relaxation


def test_a_region_that_cannot_be_split_stays_a_leaf_and_ends_the_search():
    toy = Toy(can_split=lambda low, high: (low, high) != (0, 5))
    assert toy.run() is Stop.UNSPLITTABLE
    stuck = toy.root.children[0]
    assert not stuck.children
    assert max(toy.split_bounds) <= stuck.relaxation.bound == toy.lower


def test_persistence_finds_better_points_beside_a_region_that_cannot_be_split():
    toys = [Toy(can_split=lambda low, high: (low, high) != (0, 5)) for _ in range(3)]
    stops = [toy.run(persistence=share) for toy, share in zip(toys, [0, 0.5, 1], strict=True)]
    assert stops == [Stop.UNSPLITTABLE] * 3
    assert len(toys[0].bounded) < len(toys[1].bounded) < len(toys[2].bounded)
    assert toys[2].upper <= MINIMUM + GAP < toys[0].upper


def scripted(bounds, **options):
    """Search with no feasible point. Region "a" has the parts "aa" and "ab", if they are listed."""
    asked = []

    def split(node):
        asked.append(node.region)
        parts = [node.region + "a", node.region + "b"]
        return ("halve", parts) if parts[0] in bounds else None

    stop = branch_and_bound(
        Node("", SimpleNamespace(bound=bounds[""])),
        bound=lambda region, _: SimpleNamespace(bound=bounds[region]),
        split=split,
        incumbent=SimpleNamespace(upper=math.inf, cutoff=math.inf),
        **options,
    )
    return stop, asked


def test_regions_that_are_all_empty_close_the_search_without_a_point():
    assert scripted({"": 0, "a": math.inf, "b": math.inf}) == (Stop.CLOSED, [""])


def test_a_part_whose_own_bound_is_weaker_waits_with_its_parents_and_the_newest_goes_first():
    bounds = {"": 0, "a": -math.inf, "b": -1}
    assert scripted(bounds, persistence=1) == (Stop.UNSPLITTABLE, ["", "b", "a"])


def test_without_persistence_one_unsplittable_region_ends_a_search_that_has_no_point():
    assert scripted({"": 0, "a": 1, "b": 2}) == (Stop.UNSPLITTABLE, ["", "a"])
