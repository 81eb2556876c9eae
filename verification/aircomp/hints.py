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
    nudge,
    variations_of,
)

from robustcheck.base.arrays import divide, phase
from robustcheck.base.structure import mapped
from robustcheck.closed_forms.surfaces import surface
from robustcheck.model import Design, Scenario
from robustcheck.model.scenario import FIELD_AXES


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


def _changed(inputs: Inputs, **changes: Callable[[Any], Any]) -> Inputs:
    """Apply each change to the field of its name, where the scenario or the design has one.

    Among the other arguments, an integer counts as the "sensor", and a matrix as "reflections".
    """

    def changed(path: str, value: Any) -> Any:
        other = "sensor" if isinstance(value, int) else "reflections" if np.ndim(value) == 2 else ""
        name = path.partition(".")[2] or other
        return changes[name](value) if name in changes else value

    return tuple(mapped("", inputs, changed))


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
        gains = "channels", "error_radius", "direct_link", "direct_radius"
        return _changed(
            inputs,
            noise_power=lambda power: power / unit**2,
            rx_scale=lambda scale: scale * unit,
            **dict.fromkeys(gains, lambda gain: gain / unit),
        )

    def ordinary(self, inputs: Inputs, rng: np.random.Generator) -> Inputs:
        inputs = self.of_order_one(inputs)
        scenario, move = inputs[0], partial(nudge, rng)
        rows = np.abs(scenario.channels).max(axis=1)
        rows[rows == 0] = rows.max() or 1
        moved, *rest = _changed(
            inputs,
            channels=lambda channels: move(channels, rows[:, None]) * move(1.0),
            reflections=lambda reflections: surface(scenario).nearest(move(reflections, 1)),
            **dict.fromkeys(
                ("error_radius", "direct_link", "direct_radius"), partial(move, unit=rows)
            ),
            **dict.fromkeys(("total_power", "noise_power", "element_bounds"), move),
        )

        def follow(design: Design) -> Design:
            scales = design.effective_scales + move(np.zeros(len(rows), complex), 1 / rows)
            tx_scales = scales * np.sqrt(moved.total_power) / np.linalg.norm(scales) / move(1.0)
            tx_scales = tx_scales * phase(move(np.array([design.rx_scale], complex))).conj()
            if moved.sensor_powers is not None:
                tx_scales = tx_scales / np.max(np.abs(tx_scales) / np.sqrt(moved.sensor_powers))
            return Design(scales[0] / tx_scales[0], tx_scales, design.reflections)

        return moved, *(follow(each) if isinstance(each, Design) else each for each in rest)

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
        return _changed(inputs, **{quantity: change})

    def factors(self) -> dict[str, Factor]:
        return {
            "N": lambda inputs: inputs[0].elements,
            "K": lambda inputs: inputs[0].sensors,
            "P": lambda inputs: inputs[0].total_power,
        }


variations_of.register(Scenario, lambda scenario: ScenarioVariations)


def _first_element(inputs: Inputs) -> Inputs:
    """It keeps the same a and b, and so the same regime."""
    return _changed(
        inputs,
        channels=lambda rows: np.abs(rows).sum(axis=1, keepdims=True) * phase(rows[:, :1]),
        error_radius=lambda radii: radii * np.sqrt(inputs[0].elements),
        reflections=lambda rows: rows[:, :1],
    )


def _last_sensor(inputs: Inputs) -> Inputs:
    by_sensor = [*(name for name, axes in FIELD_AXES.items() if axes), "tx_scales", "reflections"]
    return _changed(inputs, sensor=lambda _: 0, **dict.fromkeys(by_sensor, lambda rows: rows[-1:]))
