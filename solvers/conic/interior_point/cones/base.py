"""What the interior-point method needs of a cone.

At a primal s and a dual z inside the cone, a scaling is a matrix F with Fs = F⁻ᵀz. That common
vector is called λ. The linearised complementarity condition is then FΔs + F⁻ᵀΔz = target, so a
Newton step needs only products with F and Fᵀ. See L. Vandenberghe, "The CVXOPT linear and quadratic
cone program solvers", 2010.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from robustcheck.base.arrays import RealArray

# Takes a cone's scaling F and the Schur complement, and adds (FC)ᵀ(FC) for the cone's rows C.
# Only the upper triangle is read afterwards.
SchurTerm = Callable[[Any, RealArray], None]


class Scaling(ABC):
    """Raises LinAlgError when it is made, if rounding has put s or z outside the cone.

    A step is called scaled if it is FΔs or F⁻ᵀΔz.

    Attributes:
        point: λ.
    """

    point: RealArray

    @abstractmethod
    def apply(self, vector: RealArray) -> RealArray:
        """Return F · vector."""

    def apply_to_each(self, vectors: RealArray) -> RealArray:
        """Return F · vector for each row."""
        return np.array([self.apply(each) for each in vectors])

    def adjoint(self, vector: RealArray) -> RealArray:
        """Return Fᵀ · vector. Unless this is overridden, F is symmetric."""
        return self.apply(vector)

    @abstractmethod
    def corrector_target(self, mu: float, primal: RealArray, dual: RealArray) -> RealArray:
        """Aim at the central path at μ, allowing for the curvature along the scaled predictor."""

    @abstractmethod
    def boundary_rates(self, primal: RealArray, dual: RealArray) -> tuple[float, float]:
        """Return, for each scaled step, 1 over the length at which it leaves the cone.

        A step that never leaves it has a rate of 0 or less.
        """

    def predictor_rates(self, primal: RealArray, dual: RealArray) -> tuple[float, float]:
        """The same, for steps whose sum is −λ."""
        return self.boundary_rates(primal, dual)


class Cone(ABC):
    """A product of cones of one kind, which are handled in one batch.

    Attributes:
        size: The number of rows.
        degree: That of the logarithmic barrier. On the central path s·z = degree · μ.
    """

    size: int
    degree: int

    @abstractmethod
    def centre(self) -> RealArray:
        """Return the point e for which s = z = e lies on the central path, with μ = 1."""

    @abstractmethod
    def scaling(self, s: RealArray, z: RealArray) -> Scaling: ...

    @abstractmethod
    def schur_term(self, rows: Any) -> SchurTerm:
        """Prepare the cone's part of the Schur complement, for its rows as a CSR matrix."""

    @abstractmethod
    def inward(self, sizes: RealArray, *, dual: bool) -> RealArray:
        """Return a step into the cone, or its dual, that makes up for errors of these sizes."""

    @property
    def rounding_of_proof(self) -> Any:
        """The relative error, for each row or for all, with which the proof tests membership."""
        return 0.0
