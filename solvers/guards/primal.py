"""The guard on the attained bound, which notices a constraint that the translation lost."""

from dataclasses import replace

from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.judging.resolution import NEGLIGIBLE, is_unresolved, rounding_of_constant

from robustcheck.base.tolerances import TOLERANCE


def guarded(enclosure: Enclosure, tester: PointTester) -> Enclosure:
    """Drop the bounds unless the user's expressions find that their point attains them."""
    point, lower, upper = enclosure.point, enclosure.lower, enclosure.upper
    value, fault = tester.objective(point), tester.violation(point)
    outside = max(lower - value, value - upper) - TOLERANCE / 10 * max(abs(value), enclosure.floor)
    if not (outside <= 0 or outside <= 10 * tester.rounding(point)):
        fault = f"the objective is {value:.9g}, outside [{lower:.9g}, {upper:.9g}]"
    if fault:
        return dropped(enclosure, f"at their point {fault}")
    # A point that does better than 0 shows that the optimum is not 0, however small it is.
    lead = (value if tester.maximizes else -value) - rounding_of_constant(enclosure.statement)
    if is_unresolved(lower, upper, enclosure.floor) and 0 < lead > 10 * tester.rounding(point):
        return replace(enclosure, floor=NEGLIGIBLE)
    return enclosure


def dropped(enclosure: Enclosure, reason: str) -> Enclosure:
    note = f"the bounds were dropped: by the problem's own expressions, {reason}"
    return replace(Enclosure.unproven(), notes=(*enclosure.notes, note))
