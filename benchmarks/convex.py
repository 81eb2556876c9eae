"""`solvers.enclose` and `problems.convex`: how much is proven, and at what cost."""

import itertools
import time
import warnings
from contextlib import suppress

import numpy as np
from cvxpy.error import SolverError
from hypothesis import strategies as st
from robustcheck.verification import check, gallery, problems, replay

from benchmarks import textbook, textbook_held_out
from benchmarks.workloads import Work
from robustcheck import solvers

SETS = {"tuned on": textbook.TUNED_ON, "held out": textbook_held_out.HELD_OUT}
SCALES = list(itertools.product([1, 1e-2, 1e-4, 1e-5, 1e-7], [1, 1e-3, 1e-6, 1e-9, 1e-13, 1e-15]))


def verdicts(problem, optimum: float) -> tuple[str, ...]:
    """Return the verdicts on the optimum, and on values 1e-4 above and below it."""
    posed = problems.convex(st.none(), lambda _: problem)
    values = optimum * np.array([1, 1 + 1e-4, 1 - 1e-4])
    return tuple(replay(lambda _, value=value: value, posed, None).verdict for value in values)


def textbook_problems(which: str) -> Work:
    def work() -> str:
        found = [
            (family.__name__, verdicts(*family(np.random.default_rng(seed), *scale)))
            for family in SETS[which]
            for seed, scale in enumerate(SCALES)
        ]
        missed = [name for name, each in found if each != ("holds", "refuted", "refuted")]
        false = sum(each[0] == "refuted" or "holds" in each[1:] for _, each in found)
        return (
            f"{len(found) - len(missed)} of {len(found)} hold, with both wrong values refuted; "
            f"{false} false verdicts; undecided in: {', '.join(sorted(set(missed))) or 'none'}"
        )

    return work


def against_clarabel(draws: int) -> Work:
    """Both sides get a fresh problem, of order 1. A plain solve that fails counts with its time."""

    def plain(problem) -> None:
        with warnings.catch_warnings(action="ignore"), suppress(SolverError):
            problem.solve(solver="CLARABEL", gp=not problem.is_dcp())

    def work() -> str:
        times = {}
        for family in itertools.chain(*SETS.values()):
            seconds = np.zeros((draws, 2))
            for draw, side in itertools.product(range(draws), range(2)):
                problem, start = family(np.random.default_rng(draw), 1, 1)[0], time.perf_counter()
                (solvers.enclose, plain)[side](problem)
                seconds[draw, side] = time.perf_counter() - start
            times[family.__name__] = seconds[1:].mean(axis=0)  # the first pays for imports
        ours, theirs = np.mean(list(times.values()), axis=0)
        ratios = {name: each[0] / each[1] for name, each in times.items()}
        above = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items() if ratio > 1.5)
        return (
            f"{1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms, {ours / theirs:.2f}× its time; "
            f"median {np.median(list(ratios.values())):.2f}; above 1.5: {above or 'none'}"
        )

    return work


def refutations() -> Work:
    """A wrong formula is refuted, shrunk and explained."""
    claims = {claim.id: claim for claim in gallery.CLAIMS}
    slips = {
        "mvdr": lambda covariance, steering: claims["mvdr"].formula(covariance.T, steering),
        "water-filling": lambda g, power: (power + np.sum(1 / g)) / len(g) - 1 / g,
        "aircomp-threshold": lambda h, power, noise: (1 / (h.min() * np.sqrt(power)), 1 / h),
        "mvdr-loaded": lambda R, a, radius: claims["mvdr-loaded"].formula(R, a, radius / 2),
    }

    def timed(name: str) -> str:
        claim, start = claims[name], time.perf_counter()
        result = check(slips[name], claim.problem, where=claim.where)
        return f"{name} {result.verdict} in {time.perf_counter() - start:.1f} s"

    return lambda: "; ".join(map(timed, slips))
