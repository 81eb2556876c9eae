"""The bound for a shared surface: its boxes, and each term of a box's bound."""

from dataclasses import replace

import numpy as np
import pytest
from robustcheck.solvers.aircomp.proof.shared import (
    BestSharedDesign,
    Box,
    Step,
    least_of,
    least_real_parts,
)
from robustcheck.solvers.proof.disc import Disc

import robustcheck as rc
from tests.solvers.proof.documents import doubles, passes
from tests.solvers.proof.exact import EPS, about

SCENARIO = rc.Scenario([[3j, -1], [0.5, 0.5]], 0.2, 5, 3, shared_surface=True)


def test_the_first_box_holds_every_gain_and_little_more():
    low, high = BestSharedDesign(SCENARIO).whole()
    assert low[0].tolist() == [0, 0]
    assert (high[0] > [4, 1]).all()
    assert high[0] == about([4, 1])
    assert (low[1] == -high[1]).all()
    assert ((np.pi < high[1]) & (high[1] < np.pi + 1e-4)).all()


@pytest.mark.parametrize("step", [Step.MODULUS, Step.ANGLE])
@pytest.mark.parametrize("cut", [1, 2, 3])
def test_a_cut_divides_one_range_of_one_sensor(step, cut):
    box = Box(np.ones((2, 2)), np.full((2, 2), 3.0))
    below, above = box.after(step, 1, cut)
    place = np.outer(np.eye(2)[step], [0, 1])
    assert np.array_equal(below, [np.ones((2, 2)), 3 + (cut - 3) * place])
    assert np.array_equal(above, [1 + (cut - 1) * place, np.full((2, 2), 3)])


def test_an_anchor_sets_one_angle_to_0():
    whole = BestSharedDesign(SCENARIO).whole()
    (box,) = whole.after(Step.ANCHOR, 1, 0)
    assert np.array_equal(box, np.array(whole) * [[1, 1], [1, 0]])


def test_the_least_real_part_on_an_arc_is_found_or_bounded():
    rng = np.random.default_rng(0)
    start, width, factors = (
        rng.uniform(-3, 3, 400),
        rng.uniform(0, 6.28, 400),
        np.exp(7j * rng.random(400)),
    )
    found = least_real_parts(0.5 * factors, start, start + width)
    values = (0.5 * factors * np.exp(1j * np.linspace(start, start + width, 200))).real
    is_found = (values.min(axis=0) > 0) & (width < 3)
    assert (found < values.min(axis=0)).all()
    assert found == pytest.approx(np.where(is_found, values.min(axis=0), -0.5), abs=1e-13)


def test_the_rounding_in_the_ends_of_an_arc_is_covered():
    """In EPS: 8 for the exponential, 2 for the product, and a half for the end of the disc."""
    assert least_real_parts(doubles([1]), np.zeros(1), np.zeros(1)) == 1 - 10.5 * EPS


def test_the_least_real_part_on_the_whole_circle_is_rounded_down():
    assert least_real_parts(doubles([1]), np.zeros(1), np.full(1, 6.3)) < -1


def cost(gain, reach, noise_ratio):
    """The least of (|1 − aτ| + bτ)² + ρτ²."""
    lead = np.maximum(gain - reach, 0)
    scale = np.minimum(lead / (lead**2 + noise_ratio), 1 / gain)
    return (1 - lead * scale) ** 2 + noise_ratio * scale**2


@pytest.mark.parametrize("slope", [-0.3, 0, 0.02, 0.3])
@pytest.mark.parametrize("pull", [-0.2, 0.05, 0.9])
def test_a_box_is_bounded_just_below_its_least_cost_less_the_sum_of_the_diagonal(slope, pull):
    statement = BestSharedDesign(rc.Scenario([[4]], 0.7, 5, 3, shared_surface=True))
    box, gains = Box(doubles([[1], [0]]), doubles([[3], [0]])), np.linspace(1, 3, 30_001)
    least = np.min(cost(gains, 0.7, 0.6) + slope * gains**2 + pull * gains)
    found = statement.box_bound(box, doubles([slope]), doubles([pull]), doubles([9, 7]), 1)
    assert least - 1e-3 < found.low + 16 <= least


@pytest.mark.parametrize("arc", [(-1, 0.5), (-0.5, 1)])
def test_the_linear_term_is_taken_at_the_worse_end_of_the_arc(arc):
    statement = BestSharedDesign(rc.Scenario([[4]], 0.7, 5, 3, shared_surface=True))
    box = Box(doubles([[2], [arc[0]]]), doubles([[2], [arc[1]]]))
    found = statement.box_bound(box, np.zeros(1), np.ones(1), doubles([9, 7]), 1)
    assert found.mid + 16 == about(cost(2, 0.7, 0.6) + 2 * np.cos(1))


def test_the_cost_of_a_gain_below_its_reach_is_rounded_down_from_1():
    statement = BestSharedDesign(rc.Scenario([[4]], 0.7, 5, 3, shared_surface=True))
    box = Box(doubles([[0.1], [0]]), doubles([[0.2], [0]]))
    found = statement.box_bound(box, np.zeros(1), np.zeros(1), np.full(2, 1e-30), 1)
    assert 1 - 1e-13 < found.mid < 1


@pytest.mark.parametrize("share", [0.99, 1.01])
def test_the_diagonal_must_outweigh_the_multipliers_terms(share):
    """They are 0.5|z|² + Re(pz) for z = (3j, −1)·v, which is largest with the paths aligned."""
    statement = BestSharedDesign(replace(SCENARIO, channels=[[3j, -1]], error_radius=0.2))
    moduli = doubles([3, 1])
    diagonal = np.append(0.5 * 4 * moduli + 2.5 * moduli, 2.5 * 4)
    arguments = statement.whole(), doubles([0.5]), doubles([3 + 4j]), share * diagonal, 1
    assert passes(statement.box_bound, *arguments) == (share > 1)


def test_the_least_of_the_bounds_lies_below_each_of_them():
    assert least_of([Disc(1.0, 0.5), Disc(2.0, 3.0)]).low == about(-2)
    assert least_of([Disc(1.0), Disc(np.inf)]).mid == -np.inf
