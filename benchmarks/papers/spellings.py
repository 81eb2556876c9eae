"""Five more SDPs, spelt in other ways than those of `problems`. They take the same arguments."""

import cvxpy as cp
import numpy as np

from benchmarks.papers.problems import NOISE_POWER, rayleigh


def surface_by_loops(rng, users: int, elements: int, gain: float = 1.0) -> cp.Problem:
    """The weakest gain over a surface and a direct link, with one constraint for each element."""
    rows = gain * np.column_stack([rayleigh(rng, users, elements) / 4, rayleigh(rng, users)])
    V, level = cp.Variable((elements + 1,) * 2, hermitian=True), cp.Variable()
    constraints = [V >> 0] + [V[n, n] == 1 for n in range(elements + 1)]
    constraints += [cp.real(h @ V @ h.conj()) >= level for h in rows]
    return cp.Problem(cp.Maximize(level), constraints)


def fair_multicast(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """The least SNR as a `cp.min`, under a limit on each antenna."""
    channels, X = (
        gain * rayleigh(rng, users, antennas),
        cp.Variable((antennas,) * 2, hermitian=True),
    )
    snrs = cp.hstack([cp.real(h @ X @ h.conj()) for h in channels]) / (gain**2 * NOISE_POWER)
    limits = [cp.real(X[n, n]) <= rng.uniform(0.5, 1.5) for n in range(antennas)]
    return cp.Problem(cp.Maximize(cp.min(snrs)), [X >> 0, *limits])


def multicast_groups(rng, groups: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """Groups of three users with SINR targets, beside two receivers that must be protected."""
    noise = gain**2 * NOISE_POWER
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(groups)]
    constraints = [X >> 0 for X in beams]
    for group in range(groups):
        for h in gain * rayleigh(rng, 3, antennas):
            powers = [cp.real(h @ X @ h.conj()) for X in beams]
            signal = powers.pop(group)
            constraints.append(signal >= 4 * (sum(powers) + noise))
    for g in gain * rayleigh(rng, 2, antennas):
        constraints.append(sum(cp.real(g @ X @ g.conj()) for X in beams) <= 0.1 * noise)
    return cp.Problem(cp.Minimize(sum(cp.real(cp.trace(X)) for X in beams)), constraints)


def common_lyapunov(rng, modes: int, states: int, gain: float = 1.0) -> cp.Problem:
    """The least cost that one quadratic guarantees for a switched system in discrete time."""
    nominal, identity = rng.normal(size=(states, states)), np.eye(states)
    nominal *= 0.8 / np.abs(np.linalg.eigvals(nominal)).max()
    P, constraints = cp.Variable((states, states), symmetric=True), []
    for _ in range(modes):
        A = nominal + 0.1 * rng.normal(size=(states, states)) / np.sqrt(states)
        constraints.append(A.T @ P @ A - P + gain**2 * identity << 0)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0, *constraints])


def h2_feedback(rng, inputs: int, states: int, gain: float = 1.0) -> cp.Problem:
    """State feedback with the least H₂ norm, in the usual variables Q and Y = KQ."""
    A = rng.normal(size=(states, states)) / np.sqrt(states) - 0.7 * np.eye(states)
    B = rng.normal(size=(states, inputs))
    Q, effort = (cp.Variable((order, order), symmetric=True) for order in (states, inputs))
    Y = cp.Variable((inputs, states))
    constraints = [
        A @ Q + Q @ A.T + B @ Y + Y.T @ B.T + gain**2 * np.eye(states) << 0,
        cp.bmat([[effort, Y], [Y.T, Q]]) >> 0,
    ]
    return cp.Problem(cp.Minimize(cp.trace(Q) + cp.trace(effort)), constraints)
