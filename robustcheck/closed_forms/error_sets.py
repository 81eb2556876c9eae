"""The sets in which a channel error can lie. Each knows its worst error along a direction v.

They are given at radius 1, and `error_radius` scales them.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from robustcheck.base.arrays import ComplexArray, RealArray, row_blocks
from robustcheck.model import Scenario


class ErrorSet(Protocol):
    def reach(self, reflections: ComplexArray) -> RealArray | float:
        """Return the largest |Δv| for each sensor."""

    def worst(self, reflections: ComplexArray, weights: ComplexArray) -> ComplexArray:
        """Return the rows Δ at which Δv is the reach, each times its weight."""


class Ball:
    """‖Δ‖₂ ≤ 1."""

    def reach(self, reflections: ComplexArray) -> float:
        return float(np.sqrt(reflections.shape[1]))

    def worst(self, reflections: ComplexArray, weights: ComplexArray) -> ComplexArray:
        errors, scaled = np.empty_like(reflections), weights / self.reach(reflections)
        for rows in row_blocks(errors):
            np.conjugate(reflections[rows], out=errors[rows])
            errors[rows] *= scaled[rows, None]
        return errors


@dataclass(frozen=True)
class Box:
    """|Δ_n| ≤ bounds_n."""

    bounds: RealArray

    def reach(self, reflections: ComplexArray) -> RealArray:
        return np.asarray(self.bounds.sum(axis=1))

    def worst(self, reflections: ComplexArray, weights: ComplexArray) -> ComplexArray:
        return np.asarray(weights[:, None] * self.bounds * reflections.conj())


@dataclass(frozen=True)
class Ellipsoid:
    """Δ = uS with ‖u‖₂ ≤ 1."""

    shapes: ComplexArray

    def reach(self, reflections: ComplexArray) -> RealArray:
        return np.asarray(np.linalg.norm(self.shapes @ reflections[:, :, None], axis=(1, 2)))

    def worst(self, reflections: ComplexArray, weights: ComplexArray) -> ComplexArray:
        image = (self.shapes @ reflections[:, :, None]).conj().transpose(0, 2, 1)
        return np.asarray(
            (image @ self.shapes)[:, 0] * (weights / self.reach(reflections))[:, None]
        )


def error_set(scenario: Scenario) -> ErrorSet:
    if scenario.ellipsoid is not None:
        return Ellipsoid(scenario.ellipsoid)
    return Ball() if scenario.element_bounds is None else Box(scenario.element_bounds)


def error_reach(scenario: Scenario, reflections: ComplexArray) -> RealArray:
    """Return b, the most that errors can move each sensor's gain. In the paper's model, ε√N."""
    reach = scenario.error_radius * error_set(scenario).reach(reflections)
    return reach if scenario.direct_radius is None else reach + scenario.direct_radius
