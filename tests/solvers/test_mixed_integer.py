"""Whole numbers that switch parts of a convex problem off, against an enumeration."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

from robustcheck import solvers
from tests.helpers import gaussian

N, COST = 7, 0.05
h = gaussian(np.random.default_rng(3), N)


def antenna_selection(gain=1.0, sense=1):
    """Maximum ratio on the chosen antennas needs the power 1/‖h‖² over them."""
    w, on = cp.Variable(N, complex=True), cp.Variable(N, boolean=True)
    rules = [cp.real(gain * h @ w) >= gain, cp.abs(w) <= 10 * on]
    cost = cp.sum_squares(w) + COST * cp.sum(on)
    return cp.Problem(cp.Minimize(cost) if sense > 0 else cp.Maximize(-cost), rules)


LEAST = min(
    1 / np.sum(np.abs(chosen) ** 2) + COST * count
    for count in range(1, N + 1)
    for chosen in combinations(h, count)
)


@pytest.mark.parametrize(("gain", "sense"), [(1, 1), (1e-7, -1)])
def test_both_sides_are_proven_although_switched_parts_have_no_room(gain, sense, tmp_path):
    found = solvers.enclose(antenna_selection(gain, sense=sense))
    assert found.lower <= sense * LEAST <= found.upper
    assert found.relative_width <= 1e-6
    solvers.save_certificate(found, tmp_path / "proof.json")
    assert solvers.recheck(tmp_path / "proof.json").valid


def test_the_root_alone_gives_a_point_and_a_bound():
    found = solvers.relax(antenna_selection())
    assert found.lower < LEAST <= found.upper < np.inf
    assert found.nodes == 1


def test_infeasibility_is_proven():
    x, on = cp.Variable(), cp.Variable(boolean=True)
    found = solvers.enclose(cp.Problem(cp.Minimize(x), [x == on, x >= 0.2, x <= 0.8]))
    assert found.lower == found.upper == np.inf


def test_a_gap_that_stays_open_is_explained():
    found = solvers.enclose(antenna_selection(), gap=0.9)
    assert found.lower < LEAST <= found.upper
    assert "the gap that was asked for" in found.notes[-1]
