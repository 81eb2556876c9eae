"""Numbers, arrays and records as JSON, bit for bit.

A float is written as its shortest exact decimal, or as "inf", "-inf" or "nan".
"""

import math
from typing import Any

import numpy as np

from robustcheck.base.array_list import ArrayList
from robustcheck.base.arrays import AnyArray
from robustcheck.base.records import RECORDS, Record

_WHOLE = {"bool", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_SEQUENCES: dict[str, Any] = {"list": list, "tuple": tuple, "arrays": ArrayList}


def encode(value: Any) -> Any:
    if isinstance(value, Record) and hasattr(value, "stored_as"):
        return {value.stored_as: {key: encode(part) for key, part in value.arguments().items()}}
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, str):
        return {"text": value}
    if isinstance(value, dict):
        return {"pairs": [[encode(key), encode(part)] for key, part in value.items()]}
    if isinstance(value, ArrayList):
        return {"arrays": list(map(encode, value))}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": list(map(encode, value))}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"a {type(value).__name__} is not a number or an array of numbers")
    parts = {"real": array.real, "imag": array.imag} if array.dtype.kind == "c" else {"real": array}
    numbers = {name: _listed(part) for name, part in parts.items()}
    whole = {"dtype": array.dtype.name} if array.dtype.kind in "biu" else {}
    return {"shape": list(array.shape), **whole, **numbers}


def _listed(array: AnyArray) -> list[Any]:
    entries: list[Any] = array.ravel().tolist()
    return entries if np.isfinite(array).all() else list(map(encode, entries))


def decode(data: Any) -> Any:
    """Undo `encode`. Malformed data raises KeyError, TypeError, ValueError or OverflowError."""
    match data:
        case None | int() | float():
            return data
        case "inf" | "-inf" | "nan":
            return float(data)
        case {"shape": list(shape), "real": list(), **rest} if set(rest) <= {"imag", "dtype"}:
            return _array(data, shape)
        case dict() if len(data) == 1:
            return _tagged(*next(iter(data.items())))
    raise TypeError(f"{data!r:.40} is not a stored value")


def _tagged(tag: str, content: Any) -> Any:
    match tag, content:
        case "text", str():
            return content
        case "pairs", list():
            return {decode(key): decode(part) for key, part in content}
        case _, list() if tag in _SEQUENCES:
            return _SEQUENCES[tag](map(decode, content))
        case _, dict() if tag in RECORDS:
            return RECORDS[tag](**{key: decode(value) for key, value in content.items()})
    raise TypeError(f"{tag!r:.40} is not a stored type, or its content is malformed")


def _array(data: dict[str, Any], shape: list[Any]) -> Any:
    if not isinstance(name := data.get("dtype", "float64"), str):
        raise TypeError("a dtype is not a name")
    whole = name in _WHOLE and "imag" not in data
    if not whole and name != "float64":
        raise TypeError(f"{name:.40} is neither a whole number nor a double")
    if not all(type(length) is int and length >= 0 for length in shape):
        raise TypeError("a shape is not a list of lengths")

    def part(entries: Any) -> AnyArray:
        # NumPy would take null, text or a nested list for numbers, and cut off a fraction.
        types = set(map(type, entries)) if isinstance(entries, list) else {None}
        if not types <= ({bool} if name == "bool" else {int} if whole else {int, float, str}):
            raise TypeError("an array holds an entry of the wrong type")
        return np.array(list(map(decode, entries)) if str in types else entries, name).reshape(
            shape
        )

    array = part(data["real"])
    if "imag" in data:
        array = array.astype(complex)
        array.imag = part(data["imag"])
    return array if array.ndim else array.item()
