"""Boxes from the least singular value against exact solutions, and the residuals behind them."""

from fractions import Fraction

import numpy as np
import pytest
from robustcheck.solvers.proof import equations, normwise
from robustcheck.solvers.proof import sparse as sparse_module
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.equations import Equations
from robustcheck.solvers.proof.gram import Gram
from robustcheck.solvers.proof.normwise import Normwise
from robustcheck.solvers.proof.sparse import Sparse

from tests.solvers.proof.documents import bounds, cone_program, doubles, rechecked, sparse
from tests.solvers.proof.exact import EPS, TINY, about, corners, exact, holds, padded, solved

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def no_inverse(monkeypatch):
    monkeypatch.setattr(equations, "MAX_DENSE", 0)


@pytest.mark.parametrize("scale", [1, 1e150, 1e-155, 1e-170])
@pytest.mark.parametrize("decades", [0, 12])
def test_a_residual_that_cancels_holds_the_exact_one_to_many_more_digits(scale, decades):
    rng = np.random.default_rng(decades)
    matrix = scale * rng.normal(size=(30, 40)) * 10.0 ** -rng.uniform(0, decades, (30, 40))
    matrix[0], matrix[1] = 0, np.abs(matrix[1])
    vector = scale * np.abs(rng.normal(size=40))
    offset = -matrix @ vector
    found = sparse(matrix).residual(vector, Disc(offset))
    assert holds(found, exact(matrix) @ exact(vector) + exact(offset))
    assert (found.rad < 1e-5 * EPS * np.abs(matrix) @ vector + 1e-149).all()


def test_precise_sums_cover_the_radii_of_every_factor():
    matrix, matrix_radii = doubles([[1, -3], [0, 0]]), doubles([[0.5, 0.25], [0, 0]])
    vector, offset = Disc(doubles([-2, 4]), doubles([1, 2])), Disc(doubles([6, 5]), doubles([8, 0]))
    found = sparse(matrix, matrix_radii).precise_affine(vector, offset)
    assert found.mid.tolist() == [-8, 5]
    farthest = 1.5 * -3 + -3.25 * 6 + (6 - 8)
    assert found.mid[0] - found.rad[0] == pytest.approx(farthest)
    assert found.mid[0] - found.rad[0] <= farthest
    assert found.rad[1] == 0


def test_the_radius_of_a_residual_is_its_a_priori_bound():
    """The leading parts are 1 and −1. Their sum with the offset is exact, and so is the rest."""
    low, vector = 2.0**-26, doubles([1 + 2.0**-27, 1])
    found = sparse([[1, -1 - low]]).residual(vector, Disc([low / 2]))
    assert found.mid == 0
    assert found.rad == about(padded(padded(EPS * low / 2) + 5 * EPS * 1.5 * low))
    found = sparse([[1, -1]], [[0.5, 0.25]]).residual(doubles([-2, 4]), Disc([6.0], 8.0))
    assert found.rad == about(padded(padded(8) + 2))


def test_a_residual_whose_terms_overflow_in_their_sum_bounds_nothing():
    """Summed as they come, the 1 would be lost."""
    matrix = sparse([[2.0**1023, 1, -(2.0**1023)]])
    assert np.isnan(matrix.residual(np.ones(3), Disc([0.0])).high)


def test_the_products_of_a_large_matrix_are_those_of_a_small_one(monkeypatch):
    rng = np.random.default_rng(0)
    vector, offset = Disc(rng.normal(size=5), 0.25), Disc(rng.normal(size=1), 0.5)
    matrix = rng.normal(size=(1, 5))
    small = sparse(matrix, 0.125).affine(vector, offset)
    monkeypatch.setattr(sparse_module, "_MANY", 0)
    large = sparse(matrix, 0.125).affine(vector, offset)
    assert (large.mid.shape, large.mid, large.rad) == ((1,), about(small.mid), about(small.rad))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("of_matrix", "of_offset"), [(1e-2, 0), (0, 1e-2), (1e-4, 1e-2), (0, 0)])
def test_the_box_holds_the_solution_at_every_corner(no_inverse, seed, of_matrix, of_offset):
    rng = np.random.default_rng(seed)
    units, rows = 10.0 ** rng.integers(-40, 40, (2, 2))
    matrix = rows[:, None] * (rng.normal(size=(2, 2)) + 3 * np.eye(2)) / units
    offset, start = rows * rng.normal(size=2), units * rng.normal(size=2) * (seed % 2)
    radii = of_matrix * np.abs(matrix), of_offset * rows
    system = Equations(sparse(matrix, radii[0]), Disc(offset, radii[1]), units)
    box = system.solution_near(start)
    solutions = [
        solved(M, -r) for M in corners(matrix, radii[0]) for r in corners(offset, radii[1])
    ]
    assert holds(box, np.array(solutions))
    box = system.solution_near(box.mid)
    assert holds(box, np.array(solutions))
    assert (box.rad < 50 * max(of_matrix, of_offset, EPS / 10) * units).all()


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40])
def test_the_box_of_one_interval_equation_is_its_a_priori_bound(scale):
    """For (1 ± 0.25) δ = 1 ± 0.5, the singular value is proven to be √½ − 0.25."""
    system = Normwise(sparse([[scale]], 0.25 * scale), doubles([3]))
    box = system.solution(Disc([scale], 0.5 * scale))
    assert (box.mid, box.rad) == (about([1]), about([0.75 / (0.5**0.5 - 0.25)], 1e-7))
    assert holds(box, Fraction(2))


def test_radii_that_admit_a_singular_matrix_prove_nothing():
    for radii in ([[0, 0], [0, 1e-3]], [[0, 0], [1.1e-3, 0]], 3e-4):
        system = Normwise(sparse([[1, 1], [1, 1.001]], radii), np.ones(2))
        assert system.least_singular_value < 0
    assert Normwise(sparse([[1, 1], [1, 1.001]], 1e-4), np.ones(2)).least_singular_value > 0


def test_the_norm_of_the_radii_is_bounded_by_their_row_and_column_sums():
    radii = np.zeros((3, 3))
    radii[0] = 0.01
    midpoints = np.eye(3) * 0.75
    matrix = sparse(midpoints, radii)
    sharp = Sparse(matrix.rows, matrix.columns, matrix.values, matrix.shape)
    least = [Normwise(each, doubles([0.5, 1, 1])).least_singular_value for each in (sharp, matrix)]
    assert least[0] - least[1] == about(0.01 * 3**0.5, 1e-8)


@pytest.mark.parametrize("entry", [5e-324, 1e-310, 1e-200])
def test_an_entry_that_underflows_in_the_scaling_still_counts(no_inverse, entry):
    matrix, offset = doubles([[1e100, entry], [1e-30, 1e-30]]), doubles([0, -1e-30])
    box = Equations(sparse(matrix), offset, np.ones(2)).solution_near(doubles([0, 1]))
    assert holds(box, solved(exact(matrix), -exact(offset)))
    assert box.rad.max() < 2 * EPS


def test_a_residual_too_small_to_square_still_counts():
    box = Normwise(sparse([[2.0**400]]), np.ones(1)).solution(Disc([0.0], 2.0**-200))
    assert holds(box, Fraction(2) ** -600)
    box = Normwise(sparse([[1.0]]), doubles([2.0**900])).solution(Disc([0.0], 2.0**200))
    assert holds(box, Fraction(2) ** 200)


def test_a_long_ill_conditioned_chain_is_solved_to_the_last_digit():
    """u_i − u_(i+1) = 0.1, and the two ends sum to 0. No dense inverse would fit."""
    size = 6000
    every, values = np.arange(size), np.append(np.ones(size), [*[-1.0] * (size - 1), 1])
    matrix = Sparse(np.tile(every, 2), np.append(every, (every + 1) % size), values, (size, size))
    offset = np.append(np.full(size - 1, -0.1), 0)
    box = Equations(matrix, offset, np.ones(size)).solution_near(np.zeros(size))
    solution = Fraction(0.1) * (Fraction(size - 1, 2) - exact(every.astype(float)))
    assert holds(box, solution)
    box = Equations(matrix, offset, np.ones(size)).solution_near(box.mid)
    assert holds(box, solution)
    assert box.rad.max() < 2 * EPS * np.abs(box.mid).max()


def test_unknowns_that_may_not_move_count_in_the_residual(no_inverse):
    system = Equations(sparse([[1, 2, 4], [1, -1, 1]]), doubles([-9, -3]), doubles([1, 1, 0]))
    box = system.solution_near(doubles([0, 0, 1]))
    assert holds(box, exact([3.0, 1, 1]))
    assert box.rad[2] == 0


def chain_with_faint_own_unknowns(size=300):
    """Every third equation has an unknown of its own, with a hundredth of the others' entries."""
    chain = np.eye(size) + 0.5 * np.roll(np.eye(size), 1, axis=1)
    return np.hstack([chain, 0.01 * np.eye(size)[:, ::3]])


def test_a_faint_own_unknown_does_not_magnify_a_bound_in_norm(no_inverse):
    matrix = chain_with_faint_own_unknowns()
    system = Equations(sparse(matrix), Disc(np.zeros(300), 1e-9), np.ones(400))
    assert system.solution_near(np.zeros(400)).rad.max() < 200 * 1e-9


def test_faint_own_unknowns_are_used_if_the_coupled_equations_would_be_too_many(
    no_inverse, monkeypatch
):
    monkeypatch.setattr("robustcheck.solvers.proof.ldl.MAX_FILL", 500)
    system = Equations(sparse(chain_with_faint_own_unknowns()), np.ones(300), np.ones(400))
    box = system.solution_near(np.zeros(400))
    assert chain_with_faint_own_unknowns() @ box.mid == about(-np.ones(300), 1e-12)
    assert np.abs(box.mid[300:]).min() > 1


def test_a_certificate_that_needs_the_dense_inverse_still_rechecks():
    """Only the first equation is uncertain, and its effect on x_150 is far below rounding."""
    size = 300
    A, radii = np.eye(size) + 0.5 * np.roll(np.eye(size), 1, axis=1), np.zeros(size)
    radii[0] = 1e-6
    b, c = np.full(size, -1.5), np.eye(size)[150]
    document = cone_program(A, b, c, {"zero": size}, x=np.ones(size), radii={"b": radii})
    assert bounds(document)[1] > 1 + 1e-6
    assert rechecked(document | {"upper": 1 + 1e-12})
    assert not rechecked(document | {"upper": 1 - 1e-12})
    cones, dual = {"nonnegative": size}, {"multipliers": np.ones(size)}
    document = cone_program(A.T, -c, -b, cones, dual=dual, radii={"c": radii})
    assert bounds(document)[0] < 1 - 1e-6
    assert rechecked(document | {"lower": 1 - 1e-12})


@pytest.mark.parametrize("step", [-3.0, 5.0])
def test_a_wrong_correction_only_widens_the_box(step, monkeypatch):
    """The unit 0.75 and the row need no scaling, and σ_min is 0.5."""
    monkeypatch.setattr(Gram, "least_singular_value", lambda self: 0.5)
    monkeypatch.setattr(Gram, "short_solution", lambda self, right: doubles([step]))
    box = Normwise(sparse([[0.5]]), doubles([0.75])).solution(Disc([0.5], 1.0))
    sizes = 2 + padded(1 + 3 * EPS * (abs(step) + 1) / 2)
    assert (box.mid, box.rad) == (step, about(padded(padded(sizes**2) ** 0.5 / 0.5)))
    assert holds(box, exact([[-1.0], [3.0]]))


@pytest.mark.parametrize(("radius", "proven"), [(0, 4 * TINY), (0.25, 0.5)])
def test_the_radii_are_rounded_up_and_the_singular_value_down(radius, proven, monkeypatch):
    monkeypatch.setattr(Gram, "least_singular_value", lambda self: proven)
    found = Normwise(sparse([[0.5]], radius), doubles([0.75])).least_singular_value
    assert found == (proven - padded(padded(radius))) * (1 - EPS)


def test_the_scaling_gives_rows_with_their_radii_lengths_of_about_1():
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(40, 300)) * 10.0 ** rng.integers(-150, 150, (40, 1))
    radii, units = 0.9 * np.abs(matrix), 10.0 ** rng.uniform(149, 150, 300)
    of_rows, of_columns = normwise._scaling(sparse(matrix, radii), units)
    scaled = np.ldexp(np.abs(matrix) + radii, of_rows[:, None] + of_columns)
    assert np.linalg.norm(scaled, axis=1) == pytest.approx(np.full(40, 0.75), abs=0.25)


@pytest.mark.parametrize(
    ("shape", "most", "is_normwise"),
    [((200, 500), 10**5, False), ((200, 501), 10**6, True), ((200, 500), 10**5 - 1, True)],
)
def test_the_inverse_is_used_while_it_is_cheap_and_fits(shape, most, is_normwise, monkeypatch):
    monkeypatch.setattr(equations, "MAX_DENSE", most)
    matrix = sparse(np.random.default_rng(0).normal(size=shape))
    system = Equations(matrix, np.zeros(200), np.ones(shape[1]))
    assert (system._normwise is not None) == is_normwise


def test_dependent_equations_are_factorised_only_once(no_inverse, monkeypatch):
    built = []
    monkeypatch.setattr(equations, "Normwise", lambda *a: built.append(a) or Normwise(*a))
    Equations(sparse([[1, 1, 1], [1, 1, 1]]), np.zeros(2), np.ones(3))
    assert len(built) == 1


def test_one_equation_can_be_verified_in_norm(no_inverse):
    box = Equations(sparse([[4]]), -np.ones(1), np.ones(1)).solution_near(np.zeros(1))
    assert holds(box, Fraction(1, 4))


def test_only_a_large_product_is_left_to_scipy():
    for size in (19_999, 20_000):
        matrix = sparse(np.ones((1, size)))
        assert matrix @ np.ones(size) == size
        assert ("_for_products" in vars(matrix)) == (size == 20_000)
