import math
import shutil
from math import exp

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, problems, replay, strategies
from robustcheck.verification.matlab.octave import MatlabFormula
from scipy import special, stats

from robustcheck import InputError

n = strategies.dimensions(most=4)
SCALES = [1e-13, 1e-6, 1.0, 1e10]
TINY, WIDE = strategies.positive_numbers(1e-14, 1e-3), strategies.real_numbers(0, 10)
norm = np.linalg.norm


def pairs(scale):
    vectors = strategies.scaled(strategies.complex_vectors(n), scale / 2, scale)
    return {"a": vectors, "b": vectors}


def cross_term(a, b):
    return 2 * np.vdot(a, b).real


def by_expansion(a, b):
    return norm(a + b) ** 2 - norm(a) ** 2 - norm(b) ** 2


@pytest.mark.parametrize("scale", SCALES)
def test_an_identity_holds_and_a_lost_conjugate_is_refuted_in_any_units(scale):
    problem = problems.expression(pairs(scale), cross_term)
    result = check(by_expansion, problem, examples=60)
    assert (result.verdict, result.evidence) == ("holds", "reference")
    slip = check(lambda a, b: 2 * (a @ b).real, problem, examples=60)
    assert (slip.verdict, slip.hint.kind) == ("refuted", "conjugate")


@pytest.mark.long
@pytest.mark.parametrize(
    ("stable", "cancelling"),
    [
        (lambda x: np.log1p(x), lambda x: np.log(1 + x)),
        (lambda x: x / (1 + x), lambda x: 1 - 1 / (1 + x)),
        (lambda x: 1 / (1 + x), lambda x: 1 - x / (1 + x)),
        (lambda x: 2 * np.sin(x / 2) ** 2, lambda x: 1 - np.cos(x)),
        (lambda x: x / (np.sqrt(1 + x) + 1), lambda x: np.sqrt(1 + x) - 1),
    ],
)
def test_cancellation_in_either_side_refutes_nothing(stable, cancelling):
    inputs = {"x": strategies.positive_numbers(1e-20, 1e14)}
    assert check(stable, problems.expression(inputs, cancelling)).verdict != "refuted"
    assert check(cancelling, problems.expression(inputs, stable)).verdict != "refuted"


def test_a_case_that_is_all_rounding_does_not_hold():
    problem = problems.expression(
        {"x": strategies.positive_numbers()}, lambda x: special.xlogy(1, 1 + x)
    )
    assert replay(lambda x: 2 * x, problem, 1e-18).verdict == "inconclusive"
    assert replay(lambda x: 2 * x, problem, 1e-9).verdict == "refuted"


def test_an_inequality_has_a_direction():
    def bound(a, b):
        return norm(a) * norm(b)

    def overlap(a, b):
        return abs(np.vdot(a, b))

    assert check(bound, problems.expression(pairs(1), overlap, "upper-bound"), examples=60)
    wrong = check(bound, problems.expression(pairs(1), overlap, "lower-bound"), diagnose=False)
    assert wrong.verdict == "refuted"


def test_the_semidefinite_order_is_not_the_entrywise_one():
    def bound(a, b):
        return norm(a) ** 2 * np.eye(len(a))

    def verdict(formula, order):
        outer = problems.expression(
            pairs(1), lambda a, b: np.outer(a, a.conj()), "upper-bound", order=order
        )
        return check(formula, outer, examples=60, diagnose=False).verdict

    assert verdict(bound, "semidefinite") == "holds"
    assert verdict(bound, "entrywise") == "refuted"
    assert verdict(lambda a, b: np.diag(abs(a) ** 2), "semidefinite") == "refuted"


def test_two_conditions_are_compared_as_truth_values():
    inputs = dict.fromkeys(("signal", "target"), strategies.positive_numbers())
    problem = problems.expression(inputs, lambda signal, target: np.log2(1 + signal) >= target)
    assert check(lambda signal, target: signal >= 2**target - 1, problem)
    assert check(lambda signal, target: signal >= 2**target, problem).verdict == "refuted"


def test_a_transposed_answer_gets_its_hint():
    problem = problems.expression(pairs(1), lambda a, b: np.outer(a, b))
    assert check(lambda a, b: np.outer(b, a), problem).hint.kind == "transpose"


def test_a_cvxpy_problem_stands_for_its_optimum_on_either_side():
    def epigraph(a, b):
        t = cp.Variable()
        return cp.Problem(cp.Minimize(t), [abs(a) <= t])

    def largest(a, b):
        return abs(a).max()

    result = check(largest, problems.expression(pairs(1), epigraph), examples=20)
    assert (result.verdict, result.evidence) == ("holds", "certificate")
    assert check(epigraph, problems.expression(pairs(1), largest), examples=20)
    total = problems.expression(pairs(1), lambda a, b: abs(a).sum())
    assert check(epigraph, total, examples=20, diagnose=False).verdict == "refuted"


def test_an_order_needs_a_bound():
    with pytest.raises(InputError, match="with a claim of a bound"):
        problems.expression(pairs(1), cross_term, order="semidefinite")


def loaded(x):
    return np.eye(len(x)) + np.outer(x, x)


@pytest.mark.parametrize("scale", [1e10, 1e13])
@pytest.mark.parametrize(
    ("formula", "reference"),
    [
        (lambda x: x / (1 + x @ x), lambda x: np.linalg.solve(loaded(x), x)),
        (lambda x: np.log1p(x @ x), lambda x: np.linalg.slogdet(loaded(x)).logabsdet),
        (lambda x: x[0] ** 2, lambda x: 1 / ((1 / x[0] ** 2 + 0.1) * 3 / 3 - 0.1)),
    ],
)
def test_a_division_by_rounding_refutes_nothing(formula, reference, scale):
    problem = problems.expression({"x": strategies.real_vectors(3)}, reference)
    points = scale * np.random.default_rng(0).normal(size=(100, 3))
    assert "refuted" not in {replay(formula, problem, x).verdict for x in points}


def binomial_sum(x, k):
    return sum((-1) ** i * math.comb(k, i) * math.exp(-i * x) for i in range(k + 1))


@pytest.mark.long
@pytest.mark.parametrize(
    ("inputs", "formula", "reference"),
    [
        ({"x": TINY}, lambda x: 1 - math.exp(-x), lambda x: -np.expm1(-x)),
        ({"x": TINY}, lambda x: 1 - exp(-x), lambda x: -np.expm1(-x)),
        ({"x": WIDE}, lambda x: 1e9 * (1 - stats.norm.cdf(x)), lambda x: 1e9 * special.ndtr(-x)),
        ({"x": WIDE}, lambda x: 1e9 * (1 - stats.norm().cdf(x)), lambda x: 1e9 * special.ndtr(-x)),
        ({"x": WIDE}, lambda x: 1 - math.erf(x / 2**0.5), lambda x: 2 * special.ndtr(-x)),
        (
            {"db": strategies.integers(0, 20)},
            lambda db: 1 - special.erf(10 ** (db / 20)),
            lambda db: special.erfc(10 ** (db / 20)),
        ),
        (
            {"x": strategies.positive_numbers(1e-4, 10), "k": strategies.integers(1, 8)},
            binomial_sum,
            lambda x, k: (-np.expm1(-x)) ** k,
        ),
        (
            {"k": strategies.integers(1, 70)},
            lambda k: 1 - (1 - 2.0 ** (1 - k) / 2) ** 2,
            lambda k: 2.0**-k * (2 - 2.0**-k),
        ),
        (
            {"k": strategies.integers(1, 64)},
            lambda k: sum((-1) ** (i + 1) * math.comb(k, i) / i for i in range(1, k + 1)),
            lambda k: np.sum(1 / np.arange(1, k + 1)),
        ),
    ],
)
def test_rounding_outside_numpy_refutes_nothing(inputs, formula, reference):
    problem, options = problems.expression(inputs, reference), {"diagnose": False}
    assert check(formula, problem, **options).verdict == "holds"
    assert check(lambda *given: 1.01 * formula(*given), problem, **options).verdict == "refuted"
    assert math.exp is exp


def test_a_side_may_be_0():
    def leak(a, b):
        return np.vdot(a, b * np.vdot(a, a) - a * np.vdot(a, b))

    for formula, reference in [(leak, lambda a, b: 0.0), (lambda a, b: 0.0, leak)]:
        assert check(formula, problems.expression(pairs(1), reference), examples=40)
    zero = problems.expression(pairs(1), lambda a, b: 0.0)
    assert check(cross_term, zero, diagnose=False).verdict == "refuted"


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="GNU Octave is not installed")
def test_rounding_in_matlab_refutes_nothing(tmp_path):
    (file := tmp_path / "outage.m").write_text("function y = outage(x)\ny = 1 - exp(-x);\nend\n")
    problem = problems.expression(
        {"x": strategies.positive_numbers(1e-18, 1)}, lambda x: -np.expm1(-x)
    )
    with MatlabFormula(file, problem) as formula:
        result = check(formula, problem, diagnose=False)
    assert {each.verdict for each in result.samples} == {"holds", "inconclusive"}


@pytest.mark.parametrize(
    ("slip", "reference"),
    [
        (lambda x: min(float(x), 1.5), lambda x: np.minimum(x, 2.5)),
        (lambda x: round(float(x)), lambda x: np.floor(x)),
    ],
)
def test_a_clip_or_a_count_in_untraced_code_is_not_taken_for_rounding(slip, reference):
    problem = problems.expression({"x": strategies.positive_numbers(0.1, 3)}, reference)
    assert check(slip, problem, diagnose=False).verdict == "refuted"


@pytest.mark.parametrize(
    ("formula", "x", "verdict"),
    [
        (lambda x: np.exp(x), 0.5, "holds"),
        (lambda x: np.exp(x), 1e-12, "holds"),
        (lambda x: np.exp(x), 0.0, "refuted"),
        (lambda x: 0.5 + x, 0.5, "refuted"),
        (lambda x: np.linalg.eigvalsh([[1 + x]])[0], 0.3, "inconclusive"),
    ],
)
def test_a_strict_bound_is_refuted_by_equality_and_not_by_a_tiny_margin(formula, x, verdict):
    inputs = {"x": strategies.real_numbers()}
    problem = problems.expression(inputs, lambda x: 1 + x, "upper-bound", strict=True)
    assert replay(formula, problem, x).verdict == verdict
    with pytest.raises(InputError, match="strict needs"):
        problems.expression(inputs, lambda x: x, strict=True)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: (np.eye(3, k=1) @ x)[0],
        lambda x: (np.eye(2, M=3, k=1) @ x)[0],
        lambda x: x[len(np.ones_like(x, shape=1)) % 3],
        lambda x: x[np.array(x, ndmin=2).ndim - 1],
    ],
)
def test_an_option_of_an_array_s_maker_is_not_lost_in_ball_arithmetic(formula):
    problem = problems.expression({"x": strategies.real_vectors(3)}, lambda x: x[0])
    assert replay(formula, problem, np.array([0.3, 0.7, 0.1])).verdict == "refuted"


def test_an_implication_whose_premise_is_never_true_confirms_nothing():
    inputs = {"a": strategies.real_numbers()}
    problem = problems.expression(inputs, lambda a: a > 0, "lower-bound")
    assert check(lambda a: a > 1, problem, examples=20).verdict == "holds"
    result = check(lambda a: a > 100, problem, examples=20)
    assert result.verdict == "inconclusive"
    assert "implies anything" in str(result)


def test_a_slip_that_only_floats_show_is_not_passed_as_undecided():
    def formula(x):
        is_float = type(x) is np.ndarray
        return x[0] * (2 if is_float and x[1] > 0.5 else 1)

    problem = problems.expression({"x": strategies.real_vectors(2)}, lambda x: x[0])
    result = check(formula, problem, examples=40)
    assert result.verdict == "inconclusive"
    assert "another value in ball arithmetic" in str(result)


@pytest.mark.parametrize(
    ("loading", "verdict"),
    [(1.0, "holds"), (1e-12, "holds"), (0.0, "refuted"), (-1.0, "refuted")],
)
def test_a_definite_order_is_refuted_by_singularity_and_not_by_a_tiny_margin(loading, verdict):
    inputs = {"h": strategies.real_vectors(2), "a": strategies.real_numbers()}
    problem = problems.expression(
        inputs, lambda: np.zeros((2, 2)), "upper-bound", order="semidefinite", strict=True
    )
    case = replay(lambda h, a: np.outer(h, h) + a * np.eye(2), problem, np.array([1.0, 3]), loading)
    assert case.verdict == verdict
