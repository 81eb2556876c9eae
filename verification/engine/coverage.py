"""What a check has tried, in words: the sizes, and the range of each input."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from robustcheck.verification.engine.case import Case

from robustcheck.base.structure import parts


def _from_to(least: Any, most: Any) -> str:
    return f"= {least:.3g}" if least == most else f"from {least:.3g} to {most:.3g}"


def _range_of(name: str, arrays: list[Any], *, with_sizes: bool) -> str:
    entries = np.concatenate([each.ravel() for each in arrays])
    is_complex, is_array = entries.imag.any(), any(each.ndim for each in arrays)
    entries = np.abs(entries) if is_complex else entries.real
    label = f"|{name}|" if is_complex else name
    text = f"{'entries of ' if is_array else ''}{label} {_from_to(entries.min(), entries.max())}"
    if not (is_array and with_sizes):
        return text
    ends = (pick(arrays, key=np.size).shape for pick in (min, max))
    return f"{text}, in size {' to '.join(dict.fromkeys('×'.join(map(str, x)) for x in ends))}"


def what_was_tried(
    cases: list[Case], sizes: Iterable[dict[str, int]], names: tuple[str, ...]
) -> tuple[str, ...]:
    """Shapes are given only where no dimension has a name."""
    dimensions, values = defaultdict(list), defaultdict(list)
    for drawn in sizes:
        for name, size in drawn.items():
            dimensions[name].append(size)
    for case in cases:
        shown = {name: value for name, value in case.inputs.items() if name in names}
        for name, part in parts(shown.keys(), shown.values()):
            is_number = isinstance(part, int | float | complex | np.ndarray | np.number)
            if is_number and (array := np.asarray(part)).size and array.dtype.kind in "iufc":
                values[name].append(array)
    lines = [f"{name} {_from_to(min(each), max(each))}" for name, each in dimensions.items()]
    lines += [_range_of(name, each, with_sizes=not dimensions) for name, each in values.items()]
    return tuple(dict.fromkeys(lines))
