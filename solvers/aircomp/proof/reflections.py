"""Bounds on the two problems that choose one sensor's reflections v."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import Disc, unit_entries
from robustcheck.solvers.proof.quadratics import UnitModulus
from robustcheck.solvers.proof.statement import Dual, Optimum, circle_excess, shaped

from robustcheck.base.arrays import ComplexArray

# The least residual is often exactly 0, so errors are relative to this share of the largest.
_SHARE_OF_LARGEST_RESIDUAL = 1e-2


@dataclass(frozen=True, eq=False)
class _Reflections(Optimum):
    channel: ComplexArray

    def __post_init__(self) -> None:
        shaped("the channel", self.channel, (len(self.channel),))

    def gain(self, point: Any) -> Disc:
        return unit_entries(shaped("the point", point, self.channel.shape)) @ self.channel

    def excess(self, point: Any, allowance: float) -> list[Disc]:
        return [circle_excess(shaped("the point", point, self.channel.shape), allowance)]


class LargestGain(_Reflections):
    """max |ĥ^H v|² over |v_n| = 1."""

    kind = "largest-gain"
    maximizes = True

    def quadratic(self) -> UnitModulus:
        return UnitModulus(Disc(self.channel.conj())[:, None] * self.channel)

    def objective(self, point: Any) -> Disc:
        return self.gain(point).abs2()

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        return self.quadratic().dual_bound(dual, margin)


@dataclass(frozen=True, eq=False)
class LeastResidual(_Reflections):
    """min |t̂ ĥ^H v − 1|² over |v_n| = 1, for a fixed t̂."""

    kind = "least-residual"
    maximizes = False
    scale: complex

    def __post_init__(self) -> None:
        super().__post_init__()
        shaped("the scale", self.scale, ())

    @property
    def floor(self) -> float:
        return float(
            _SHARE_OF_LARGEST_RESIDUAL * (1 + np.abs(self.scale * self.channel).sum()) ** 2
        )

    def quadratic(self) -> UnitModulus:
        """Return the negated objective as a form in (v, 1)."""
        row = Disc(np.append(self.channel, -1)) * np.append(
            np.full(len(self.channel), self.scale), 1
        )
        return UnitModulus(-(row.conj()[:, None] * row))

    def objective(self, point: Any) -> Disc:
        return (self.gain(point) * self.scale - 1.0).abs2()

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        return self.from_maximum(self.quadratic().dual_bound(dual, margin))

    @staticmethod
    def from_maximum(bound: Disc) -> Disc:
        """Negate a bound on the negated objective. A square is never below 0 anyway."""
        return -bound if bound.high < 0 else Disc(0.0)
