"""`solvers.relax` beside general solvers, and how often branching closes the gap."""

import time
import tracemalloc
from functools import partial
from statistics import median

import cvxpy as cp
import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

from benchmarks.families import FAMILIES, channels, max_min_gain
from benchmarks.workloads import Work, hermitian
from robustcheck import solvers

USERS = 8


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def by_scs(H) -> float:
    X, t = cp.Variable((H.shape[1],) * 2, hermitian=True), cp.Variable()
    gains = [cp.real(cp.sum(cp.multiply(np.outer(h, h.conj()), X))) >= t for h in H]
    return cp.Problem(cp.Maximize(t), [X >> 0, cp.real(cp.diag(X)) == 1, *gains]).solve("SCS")


def by_qics(H) -> float:
    """The dual form with sparse data, on one thread: the fastest of the ways to give it."""
    import qics

    k, n = H.shape
    places = np.arange(n), 2 * (n + 1) * np.arange(n)
    diagonal = scipy.sparse.csr_matrix((np.ones(n), places), (n, 2 * n * n))
    gains = scipy.sparse.csr_matrix([np.outer(h.conj(), h).view(float).ravel() for h in H])
    blocks = [[None, None, diagonal], [-np.ones((k, 1)), -scipy.sparse.eye(k), gains]]
    rows, costs = scipy.sparse.bmat(blocks, format="csr"), -np.eye(2 * n * n + k + 1, 1)
    cones = [qics.cones.NonNegOrthant(k + 1), qics.cones.PosSemidefinite(n, iscomplex=True)]
    model = qics.Model(
        c=-np.append(np.ones(n), np.zeros(k))[:, None], G=rows.T, h=costs, cones=cones
    )
    with threadpool_limits(1):
        return qics.Solver(model, verbose=0).solve()["p_obj"]


def relaxed(H):
    return solvers.relax(max_min_gain(H))


def against_peers(size: int, draws: int) -> Work:
    """The sides take turns on each draw, after a small problem that pays for their imports."""

    def work() -> str:
        peers, seconds, errors = {"SCS": by_scs, "QICS": by_qics}, {}, {}
        for solve in (relaxed, *peers.values()):
            solve(channels(0, USERS, 48))
        for seed in range(draws):
            H = channels(100 + seed, USERS, size) / np.sqrt(size)
            for name, solve in peers.items():
                runs = [timed(relaxed, H) for _ in range(3)]
                value, spent = timed(solve, H)
                seconds.setdefault("ours", []).extend(each for _, each in runs)
                seconds.setdefault(name, []).append(spent)
                errors[name] = max(errors.get(name, 0), abs(value / runs[0][0].sdr_bound - 1))
        ours = median(seconds["ours"])
        return f"ours {1e3 * ours:.0f} ms; " + "; ".join(
            f"{name} {median(seconds[name]):.1f} s, {median(seconds[name]) / ours:.0f}× ours, "
            f"apart by {errors[name]:.0e}"
            for name in peers
        )

    return work


def growth(*sizes: int) -> Work:
    def at(size: int) -> str:
        draws = [channels(seed, USERS, size) for seed in range(3)]
        ours = median(timed(relaxed, H)[1] for H in draws)
        peer = median(timed(np.linalg.eigh, hermitian(size))[1] for _ in draws)
        tracemalloc.start()
        relaxed(draws[0])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return f"N={size} {ours:.2f} s, {ours / peer:.1f} eigh, {peak / 2**20:.0f} MiB"

    return lambda: "; ".join(map(at, sizes))


def against_liftings(draws: int) -> Work:
    def apart(build, lifted, seed: int) -> float:
        H = channels(500 + seed, USERS, 3 + seed % 6)
        bounds = [(scale, solvers.relax(build(H, scale)).sdr_bound) for scale in (1, 1e-3, 1e-7)]
        return max(abs(bound / lifted(H, scale) - 1) for scale, bound in bounds)

    return lambda: "; ".join(
        f"{name} {max(apart(*family, seed) for seed in range(draws)):.0e}"
        for name, family in FAMILIES.items()
    )


def closing(users: int, draws: int, *sizes: int) -> Work:
    def of(name: str) -> str:
        shapes = [(3000 + seed, users, sizes[seed % len(sizes)]) for seed in range(draws)]
        problems = [FAMILIES[name][0](channels(*shape)) for shape in shapes]
        runs = [timed(partial(solvers.enclose, time_limit=10), each) for each in problems]
        closed = sum(found.relative_width <= 1e-6 and spent <= 10 for found, spent in runs)
        return f"{name} {closed} of {draws}, median {median(each for _, each in runs):.2f} s"

    return lambda: "; ".join(map(of, FAMILIES))
