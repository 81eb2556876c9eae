"""Whole numbers that meet a constraint on paper meet it here, whichever way its data rounds."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.canonicalize.whole_rows import EASED_ROWS

from robustcheck import solvers

VALUES, SIZES = np.array([4, 3, 2, 1]), np.array([0.1, 0.2, 0.7, 0.45])


def knapsack(rule):
    chosen = cp.Variable(4, boolean=True)
    return solvers.enclose(cp.Problem(cp.Maximize(VALUES @ chosen), [rule(chosen)]))


@pytest.mark.parametrize("unit", [1, 2.0**-70, 2.0**40])
@pytest.mark.parametrize("relation", ["__le__", "__eq__"])
def test_a_tie_on_paper_is_feasible(relation, unit):
    found = knapsack(lambda chosen: getattr(unit * SIZES @ chosen, relation)(unit * 0.3))
    assert 7 - 1e-6 < found.lower <= 7 <= found.upper < 7 + 1e-6
    assert EASED_ROWS in found.notes


def test_an_excess_beyond_rounding_is_not_feasible():
    assert knapsack(lambda chosen: SIZES @ chosen <= 0.3 - 1e-12).lower <= 4


def test_exact_data_is_not_eased():
    found = knapsack(lambda chosen: np.array([1, 2, 7, 4.5]) @ chosen <= 3)
    assert found.lower <= 7 <= found.upper < 7 + 1e-6
    assert EASED_ROWS not in found.notes


def test_a_row_with_a_continuous_variable_is_not_eased():
    assert EASED_ROWS not in knapsack(lambda u: SIZES @ u + cp.Variable(nonneg=True) <= 0.4).notes
