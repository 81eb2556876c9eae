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


class Evidence(StrEnum):
    """What a verdict rests on, from the strongest to the weakest."""

    CERTIFICATE = "certificate"  # bounds that are proven against rounding
    RULES = "rules"  # the composition rules of convex functions
    REFERENCE = "reference"  # a value in floating point, with a measure of its uncertainty
    SAMPLE = "sample"  # random draws, with a stated false-alarm rate
    SEARCH = "search"  # the best that a search found


def verdict_of(gap: float, width: float, tolerance: float, widest: float | None = None) -> Verdict:
    """The one rule for a comparison. A NaN neither refutes nor holds.

    Args:
        gap: The relative difference that no uncertainty accounts for.
        width: The relative uncertainty.
        widest: The most uncertainty at which agreement counts, if not the tolerance.
    """
    if gap > tolerance:
        return Verdict.REFUTED
    holds = gap <= tolerance and width <= (tolerance if widest is None else widest)
    return Verdict.HOLDS if holds else Verdict.INCONCLUSIVE
