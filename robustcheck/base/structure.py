"""The numbers and arrays inside a formula's arguments, which may be records, tuples or lists."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from robustcheck.base.array_list import ArrayList
from robustcheck.base.errors import InputError
from robustcheck.base.records import Record


def is_continuous(value: Any) -> bool:
    """Whether it is a number or an array that is not an index or a count."""
    return isinstance(value, float | complex | np.ndarray) and np.asarray(value).dtype.kind in "fc"


def parts(names: Iterable[str], values: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    """Yield each part that has none of its own, with its path. A list's members share one."""
    for name, value in zip(names, values, strict=True):
        if isinstance(value, Record):
            arguments = value.arguments()
            yield from parts([f"{name}.{key}" for key in arguments], arguments.values())
        elif type(value) is tuple:
            yield from parts([f"{name}[{index}]" for index in range(len(value))], value)
        elif type(value) is ArrayList:
            yield from parts([f"{name}[k]"] * len(value), value)
        else:
            yield name, value


def mapped(name: str, value: Any, change: Callable[[str, Any], Any]) -> Any:
    """Return the value with `change(path, part)` in place of each of those parts."""
    if type(value) is tuple:
        return tuple(mapped(f"{name}[{index}]", part, change) for index, part in enumerate(value))
    if type(value) is ArrayList:
        return ArrayList(mapped(f"{name}[k]", part, change) for part in value)
    if not isinstance(value, Record):
        return change(name, value)
    changed = {
        key: mapped(f"{name}.{key}", part, change) for key, part in value.arguments().items()
    }
    try:
        return type(value)(**changed)
    except ValueError as error:  # the record refuses it, so the variation is no valid input
        raise InputError(str(error)) from None


def each_array(values: tuple[Any, ...], change: Callable[[Any], Any]) -> tuple[Any, ...]:
    """Apply `change` to each continuous part, which keeps its type."""

    def changed(_: str, value: Any) -> Any:
        if not is_continuous(value):
            return value
        array = np.asarray(change(value), np.asarray(value).dtype)
        return array if isinstance(value, np.ndarray) else array.item()

    return tuple(mapped("", values, changed))
