import cvxpy as cp
import numpy as np
from hypothesis import strategies as st
from robustcheck.verification import check, problems, replay

from benchmarks.families import channels, max_min_gain, max_min_gain_lifted
from robustcheck import solvers

LOOSE = channels(2, 4, 3)


def posed(claims):
    return problems.quadratic({"H": st.just(LOOSE)}, max_min_gain, claims=claims)


def test_a_loose_relaxation_holds_as_a_bound_and_is_refuted_as_the_optimum():
    assert replay(max_min_gain_lifted, posed("upper-bound"), LOOSE).verdict == "holds"
    assert replay(max_min_gain_lifted, posed("value"), LOOSE).verdict == "refuted"


def test_a_point_is_judged_by_feasibility_and_by_the_global_optimum():
    (best,) = solvers.enclose(max_min_gain(LOOSE)).point.values()
    points = {None: 1j * best, "wrong": best * [1, 1, np.exp(0.01j)], "infeasible": 1.001 * best}
    for fault, point in points.items():
        assert replay(lambda H, point=point: point, posed("point"), LOOSE).fault == fault


def test_a_refutation_leaves_a_certificate_that_rechecks(tmp_path):
    case = check(max_min_gain_lifted, posed("value"), diagnose=False).counterexample
    solvers.save_certificate(case.enclosure, tmp_path / "case.json")
    assert solvers.recheck(tmp_path / "case.json").valid


def test_a_real_point_off_a_grid_is_infeasible_for_the_constraint_that_it_breaks():
    def nearest(b):
        x = cp.Variable(2)
        return cp.Problem(cp.Minimize(cp.sum_squares(x - b)), [x >= -5, cp.FiniteSet(x, [0, 1, 3])])

    problem, b = (
        problems.quadratic({"b": st.nothing()}, nearest, claims="point"),
        np.array([0.8, 9]),
    )
    assert replay(lambda b: [1, 3], problem, b).verdict == "holds"
    assert "breaks constraints[1] by 0.2" in replay(lambda b: [0.8, 3], problem, b).reason
