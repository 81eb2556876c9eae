"""The usual method for a shared surface, as a baseline: alternate the scales with an SDR.

It is written as the field writes it, in plain CVXPY with SCS at its defaults.
"""

import warnings

import numpy as np

from robustcheck.alternating import Run, StopReason
from robustcheck.arrays import AnyArray, phase
from robustcheck.model import Design, Scenario, true_gains, without_direct_link
from robustcheck.optimum import optimal_scales
from robustcheck.worst import worst_mse

MAX_ELEMENTS = 128
_SAMPLES, _MAX_ROUNDS, _LEAST_PROGRESS = 100, 20, 1e-3
# The best scales leave e = 0, where the phases would have nothing to improve. So each round asks
# for this much more gain.
_AMBITION = 1.25


def alternating_sdr(scenario: Scenario, rng: np.random.Generator) -> Run:
    """Minimise Σ|t̂ ĥ^H v − 1|² by SDR, and keep the randomisation with the least worst-case MSE."""

    def best_of(columns: AnyArray) -> Design:
        rows = without_direct_link(scenario, phase(columns.T))
        designs = (optimal_scales(scenario, np.tile(v, (scenario.sensors, 1))) for v in rows)
        return min(designs, key=lambda design: worst_mse(scenario, design))

    design = best_of(scenario.paths.conj().T)
    history = [worst_mse(scenario, design)]
    for _ in range(_MAX_ROUNDS):
        root = _relaxed_root(scenario, design)
        samples = root @ rng.normal(size=(len(root), 2 * _SAMPLES)).view(complex)
        candidate = best_of(samples[:-1] * samples[-1].conj())
        if (value := worst_mse(scenario, candidate)) < history[-1]:
            design = candidate
        history.append(min(value, history[-1]))
        if history[-1] > history[-2] * (1 - _LEAST_PROGRESS):
            return Run(design, tuple(history), StopReason.CONVERGED)
    return Run(design, tuple(history), StopReason.ROUND_LIMIT)


def _relaxed_root(scenario: Scenario, design: Design) -> AnyArray:
    import cvxpy as cp

    from robustcheck.solvers.linalg import psd_factor

    scales = design.effective_scales / _AMBITION
    # A silent sensor would drop out for good, so it is given the scale of the others.
    usual = np.abs(scales).max() or 1 / (np.abs(scenario.paths).sum(axis=1).max() or 1)
    scales = np.where(
        scales == 0, usual * phase(true_gains(scenario, design.reflections)).conj(), scales
    )
    rows = np.column_stack([scales[:, None] * scenario.paths, -np.ones(scenario.sensors)])
    lifted = cp.Variable((rows.shape[1],) * 2, hermitian=True)
    objective = cp.Minimize(cp.real(cp.trace(rows.conj().T @ rows @ lifted)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cp.Problem(objective, [lifted >> 0, cp.diag(lifted) == 1]).solve(solver="SCS")
    return psd_factor(np.eye(rows.shape[1]) if lifted.value is None else lifted.value)
