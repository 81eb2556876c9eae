"""Numbers, arrays and records as JSON, bit for bit.

A float is written as its shortest exact decimal, or as "inf", "-inf" or "nan".
"""

import math
from typing import Any

import numpy as np

from robustcheck.base.records import RECORDS, Record


def encode(value: Any) -> Any:
    if isinstance(value, Record) and hasattr(value, "stored_as"):
        return {value.stored_as: {key: encode(part) for key, part in value.arguments().items()}}
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, str):
        return {"text": value}
    if isinstance(value, dict):
        return {"pairs": [[encode(key), encode(part)] for key, part in value.items()]}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": list(map(encode, value))}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"a {type(value).__name__} is not a number or an array of numbers")
    parts = {"real": array.real, "imag": array.imag} if array.dtype.kind == "c" else {"real": array}
    numbers = {name: [encode(x) for x in part.ravel().tolist()] for name, part in parts.items()}
    whole = {"dtype": array.dtype.name} if array.dtype.kind in "biu" else {}
    return {"shape": list(array.shape), **whole, **numbers}


def decode(data: Any) -> Any:
    """Undo `encode`. Malformed data raises KeyError, TypeError, ValueError or OverflowError."""
    if data is None or isinstance(data, int | float):
        return data
    if isinstance(data, str):
        return float(data)
    if "text" in data:
        return str(data["text"])
    if "pairs" in data:
        return {decode(key): decode(part) for key, part in data["pairs"]}
    for sequence in (list, tuple):
        if sequence.__name__ in data:
            return sequence(map(decode, data[sequence.__name__]))
    for name, record in RECORDS.items():
        if name in data:
            return record(**{key: decode(value) for key, value in dict(data[name]).items()})
    dtype = np.dtype(complex if "imag" in data else data.get("dtype", float))
    if dtype.kind not in "biu" and dtype not in (float, complex):
        raise TypeError(f"{dtype} is neither a whole number nor a double")
    array = np.array(data["real"], dtype.type(0).real.dtype).reshape(data["shape"]).astype(dtype)
    if "imag" in data:
        array.imag = np.array(data["imag"], float).reshape(data["shape"])
    return array if array.ndim else array.item()
