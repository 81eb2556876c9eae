"""Whether a whole box of vectors lies in a product of cones, or in its dual."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import EPS, TINY, Disc, up
from robustcheck.solvers.proof.psd import ProofError, require_psd

from robustcheck.base.arrays import AnyArray, RealArray


@cache
def triangle(order: int) -> tuple[AnyArray, AnyArray]:
    """Return the rows and columns of the upper triangle, column by column."""
    columns, rows = np.tril_indices(order)
    return rows, columns


@dataclass(frozen=True, eq=False)
class Cones:
    """The rows of a vector, in this order.

    Attributes:
        zero, nonnegative: How many rows are 0, and how many at least 0.
        second_order: The length of each cone t ≥ ‖w‖.
        rotated: The length of each cone uv ≥ ‖w‖², with u, v ≥ 0.
        semidefinite: The order of each symmetric matrix, whose rows are its `triangle`.
        exponential: How many cones y·exp(x/y) ≤ z.
        power: The α of each cone x^α y^(1−α) ≥ |z|.
    """

    zero: int
    nonnegative: int
    second_order: AnyArray
    rotated: AnyArray
    semidefinite: AnyArray
    exponential: int
    power: RealArray

    @cached_property
    def starts(self) -> dict[str, AnyArray]:
        """The first row of each cone that is neither zero nor nonnegative, and the end."""
        lengths = {
            "second_order": self.second_order,
            "rotated": self.rotated,
            "semidefinite": self.semidefinite * (self.semidefinite + 1) // 2,
            "exponential": np.full(self.exponential, 3),
            "power": np.full(len(self.power), 3),
        }
        starts, end = {}, self.zero + self.nonnegative
        for kind, each in lengths.items():
            starts[kind] = end + each.cumsum() - each
            end += int(each.sum())
        return starts | {"end": np.array(end)}

    @property
    def size(self) -> int:
        return int(self.starts["end"])

    def require(self, box: Disc, margin: float, *, dual: bool, power_radii: Any = 0.0) -> None:
        """Prove that the box lies in the cones, the zero cone aside, or raise ProofError.

        An entry of radius 0 is exact, so the box may lie on a face on which that entry is 0.
        The result holds for each α within `power_radii` of that of its power cone.
        """
        rad = box.rad * margin**2
        low = np.where(rad, np.nextafter(box.mid - rad, -np.inf), box.mid)
        high = np.where(rad, np.nextafter(box.mid + rad, np.inf), box.mid)
        if not np.isfinite(high - low).all():
            raise ProofError("the evidence overflows")
        starts, largest = self.starts, np.maximum(-low, high)
        inside = np.all(low[self.zero : self.zero + self.nonnegative] >= 0)
        if len(t := starts["second_order"]):
            inside &= _products_suffice(low[t], low[t], largest, t + 1, t + self.second_order)
        if len(u := starts["rotated"]):
            v = low[u + 1] * (4 if dual else 1)
            inside &= _products_suffice(low[u], v, largest, u + 2, u + self.rotated)
        if not (inside and self._curved(low, high, dual, power_radii)):
            raise ProofError("the evidence is not provably inside its cones")
        for start, order in zip(starts["semidefinite"], self.semidefinite, strict=True):
            rows = slice(start, start + order * (order + 1) // 2)
            _require_semidefinite(box.mid[rows], rad[rows], order, margin, dual)

    def _curved(self, low: RealArray, high: RealArray, dual: bool, power_radii: Any) -> bool:
        """Test the exponential and power cones in FLINT's ball arithmetic."""
        if not (self.exponential or len(self.power)):
            return True
        from flint import arb

        lows, highs = low.tolist(), high.tolist()
        for i in self.starts["exponential"].tolist():
            if dual:  # (u, v, w) is in the dual cone if (u − v, −u, w) is in the cone
                x, ends = arb(highs[i]) - lows[i + 1], (-lows[i], -highs[i])
            else:
                x, ends = arb(highs[i]), (lows[i + 1], highs[i + 1])
            z = lows[i + 2]
            on_face = not any(ends) and x <= 0 and z >= 0
            # y·exp(x/y) is convex in y, so it is largest at an end.
            if not (on_face or all(y > 0 and y * (x / y).exp() <= z for y in ends)):
                return False
        radii = np.broadcast_to(power_radii, self.power.shape)
        alphas = map(arb, self.power.tolist(), radii.tolist())
        for i, alpha in zip(self.starts["power"].tolist(), alphas, strict=True):
            z, shares = max(-lows[i + 2], highs[i + 2]), (alpha, 1 - alpha)
            x, y = (arb(lows[i + k]) / (shares[k] if dual else 1) for k in (0, 1))
            if not (x >= 0 and y >= 0 and (z == 0 or x ** shares[0] * y ** shares[1] >= z)):
                return False
        return True


def _products_suffice(u: Any, v: Any, largest: RealArray, starts: Any, ends: Any) -> Any:
    """Whether u, v ≥ 0 and uv ≥ ‖w‖², where each w lies between a start and an end."""
    squares = np.append(largest * largest + TINY**2 * (largest > 0), 0)
    sums = np.add.reduceat(squares, np.column_stack([starts, ends]).ravel())[::2] * (ends > starts)
    needed = sums * (1 + (ends - starts + 4) * EPS)
    return np.all((u >= 0) & (v >= 0) & (u * v >= needed) & np.isfinite(needed + v))


def _require_semidefinite(mid: Any, rad: Any, order: int, margin: float, dual: bool) -> None:
    """A dual's entry off the diagonal stands for two, so its matrix is tested doubled."""
    rows, columns = triangle(order)
    parts = np.zeros((2, order, order))
    parts[:, rows, columns] = parts[:, columns, rows] = (mid, rad)
    if dual:
        parts[:, range(order), range(order)] *= 2
    if not (kept := parts.any(axis=(0, 1))).all():
        parts = parts[:, kept][:, :, kept]
    if kept.any():
        require_psd(Disc(parts[0], up(parts[1])), margin)
