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
