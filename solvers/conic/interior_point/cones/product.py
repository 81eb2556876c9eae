"""The product of all the cones of a problem, which is a cone itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.base import Cone, Scaling, SchurTerm

from robustcheck.base.arrays import RealArray


class _BlockDiagonal(Scaling):
    def __init__(self, parts: list[tuple[Scaling, slice]]) -> None:
        self.parts = parts
        self.point = np.concatenate([part.point for part, _ in parts])

    def apply(self, vector: RealArray) -> RealArray:
        return np.concatenate([part.apply(vector[rows]) for part, rows in self.parts])

    def apply_to_each(self, vectors: RealArray) -> RealArray:
        return np.hstack([part.apply_to_each(vectors[:, rows]) for part, rows in self.parts])

    def adjoint(self, vector: RealArray) -> RealArray:
        return np.concatenate([part.adjoint(vector[rows]) for part, rows in self.parts])

    def corrector_target(self, mu: float, primal: RealArray, dual: RealArray) -> RealArray:
        return np.concatenate(
            [part.corrector_target(mu, primal[rows], dual[rows]) for part, rows in self.parts]
        )

    def boundary_rates(self, primal: RealArray, dual: RealArray) -> tuple[float, float]:
        rates = [part.boundary_rates(primal[rows], dual[rows]) for part, rows in self.parts]
        return max(rate for rate, _ in rates), max(rate for _, rate in rates)

    def predictor_rates(self, primal: RealArray, dual: RealArray) -> tuple[float, float]:
        rates = [part.predictor_rates(primal[rows], dual[rows]) for part, rows in self.parts]
        return max(rate for rate, _ in rates), max(rate for _, rate in rates)


class Product(Cone):
    """The cones' rows, end to end. `parts` has each cone with its rows."""

    def __init__(self, cones: Sequence[Cone]) -> None:
        self.parts: list[tuple[Cone, slice]] = []
        self.size = self.degree = 0
        for cone in cones:
            if cone.size:
                self.parts.append((cone, slice(self.size, self.size + cone.size)))
                self.size, self.degree = self.size + cone.size, self.degree + cone.degree

    def centre(self) -> RealArray:
        return np.concatenate([cone.centre() for cone, _ in self.parts])

    def scaling(self, s: RealArray, z: RealArray) -> Scaling:
        return _BlockDiagonal([(cone.scaling(s[rows], z[rows]), rows) for cone, rows in self.parts])

    def schur_term(self, rows: Any) -> SchurTerm:
        terms = [cone.schur_term(rows[own]) for cone, own in self.parts]

        def add(scaling: _BlockDiagonal, schur: RealArray) -> None:
            for term, (part, _) in zip(terms, scaling.parts, strict=True):
                term(part, schur)

        return add

    def inward(self, sizes: RealArray, *, dual: bool) -> RealArray:
        return np.concatenate([cone.inward(sizes[rows], dual=dual) for cone, rows in self.parts])

    @property
    def rounding_of_proof(self) -> Any:
        return np.concatenate(
            [np.broadcast_to(cone.rounding_of_proof, cone.size) for cone, _ in self.parts]
        )
