"""The system model: what is given, what is chosen, and the MSE of equation (6)."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robustcheck import arrays
from robustcheck.arrays import ComplexArray, RealArray
from robustcheck.errors import Infeasible, InputError
from robustcheck.options import OPTION_AXES, validated_options

# The relative excess over a limit that still counts as feasible. It admits designs that were
# computed by a solver or stored in single precision.
FEASIBILITY_TOLERANCE = 1e-6

# The axes of each field of a scenario.
FIELD_AXES = {
    "channels": ("sensors", "elements"),
    "error_radius": ("sensors",),
    "total_power": (),
    "noise_power": (),
    **OPTION_AXES,
}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class _Record:
    """Compares, hashes, copies and prints by the values of its read-only fields."""

    def _fill(self, **values: object) -> Self:
        for name, value in values.items():
            object.__setattr__(self, name, value)
        return self

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that rebuild it, without the options that are not used."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: value
            for name, value in values.items()
            if value is not None and value is not False
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        ours, theirs = self.arguments(), other.arguments()
        return ours.keys() == theirs.keys() and all(
            map(np.array_equal, ours.values(), theirs.values())
        )

    def __hash__(self) -> int:
        # Adding 0j makes equal values, such as −0.0 and 0j, equal bytes.
        return hash(tuple(np.asarray(value + 0j).tobytes() for value in self.arguments().values()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come back writable from a copy or a pickle.
        for value in state.values():
            if isinstance(value, np.ndarray):
                arrays.frozen(value)
        self._fill(**state)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self.arguments().items())
        return f"{type(self).__name__}({values})"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scenario(_Record):
    """K sensors, each reaching one receiver through its own surface of N elements.

    Attributes:
        channels: (K, N). Row k is the estimate ĥ_k^H, so the gain is
            `channels[k] @ reflections[k]`, with no conjugate.
        error_radius: (K,). The true row lies within this 2-norm distance of the estimate.
            One number serves every sensor.
        total_power: P, the limit on Σ|t_k|².
        noise_power: σ².

    The options widen the paper's model. One sensor's value serves all. See docs/extensions.md.

    Attributes:
        direct_link, direct_radius: (K,). A path d that adds to the gain, and its error's radius.
        element_bounds: (K, N). In place of the ball, |Δ_n| ≤ error_radius · element_bounds_n.
        ellipsoid: (K, N, N), invertible. In place of the ball, Δ = uS with ‖u‖ ≤ error_radius.
        sensor_powers: (K,). Limits on each |t_k|², whose sum may not exceed `total_power`.
        phase_bits: Phases are multiples of 2π / 2^bits.
        shared_surface: All sensors use one surface, so the rows of `reflections` are equal.
    """

    channels: ComplexArray
    error_radius: RealArray
    total_power: float
    noise_power: float
    direct_link: ComplexArray | None
    direct_radius: RealArray | None
    element_bounds: RealArray | None
    ellipsoid: ComplexArray | None
    sensor_powers: RealArray | None
    phase_bits: int | None
    shared_surface: bool

    def __init__(
        self,
        channels: ArrayLike,
        error_radius: ArrayLike,
        total_power: float,
        noise_power: float,
        *,
        direct_link: ArrayLike | None = None,
        direct_radius: ArrayLike | None = None,
        element_bounds: ArrayLike | None = None,
        ellipsoid: ArrayLike | None = None,
        sensor_powers: ArrayLike | None = None,
        phase_bits: int | None = None,
        shared_surface: bool = False,
    ) -> None:
        rows = arrays.complex_array("channels", channels, ("sensors", "elements"))
        radius = arrays.nonnegative_array("error_radius", error_radius)
        if radius.shape not in ((), (len(rows),)):
            raise InputError(
                f"error_radius has shape {radius.shape}, but channels has {len(rows)} row(s). "
                "Give one number, or one for each sensor."
            )
        self._fill(
            channels=rows,
            error_radius=arrays.frozen(np.full(len(rows), radius)),
            total_power=arrays.positive_number("total_power", total_power),
            noise_power=arrays.positive_number("noise_power", noise_power),
        )
        given = (
            direct_link,
            direct_radius,
            element_bounds,
            ellipsoid,
            sensor_powers,
            phase_bits,
            shared_surface,
        )
        self._fill(
            **validated_options(
                dict(zip(OPTION_AXES, given, strict=True)), rows.shape, self.total_power
            )
        )

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the options in use: none in the paper's model."""
        return tuple(name for name in self.arguments() if name in OPTION_AXES)

    @property
    def paths(self) -> ComplexArray:
        """The channels, with the direct link as a last column if there is one."""
        if self.direct_link is None:
            return self.channels
        return np.column_stack([self.channels, self.direct_link])

    @property
    def sensors(self) -> int:
        """K."""
        return int(self.channels.shape[0])

    @property
    def elements(self) -> int:
        """N."""
        return int(self.channels.shape[1])

    @property
    def noise_ratio(self) -> float:
        """ρ = σ²/P."""
        return self.noise_power / self.total_power


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Design(_Record):
    """The variables of problem (7).

    The power limit belongs to a scenario, so it is checked wherever the two meet.

    Attributes:
        rx_scale: m, real or complex.
        tx_scales: (K,), the t_k.
        reflections: (K, N), each of modulus 1.
    """

    rx_scale: complex
    tx_scales: ComplexArray
    reflections: ComplexArray

    def __init__(self, rx_scale: complex, tx_scales: ArrayLike, reflections: ArrayLike) -> None:
        scales = arrays.complex_array("tx_scales", tx_scales, ("sensors",))
        surface = arrays.complex_array("reflections", reflections, ("sensors", "elements"))
        if len(scales) != len(surface):
            raise InputError(
                f"tx_scales has {len(scales)} entries, but reflections has shape {surface.shape}. "
                "Give one scale and one row for each sensor."
            )
        moduli = np.abs(surface)
        off_circle = np.abs(moduli - 1) > FEASIBILITY_TOLERANCE
        if off_circle.any():
            raise Infeasible(
                f"The modulus of {arrays.first_entry('reflections', moduli, off_circle)}, "
                "but must be 1. Use exp(1j * angle)."
            )
        self._fill(
            rx_scale=arrays.number("rx_scale", rx_scale), tx_scales=scales, reflections=surface
        )

    @property
    def effective_scales(self) -> ComplexArray:
        """t̂ = m t."""
        return self.rx_scale * self.tx_scales

    @property
    def transmit_power(self) -> float:
        """Σ|t_k|²."""
        return float(np.vdot(self.tx_scales, self.tx_scales).real)


def adopt_design(rx_scale: float, tx_scales: ArrayLike, reflections: ComplexArray) -> Design:
    """Build a design that takes over `reflections`, which this package has just normalised.

    Copying and checking them again would cost more than computing the optimum.
    """
    return Design.__new__(Design)._fill(
        rx_scale=arrays.number("rx_scale", rx_scale),
        tx_scales=arrays.complex_array("tx_scales", tx_scales, ("sensors",)),
        reflections=arrays.frozen(reflections),
    )


def require_scenario(scenario: Scenario) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {type(scenario).__name__}.")


def _require_shape(name: str, array: ComplexArray, scenario: Scenario) -> None:
    require_scenario(scenario)
    if array.shape != scenario.channels.shape:
        raise InputError(
            f"{name} has shape {array.shape}, but channels has shape {scenario.channels.shape}. "
            "Both are (sensors, elements)."
        )


def unit_reflections(reflections: ArrayLike, scenario: Scenario) -> ComplexArray:
    """Return `reflections`, validated as those of a design for `scenario`."""
    surface = arrays.complex_array("reflections", reflections, ("sensors", "elements"))
    _require_shape("reflections", surface, scenario)
    design = Design(0.0, np.zeros(scenario.sensors), surface)
    require_feasible(scenario, design)
    return design.reflections


def without_direct_link(scenario: Scenario, phases: ComplexArray) -> ComplexArray:
    """Turn rows with a phase for each path until the direct link's is 1, and drop that one."""
    return phases if scenario.direct_link is None else phases[:, :-1] * phases[:, -1:].conj()


def nearest_on_grid(reflections: ComplexArray, bits: int) -> ComplexArray:
    step = 2 * np.pi / 2**bits
    return np.asarray(np.exp(1j * step * np.round(np.angle(reflections) / step)))


def require_papers_model(scenario: Scenario, what: str) -> None:
    require_scenario(scenario)
    if scenario.options:
        raise InputError(
            f"{what} is defined only for the paper's model, not with {scenario.options[0]}."
        )


def require_matching(scenario: Scenario, design: Design) -> None:
    if not isinstance(design, Design):
        raise InputError(f"design must be a Design, not {type(design).__name__}.")
    _require_shape("reflections", design.reflections, scenario)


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


def gains(rows: ComplexArray, reflections: ComplexArray) -> ComplexArray:
    """Return ĥ_k^H v_k for each sensor."""
    return (rows[:, None, :] @ reflections[:, :, None])[:, 0, 0]


def true_gains(
    scenario: Scenario, reflections: ComplexArray, errors: ArrayLike | None = None
) -> ComplexArray:
    """Return each sensor's gain when its true paths are `scenario.paths + errors`."""
    gain = gains(scenario.channels, reflections)
    if scenario.direct_link is not None:
        gain = gain + scenario.direct_link
    if errors is None:
        return gain
    rows, size = arrays.complex_array("errors", errors, ("sensors", "paths")), scenario.elements
    if rows.shape != scenario.paths.shape:
        raise InputError(
            f"errors has shape {rows.shape}, but must have shape {scenario.paths.shape}: a column "
            "for each element, and one more if there is a direct link."
        )
    return np.asarray(gain + gains(rows[:, :size], reflections) + rows[:, size:].sum(axis=1))


def residuals(scenario: Scenario, design: Design) -> ComplexArray:
    """Return each sensor's residual on the estimated channel: e = t̂ ĥ^H v − 1."""
    require_matching(scenario, design)
    return design.effective_scales * true_gains(scenario, design.reflections) - 1


def total_mse(scenario: Scenario, design: Design, residual_moduli: RealArray) -> float:
    """Return Σ_k residual_k² + σ²|m|²."""
    with np.errstate(over="ignore"):
        noise = np.square(np.sqrt(scenario.noise_power) * abs(design.rx_scale))
        total = float(np.sum(residual_moduli**2) + noise)
    if not np.isfinite(total):
        raise InputError("The MSE overflows. Check the units of the channels and the scales.")
    return total


def mse(scenario: Scenario, design: Design, errors: ArrayLike | None = None) -> float:
    """Return the MSE of (6) when the true rows are `channels + errors`; by default no error."""
    require_feasible(scenario, design)
    residual = design.effective_scales * true_gains(scenario, design.reflections, errors) - 1
    return total_mse(scenario, design, np.abs(residual))
