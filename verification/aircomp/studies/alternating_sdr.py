"""The usual method for a shared surface, as a baseline: alternate the scales with an SDR."""

from collections.abc import Callable

import numpy as np

from robustcheck import solvers
from robustcheck.base.arrays import AnyArray, gaussian, phase
from robustcheck.closed_forms.alternating import Run, StopReason
from robustcheck.closed_forms.optimum import optimal_scales
from robustcheck.closed_forms.worst import worst_mse
from robustcheck.model import Design, Scenario, true_gains, without_direct_link

MAX_ELEMENTS = 128
_SAMPLES, _MAX_ROUNDS, _LEAST_PROGRESS = 100, 20, 1e-3
# The best scales leave e = 0, where the phases would have nothing to improve. So each round asks
# for this much more gain.
_AMBITION = 1.25


def _relaxed_factor(matrix: AnyArray) -> AnyArray:
    return np.asarray(solvers.maximize_unit_modulus(matrix, samples=0).relaxation.point)


def alternating_sdr(
    scenario: Scenario,
    rng: np.random.Generator,
    relax: Callable[[AnyArray], AnyArray] = _relaxed_factor,
) -> Run:
    """Minimise Σ|t̂ ĥ^H v − 1|² by SDR, and keep the randomisation with the least worst-case MSE.

    `relax` returns a factor of the solution of the SDR of max v^H C v.
    """

    def best_of(columns: AnyArray) -> Design:
        rows = without_direct_link(scenario, phase(columns.T))
        designs = (optimal_scales(scenario, np.tile(v, (scenario.sensors, 1))) for v in rows)
        return min(designs, key=lambda design: worst_mse(scenario, design))

    design = best_of(scenario.paths.conj().T)
    history = [worst_mse(scenario, design)]
    for _ in range(_MAX_ROUNDS):
        root = relax(-_residual_form(scenario, design))
        samples = root @ gaussian(rng, root.shape[1], _SAMPLES)
        candidate = best_of(samples[:-1] * samples[-1].conj())
        if (value := worst_mse(scenario, candidate)) < history[-1]:
            design = candidate
        history.append(min(value, history[-1]))
        if history[-1] > history[-2] * (1 - _LEAST_PROGRESS):
            return Run(design, tuple(history), StopReason.CONVERGED)
    return Run(design, tuple(history), StopReason.ROUND_LIMIT)


def _residual_form(scenario: Scenario, design: Design) -> AnyArray:
    scales = design.effective_scales / _AMBITION
    # A silent sensor would drop out for good, so it is given the scale of the others.
    usual = np.abs(scales).max() or 1 / (np.abs(scenario.paths).sum(axis=1).max() or 1)
    scales = np.where(
        scales == 0, usual * phase(true_gains(scenario, design.reflections)).conj(), scales
    )
    rows = np.column_stack([scales[:, None] * scenario.paths, -np.ones(scenario.sensors)])
    return np.asarray(rows.conj().T @ rows)
