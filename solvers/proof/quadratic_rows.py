"""Real quadratics that are kept as products of linear forms, so that low rank costs little.

Rounding is bounded by repeating a computation on the moduli of its data (Higham, Accuracy and
Stability of Numerical Algorithms, 2nd ed., 2002, chapter 3).
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import EPS, Disc, up

from robustcheck.base.arrays import AnyArray, RealArray


def scattered(shape: tuple[int, int], rows: AnyArray, columns: AnyArray, values: Any) -> AnyArray:
    """Return the matrix that has the sum of the values listed for each place."""
    flat = np.zeros(shape[0] * shape[1], values.dtype)
    np.add.at(flat, rows * shape[1] + columns, values)
    return flat.reshape(shape)


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i is Re Σ w·conj(c[left])·c[right] over its terms, + linear[i]·t + offsets[i].

    Here c is z followed by forms @ z. The field of z is that of `forms`, and t is real.

    Attributes:
        rows, left, right, weights: An entry for each term, with left ≤ right.
    """

    forms: AnyArray
    rows: AnyArray
    left: AnyArray
    right: AnyArray
    weights: AnyArray
    linear: RealArray
    offsets: RealArray

    @property
    def order(self) -> int:
        return int(self.forms.shape[1])

    @property
    def count(self) -> int:
        return len(self.offsets)

    @property
    def is_complex(self) -> bool:
        return self.forms.dtype.kind == "c"

    @cached_property
    def absolute(self) -> "Rows":
        """The same with the modulus of every coefficient, which bounds what rounding can do."""
        names = "forms", "weights", "linear", "offsets"
        return replace(self, **{name: np.abs(getattr(self, name)) for name in names})

    @cached_property
    def rounding(self) -> float:
        """Bounds the error of `matrix` and `gradients`, as a share of their absolute versions."""
        places = self.left * sum(self.forms.shape) + self.right
        longest = max(
            np.unique(places, return_counts=True)[1].max(initial=0),
            np.bincount(self.rows, minlength=1).max(),
        )
        return float(4 * len(self.forms) + 2 * longest + 16) * EPS

    def only(self, kept: AnyArray) -> "Rows":
        """Return the rows that a mask marks."""
        terms = kept[self.rows]
        return Rows(
            self.forms,
            (np.cumsum(kept) - 1)[self.rows[terms]],
            self.left[terms],
            self.right[terms],
            self.weights[terms],
            self.linear[kept],
            self.offsets[kept],
        )

    def followed_by(self, other: "Rows") -> "Rows":
        """Return these rows and then the others, which have the same forms."""
        parts = "left", "right", "weights", "linear", "offsets"
        return Rows(
            self.forms,
            np.concatenate([self.rows, other.rows + self.count]),
            *(np.concatenate([getattr(self, name), getattr(other, name)]) for name in parts),
        )

    def extended(self, z: AnyArray) -> AnyArray:
        """Return c."""
        return np.concatenate([z, self.forms @ z])

    def sums(self, terms: AnyArray) -> RealArray:
        """Add up the real parts of the terms of each row."""
        return np.bincount(self.rows, terms.real, self.count).astype(float, copy=False)

    def quadratic(self, z: AnyArray) -> RealArray:
        c = self.extended(z)
        return self.sums(self.weights * c[self.left].conj() * c[self.right])

    def at(self, z: AnyArray, t: RealArray) -> RealArray:
        return self.quadratic(z) + self.linear @ t + self.offsets

    def gradients(self, c: AnyArray) -> AnyArray:
        """Return g, such that a step in z changes the rows by Re(g @ step), to first order."""
        by_form = scattered(
            (self.count, len(c)),
            np.concatenate([self.rows, self.rows]),
            np.concatenate([self.right, self.left]),
            np.concatenate(
                [self.weights * c[self.left].conj(), (self.weights * c[self.right]).conj()]
            ),
        )
        return np.asarray(by_form[:, : self.order] + by_form[:, self.order :] @ self.forms)

    def matrix(self, factors: RealArray) -> AnyArray:
        """Return M, not Hermitian, with Re(z^H M z) = factors · quadratic(z)."""
        n, size = self.order, sum(self.forms.shape)
        whole = scattered((size, size), self.left, self.right, self.weights * factors[self.rows])
        mixed = whole[:n, n:] + self.forms.conj().T @ whole[n:, n:]
        return np.asarray(whole[:n, :n] + mixed @ self.forms)

    def enclosed_matrix(self, factors: Disc) -> Disc:
        """Return a disc that holds the exact `matrix` of any factors within their radii."""
        radii = up(self.rounding * np.abs(factors.mid) + factors.rad)
        return Disc(self.matrix(factors.mid), up(self.absolute.matrix(radii)))

    def enclosed_forms(self, z: Disc) -> Disc:
        """Return a disc that holds the exact c of any z within its radii."""
        dense = Disc(self.forms) @ z
        return Disc(np.concatenate([z.mid, dense.mid]), np.concatenate([z.radii, dense.radii]))

    def enclosed(self, z: Disc, t: Disc) -> Disc:
        """Return a disc that holds the exact rows at any z and t within their radii."""
        c = self.enclosed_forms(z)
        terms = c[self.left].conj() * c[self.right] * self.weights
        counts = np.bincount(self.rows, minlength=self.count)
        rad = up(self.sums(terms.rad) + counts * EPS * self.sums(terms.size))
        return Disc(self.sums(terms.mid), rad) + Disc(self.linear) @ t + self.offsets

    def exactly(self, z: AnyArray, t: RealArray) -> list[Fraction]:
        """Return the rows at a point, in rational arithmetic."""

        @cache
        def form(index: int) -> tuple[Fraction, Fraction]:
            if index < self.order:
                return Fraction(z[index].real), Fraction(z[index].imag)
            row = self.forms[index - self.order]
            terms = [_times(row[k], *form(k)) for k in np.flatnonzero(row).tolist()]
            return Fraction(sum(real for real, _ in terms)), Fraction(sum(im for _, im in terms))

        values = list(map(Fraction, self.offsets.tolist()))
        for row, column in np.argwhere(self.linear).tolist():
            values[row] += Fraction(self.linear[row, column]) * Fraction(t[column])
        parts = self.rows, self.left, self.right, self.weights
        for row, left, right, weight in zip(*(part.tolist() for part in parts), strict=True):
            (a, b), (c, d) = form(left), _times(weight, *form(right))
            values[row] += a * c + b * d
        return values


def _times(factor: complex, real: Fraction, imag: Fraction) -> tuple[Fraction, Fraction]:
    a, b = Fraction(factor.real), Fraction(factor.imag)
    return a * real - b * imag, a * imag + b * real
