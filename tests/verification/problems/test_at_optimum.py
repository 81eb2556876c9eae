import shutil

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers import infimum, lagrangian
from robustcheck.verification import check, problems, replay, strategies
from robustcheck.verification.matlab.octave import MatlabFormula

A = {"a": strategies.positive_numbers(0.5, 2)}
GAINS = {"g": strategies.positive_vectors(3, 0.1, 10)}


def result(program, formula, inputs=A, claims="value"):
    problem = problems.at_optimum(inputs, program, claims)
    return check(formula, problem, examples=5, diagnose=False)


def verdict(*arguments, **options):
    return result(*arguments, **options).verdict


def on_an_edge(a):
    x = cp.Variable(2, nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(x) >= a])


def repeated(a):
    x = cp.Variable()
    return cp.Problem(cp.Minimize(a * x), [x >= 1, 2 * x >= 2])


def water_filling(g, unit=1.0):
    p = cp.Variable(len(g))
    rate = cp.sum(cp.log1p(cp.multiply(g / unit, p)))
    return cp.Problem(cp.Maximize(rate), [cp.sum(p) <= unit, p >= 0])


def test_what_one_of_many_optima_meets_is_not_refuted():
    found = result(on_an_edge, lambda a, solution: (solution.point[0][0], a))
    assert found.verdict == "inconclusive"
    assert "change too much among solutions" in str(found)
    assert "One of those meets the claim" in found.worst.reason


def test_what_all_optima_share_is_decided():
    assert verdict(on_an_edge, lambda a, solution: (solution.point[0].sum(), a)) == "holds"
    assert verdict(on_an_edge, lambda a, solution: (solution.point[0].sum(), 2 * a)) == "refuted"


def test_multipliers_that_are_not_unique_refute_nothing():
    assert verdict(repeated, lambda a, solution: (solution.multipliers[0], a)) == "inconclusive"
    assert (
        verdict(repeated, lambda a, solution: (np.dot(solution.multipliers, [1, 2]), a)) == "holds"
    )
    assert (
        verdict(
            repeated,
            lambda a, solution: (sum(solution.multipliers) + solution.multipliers[1], 2 * a),
        )
        == "refuted"
    )


def test_a_rank_that_only_some_optimum_has_is_not_refuted():
    def program(a):
        X = cp.Variable((2, 2), PSD=True)
        return cp.Problem(cp.Minimize(cp.trace(X)), [cp.trace(X) >= a])

    def has_rank_one(solution):
        return np.linalg.matrix_rank(solution.point[0]), 1

    assert verdict(program, has_rank_one) != "refuted"


def test_a_phase_that_is_free_refutes_nothing():
    def program(h):
        w = cp.Variable(2, complex=True)
        return cp.Problem(cp.Maximize(cp.abs(h.conj() @ w) ** 2), [cp.sum_squares(w) <= 1])

    def beam(h, solution):
        return solution.point[0], h / np.linalg.norm(h)

    inputs = {"h": strategies.complex_vectors(2, nonzero=True)}
    assert verdict(program, beam, inputs) != "refuted"
    assert verdict(program, lambda h, solution: np.abs(beam(h, solution)), inputs) == "holds"


@pytest.mark.parametrize("unit", [1e-12, 1e6])
def test_kkt_conditions_hold_in_any_units_and_a_wrong_sign_does_not(unit):
    def stationarity(g, solution, sign=1):
        level, floors = solution.multipliers
        return g / (unit + g * solution.point[0]) + sign * floors, level

    def slackness(solution):
        return solution.multipliers[1] * solution.point[0], 0

    def program(g):
        return water_filling(g, unit)

    assert verdict(program, stationarity, GAINS) == "holds"
    assert verdict(program, slackness, GAINS) == "holds"
    assert verdict(program, lambda g, solution: stationarity(g, solution, -1), GAINS) == "refuted"


def test_a_claim_that_every_channel_is_used_is_refuted():
    def slackness_lost(solution):
        return solution.multipliers[1], 0

    assert verdict(water_filling, slackness_lost, GAINS) == "refuted"


def test_one_side_may_bound_the_other():
    def best_gets_a_third(g, solution):
        return solution.point[0][g.argmax()], 1 / 3

    assert verdict(water_filling, best_gets_a_third, GAINS, "upper-bound") == "holds"
    assert verdict(water_filling, best_gets_a_third, GAINS, "lower-bound") == "refuted"


def test_a_problem_with_no_solution_refutes_nothing():
    def program(a):
        x = cp.Variable()
        return cp.Problem(cp.Minimize(x), [x >= a, x <= 0])

    assert "no solution is known" in str(result(program, lambda solution: (1, 2)))


def test_a_nonconvex_problem_has_no_multipliers_to_ask_for():
    def program(a):
        x = cp.Variable()
        return cp.Problem(cp.Maximize(x**2 + x), [x**2 <= a])

    found = result(program, lambda solution: (solution.multipliers[0], 1))
    assert found.verdict == "inconclusive"
    assert "has no multipliers" in str(found)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda solution: 1.0, "two sides were expected"),
        (lambda solution: (np.ones(2), np.ones(3)), "shapes (2,) and (3,)"),
    ],
)
def test_an_answer_that_is_no_pair_is_explained(formula, message):
    assert message in str(result(on_an_edge, formula))


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="GNU Octave is not installed")
def test_matlab_gets_the_solution_in_cell_arrays(tmp_path):
    problem, file = problems.at_optimum(GAINS, water_filling), tmp_path / "kkt.m"
    file.write_text(
        "function sides = kkt(g, solution)\n"
        "slope = g(:) ./ (1 + g(:) .* solution.point{1}(:));\n"
        "sides = {slope + solution.multipliers{2}(:), solution.multipliers{1}};\nend\n"
    )
    with MatlabFormula(file, problem) as formula:
        assert check(formula, problem, examples=5).verdict == "holds"


def test_what_a_solver_leaves_of_a_zero_confirms_nothing():
    def program(a):
        X = cp.Variable((3, 3), PSD=True)
        return cp.Problem(cp.Minimize(cp.trace(X)), [X[0, 0] >= a])

    def has_rank(rank):
        return verdict(program, lambda solution: (np.linalg.matrix_rank(solution.point[0]), rank))

    assert has_rank(1) == "holds"
    assert has_rank(2) == has_rank(3) == "refuted"


def test_a_tiny_probability_is_not_taken_for_a_zero():
    def program(a):
        p = cp.Variable(2)
        return cp.Problem(cp.Maximize(cp.sum(cp.entr(p)) + 50 * a * p[0]), [cp.sum(p) == 1])

    assert verdict(program, lambda solution: (solution.point[0] > 0, True)) != "refuted"


def test_a_formula_may_select_the_entries_that_are_not_0():
    def on_used_channels(g, solution, factor=1):
        (p,) = solution.point
        return (g / (1 + g * p))[p > 0], factor * solution.multipliers[0]

    assert verdict(water_filling, on_used_channels, GAINS) == "holds"
    assert (
        verdict(water_filling, lambda g, solution: on_used_channels(g, solution, 2), GAINS)
        == "refuted"
    )


def test_one_optimum_of_very_many_is_not_refuted():
    def program(a):
        x = cp.Variable(40, nonneg=True)
        return cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(x) >= a])

    assert verdict(program, lambda a, solution: (solution.point[0], a * np.eye(40)[0])) != "refuted"


def test_a_multiplier_that_does_not_exist_refutes_nothing():
    def program(a):
        x, error = cp.Variable(), cp.Variable()
        rate = infimum(cp.log(1 + a * x + error), over=[cp.abs(error) <= 0.1])
        return cp.Problem(cp.Minimize(x), [rate >= 1])

    assert "does not exist" in str(
        result(program, lambda solution: (solution.multipliers[0] > 0, 1))
    )
    wrong = problems.convex(A, program, claims="multipliers")
    assert check(lambda a: [0.1], wrong, examples=2, diagnose=False).verdict == "refuted"


def linear(a):
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(x[0] + 3 * x[1]), [x[0] + x[1] >= a, x[1] - x[0] >= a / 3])


def squared(a):
    x = cp.Variable()
    return cp.Problem(cp.Minimize(cp.square(x)), [x >= a])


def dual_value(program, share=1.0, level=1.0):
    def sides(a, solution):
        multipliers = [share * each for each in solution.multipliers]
        return lagrangian(program(a), multipliers), level * solution.value

    return sides


@pytest.mark.parametrize("program", [squared, linear])
def test_a_problem_as_a_side_stands_for_its_optimum(program):
    assert verdict(program, dual_value(program)) == "holds"
    assert verdict(program, dual_value(program, level=1.01)) == "refuted"


@pytest.mark.long
def test_a_side_that_is_unbounded_near_the_solution_too_is_not_taken_for_finite():
    assert verdict(squared, dual_value(squared, share=0.5)) == "refuted"
    # The dual value is −∞, though the Lagrangian stays above this level near the solution.
    sides = dual_value(linear, share=0.99, level=0.1)
    assert verdict(linear, sides, claims="upper-bound") == "inconclusive"


@pytest.mark.long
def test_a_side_whose_optimum_is_lost_in_its_terms_refutes_nothing():
    def tiny(a):
        x = cp.Variable(2)
        return cp.Problem(cp.Minimize(x[0] - x[1] + 1e-13 * a), [x[0] >= a, x[1] <= a])

    problem = problems.at_optimum(A, squared)
    assert replay(lambda a, solution: (tiny(a), 1e-13 * a), problem, 1.5).verdict != "refuted"


def clipped(a):
    """The solution is min(a, 1), and the multiplier 2(a − 1) where that is positive."""
    x = cp.Variable()
    return cp.Problem(cp.Minimize(cp.square(x - a)), [x <= 1])


def test_where_may_take_the_solution():
    def is_at_the_limit(**options):
        problem = problems.at_optimum(A, clipped)
        return check(
            lambda solution: (solution.point[0], 1), problem, examples=8, diagnose=False, **options
        )

    found = is_at_the_limit(where=lambda solution: solution.multipliers[0] > 1e-2)
    assert found.verdict == "holds"
    assert found.excluded
    assert not found.undecided
    found = is_at_the_limit(where=lambda a, solution: solution.multipliers[0] == 0)
    assert found.counterexample.inputs["a"] < 1


def test_where_on_the_last_digits_of_a_solution_refutes_nothing():
    def program(a):
        x = cp.Variable(2)
        return cp.Problem(cp.Minimize(cp.sum(x)), [x >= [a, 1]])

    # The second entry is exactly 1, so the assumption is never met.
    for where in (np.less, np.greater):
        found = check(
            lambda solution: (solution.point[0][0], 0.1),
            problems.at_optimum(A, program),
            where=lambda solution, *, where=where: where(solution.point[0][1], 1),
            examples=1,
        )
        assert found.verdict == "inconclusive"
