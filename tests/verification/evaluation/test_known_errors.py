"""Errors that users' code really has must not refute, and must not hide a real slip."""

import dataclasses
import errno
import functools
import math
import random

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, problems, replay, strategies
from robustcheck.verification.evaluation.directed_rounding import DOWN, UP, rounding
from scipy import integrate, optimize

from robustcheck.base.errors import InputError

X = {"x": strategies.positive_numbers()}


def by_a_solver(x, **options):
    p = cp.Variable(3, nonneg=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.log(1 + p))), [cp.sum(p) <= x]).solve(**options)


def point_of_a_solver(x):
    t = cp.Variable()
    cp.Problem(cp.Minimize(cp.exp(t) - x * t)).solve()
    return t.value


# The routine's name, code that uses it, the exact value, an x at which its error is above 1e-6,
# and one at which it is far below the slip.
ROUTINES = [
    (
        "quad",
        lambda x: integrate.quad(lambda t: np.exp(-t / x), 0, np.inf)[0],
        lambda x: x,
        1e-9,
        2,
    ),
    ("quad", lambda x: integrate.quad(lambda t: np.exp(-t / x), 0, np.inf)[0], lambda x: x, 1e9, 2),
    ("brentq", lambda x: optimize.brentq(lambda t: t**3 - x**3, 0, 9), lambda x: x, 1e-13, 2),
    (
        "fminbound",
        lambda x: optimize.fminbound(lambda t: np.cosh(t - x) + abs(t - x), 0, 9),
        lambda x: x,
        1e-3,
        2,
    ),
    (
        "minimize",
        lambda x: optimize.minimize(lambda t: x * (t[0] - 1) ** 4 + x, [3.0]).fun,
        lambda x: x,
        1e-9,
        2,
    ),
    ("solve with", by_a_solver, lambda x: 3 * np.log1p(x / 3), 1e-5, 2),
    ("SCS", functools.partial(by_a_solver, solver="SCS"), lambda x: 3 * np.log1p(x / 3), 1e-6, 2),
    ("solve with", point_of_a_solver, np.log, 1.001, 3),
]


@pytest.mark.parametrize(("name", "routine", "exact", "hard", "easy"), ROUTINES)
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
def test_a_stated_tolerance_refutes_nothing_and_a_refutation_names_it(
    name, routine, exact, hard, easy
):
    problem = problems.expression(X, lambda x: routine(x))
    assert abs(routine(hard) / exact(hard) - 1) > 1e-6
    assert replay(lambda x: exact(x), problem, hard).verdict == "inconclusive"
    slip = replay(lambda x: 1.1 * exact(x), problem, float(easy))
    assert slip.verdict == "refuted"
    assert any(name in note for note in slip.notes)


@dataclasses.dataclass(frozen=True)
class Link:
    gain: float

    @property
    def scale(self):
        return self.gain**3

    def power(self):
        return cube_root(self.scale)


class RelayLink(Link):
    def power(self):
        return 1 * Link.power(self)


@functools.cache
def cube_root(x):
    return optimize.brentq(lambda t: t**3 - x, 0, 9)


WEAK_LINK = Link(1e-13)


@pytest.mark.parametrize(
    "reference",
    [lambda x: Link(x).power(), lambda x: RelayLink(x).power(), lambda x: WEAK_LINK.power()],
)
def test_a_routine_is_seen_inside_the_users_classes_objects_and_caches(reference):
    case = replay(lambda x: x, problems.expression(X, reference), 1e-13)
    assert case.verdict == "inconclusive"
    assert "brentq" in case.notes[-1]


def test_a_bound_method_of_an_array_is_left_as_it_is():
    times = np.arange(3.0).dot
    problem = problems.expression(X, lambda x: times(np.linalg.eigvalsh(x * np.eye(3))))
    assert replay(lambda x: 4 * x, problem, 1.0).verdict == "refuted"


def test_a_tolerance_that_the_user_sets_is_the_one_that_counts():
    def decay(x):
        path = integrate.solve_ivp(lambda t, y: -x * y, (0, 1), [1.0], rtol=1e-10, atol=1e-12)
        return path.y[0, -1]

    problem = problems.expression(X, decay)
    assert replay(lambda x: np.exp(-x) * (1 + 1e-5), problem, 1.0).verdict == "refuted"


def test_a_solver_that_fails_refutes_nothing():
    def formula(x):
        t = cp.Variable()
        cp.Problem(cp.Minimize(t), [t >= x, t <= 0]).solve()
        return t.value

    assert replay(formula, problems.expression(X, lambda x: x), 1.0).verdict == "inconclusive"


def test_the_error_of_a_decomposition_is_relative_to_the_whole_matrix():
    users = strategies.dimensions("K", most=3)
    channels = strategies.full_rank_matrices(users, strategies.dimensions("M", least=users))
    problem = problems.expression({"G": channels}, lambda G: np.eye(len(G)))
    assert check(lambda G: G @ np.linalg.pinv(G), problem, examples=60).verdict == "holds"
    rank_one = problems.expression({"h": strategies.complex_vectors(3)}, lambda h: 0.0)
    h = np.array([1, 2j, 0.3])
    assert (
        replay(lambda h: np.linalg.eigvalsh(np.outer(h, h.conj()))[0], rank_one, h).verdict
        == "holds"
    )


class Sampler:
    def draw(self):
        return random.random()

    def mean(self, x):
        return x * 2 * sum(self.draw() for _ in range(400)) / 400


@pytest.mark.parametrize(
    "mean",
    [
        lambda x: x * np.random.default_rng(1).exponential(size=400).mean(),
        lambda x: Sampler().mean(x),
    ],
)
def test_a_function_that_draws_random_numbers_is_recognised(mean):
    case = replay(lambda x: x, problems.expression(X, mean), 2.0)
    assert case.verdict == "inconclusive"
    assert "draws random numbers" in case.notes[-1]


def test_an_event_that_a_sample_never_saw_refutes_nothing():
    def outage(x):
        return np.mean(np.random.default_rng(0).exponential(size=100) < x)

    assert replay(lambda x: x, problems.expression(X, outage), 1e-9).verdict == "inconclusive"


def test_a_loop_that_ends_only_when_rounding_to_nearest_is_not_rounded_otherwise():
    def series(x):
        total, term, count = 0.0, 1.0, 0
        while total + term != total:
            total, count = total + term, count + 1
            term *= abs(np.linalg.eigvalsh([[x]])[0]) / count
        return total

    assert replay(series, problems.expression(X, lambda x: 2 * np.exp(x)), 0.5).verdict == "refuted"


def test_directed_rounding_shows_an_absorbed_term_and_ends_with_its_block():
    tiny = math.ulp(0.0)
    with rounding(UP):
        assert 1 + tiny > 1
    with rounding(DOWN):
        assert 1 - tiny < 1
    assert 1 + tiny == 1 - tiny


def test_the_users_module_is_left_as_it_is_while_its_copy_runs():
    seen = []

    def formula(x):
        seen.append(globals()["math"] is math_module())
        return math.log(1 + x)

    assert replay(formula, problems.expression(X, lambda x: x), 1e-20).verdict == "holds"
    assert seen[0]
    assert not all(seen)
    assert math is math_module()


def math_module():
    import sys

    return sys.modules["math"]


def test_code_that_names_a_file_after_its_input_is_given_only_numbers(tmp_path):
    def logged(n, x):
        (tmp_path / f"run {n * 1} {n!s}").write_text("done")
        return n * x + 1

    problem = problems.expression({"n": strategies.integers(1, 2), **X}, lambda n, x: n * x)
    assert check(logged, problem, examples=10).verdict == "refuted"
    assert {path.name for path in tmp_path.iterdir()} <= {"run 1 1", "run 2 2"}


def test_a_full_disk_refutes_nothing():
    def logged(x):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(InputError, match=r"cannot run.*No space left"):
        check(logged, problems.expression(X, lambda x: x))


def test_the_verdict_is_given_before_its_counterexample_is_stored(tmp_path):
    path, was_stored = tmp_path / "cases.json", []
    check(
        lambda x: 2 * x,
        problems.expression(X, lambda x: x),
        counterexamples=path,
        diagnose=False,
        on_verdict=lambda _: was_stored.append(path.exists()),
    )
    assert was_stored == [False]
    assert path.exists()
