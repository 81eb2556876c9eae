"""What CVXPY's trees may hold, and what CVXPY itself makes of it."""

import re
import tomllib

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from robustcheck.solvers.canonicalize import trees

from robustcheck import InputError, solvers
from tests.helpers import ROOT, assert_encloses


@pytest.mark.parametrize("release", ["1.9.2", "1.10.0", "2.0.0.dev0"])
def test_an_unknown_release_of_cvxpy_is_refused_with_the_way_out(release, monkeypatch):
    monkeypatch.setattr(cp, "__version__", release)
    problem = cp.Problem(cp.Minimize(cp.square(cp.Variable())))
    for solve in (solvers.enclose, solvers.relax):
        with pytest.raises(InputError, match=f"CVXPY {re.escape(release)}.*pip install"):
            solve(problem)


def test_the_package_asks_for_the_releases_that_are_known():
    least, beyond = (".".join(map(str, each)) for each in trees._KNOWN_RELEASES)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert f"cvxpy>={least},<{beyond}" in project["dependencies"]


def running_peak(terms):
    peak = terms[0]
    for term in terms[1:]:
        peak = cp.maximum(peak, term)
    return peak


def test_an_expression_nested_in_a_loop_is_read():
    load, shift = 1 + np.sin(np.arange(400)), cp.Variable(400)
    peak = running_peak([load[k] + shift[k] for k in range(400)])
    assert_encloses(
        solvers.enclose(cp.Problem(cp.Minimize(peak), [cp.sum(shift) == 0])), load.mean()
    )


def test_a_nonconvex_expression_that_is_nested_too_deeply_is_refused_in_words():
    x = cp.Variable(400)
    problem = cp.Problem(cp.Minimize(running_peak([x[k] * x[k - 1] for k in range(400)])))
    with pytest.raises(InputError, match=r"nested too deeply.*cp.hstack"):
        solvers.enclose(problem)


def test_a_refusal_does_not_print_a_tree_that_doubles_at_each_level():
    state = cp.Variable(name="x")
    for _ in range(12):
        state = cp.maximum(state, 0.5 * state)
    assert trees.short(state) == "maximum(...)"


def test_a_complex_sparse_constant_is_read():
    x, matrix = cp.Variable(2), scipy.sparse.csr_matrix(1j * np.ones((4, 2)))
    problem = cp.Problem(cp.Maximize(cp.sum_squares(matrix @ x)), [cp.sum_squares(x) <= 1])
    assert_encloses(solvers.enclose(problem), 8)


def test_empty_slices_add_nothing():
    x = cp.Variable(3)
    objective = np.ones(0) @ x[:0] + cp.sum(x[3:]) + cp.sum(cp.abs(x[:0])) + x[0]
    assert_encloses(solvers.enclose(cp.Problem(cp.Minimize(objective), [x >= 1, x[:0] <= 0])), 1)


@pytest.mark.parametrize("is_convex", [True, False])
def test_a_constraint_or_a_product_with_no_entries_adds_nothing(is_convex):
    x, X = cp.Variable(3), cp.Variable((2, 2))
    none = x[:0]
    rules = [cp.abs(x) <= 1, X[:0, :0] >> 0, cp.ExpCone(none, none, none), cp.cumsum(none) <= 1]
    objective = (x[0] if is_convex else cp.square(x[0])) + none @ none
    assert_encloses(solvers.enclose(cp.Problem(cp.Maximize(objective), rules)), 1)


def test_the_largest_of_no_entries_is_refused():
    with pytest.raises(InputError, match="empty argument"):
        solvers.enclose(cp.Problem(cp.Minimize(cp.max(cp.Variable(3)[:0]))))


def test_a_constant_argument_outside_an_atoms_domain_is_infeasible():
    x = cp.Variable(2)
    fraction = cp.matrix_frac(np.ones(2), cp.diag(0 * x) - np.eye(2))
    assert solvers.enclose(cp.Problem(cp.Minimize(fraction))).upper == np.inf


def test_an_even_power_has_the_domain_on_which_cvxpy_solves_it():
    x = cp.Variable()
    everywhere = solvers.enclose(cp.Problem(cp.Minimize(cp.power(x, 6, approx=False) + 6 * x + 7)))
    assert_encloses(everywhere, 2)
    on_a_half_line = solvers.enclose(cp.Problem(cp.Minimize(x**6 + 6 * x + 7)))
    assert_encloses(on_a_half_line, 7)
    assert "cp.abs(x)**6" in on_a_half_line.notes[0]


def test_an_entry_of_weight_0_in_a_geometric_mean_may_be_negative():
    x = cp.Variable(3)
    goal = cp.Maximize(cp.geo_mean(x, [1, 0, 1]))
    assert_encloses(solvers.enclose(cp.Problem(goal, [x[0] + x[2] <= 2, x[1] == -1])), 1)


def test_an_exponent_that_doubles_cannot_tell_from_1_is_refused():
    x = cp.Variable()
    with pytest.raises(InputError, match="too close to 0 or 1"):
        solvers.enclose(cp.Problem(cp.Minimize(cp.power(x, 1 + 2.0**-52, approx=False))))
