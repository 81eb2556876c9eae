"""What each side is timed on. This runs in the side's own process."""

from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

from benchmarks.papers.catalog import WORKLOADS, Workload
from benchmarks.runs import Record, enclosed, timed


def _by_cvxpy(problem: cp.Problem, solver: str) -> Record:
    value = problem.solve(solver=solver)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise RuntimeError(f"status {problem.status}")
    return {"value": float(value)}


def prepared(
    workload: Workload, side: str, seed: int, sizes: tuple[int, ...], gain: float = 1.0
) -> Callable[[], Record]:
    """Return the solve of a fresh problem. It builds QICS's model, but not a `cvxpy.Problem`."""
    rng = np.random.default_rng(seed)
    if side == "QICS" and workload.qics_form:
        from benchmarks.papers import qics_forms  # the other sides run without QICS

        state = getattr(qics_forms, workload.qics_form)
        return lambda: {"value": float(state(rng, *sizes).solve())}
    problem = workload.build(rng, *sizes, gain=gain)
    if side == "ours":
        return partial(enclosed, problem)
    if side == "QICS":
        from benchmarks.papers.qics_converted import converted

        solve = converted(problem)
        return lambda: {"value": float(solve())}
    return partial(_by_cvxpy, problem, side.upper())


def solve_draws(
    name: str, side: str, first_seed: int, draws: int, gain: float, seconds_each: float
) -> Callable[[], list[Record]]:
    """The draws share their seconds, so that one slow draw does not stop a side."""
    workload = WORKLOADS[name]

    def work() -> list[Record]:
        prepared(workload, side, 0, workload.warm_up)()
        records, remaining = [], draws * seconds_each
        for seed in range(first_seed, first_seed + draws):
            records.append(timed(prepared(workload, side, seed, workload.sizes, gain), remaining))
            remaining -= records[-1]["seconds"]
        return records

    return work


def take_turns(
    name: str, peer: str, first_seed: int, rounds: int, seconds_each: float
) -> Callable[[], list[Record]]:
    """Alternate our solve and the peer's, so that both meet the machine at the same speed."""
    workload = WORKLOADS[name]

    def pair(seed: int, sizes: tuple[int, ...]) -> Record:
        solves = [prepared(workload, side, seed, sizes) for side in ("ours", peer)]
        ours, theirs = (timed(solve, seconds_each) for solve in solves)
        return ours | {"peer_seconds": theirs["seconds"]}

    def work() -> list[Record]:
        pair(0, workload.warm_up)
        return [pair(seed, workload.sizes) for seed in range(first_seed, first_seed + rounds)]

    return work
