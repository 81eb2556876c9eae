"""AirComp's adapters for hints. A scenario and its design must move together to stay feasible."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from robustcheck.solvers.aircomp.proof.worst_error import WorstMse, has_one_ball
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.proof.disc import disc
from robustcheck.solvers.proof.posed import PosedBall
from robustcheck.solvers.quadratic.posed import enclose_posed
from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.hint import HintKind
from robustcheck.verification.hints.isolation import PURE_MODULES
from robustcheck.verification.hints.kinds import ADAPTERS, Adapter
from robustcheck.verification.hints.variations import (
    ADVICE_ON_LENGTHS,
    Factor,
    InputRestriction,
    Variations,
    extreme_size,
    nearest_real,
    nudge,
    variations_of,
)

from robustcheck.base.arrays import AnyArray, divide, phase
from robustcheck.base.structure import each_array
from robustcheck.closed_forms.surfaces import surface
from robustcheck.model import OPTION_AXES, Design, Scenario


class _AirCompAdapter(Adapter):
    """A point is a design, the errors that a design may meet, or a surface's phases."""

    truth_cost = 8

    def made_feasible(self, case: Case) -> Any:
        scenario, point = case.inputs.get("scenario"), case.answer
        if scenario is None:
            return phase(point)
        if isinstance(point, Design):
            excess = np.sqrt(point.transmit_power / scenario.total_power)
            return replace(
                point, rx_scale=point.rx_scale * excess, tx_scales=point.tx_scales / excess
            )
        if not has_one_ball(scenario):
            return point
        norms = np.linalg.norm(point, axis=1)
        return point * divide(scenario.error_radius, norms, at_zero=0)[:, None]

    def opposite_optimum(self, case: Case) -> tuple[float, float] | None:
        if not isinstance(statement := case.enclosure.statement, WorstMse):
            return None
        least = nominal = float(statement.objective(np.zeros_like(case.enclosure.point)).mid)
        for ball in map(statement.ball, range(statement.scenario.sensors)):
            matrix, vector = disc(ball.matrix).mid, disc(ball.vector).mid
            posed = PosedBall(
                matrix=matrix, vector=vector, radius=ball.radius, constant=0.0, sign=-1.0
            )
            least += enclose_posed(posed, Engine.AUTO).upper
        return least, nominal


ADAPTERS["aircomp"] = _AirCompAdapter
PURE_MODULES.extend(["robustcheck.closed_forms", "robustcheck.model"])


def _rest(
    inputs: Inputs, designs: Callable[[Design], Design], arrays: Callable[[Any], Any]
) -> Inputs:
    """Return what follows the scenario, changed."""
    return tuple(
        designs(value) if isinstance(value, Design) else each_array((value,), arrays)[0]
        for value in inputs[1:]
    )


def _options(
    scenario: Scenario, names: tuple[str, ...], change: Callable[[Any], Any]
) -> dict[str, Any]:
    return {name: change(getattr(scenario, name)) for name in names if name in scenario.options}


class ScenarioVariations(Variations):
    def __init__(self, names: tuple[str, ...], drawn: list[Inputs]) -> None:
        super().__init__(names, drawn)
        direct = ["direct_radius"] * all("direct_radius" in each[0].options for each in drawn)
        self.scalars = ["noise_power", "total_power"]
        self.quantities = ["error_radius", *self.scalars, *direct]

    def of_order_one(self, inputs: Inputs) -> Inputs:
        """This is a change of units."""
        scenario = inputs[0]
        unit = extreme_size(
            scenario.channels if scenario.channels.any() else scenario.noise_power**0.5
        )
        rescaled = replace(
            scenario,
            channels=scenario.channels / unit,
            error_radius=scenario.error_radius / unit,
            noise_power=scenario.noise_power / unit**2,
            **_options(scenario, ("direct_link", "direct_radius"), lambda x: x / unit),
        )
        return rescaled, *_rest(
            inputs, lambda d: replace(d, rx_scale=d.rx_scale * unit), lambda value: value
        )

    def ordinary(self, inputs: Inputs, rng: np.random.Generator) -> Inputs:
        inputs = self.of_order_one(inputs)
        scenario, move = inputs[0], partial(nudge, rng)
        rows = np.abs(scenario.channels).max(axis=1)
        rows[rows == 0] = rows.max() or 1
        moved = replace(
            scenario,
            channels=move(scenario.channels, rows[:, None]) * move(1.0),
            error_radius=move(scenario.error_radius, rows),
            total_power=move(scenario.total_power),
            noise_power=move(scenario.noise_power),
            **_options(scenario, ("direct_link", "direct_radius"), lambda x: move(x, rows)),
            **_options(scenario, ("element_bounds",), move),
        )

        def follow(design: Design) -> Design:
            scales = design.effective_scales + move(np.zeros(len(rows), complex), 1 / rows)
            tx_scales = scales * np.sqrt(moved.total_power) / np.linalg.norm(scales) / move(1.0)
            tx_scales = tx_scales * phase(move(np.array([design.rx_scale], complex))).conj()
            if moved.sensor_powers is not None:
                tx_scales = tx_scales / np.max(np.abs(tx_scales) / np.sqrt(moved.sensor_powers))
            return Design(scales[0] / tx_scales[0], tx_scales, turned(design.reflections))

        def turned(reflections: AnyArray) -> AnyArray:
            return surface(moved).nearest(move(reflections, 1))

        return moved, *_rest(inputs, follow, turned)

    def made_real(self, inputs: Inputs) -> Inputs:
        scenario, real = inputs[0], nearest_real
        options = _options(scenario, ("direct_link", "ellipsoid"), real)
        return replace(scenario, channels=real(scenario.channels), **options), *_rest(
            inputs,
            lambda d: Design(float(real(d.rx_scale)), real(d.tx_scales), real(d.reflections)),
            real,
        )

    def restrictions(self) -> list[InputRestriction]:
        one_element = f"inputs tried with N = 1: {ADVICE_ON_LENGTHS}"
        one_sensor = (
            "inputs tried with K = 1, but not with more sensors: look at how the sensors' terms, "
            "radii or powers are combined"
        )
        return [
            InputRestriction(HintKind.ONE_ELEMENT, _first_element, one_element),
            InputRestriction(HintKind.ONE_SENSOR, _last_sensor, one_sensor),
        ]

    def changed(self, inputs: Inputs, quantity: str, change: Callable[[Any], Any]) -> Inputs:
        return replace(inputs[0], **{quantity: change(getattr(inputs[0], quantity))}), *inputs[1:]

    def factors(self) -> dict[str, Factor]:
        return {
            "N": lambda inputs: inputs[0].elements,
            "K": lambda inputs: inputs[0].sensors,
            "P": lambda inputs: inputs[0].total_power,
        }


variations_of.register(Scenario, lambda scenario: ScenarioVariations)


def _first_element(inputs: Inputs) -> Inputs:
    scenario = inputs[0]
    gains = np.abs(scenario.channels).sum(axis=1, keepdims=True)
    single = replace(  # with the same a and b, so in the same regime
        scenario,
        channels=gains * phase(scenario.channels[:, :1]),
        error_radius=scenario.error_radius * np.sqrt(scenario.elements),
    )
    return single, *_rest(
        inputs, lambda d: replace(d, reflections=d.reflections[:, :1]), lambda value: value[:, :1]
    )


def _last_sensor(inputs: Inputs) -> Inputs:
    scenario = inputs[0]
    single = replace(
        scenario,
        channels=scenario.channels[-1:],
        error_radius=scenario.error_radius[-1:],
        **_options(scenario, tuple(k for k in OPTION_AXES if OPTION_AXES[k]), lambda x: x[-1:]),
    )
    rest = _rest(
        inputs, lambda d: Design(d.rx_scale, d.tx_scales[-1:], d.reflections[-1:]), lambda v: v[-1:]
    )
    return single, *(0 if isinstance(value, int) else value for value in rest)
