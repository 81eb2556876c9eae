"""How often the kinds of step give a false verdict, and how long they take."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from robustcheck.verification import check, gallery, problems, strategies

from benchmarks.workloads import Work

# Each has the mean m. The first two have a spread of m.
SAMPLES: dict[str, Callable[..., Any]] = {
    "Gaussian": lambda rng, count, m: rng.normal(m, m, count),
    "skewed": lambda rng, count, m: rng.lognormal(np.log(m / 2**0.5), np.log(2) ** 0.5, count),
    "rare event": lambda rng, count, m: rng.random(count) < m,
    "rare weighted event": lambda rng, count, m: (
        (rng.random(count) < m) * rng.exponential(1, count)
    ),
}


def _tally(verdicts: list[str]) -> str:
    return ", ".join(f"{count} {verdict}" for verdict, count in sorted(Counter(verdicts).items()))


def expectations(runs: int, factor: float) -> Work:
    """Check `factor` times the true mean, at a false-alarm rate of 5%, on a few inputs a run."""

    def verdict(sample: Callable[..., Any], run: int) -> str:
        # Draws are seeded by the inputs, so each run gets a range of its own.
        least = 10 ** np.random.default_rng(run).uniform(-5, -1)
        inputs = {"m": strategies.positive_numbers(least, 1.01 * least)}
        problem = problems.expectation(inputs, sample, false_alarm=0.05)
        return check(lambda m: factor * m, problem, seed=run, examples=5, diagnose=False).verdict

    return lambda: "; ".join(
        f"{name}: {_tally([verdict(sample, run) for run in range(runs)])}"
        for name, sample in SAMPLES.items()
    )


def _true_steps(scale: float) -> list[tuple[Callable[..., Any], Any]]:
    """Identities that cancel, and gradients of functions that saturate, around a fixed 1."""
    size, norm = strategies.dimensions(most=3), np.linalg.norm
    vectors = strategies.scaled(strategies.complex_vectors(size), scale / 2, scale)
    inputs = {"x": vectors, "h": strategies.complex_vectors(size)}

    def gain(x: Any, h: Any) -> Any:
        return abs(np.vdot(h, x)) ** 2

    def loaded(x: Any) -> Any:
        return np.eye(len(x)) + np.outer(x, x.conj())

    identities = [
        (lambda x, h: 1 + norm(x) ** 2, lambda x, h: np.linalg.det(loaded(x))),
        (lambda x, h: x / (1 + norm(x) ** 2), lambda x, h: np.linalg.solve(loaded(x), x)),
        (
            lambda x, h: 2 * np.vdot(x, h).real + norm(x) ** 2,
            lambda x, h: norm(x + h) ** 2 - norm(h) ** 2,
        ),
    ]
    gradients = [
        (lambda x, h: 2 * h * np.vdot(h, x), gain),
        (
            lambda x, h: 2 * h * np.vdot(h, x) / (1 + gain(x, h)),
            lambda x, h: np.log(1 + gain(x, h)),
        ),
        (lambda x, h: 2 * (x - h), lambda x, h: norm(x - h) ** 2),
    ]
    return [(formula, problems.expression(inputs, other)) for formula, other in identities] + [
        (formula, problems.gradient(inputs, function)) for formula, function in gradients
    ]


def scales(seeds: int) -> Work:
    def verdicts(scale: float) -> list[str]:
        return [
            check(*step, seed=seed, examples=40, diagnose=False).verdict
            for step in _true_steps(scale)
            for seed in range(seeds)
        ]

    return lambda: "; ".join(f"{s:g}: {_tally(verdicts(s))}" for s in (1e-13, 1e-6, 1, 1e5, 1e10))


def gallery_times(seed: int) -> Work:
    def work() -> str:
        seconds, verdicts = defaultdict(list), []
        for claim in gallery.CLAIMS:
            start = time.perf_counter()
            formula: Any = claim.formula
            verdicts.append(
                str(check(formula, claim.problem, where=claim.where, seed=seed).verdict)
            )
            seconds[claim.problem.kind].append(time.perf_counter() - start)
        times = (f"{k} {np.median(v):.1f} s, at most {max(v):.1f}" for k, v in seconds.items())
        return "; ".join([_tally(verdicts), *times])

    return work
