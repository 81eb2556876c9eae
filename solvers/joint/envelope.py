"""The SDR for a shared surface on one box of gains, each cost replaced by its convex envelope.

It is solved in the form V = F F^H by L-BFGS. Only the slopes at its solution enter a proof.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from robustcheck.arrays import ComplexArray, RealArray
from robustcheck.solvers.linalg import normalize_rows, row_products, slack
from robustcheck.solvers.proof.joint import BestDesign, best_ratios

_GRID = np.linspace(0, 1, 257)[:, None]
# Holds a squared gain, as a share of its limit, to its box, relative to a cost of 1.
_PENALTY = 30.0


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solved box. `bound` is an estimate, and `slack` each cost's height above its envelope."""

    low: RealArray
    high: RealArray
    factor: ComplexArray
    gains: RealArray
    slopes: RealArray
    diagonal: RealArray
    bound: float
    slack: RealArray


class Relaxer:
    """Works with each sensor's gain as a share of its limit."""

    def __init__(self, statement: BestDesign) -> None:
        self.limits = np.asarray(statement.gain_limits().high)
        self.units = np.maximum(self.limits, 1e-30 * np.sqrt(statement.scenario.noise_ratio))
        self.paths = statement.scenario.paths / self.units[:, None]
        self.reach = statement.reach().mid / self.units
        self.noise = statement.scenario.noise_ratio / self.units**2

    def costs(self, squares: RealArray) -> tuple[RealArray, RealArray]:
        """Return each cost at a squared gain, from its dual, and its derivative there."""
        gain = np.sqrt(np.maximum(squares, 1e-300))
        ratio = best_ratios(gain, self.reach, self.noise)
        excess = np.maximum(ratio * gain - self.reach, 0)
        weight = 1 / (self.noise + excess**2)
        cost = ratio**2 * self.noise * weight
        return cost, -cost * weight * excess * ratio / gain

    def start(self) -> ComplexArray:
        # K gains constrain V, so its rank is rarely much above √K.
        rank = int(np.sqrt(len(self.paths))) + 2
        return np.random.default_rng(0).normal(size=(self.paths.shape[1], 2 * rank)).view(complex)

    def solve(
        self, low: RealArray, high: RealArray, start: ComplexArray, *, accuracy: float
    ) -> Relaxed:
        left, right = (low / self.units) ** 2, (high / self.units) ** 2
        grid = (low + _GRID * (high - low)) ** 2 / self.units**2
        heights = self.costs(grid)[0]
        # A cost is flat, then concave, then convex: its envelope is a chord up to where it touches.
        chords = (heights[1:] - heights[0]) / np.maximum(grid[1:] - left, 1e-300)
        chord, touch = chords.min(axis=0), grid[1:][chords.argmin(axis=0), np.arange(len(low))]
        touch = np.where(touch == grid[-1], np.inf, touch)

        def envelope(squares: RealArray) -> tuple[RealArray, RealArray]:
            cost, slope = self.costs(squares)
            straight, outside = (
                squares < touch,
                squares - np.minimum(np.maximum(squares, left), right),
            )
            value = np.where(straight, heights[0] + chord * (squares - left), cost)
            return value + _PENALTY * outside**2, np.where(
                straight, chord, slope
            ) + 2 * _PENALTY * outside

        adjoint = self.paths.conj().T
        unit = len(start) / float(heights[len(_GRID) // 2].sum())

        def objective(flat: RealArray) -> tuple[float, RealArray]:
            raw = flat.view(complex).reshape(start.shape)
            inverse = row_products(raw, raw)[:, None] ** -0.5
            factor = raw * inverse
            image = self.paths @ factor
            value, slope = envelope(row_products(image, image))
            pull = adjoint @ (slope[:, None] * image)
            gradient = (pull - row_products(pull, factor)[:, None] * factor) * (2 * unit * inverse)
            return unit * float(value.sum()), gradient.view(float).ravel()

        options: Any = {"ftol": accuracy, "gtol": 0, "maxiter": 300}
        flat = normalize_rows(start).view(float).ravel()
        found = minimize(objective, flat, jac=True, method="L-BFGS-B", options=options).x
        factor = normalize_rows(
            (found if np.isfinite(found).all() else flat).view(complex).reshape(start.shape)
        )

        image = self.paths @ factor
        squares = row_products(image, image)
        value, slope = envelope(squares)
        form = (adjoint * -slope) @ self.paths
        diagonal = row_products(form @ factor, factor)
        diagonal = diagonal - np.linalg.eigvalsh(slack(form, diagonal))[0]
        bound = float((heights - slope * grid).min(axis=0).sum() - diagonal.sum())
        gains, slopes = np.sqrt(squares) * self.units, -slope / self.units**2
        return Relaxed(
            low, high, factor, gains, slopes, diagonal, bound, self.costs(squares)[0] - value
        )
