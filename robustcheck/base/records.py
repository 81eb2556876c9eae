"""The one protocol through which the toolkit handles a system's own types."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from robustcheck.base.arrays import frozen
from robustcheck.base.errors import InputError

# Each type by the name under which it is stored.
RECORDS: dict[str, type["Record"]] = {}
# The keys under which the codec stores everything else.
_RESERVED = {"text", "pairs", "list", "tuple", "shape", "dtype", "real", "imag"}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Record:
    """Named numbers and arrays, such that `type(record)(**record.arguments())` equals `record`.

    That is all that the toolkit needs to print, store, vary and send one to Octave:

        @dataclass(frozen=True, eq=False, repr=False)
        class Link(Record, stored_as="link"):
            gains: RealArray
            noise: float

    Override the public methods only where their defaults do not suit.
    """

    stored_as: ClassVar[str]

    def __init_subclass__(cls, *, stored_as: str | None = None) -> None:
        if stored_as is None:  # a subclass of a stored type is stored as that type
            return
        known = RECORDS.get(stored_as, cls)
        if stored_as in _RESERVED or _source(known) != _source(cls):
            raise InputError(f"{cls.__name__} cannot be stored as {stored_as!r}: it is taken.")
        cls.stored_as, RECORDS[stored_as] = stored_as, cls

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that rebuild it."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def outline(self) -> str:
        """Return a few words that stand for it where it is too long to print."""
        return f"a {type(self).__name__}"

    def to_struct(self) -> dict[str, Any]:
        """Return the fields of the struct that MATLAB gets."""
        return self.arguments()

    @classmethod
    def from_struct(cls, struct: Mapping[str, Any]) -> Self:
        """Rebuild it from MATLAB's matrices. A 1×1 becomes a number, and a column a vector."""
        return cls(**{name: np.squeeze(value)[()] for name, value in struct.items()})

    def _fill(self, **values: object) -> Self:
        for name, value in values.items():
            object.__setattr__(self, name, value)
        return self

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
                frozen(value)
        self._fill(**state)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self.arguments().items())
        return f"{type(self).__name__}({values})"


def _source(record: type) -> tuple[object, str]:
    """A file that is run again, or under another module name, defines the same type."""
    return getattr(sys.modules.get(record.__module__), "__file__", None), record.__qualname__
