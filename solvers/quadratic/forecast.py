"""Forecasting what splitting each arc would gain, from the SDR's sensitivity, without solving.

A cut that X misses by v raises the bound by about y·v + v²/2κ. Here y is the multiplier of the cut
that it replaces, and κ is what the Newton system leaves of tr(A X A Z⁻¹) for the cut's matrix A.
If the parts of a split gain the shares g of the gap, a tree of such splits has about exp(λ) nodes,
where Σ exp(−λg) = 1.
"""

from typing import NamedTuple

import numpy as np
from robustcheck.solvers.proof.quadratic_program import QuadraticProgram
from robustcheck.solvers.proof.quadratic_rows import Rows, scattered
from robustcheck.solvers.quadratic.newton import System
from robustcheck.solvers.quadratic.pencils import matrices

from robustcheck.base.arrays import AnyArray, RealArray

# In turns from X's own direction. A first split leaves X in the middle of a quarter, where it may
# gain nothing, so the next one or three splits of that quarter are counted with it.
_LOOKAHEAD = np.array([-4, 0, 4, 12, 20, 28]) / 32, np.array([-4, -1, 0, 1, 4, 12, 20, 28]) / 32
# The most entries of the work arrays, past which a forecast costs more than a solve.
_MOST_ENTRIES = 10**6
# As a share of the bound. Fitted on max-min gains, where four times this did almost as well.
_GAIN_PER_TURN = 0.5
# In turns: just below the quarter that a first split leaves.
_WIDE = 0.2


class _Curvature(NamedTuple):
    """In the direction φ, κ is mean + Re(swing·e^(−2jφ))."""

    mean: RealArray
    swing: AnyArray


class Forecast:
    """For each pair of the given forms, in the order of `np.triu_indices`."""

    def __init__(
        self,
        program: QuadraticProgram,
        rows: Rows,
        factor: AnyArray,
        guide: RealArray,
        forms: AnyArray,
    ) -> None:
        """Raise LinAlgError if there is none to be had."""
        n, own, size = rows.order, program.system.count, sum(rows.forms.shape)
        if (
            rows.count * max(size, len(forms)) ** 2 > _MOST_ENTRIES
            or program.cones.size > program.zero + program.nonnegative
        ):
            raise np.linalg.LinAlgError
        flat, X, y = matrices(rows), factor @ factor.conj().T, guide[1:]
        Z = (np.append(1, -y) @ flat).reshape(n, n)
        level, (values, vectors) = max(np.vdot(X, Z).real / n, 1e-9), np.linalg.eigh(Z)
        inverse = (vectors / np.maximum(values, level / (2 * X.trace().real))) @ vectors.conj().T
        images = X @ flat[1:].reshape(-1, n, n) @ inverse
        images = (images + images.conj().swapaxes(1, 2)) / 2
        hessian = flat[1:].view(float) @ images.reshape(len(y), -1).view(float).T
        np.einsum("ii->i", hessian)[program.zero :] += (
            level / np.maximum(y[program.zero :], 1e-12) ** 2
        )

        chosen = np.vstack([np.eye(n), rows.forms])[forms]
        x, p, h = (chosen @ each @ chosen.conj().T for each in (X, inverse, images))
        j, k = np.triu_indices(len(forms), 1)
        self._products, self._size = x[k, j], max(abs(float(y @ rows.offsets[1:])), 1.0)

        def curvature(count: int) -> _Curvature:
            """With the first `count` rows held."""
            shared, linear = np.ascontiguousarray(h[:count, k, j]), rows.linear[1 : count + 1]
            system = System(hessian[:count, :count].copy(), linear)
            solved = system.solved(shared.view(float), np.zeros((linear.shape[1], 1)))[0]
            solved = np.ascontiguousarray(solved).view(complex)
            mean = (x[j, j] * p[k, k] + x[k, k] * p[j, j]) / 2 - (shared.conj() * solved).sum(
                axis=0
            )
            return _Curvature(
                mean.real / 2, (x[k, j] * p[k, j] - (shared * solved).sum(axis=0)) / 2
            )

        # A new arc must get past the cuts that are there. A narrower one replaces its own.
        self._of_new, self._of_narrower = curvature(len(y)), curvature(own - 1)
        of_cuts = rows.weights * guide[rows.rows] * (rows.rows >= own)
        self._prices = np.abs(scattered((size, size), rows.left, rows.right, of_cuts))[
            forms[j], forms[k]
        ]

    def costs(self, reach: RealArray, gap: float, edges: RealArray) -> RealArray:
        """Return each λ, given the least |c_j||c_l|, and each arc's ends and middle or NaNs."""
        turns = np.angle(self._products)[:, None] / (2 * np.pi)
        first = np.minimum(
            *(self._growth(self._of_new, reach, gap, turns + each) for each in _LOOKAHEAD)
        )
        # A wide arc keeps the forecast that it was opened on, or it would never be followed up.
        is_wide = edges[:, -1] - edges[:, 0] > _WIDE
        kappa = _Curvature(
            *(
                np.where(is_wide, *each)
                for each in zip(self._of_new, self._of_narrower, strict=True)
            )
        )
        costs = np.where(np.isnan(edges[:, 0]), first, self._growth(kappa, reach, gap, edges))
        return np.where(np.isfinite(costs), costs, np.inf)

    def _growth(
        self, kappa: _Curvature, reach: RealArray, gap: float, edges: RealArray
    ) -> RealArray:
        along = np.exp(-1j * np.pi * (edges[:, 1:] + edges[:, :-1])).T
        missed = np.maximum(
            np.cos(np.pi * np.diff(edges)).T * reach - (along * self._products).real, 0
        )
        curvature = np.maximum(
            kappa.mean + (kappa.swing * along**2).real, 1e-12 * np.abs(kappa.mean)
        )
        gains = np.minimum((self._prices + missed / (2 * curvature)) * missed / gap, 1) + 1e-9
        # Narrowing an arc gains no more than its width allows, whatever a rough X may suggest.
        gains = np.minimum(
            gains, _GAIN_PER_TURN * self._size * (edges[:, -1] - edges[:, 0]) / gap + 1e-9
        )
        growth = np.zeros(len(reach))
        for _ in range(6):  # Newton's method on the logarithm of the sum
            sizes = np.exp(-growth * gains)
            total = sizes.sum(axis=0)
            growth += np.log(total) * total / (sizes * gains).sum(axis=0)
        return growth
