"""Changes to a formula's inputs that keep their structure: Hermitian, unit-modulus, feasible."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from robustcheck.arrays import AnyArray, phase
from robustcheck.model import OPTION_AXES, Design, Scenario
from robustcheck.surfaces import surface
from robustcheck.verification.problem import Inputs

_NUDGE = 0.03


def scenario_of(inputs: Inputs) -> Scenario | None:
    return inputs[0] if inputs and isinstance(inputs[0], Scenario) else None


def is_continuous(value: Any) -> bool:
    return isinstance(value, float | complex | np.ndarray) and np.asarray(value).dtype.kind in "fc"


def is_on_circle(value: Any) -> bool:
    return np.ndim(value) > 0 and np.iscomplexobj(value) and np.allclose(np.abs(value), 1, 0, 1e-12)


def _arrays(inputs: Inputs, change: Callable[[Any], Any]) -> Inputs:
    """Apply `change` to each number and array that is not an index or a count."""
    return tuple(_like(value, change(value)) if is_continuous(value) else value for value in inputs)


def _like(original: Any, changed: Any) -> Any:
    array = np.asarray(changed, np.asarray(original).dtype)
    return array if isinstance(original, np.ndarray) else array.item()


def _designs(inputs: Inputs, change: Callable[[Design], Design]) -> Inputs:
    return tuple(change(value) if isinstance(value, Design) else value for value in inputs)


def _changed_options(
    scenario: Scenario, names: tuple[str, ...], change: Callable[[Any], Any]
) -> dict[str, Any]:
    return {name: change(getattr(scenario, name)) for name in names if name in scenario.options}


def of_order_one(inputs: Inputs) -> Inputs:
    """Bring extreme magnitudes to 1. For a scenario this is a change of units."""
    if scenario := scenario_of(inputs):
        unit = _extreme_size(
            scenario.channels if scenario.channels.any() else scenario.noise_power**0.5
        )
        rescaled = replace(
            scenario,
            channels=scenario.channels / unit,
            error_radius=scenario.error_radius / unit,
            noise_power=scenario.noise_power / unit**2,
            **_changed_options(scenario, ("direct_link", "direct_radius"), lambda x: x / unit),
        )
        return rescaled, *_designs(inputs[1:], lambda d: replace(d, rx_scale=d.rx_scale * unit))
    return _arrays(inputs, lambda value: value / _extreme_size(value))


def _extreme_size(value: Any) -> float:
    size = float(np.max(np.abs(value), initial=0))
    return size if size and not 5e-3 < size < 2e2 else 1.0


def nudged(inputs: Inputs, rng: np.random.Generator) -> Inputs:
    """Move every number by a few per cent of its neighbours, and off the real axis if complex."""

    def nudge(value: Any, unit: Any = None) -> Any:
        array = np.asarray(value)
        step = _NUDGE * rng.uniform(0.5, 1.5, array.shape)
        if np.iscomplexobj(array):
            step = step * np.exp(2j * np.pi * rng.random(array.shape))
        if array.ndim == 2 and array.size > 1 and np.array_equal(array, array.conj().T):
            step = step @ step.conj().T / _NUDGE / len(array)  # which keeps a PSD matrix PSD
            step = (step + step.conj().T) / 2
        elif array.shape == (1, 1) and not array.imag.any() and unit is None:
            step = np.abs(step)
        unit = (np.max(np.abs(array), initial=0) or 1) if unit is None else unit
        return phase(array + step) if is_on_circle(array) else array + unit * step

    if not (scenario := scenario_of(inputs)):
        return _arrays(inputs, nudge)
    rows = np.abs(scenario.channels).max(axis=1)
    rows[rows == 0] = rows.max() or 1
    moved = replace(
        scenario,
        channels=nudge(scenario.channels, rows[:, None]) * nudge(1.0),
        error_radius=nudge(scenario.error_radius, rows),
        total_power=nudge(scenario.total_power),
        noise_power=nudge(scenario.noise_power),
        **_changed_options(scenario, ("direct_link", "direct_radius"), lambda x: nudge(x, rows)),
        **_changed_options(scenario, ("element_bounds",), nudge),
    )

    def follow(design: Design) -> Design:
        scales = design.effective_scales + nudge(np.zeros(len(rows), complex), 1 / rows)
        tx_scales = scales * np.sqrt(moved.total_power) / np.linalg.norm(scales) / nudge(1.0)
        tx_scales = tx_scales * phase(nudge(np.array([design.rx_scale], complex))).conj()
        if moved.sensor_powers is not None:
            tx_scales = tx_scales / np.max(np.abs(tx_scales) / np.sqrt(moved.sensor_powers))
        return Design(scales[0] / tx_scales[0], tx_scales, turned(design.reflections))

    def turned(reflections: AnyArray) -> AnyArray:
        return surface(moved).nearest(nudge(reflections, 1))

    return moved, *_designs(_arrays(inputs[1:], turned), follow)


def made_real(inputs: Inputs) -> Inputs:
    def real(value: Any) -> Any:
        if np.ndim(value) == 2 and np.array_equal(value, np.conj(value).T):
            return np.real(value)
        return np.abs(value) * np.where(np.real(value) < 0, -1, 1)

    varied = _designs(
        _arrays(inputs, real),
        lambda d: Design(float(real(d.rx_scale)), real(d.tx_scales), real(d.reflections)),
    )
    if scenario := scenario_of(inputs):
        options = _changed_options(scenario, ("direct_link", "ellipsoid"), real)
        return replace(scenario, channels=real(scenario.channels), **options), *varied[1:]
    return varied


def with_one_element(inputs: Inputs) -> Inputs:
    """Keep the first element, or without a scenario the first entry along every axis."""
    if not (scenario := scenario_of(inputs)):
        return _arrays(inputs, lambda value: np.asarray(value)[(slice(1),) * np.ndim(value)])
    gains = np.abs(scenario.channels).sum(axis=1, keepdims=True)
    single = replace(  # with the same a and b, so in the same regime
        scenario,
        channels=gains * phase(scenario.channels[:, :1]),
        error_radius=scenario.error_radius * np.sqrt(scenario.elements),
    )
    rest = _arrays(inputs[1:], lambda value: value[:, :1])
    return single, *_designs(rest, lambda d: replace(d, reflections=d.reflections[:, :1]))


def with_one_sensor(inputs: Inputs) -> Inputs:
    """Keep the last sensor of a scenario."""
    scenario = inputs[0]
    single = replace(
        scenario,
        channels=scenario.channels[-1:],
        error_radius=scenario.error_radius[-1:],
        **_changed_options(
            scenario, tuple(k for k in OPTION_AXES if OPTION_AXES[k]), lambda x: x[-1:]
        ),
    )
    rest = tuple(0 if isinstance(v, int) else v for v in _arrays(inputs[1:], lambda v: v[-1:]))
    return single, *_designs(
        rest, lambda d: Design(d.rx_scale, d.tx_scales[-1:], d.reflections[-1:])
    )


def quantities(names: tuple[str, ...], inputs: Inputs) -> list[str]:
    """Return the names of the magnitudes among the inputs."""
    if scenario_of(inputs):
        direct = ["direct_radius"] * ("direct_radius" in inputs[0].options)
        return ["error_radius", "noise_power", "total_power", *direct]
    pairs = zip(names, inputs, strict=True)
    return [name for name, value in pairs if is_continuous(value) and not is_on_circle(value)]


def changed(
    names: tuple[str, ...], inputs: Inputs, quantity: str, change: Callable[[AnyArray], Any]
) -> Inputs:
    if scenario := scenario_of(inputs):
        return replace(scenario, **{quantity: change(getattr(scenario, quantity))}), *inputs[1:]
    pairs = zip(names, inputs, strict=True)
    return tuple(change(value) if name == quantity else value for name, value in pairs)


def sizes(names: tuple[str, ...], inputs: Inputs) -> dict[str, int]:
    """Return the dimensions of the inputs, by name."""
    if scenario := scenario_of(inputs):
        return {"N": scenario.elements, "K": scenario.sensors}
    return {
        f"len({name})" if axis == 0 else f"{name}.shape[{axis}]": length
        for name, value in zip(names, inputs, strict=True)
        if isinstance(value, np.ndarray)
        for axis, length in enumerate(value.shape)
    }
