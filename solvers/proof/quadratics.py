"""Bounds on a general quadratic over a ball and over the unit-modulus vectors.

Both are bounded by weak Lagrangian duality. For the ball that is the easy half of the S-lemma (Boyd
and Vandenberghe, Convex Optimization, 2004, appendix B). For unit moduli it is the dual of the
semidefinite relaxation (Luo, Ma, So, Ye and Zhang, IEEE Signal Process. Mag. 27(3), 2010).

A matrix counts through its Hermitian part. It may be a Disc, if it was itself computed.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import TINY, Disc, bordered, disc, unit_entries, unit_rows
from robustcheck.solvers.proof.layout import MAX_SIZE, Layout, Rule, numbers, reals
from robustcheck.solvers.proof.psd import ProofError, require_psd
from robustcheck.solvers.proof.statement import Dual, Optimum, circle_excess, norm_excess

from robustcheck.base.arrays import AnyArray


def ball_dual(*shape: str) -> dict[str, Rule]:
    return {"multiplier": reals(*shape, least=0, finite=False), "offset": reals(*shape)}


@dataclass(frozen=True, eq=False)
class Ball(Optimum):
    """max x^H A x + 2 Re(b^H x) over ‖x‖ ≤ radius."""

    kind = "ball"
    maximizes = True
    matrix: AnyArray | Disc
    vector: AnyArray | Disc
    radius: float

    @classmethod
    def layout(cls) -> Layout:
        return Layout(
            inputs={"matrix": numbers("n", "n"), "vector": numbers("n"), "radius": reals(least=0)},
            point=numbers("n"),
            dual=ball_dual(),
            limits={"n": MAX_SIZE},
        )

    @property
    def size(self) -> int:
        return len(disc(self.vector).mid)

    def objective(self, point: Any) -> Disc:
        x = Disc(point)
        return x.conj() @ (disc(self.matrix) @ x + disc(self.vector) * 2.0)

    def excess(self, point: Any, allowance: float) -> list[Disc]:
        return [norm_excess(point, Disc(self.radius).abs2(), allowance)]

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        """If [[λI − A, −b], [−b^H, γ]] ⪰ 0 and λ ≥ 0, the objective is at most λ‖x‖² + γ.

        An infinite λ stands for no dual. Then Σ|A_ij| r² + 2 Σ|b_i| r is the bound.
        """
        multiplier = float(dual["multiplier"])
        offset = float(dual["offset"])
        matrix, vector, radius = disc(self.matrix), disc(self.vector), Disc(self.radius)
        if multiplier == np.inf:
            return (abs(matrix).sum().sum() * radius + abs(vector).sum() * 2.0) * radius
        if not multiplier >= 0:
            raise ProofError("the multiplier is negative")
        slack = Disc(np.diag(np.full(self.size, multiplier))) - matrix
        weights = None
        if np.any(vector.rad) and self.radius > TINY:  # γ may be near 0, and no guide to scale
            weights = np.append(np.full(self.size, self.radius / np.sqrt(self.size)), 1)
        require_psd(bordered(slack, -vector, offset), margin, weights)
        return radius * multiplier * radius + offset


@dataclass(frozen=True, eq=False)
class UnitModulus(Optimum):
    """max v^H C v over |v_n| = 1."""

    kind = "unit-modulus"
    maximizes = True
    matrix: AnyArray | Disc

    @classmethod
    def layout(cls) -> Layout:
        dual = {"diagonal": reals("n")}
        return Layout({"matrix": numbers("n", "n")}, numbers("n"), dual, {"n": MAX_SIZE})

    @property
    def size(self) -> int:
        return len(disc(self.matrix).mid)

    def objective(self, point: Any) -> Disc:
        v = unit_entries(point)
        return v.conj() @ (disc(self.matrix) @ v)

    def excess(self, point: Any, allowance: float) -> list[Disc]:
        return [circle_excess(point, allowance)]

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        """If Diag(y) − C ⪰ 0, the objective is at most Σ y_n |v_n|² = Σ y_n."""
        diagonal = dual["diagonal"]
        require_psd(Disc(np.diag(diagonal)) - self.matrix, margin)
        return Disc(diagonal).sum()


class Relaxation(UnitModulus):
    """max tr(CV) over V ⪰ 0 with a unit diagonal. A point F, its rows normalised, gives F F^H."""

    kind = "unit-modulus-relaxation"

    @classmethod
    def layout(cls) -> Layout:
        return replace(super().layout(), point=numbers("n", None))

    def objective(self, point: Any) -> Disc:
        factor = unit_rows(point)
        return (factor.conj() * (disc(self.matrix) @ factor)).sum().sum()

    def excess(self, point: Any, allowance: float) -> list[Disc]:
        return []
