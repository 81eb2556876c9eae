"""Where the proof of semidefiniteness starts to pass, for each term that it has to cover."""

import numpy as np
import pytest
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.psd import require_psd, rounding_shift

from tests.solvers.proof.documents import passes
from tests.solvers.proof.exact import EPS

# Its products are exact, and the row sums of |R||R|ᵀ are 1.5 and 1.75.
FACTOR = np.array([[1, 0], [-0.5, 1]])


@pytest.fixture
def suggest(monkeypatch):
    """Put a factor of the test's choice in the place of Cholesky's, which is not trusted."""
    return lambda factor: monkeypatch.setattr(np.linalg, "cholesky", lambda matrix: factor)


@pytest.mark.parametrize(("row", "needed"), [(0, 18), (1, 21)])
def test_the_residual_must_exceed_the_rounding_in_the_product(row, needed, suggest):
    """That is 2(n + 4) EPS times a row sum of |R||R|ᵀ."""
    suggest(FACTOR)

    def passes_with(units):
        residual = np.diag(np.where(np.arange(2) == row, units * EPS, 0.25))
        return passes(require_psd, Disc((FACTOR @ FACTOR.T + residual) / 2), 1)

    assert passes_with(needed + 1)
    assert not passes_with(needed)


@pytest.mark.parametrize("entry", [1, -1, 1j])
def test_with_no_factor_it_is_gershgorins_test(entry, suggest):
    suggest(np.zeros((2, 2)))

    def passes_with(modulus):
        above = np.array([[0, modulus * entry], [0, 0]])
        return passes(require_psd, Disc(np.eye(2) + above + above.conj().T), 1)

    assert passes_with(1 - 1e-8)
    assert not passes_with(1 + EPS)


@pytest.mark.parametrize("units", [(1, 1), (2.0**40, 2.0**-30)])
@pytest.mark.parametrize("place", [(0, 1), (1, 0)])
def test_a_radius_is_accepted_as_far_as_every_matrix_within_it_is_semidefinite(
    units, place, suggest
):
    """The Hermitian part of I + rE₀₁ is semidefinite up to r = 2, in any units."""
    suggest(np.zeros((2, 2)))

    def passes_with(radius, weights=None):
        radii = np.zeros((2, 2))
        radii[place] = radius * units[0] * units[1]
        return passes(require_psd, Disc(np.diag(units) ** 2.0, radii), 1, weights)

    assert passes_with(1.999)
    assert not passes_with(2.001)
    # Weights in another ratio are valid too, but lose that factor.
    assert passes_with(0.666, np.array([3, 1]) / units)
    assert not passes_with(0.667, np.array([3, 1]) / units)


def test_radii_are_not_lost_where_their_product_with_the_weights_underflows(suggest):
    suggest(np.zeros((2, 2)))
    matrix = Disc(1e-200 * np.eye(2), 1e-190)
    assert not passes(require_psd, matrix, 1, np.full(2, 1e-200))


@pytest.mark.parametrize("margin", [1, 2])
def test_the_margin_asks_for_that_many_times_the_room(margin):
    """What passes at a margin of 2 then passes at 1 on a machine that rounds otherwise."""

    def passes_with(least_eigenvalue, radius=0.0):
        apart = 1 - np.eye(2)
        matrix = Disc(np.eye(2) + (1 - least_eigenvalue) * apart, radius * apart)
        return passes(require_psd, matrix, margin)

    assert passes_with(2.1 * margin * rounding_shift(2))
    assert not passes_with(1.9 * margin * rounding_shift(2))
    assert passes_with(1, 0.66 / margin)
    assert not passes_with(1, 0.67 / margin)


@pytest.mark.parametrize("size", [1, 3, 40])
def test_the_shift_suffices_for_the_matrix_whose_rounding_is_largest(size):
    """All its entries are almost 2, so |R||R|ᵀ has row sums of 2n. It has a quarter to spare."""
    assert rounding_shift(size) == 1.25 * 2 * (size + 4) * EPS * 2 * size
    matrix = np.full((size, size), 0.999) + 0.6 * rounding_shift(size) * np.eye(size)
    assert passes(require_psd, Disc(matrix), 1)


@pytest.mark.parametrize("scale", [1e-300, 1e-20, 0.4, 1e280])
def test_a_definite_matrix_is_proven_at_any_scale(scale):
    assert passes(require_psd, Disc(scale * np.array([[1, 0.9j], [-0.9j, 1]])), 1)
