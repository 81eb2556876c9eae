"""The worst errors of a design, against sampled ones."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from robustcheck.solvers import infimum, supremum
from robustcheck.solvers.effort import Effort
from robustcheck.solvers.general import enclose_any
from robustcheck.solvers.robust import maximisers

from benchmarks.papers.problems import rayleigh
from robustcheck import InputError, solvers

norm = np.linalg.norm
SHAPE = np.array([[2.0, 1, 0], [0, 1, -1], [0.5, 0, 3]])
# Each set around 0, and its gauge: the least factor by which it must grow to hold a row.
SETS = {
    "ball": (lambda d: [cp.norm(d) <= 1], lambda d: norm(d, axis=1)),
    "ellipsoid": (lambda d: [cp.sum_squares(SHAPE @ d) <= 1], lambda d: norm(d @ SHAPE.T, axis=1)),
    "box": (lambda d: [cp.norm_inf(d) <= 1], lambda d: abs(d).max(axis=1)),
    "1-ball": (lambda d: [cp.norm1(d) <= 1], lambda d: abs(d).sum(axis=1)),
    "3-ball": (lambda d: [cp.pnorm(cp.abs(d), 3) <= 1], lambda d: norm(d, 3, axis=1)),
    "product": (
        lambda d: [cp.norm(d[:2]) <= 1, cp.abs(d[2]) <= 1],
        lambda d: np.maximum(norm(d[:, :2], axis=1), abs(d[:, 2])),
    ),
    "intersection": (
        lambda d: [cp.norm(d) <= 1, cp.norm(SHAPE @ d) <= 2],
        lambda d: np.maximum(norm(d, axis=1), norm(d @ SHAPE.T, axis=1) / 2),
    ),
    "polytope": (
        lambda d: [cp.abs(d) <= 1, cp.real(cp.sum(d)) <= 1],
        lambda d: np.maximum(abs(d).max(axis=1), d.sum(axis=1).real),
    ),
}
# Each takes y = Aδ + b, of two entries, in CVXPY and by rows in NumPy.
FUNCTIONS = {
    "linear": (lambda y: cp.real(y[0]), lambda y: y[:, 0].real),
    "modulus": (lambda y: cp.abs(y[0]), lambda y: abs(y[:, 0])),
    "norm": (cp.norm, lambda y: norm(y, axis=1)),
    "concave": (lambda y: cp.real(y[0]) - cp.norm1(y), lambda y: y[:, 0].real - abs(y).sum(axis=1)),
    "indefinite": (
        lambda y: cp.square(cp.abs(y[0])) - 2 * cp.square(cp.abs(y[1])),
        lambda y: abs(y[:, 0]) ** 2 - 2 * abs(y[:, 1]) ** 2,
    ),
    "largest modulus": (cp.norm_inf, lambda y: abs(y).max(axis=1)),
    "sum of moduli": (cp.norm1, lambda y: abs(y).sum(axis=1)),
    "ratio": (
        lambda y: cp.abs(y[0]) / cp.norm(cp.hstack([y[1], cp.sum(y)])),
        lambda y: abs(y[:, 0]) / np.hypot(abs(y[:, 1]), abs(y.sum(axis=1))),
    ),
}


def assert_no_sample_beats_the_bound(kind, function, is_complex, gain, seed):
    rng, (over, gauge), (in_cvxpy, in_numpy) = (
        np.random.default_rng(seed),
        SETS[kind],
        FUNCTIONS[function],
    )

    def draw(*shape):
        return rayleigh(rng, *shape) if is_complex else rng.normal(size=shape)

    A, b, samples = draw(2, 3) / 4, gain * (draw(2) + 3), draw(4000, 3)
    samples[::2] /= abs(samples[::2])  # the corners of a box
    samples *= gain * rng.uniform(size=(4000, 1)) ** 0.05 / gauge(samples)[:, None]
    error, level = cp.Variable(3, complex=is_complex), cp.Variable()
    worst = supremum(in_cvxpy(A @ error + b), over(error / gain))
    found = solvers.enclose(cp.Problem(cp.Minimize(level), [worst <= level]), time_limit=5)
    sampled = in_numpy(samples @ A.T + b)
    own = found.worst_errors[worst][error][None]
    assert sampled.max() <= found.upper < sampled.max() + np.ptp(sampled)
    assert gauge(own / gain) <= 1 + 1e-9
    assert found.lower <= in_numpy(own @ A.T + b)[0] + 1e-7 * abs(found.lower)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(SETS)),
    st.sampled_from(list(FUNCTIONS)),
    st.booleans(),
    st.sampled_from([1, 1e-7]),
    st.integers(0, 1000),
)
def test_no_sampled_error_beats_a_proven_supremum(kind, function, is_complex, gain, seed):
    assert_no_sample_beats_the_bound(kind, function, is_complex, gain, seed)


@pytest.mark.long
@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("kind", SETS)
def test_nor_for_any_pair_of_a_set_and_a_function(kind, function):
    assert_no_sample_beats_the_bound(kind, function, len(kind + function) % 2 == 0, 1e-3, 0)


def test_a_worst_case_has_a_value_once_the_design_has():
    channel, beam = rayleigh(np.random.default_rng(0), 2, 3)
    w, g = cp.Variable(3, complex=True), cp.Variable(3, complex=True)
    gain = infimum(cp.abs(g @ w), [cp.norm(g - channel) <= 0.05])
    assert gain.value is None
    w.value = beam
    assert gain.value == pytest.approx(abs(channel @ beam) - 0.05 * norm(beam))
    assert g.value is None


def test_a_design_that_is_not_robust_is_shown_the_error_that_breaks_it():
    x, error = cp.Variable(2), cp.Variable(2, name="delta")
    rule = supremum((np.array([[1, 0], [0, 1]]) + error) @ x, [cp.norm(error) <= 0.5]) <= 1
    _, tester = enclose_any(cp.Problem(cp.Maximize(cp.sum(x)), [rule]), Effort())
    assert tester.violation({x: np.array([0.0, 0.5])}) is None
    assert tester.violation({x: np.array([0.0, 0.8])}) == (
        "it breaks constraints[0] by 0.2, at the error delta = [0, 0.5]"
    )


def test_a_search_that_is_cut_short_leaves_a_doubt(monkeypatch):
    x, u = cp.Variable(), cp.Variable(3)
    worst = supremum(3 * cp.sum_squares(u) - cp.square(cp.sum(u)) + x, [cp.abs(u) <= 1])
    assert worst.worst({x: 0.0}).doubt < 1e-6
    monkeypatch.setattr(maximisers, "_EFFORT", Effort(most_nodes=1))
    assert worst.worst({x: 1.0}).doubt == pytest.approx(1 / 8, rel=1e-3)


x, error, matrix = cp.Variable(3), cp.Variable(3), cp.Variable((2, 2), symmetric=True)
BALL, linear = [cp.norm(error) <= 1], (1 + error) @ x
REFUSALS = {
    "its set is empty": lambda: supremum(linear, [error >= 1, error <= 0]),
    "is empty. Check the signs": lambda: supremum(linear, [cp.norm(error) <= -1]),
    "is not convex. Write <=": lambda: supremum(linear, [cp.norm(error) == 1]),
    "its set is not convex": lambda: supremum(linear, [cp.sum_squares(error) >= 1]),
    "A set cannot depend on the design": lambda: supremum(linear, [cp.norm(error) <= x[0]]) + x[0],
    "neither concave in the error": lambda: supremum(cp.sum(cp.exp(error + x)), BALL),
    "lambda_max": lambda: supremum(cp.lambda_max(matrix) + x[0], [cp.norm(matrix, "fro") <= 1]),
    "in the error is above 2": lambda: supremum(cp.sum_squares(error) * error[0] + x[0], BALL),
    "holds another worst case": lambda: supremum(supremum(linear, BALL), [cp.norm(x) <= 1]),
    "stands beside other terms": lambda: supremum(linear + x[0] / (2 + error[0]), BALL),
    "denominator depends on the design": lambda: (
        supremum(linear / (2 + error[0] + x[1]), BALL) + x[0]
    ),
    "is not positive for every error": lambda: supremum(1 / (0.5 + error[0]) - 1, BALL) + x[0],
    "not monotone in it": lambda: cp.abs(supremum(linear, BALL)),
    "must have a ball": lambda: supremum(cp.sum_squares(error - x), [cp.sum(cp.exp(error)) <= 9]),
    "is complex": lambda: supremum(1j * linear, BALL),
    "over is empty": lambda: supremum(linear, []),
    "over holds True": lambda: supremum(linear, [True]),
    "must be a CVXPY expression": lambda: supremum(np.ones(1), BALL),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_is_not_read_is_refused_by_name(message):
    with pytest.raises(InputError, match=message):
        solvers.enclose(cp.Problem(cp.Minimize(REFUSALS[message]())))


def test_the_rounding_of_an_error_that_cancels_itself_drops_no_bound():
    error, w = cp.Variable((2, 2), complex=True), np.array([-0.0068267798655, 1.0461432923049])
    gain = solvers.infimum(cp.abs(np.ones(2) @ error @ w), over=[cp.norm(error, "fro") <= 0.1])
    found = solvers.enclose(cp.Problem(cp.Maximize(gain)))
    assert -1e-12 < found.lower <= 0 <= found.upper < 1e-12
