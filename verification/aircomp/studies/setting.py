"""Turning channels and a few numbers into a scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robustcheck.base.arrays import ComplexArray, nonnegative_array, number, positive_number
from robustcheck.base.errors import InputError
from robustcheck.model import Scenario

_LARGEST_DB = 600


@dataclass(frozen=True, kw_only=True)
class Setting:
    """Exactly one of `noise` and `snr_db`, and one of `radius` and `relative_radius`."""

    power: float
    noise: float | None = None
    snr_db: float | None = None
    radius: Any = None
    relative_radius: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        positive_number("--power", self.power)
        for first, second in (("noise", "snr_db"), ("radius", "relative_radius")):
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                raise InputError(f"Give exactly one of --{first} and --{second.replace('_', '-')}.")
        if self.snr_db is not None and abs(number("--snr-db", self.snr_db)) > _LARGEST_DB:
            raise InputError(f"--snr-db is {self.snr_db:g}, beyond the limit of ±{_LARGEST_DB}.")

    @property
    def noise_power(self) -> float:
        if self.snr_db is None:
            return positive_number("--noise", self.noise)
        return float(self.power * 10 ** (-self.snr_db / 10))

    def scenario(self, rows: ComplexArray, **options: Any) -> Scenario:
        radius = self.radius
        if radius is None:
            share = nonnegative_array("--relative-radius", self.relative_radius)
            if share.shape not in ((), (len(rows),)):
                raise InputError(f"--relative-radius needs one number, or {len(rows)}.")
            radius = share * np.linalg.norm(rows, axis=1)
        return Scenario(rows, radius, self.power, self.noise_power, **self.options, **options)

    def __str__(self) -> str:
        relative = self.radius is None
        sizes = ", ".join(
            f"{x:g}" for x in np.ravel(self.relative_radius if relative else self.radius)
        )
        radius = f"ε = {sizes}{' × ‖ĥ‖' * relative}"
        return f"P = {self.power:g}, σ² = {self.noise_power:.6g}, {radius}" + "".join(
            f", {name}" + (f" = {value:g}" if type(value) in (int, float) else "")
            for name, value in self.options.items()
        )
