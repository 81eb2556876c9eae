"""Bounds on the two problems that choose one sensor's reflections v.

Each is a quadratic over unit-modulus vectors, and is bounded as one by `UnitModulus`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import Disc, unit_entries
from robustcheck.solvers.proof.layout import MAX_SIZE, Layout, numbers, reals
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.quadratics import UnitModulus
from robustcheck.solvers.proof.statement import Dual, Optimum, circle_excess

from robustcheck.base.arrays import ComplexArray


@dataclass(frozen=True, eq=False)
class _Reflections(Optimum):
    channel: ComplexArray

    def gain(self, point: Any) -> Disc:
        return unit_entries(point) @ self.channel

    def excess(self, point: Any, allowance: float) -> list[Disc]:
        return [circle_excess(point, allowance)]


class LargestGain(_Reflections):
    """max |ĥ^H v|² over |v_n| = 1."""

    kind = "largest-gain"
    maximizes = True

    @classmethod
    def layout(cls) -> Layout:
        return Layout(
            {"channel": numbers("N")}, numbers("N"), {"diagonal": reals("N")}, {"N": MAX_SIZE}
        )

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

    @classmethod
    def layout(cls) -> Layout:
        inputs = {"channel": numbers("N"), "scale": numbers()}
        return Layout(inputs, numbers("N"), {"diagonal": reals(None)}, {"N": MAX_SIZE})

    def largest_value(self) -> float:
        return float((1 + np.abs(self.scale * self.channel).sum()) ** 2)

    def quadratic(self) -> UnitModulus:
        """Return the negated objective as a form in (v, 1)."""
        scales = np.append(np.full(len(self.channel), self.scale), 1)
        row = Disc(np.append(self.channel, -1)) * scales
        return UnitModulus(-(row.conj()[:, None] * row))

    def objective(self, point: Any) -> Disc:
        return (self.gain(point) * self.scale - 1.0).abs2()

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        if len(dual["diagonal"]) != len(self.channel) + 1:
            raise ProofError("the diagonal needs an entry for each element, and one more")
        return self.from_maximum(self.quadratic().dual_bound(dual, margin))

    @staticmethod
    def from_maximum(bound: Disc) -> Disc:
        """Negate a bound on the negated objective. A square is never below 0 anyway."""
        return -bound if bound.high < 0 else Disc(0.0)
