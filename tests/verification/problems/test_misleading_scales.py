"""Big-M entries, loose bounds and heavy penalties must not make a wrong answer hold."""

import json

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.proof.recheck import digest
from robustcheck.verification import problems, replay, strategies

from robustcheck import solvers


def case(program, answer, size, claims="value"):
    problem = problems.convex({"size": strategies.positive_numbers()}, program, claims=claims)
    return replay(lambda size: answer, problem, size)


def assignment(size):
    x, costs = cp.Variable((3, 3)), np.array([[size, 1, 9], [9, size, 1], [1, 9, size]])
    constraints = [x >= 0, cp.sum(x, 0) == 1, cp.sum(x, 1) == 1]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(costs, x))), constraints)


def mixed_units(size):
    u = cp.Variable(2)
    rows = np.array([[1, 1 / size], [0, 1]]) @ u <= [1 / size, 5]
    return cp.Problem(cp.Maximize(u[1]), [rows, u >= 0])


@pytest.mark.parametrize("size", [1e13, 1e17])
@pytest.mark.parametrize(("program", "optimum"), [(assignment, 3), (mixed_units, 1)])
def test_faint_entries_of_a_square_matrix_are_data(program, optimum, size):
    found = solvers.enclose(program(size))
    assert found.lower <= optimum <= found.upper
    assert size > 1e13 or found.relative_width < 1e-6


def test_a_matrix_that_must_be_hermitian_may_have_faint_entries_of_rounding():
    x, given = cp.Variable((2, 2), symmetric=True), np.array([[1, 3e-17], [-1e-17, 2]])
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.trace(x)), [x == given]))
    assert found.lower <= 3 <= found.upper < 3 + 1e-8


def boxed(size, least=0.0):
    v = cp.Variable(3)
    return cp.Problem(cp.Minimize(cp.sum_squares(v) + least), [v <= size, v >= -size])


@pytest.mark.parametrize("size", [1.0, 1e6, 1e10])
def test_a_loose_bound_does_not_widen_an_optimum_of_0(size):
    assert case(boxed, 0.0, size).verdict == "holds"
    assert case(boxed, np.zeros(3), size, "point").verdict == "holds"
    assert case(boxed, 0.5, size).verdict != "holds"
    assert case(boxed, np.full(3, 0.4), size, "point").verdict != "holds"


def test_what_may_be_a_rounded_0_is_not_refuted():
    assert case(boxed, 1e-16, 1.0).verdict != "refuted"
    assert case(boxed, 1e-4, 1.0).verdict == "refuted"


@pytest.mark.parametrize("size", [1e8, 1e12, 1e14])
def test_a_heavy_penalty_does_not_hide_the_objective(size):
    def penalised(size):
        v = cp.Variable(3)
        return cp.Problem(cp.Minimize(cp.sum_squares(v) + size * cp.abs(1 - cp.sum(v))))

    assert case(penalised, 1 / 3, size).verdict != "refuted"
    assert all(case(penalised, wrong, size).verdict != "holds" for wrong in (0.0, 0.5, 20.0))


def test_a_point_far_behind_a_tiny_optimum_does_not_hold():
    def loss(size):
        x = cp.Variable()
        return cp.Problem(cp.Minimize(cp.logistic(-x)), [x <= size])

    assert case(loss, 25.0, 30.0, "point").verdict != "holds"


def test_a_loose_bound_does_not_pardon_an_infeasible_point():
    def least_sum(size):
        v = cp.Variable(3)
        return cp.Problem(cp.Minimize(cp.sum(v) + 1e10), [v >= 0, v <= size])

    assert case(least_sum, np.zeros(3), 1e10, "point").verdict == "holds"
    assert case(least_sum, np.full(3, -0.005), 1e10, "point").verdict != "holds"


def test_loosening_a_certificate_to_0_does_not_make_a_wrong_value_hold(tmp_path):
    path = tmp_path / "edited.json"
    case(lambda size: boxed(size, 1.0), 5.0, 1e6).save_certificate(path)
    document = json.loads(path.read_text())
    document["lower"], document["claim"]["verdict"] = 0.0, "holds"
    path.write_text(json.dumps(document | {"sha256": digest(document)}))
    assert "the recorded verdict is 'holds'" in solvers.recheck(path).reason


def test_a_weight_of_0_leaves_no_curvature():
    x, y = cp.Variable(), cp.Variable()
    found = solvers.enclose(cp.Problem(cp.Minimize(x + 0 * cp.log(y)), [x >= 1, y >= 1]))
    assert found.lower <= 1 <= found.upper < 1 + 1e-6


def test_a_vouched_matrix_may_be_in_single_precision():
    a, v = np.float32([0.1, 0.7, 0.3]), cp.Variable(3)
    form = cp.quad_form(v, cp.psd_wrap(np.outer(a, a)))
    found = solvers.enclose(cp.Problem(cp.Minimize(form), [v >= 1]))
    assert 1.2099 < found.lower <= found.upper < 1.2101
