"""How values look in MATLAB: records are structs, vectors are columns, and indices start at 1."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from robustcheck.errors import InputError
from robustcheck.model import Design, Scenario
from robustcheck.storage import replacing
from robustcheck.verification.problem import Conventions

FORMAT = "robustcheck-counterexample"
VERSION = 1
_DESIGN_FIELDS = ("rx_scale", "tx_scales", "reflections")


def to_matlab(value: Any) -> Any:
    if isinstance(value, Scenario | Design):
        fields = value.arguments()
        if "ellipsoid" in fields:  # N×N×K, so that a page is one sensor's matrix
            fields["ellipsoid"] = np.moveaxis(fields["ellipsoid"], 0, -1)
        return {name: to_matlab(part) for name, part in fields.items()}
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise InputError(f"A {type(value).__name__} cannot be passed to MATLAB. Draw numbers.")
    # MATLAB's integer types would round every result that they touch.
    array = array.astype(complex) if array.imag.any() else array.real.astype(float)
    return array.reshape(-1, 1) if array.ndim < 2 else array


def arguments_to_matlab(inputs: Mapping[str, Any], conventions: Conventions) -> dict[str, Any]:
    converted = {name: to_matlab(value) for name, value in inputs.items()}
    for name in conventions.rows:
        converted[name] = converted[name].T
    for name in conventions.indices:
        converted[name] = converted[name] + 1
    return converted


def from_matlab(array: Any) -> Any:
    """Return a struct as a Design, a cell array as a tuple, and anything else as it is."""
    if array.dtype.names is None:
        return tuple(array.ravel()) if array.dtype == object else array
    if array.size != 1 or set(_DESIGN_FIELDS) - set(array.dtype.names):
        raise InputError(f"A design is one struct with the fields {', '.join(_DESIGN_FIELDS)}.")
    rx_scale, tx_scales, reflections = (array[name].item() for name in _DESIGN_FIELDS)
    return Design(rx_scale, np.atleast_1d(np.squeeze(tx_scales)), reflections)


def save_counterexample(
    path: str | Path,
    inputs: Mapping[str, Any],
    conventions: Conventions,
    bounds: tuple[float, float],
) -> None:
    about = {"format": FORMAT, "version": float(VERSION), "lower": bounds[0], "upper": bounds[1]}
    with replacing(path) as file:
        scipy.io.savemat(file, {**arguments_to_matlab(inputs, conventions), "robustcheck": about})
