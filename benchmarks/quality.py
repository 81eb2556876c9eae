"""Comparisons of the answer, not of the time. Each runs once and reports in its note."""

import time
from pathlib import Path

import numpy as np

from benchmarks.sdplib import PUBLISHED, read_max_cut
from benchmarks.workloads import Work, hermitian
from robustcheck import solvers


def _pymanopt_best(matrix: np.ndarray, seconds: float, optimizer: str, seed: int) -> float:
    """Restart from random points until the time is up. The last run may overrun."""
    import pymanopt

    manifold, rng = pymanopt.manifolds.ComplexCircle(len(matrix)), np.random.default_rng(seed)
    wrap = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        wrap(lambda v: -np.vdot(v, matrix @ v).real),
        euclidean_gradient=wrap(lambda v: -2 * (matrix @ v)),
        euclidean_hessian=wrap(lambda v, direction: -2 * (matrix @ direction)),
    )
    best, end = -np.inf, time.perf_counter() + seconds
    while time.perf_counter() < end:
        start = np.exp(2j * np.pi * rng.random(len(matrix)))
        run = getattr(pymanopt.optimizers, optimizer)(verbosity=0).run(problem, initial_point=start)
        best = max(best, -run.cost)
    return best


def feasible_point(size: int, matrices: int) -> Work:
    def work() -> str:
        ratios = []
        for seed in range(matrices):
            matrix, start = hermitian(size, seed), time.perf_counter()
            ours = solvers.maximize_unit_modulus(matrix).lower
            seconds = time.perf_counter() - start
            methods = ("ConjugateGradient", "TrustRegions")
            ratios.append(ours / max(_pymanopt_best(matrix, seconds, m, seed) for m in methods))
        wins = sum(ratio >= 1 - 1e-9 for ratio in ratios)
        return (
            f"as good or better on {wins} of {matrices} matrices; our value over pymanopt's: "
            f"least {min(ratios):.4f}, mean {np.mean(ratios):.4f}"
        )

    return work


def max_cut(folder: str) -> Work:
    def work() -> str:
        bounds = {
            name: solvers.maximize_unit_modulus(read_max_cut(Path(folder, f"{name}.dat-s"))).upper
            for name in PUBLISHED
        }
        return "; ".join(f"{name} {bounds[name]:.7g} ({PUBLISHED[name]})" for name in PUBLISHED)

    return work
