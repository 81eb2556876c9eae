"""More SDPs, spelt in other ways than those of `problems`. They take the same arguments."""

import cvxpy as cp
import numpy as np

from benchmarks.papers.problems import (
    ERROR_RADIUS,
    NOISE_POWER,
    POWER_BUDGET,
    SINR_TARGET,
    rayleigh,
)


def _targets_by_forms(channels: np.ndarray, beams: list, noise: float) -> list:
    """Each SINR as it is printed: the signal against a sum over the other beams."""
    constraints = [X >> 0 for X in beams]
    for user, h in enumerate(channels.conj()):
        powers = [cp.real(h @ X @ h.conj()) for X in beams]
        signal = powers.pop(user)
        constraints.append(signal >= SINR_TARGET * (sum(powers) + noise))
    return constraints


def sinr_sdr_by_forms(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """`problems.sinr_sdr`, with one `h @ X @ h.conj()` for each user and beam."""
    channels = gain * rayleigh(rng, users, antennas)
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users)]
    constraints = _targets_by_forms(channels, beams, gain**2 * NOISE_POWER)
    return cp.Problem(cp.Minimize(sum(cp.real(cp.trace(X)) for X in beams)), constraints)


def surface_sdr_by_min(rng, users: int, elements: int, gain: float = 1.0) -> cp.Problem:
    """`problems.surface_sdr`, with `cp.min` and one constraint for each element."""
    channels = gain * rayleigh(rng, users, elements) / np.sqrt(elements)
    V = cp.Variable((elements, elements), hermitian=True)
    gains = cp.hstack([cp.real(h.conj() @ V @ h) for h in channels])
    constraints = [V >> 0] + [V[n, n] == 1 for n in range(elements)]
    return cp.Problem(cp.Maximize(cp.min(gains)), constraints)


def s_lemma_by_congruence(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """`problems.s_lemma`, with each LMI as [I h]ᴴ Q [I h] plus a diagonal."""
    channels = gain * rayleigh(rng, users, antennas)
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users)]
    constraints = [X >> 0 for X in beams]
    ball = np.diag(np.append(np.ones(antennas), -((gain * ERROR_RADIUS) ** 2)))
    noise = np.diag(np.append(np.zeros(antennas), gain**2 * NOISE_POWER))
    for own, h in zip(beams, channels, strict=True):
        margin = (1 + 1 / SINR_TARGET) * own - sum(beams)
        frame = np.column_stack([np.eye(antennas), h])
        multiplier = cp.Variable(nonneg=True)
        constraints.append(frame.conj().T @ margin @ frame + multiplier * ball >> noise)
    return cp.Problem(cp.Minimize(sum(cp.real(cp.trace(X)) for X in beams)), constraints)


def cramer_rao_by_tr_inv(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """`problems.cramer_rao`, with `cp.tr_inv` in place of the Schur complement."""
    channels = gain * rayleigh(rng, users, antennas)
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users + 1)]
    constraints = _targets_by_forms(channels, beams, gain**2 * NOISE_POWER)
    constraints.append(cp.real(cp.trace(sum(beams))) <= POWER_BUDGET)
    return cp.Problem(cp.Minimize(cp.tr_inv(sum(beams))), constraints)


def reachable_set(rng, vertices: int, states: int, gain: float = 1.0) -> cp.Problem:
    """The least ellipsoid that holds all states of a polytopic system under bounded inputs."""
    nominal = rng.normal(size=(states, states)) / np.sqrt(states) - 2 * np.eye(states)
    B, Q = gain * rng.normal(size=(states, states)), cp.Variable((states, states), symmetric=True)
    constraints = [Q >> 0]
    for _ in range(vertices):
        A = nominal + 0.2 * rng.normal(size=(states, states)) / np.sqrt(states)
        constraints.append(A @ Q + Q @ A.T + Q + B @ B.T << 0)
    return cp.Problem(cp.Minimize(cp.trace(Q)), constraints)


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


def surface_sdr_by_diagonal(rng, users: int, elements: int, gain: float = 1.0) -> cp.Problem:
    """`problems.surface_sdr`, with the gains as a diagonal, and the constraints from a loop."""
    H = (gain * rayleigh(rng, users, elements) / np.sqrt(elements)).conj()
    V = cp.Variable((elements, elements), hermitian=True)
    constraints = []
    for n in range(elements):
        constraints.append(cp.real(V[n, n]) == 1)
    constraints.append(V >> 0)
    return cp.Problem(cp.Maximize(cp.min(cp.real(cp.diag(H @ V @ H.conj().T)))), constraints)


def sinr_sdr_by_loops(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """`problems.sinr_sdr`, with the interference and the power summed term by term."""
    channels = gain * rayleigh(rng, users, antennas)
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users)]
    constraints, power = [], 0
    for user, h in enumerate(channels):
        interference = gain**2 * NOISE_POWER
        for other in range(users):
            if other != user:
                interference += cp.real(h.conj() @ beams[other] @ h)
        signal = cp.real(h.conj() @ beams[user] @ h)
        constraints += [signal / SINR_TARGET >= interference, beams[user] >> 0]
        power += cp.sum(cp.real(cp.diag(beams[user])))
    return cp.Problem(cp.Minimize(power), constraints)


def s_lemma_by_stacking(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """`problems.s_lemma`, with vectors for the channels, and each LMI stacked row by row."""
    channels = gain * rayleigh(rng, users, antennas)
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users)]
    constraints = []
    for own, h in zip(beams, channels, strict=True):
        margin, multiplier = (1 + 1 / SINR_TARGET) * own - sum(beams), cp.Variable()
        corner = h.conj() @ margin @ h - gain**2 * (NOISE_POWER + multiplier * ERROR_RADIUS**2)
        top = cp.hstack([margin + multiplier * np.eye(antennas), (margin @ h)[:, None]])
        bottom = cp.hstack([h.conj() @ margin, corner])
        constraints += [own >> 0, multiplier >= 0, cp.vstack([top, bottom]) >> 0]
    return cp.Problem(cp.Minimize(cp.real(sum(map(cp.trace, beams)))), constraints)


def bounded_real(rng, ports: int, states: int, gain: float = 1.0) -> cp.Problem:
    """The squared H∞ norm of a stable system, by the bounded real lemma."""
    A = rng.normal(size=(states, states)) / np.sqrt(states) - 1.5 * np.eye(states)
    B, C = rng.normal(size=(states, ports)), gain * rng.normal(size=(ports, states))
    P, level = cp.Variable((states, states), symmetric=True), cp.Variable()
    lmi = cp.bmat([[A.T @ P + P @ A + C.T @ C, P @ B], [B.T @ P, -level * np.eye(ports)]])
    return cp.Problem(cp.Minimize(level), [P >> 0, lmi << 0])


def guaranteed_cost(rng, inputs: int, states: int, gain: float = 1.0) -> cp.Problem:
    """State feedback in discrete time, with the least variance over two vertices of a polytope."""
    nominal = 0.9 * rng.normal(size=(states, states)) / np.sqrt(states)
    B, disturbance = rng.normal(size=(states, inputs)), gain**2 * np.eye(states)
    Q, Y = cp.Variable((states, states), symmetric=True), cp.Variable((inputs, states))
    constraints = []
    for _ in range(2):
        A = nominal + 0.05 * rng.normal(size=(states, states)) / np.sqrt(states)
        closed_loop = A @ Q + B @ Y
        constraints.append(cp.bmat([[Q - disturbance, closed_loop], [closed_loop.T, Q]]) >> 0)
    return cp.Problem(cp.Minimize(cp.trace(Q)), constraints)
