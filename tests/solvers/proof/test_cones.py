"""Boxes against cones: their corners, their faces, and the allowances for rounding."""

import numpy as np
import pytest
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.disc import Disc

from tests.solvers.proof.documents import cone_sizes, doubles, passes
from tests.solvers.proof.exact import EPS, TINY

SECOND_ORDER, ROTATED = {"second_order": [3]}, {"rotated": [3]}
SEMIDEFINITE, EXPONENTIAL, POWER = {"semidefinite": [2]}, {"exponential": 1}, {"power": [0.5]}
CORNERS = np.array(np.meshgrid(*[[-1, 1]] * 3)).reshape(3, -1)


def is_proven(cones, mid, rad=0, *, dual=False, margin=1.0, **options):
    box = Disc(doubles(mid), np.zeros(len(mid)) + rad)
    return passes(Cones(**cone_sizes(**cones)).require, box, margin, dual=dual, **options)


def in_power_cone(x, y, z):
    return (x >= 0) & (y >= 0) & (np.abs(x) ** 0.3 * np.abs(y) ** 0.7 >= np.abs(z))


# One of each kind of cone stands between two others. For each: its first row, and the textbook's
# definitions of it and of its dual.
PRODUCT = {
    "zero": 2,
    "nonnegative": 4,
    "second_order": [2, 3, 1],
    "rotated": [4, 3, 2],
    "semidefinite": [1, 2, 3],
    "exponential": 2,
    "power": [0.5, 0.3, 0.5],
}
INSIDE = doubles(
    [-9, 9, *[9] * 4, 9, -8, 9, 0, 0, 0, 9, 9, 5, -5, 9, 9, 0, 0, 9, 9, 9, 0, 9, 9, 1, 9, 0, 1, 9]
    + [-1, 1, 9] * 2
    + [9, 9, -8] * 3
)
DEFINITIONS = {
    "nonnegative": (3, *[lambda x, y, z: (x >= 0) & (y >= 0) & (z >= 0)] * 2),
    "second_order": (8, *[lambda x, y, z: x >= np.hypot(y, z)] * 2),
    "rotated": (
        16,
        lambda x, y, z: (x >= 0) & (x * y >= z * z),
        lambda x, y, z: (x >= 0) & (4 * x * y >= z * z),
    ),
    "semidefinite": (
        22,
        lambda x, y, z: (x >= 0) & (x * z >= y * y),
        lambda x, y, z: (x >= 0) & (4 * x * z >= y * y),
    ),
    "exponential": (
        34,
        lambda x, y, z: (y > 0) & (y * np.exp(x / y) <= z),
        lambda x, y, z: (x < 0) & (-x * np.exp(y / x) <= np.e * z),
    ),
    "power": (40, in_power_cone, lambda x, y, z: in_power_cone(x / 0.3, y / 0.7, z)),
}


@pytest.mark.parametrize("kind", DEFINITIONS)
@pytest.mark.parametrize("dual", [False, True])
@np.errstate(all="ignore")
def test_a_box_is_accepted_only_if_its_corners_are_inside(kind, dual):
    """It is also accepted if that holds with room. The cones are convex, so corners decide."""
    start, is_inside = DEFINITIONS[kind][0], DEFINITIONS[kind][1 + dual]
    room = 6 if kind == "semidefinite" or (kind == "exponential" and dual) else 1.001
    rng, seen = np.random.default_rng(0), {True: 0, False: 0}
    while min(seen.values()) < 12:
        centre, widths = rng.uniform(-2, 2, (3, 1)), rng.random((3, 1)) ** 3
        verdicts = [is_inside(*centre + k * widths * CORNERS).all() for k in (0, 1, room)]
        if verdicts[0] and verdicts[1] == verdicts[2] and seen[verdicts[1]] < 40:
            mid, rad = INSIDE.copy(), np.zeros(len(INSIDE))
            mid[start : start + 3], rad[start : start + 3] = centre[:, 0], widths[:, 0]
            assert is_proven(PRODUCT, mid, rad, dual=dual) == verdicts[1]
            seen[verdicts[1]] += 1


@pytest.mark.parametrize(
    ("cones", "dual", "inside", "outside"),
    [
        ({"zero": 1, "nonnegative": 1}, False, [-1, 0], [0, -5e-324]),
        (SECOND_ORDER, False, [0, 0, 0], [0, 0, 1e-200]),
        (SECOND_ORDER, False, [1e200, 0, 1], [1e200, 0, 2e200]),
        ({"second_order": [1, 2]}, False, [0, 2, 1], [-5e-324, 2, 1]),
        (ROTATED, False, [0, 1, 0], [0, -1, 0]),
        (ROTATED, False, [1, 0, 0], [-1, 0, 0]),
        (ROTATED, False, [1, 1.01 * TINY**2, 1e-200], [1, 0.99 * TINY**2, 1e-200]),
        (ROTATED, False, [1, 1.01, 1], [1, 0.99, 1]),
        (ROTATED, True, [1, 1.01, 2], [1, 0.99, 2]),
        # 4v overflows, and is no reason to accept any u.
        (ROTATED, True, [1e-300, 4e307, 1], [1e-320, 5e307, 1]),
        (SEMIDEFINITE, False, [0, 0, 0], [0, 0, -5e-324]),
        (SEMIDEFINITE, False, [0, 0, 1], [0, 1e-200, 1]),
        (SEMIDEFINITE, True, [1, 1.99, 1], [1, 2.01, 1]),
        (EXPONENTIAL, False, [0, 0, 0], [1e-300, 0, 9]),
        (EXPONENTIAL, False, [-1, 0, 1], [-1, 0, -1e-300]),
        (EXPONENTIAL, False, [0, 1, 1], [0, -1, 1]),
        (EXPONENTIAL, True, [0, 0, 0], [0, -1e-300, 9]),
        (EXPONENTIAL, True, [-1, -1, 1], [1, 1, 1]),
        (POWER, False, [0, 1, 0], [-1e-300, 1, 0]),
        (POWER, False, [1, 0, 0], [1, -1e-300, 0]),
        (POWER, False, [1, 1, -1], [1, 1, -1 - EPS]),
        (POWER, False, [0, 0, 0], [0, 9, 1e-300]),
    ],
)
def test_an_exact_point_on_a_face_is_accepted_and_its_neighbour_is_not(
    cones, dual, inside, outside
):
    assert is_proven(cones, inside, dual=dual)
    assert not is_proven(cones, outside, dual=dual)


def test_a_box_that_only_touches_the_face_of_the_exponential_cone_is_refused():
    assert not is_proven(EXPONENTIAL, [-1, 1e-323, 9], [0, 5e-324, 0])


@pytest.mark.parametrize("length", [1, 4])
def test_a_sum_of_squares_is_given_one_rounding_a_term_and_four_more(length):
    cones, w = {"rotated": [2, 2 + length]}, np.eye(length)[0]
    assert is_proven(cones, [0, 0, 1, 1 + (length + 4) * EPS, *w])
    assert not is_proven(cones, [0, 0, 1, 1 + (length + 3) * EPS, *w])


@pytest.mark.parametrize("entry", range(3))
def test_a_radius_too_small_to_change_its_midpoint_still_counts(entry):
    assert not is_proven(POWER, [1, 1, 1], 1e-20 * np.eye(3)[entry])
    assert not is_proven(SEMIDEFINITE, [0, 0, 0], 5e-324 * np.eye(3)[entry])


def test_radii_count_with_the_square_of_the_margin():
    assert is_proven({"nonnegative": 1}, [1], 0.11, margin=3)
    assert not is_proven({"nonnegative": 1}, [1], 0.112, margin=3)


def test_a_box_that_overflows_is_refused_even_in_the_zero_cone():
    assert is_proven({"zero": 2}, [1, 1e308], [0, 1e307])
    assert not is_proven({"zero": 2}, [1, 0], [0, 1e308])


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("point", [(4, 1), (1, 4)])
def test_a_power_cone_holds_the_point_for_every_exponent_within_the_radius(dual, point):
    alphas = np.linspace(0.29, 0.31, 5)
    x, y = (point[0] / alphas, point[1] / (1 - alphas)) if dual else point
    reach = np.min(x**alphas * y ** (1 - alphas))
    cones, options = {"power": [0.5, 0.3]}, {"dual": dual, "power_radii": doubles([0, 0.01])}
    assert is_proven(cones, [1, 1, 1, *point, 1.001 * reach], dual=dual)
    assert not is_proven(cones, [1, 1, 1, *point, 1.001 * reach], **options)
    assert is_proven(cones, [1, 1, 1, *point, 0.9 * reach], **options)


def test_the_dual_exponential_cone_is_tested_at_both_ends_of_its_first_entry():
    """−u·exp(v/u − 1) is 4.1 at u = −1.5, and 74.2 at u = −0.5."""
    assert is_proven(EXPONENTIAL, [-1, -3, 75], [0.5, 0, 0], dual=True)
    assert not is_proven(EXPONENTIAL, [-1, -3, 74], [0.5, 0, 0], dual=True)


def test_the_faces_of_a_power_cone_do_not_depend_on_its_exponent():
    assert is_proven(POWER, [0, 0, 0], power_radii=0.5)
