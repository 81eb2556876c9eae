"""What a scenario's options mean for gains, errors and feasibility, in disc arithmetic."""

from itertools import product

import numpy as np
from robustcheck.solvers.proof.disc import EPS, Disc, unit_entries
from robustcheck.solvers.proof.statement import CIRCLE_ROUNDING, circle_excess, norm_excess

from robustcheck.base.arrays import AnyArray, ComplexArray
from robustcheck.model import Design, Scenario, nearest_on_grid

# The most settings of a grid that are enumerated for one sensor.
MAX_SETTINGS = 2**14
# Covers three roundings in an angle of up to 2π, and those of its sine and cosine.
_GRID_ROUNDING = 32 * EPS


def exact_phases(scenario: Scenario, reflections: ComplexArray) -> Disc:
    """Return discs that hold the points of the circle, or of the grid, that are meant."""
    v = unit_entries(reflections)
    return v if scenario.phase_bits is None else Disc(v.mid, v.rad + 4 * CIRCLE_ROUNDING)


def gains(scenario: Scenario, v: Disc) -> Disc:
    reflected = (v * scenario.channels).sum()
    return reflected if scenario.direct_link is None else reflected + scenario.direct_link


def stretched(scenario: Scenario, v: Disc) -> Disc:
    """Return the rows z such that Δv = ε u·z, where u ranges over a unit ball or unit discs."""
    if scenario.ellipsoid is not None:
        return (v[:, None, :] * scenario.ellipsoid).sum()
    return v if scenario.element_bounds is None else v * scenario.element_bounds


def direct_reach(scenario: Scenario) -> AnyArray:
    return np.zeros(scenario.sensors) if scenario.direct_radius is None else scenario.direct_radius


def reach(scenario: Scenario, v: Disc | None = None) -> Disc:
    """Return the radius b of the disc over which errors move a gain. An ellipsoid needs v."""
    if scenario.ellipsoid is not None:
        unit = Disc(0.0) if v is None else stretched(scenario, v).abs2().sum().sqrt()
    elif scenario.element_bounds is not None:
        unit = Disc(scenario.element_bounds).sum()
    else:
        unit = Disc(float(scenario.elements)).sqrt()
    return unit * scenario.error_radius + direct_reach(scenario)


def grid_settings(scenario: Scenario) -> ComplexArray | None:
    """Return every setting of one surface as a row, if it has a grid with few enough."""
    bits = scenario.phase_bits
    if bits is None or bits * scenario.elements > np.log2(MAX_SETTINGS):
        return None
    levels = 2**bits
    steps = np.array(list(product(range(levels), repeat=scenario.elements)))
    return np.asarray(np.exp(2j * np.pi / levels * steps))


def gain_limits(scenario: Scenario) -> Disc:
    """Return an a for each sensor such that no setting of its surface has |gain| > a."""
    if (settings := grid_settings(scenario)) is None:
        return abs(Disc(scenario.paths)).sum()
    every = gains(scenario, Disc(settings[:, None, :], _GRID_ROUNDING))
    return Disc(abs(every).high.max(axis=0))


def design_excess(scenario: Scenario, design: Design, allowance: float) -> list[Disc]:
    """Return by how much a design breaks each of its constraints."""
    # norm_excess widens a norm, and a power is its square.
    v, t = design.reflections, design.tx_scales
    excess = [
        norm_excess(t, Disc(scenario.total_power), allowance / 2),
        circle_excess(v, allowance),
    ]
    if scenario.sensor_powers is not None:
        excess.append(norm_excess(t[:, None], Disc(scenario.sensor_powers), allowance / 2))
    if scenario.phase_bits is not None:
        excess.append(
            abs(Disc(v) - nearest_on_grid(v, scenario.phase_bits)) - (allowance + CIRCLE_ROUNDING)
        )
    if scenario.shared_surface:
        excess.append(Disc(np.where(np.abs(v - v[0]) > allowance, 1.0, -1.0)))
    return excess


def error_excess(scenario: Scenario, errors: AnyArray, allowance: float) -> list[Disc]:
    """Return how far the surface's errors, and the direct link's, lie outside their sets."""
    rows, radius = errors[:, : scenario.elements], Disc(scenario.error_radius)
    if scenario.element_bounds is not None:
        excess = norm_excess(
            rows[..., None], (radius[:, None] * scenario.element_bounds).abs2(), allowance
        )
    elif scenario.ellipsoid is not None:
        norms = [
            _coordinate_norm(row, shape)
            for row, shape in zip(rows, scenario.ellipsoid, strict=True)
        ]
        stacked = Disc([norm.mid for norm in norms], np.array([norm.rad for norm in norms]))
        excess = stacked - radius * (1 + allowance)
        is_zero = ~rows.any(axis=1)  # which fits even a radius of 0
        excess = Disc(np.where(is_zero, -1.0, excess.mid), np.where(is_zero, 0, excess.rad))
    else:
        excess = norm_excess(rows, radius.abs2(), allowance)
    direct = norm_excess(
        errors[:, scenario.elements :], Disc(direct_reach(scenario)).abs2(), allowance
    )
    return [excess, direct]


def _coordinate_norm(row: AnyArray, shape: AnyArray) -> Disc:
    """Enclose ‖u‖ for Δ = uS. For any X with ‖SX − I‖ ≤ δ < 1, ‖ΔX‖ lies within (1 ± δ)‖u‖."""
    inverse = np.linalg.inv(shape)
    defect = (Disc(shape) @ inverse - np.eye(len(row))).abs2().sum().sum().sqrt().high
    return (Disc(row) @ inverse).abs2().sum().sqrt() / Disc(1.0, defect)
