"""Strategies for scenarios and designs. docs/checking.md lists the ranges."""

import numpy as np
from hypothesis import strategies as st
from robustcheck.verification.aircomp.strategies import options
from robustcheck.verification.aircomp.strategies.options import Model
from robustcheck.verification.strategies.arrays import (
    Size,
    complex_vectors,
    draw_real,
    draw_size,
    phases,
    positive_numbers,
    reused,
)

from robustcheck.base.arrays import ComplexArray, phase
from robustcheck.closed_forms.surfaces import surface
from robustcheck.model import Design, Scenario

element_counts = st.sampled_from([1, 2, 3, 4, 1, 2, 3, 4, 2, 3, 5, 5, 6, 7, 8, 9, 16])
scales = st.just(1.0) | st.sampled_from([1e-9, 1e3, *(10.0**k for k in range(-9, 4))])

# The reach b = ε√N over the largest gain a. A sensor is silent from 1 upward.
_REACHES = st.one_of(
    st.sampled_from([0.5, 0.25, 0.0, 0.0, 1.0, 2.0, 10.0, 0.999, 1e-3, 1e-6]),
    st.integers(1, 1200).map(lambda i: i / 1000),
    positive_numbers(1e-3, 1),
)
# a²P/σ² for the strongest sensor. Beyond 80 dB, correct formulas lose six digits to cancellation.
_SNRS = positive_numbers(0.1, 1e3) | positive_numbers(1e-4, 1e8)
# |t̂| a. The last three are the kinds of design at which the worst error is not unique, or nearly.
_DRIVES = st.one_of(
    positive_numbers(0.1, 3),
    positive_numbers(1e-3, 100),
    st.sampled_from(["silent", "exact", "nearly exact"]),
)
# Each sensor costs a solve, so the largest counts go with the smallest surfaces.
_MANY_SENSORS = st.sampled_from([1, 2, 3, 1, 2, 3, 2, 4, 5, 10])
_FEW_SENSORS = st.sampled_from([1, 2, 1, 2, 3])
_POWERS = positive_numbers(1e-3, 1e3)
_STRENGTHS = st.sampled_from([1, 1, 1, 1, 1, 0.1, 1e-3])
_HAS_ONE_RADIUS = st.sampled_from([False, False, False, False, True])
_STAYS_REAL = st.sampled_from([True, True, False])
_IS_ALIGNED = st.sampled_from([False, False, True])
_SHARES_OF_POWER = st.sampled_from([1, 1, 1, 0.5, 0.01])
_MISSES = st.sampled_from([1e-3, 1e-6, 1e-9, 1e-12])


@st.composite
def scenarios(
    draw: st.DrawFn,
    *,
    sensors: Size | None = None,
    elements: Size | None = None,
    real: bool | None = None,
    model: Model = (),
) -> Scenario:
    """Return scenarios, real and complex, at scales from 1e-9 to 1e3.

    They include zero rows and entries, dominant elements, sensors of unequal strength, and radii
    from 0 to beyond the channel. `model` adds options: see `problems.for_model`.
    """
    names = options.model_names(model)
    usual = options.element_counts(names) if names else element_counts
    columns = draw_size(draw, "elements", usual if elements is None else elements)
    counts = _MANY_SENSORS if columns <= 4 else _FEW_SENSORS
    rows = draw_size(draw, "sensors", counts if sensors is None else sensors)
    real, scale = draw_real(draw, real), draw(scales)
    channels = scale * np.array(
        [draw(_STRENGTHS) * draw(reused(complex_vectors, columns, real=real)) for _ in range(rows)]
    )
    gains = np.abs(channels).sum(axis=1)
    strongest = gains.max() or scale
    radii = [draw(_REACHES) * (gain or strongest) / np.sqrt(columns) for gain in gains]
    common = draw(_HAS_ONE_RADIUS)
    power = draw(_POWERS)
    scenario = Scenario(
        channels, min(radii) if common else radii, power, power * strongest**2 / draw(_SNRS)
    )
    return options.widened(draw, scenario, names, real) if names else scenario


@st.composite
def designs(draw: st.DrawFn, scenario: Scenario) -> Design:
    """Return feasible designs for a scenario, real if it is.

    They include silent sensors, the hard case e = 0 and its neighbourhood, and unused power.
    """
    real = not scenario.channels.imag.any() and draw(_STAYS_REAL)
    reflections = np.array([_reflections(draw, row, real) for row in scenario.channels])
    reflections = surface(scenario).nearest(reflections) if scenario.options else reflections
    turns = np.pad(
        reflections, ((0, 0), (0, scenario.paths.shape[1] - scenario.elements)), constant_values=1
    )
    fallback = np.abs(scenario.paths).max() or np.sqrt(scenario.noise_ratio)
    effective = np.array(
        [
            _effective_scales(draw, row, v, real, fallback)
            for row, v in zip(scenario.paths, turns, strict=True)
        ]
    )
    power = scenario.total_power * draw(_SHARES_OF_POWER)
    if scenario.sensor_powers is not None:
        shares = np.abs(effective) ** 2 if effective.any() else np.ones(scenario.sensors)
        power *= shares.sum() / np.max(shares / scenario.sensor_powers) / scenario.total_power
    if not effective.any():  # either end may be the one that is switched off
        rx_scale, tx_scale = draw(st.sampled_from([(0, 0), (1, 0), (0, 1)]))
        tx_scales = np.full(scenario.sensors, tx_scale * np.sqrt(power / scenario.sensors))
        return Design(rx_scale / fallback / np.sqrt(power), tx_scales, reflections)
    turn = draw(reused(phases, 1, real=real))[0]
    rx_scale = np.linalg.norm(effective) / np.sqrt(power) * (turn if turn.imag else turn.real)
    return Design(rx_scale, effective / rx_scale, reflections)


def _reflections(draw: st.DrawFn, row: ComplexArray, real: bool) -> ComplexArray:
    aligned = draw(_IS_ALIGNED)
    return phase(row).conj() if aligned else draw(reused(phases, len(row), real=real))


def _effective_scales(
    draw: st.DrawFn, row: ComplexArray, reflections: ComplexArray, real: bool, fallback: float
) -> complex:
    drive, turn = draw(_DRIVES), draw(reused(phases, 1, real=real))[0]
    gain, largest = row @ reflections, np.abs(row).sum()
    if drive == "silent":
        return 0j
    if isinstance(drive, float) or abs(gain) <= 1e-3 * largest:  # a null cannot be inverted
        return complex((drive if isinstance(drive, float) else 1) * turn / (largest or fallback))
    miss = 0 if drive == "exact" else draw(_MISSES)
    return complex((1 + miss * turn) / gain)


@st.composite
def scenarios_with_designs(
    draw: st.DrawFn,
    *,
    sensors: Size | None = None,
    elements: Size | None = None,
    real: bool | None = None,
    model: Model = (),
) -> tuple[Scenario, Design]:
    """Return pairs of a scenario and a feasible design for it."""
    scenario = draw(scenarios(sensors=sensors, elements=elements, real=real, model=model))
    return scenario, draw(designs(scenario))
