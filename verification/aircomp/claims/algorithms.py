"""The decoupling, Theorem 2, Algorithm 1, and their repairs."""

import numpy as np
from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.aircomp import equations, problems
from robustcheck.verification.audit.claim import Claim

from robustcheck import printed
from robustcheck.base.arrays import AnyArray, ComplexArray, phase
from robustcheck.closed_forms.alternating import alternating_design
from robustcheck.closed_forms.budgets import best_magnitudes
from robustcheck.closed_forms.error_sets import error_reach
from robustcheck.closed_forms.optimum import optimal_design
from robustcheck.closed_forms.worst import worst_mse
from robustcheck.model import Design, Scenario, gains
from robustcheck.model.channels import rayleigh_channels

# The paper says "close to" the optimum. Half as much again is a generous reading of that.
_NEAR_OPTIMAL = 0.5


def _split(scenario: Scenario, t_hat: AnyArray, reflections: ComplexArray) -> Design:
    if not t_hat.any():  # (18) reads 0/0 when all sensors are silent
        return Design(0.0, t_hat, reflections)
    return Design(
        printed.equation_17(scenario, t_hat), printed.equation_18(scenario, t_hat), reflections
    )


def decoupled_scales(scenario: Scenario, reflections: ComplexArray) -> Design:
    """Minimise each sensor's (14) alone, then spend all the power by (17) and (18)."""
    gain = gains(scenario.channels, reflections)
    magnitudes = best_magnitudes(
        np.abs(gain), error_reach(scenario, reflections), scenario.noise_ratio
    )
    return _split(scenario, magnitudes * phase(gain).conj(), reflections)


def theorem_2_at_optimum(scenario: Scenario) -> Design:
    """Give Theorem 2 its best chance: the phases and the multipliers of the true optimum."""
    best = optimal_design(scenario)
    squared = printed.theorem_2(scenario, best, printed.multipliers(scenario, best))
    return _split(scenario, np.sqrt(squared), best.reflections)


def all_transmit(scenario: Scenario) -> bool:
    reach = scenario.error_radius * np.sqrt(scenario.elements)
    return bool(np.all((reach > 0) & (reach < 0.999 * np.abs(scenario.channels).sum(axis=1))))


def readings_table(seed: int) -> list[str]:
    """Run every reading of Algorithm 1 on one draw of the paper's setting."""
    rows = rayleigh_channels(np.random.default_rng(seed), sensors=10, elements=16)
    scenario = Scenario(rows, 0.4 * np.linalg.norm(rows, axis=1), total_power=10, noise_power=1)
    optimum = worst_mse(scenario, optimal_design(scenario))
    row = "{:9}{:8}{:11}{:9}{:15}{:>6}{:>10}".format
    lines = [
        f"every reading, at K=10, N=16, s=0.4, P=10, σ²=1, where the optimum is {optimum:.4g}:",
        row("loop", "root", "Thm. 2 at", "start", "ends with", "rounds", "MSE"),
    ]
    for reading in printed.all_readings():
        run = printed.algorithm_1(scenario, reading)
        options = reading.loop, reading.root, reading.substitution, reading.start
        mse = worst_mse(scenario, run.design)
        lines.append(row(*options, run.stop_reason, run.rounds, f"{mse:.3g}"))
    return lines


_SPLIT = (
    "Equations (17) and (18)",
    r"m = \sqrt{\Sigma_k |\hat{t}_k|^2 / P}, \quad t_k = \hat{t}_k / m",
)
_THEOREM = (
    "Theorem 2",
    r"|\hat{t}|^2 = \dfrac{\lambda}{N} \left( 1 + \sqrt[3]{2 N P\, "
    r"|\hat{h}^H (\hat{h}\hat{h}^H)^\dagger \hat{h} - 1|^2 / (\lambda \sigma^2)} \right)",
)
_OPTIMUM = (
    "The optimal scale",
    r"|\hat{t}| = \min\left( \dfrac{d}{d^2 + \sigma^2 / P}, \dfrac{1}{a} \right), "
    r"\quad d = \max(a - b, 0)",
)

DECOUPLING = Claim(
    id="decoupling",
    equation="(13)-(18)",
    statement="the power constraint is active, and the problem splits by sensor",
    formula=decoupled_scales,
    equations=(_SPLIT,),
    problem=problems.optimal_scales,
)
_VALIDITY = "every sensor has ε > 0 and transmits at the optimum"

CLAIMS = (
    Claim(
        id="scaling-printed",
        equation="Thm. 2",
        statement="Theorem 2's |t̂|² is optimal, given the optimum's phases and multipliers",
        formula=theorem_2_at_optimum,
        equations=(_THEOREM, _OPTIMUM),
        problem=problems.optimal_design,
        where=all_transmit,
        validity=_VALIDITY,
        expected=Verdict.REFUTED,
        correction="ĥ^H(ĥĥ^H)†ĥ is identically 1, so the printed |t̂|² is λ/N. The optimum is "
        "|t̂| = min(d/(d² + σ²/P), 1/a), with a = ‖ĥ‖₁ and d = max(a − ε√N, 0)",
    ),
    Claim(
        id="algorithm-printed",
        equation="Alg. 1",
        statement="Algorithm 1 ends within 50% of the optimum",
        formula=lambda scenario: printed.algorithm_1(scenario).design,
        problem=problems.optimal_design,
        where=all_transmit,
        validity=_VALIDITY,
        tolerance=_NEAR_OPTIMAL,
        expected=Verdict.REFUTED,
        correction="each round sets |t̂|² to λ/N = |t̂|² + |t̂||e|/(ε√N), so |t̂| never falls. Keep "
        "normalised (16) and use the exact scale for those phases: robustcheck.alternating_design",
        remarks=readings_table,
    ),
    Claim(
        id="algorithm",
        equation="repair",
        statement="normalised (16), then the exact scale for those phases, reaches the optimum",
        formula=lambda scenario: alternating_design(scenario).design,
        problem=problems.optimal_design,
    ),
    Claim(
        id="optimum",
        equation="(7)",
        statement="co-phasing with |t̂| = min(d/(d² + ρ), 1/a) solves problem (7)",
        formula=optimal_design,
        equations=(equations.DESIGN, _OPTIMUM),
        problem=problems.optimal_design,
    ),
)
