"""Whether a design fits a scenario and keeps its constraints."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.base import arrays
from robustcheck.base.arrays import ComplexArray
from robustcheck.base.errors import Infeasible, InputError
from robustcheck.base.tolerances import FEASIBILITY_TOLERANCE
from robustcheck.model.design import Design
from robustcheck.model.scenario import Scenario, require_scenario


def _require_shape(name: str, array: ComplexArray, scenario: Scenario) -> None:
    require_scenario(scenario)
    if array.shape != scenario.channels.shape:
        raise InputError(
            f"{name} has shape {array.shape}, but channels has shape {scenario.channels.shape}. "
            "Both are (sensors, elements)."
        )


def require_matching(scenario: Scenario, design: Design) -> None:
    if not isinstance(design, Design):
        raise InputError(f"design must be a Design, not {type(design).__name__}.")
    _require_shape("reflections", design.reflections, scenario)


def nearest_on_grid(reflections: ComplexArray, bits: int) -> ComplexArray:
    step = 2 * np.pi / 2**bits
    return np.asarray(np.exp(1j * step * np.round(np.angle(reflections) / step)))


def require_feasible(scenario: Scenario, design: Design) -> None:
    require_matching(scenario, design)
    if not design.transmit_power <= scenario.total_power * (1 + FEASIBILITY_TOLERANCE):
        raise Infeasible(
            f"The design is infeasible: tx_scales use a power of {design.transmit_power:.10g}, "
            f"above total_power = {scenario.total_power:.10g}. "
            "Scale tx_scales down and rx_scale up by the same factor."
        )
    v = design.reflections
    faults: list[tuple[str, Any, Any, str]] = []
    if scenario.sensor_powers is not None:
        powers = np.abs(design.tx_scales) ** 2
        above = powers > scenario.sensor_powers * (1 + FEASIBILITY_TOLERANCE)
        faults.append(("the power of tx_scales", powers, above, "above its entry of sensor_powers"))
    if scenario.phase_bits is not None:
        off = np.abs(v - nearest_on_grid(v, scenario.phase_bits)) > FEASIBILITY_TOLERANCE
        faults.append(("reflections", v, off, f"off the grid of {2**scenario.phase_bits} phases"))
    if scenario.shared_surface:
        apart = np.abs(v - v[0]) > FEASIBILITY_TOLERANCE
        faults.append(("reflections", v, apart, "but a shared surface repeats the first row"))
    for name, values, wrong, cause in faults:
        if wrong.any():
            raise Infeasible(
                f"The design is infeasible: {arrays.first_entry(name, values, wrong)}, {cause}."
            )


def unit_reflections(reflections: ArrayLike, scenario: Scenario) -> ComplexArray:
    """Return `reflections`, validated as those of a design for `scenario`."""
    surface = arrays.complex_array("reflections", reflections, ("sensors", "elements"))
    _require_shape("reflections", surface, scenario)
    design = Design(0.0, np.zeros(scenario.sensors), surface)
    require_feasible(scenario, design)
    return design.reflections
