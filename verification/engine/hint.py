"""A hint: what the probes showed, and what it suggests."""

from dataclasses import dataclass
from enum import StrEnum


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


@dataclass(frozen=True)
class Hint:
    kind: HintKind
    text: str

    def __str__(self) -> str:
        return self.text
