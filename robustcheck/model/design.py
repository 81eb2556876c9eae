"""What is chosen: the scales and the reflections."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.base import arrays
from robustcheck.base.arrays import ComplexArray
from robustcheck.base.errors import Infeasible, InputError
from robustcheck.base.literal import literal
from robustcheck.base.records import Record
from robustcheck.base.tolerances import FEASIBILITY_TOLERANCE


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Design(Record, stored_as="design"):
    """The variables of problem (7).

    The power limit belongs to a scenario, so it is checked wherever the two meet.

    Attributes:
        rx_scale: m, real or complex.
        tx_scales: (K,), the t_k.
        reflections: (K, N), each of modulus 1.
    """

    rx_scale: complex
    tx_scales: ComplexArray
    reflections: ComplexArray

    def __init__(self, rx_scale: complex, tx_scales: ArrayLike, reflections: ArrayLike) -> None:
        scales = arrays.complex_array("tx_scales", tx_scales, ("sensors",))
        surface = arrays.complex_array("reflections", reflections, ("sensors", "elements"))
        if len(scales) != len(surface):
            raise InputError(
                f"tx_scales has {len(scales)} entries, but reflections has shape {surface.shape}. "
                "Give one scale and one row for each sensor."
            )
        moduli = np.abs(surface)
        off_circle = np.abs(moduli - 1) > FEASIBILITY_TOLERANCE
        if off_circle.any():
            raise Infeasible(
                f"The modulus of {arrays.first_entry('reflections', moduli, off_circle)}, "
                "but must be 1. Use exp(1j * angle)."
            )
        self._fill(
            rx_scale=arrays.number("rx_scale", rx_scale), tx_scales=scales, reflections=surface
        )

    def outline(self) -> str:
        return f"a design with m={literal(self.rx_scale, 4)}"

    @classmethod
    def from_struct(cls, struct: Mapping[str, Any]) -> Self:
        """A row of reflections stays a matrix, and one scale a vector."""
        tx_scales = np.atleast_1d(np.squeeze(struct["tx_scales"]))
        return cls(struct["rx_scale"], tx_scales, struct["reflections"])

    @property
    def effective_scales(self) -> ComplexArray:
        """t̂ = m t."""
        return self.rx_scale * self.tx_scales

    @property
    def transmit_power(self) -> float:
        """Σ|t_k|²."""
        return float(np.vdot(self.tx_scales, self.tx_scales).real)


def adopt_design(rx_scale: float, tx_scales: ArrayLike, reflections: ComplexArray) -> Design:
    """Build a design that takes over `reflections`, which this package has just normalised.

    Copying and checking them again would cost more than computing the optimum.
    """
    return Design.__new__(Design)._fill(
        rx_scale=arrays.number("rx_scale", rx_scale),
        tx_scales=arrays.complex_array("tx_scales", tx_scales, ("sensors",)),
        reflections=arrays.frozen(reflections),
    )
