"""Reading what a formula returns. A reader raises InputError to say why it is no answer."""

from typing import Any

import numpy as np

from robustcheck.arrays import AnyArray
from robustcheck.errors import InputError
from robustcheck.verification.problem import TOLERANCE, Inputs


def _numbers(raw: Any, wanted: str) -> AnyArray:
    try:
        array = np.asarray(raw)
        if array.dtype == object and raw is not None:  # such as a Fraction or an mpmath number
            array = array.astype(complex)
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in "iufc":
        raise InputError(f"it returned {raw!r:.60}, but {wanted} was expected")
    return array.astype(complex)


def read_number(inputs: Inputs, raw: Any) -> complex:
    array = _numbers(raw, "one number")
    if array.size != 1:
        raise InputError(
            f"it returned an array of shape {array.shape}, but one number was expected"
        )
    return complex(array.item())


def real_part(value: complex, floor: float) -> float:
    """Drop an imaginary part that is only rounding."""
    if abs(value.imag) > TOLERANCE * max(abs(value.real), floor):
        raise InputError(f"it returned {value:.7g}, but a real number was expected")
    return value.real if np.isfinite(value.imag) else np.nan


def read_array(raw: Any, shape: tuple[int, ...]) -> AnyArray:
    """Axes of length 1 may be missing or extra, since they leave no doubt about the order."""
    array = _numbers(raw, f"an array of shape {shape}")
    if array.squeeze().shape != tuple(length for length in shape if length != 1):
        raise InputError(f"it returned an array of shape {array.shape}, but {shape} was expected")
    return array.reshape(shape)
