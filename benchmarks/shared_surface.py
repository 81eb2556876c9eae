"""A shared surface: our design against alternating SDR, and against its certified bound."""

import time

import cvxpy as cp
import numpy as np
from robustcheck.solvers.linalg import psd_factor
from robustcheck.verification import best_design
from robustcheck.verification.aircomp.studies.alternating_sdr import alternating_sdr

import robustcheck as rc
from benchmarks.workloads import Work


def _timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def _plain_sdr(matrix: np.ndarray) -> np.ndarray:
    lifted = cp.Variable(matrix.shape, hermitian=True)
    objective = cp.Maximize(cp.real(cp.trace(matrix @ lifted)))
    cp.Problem(objective, [lifted >> 0, cp.diag(lifted) == 1]).solve(solver="SCS")
    return psd_factor(lifted.value)


def against_baseline(elements: int, share: float, draws: int, plain: bool) -> Work:
    """`plain` solves the baseline's SDRs in CVXPY with SCS at its defaults, not with our engine."""

    def work() -> str:
        figures = []
        for draw in range(draws):
            rng = np.random.default_rng(draw)
            rows = rc.rayleigh_channels(rng, 8, elements)
            scenario = rc.Scenario(
                rows, share * np.linalg.norm(rows, axis=1), 10, 1, shared_surface=True
            )
            best_design(scenario, bound=False)  # warms up the imports
            quick, ours = _timed(best_design, scenario, bound=False)
            baseline, theirs = _timed(alternating_sdr, scenario, rng, *[_plain_sdr] * plain)
            full, bounding = _timed(best_design, scenario)
            figures.append((quick.mse / baseline.history[-1], ours, theirs, full.gap, bounding))
        ratio, ours, theirs, gap, bounding = np.array(figures).T
        return (
            f"as good or better on {np.sum(ratio <= 1 + 1e-9)} of {draws} draws, median MSE ratio "
            f"{np.median(ratio):.3f}; {1e3 * ours.mean():.1f} ms against "
            f"{1e3 * theirs.mean():.0f} ms, "
            f"{theirs.sum() / ours.sum():.0f}× faster; certified gap: median {np.median(gap):.1%}, "
            f"largest {gap.max():.1%}, in {bounding.mean():.2f} s"
        )

    return work
