"""The rules confirm a problem's class, and only a midpoint that breaks convexity refutes it."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, problems, replay, strategies

from robustcheck import solvers
from robustcheck.base.errors import InputError

INPUTS = {"h": strategies.complex_vectors(2), "noise": strategies.positive_numbers(1e-13, 1e-12)}
H, NOISE = 1e-6 * np.array([1 + 1j, 0.5]), 1e-13
x, positive, w = cp.Variable(2), cp.Variable(2, pos=True), cp.Variable(2, complex=True)
W, error = cp.Variable((2, 2), hermitian=True), cp.Variable(2, complex=True)
switch = cp.Variable(boolean=True)
NESTED = "LP", "QP", "SOCP", "SDP", "convex"


def judged(built, name="convex"):
    return replay(lambda: built, problems.problem_class(INPUTS, name), H, NOISE)


@pytest.mark.parametrize(
    ("narrowest", "built"),
    [
        ("LP", cp.Problem(cp.Minimize(cp.norm(x, 1)), [cp.sum(x) == NOISE])),
        ("QP", cp.Problem(cp.Minimize(cp.sum_squares(x)), [x >= NOISE])),
        ("SOCP", cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.norm(x) <= 1])),
        ("SDP", [W >> 0, cp.real(H.conj() @ W @ H) >= NOISE]),
        ("convex", cp.log(1 + x[0] / NOISE) >= 1),
        ("convex", solvers.supremum(cp.abs((H + error) @ w), over=[cp.norm(error) <= 1e-7]) <= 1),
    ],
)
def test_each_class_includes_the_narrower_ones_and_no_others(narrowest, built):
    first = NESTED.index(narrowest)
    expected = ["inconclusive"] * first + ["holds"] * (len(NESTED) - first)
    assert [judged(built, name).verdict for name in NESTED] == expected


@pytest.mark.parametrize(
    ("name", "built", "verdict"),
    [
        ("MILP", [x >= 0, cp.sum(x) <= 3 * switch], "holds"),
        ("MILP", cp.norm(x) <= switch, "inconclusive"),
        ("MISOCP", cp.norm(x) <= switch, "holds"),
        ("MICP", cp.exp(x) <= switch, "holds"),
        ("MICP", x[0] * x[1] <= switch, "inconclusive"),
        ("QCQP", [cp.abs(w) == 1, cp.square(cp.abs(H @ w)) >= NOISE], "holds"),
        ("QCQP", x[0] * x[1] * x[1] <= 1, "inconclusive"),
        ("QCQP", [W >> 0, cp.real(cp.trace(W)) <= 1], "inconclusive"),
        ("QCQP", cp.exp(x[0]) <= x[1], "inconclusive"),
    ],
)
def test_a_nonconvex_class_is_shown_by_the_rules_and_never_refuted(name, built, verdict):
    assert judged(built, name).verdict == verdict


def test_a_geometric_program_is_not_convex_as_written():
    built = cp.Problem(cp.Maximize(positive[0] * positive[1]), [cp.sum(positive) <= 1])
    assert judged(built, "GP").verdict == "holds"
    case = judged(built)
    assert case.verdict == "refuted"
    (first,), (last,) = case.answer
    assert np.prod((first + last) / 2) < (np.prod(first) + np.prod(last)) / 2
    assert "pos=True" in judged(cp.Problem(cp.Minimize(x[0] * x[1])), "GP").reason


@pytest.mark.parametrize(
    "built",
    [
        cp.square(cp.abs(H @ w)) >= NOISE,
        cp.abs(w) == 1,
        positive[0] * positive[1] <= NOISE,
        [x >= 0, x[0] * x[1] >= cp.Variable()],
        [x >= 1000, x <= 2000, cp.Variable(nonneg=True) <= 1e-6 + NOISE * cp.sum_squares(x - 1500)],
        [x >= 0, x <= 1, x[0] * (1 - x[1]) <= 0.1],
        [W >> 0, cp.lambda_max(W) == cp.real(cp.trace(W))],
        cp.bmat([[x[0] * x[1], 0], [0, x[0] ** 2]]) >> 0,
        cp.Variable(boolean=True) >= x[0],
    ],
)
def test_a_nonconvex_constraint_is_refuted(built):
    assert judged(built).verdict == "refuted"


@pytest.mark.parametrize(
    "built",
    [
        cp.Problem(cp.Minimize(x[0] * x[0] / x[1]), [x[1] >= 0]),
        cp.Problem(cp.Minimize(x[0] * x[0] * x[0]), [x[0] >= 0]),
        cp.Problem(cp.Maximize(cp.sqrt(x[0]) * cp.sqrt(x[1]))),
        [x >= 0, x[0] * x[1] >= 1],
    ],
)
def test_what_is_convex_beyond_the_rules_is_not_refuted(built):
    case = judged(built)
    assert case.verdict == "inconclusive"
    assert "rules" in case.reason


def test_a_limit_on_a_ratio_counts_as_linear_only_if_its_denominator_is_positive():
    sinr = x[0] / (x[1] + NOISE)
    case = judged([x >= 0, cp.log(1 + sinr) >= 2], "LP")
    assert case.verdict == "holds"
    assert "multiplied out" in case.notes[0]
    assert judged([x >= -1, sinr >= 2], "LP").verdict != "holds"


def test_a_rate_in_its_bandwidth_is_convex_as_it_is_printed():
    assert judged([x >= 0, x[0] * cp.log(1 + x[1] / (NOISE * x[0])) >= 1]).verdict == "holds"


def test_a_check_names_its_evidence():
    result = check(lambda h: cp.abs(h @ w) <= 1, problems.problem_class(INPUTS), examples=10)
    assert (result.verdict, result.evidence) == ("holds", "rules")


def test_bad_input_is_refused_with_the_way_out():
    with pytest.raises(InputError, match="Choose from: convex, LP"):
        problems.problem_class(INPUTS, "NLP")
    with pytest.raises(InputError, match="needs a dict"):
        problems.problem_class(strategies.real_numbers())
    with pytest.raises(InputError, match="must return a cvxpy"):
        check(lambda: True, problems.problem_class(INPUTS))
