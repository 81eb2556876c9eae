"""Inputs written as Python that rebuilds them exactly."""

from typing import Any

import numpy as np

from robustcheck.base.array_list import ArrayList
from robustcheck.base.records import Record


def literal(value: Any, digits: int | None = None) -> str:
    """Return `value` with whole numbers written as such, and rounded if `digits` is given."""
    if isinstance(value, Record):
        parts = (f"{name}={literal(part, digits)}" for name, part in value.arguments().items())
        return f"{type(value).__name__}({', '.join(parts)})"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return f"[{', '.join(literal(entry, digits) for entry in value)}]"
    if type(value) is tuple:
        return f"({', '.join(literal(entry, digits) for entry in value)}{',' * (len(value) == 1)})"
    if isinstance(value, complex):
        if digits and np.isfinite(value):  # a part below the last digit shown is rounding
            kept = (x * (abs(x) > abs(value) * 0.1**digits) for x in (value.real, value.imag))
            value = complex(*kept)
        real, imag = literal(value.real, digits), literal(value.imag, digits)
        if not value.imag:
            return real
        return f"{real}{'+' * (not imag.startswith('-'))}{imag}j" if value.real else f"{imag}j"
    if isinstance(value, float):
        return f"{value + 0:.{digits}g}" if digits else repr(value + 0).removesuffix(".0")
    return repr(value)


def entries(value: Any) -> int:
    """Return how many numbers `value` holds."""
    if isinstance(value, Record):
        return sum(map(entries, value.arguments().values()))
    if type(value) in (tuple, ArrayList):
        return sum(map(entries, value))
    return int(value.size) if isinstance(value, np.ndarray) else 1


def outline(value: Any) -> str:
    """Return the size of a value that is too long to print."""
    if isinstance(value, Record):
        return value.outline()
    if type(value) is tuple:
        return f"({', '.join(map(outline, value))})"
    if type(value) is ArrayList:
        return f"a list of {len(value)}"
    if isinstance(value, dict):
        return f"a dict of {', '.join(map(str, value))}"
    return f"an array of shape {np.shape(value)}" if np.ndim(value) else literal(value, 4)


def brief(value: Any) -> str:
    """Return a few numbers rounded, and more in outline."""
    return literal(value, 4) if entries(value) <= 4 else outline(value)
