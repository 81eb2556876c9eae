"""The base of the immutable records."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from robustcheck import arrays


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Record:
    """Compares, hashes, copies and prints by the values of its read-only fields."""

    def _fill(self, **values: object) -> Self:
        for name, value in values.items():
            object.__setattr__(self, name, value)
        return self

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that rebuild it, without the options that are not used."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: value
            for name, value in values.items()
            if value is not None and value is not False
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        ours, theirs = self.arguments(), other.arguments()
        return ours.keys() == theirs.keys() and all(
            map(np.array_equal, ours.values(), theirs.values())
        )

    def __hash__(self) -> int:
        # Adding 0j makes equal values, such as −0.0 and 0j, equal bytes.
        return hash(tuple(np.asarray(value + 0j).tobytes() for value in self.arguments().values()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come back writable from a copy or a pickle.
        for value in state.values():
            if isinstance(value, np.ndarray):
                arrays.frozen(value)
        self._fill(**state)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self.arguments().items())
        return f"{type(self).__name__}({values})"
