"""Boxes of solutions against exact ones, for exact data and for every corner of interval data."""

from fractions import Fraction

import numpy as np
import pytest
from robustcheck.solvers.proof import equations
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.equations import Equations, inverse_defect, own_entries
from robustcheck.solvers.proof.psd import ProofError

from tests.solvers.proof.documents import cone_program, doubles, passes, rechecked, sparse, witness
from tests.solvers.proof.exact import EPS, TINY, about, corners, exact, holds, padded, solved


@np.errstate(all="ignore")
def box_of(matrix, offset, start, units=None, matrix_radii=None, offset_radii=0.0):
    units = np.ones(len(start)) if units is None else doubles(units)
    system = Equations(sparse(matrix, matrix_radii), Disc(doubles(offset), offset_radii), units)
    return system.solution_near(doubles(start))


@pytest.mark.parametrize("of_matrix", [None, 0.125])
@pytest.mark.parametrize("of_vector", [0, 0.25, np.full(3, 0.25)])
@pytest.mark.parametrize("of_offset", [0, 0.5])
def test_the_radius_of_a_sparse_product_is_its_a_priori_bound(of_matrix, of_vector, of_offset):
    matrix = sparse([[2, -3, 0], [0, 0, 0]], of_matrix and [[of_matrix, of_matrix, 0], [0] * 3])
    found = matrix.affine(Disc([-1.0, 4, 9], of_vector), Disc([-6.0, 7], of_offset))
    assert found.mid.tolist() == [-20, 7]
    r, s = of_matrix or 0, np.max(of_vector)
    rounding = (2 + 2) * EPS * 20
    assert found.rad == about([padded(rounding + 5 * s + r * (5 + 2 * s) + of_offset), of_offset])


def test_parts_of_a_sparse_matrix_keep_their_radii():
    matrix = sparse([[1, 0, 2], [0, 0, 3], [4, 0, 0]], [[0.1, 0, 0.2], [0, 0, 0.3], [0.4, 0, 0]])
    part = matrix.only(np.array([True, False, True]))
    dense, columns = part.packed()
    assert (dense.tolist(), columns.tolist()) == ([[1, 2], [4, 0]], [0, 2])
    assert part.T.row_sums(part.T.radii).tolist() == [0.5, 0, 0.2]
    assert (part @ doubles([2, 3, 5])).tolist() == [12, 8]


def test_the_defect_of_an_inverse_covers_rounding_and_underflow():
    matrix, inverse = doubles([[2, 0, -1], [0, 4, 0]]), doubles([[0.25, 0], [0, 0.25], [-0.5, 0]])
    weights = doubles([1, 3])
    assert inverse_defect(matrix, inverse, weights) == about(
        padded(padded((3 + 2) * EPS * weights))
    )
    assert inverse_defect(matrix, inverse / 2, weights) == about(padded(weights / 2))
    # The entry (0, 1) of the product is 1e-330, which is lost. Its weight makes it 1e-30.
    matrix, inverse = doubles([[1, 1e-170], [0, 1e160]]), np.diag([1, 1e-160])
    assert inverse_defect(matrix, inverse, doubles([1e-100, 1e300]))[0] >= 1e-30
    assert inverse_defect(matrix, inverse, doubles([1e-100, 1e300]))[0] == about(
        padded(TINY**2 * 1e300)
    )


def test_underflow_in_the_defect_of_an_inverse_proves_nothing_false():
    """The only solution is (1, −1e-30). The inverse underflows, and leaves the second at 0."""
    A, b = [[1e300, 0], [1e-100, 1e-70]], [-1e300, 0]
    start = witness([0, 0], units=[1, 1e-30])
    document = cone_program(A, b, [0, 1e30], {"zero": 2}, x=start)
    assert rechecked(document | {"upper": -0.999})
    assert not rechecked(document | {"upper": -1.001})
    assert not rechecked(cone_program(A, b, [0, -1e30], {"zero": 2}, x=start) | {"upper": 0.5})


@pytest.mark.parametrize("radius", [0, 0.01])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_radius_of_one_equation_is_its_a_priori_bound(radius, sign):
    """(2 ± radius) u = 6 from u = 1, in units of 4. So the row's size is 8, and R = 0.5."""
    residual = padded(3 * EPS * (2 + 6) + radius)
    defect = padded(3 * EPS * 2 * padded(4)) + padded(radius * padded(4))
    alpha = padded(defect / 8)
    neumann = alpha / (1 - alpha) * padded((4 + residual) / 8) * 8
    correction = padded(0.5 * (padded(residual + neumann) + 3 * EPS * 4))
    box = box_of([[2 * sign]], [-6 * sign], [1], units=[4], matrix_radii=radius)
    assert (box.mid[0], box.rad[0]) == (3, about(padded(correction + EPS * 3)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("of_matrix", "of_offset"), [(1e-4, 0), (0, 1e-2), (1e-4, 1e-2), (0, 0)])
def test_the_box_holds_the_solution_at_every_corner_of_the_data(seed, of_matrix, of_offset):
    """The start is far off, so that the radii of the matrix count in the inverse too."""
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-9, 9, 2)
    rows = 10.0 ** rng.integers(-9, 9, 2)
    matrix = rows[:, None] * (rng.normal(size=(2, 2)) + 3 * np.eye(2)) / units
    offset, start = rows * rng.normal(size=2), units * rng.normal(size=2) * (seed % 2)
    radii = of_matrix * np.abs(matrix), of_offset * rows
    box = box_of(matrix, offset, start, units, *radii)
    solutions = np.array(
        [solved(M, -r) for M in corners(matrix, radii[0]) for r in corners(offset, radii[1])]
    )
    assert holds(box, solutions)
    assert (box.rad < 50 * max(of_matrix, of_offset, 10 * EPS) * units).all()


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40])
def test_the_box_of_one_interval_equation_reaches_just_its_farthest_solution(scale):
    """(1 ± 0.009) u = 1 ± 0.5 has solutions up to 1.5/0.991."""
    box = box_of([[scale]], [-scale], [0], [3], 0.009 * scale, 0.5 * scale)
    assert box.high[0] == about(1.5 / 0.991, 1e-7)
    assert holds(box, Fraction(3, 2) / (1 - Fraction(0.009)))
    assert not passes(box_of, [[scale]], [-scale], [0], [3], 0.011 * scale)


def test_the_correction_is_the_least_in_the_given_units():
    """Dependent equations, which are solved exactly, use units rounded to powers of two."""
    for copies in (1, 2):
        box = box_of([[1, 1, 1, 0]] * copies, [-6] * copies, [0, 0, 1, 7], units=[1, 2, 0, 1])
        assert box.mid.tolist() == about([1, 4, 1, 7])
        assert box.rad[2:].tolist() == [0, 0]


def test_the_sign_of_a_unit_does_not_count():
    box = box_of([[1, 1]], [-2], [0, 0], units=[1, -1], matrix_radii=1e-9)
    assert box.mid.tolist() == about([1, 1])


def test_the_start_is_not_changed():
    start = np.zeros(1)
    Equations(sparse([[1]]), np.ones(1), np.ones(1)).solution_near(start)
    assert start[0] == 0


def test_an_equation_of_fixed_zeros_holds_as_it_is():
    box = box_of([[1, 0], [1, 2]], [0, -4], [0, 0], units=[0, 1], matrix_radii=[[0.1, 0], [0, 0]])
    assert box.mid.tolist() == about([0, 2])


@pytest.mark.parametrize("copies", [2, 100])
@pytest.mark.parametrize("sign", [1, -1])
def test_dependent_equations_are_solved_exactly_and_then_rounded(copies, sign):
    box = box_of([[3]] * copies, [sign] * copies, [0], matrix_radii=0.0)
    assert holds(box, Fraction(-sign, 3))
    assert box.rad == about(padded(padded(EPS / 3) + EPS / 3))


def test_a_dependent_equation_may_come_before_an_independent_one():
    box = box_of([[1, 1], [2, 2], [1, -1]], [-3, -6, -1], [5, 7])
    assert box.mid.tolist() == [2, 1]


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_dependent_equations_are_solved_in_any_units(unit):
    assert box_of([[1], [1]], [-1, -1], [0], units=[unit]).mid == 1


def bordered_diagonal(size):
    """Equation i is (i + 2)·(−1)^i·u_i + u_last = 1, and the last is 4 u_last = 1."""
    matrix = np.diag((np.arange(size) + 2.0) * (-1) ** np.arange(size))
    matrix[:, -1] = [*[1] * (size - 1), 4]
    return matrix


@pytest.mark.parametrize("radius", [None, 1e-3])
def test_equations_with_an_unknown_of_their_own_are_solved_for_it(radius):
    matrix = bordered_diagonal(150)
    radii = radius and radius * (matrix[::-1] != 0)
    box = box_of(matrix[::-1], -np.ones(150), np.zeros(150), matrix_radii=radii)
    for pivot, coupling, corner in corners([0.0, 1, 4], radius or 0.0):
        own = (1 - coupling / corner) / (exact(matrix.diagonal()[:-1]) + pivot)
        assert holds(box, np.append(own, 1 / corner))
    assert (box.rad < (radius or 10 * EPS)).all()


def test_an_own_entry_that_may_be_zero_bounds_nothing():
    matrix = bordered_diagonal(150)
    box = box_of(matrix, -np.ones(150), np.zeros(150), matrix_radii=np.diag([2] + [0] * 149))
    assert np.isnan(box.high[0])


def test_own_entries_are_used_from_150_equations_on_unless_they_are_faint():
    assert not len(own_entries(sparse(bordered_diagonal(150)[1:]), np.ones(150)))
    matrix, units = sparse(bordered_diagonal(150)), np.full(150, 8.0)
    units[:3] = 8e-3 / 2, 7.9e-3 / 3, 8.1e-3 / 4
    entries = own_entries(matrix, units)
    assert matrix.columns[entries].tolist() == matrix.rows[entries].tolist() == [0, *range(2, 149)]


def test_only_dependent_coupled_equations_count_against_the_limit_of_memory(monkeypatch):
    assert equations.MAX_DENSE * 8 == 160e6
    monkeypatch.setattr(equations, "MAX_DENSE", 6)
    assert passes(box_of, bordered_diagonal(150), np.ones(150), np.zeros(150))
    assert passes(box_of, [[1, 1, 1, 0], [2, 2, 2, 0]], [1, 2], np.zeros(4))
    assert passes(box_of, [[1, 1, 1, 1], [1, 2, 3, 0]], [1, 1], np.zeros(4))
    with pytest.raises(ProofError, match="too many"):
        box_of([[1, 1, 1, 1], [2, 2, 2, 2]], [1, 2], np.zeros(4))
