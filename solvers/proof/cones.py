"""Whether a whole box of vectors lies in a product of cones, or in its dual.

Each cone's defining inequality is tested at the worst corner of the box. The exponential and power
cones and their duals are those of Chares, Cones and interior-point algorithms for structured convex
optimization involving powers and exponentials, PhD thesis, Louvain, 2009. They are tested in
FLINT's ball arithmetic (Johansson, Arb, IEEE Trans. Comput. 66, 2017).
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import EPS, TINY, Disc
from robustcheck.solvers.proof.psd import ProofError, require_psd

from robustcheck.base.arrays import AnyArray, RealArray


@cache
def triangle(order: int) -> tuple[AnyArray, AnyArray]:
    """Return the rows and columns of the upper triangle, column by column."""
    columns, rows = np.tril_indices(order)
    return rows, columns


@cache
def square(order: int) -> AnyArray:
    """Return, for each entry of a symmetric matrix, its place in the `triangle`."""
    (rows, columns), places = triangle(order), np.zeros((order, order), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return places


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

    @cached_property
    def _is_in_matrix(self) -> AnyArray:
        end = self.size - 3 * (self.exponential + len(self.power))
        is_in_matrix = np.zeros(self.size, bool)
        is_in_matrix[self.starts["semidefinite"].min(initial=end) : end] = True
        return is_in_matrix

    def require(self, box: Disc, margin: float, *, dual: bool, power_radii: Any = 0.0) -> None:
        """Prove that the box lies in the cones, the zero cone aside, or raise ProofError.

        An entry of radius 0 is exact, so the box may lie on a face on which that entry is 0.
        The result holds for each α within `power_radii` of that of its power cone.
        """
        rad = box.rad * margin**2
        low, high = box.mid - rad, box.mid + rad
        is_rounded = (rad != 0) & ~self._is_in_matrix  # matrices are tested without these ends
        np.nextafter(low, -np.inf, out=low, where=is_rounded)
        np.nextafter(high, np.inf, out=high, where=is_rounded)
        if not np.isfinite(high - low).all():
            raise ProofError("the evidence overflows")
        starts, largest = self.starts, np.maximum(-low, high)
        inside = np.all(low[self.zero : self.zero + self.nonnegative] >= 0)
        if len(t := starts["second_order"]):
            inside &= _products_suffice(low[t], low[t], largest, t + 1, t + self.second_order)
        if len(u := starts["rotated"]):  # its dual is 4uv ≥ ‖w‖²
            v = low[u + 1] * (4 if dual else 1)
            inside &= _products_suffice(low[u], v, largest, u + 2, u + self.rotated)
        for i in starts["exponential"].tolist():
            inside &= _in_exponential_cone(low[i : i + 3].tolist(), high[i : i + 3].tolist(), dual)
        radii = np.broadcast_to(power_radii, self.power.shape)
        for i, alpha, radius in zip(starts["power"].tolist(), self.power, radii, strict=True):
            inside &= _in_power_cone(low[i], low[i + 1], largest[i + 2], alpha, radius, dual)
        if not inside:
            raise ProofError("the evidence is not provably inside its cones")
        for start, order in zip(starts["semidefinite"], self.semidefinite, strict=True):
            rows = slice(start, start + order * (order + 1) // 2)
            _require_semidefinite(box.mid[rows], rad[rows], order, margin, dual)


def _in_exponential_cone(low: list[float], high: list[float], dual: bool) -> bool:
    """Whether y·exp(x/y) ≤ z throughout a box, or the box lies on the face y = 0, x ≤ 0 ≤ z."""
    from flint import arb

    if dual:  # (u, v, w) is in the dual cone if (u − v, −u, w) is in the cone
        x, ends_of_y = arb(high[0]) - low[1], (-low[0], -high[0])
    else:
        x, ends_of_y = arb(high[0]), (low[1], high[1])
    z = low[2]
    if not any(ends_of_y):
        return bool(x <= 0 and z >= 0)
    # y·exp(x/y) is convex in y, so it is largest at an end.
    return all(y > 0 and y * (x / y).exp() <= z for y in ends_of_y)


def _in_power_cone(x: float, y: float, z: float, alpha: float, radius: float, dual: bool) -> bool:
    """Whether x, y ≥ 0 and x^α y^(1−α) ≥ z, for z ≥ 0 and each α within the radius.

    The dual cone has x/α and y/(1 − α) in place of x and y.
    """
    from flint import arb

    exponent = arb(float(alpha), float(radius))
    first, second = arb(float(x)), arb(float(y))
    if dual:
        first, second = first / exponent, second / (1 - exponent)
    if not (first >= 0 and second >= 0):
        return False
    return bool(z == 0 or first**exponent * second ** (1 - exponent) >= float(z))


def _products_suffice(u: Any, v: Any, largest: RealArray, starts: Any, ends: Any) -> Any:
    """Whether u, v ≥ 0 and uv ≥ ‖w‖², where each w lies between a start and an end."""
    # TINY² covers a square that underflows. The last 0 lets a sum end with the vector.
    squares = np.append(largest * largest + TINY**2 * (largest > 0), 0)
    sums = np.add.reduceat(squares, np.column_stack([starts, ends]).ravel())[::2] * (ends > starts)
    # The squares, their sum, this product and uv are each rounded.
    needed = sums * (1 + (ends - starts + 4) * EPS)
    return np.all((u >= 0) & (v >= 0) & (u * v >= needed) & np.isfinite(needed + v))


def _require_semidefinite(mid: Any, rad: Any, order: int, margin: float, dual: bool) -> None:
    """A dual's entry off the diagonal stands for two, so its matrix is tested doubled."""
    parts = np.array([mid, rad]).take(square(order), axis=1)
    if dual:
        parts[:, range(order), range(order)] *= 2
    # A row of exact zeros is left out, since `require_psd` needs a positive diagonal.
    if not (kept := parts.any(axis=(0, 1))).all():
        parts = parts[:, kept][:, :, kept]
    if kept.any():
        require_psd(Disc(parts[0], parts[1]), margin)
