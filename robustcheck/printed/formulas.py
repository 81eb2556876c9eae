"""Equations (10), (11), (16), (17), (18) and Theorem 2, AS PRINTED.

`lambdas` is always the (K,) array of multipliers λ_k.
"""

from enum import StrEnum

import numpy as np

from robustcheck.base.arrays import AnyArray, ComplexArray, RealArray, choice, phase
from robustcheck.model import (
    Design,
    Scenario,
    gains,
    require_matching,
    require_papers_model,
    residuals,
)


class Root(StrEnum):
    """Which solution of ‖Δ‖² = ε² is λ. The text only removes negative ones."""

    LARGER = "larger"
    SMALLER = "smaller"  # where it is positive; otherwise the larger


class Substitution(StrEnum):
    """The v at which Theorem 2 is evaluated."""

    RELAXED = "relaxed"  # (16) itself, as printed
    NORMALISED = "normalised"  # the design's unit-modulus v


def _numerator_of_10(scenario: Scenario, design: Design, conjugate: bool) -> ComplexArray:
    require_papers_model(scenario, "Theorem 1")
    require_matching(scenario, design)
    t_hat, v = design.effective_scales, design.reflections
    second_term = t_hat.conj() if conjugate else t_hat
    factor = np.abs(t_hat) ** 2 * gains(scenario.channels, v) - second_term
    numerator: ComplexArray = factor[:, None] * v.conj()
    return numerator


def _pole(scenario: Scenario, design: Design) -> RealArray:
    """Return |t̂|²N."""
    return np.asarray(np.abs(design.effective_scales) ** 2 * scenario.elements)


@np.errstate(all="ignore")
def multipliers(
    scenario: Scenario, design: Design, *, root: Root | str = Root.LARGER, conjugate: bool = True
) -> RealArray:
    """Solve ‖Δ‖² = ε² for λ, with the appendix's Δ or, if not `conjugate`, with that of (10)."""
    numerator = _numerator_of_10(scenario, design, conjugate)
    offset = np.linalg.norm(numerator, axis=1) / scenario.error_radius
    pole = _pole(scenario, design)
    take_smaller = (choice("root", root, Root) is Root.SMALLER) & (pole > offset)
    return np.asarray(np.where(take_smaller, pole - offset, pole + offset))


@np.errstate(all="ignore")
def equation_10(
    scenario: Scenario, design: Design, lambdas: RealArray, *, conjugate: bool = False
) -> ComplexArray:
    """Return Δ = (|t̂|² ĥ^H v v^H − t̂ v^H) / (λ − |t̂|²N).

    `conjugate` gives the appendix's version, whose second term has conj(t̂).
    """
    numerator = _numerator_of_10(scenario, design, conjugate)
    return numerator / (lambdas - _pole(scenario, design))[:, None]


@np.errstate(all="ignore")
def equation_11(scenario: Scenario, design: Design, lambdas: RealArray) -> float:
    """Return Σ |(t̂ ĥ^H v − 1) / (1 − λ⁻¹|t̂|² v^H v)|² + σ²|m|²."""
    terms = residuals(scenario, design) / (1 - _pole(scenario, design) / lambdas)
    return float(np.sum(np.abs(terms) ** 2) + scenario.noise_power * np.abs(design.rx_scale) ** 2)


def _pseudo_inverse_times_h(rows: ComplexArray) -> ComplexArray:
    """Return (ĥĥ^H)†ĥ, which is ĥ/‖ĥ‖² or, for ĥ = 0, zero: O(N) in place of O(N³)."""
    energy = np.sum(np.abs(rows) ** 2, axis=1, keepdims=True)
    return rows.conj() / np.where(energy == 0, 1, energy)


@np.errstate(all="ignore")
def equation_16(scenario: Scenario, t_hat: AnyArray, *, normalise: bool = False) -> ComplexArray:
    """Return v = (1/t̂)(ĥĥ^H)†ĥ, or its phases. A zero entry is given the phase 1."""
    relaxed: ComplexArray = _pseudo_inverse_times_h(scenario.channels) / np.c_[t_hat]
    return phase(relaxed) if normalise else relaxed


@np.errstate(all="ignore")
def equation_17(scenario: Scenario, t_hat: AnyArray) -> float:
    """Return m = √(Σ|t̂|² / P)."""
    return float(np.sqrt(np.sum(np.abs(t_hat) ** 2) / scenario.total_power))


@np.errstate(all="ignore")
def equation_18(scenario: Scenario, t_hat: AnyArray) -> ComplexArray:
    """Return t = t̂ √(P / Σ|t̂|²)."""
    factor = np.sqrt(scenario.total_power / np.sum(np.abs(t_hat) ** 2))
    return np.asarray(t_hat, dtype=np.complex128) * float(factor)


@np.errstate(all="ignore")
def theorem_2(
    scenario: Scenario,
    design: Design,
    lambdas: RealArray,
    *,
    substitution: Substitution | str = Substitution.RELAXED,
) -> RealArray:
    """Return |t̂|² = (∛(2λ⁻¹NP |ĥ^H(ĥĥ^H)†ĥ − 1|² / σ²) + 1) / (λ⁻¹N).

    With the normalised substitution, the design's t̂ĥ^H v stands in for ĥ^H(ĥĥ^H)†ĥ.
    """
    if choice("substitution", substitution, Substitution) is Substitution.RELAXED:
        misfit = gains(scenario.channels, _pseudo_inverse_times_h(scenario.channels)) - 1
    else:
        misfit = residuals(scenario, design)
    ratio = scenario.elements / lambdas
    cube = 2 * ratio * scenario.total_power * np.abs(misfit) ** 2 / scenario.noise_power
    squared: RealArray = (np.cbrt(cube) + 1) / ratio
    return squared
