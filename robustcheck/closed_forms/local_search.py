"""Improving reflections where the optimum has no closed form: an ellipsoid, or a shared surface."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from robustcheck.base.arrays import AnyArray, ComplexArray, RealArray, phase
from robustcheck.closed_forms.error_sets import error_reach, error_set
from robustcheck.closed_forms.optimum import optimal_scales
from robustcheck.model import Design, Scenario, true_gains, without_direct_link

# Tuned on Rayleigh channels: a step turns a typical element by about this many radians.
_STEP, _MOMENTUM, _STEPS = 0.25, 0.8, 40


def _costs(
    gain: RealArray, reach: RealArray, noise_ratio: float
) -> tuple[RealArray, RealArray, RealArray]:
    """Return a sensor's cost at its best scale, and the cost's derivatives in a and in b."""
    margin = np.maximum(gain - reach, 0)
    clipped = margin * reach > noise_ratio
    scale = np.where(clipped, 1 / gain, margin / (margin**2 + noise_ratio))
    residual = 1 - scale * margin
    cost, by_reach = residual**2 + noise_ratio * scale**2, 2 * residual * scale
    return cost, np.where(clipped, -2 * cost * scale, -by_reach), by_reach


@np.errstate(all="ignore")
def polish(scenario: Scenario, reflections: ComplexArray) -> Design:
    """Descend to a local minimum by L-BFGS in the angles. A shared surface has one row of them."""
    shape, errors = scenario.channels.shape, error_set(scenario)
    start = np.angle(reflections[:1] if scenario.shared_surface else reflections)

    def at(angles: RealArray) -> ComplexArray:
        return np.broadcast_to(np.exp(1j * angles).reshape(start.shape), shape)

    def objective(angles: RealArray) -> tuple[float, RealArray]:
        v = at(angles)
        gain = true_gains(scenario, v)
        cost, by_gain, by_reach = _costs(
            np.abs(gain), error_reach(scenario, v), scenario.noise_ratio
        )
        pull = (by_gain * phase(gain).conj())[:, None] * scenario.channels
        if scenario.ellipsoid is not None:  # the worst error is the gradient of the reach
            pull += errors.worst(v, np.asarray(by_reach * scenario.error_radius, complex))
        slopes = -(pull * v).imag / cost.sum()
        return float(np.log(cost.sum())), slopes.sum(
            axis=0
        ) if scenario.shared_surface else slopes.ravel()

    options: Any = {"ftol": 1e-10, "gtol": 1e-7, "maxiter": 500}
    found = minimize(objective, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    return optimal_scales(scenario, at(found.x if np.isfinite(found.x).all() else start))


@np.errstate(all="ignore")
def search_shared(scenario: Scenario, starts: AnyArray) -> Design:
    """Descend roughly from every column of `starts` at once, and polish the best.

    A start has an entry for each path, the direct link included.
    """
    paths, noise_ratio = scenario.paths, scenario.noise_ratio
    reach, adjoint = error_reach(scenario, scenario.channels)[:, None], paths.conj().T
    current = previous = best = phase(starts)
    least = np.full(current.shape[1], np.inf)
    for step in range(_STEPS + 1):
        gain = paths @ current
        moduli = np.abs(gain)
        cost, by_gain, _ = _costs(moduli, reach, noise_ratio)
        total = cost.sum(axis=0)
        best, least = np.where(total < least, current, best), np.fmin(total, least)
        pull = adjoint @ (gain * (-by_gain / (moduli + 1e-300)))
        length = _STEP * (1 - step / (_STEPS + 10)) / (np.abs(pull).mean(axis=0) + 1e-300)
        moved = current + length * pull + _MOMENTUM * (current - previous)
        previous, current = current, moved * (1 / np.abs(moved))
    return polish(scenario, without_direct_link(scenario, best[None, :, least.argmin()]))
