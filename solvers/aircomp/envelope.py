"""The SDR for a shared surface on one box of gains, each cost replaced by its convex envelope.

The lift of (v, 1) is written as F F^H with unit rows in F, and L-BFGS minimises over F. Only the
dual that is read from the result enters a proof.

S. Burer and R. D. C. Monteiro, "A nonlinear programming algorithm for solving semidefinite programs
via low-rank factorization", Math. Program. 95(2), 2003.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.aircomp.proof.best_design import BestDesign, best_ratios
from robustcheck.solvers.aircomp.proof.shared import Box
from robustcheck.solvers.linalg import UNDERFLOW_GUARD, normalize_rows, row_products, slack
from scipy.optimize import minimize

from robustcheck.base.arrays import ComplexArray, RealArray, gaussian, phase

# The places in a range of gains at which a cost is tabulated, to find its envelope.
_GRID = np.linspace(0, 1, 257)[:, None]
# Holds a gain, as a share of its limit, to its box, relative to a cost of 1.
_PENALTY = 30.0
# Smooths the minimum of two limits on a gain. Sharper is tighter, and slower to solve.
_SHARPNESS = 60.0
# A solve that this cuts short still has a dual, which proves a weaker bound.
_MAX_STEPS = 300
# In radians: just below π. A wider sector limits nothing.
_WIDEST_SECTOR = 3
# A sensor without a channel gets this share of the noise's amplitude as its unit.
_LEAST_UNIT = 1e-30
# Keeps the derivative of a gain's modulus finite at 0.
_LEAST_SQUARED_GAIN = 1e-200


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
        least_unit = _LEAST_UNIT * np.sqrt(scenario.noise_ratio)
        self.units = np.maximum(statement.gain_limits().high, least_unit)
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
        envelopes = _Envelopes(self, box)
        scale = len(start) / float(envelopes.grid_costs[len(_GRID) // 2].sum())

        def value_and_gradient(flat: RealArray) -> tuple[float, RealArray]:
            """The unknowns are the rows of F before they are normalised."""
            rows = flat.view(complex).reshape(start.shape)
            inverse_norms = row_products(rows, rows)[:, None] ** -0.5
            factor = rows * inverse_norms
            image = self.paths @ factor
            values, square_slopes, sector_slopes, _ = envelopes.at(image, factor[-1])
            # Minus half of the gradient in F, which is then projected onto the rows' spheres.
            linear = sector_slopes * envelopes.directions / 2
            descent = self.adjoint @ (
                square_slopes[:, None] * image + linear.conj()[:, None] * factor[-1]
            )
            descent[-1] = linear @ image
            radial = row_products(descent, factor)[:, None] * factor
            gradient = (radial - descent) * (2 * scale * inverse_norms)
            return scale * float(values.sum()), gradient.view(float).ravel()

        options: Any = {"ftol": accuracy, "gtol": 0, "maxiter": _MAX_STEPS}
        first = normalize_rows(start).view(float).ravel()
        found = minimize(value_and_gradient, first, jac=True, method="L-BFGS-B", options=options).x
        if not np.isfinite(found).all():
            found = first
        return self._with_dual(envelopes, normalize_rows(found.view(complex).reshape(start.shape)))

    def _with_dual(self, envelopes: "_Envelopes", factor: ComplexArray) -> Relaxed:
        """Take the envelopes' slopes at F as multipliers, and complete them to a feasible dual."""
        image = self.paths @ factor
        values, square_slopes, sector_slopes, effective_gains = envelopes.at(image, factor[-1])
        pulls = sector_slopes * envelopes.directions
        form = (self.adjoint * square_slopes) @ self.paths
        form[-1] += pulls @ self.paths / 2
        form[:, -1] = form[-1].conj()
        diagonal = row_products(form @ factor, factor)
        diagonal = diagonal - np.linalg.eigvalsh(slack(form, diagonal))[0]
        grid = envelopes.grid
        lagrangians = envelopes.grid_costs + (square_slopes * grid + sector_slopes) * grid

        leading = phase(np.linalg.svd(factor, full_matrices=False).U[:, 0])
        rounded_gains = np.abs(self.paths @ leading)
        # Until an angle is anchored, the last row of F is tied to nothing.
        if envelopes.has_sector.any():
            rank_one_gains = np.abs(image @ factor[-1].conj())
        else:
            rank_one_gains = rounded_gains
        costs, derivatives = self.costs(effective_gains)
        slack_of_moduli = costs - values
        slack_of_angles = -derivatives * (np.linalg.norm(image, axis=1) - rank_one_gains)
        return Relaxed(
            factor=factor,
            gains=effective_gains * self.units,
            dual=(square_slopes / self.units**2, pulls / self.units, diagonal),
            bound=float(lagrangians.min(axis=0).sum() - diagonal.sum()),
            rounded=float(self.costs(rounded_gains)[0].sum()),
            slack=np.maximum([slack_of_moduli, slack_of_angles], 0),
        )


class _EnvelopeValues(NamedTuple):
    """For each sensor.

    Attributes:
        square_slopes: How fast the value falls with |z|².
        sector_slopes: How fast it falls with the sector's limit on |z|.
        effective_gains: The gain at which the envelope was taken.
    """

    values: RealArray
    square_slopes: RealArray
    sector_slopes: RealArray
    effective_gains: RealArray


class _Envelopes:
    """The convex envelopes of the costs on one box.

    A gain z in a sector of half-angle δ about θ has |z| ≤ Re(z e^{−jθ}) / cos δ, which is linear in
    the lift. Such a sensor's effective gain is the smaller of that and its relaxed modulus.
    """

    def __init__(self, relaxer: Relaxer, box: Box) -> None:
        self._costs = relaxer.costs
        self._low, self._high = box.low[0] / relaxer.units, box.high[0] / relaxer.units
        width = box.high[1] - box.low[1]
        self.has_sector = width < _WIDEST_SECTOR
        rotations = np.exp(-0.5j * (box.low[1] + box.high[1]))
        self.directions = np.where(self.has_sector, rotations, 0) / np.cos(width / 2)
        self.grid = self._low + _GRID * (self._high - self._low)
        self.grid_costs = self._costs(self.grid)[0]

        # A cost is flat, then concave, then convex: its envelope is a chord up to where it touches.
        # The chord is straight in what is linear in the lift: the square, unless there is a sector.
        self._power = np.where(self.has_sector, 1, 2)
        runs = np.maximum(self.grid[1:] ** self._power - self._low**self._power, UNDERFLOW_GUARD)
        slopes = (self.grid_costs[1:] - self.grid_costs[0]) / runs
        chord_end = self.grid[1:][slopes.argmin(axis=0), np.arange(len(width))]
        self._chord_end = np.where(chord_end == self.grid[-1], np.inf, chord_end)
        self._chord_slope = slopes.min(axis=0)
        self._chord_intercept = self.grid_costs[0] - self._chord_slope * self._low**self._power

    def at(self, image: ComplexArray, last_row: ComplexArray) -> _EnvelopeValues:
        """`image` is the paths times F, and `last_row` is the row of F that stands for 1."""
        modulus = np.sqrt(row_products(image, image) + _LEAST_SQUARED_GAIN)
        gain = modulus
        by_modulus: Any = 1.0  # the derivative of the effective gain
        if self.has_sector.any():
            limit = (self.directions * (image @ last_row.conj())).real
            soft_minimum = -np.logaddexp(-_SHARPNESS * modulus, -_SHARPNESS * limit) / _SHARPNESS
            gain = np.where(self.has_sector, soft_minimum, modulus)
            by_modulus = np.exp(_SHARPNESS * (gain - modulus))

        cost, derivative = self._costs(gain)
        is_on_chord = gain < self._chord_end
        chord_factor = self._chord_slope * np.where(self.has_sector, 1, gain)
        values = np.where(is_on_chord, self._chord_intercept + chord_factor * gain, cost)
        derivative = np.where(is_on_chord, self._power * chord_factor, derivative)

        below = np.minimum(gain - self._low, 0)
        above = np.maximum(modulus - self._high, 0)
        values = values + _PENALTY * (below**2 + above**2)
        derivative = derivative + 2 * _PENALTY * below
        square_slopes = -(derivative * by_modulus + 2 * _PENALTY * above) / (2 * modulus)
        return _EnvelopeValues(values, square_slopes, derivative * (by_modulus - 1), gain)
