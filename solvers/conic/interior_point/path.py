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
    """The state of one solve. Where it cannot start or go on, it raises LinAlgError."""

    @abstractmethod
    def advance(self) -> Status:
        """Take one step."""

    @abstractmethod
    def snapshot(self) -> Callable[[], Point]:
        """Return a function that gives the present iterate. Most are never asked for."""

    @abstractmethod
    def tighten(self, offsets: RealArray, costs: RealArray) -> None:
        """Subtract these from h and from c. The first is a result of `Cone.inward`."""

    def diverging_side(self, ratio: float) -> str:
        """Name the side, "primal" or "dual", that is a ray up to 1/ratio of its objective."""
        return ""
