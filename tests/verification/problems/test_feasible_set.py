"""Sets in CVXPY are compared by their points, and feasibility is proven either way."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.projections import DescribedSet, Probe
from robustcheck.solvers.work import solves_so_far
from robustcheck.verification import check, problems, replay, strategies

from robustcheck import InputError, solvers

RADIUS = {"r": strategies.positive_numbers(0.1, 10)}


def disc(r, share=1.0):
    x = cp.Variable(2)
    return x, [cp.norm(x - 3 * r) <= share * r]


def image_of_a_disc(r):
    u = cp.Variable(2)
    return r * (u + 3), [cp.sum_squares(u) <= 1]


def verdicts(formula, problem, *inputs):
    return {replay(formula, problem, *inputs, seed).verdict for seed in range(3)}


@pytest.mark.parametrize("r", [1e-20, 1.0, 1e9])
@pytest.mark.parametrize(
    ("share", "true_claims"),
    [(1, "value subset superset"), (0.998, "subset"), (1.002, "superset")],
)
def test_each_inclusion_is_judged_in_any_units(share, true_claims, r):
    for claims in ("value", "subset", "superset"):
        problem = problems.feasible_set(RADIUS, image_of_a_disc, claims)
        expected = "holds" if claims in true_claims else "refuted"
        assert replay(lambda r: disc(r, share), problem, r, 0).verdict == expected


def test_a_nonconvex_set_is_not_taken_for_its_hull():
    def ring(r):
        x, rules = disc(r)
        return x, [*rules, cp.sum_squares(x - 3 * r) >= (0.9 * r) ** 2]

    def inner_disc(r):
        return disc(r, 0.5)

    assert verdicts(inner_disc, problems.feasible_set(RADIUS, ring, "subset"), 1.0) == {"refuted"}
    assert verdicts(disc, problems.feasible_set(RADIUS, ring, "superset"), 1.0) == {"holds"}


def test_an_unbounded_set_is_probed_near_its_least_point():
    def hyperbola(r, factor=1.0):
        power, time = cp.Variable(), cp.Variable()
        return [power, time], [cp.quad_over_lin(factor * r, time) <= power]

    problem = problems.feasible_set(RADIUS, hyperbola)
    assert verdicts(lambda r: hyperbola(r), problem, 1e-6) == {"holds"}
    assert verdicts(lambda r: hyperbola(r, 1.01), problem, 1e-6) == {"refuted"}


def test_a_multiplier_may_take_any_value_beside_a_worst_case():
    def robust(r):
        x, error = cp.Variable(2), cp.Variable(2)
        return x, [solvers.supremum((1 + error) @ x, over=[cp.norm(error) <= r]) <= 1]

    def counterpart(r, order=2):
        x, bound = cp.Variable(2), cp.Variable()
        return x, [cp.sum(x) + r * bound <= 1, cp.norm(x, order) <= bound]

    problem = problems.feasible_set(RADIUS, robust)
    assert verdicts(lambda r: counterpart(r), problem, 2.0) == {"holds"}
    case = replay(lambda r: counterpart(r, "inf"), problem, 2.0, 0)
    assert "lies in the formula's set, but is proven to lie outside the reference's" in case.reason
    assert case.answer.sum() + 2 * np.linalg.norm(case.answer) > 1


def empty(r):
    x = cp.Variable(2)
    return x, [x >= r, x <= 0]


def test_an_inner_set_that_is_always_empty_shows_nothing():
    result = check(empty, problems.feasible_set(RADIUS, image_of_a_disc, "subset"), examples=5)
    assert result.verdict == "inconclusive"
    assert "empty in every case" in str(result)
    assert (
        replay(empty, problems.feasible_set(RADIUS, image_of_a_disc), 1.0, 0).verdict == "refuted"
    )


def test_a_refutation_is_kept_and_replayed(tmp_path):
    problem = problems.feasible_set(RADIUS, image_of_a_disc)
    options = {"counterexamples": tmp_path / "kept.json", "diagnose": False}
    first = check(lambda r: disc(r, 0.9), problem, examples=5, **options)
    again = check(lambda r: disc(r, 0.9), problem, seed=1, **options)
    assert first.verdict == again.verdict == "refuted"
    assert again.cases <= 2


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda r: r, "Return .x, constraints."),
        (lambda r: (cp.Variable(2), [True]), "where a CVXPY constraint was expected"),
        (lambda r: (x := cp.Variable(2), [cp.ceil(x) >= -r]), "cannot be bounded"),
    ],
)
def test_what_is_no_readable_set_refutes_nothing(formula, message):
    with pytest.raises(InputError, match=message):
        check(formula, problems.feasible_set(RADIUS, image_of_a_disc))


def test_a_set_of_another_shape_is_refuted():
    case = replay(lambda r: (cp.Variable(3), []), problems.feasible_set(RADIUS, disc), 1.0, 0)
    assert (case.verdict, case.fault) == ("refuted", "malformed")


def test_other_claims_and_a_clash_of_names_are_refused():
    with pytest.raises(InputError, match="value, subset, superset"):
        problems.feasible_set(RADIUS, disc, "point")
    with pytest.raises(InputError, match="another name"):
        problems.feasible_set({"direction_seed": RADIUS["r"]}, lambda direction_seed: None)


def circle_and_line(r):
    x = cp.Variable(2)
    return [cp.sum_squares(x) == r**2, cp.sum(x) >= 2]


def test_feasibility_is_proven_either_way():
    problem = problems.feasibility(RADIUS, circle_and_line)
    result = check(lambda r: r > 2**0.5, problem, examples=10)
    assert (result.verdict, result.evidence) == ("holds", "certificate")
    assert replay(lambda r: True, problem, 1.4).verdict == "refuted"
    assert replay(lambda r: False, problem, 1.43).verdict == "refuted"
    assert replay(lambda r: False, problem, 2**0.5).verdict != "refuted"


def test_that_a_problem_is_always_feasible_is_a_finding():
    problem = problems.feasibility(RADIUS, lambda r: disc(r)[1])
    assert check(lambda: True, problem, examples=5)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_face_that_leaves_a_nonconvex_set_is_found_although_its_corners_lie_inside(seed):
    def below(bound):
        q, level = cp.Variable(2), cp.Variable(nonneg=True)
        return [q, level], [level <= bound(q), cp.abs(q) <= 5]

    def wrong_tangent(centre, q0):
        return below(lambda q: np.sum((q0 - centre) ** 2) + 2 * (q0 - centre) @ (q - centre))

    inputs = dict.fromkeys(("centre", "q0"), strategies.real_vectors(2))
    problem = problems.feasible_set(
        inputs, lambda centre: below(lambda q: cp.sum_squares(q - centre)), "subset"
    )
    assert check(wrong_tangent, problem, seed=seed, diagnose=False).verdict == "refuted"


def test_a_restriction_that_is_wrong_only_far_from_its_corners_is_refuted():
    def exact(r):
        z, a = cp.Variable(), cp.Variable()
        return [z, a], [cp.exp(-a) <= cp.square(z)]

    def tangent(r, slope=2):
        z, a = cp.Variable(), cp.Variable()
        return [z, a], [cp.exp(-a) <= r**2 + slope * r * (z - r)]

    problem = problems.feasible_set(RADIUS, exact, "subset")
    assert "refuted" not in verdicts(tangent, problem, 2e4)
    assert "refuted" in verdicts(lambda r: tangent(r, 1.5), problem, 2e4)


def test_a_point_that_is_seen_to_be_inside_is_not_branched_on():
    q = cp.Variable(2)
    leak = cp.log(1 + 1e-5 / (1e-6 + 1e-13 * cp.sum_squares(q - 1600)))
    region = DescribedSet([q], [q >= 1000, q <= 2000, leak <= 3])
    before = solves_so_far()
    assert region.distance(Probe(np.array([1200.0, 1900]), np.full(2, 500.0)), 1e-4)[1] < 1e-4
    assert solves_so_far() - before <= 11  # the root counts as that many
