"""Worst-case ratios of the design as the objective. Each value is worked out another way."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers import enclose, infimum, recheck, relax, save_certificate, supremum
from robustcheck.solvers.enclosure import MARGIN
from robustcheck.solvers.robust import bisection

from robustcheck.base.errors import InputError

H = np.array([[1, 1j, 0.5], [0.3, -1, 1j]])


def encloses(found, value):
    return found.lower <= value <= found.upper and found.relative_width < 1e-6


def worst_sinrs(W, scale=1.0, outer=lambda sinr: sinr):
    delta, found = cp.Variable(3, complex=True), []
    for k, h in enumerate(scale * H):
        power = cp.square(cp.abs((h + delta).conj() @ W))
        sinr = power[k] / (0.1 * scale**2 + cp.sum(power) - power[k])
        found.append(infimum(outer(sinr), [cp.norm(delta) <= 0.1 * scale]))
    return found


def least_power(target):
    W = cp.Variable((3, 2), complex=True)
    rules = [each >= target for each in worst_sinrs(W)]
    return relax(cp.Problem(cp.Minimize(cp.sum_squares(W)), rules)).upper


def as_minimum(W, scale):
    return cp.minimum(*worst_sinrs(W, scale)), []


def against_a_level(W, scale):
    level = cp.Variable(nonneg=True)
    return level, [each >= level for each in worst_sinrs(W, scale)]


def as_rate(W, scale):
    return cp.exp(cp.min(cp.hstack(worst_sinrs(W, scale, cp.log1p)))) - 1, []


@pytest.mark.parametrize(
    ("posed", "scale"), [(as_minimum, 1.0), (against_a_level, 1e-7), (as_rate, 1e3)]
)
def test_the_best_sinr_at_the_least_power_for_a_target_is_that_target(posed, scale):
    W = cp.Variable((3, 2), complex=True)
    objective, rules = posed(W, scale)
    power = cp.sum_squares(W) <= least_power(5.0)
    found = enclose(cp.Problem(cp.Maximize(objective), [*rules, power]))
    assert found.relative_width < 1e-6
    assert found.lower == pytest.approx(5.0, rel=1e-6)
    assert found.tight
    assert len(found.worst_errors) == 2


def gain(x, extreme=infimum):
    """For x ≥ 0 its infimum is 0.9x/(1 + x), and its supremum 1.1x/(1 + x)."""
    error = cp.Variable()
    return extreme((1 + error) * x / (1 + x), [cp.abs(error) <= 0.1])


def best_gain():
    x = cp.Variable(nonneg=True)
    return cp.Problem(cp.Maximize(gain(x)), [x <= 2])


def test_a_design_is_proven_before_the_search_for_a_missed_target_uses_up_the_time(monkeypatch):
    def is_late(search, share=1.0):
        return len(search._tests) >= 2 * share

    monkeypatch.setattr(bisection._Search, "_is_late", is_late)
    assert 0.59 < enclose(best_gain()).lower <= 0.6


def test_a_supremum_is_minimised():
    x = cp.Variable(nonneg=True)
    assert encloses(enclose(cp.Problem(cp.Minimize(gain(x, supremum)), [x >= 1, x <= 2])), 0.55)


def test_a_minimum_may_have_terms_that_are_no_ratios():
    x = cp.Variable(nonneg=True)
    found = enclose(cp.Problem(cp.Maximize(cp.minimum(gain(x), 1.45 - x))))
    assert encloses(found, 0.45)


def test_a_supremum_that_no_design_attains_is_not_passed():
    found = enclose(cp.Problem(cp.Maximize(gain(cp.Variable(nonneg=True)))), time_limit=1)
    assert 0.8 < found.lower <= 0.9 <= found.upper


def test_limits_on_the_level_itself_count():
    x, level = cp.Variable(nonneg=True), cp.Variable()

    def with_limit(limit):
        return enclose(cp.Problem(cp.Maximize(level), [gain(x) >= 2 * level, x <= 2, limit]))

    assert encloses(with_limit(level >= 0.1), 0.3)
    assert encloses(with_limit(level <= 0.2), 0.2)
    assert with_limit(level >= 0.3 + 1e-9).lower == -np.inf


def test_a_problem_without_a_design_is_infeasible():
    x = cp.Variable(nonneg=True)
    assert enclose(cp.Problem(cp.Maximize(gain(x)), [x <= -1])).upper == -np.inf


def test_a_target_that_is_not_harder_for_being_higher_is_refused():
    x, level, whole = cp.Variable(nonneg=True), cp.Variable(), cp.Variable(integer=True)
    for objective, rules in (
        (level, [gain(x) >= level, x <= level]),
        (level, [gain(x) >= cp.square(level)]),
        (level, [gain(x) >= level, x == level]),
        (whole, [gain(x) >= whole]),
        (gain(x) + gain(2 * x), []),
    ):
        with pytest.raises(InputError, match="whose denominator depends on the design"):
            enclose(cp.Problem(cp.Maximize(objective), [*rules, x <= 2]))


def test_a_certificate_needs_each_test_to_fall_on_its_own_side(tmp_path):
    found = enclose(best_gain())
    assert encloses(found, 0.6)
    save_certificate(found, tmp_path / "best.json")
    assert recheck(tmp_path / "best.json")

    def bounds(**programs):
        return replace(found.statement, **programs).bounds(found.witness, found.dual, MARGIN)

    def shifted(program, step):
        kind, inputs = program
        return kind, inputs | {"constant": inputs["constant"] - step}

    assert bounds() == (found.lower, found.upper)
    assert bounds(restriction=shifted(found.statement.restriction, -1e-3))[0] == -np.inf
    assert bounds(relaxation=shifted(found.statement.relaxation, 1e-3))[1] == np.inf


@pytest.mark.long
def test_an_only_safe_counterpart_is_tested_from_both_sides(tmp_path):
    w, error = cp.Variable(2), cp.Variable(2)
    box = [cp.abs(error) <= 0.1, cp.norm(error) <= 0.12]
    ratio = cp.square((np.array([1, 0.5]) + error) @ w) / (
        1 + cp.sum_squares(cp.multiply(error, w))
    )
    found = enclose(cp.Problem(cp.Maximize(infimum(ratio, box)), [cp.sum_squares(w) <= 1]))
    # The ratio rises with the power, so the best design is on the circle.
    angles = np.linspace(0, 2 * np.pi, 2001)
    circle = np.array([np.cos(angles), np.sin(angles)])
    errors = np.clip(0.12 * circle, -0.1, 0.1)
    grid = ((errors.T + np.array([1, 0.5])) @ circle) ** 2 / (1 + errors.T**2 @ circle**2)
    best = grid.min(axis=0).max()
    assert found.lower <= best * (1 + 1e-4)
    assert best * (1 - 1e-4) <= found.upper < 1.1 * best
    save_certificate(found, tmp_path / "best.json")
    assert recheck(tmp_path / "best.json")


@pytest.mark.parametrize("gain", [1, 1e-6])
def test_a_worst_ratio_stands_against_a_variable_if_its_denominator_has_no_design(gain):
    """Each link is jammed through an uncertain channel, so its worst noise is known."""
    jammers, radius = gain * np.array([0.5 + 1j, 2]), 0.1 * gain
    powers, sinrs = cp.Variable(2, nonneg=True), cp.Variable(2)
    constraints = [cp.sum(powers) <= 10]
    for k, jammer in enumerate(jammers):
        error = cp.Variable(complex=True)
        sinr = gain**2 * powers[k] / (gain**2 + cp.square(cp.abs(jammer + error)))
        constraints.append(infimum(sinr, over=[cp.abs(error) <= radius]) >= sinrs[k])
    found = enclose(cp.Problem(cp.Maximize(cp.sum(cp.log1p(sinrs))), constraints))
    noises = 1 + (np.abs(jammers) + radius) ** 2 / gain**2
    optimum = np.log((10 + noises.sum()) / 2 / noises).sum()
    assert found.lower <= optimum <= found.upper <= found.lower * (1 + 1e-6)


def test_a_target_that_overflows_ends_the_search_and_is_not_blamed_on_the_data(monkeypatch):
    power, error = cp.Variable(nonneg=True), cp.Variable()
    rate = cp.log(1 + power / (1 + power * cp.square(1 + error)))
    problem = cp.Problem(cp.Maximize(infimum(rate, [cp.abs(error) <= 0.1])), [power <= 1])
    monkeypatch.setattr(bisection._Search, "find_a_missed_target", lambda search: search.test(1e4))
    found = enclose(problem)
    assert -np.inf < found.lower <= np.log(1 + 1 / 2.21) <= found.upper
