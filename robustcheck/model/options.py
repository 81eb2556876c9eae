"""Validating the options that widen a scenario beyond the paper's model."""

from typing import Any

import numpy as np

from robustcheck.base import arrays
from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError

# The axes of each option.
OPTION_AXES = {
    "direct_link": ("sensors",),
    "direct_radius": ("sensors",),
    "element_bounds": ("sensors", "elements"),
    "ellipsoid": ("sensors", "elements", "elements"),
    "sensor_powers": ("sensors",),
    "phase_bits": (),
    "shared_surface": (),
}
MAX_PHASE_BITS = 16
# Membership of a flatter ellipsoid cannot be decided to six digits.
_LARGEST_CONDITION = 1e6
_REFUSED = {
    ("element_bounds", "ellipsoid"): "each replaces the error ball",
    (
        "ellipsoid",
        "phase_bits",
    ): "the best phases on a grid need a reach that does not depend on them",
    ("ellipsoid", "sensor_powers"): "its bound needs the problem to split by sensor",
    ("ellipsoid", "shared_surface"): "its bound needs a cost that depends on the gain alone",
    ("sensor_powers", "shared_surface"): "its bound needs a cost that depends on the gain alone",
    ("phase_bits", "shared_surface"): "no method here searches a grid for several sensors at once",
}


def validated_options(
    given: dict[str, Any], shape: tuple[int, ...], total_power: float
) -> dict[str, Any]:
    """Return every option in full shape, with None or False for those that are not used."""
    shared = given["shared_surface"]
    if np.ndim(shared) or shared not in (True, False):
        raise InputError(f"shared_surface is {shared!r}, but must be True or False.")
    used = {
        name: value
        for name, value in (given | {"shared_surface": shared or None}).items()
        if value is not None
    }
    for (first, second), reason in _REFUSED.items():
        if first in used and second in used:
            raise InputError(f"{first} and {second} cannot be combined: {reason}. Drop one.")
    if "direct_link" in used:
        used.setdefault("direct_radius", 0.0)
    elif "direct_radius" in used:
        raise InputError("direct_radius needs direct_link.")

    options: dict[str, Any] = dict.fromkeys(OPTION_AXES) | {"shared_surface": bool(shared)}
    lengths = dict(zip(("sensors", "elements"), shape, strict=True))
    for name in used.keys() - {"phase_bits", "shared_surface"}:
        options[name] = _filled(
            name, used[name], tuple(lengths[axis] for axis in OPTION_AXES[name])
        )
    if "phase_bits" in used:
        options["phase_bits"] = arrays.whole_number(
            "phase_bits", used["phase_bits"], most=MAX_PHASE_BITS
        )
    if "ellipsoid" in used and not np.all(
        np.linalg.cond(options["ellipsoid"]) <= _LARGEST_CONDITION
    ):
        raise InputError(
            f"ellipsoid is singular, or its condition number exceeds {_LARGEST_CONDITION:g}. "
            "Give its shortest axes a small positive length."
        )
    if "sensor_powers" in used:
        powers = options["sensor_powers"]
        if not powers.all():
            raise InputError(
                f"{arrays.first_entry('sensor_powers', powers, powers == 0)}, but must be positive."
            )
        if powers.sum() > total_power * (1 + 1e-12):
            raise InputError(
                f"sensor_powers and a total_power below their sum, {powers.sum():.10g}, cannot be "
                "combined. Raise total_power to that sum."
            )
    return options


def _filled(name: str, value: Any, shape: tuple[int, ...]) -> AnyArray:
    """One sensor's value serves them all."""
    is_complex = name in ("direct_link", "ellipsoid")
    array = (
        arrays.finite_array(name, value) if is_complex else arrays.nonnegative_array(name, value)
    )
    if array.shape not in (shape, shape[1:]) and (array.ndim or name == "ellipsoid"):
        raise InputError(
            f"{name} has shape {array.shape}, but needs {shape}, or one sensor's value for all."
        )
    return arrays.frozen(np.broadcast_to(array.astype(complex if is_complex else float), shape))
