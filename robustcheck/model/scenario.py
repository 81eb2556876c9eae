"""What is given: the channels, the errors that they may have, the power and the noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.base import arrays
from robustcheck.base.arrays import ComplexArray, RealArray
from robustcheck.base.errors import InputError
from robustcheck.base.records import Record
from robustcheck.model.options import OPTION_AXES, validated_options

# The axes of each field of a scenario.
FIELD_AXES = {
    "channels": ("sensors", "elements"),
    "error_radius": ("sensors",),
    "total_power": (),
    "noise_power": (),
    **OPTION_AXES,
}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scenario(Record, stored_as="scenario"):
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

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that rebuild it, without the options that are not used."""
        every = super().arguments().items()
        return {name: value for name, value in every if value is not None and value is not False}

    def outline(self) -> str:
        return f"K={self.sensors}, N={self.elements}"

    def to_struct(self) -> dict[str, Any]:
        """An ellipsoid is N×N×K, so that a page is one sensor's matrix."""
        pages = {} if self.ellipsoid is None else {"ellipsoid": np.moveaxis(self.ellipsoid, 0, -1)}
        return self.arguments() | pages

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


def require_scenario(scenario: Scenario) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {type(scenario).__name__}.")


def require_papers_model(scenario: Scenario, what: str) -> None:
    require_scenario(scenario)
    if scenario.options:
        raise InputError(
            f"{what} is defined only for the paper's model, not with {scenario.options[0]}."
        )
