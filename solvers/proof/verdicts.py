"""What an answer claims to be, and what can be said of it."""

from enum import StrEnum


class Claims(StrEnum):
    """What a formula's answer is meant to be."""

    VALUE = "value"
    POINT = "point"
    UPPER_BOUND = "upper-bound"
    LOWER_BOUND = "lower-bound"


class Verdict(StrEnum):
    HOLDS = "holds"
    REFUTED = "refuted"
    INCONCLUSIVE = "inconclusive"
