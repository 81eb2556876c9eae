"""A hint: what the probes showed, and what it suggests."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple


class HintKind(StrEnum):
    CONJUGATE = "conjugate"
    ONE_ELEMENT = "one-element"
    ONE_SENSOR = "one-sensor"
    FACTOR = "factor"
    OPPOSITE = "opposite"
    THRESHOLD = "threshold"
    INFEASIBLE = "infeasible"
    SCALE = "scale"
    CORNER = "corner"
    CONVENTION = "convention"
    TRANSPOSE = "transpose"
    SIGN = "sign"
    INDEX = "index"
    TERM = "term"
    CURVATURE = "curvature"


@dataclass(frozen=True)
class Hint:
    """If it suggests an edit of the formula's text, `diff` has that as a unified diff."""

    kind: HintKind
    text: str
    diff: str = ""

    def __str__(self) -> str:
        return self.text


class Repair(NamedTuple):
    """A change to an answer. `finding` completes "holds on all inputs tried", if it then does."""

    kind: HintKind
    change: Callable[[Any], Any]
    finding: str


class Refuge(NamedTuple):
    """A change to the inputs. `finding` completes "holds on all inputs tried", if it then does."""

    kind: HintKind
    variation: Callable[[tuple[Any, ...]], tuple[Any, ...]]
    finding: str
