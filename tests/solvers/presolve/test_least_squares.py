"""The fit of the units, against NumPy's dense least squares and against planted units."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.canonicalize.problem import canonicalize
from robustcheck.solvers.presolve import least_squares
from robustcheck.solvers.presolve.conic import presolved
from robustcheck.solvers.presolve.least_squares import RowAndColumnFit, RowTerms


@pytest.fixture(params=["directly", "by conjugate gradients"])
def each_method(request, monkeypatch):
    if request.param != "directly":
        monkeypatch.setattr(least_squares, "_DIRECT", 0)
        monkeypatch.setattr(least_squares, "_OPERATIONS_PER_ENTRY", 0)


@pytest.mark.usefixtures("each_method")
@pytest.mark.parametrize("seed", range(3))
def test_the_fit_with_the_columns_eliminated_is_that_of_the_whole_system(seed):
    rng, (height, width, count) = np.random.default_rng(seed), (40, 9, 6)
    is_entry = rng.random((height, width)) < 0.4
    is_entry[3] = False
    (rows, columns), number = is_entry.nonzero(), np.arange(height)
    terms = RowTerms(number % count, rng.integers(0, count, height), rng.random(height))
    targets = 10 * rng.normal(size=len(rows))
    fit = RowAndColumnFit(is_entry.sum(axis=1), columns, targets, terms, width)

    first, second, share = (each[rows] for each in terms)
    of_factors = np.eye(count)[first] * share[:, None] + np.eye(count)[second] * (
        1 - share[:, None]
    )
    matrix = np.hstack([of_factors, -np.eye(width)[columns, :-1]])
    for weights in rng.uniform(0.1, 1, (2, len(rows))):  # the second starts from the first
        fit.solve(weights)
        roots = np.sqrt(weights)
        expected = np.linalg.lstsq(matrix * roots[:, None], targets * roots)[0]
        np.testing.assert_allclose(np.append(fit.factors, fit.columns), [*expected, 0], atol=1e-3)
        np.testing.assert_allclose(fit.residuals(), targets - matrix @ expected, atol=1e-3)


def units_of_unknowns(matrix):
    x = cp.Variable(matrix.shape[1])
    return presolved(canonicalize(cp.Problem(cp.Minimize(0), [matrix @ x <= 1]))).units()[x]


@pytest.mark.usefixtures("each_method")
def test_planted_units_are_found_among_gaussian_entries():
    rng = np.random.default_rng(0)
    planted = 10.0 ** rng.integers(-9, 10, 20)
    found = units_of_unknowns(rng.normal(size=(60, 20)) / planted)
    assert np.abs(np.log(found / planted)).max() < np.log(4)


@pytest.mark.usefixtures("each_method")
def test_one_entry_that_is_mere_rounding_does_not_move_its_column():
    matrix = np.random.default_rng(0).uniform(0.8, 1.25, (12, 12))
    matrix[0, 0] = 1e-17  # unweighted, it moves the unit by a factor of 25
    assert np.abs(np.log(units_of_unknowns(matrix))).max() < np.log(1.5)
