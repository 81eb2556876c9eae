"""The SDR for a shared surface on one box of gains, each cost replaced by its convex envelope.

It is solved by L-BFGS in the form F F^H, the lift of (v, 1). Only its dual enters a proof.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from robustcheck.solvers.aircomp.proof.best_design import BestDesign, best_ratios
from robustcheck.solvers.aircomp.proof.shared import Box
from robustcheck.solvers.linalg import normalize_rows, row_products, slack
from scipy.optimize import minimize

from robustcheck.base.arrays import ComplexArray, RealArray, gaussian, phase

_GRID = np.linspace(0, 1, 257)[:, None]
# Holds a gain, as a share of its limit, to its box, relative to a cost of 1.
_PENALTY = 30.0
# Smooths the minimum of two limits on a gain. Sharper is tighter, and slower to solve.
_SHARPNESS = 60.0


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solved box.

    Attributes:
        bound: An estimate of what the dual, (slopes, pulls, diagonal), proves.
        rounded: The cost of the unit-modulus vector nearest to the solution.
        slack: What each sensor could add to the bound: by cutting its modulus in row 0, and by
            cutting its angle in row 1.
    """

    factor: ComplexArray
    gains: RealArray
    dual: tuple[RealArray, ComplexArray, RealArray]
    bound: float
    rounded: float
    slack: RealArray


class Relaxer:
    """Works with each sensor's gain as a share of its limit."""

    def __init__(self, statement: BestDesign) -> None:
        scenario = statement.scenario
        self.units = np.maximum(statement.gain_limits().high, 1e-30 * np.sqrt(scenario.noise_ratio))
        self.paths = np.pad(scenario.paths / self.units[:, None], ((0, 0), (0, 1)))
        self.adjoint = self.paths.conj().T
        self.reach = statement.reach().mid / self.units
        self.noise = scenario.noise_ratio / self.units**2

    def costs(self, gain: RealArray) -> tuple[RealArray, RealArray]:
        """Return each cost at a gain, from its dual, and its derivative there."""
        ratio = best_ratios(np.abs(gain), self.reach, self.noise)
        excess = np.maximum(ratio * gain - self.reach, 0)
        weight = 1 / (self.noise + excess**2)
        cost = ratio**2 * self.noise * weight
        return cost, -2 * cost * weight * excess * ratio

    def start(self) -> ComplexArray:
        # K gains constrain the lift, so its rank is rarely much above √K.
        rank = int(np.sqrt(len(self.paths))) + 2
        return gaussian(np.random.default_rng(0), len(self.adjoint), rank)

    def solve(self, box: Box, start: ComplexArray, *, accuracy: float) -> Relaxed:
        model = _BoxModel(self, box)
        unit = len(start) / float(model.heights[len(_GRID) // 2].sum())

        def objective(flat: RealArray) -> tuple[float, RealArray]:
            raw = flat.view(complex).reshape(start.shape)
            inverse = row_products(raw, raw)[:, None] ** -0.5
            factor = raw * inverse
            image = self.paths @ factor
            values, slopes, linear, _ = model.at(image, factor[-1])
            half = linear * model.directions / 2
            pull = self.adjoint @ (slopes[:, None] * image + half.conj()[:, None] * factor[-1])
            pull[-1] = half @ image
            gradient = (row_products(pull, factor)[:, None] * factor - pull) * (2 * unit * inverse)
            return unit * float(values.sum()), gradient.view(float).ravel()

        options: Any = {"ftol": accuracy, "gtol": 0, "maxiter": 300}
        flat = normalize_rows(start).view(float).ravel()
        found = minimize(objective, flat, jac=True, method="L-BFGS-B", options=options).x
        found = found if np.isfinite(found).all() else flat
        return self._read(model, normalize_rows(found.view(complex).reshape(start.shape)))

    def _read(self, model: "_BoxModel", factor: ComplexArray) -> Relaxed:
        image = self.paths @ factor
        values, slopes, linear, effective = model.at(image, factor[-1])
        pulls, gains = linear * model.directions, np.linalg.norm(image, axis=1)
        form = (self.adjoint * slopes) @ self.paths
        form[-1] += pulls @ self.paths / 2
        form[:, -1] = form[-1].conj()
        diagonal = row_products(form @ factor, factor)
        diagonal = diagonal - np.linalg.eigvalsh(slack(form, diagonal))[0]
        least = (model.heights + (slopes * model.grid + linear) * model.grid).min(axis=0)

        leading = phase(np.linalg.svd(factor, full_matrices=False).U[:, 0])
        # Until an angle is anchored, the last row of F is tied to nothing.
        coherent = np.abs(image @ factor[-1].conj() if model.aimed.any() else self.paths @ leading)
        costs, rates = self.costs(effective)
        return Relaxed(
            factor=factor,
            gains=effective * self.units,
            dual=(slopes / self.units**2, pulls / self.units, diagonal),
            bound=float(least.sum() - diagonal.sum()),
            rounded=float(self.costs(np.abs(self.paths @ leading))[0].sum()),
            slack=np.maximum([costs - values, -rates * (gains - coherent)], 0),
        )


class _BoxModel:
    """The convex stand-ins for the costs on one box.

    A gain z in a sector of half-angle δ about θ has |z| ≤ Re(z e^{−jθ}) / cos δ, which is linear in
    the lift. Such a sensor is credited with the smaller of that and its relaxed modulus.
    """

    def __init__(self, relaxer: Relaxer, box: Box) -> None:
        self.costs, width = relaxer.costs, box.high[1] - box.low[1]
        self.low, self.high = box.low[0] / relaxer.units, box.high[0] / relaxer.units
        self.aimed = width < 3
        self.directions = (
            self.aimed * np.exp(-0.5j * (box.low[1] + box.high[1])) / np.cos(width / 2)
        )
        self.grid = self.low + _GRID * (self.high - self.low)
        self.heights = self.costs(self.grid)[0]
        # A cost is flat, then concave, then convex: its envelope is a chord up to where it touches.
        # The chord is straight in what is linear in the lift: the square, unless there is a sector.
        self.power = np.where(self.aimed, 1, 2)
        runs = np.maximum(self.grid[1:] ** self.power - self.low**self.power, 1e-300)
        chords = (self.heights[1:] - self.heights[0]) / runs
        touch = self.grid[1:][chords.argmin(axis=0), np.arange(len(width))]
        self.chord, self.touch = chords.min(axis=0), np.where(touch == self.grid[-1], np.inf, touch)
        self.intercept = self.heights[0] - self.chord * self.low**self.power

    def at(
        self, image: ComplexArray, last_row: ComplexArray
    ) -> tuple[RealArray, RealArray, RealArray, RealArray]:
        """Return the values, their fall in |z|² and in the linear limit, and the gains credited."""
        gain = credited = np.sqrt(row_products(image, image) + 1e-200)
        share: Any = 1.0
        if self.aimed.any():
            limit = np.where(self.aimed, (self.directions * (image @ last_row.conj())).real, np.inf)
            credited = -np.logaddexp(-_SHARPNESS * gain, -_SHARPNESS * limit) / _SHARPNESS
            credited = np.where(self.aimed, credited, gain)
            share = np.exp(_SHARPNESS * (credited - gain))
        cost, rate = self.costs(credited)
        straight, factor = credited < self.touch, self.chord * np.where(self.aimed, 1, credited)
        under, over = np.minimum(credited - self.low, 0), np.maximum(gain - self.high, 0)
        values = np.where(straight, self.intercept + factor * credited, cost) + _PENALTY * (
            under**2 + over**2
        )
        rate = np.where(straight, self.power * factor, rate) + 2 * _PENALTY * under
        return (
            values,
            -(rate * share + 2 * _PENALTY * over) / (2 * gain),
            rate * (share - 1),
            credited,
        )
