"""What each entry of a certificate must be. All of it is tested here, before any arithmetic.

A length is a number, None for any, or a name that stands for the same length wherever it is used.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from robustcheck.solvers.proof.psd import ProofError

# The order of the largest matrix that any solver takes.
MAX_SIZE = 4096

Lengths = dict[str, int]
Length = int | str | None
# Takes an entry's name, its value and the lengths so far, and raises ProofError if it is unfit.
Rule = Callable[[str, Any, Lengths], None]


@dataclass(frozen=True)
class Layout:
    """The rules for a statement's entries. Each is applied in the order given."""

    inputs: Mapping[str, Rule]
    point: Rule
    dual: Mapping[str, Rule]
    limits: Mapping[str, int] = field(default_factory=dict)

    def validate(self, inputs: Any, point: Any, dual: Any) -> Lengths:
        lengths: Lengths = {}
        entries(self.inputs)("inputs", inputs, lengths)
        for name, limit in self.limits.items():
            if lengths[name] > limit:
                raise ProofError(f"the size {name} is {lengths[name]}, above the limit of {limit}")
        self.point("the point", point, lengths)
        entries(self.dual)("dual", dual, lengths)
        return lengths


def entries(rules: Mapping[str, Rule]) -> Rule:
    """An object with no other keys. A missing entry counts as null."""

    def rule(name: str, value: Any, lengths: Lengths) -> None:
        if not isinstance(value, dict):
            raise ProofError(f"{name} is missing or malformed: it must be an object")
        if unknown := [key for key in value if key not in rules]:
            raise ProofError(f"{name} has the unknown entry {unknown[0]!r:.40}")
        for key, each in rules.items():
            each(f"{name}.{key}", value.get(key), lengths)

    return rule


def _require_shape(name: str, value: Any, shape: tuple[Length, ...], lengths: Lengths) -> None:
    found = np.shape(value)
    wanted = tuple(
        lengths.setdefault(each, length) if isinstance(each, str) else each or length
        for each, length in zip(shape, found, strict=False)
    )
    if len(found) != len(shape) or found != wanted:
        described = tuple(lengths.get(str(each), each or "any") for each in shape)
        raise ProofError(f"{name} has shape {found}, but must have shape {described}")


def _require_range(name: str, value: Any, least: float, most: float) -> None:
    if not np.all((value >= least) & (value <= most)):
        sign = "negative, NaN or " * (least == 0)
        raise ProofError(f"{name} is {sign}outside the range from {least:g} to {most:g}")


def numbers(*shape: Length, finite: bool = True) -> Rule:
    """Doubles, real or complex. Whole numbers could wrap around, and singles round otherwise."""

    def rule(name: str, value: Any, lengths: Lengths) -> None:
        is_array = isinstance(value, np.ndarray) and value.dtype in (float, complex)
        if not (is_array or isinstance(value, float | complex)):
            raise ProofError(f"{name} is not a floating-point {'array' if shape else 'number'}")
        _require_shape(name, value, shape, lengths)
        if finite and not np.isfinite(value).all():
            raise ProofError(f"{name} is not finite")

    return rule


def reals(
    *shape: Length, least: float = -np.inf, most: float = np.inf, finite: bool = True
) -> Rule:
    def rule(name: str, value: Any, lengths: Lengths) -> None:
        numbers(*shape, finite=finite)(name, value, lengths)
        if np.iscomplexobj(value):
            raise ProofError(f"{name} is not a real floating-point number")
        _require_range(name, value, least, most)

    return rule


def wholes(*shape: Length, least: int = 0, most: int = 0, below: str = "") -> Rule:
    """Whole numbers up to `most`, or below a named length. A truth value is none."""

    def rule(name: str, value: Any, lengths: Lengths) -> None:
        is_array = isinstance(value, np.ndarray) and value.dtype == np.int64
        if not (is_array or type(value) is int):
            raise ProofError(f"{name} must hold whole numbers")
        _require_shape(name, value, shape, lengths)
        _require_range(name, value, least, lengths[below] - 1 if below else most)

    return rule


def one_of(*options: Any) -> Rule:
    def rule(name: str, value: Any, lengths: Lengths) -> None:
        if not any(type(value) is type(each) and value == each for each in options):
            raise ProofError(f"{name} must be one of: {', '.join(map(str, options))}")

    return rule


def optional(inner: Rule) -> Rule:
    return lambda name, value, lengths: None if value is None else inner(name, value, lengths)


def parts(*rules: Rule) -> Rule:
    def rule(name: str, value: Any, lengths: Lengths) -> None:
        if not isinstance(value, tuple) or len(value) != len(rules):
            raise ProofError(f"{name} is not a tuple of {len(rules)} parts")
        for index, (each, part) in enumerate(zip(rules, value, strict=True)):
            each(f"{name}[{index}]", part, lengths)

    return rule


def listed(inner: Rule, most: int) -> Rule:
    def rule(name: str, value: Any, lengths: Lengths) -> None:
        if not isinstance(value, list) or len(value) > most:
            raise ProofError(f"{name} is not a list of at most {most:,} entries")
        for index, each in enumerate(value):
            inner(f"{name}[{index}]", each, lengths)

    return rule


def record(kind: type, lengths_of: Callable[[Any], Lengths]) -> Rule:
    """A record, which has validated its own arguments."""

    def rule(name: str, value: Any, lengths: Lengths) -> None:
        if not isinstance(value, kind):
            raise ProofError(f"{name} is not a {kind.__name__}")
        for axis, length in lengths_of(value).items():
            if lengths.setdefault(axis, length) != length:
                raise ProofError(f"{name} has {axis} = {length}, not {lengths[axis]}")

    return rule
