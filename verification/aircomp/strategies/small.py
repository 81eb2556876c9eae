"""Scenarios and designs small enough to redo on paper.

Their round numbers also give exact ties, such as e = 0 and a = b, that generic values never hit.
"""

import numpy as np
from hypothesis import strategies as st

from robustcheck.model import Design, Scenario

entries = st.sampled_from([1, 2, 1j, 0, -1, 3, 4, 1 + 1j])
drives = st.sampled_from([1, 2, 0.5, 1j, 0, -1, 0.25, 2j])


@st.composite
def scenarios(draw: st.DrawFn) -> Scenario:
    sensors, elements = draw(st.sampled_from([1, 1, 2])), draw(st.sampled_from([1, 2, 1, 4, 3]))
    return Scenario(
        [[draw(entries) for _ in range(elements)] for _ in range(sensors)],
        [draw(st.sampled_from([1, 0.5, 0, 2, 0.25])) for _ in range(sensors)],
        total_power=draw(st.sampled_from([1, 4, 10])),
        noise_power=draw(st.sampled_from([1, 4, 0.25, 0.01])),
    )


@st.composite
def scenarios_with_designs(draw: st.DrawFn) -> tuple[Scenario, Design]:
    scenario = draw(scenarios())
    tx_scales = np.array([draw(drives) for _ in range(scenario.sensors)])
    turns = st.sampled_from([1, -1, 1j, -1j])
    design = Design(
        draw(st.sampled_from([1, 2, 0.5, 1j, 0])),
        tx_scales,
        [[draw(turns) for _ in range(scenario.elements)] for _ in range(scenario.sensors)],
    )
    power = max(scenario.total_power, design.transmit_power)
    return Scenario(scenario.channels, scenario.error_radius, power, scenario.noise_power), design
