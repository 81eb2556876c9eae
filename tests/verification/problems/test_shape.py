import cvxpy as cp
import numpy as np
import pytest
from hypothesis import strategies as st
from robustcheck.verification import check, problems, replay, strategies
from scipy import optimize

from robustcheck import InputError

WORDS = "convex", "concave", "quasiconvex", "quasiconcave", "increasing", "decreasing"
NUMBERS = strategies.real_numbers()


def judged(function, word, *points, drawn=NUMBERS):
    """Judge on the given draws of x."""
    x, *others = (np.array(each) if isinstance(each, list) else each for each in points)
    return replay(function, problems.shape({"x": drawn}, word), x, tuple(others))


@pytest.mark.parametrize(
    ("function", "shapes"),
    [
        (lambda x: abs(x), "convex quasiconvex"),
        (lambda x: x**3, "quasiconvex quasiconcave increasing"),
        (lambda x: np.exp(-(x**2)), "quasiconcave"),
        (lambda x: -np.exp(x), "concave quasiconvex quasiconcave decreasing"),
        (lambda x: 2 * x + 1, "convex concave quasiconvex quasiconcave increasing"),
        (lambda x: np.sin(3 * x), ""),
    ],
)
@pytest.mark.parametrize("ends", [(-3.0, 2.0), (-2.0, 3.0)])
def test_each_word_is_told_from_the_others(function, shapes, ends):
    found = {word: judged(function, word, *ends).verdict for word in WORDS}
    assert found == {word: "holds" if word in shapes.split() else "refuted" for word in WORDS}


@pytest.mark.parametrize(
    ("function", "word"),
    [
        (lambda x: x * x - 0.01 * abs(x - 1.234), "convex"),
        (lambda x: (x - 1.234) ** 4 - 1e-3 * (x - 1.234) ** 2, "convex"),
        (lambda x: (x - 1.234) ** 3 - 1e-3 * x, "increasing"),
        (lambda x: (x - 1.234) ** 3 - 1e-3 * x, "quasiconvex"),
    ],
)
def test_a_small_region_of_the_wrong_shape_is_found(function, word):
    case = judged(function, word, 0.0, 3.0)
    assert case.verdict == "refuted"
    assert case.answer[0] < 1.3 < case.answer[-1] + 0.1


def test_a_wrong_curvature_is_found_30_decades_below_the_other_end():
    assert judged(lambda x: x * x / (1e-40 + x * x), "concave", 1e10, 1e-28).verdict == "refuted"


@pytest.mark.parametrize("word", ["convex", "quasiconvex"])
def test_one_weak_direction_of_the_wrong_curvature_is_found(word):
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(5, 5))).Q
    points = [turn[-1] + each for each in (*turn * 0.01, -turn.sum(0) * 0.01)]
    case = judged(
        lambda x: [1, 2, 3, 4, -1e-2] @ (turn @ x - [0.1, 0, 0, 0, 1]) ** 2, word, *points
    )
    assert case.verdict == "refuted"


@pytest.mark.long
def test_a_counterexample_can_be_redone_on_paper():
    both = dict.fromkeys("xy", strategies.positive_numbers())
    found = check(lambda x, y: x * y, problems.shape(both, "convex", ("x", "y")), examples=10)
    first, middle, last = np.array(found.counterexample.answer)
    assert middle == pytest.approx((first + last) / 2)
    assert middle.prod() > (first.prod() + last.prod()) / 2
    assert "in x alone, but not jointly" in str(found.hint)


@pytest.mark.long
@pytest.mark.parametrize(
    ("word", "other"), [("concave", "as convex"), ("convex", "as quasiconvex")]
)
def test_a_hint_names_the_shape_that_it_has(word, other):
    function = np.exp if word == "concave" else np.tanh
    assert other in str(check(function, problems.shape({"x": NUMBERS}, word), examples=10).hint)


@pytest.mark.long
def test_a_narrow_band_of_a_parameter_is_found():
    problem = problems.shape({"x": NUMBERS, "a": NUMBERS}, "convex")
    found = check(lambda x, a: ((a - 1.3) ** 2 - 1e-4) * x * x + x, problem, diagnose=False)
    assert found.verdict == "refuted"


def test_the_search_stays_in_the_hull_of_the_draws():
    def entropy(x):
        assert x.min() > 0
        assert x.sum() == pytest.approx(1)
        return -x @ np.log(x)

    assert check(entropy, problems.shape({"x": strategies.probabilities(3)}, "concave"), examples=4)


def test_no_test_spans_a_region_that_where_excludes():
    problem = problems.shape({"x": NUMBERS}, "convex")
    assert check(lambda x: 1 / x**2, problem, where=lambda x: abs(x) > 0.7, examples=10)


def test_a_point_without_a_value_refutes_nothing():
    assert judged(lambda x: 1 / x, "convex", 0.0, 2.0).verdict == "holds"
    assert judged(lambda x: np.log(x), "concave", -2.0, -1.0).verdict == "inconclusive"
    assert "at x = " in judged(lambda x: [x][int(x)], "convex", 0.0, 2.0).reason


def test_complex_vectors_move_off_the_real_axis():
    assert judged(lambda x: np.vdot(x, x), "convex", [1j, 0], [1, 2j]).verdict == "holds"
    assert judged(lambda x: (x @ x).real, "convex", [1j, 0], [1, 2j]).verdict == "refuted"


def test_hermitian_matrices_rise_in_the_semidefinite_order_and_others_by_entries():
    def corner(x):
        return x[0, 1].real

    ends, psd = (np.zeros((2, 2)), np.array([[1.0, -1], [-1, 1]])), strategies.psd_matrices(2)
    assert judged(corner, "increasing", *ends, drawn=psd).verdict == "refuted"
    general = strategies.real_matrices(2, 2)
    assert judged(corner, "increasing", *ends, drawn=general).verdict == "holds"


def test_each_entry_is_raised_alone():
    case = judged(lambda x: x[0] - 1e-4 * x[1], "increasing", [1.0, 1.0], [2.0, 2.0])
    assert case.verdict == "refuted"


def test_each_entry_of_an_array_has_the_shape_in_its_own_units():
    case = judged(lambda x: np.array([1e10 * x * x, 1e-28 * x**0.5]), "convex", 1.0, 2.0)
    assert "entry 1" in case.reason


def test_a_whole_number_stays_whole():
    assert judged(lambda x: sum(range(x)), "convex", 1, 40).verdict == "holds"
    assert judged(lambda x: x // 2, "convex", 1, 40).verdict == "refuted"


def test_rounding_and_a_routine_of_nine_digits_refute_nothing():
    assert judged(lambda x: np.log(1 + x), "concave", 1e-17, 1.0).verdict == "holds"
    assert judged(lambda x: round(x, 10), "concave", 1.0, 2.0).verdict != "refuted"


def test_a_wrong_bend_below_the_tolerance_does_not_hold():
    assert judged(np.log1p, "convex", 1e-21, 1e-20).verdict == "inconclusive"
    assert judged(np.log1p, "concave", 1e-21, 1e-20).verdict == "holds"


def test_a_bend_that_a_routine_could_hide_does_not_hold():
    def root(x):
        return optimize.brentq(lambda t: t - x, 0, 1e-8)

    assert judged(root, "convex", 1e-9, 2e-9).verdict == "inconclusive"


@pytest.mark.parametrize("word", ["convex", "quasiconvex", "decreasing"])
def test_a_function_that_a_constant_swamps_does_not_hold(word):
    found = check(lambda x: 1e12 + np.sin(x), problems.shape({"x": NUMBERS}, word), examples=3)
    assert found.verdict == "inconclusive"
    assert "never changes" in str(found)


@pytest.mark.long
def test_an_optimum_has_a_shape_in_its_data():
    def program(x):
        t = cp.Variable()
        return cp.Problem(cp.Maximize(cp.sqrt(t)), [t <= x, t <= 2])

    assert judged(program, "concave", 1.0, 3.0).verdict == "holds"
    assert judged(program, "convex", 1.0, 3.0).verdict == "refuted"


@pytest.mark.parametrize(
    ("inputs", "word", "message"),
    [
        ({"x": NUMBERS}, "monotone", "Choose from"),
        ({"y": NUMBERS}, "convex", "wrt is 'x'"),
        (st.fixed_dictionaries({"x": NUMBERS}), "convex", "needs a dict"),
        ({"x": NUMBERS, "other_points": NUMBERS}, "convex", "another name"),
        ({"x": strategies.complex_vectors(2)}, "increasing", "no order"),
        ({"x": strategies.integers(1, 5).map(lambda k: np.array([k, 1]))}, "convex", "whole"),
    ],
)
def test_bad_input_is_refused(inputs, word, message):
    with pytest.raises(InputError, match=message):
        check(lambda x: abs(x).sum(), problems.shape(inputs, word))


PLANE = [0.3, 2.0], [1.5, 0.7], [2.0, 3.0]


@pytest.mark.parametrize(
    ("function", "word", "points", "verdict"),
    [
        (lambda x: x**4, "convex", (-1.0, 1.0), "holds"),
        (lambda x: np.log1p(1e-13 * x), "concave", (1.0, 2.0), "holds"),
        (lambda x: x**3, "increasing", (-1.0, 1.0), "holds"),
        (lambda x: np.maximum(x, 0) ** 2, "convex", (-1.0, 1.0), "refuted"),
        (lambda x: 1e-20 * np.minimum(x, 0.3), "increasing", (-1.0, 1.0), "refuted"),
        (lambda x: -(x**2), "convex", (-1.0, 1.0), "refuted"),
        # Its bend is there, but beyond 768 bits.
        (lambda x: 1e-150 * np.log(1 + np.exp(x)), "convex", (600.0, 700.0), "inconclusive"),
        (lambda x: np.log1p(x * [1e-6, 1e6]).sum(), "concave", PLANE, "holds"),
        (lambda x: np.log(np.exp(x).sum()), "convex", PLANE, "inconclusive"),
        (lambda x: np.log(x[0]) + x[1], "concave", PLANE, "inconclusive"),
        (lambda x: x[0], "increasing", PLANE, "refuted"),
        (
            lambda x: abs(x[0] + x[1]) ** 2,
            "convex",
            ([1j, 2], [3, 1j], [1 + 0j, 0]),
            "inconclusive",
        ),
        (lambda x: x.real**2, "convex", (1 + 1j, 2 - 1j), "inconclusive"),
        (
            lambda x: optimize.brentq(lambda y: y - 2 * x, -1, 9),
            "convex",
            (1.0, 2.0),
            "inconclusive",
        ),
    ],
)
def test_strictness_holds_only_where_no_direction_is_flat(function, word, points, verdict):
    assert judged(function, f"strictly {word}", *points).verdict == verdict


def test_a_log_determinant_is_strictly_concave_in_a_hermitian_matrix():
    problem = problems.shape({"x": strategies.definite_matrices(2)}, "strictly concave")
    assert check(lambda x: np.log(np.linalg.det(x).real), problem, examples=3)


def test_a_flat_direction_at_some_sizes_keeps_strictness_from_holding():
    inputs = {"x": strategies.positive_vectors(strategies.dimensions(most=2))}
    problem = problems.shape(inputs, "strictly convex")
    assert check(lambda x: x.sum() ** 2, problem, examples=10, diagnose=False).verdict != "holds"


def test_strictness_is_refused_where_it_is_not_tested():
    with pytest.raises(InputError, match="only 'quasiconvex' itself"):
        problems.shape({"x": NUMBERS}, "strictly quasiconvex")
    with pytest.raises(InputError, match="only 'affine' itself"):
        problems.shape({"x": NUMBERS}, "strictly affine")


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        (lambda W, A: A @ W @ A.conj().T + np.eye(2), "holds"),
        (lambda W: np.linalg.eigvalsh(W)[-1], "refuted"),
        (lambda W: np.linalg.eigvalsh(W)[0], "refuted"),
        (lambda W: np.trace(W).real + 1j * abs(W[0, 1]), "refuted"),
    ],
)
def test_an_affine_function_may_be_complex_and_bends_neither_way(formula, verdict):
    inputs = {"W": strategies.psd_matrices(2), "A": strategies.complex_matrices(2, 2)}
    problem = problems.shape(inputs, "affine", wrt="W")
    assert check(formula, problem, examples=15, diagnose=False).verdict == verdict


@pytest.mark.parametrize(
    ("formula", "name", "verdict"),
    [
        (lambda n: 1 / n, "strictly decreasing", "holds"),
        (lambda n: 1 / n, "strictly convex", "holds"),
        (lambda n: np.maximum(5 - n, 0), "strictly decreasing", "refuted"),
        (lambda n: abs(n - 4), "strictly convex", "refuted"),
    ],
)
def test_in_a_whole_number_strictness_is_that_of_its_differences(formula, name, verdict):
    problem = problems.shape({"n": strategies.integers(2, 9)}, name, wrt="n")
    assert check(formula, problem, examples=20, diagnose=False).verdict == verdict


def test_a_truth_value_confirms_no_shape():
    problem = problems.shape({"x": strategies.real_vectors(2)}, "quasiconcave")
    result = check(lambda x: x @ x <= 1, problem, examples=10)
    assert result.verdict == "inconclusive"
    assert "f itself" in result.worst.reason
