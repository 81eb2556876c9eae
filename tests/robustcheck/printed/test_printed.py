import numpy as np
import pytest
from hypothesis import given
from robustcheck.verification.strategies import scenarios

from robustcheck import Design, InputError, Scenario, mse, optimal_design, printed, worst_case
from tests.helpers import gaussian, paper_setting

SCENARIO = Scenario([[1, 2j, -1]], 2, 4, 0.5)
DESIGN = Design(0.5j, [1 + 0.5j], [[1, 1j, -1j]])


def test_the_formulas_equal_a_transcription_in_matrices():
    h, v = SCENARIO.channels[0].conj()[:, None], DESIGN.reflections[0][:, None]
    t, n, lambdas = DESIGN.effective_scales[0], 3, np.array([7.0])
    h_h, v_h, inverse = h.conj().T, v.conj().T, np.linalg.pinv(h @ h.conj().T, 1e-12)
    np.testing.assert_allclose(
        printed.equation_10(SCENARIO, DESIGN, lambdas),
        (abs(t) ** 2 * h_h @ v @ v_h - t * v_h) / (7 - abs(t) ** 2 * n),
    )
    np.testing.assert_allclose(
        printed.equation_11(SCENARIO, DESIGN, lambdas),
        abs((t * h_h @ v - 1) / (1 - abs(t) ** 2 * v_h @ v / 7)).item() ** 2 + 0.5 * 0.25,
    )
    np.testing.assert_allclose(printed.equation_16(SCENARIO, np.array([t])), (inverse @ h / t).T)
    for substitution, gain in (("relaxed", h_h @ inverse @ h), ("normalised", t * h_h @ v)):
        np.testing.assert_allclose(
            printed.theorem_2(SCENARIO, DESIGN, lambdas, substitution=substitution),
            (np.cbrt(2 / 7 * n * 4 * abs(gain.item() - 1) ** 2 / 0.5) + 1) / (n / 7),
            rtol=1e-9,
        )


def test_17_and_18_spend_all_the_power_and_keep_the_product():
    t_hat = gaussian(np.random.default_rng(0), 1)
    m, t = printed.equation_17(SCENARIO, t_hat), printed.equation_18(SCENARIO, t_hat)
    np.testing.assert_allclose(m * t, t_hat)
    assert np.sum(np.abs(t) ** 2) == pytest.approx(4)


@pytest.mark.parametrize("conjugate", [True, False])
def test_both_roots_are_positive_and_put_the_error_on_the_sphere(conjugate):
    roots = [
        printed.multipliers(SCENARIO, DESIGN, root=r, conjugate=conjugate) for r in printed.Root
    ]
    assert 0 < roots[1] < roots[0]
    for lambdas in roots:
        error = printed.equation_10(SCENARIO, DESIGN, lambdas, conjugate=conjugate)
        assert np.linalg.norm(error) == pytest.approx(2)


def test_10_as_printed_falls_short_even_with_its_own_multiplier():
    lambdas = printed.multipliers(SCENARIO, DESIGN, conjugate=False)
    reached = mse(SCENARIO, DESIGN, printed.equation_10(SCENARIO, DESIGN, lambdas))
    assert reached < 0.9 * worst_case(SCENARIO, DESIGN).mse


def test_the_hard_case_reads_zero_over_zero():
    scenario, design = Scenario([[1]], 0.5, 1, 1), Design(1, [1], [[1]])
    assert np.isnan(printed.equation_11(scenario, design, printed.multipliers(scenario, design)))


def test_algorithm_1_is_past_1e28_after_50_rounds_and_then_stops_as_diverged():
    run = printed.algorithm_1(paper_setting(), max_rounds=10**6)
    assert run.history[50] > 1e28
    assert run.stop_reason == "diverged"


@pytest.mark.parametrize("reading", printed.all_readings())
def test_no_iterate_of_any_reading_comes_near_the_optimum(reading):
    scenario = paper_setting(power=20)
    best = worst_case(scenario, optimal_design(scenario)).mse
    assert min(printed.algorithm_1(scenario, reading).history) > 10 * best


@pytest.mark.parametrize(("start", "power"), [("printed", 40), ("feasible", 20)])
def test_the_printed_loop_returns_its_start_which_may_break_the_power_limit(start, power):
    run = printed.algorithm_1(paper_setting(power=20), printed.Reading(loop="printed", start=start))
    assert run.stop_reason == "loop-condition"
    assert run.design.transmit_power == pytest.approx(power)


@given(scenarios())
def test_every_run_ends_with_a_status_and_finite_numbers(scenario):
    for substitution in printed.Substitution:
        run = printed.algorithm_1(
            scenario, printed.Reading(substitution=substitution), max_rounds=80
        )
        assert np.isfinite(run.history).all()
        if not scenario.error_radius.all():
            assert run.stop_reason == "undefined"


def test_an_unknown_reading_lists_the_known_ones():
    with pytest.raises(InputError, match="larger, smaller"):
        printed.Reading(root="largest")
