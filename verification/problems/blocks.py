"""The inputs that `wrt` names: a number, a vector or a matrix, or several as blocks."""

from itertools import accumulate
from typing import Any

import numpy as np
from robustcheck.verification.engine.answers import read_array
from robustcheck.verification.engine.calling import Inputs

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError

Wrt = str | tuple[str, ...]


class Blocks:
    """Their entries are handled as one flat complex vector."""

    def __init__(self, wrt: Wrt, arguments: tuple[str, ...]) -> None:
        names = tuple(wrt) if isinstance(wrt, tuple | list) else (wrt,)
        if not names or len(set(names)) < len(names) or not set(names) <= set(arguments):
            raise InputError(
                f"wrt is {wrt!r}, but must name one of the inputs, or a tuple of them: "
                f"{', '.join(arguments)}."
            )
        self.places, self.is_tuple = tuple(map(arguments.index, names)), not isinstance(wrt, str)
        self.label = f"({', '.join(names)})" if self.is_tuple else names[0]

    def arrays(self, inputs: Inputs) -> list[AnyArray]:
        arrays = [np.asarray(inputs[place]) for place in self.places]
        if any(array.dtype.kind not in "iufc" for array in arrays):
            raise InputError(f"wrt names {self.label}, which must be numbers or arrays of numbers.")
        return arrays

    def given(self, inputs: Inputs) -> Any:
        """Return them as a user passes or returns them: one value, or a tuple."""
        values = tuple(inputs[place] for place in self.places)
        return values if self.is_tuple else values[0]

    def flat(self, inputs: Inputs) -> AnyArray:
        return np.concatenate([array.ravel() for array in self.arrays(inputs)]).astype(complex)

    def read(self, inputs: Inputs, raw: Any) -> AnyArray:
        """Return an answer that has their shapes as a flat vector, or raise InputError."""
        return read_blocks(raw if self.is_tuple else [raw], self.arrays(inputs))

    def replaced(self, inputs: Inputs, flat: AnyArray) -> Inputs:
        """Return the inputs with these entries. A real block stays real unless they are not."""
        changed, arrays = list(inputs), self.arrays(inputs)
        for place, array, part in zip(self.places, arrays, split(flat, arrays), strict=True):
            if array.dtype.kind != "c" and np.all(np.abs(part.imag) <= 1e-12 * np.abs(part).max()):
                part = part.real
            if array.dtype.kind in "iu" and np.array_equal(part, np.round(part)):
                part = part.real.astype(array.dtype)
            changed[place] = part if isinstance(inputs[place], np.ndarray) else part.item()
        return tuple(changed)

    def moved(self, inputs: Inputs, step: Any, direction: AnyArray) -> Inputs:
        """Return the balls of these inputs with `step * direction` added."""
        changed, parts = list(inputs), split(direction, [inputs[place] for place in self.places])
        for place, part in zip(self.places, parts, strict=True):
            changed[place] = inputs[place] + step * (part if part.imag.any() else part.real)
        return tuple(changed)


def read_blocks(raw: Any, blocks: list[Any]) -> AnyArray:
    """Return one value for each array or variable, laid end to end, or raise InputError."""
    parts = list(np.atleast_1d(raw)) if isinstance(raw, np.ndarray) else raw
    if not isinstance(parts, tuple | list) or len(parts) != len(blocks):
        raise InputError(f"{len(blocks)} values were expected, in a tuple or a MATLAB cell array")
    pairs = zip(parts, blocks, strict=True)
    return np.concatenate([read_array(part, block.shape).ravel() for part, block in pairs])


def split(flat: AnyArray, blocks: list[Any]) -> list[AnyArray]:
    """Cut a vector into the shapes of these arrays or variables."""
    ends = accumulate(block.size for block in blocks)
    return [flat[end - x.size : end].reshape(x.shape) for x, end in zip(blocks, ends, strict=True)]
