"""Paths that are claimed to end at a KKT point, and paths that need not be monotone."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers import enclose
from robustcheck.solvers.local_search.stationarity import first_order_gain
from robustcheck.verification import check, problems, replay, strategies
from robustcheck.verification.engine.calling import Asked

from robustcheck.base.errors import InputError

INPUTS = {"v": strategies.phases(3), "C": strategies.definite_matrices(3)}
START, C = np.exp(1j * np.arange(3)), 1e-12 * np.array([[2, 1j, 1], [-1j, 3, 1], [1, 1, 4]])
SCALARS = {"x": strategies.positive_numbers(0.1, 10), "a": strategies.positive_numbers(0.5, 2)}


def gain(v, C):
    return np.vdot(v, C @ v).real


def best_phases(C):
    v = cp.Variable(len(C), complex=True)
    return cp.Problem(cp.Maximize(cp.real(cp.quad_form(v, C))), [cp.abs(v) == 1])


TO_KKT = problems.iteration(INPUTS, gain, wrt="v", reaches=best_phases, locally=True)


def majorised(v, C):
    return np.exp(1j * np.angle(C @ v))


def test_majorisation_ends_at_a_kkt_point():
    assert replay(majorised, TO_KKT, START, C).verdict == "holds"


def test_an_update_that_leaves_out_an_entry_does_not():
    case = replay(lambda v, C: np.append(majorised(v, C)[:1], v[1:]), TO_KKT, START, C)
    assert case.verdict == "refuted"
    assert "the KKT conditions fail" in case.reason


def test_a_path_that_creeps_is_not_refuted():
    def creeping(v, C):
        return np.exp(1j * np.angle(v + 1e-9 * majorised(v, C)))

    assert replay(creeping, TO_KKT, START, C).verdict == "inconclusive"


def test_a_kink_that_only_looks_improvable_is_not_refuted():
    def program(a):
        x = cp.Variable(complex=True)
        return cp.Problem(cp.Minimize(cp.abs(x - a) * cp.abs(x + 9) + cp.real(x)))

    def objective(x, a):
        return abs(x - a) * abs(x + 9) + x.real

    problem = problems.iteration(SCALARS, objective, minimize=True, reaches=program, locally=True)
    assert replay(lambda a: a, problem, 2.0, 1.0).verdict == "inconclusive"


@pytest.mark.parametrize(("point", "is_stationary"), [([1.0, 1.0], True), ([0.5, 0.25], False)])
def test_a_max_min_is_stationary_only_where_both_terms_are_stuck(point, is_stationary):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.minimum(x[0] * x[0], x[1])), [x <= 1])
    least, most = first_order_gain(problem, {x: np.array(point)}, {x: 1.0})
    assert most < 1e-6 if is_stationary else least > 0.1


def test_a_semidefinite_constraint_is_kept_as_it_is():
    W = cp.Variable((2, 2), hermitian=True)
    signal, interference = (cp.real(W[k, k]) for k in (0, 1))
    rules = [W >> 0, cp.real(cp.trace(W)) <= 1]
    problem = cp.Problem(cp.Maximize(signal / (1 + interference)), rules)
    assert first_order_gain(problem, {W: np.diag([1.0, 0]) + 0j}, {W: 1.0})[1] < 1e-3
    assert first_order_gain(problem, {W: np.diag([0.5, 0]) + 0j}, {W: 1.0})[0] > 0.1


def to_one(**options):
    return problems.iteration(
        SCALARS, lambda x, a: 1 + (x - a) ** 2, minimize=True, reaches=lambda: 1, **options
    )


def test_a_path_may_get_worse_on_its_way_only_if_that_is_allowed():
    def diminishing(x, a, iteration):
        return x - 2.5 / iteration * (x - a)

    assert check(diminishing, to_one(monotone=False), examples=10)
    assert replay(lambda x, a: diminishing(x, a, 1), to_one(), 3.0, 1.0).verdict == "refuted"


def test_such_a_path_is_judged_by_its_end_and_not_by_its_best_value():
    def passing_through(x, a, iteration):
        return a if iteration == 1 else 2 * a

    assert replay(passing_through, to_one(monotone=False), 3.0, 1.0).verdict == "refuted"


def test_bad_input_is_refused_with_the_way_out():
    with pytest.raises(InputError, match="give `reaches` too"):
        problems.iteration(INPUTS, gain, wrt="v", locally=True)
    inputs = INPUTS | {"iteration": SCALARS["a"]}
    with pytest.raises(InputError, match="another name"):
        problems.iteration(inputs, gain, wrt="v", reaches=gain, monotone=False)
    smaller = problems.iteration(
        INPUTS, gain, wrt="v", reaches=lambda C: best_phases(C[:2, :2]), locally=True
    )
    with pytest.raises(InputError, match="one variable for each"):
        replay(majorised, smaller, START, C)


def test_fewer_paths_are_followed_where_the_update_takes_a_solve():
    def solved(a):
        x = cp.Variable()
        return enclose(cp.Problem(cp.Minimize(cp.square(x - a)))).point[x]

    assert to_one().prepared(Asked(lambda x, a: solved(a))).effort < 1
    assert to_one().prepared(Asked(lambda x, a: a)).effort == 1
