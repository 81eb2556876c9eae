"""Changes that make a formula hold, and do not repair it."""

import numpy as np
import pytest
from robustcheck.verification import check, domains, problems, strategies
from robustcheck.verification.engine.calling import Asked
from robustcheck.verification.engine.trial import Trial
from robustcheck.verification.hints.budget import Budget
from robustcheck.verification.hints.prober import Prober

size = strategies.dimensions("n", most=4)
amounts, level = strategies.positive_vectors(size, 0.2, 5), strategies.positive_numbers(0.1, 10)


def hint_for(formula, problem):
    result = check(formula, problem, examples=20)
    assert result.verdict == "refuted"
    return result.hint


def prober_for(formula, problem):
    trial = Trial(Asked(formula), problem, "auto")
    trial.hunt(problem.inputs(None), 0, 20)
    return Prober(trial, 0, Budget(1))


def test_a_wrong_term_that_is_shrunk_below_the_tolerance_is_no_repair():
    prober = prober_for(lambda g: g + g**2, problems.expression({"g": level}, lambda g: g))
    assert prober.repaired_by(lambda g: g + 1e-8 * g**2) == 0
    assert prober.repaired_by(lambda g: g) == 60


def test_a_slip_is_removed_and_not_cancelled():
    def formula(gain):
        share = 0.5 * np.sqrt(gain)
        return 2 * np.pi * share

    problem = problems.expression({"gain": level}, lambda gain: np.pi * np.sqrt(gain) / 2)
    assert hint_for(formula, problem).text.endswith(" is `np.pi`")


def test_a_helper_that_the_reference_calls_too_is_not_edited():
    def rate(snr):
        return np.log1p(snr)

    def formula(gain, noise):
        return gain + rate(noise)

    def reference(gain, noise):
        return gain + rate(noise - 1)

    problem = problems.expression({"gain": level, "noise": level}, reference)
    assert "np.log(snr)" not in str(hint_for(formula, problem))


def test_a_change_that_only_loosens_a_bound_is_no_repair():
    problem = problems.expression({"x": amounts}, lambda x: x.sum(), claims="upper-bound")
    prober = prober_for(lambda x: x.max() / 2, problem)
    assert prober.repaired_by(lambda x: 2 * len(x) * x.max()) == 0
    assert prober.repaired_by(lambda x: len(x) * x.max()) > 0


def test_an_edit_that_makes_a_bound_tight_is_a_repair():
    def squared(x):
        return np.sqrt(len(x)) * (x @ x)

    problem = problems.expression({"x": amounts}, lambda x: x.sum() ** 2, claims="upper-bound")
    assert " is `len(x)`" in hint_for(squared, problem).text


@pytest.mark.parametrize(
    ("formula", "reference"),
    [
        ("np.exp(a**2) + np.cos(b)", "np.exp(a**2) + np.arctan(b)"),
        ("b + np.exp(-(a**2)) * np.cos(b)", "b + np.exp(-(a**2)) * np.arctan(b)"),
        ("max(a, b + 1)", "max(a, np.hypot(b, 1))"),
    ],
)
def test_an_input_that_swamps_the_error_is_no_missing_clip(formula, reference):
    formula, reference = (eval(f"lambda a, b: {each}") for each in (formula, reference))
    inputs = {"a": strategies.positive_numbers(0.1, 3), "b": level}
    hint = hint_for(formula, problems.expression(inputs, reference))
    assert hint is None or hint.kind != "threshold"


def test_an_input_that_swamps_the_error_at_zero_is_not_blamed():
    problem = problems.expression({"a": level, "b": level}, lambda a, b: b / a + np.hypot(b, 1))
    assert "a = 0" not in str(hint_for(eval("lambda a, b: b / a + b + 1"), problem))


@pytest.mark.long
def test_weights_keep_their_sum_while_they_are_probed():
    def variance(p, x):
        return p @ x**2 - p @ x

    inputs = {"p": strategies.probabilities(size), "x": amounts}
    problem = problems.expression(inputs, lambda p, x: p @ (x - p @ x) ** 2)
    assert "is `(p @ x) ** 2`" in hint_for(variance, problem).text


def test_of_two_edits_that_make_a_bound_hold_only_the_tighter_is_given():
    def formula(x):
        return np.linalg.norm(x) * np.sqrt(len(x) - 1)

    inputs = {"x": strategies.complex_vectors(strategies.dimensions("m", least=2, most=4))}
    problem = problems.expression(inputs, lambda x: np.abs(x).sum(), claims="upper-bound")
    prober = prober_for(formula, problem)
    tight, loose = (prober.looseness(lambda x, c=c: c * np.abs(x).sum()) for c in (1, 2))
    assert tight < loose
    assert hint_for(formula, problem).text.endswith(" is `len(x)`")


def test_an_input_that_makes_the_whole_value_vanish_is_not_blamed():
    problem = problems.expression({"a": level, "b": level}, lambda a, b: a * np.hypot(a, b))
    assert "a = 0" not in str(hint_for(eval("lambda a, b: a * (a + b)"), problem))


def test_an_edit_after_which_a_bound_fails_only_rarely_is_no_repair():
    def formula(A):
        return np.linalg.norm(A, 2) * np.sqrt(np.sqrt(min(A.shape)))

    rows, columns = strategies.dimensions("M", least=2, most=4), strategies.dimensions("K", most=3)
    inputs = {"A": strategies.complex_matrices(rows, columns)}
    problem = problems.expression(inputs, lambda A: np.linalg.norm(A), claims="upper-bound")
    assert check(formula, problem).hint.text.endswith("is `np.sqrt(min(A.shape))`")


@pytest.mark.long
def test_a_likely_edit_that_descends_by_chance_gives_way_to_a_faster_update():
    def kaczmarz(x, a, b):
        return x + (b - a @ x) / np.linalg.norm(a) * a

    length = strategies.dimensions("m", least=2, most=4)
    inputs = {
        "x": strategies.real_vectors(length),
        "a": strategies.positive_vectors(length, 0.5, 3),
        "b": strategies.real_numbers(),
    }
    problem = problems.iteration(inputs, lambda x, a, b: (a @ x - b) ** 2 + 1, minimize=True)
    assert "np.linalg.norm(a) ** 2" in hint_for(kaczmarz, problem).text


def test_a_bound_that_holds_on_real_inputs_gets_an_edit_that_keeps_it_there():
    """The modulus in place of the real part gives a tighter bound, but not the tangent."""

    def tangent(w, h, x0):
        s = np.vdot(h, x0)
        return 2 * np.real(s * np.vdot(h, w)) - abs(s) ** 2

    inputs = {"w": strategies.complex_vectors(size), "h": strategies.complex_vectors(size)}
    problem = problems.surrogate(inputs, lambda w, h: abs(np.vdot(h, w)) ** 2, "w")
    assert hint_for(tangent, problem).text.endswith("is `np.vdot(x0, h)`")


def test_a_likely_edit_that_makes_another_surrogate_gives_way_to_the_tangent():
    """x0 log x + log x0 · (x − x0) is a lower bound that touches too."""

    def tangent(x, x0):
        return x0 * np.log(x0) + np.log(x0) * (x - x0)

    problem = problems.surrogate({"x": level}, lambda x: x * np.log(x))
    assert hint_for(tangent, problem).text.endswith("is `np.log(x0) + 1`")


def test_an_edited_keyword_is_quoted_with_its_name():
    def formula(A):
        return A.sum(axis=0)

    problem = problems.expression({"A": strategies.real_matrices(3, 3)}, lambda A: A @ np.ones(3))
    assert hint_for(formula, problem).text.endswith("is `axis=1`")


def test_a_wrong_point_is_not_blamed_on_a_threshold_where_the_objective_is_tiny():
    def received(x, h):
        return 1e-16 * abs(h @ x) ** 2

    inputs = {"h": strategies.complex_vectors(2, nonzero=True)}
    problem = problems.nonconvex(inputs, received, domains.sphere(2), claims="point")
    hint = check(lambda h: h / np.linalg.norm(h), problem, examples=10).hint
    assert "conjugate" in str(hint)


def test_a_condition_that_rescaling_makes_vacuous_is_not_blamed_on_a_threshold():
    inputs = {
        "d": strategies.positive_numbers(0.1, 15),
        "m": strategies.positive_numbers(1e8, 1e10),
    }
    problem = problems.expression(inputs, lambda d, m: 5e10 / m <= 100 + d * d)
    hint = hint_for(lambda d, m: 5e10 / m <= 100 + d, problem)
    assert hint is None or hint.kind != "scale"
