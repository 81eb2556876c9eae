"""Scenarios and designs small enough to redo on paper.

Their round numbers also give exact ties, such as e = 0 and a = b, that generic values never hit.
"""

import numpy as np
from hypothesis import strategies as st

from robustcheck.model import Design, Scenario

entries = st.sampled_from([1, 2, 1j, 0, -1, 3, 4, 1 + 1j])
drives = st.sampled_from([1, 2, 0.5, 1j, 0, -1, 0.25, 2j])
turns = st.sampled_from([1, -1, 1j, -1j])
rx_scales = st.sampled_from([1, 2, 0.5, 1j, 0])
sensor_counts, element_counts = st.sampled_from([1, 1, 2]), st.sampled_from([1, 2, 1, 4, 3])
radii = st.sampled_from([1, 0.5, 0, 2, 0.25])
powers, noise_powers = st.sampled_from([1, 4, 10]), st.sampled_from([1, 4, 0.25, 0.01])


@st.composite
def scenarios(draw: st.DrawFn) -> Scenario:
    sensors, elements = draw(sensor_counts), draw(element_counts)
    return Scenario(
        [[draw(entries) for _ in range(elements)] for _ in range(sensors)],
        [draw(radii) for _ in range(sensors)],
        total_power=draw(powers),
        noise_power=draw(noise_powers),
    )


@st.composite
def scenarios_with_designs(draw: st.DrawFn) -> tuple[Scenario, Design]:
    scenario = draw(scenarios())
    tx_scales = np.array([draw(drives) for _ in range(scenario.sensors)])
    design = Design(
        draw(rx_scales),
        tx_scales,
        [[draw(turns) for _ in range(scenario.elements)] for _ in range(scenario.sensors)],
    )
    power = max(scenario.total_power, design.transmit_power)
    return Scenario(scenario.channels, scenario.error_radius, power, scenario.noise_power), design
