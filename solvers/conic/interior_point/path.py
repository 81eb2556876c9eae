"""What `progress` needs of a way to follow the central path of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from robustcheck.solvers.conic.interior_point.problem import Point

from robustcheck.base.arrays import RealArray


class Status(NamedTuple):
    """How good an iterate is.

    Attributes:
        error: The duality gap, plus what the residuals are worth at this point.
        value: The objective.
        terms: The size of the terms that cancel in the objectives.
    """

    error: float
    value: float
    terms: float


class Path(ABC):
    """The state of one solve. Where it cannot start or go on, it raises LinAlgError.

    Attributes:
        least_gap: No step need aim below it.
    """

    least_gap = 0.0
    can_return = False

    @abstractmethod
    def advance(self) -> Status:
        """Take one step."""

    @abstractmethod
    def snapshot(self) -> Callable[[], Point]:
        """Return a function that gives the present iterate. Most are never asked for."""

    @abstractmethod
    def tighten(self, room_of_s: RealArray, room_of_z: RealArray) -> RealArray:
        """Move the cones inward by at least these results of `Cone.inward`.

        Return the step that was taken for z, which later iterates lack.
        """

    def make_dual_feasible(self) -> bool:
        """Take steps that keep the gap, if the dual equations lag far behind it.

        Return whether the dual proved to be barely strictly feasible.
        """
        return False

    def return_to(self, point: Point) -> None:
        """Go on from an earlier iterate, with more exact steps. Only if `can_return`."""
        raise NotImplementedError

    def is_primal_feasible(self) -> bool:
        """Whether the iterate is known to meet the primal equations, up to rounding."""
        return False

    def diverging_side(self, ratio: float) -> str:
        """Name the side, "primal" or "dual", that is a ray up to 1/ratio of its objective."""
        return ""
