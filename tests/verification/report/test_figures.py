"""A plot shows every failing case, whatever its numbers."""

import io
from dataclasses import replace

import numpy as np
import pytest
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification import Verdict, check, problems, strategies
from robustcheck.verification.engine.result import Sample
from robustcheck.verification.report import figures

INF, NAN = np.inf, np.nan
# The formula's value and the true one, in cases that all fail.
FAILING = {
    "tiny": [(2e-28, 1e-28), (6e-28, 3e-28)],
    "every size": [(1.001 * 10.0**k, 10.0**k) for k in range(-28, 11, 2)],
    "both signs": [(-1e-20, 1e-20), (-3e9, -1e9), (5, -5)],
    "zeros": [(0, 1e-25), (1e-25, 0), (0, -4)],
    "not finite": [(NAN, 1), (INF, 1e-9), (-INF, -2), (1, INF), (NAN, NAN)],
    "no number at all": [(NAN, NAN)],
    "the ends of the floats": [(1.7e308, -1.7e308), (5e-324, 1e-323)],
    "near the largest float": [(1.7e308, 1e308)],
    "close": [(1e10 + 1e5, 1e10)],
}


@pytest.fixture(scope="module")
def result():
    square = problems.expression({"x": strategies.positive_numbers()}, lambda x: x * x)
    return check(lambda x: 2 * x * x, square, examples=5, diagnose=False)


def drawn(figure, label):
    """Return where the marks with this label stand, as shares of the axes."""
    figure.savefig(io.BytesIO(), format="svg")
    (axes,) = figure.axes
    (line,) = [each for each in axes.lines if each.get_label().startswith(label)]
    return (axes.transData + axes.transAxes.inverted()).transform(line.get_xydata())


def is_inside(marks):
    return bool(np.all((marks > 0.01) & (marks < 0.99)))


@pytest.mark.parametrize("name", FAILING)
def test_a_failing_case_is_inside_the_axes_and_apart_from_those_that_agree(result, name):
    samples = [Sample(value, true, true, Verdict.REFUTED) for value, true in FAILING[name]]
    alone = replace(result, samples=tuple(samples))
    marks = drawn(figures.formula_against_evidence(alone), "refuted")
    assert len(marks) == len(samples)
    assert is_inside(marks)

    mixed = replace(result, samples=(*samples, Sample(1, 1, 1, Verdict.HOLDS)))
    figure = figures.differences(mixed, Claims.VALUE)
    marks, agreeing = drawn(figure, "refuted"), drawn(figure, "agrees")
    assert len(marks) == len(samples)
    assert is_inside(marks)
    assert np.abs(marks[:, 1] - agreeing[0, 1]).min() > 0.1


@pytest.mark.parametrize(
    ("true", "label"),
    [(1e-28, "$10^{-28}$"), (-1e10, "$-10^{10}$"), (0, "0"), (INF, "∞, NaN")],
)
def test_a_case_stands_at_the_tick_of_its_value(result, true, label):
    others = [1e-28, -1e10] if true != 1e-28 else [1e-30]
    samples = [Sample(3, true, true, Verdict.REFUTED)]
    samples += [Sample(each, each, each, Verdict.HOLDS) for each in others]
    (axes,) = figures.differences(replace(result, samples=tuple(samples)), Claims.VALUE).axes
    ticks = {each.get_text(): each.get_position()[0] for each in axes.get_xticklabels()}
    (line,) = [each for each in axes.lines if each.get_label().startswith("refuted")]
    assert line.get_xdata()[0] == pytest.approx(ticks[label])


def test_rounding_against_an_exact_zero_is_no_difference_but_the_slack_of_a_bound_is(result):
    samples = Sample(1e-17, 0, 0, Verdict.HOLDS), Sample(1, 1, 1, Verdict.HOLDS)
    for claims in (Claims.VALUE, Claims.UPPER_BOUND):
        figure = figures.differences(replace(result, samples=samples), claims)
        first, second = drawn(figure, "agrees")[:, 1]
        assert (first > second) == (claims is Claims.UPPER_BOUND)


@pytest.mark.parametrize(
    "history", [(1e-28, 3e-28, 2e-28), (0, 1e10, 1e10 - 1e5), (-1, -0.5, NAN), (0, 0, -INF)]
)
def test_the_step_that_refutes_an_iteration_shows(result, history):
    case = replace(result.counterexample, history=history)
    assert is_inside(drawn(figures.path(case), "refuted here"))
    changes = drawn(figures.changes_along_path(case), "path")
    assert is_inside(changes)
    assert abs(changes[-1, 1] - changes[-2, 1]) > 0.1
