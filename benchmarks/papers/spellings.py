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


def per_antenna_power(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """The least peak power of any antenna that meets the SINR targets, antenna by antenna."""
    channels, peak = gain * rayleigh(rng, users, antennas), cp.Variable()
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users)]
    constraints = _targets_by_forms(channels, beams, gain**2 * NOISE_POWER)
    for n in range(antennas):
        constraints.append(sum(cp.real(X[n, n]) for X in beams) <= peak)
    return cp.Problem(cp.Minimize(peak), constraints)


def fair_harvesting(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """The least power that any of as many harvesters receives, beside the users' SINR targets."""
    channels, harvesters = gain * rayleigh(rng, 2, users, antennas)
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users)]
    constraints = _targets_by_forms(channels, beams, gain**2 * NOISE_POWER)
    constraints.append(sum(cp.real(cp.trace(X)) for X in beams) <= 10 * POWER_BUDGET)
    harvested = [cp.real(g @ sum(beams) @ g.conj()) for g in harvesters]
    return cp.Problem(cp.Maximize(cp.min(cp.hstack(harvested))), constraints)


def surface_with_a_protected_user(rng, users: int, elements: int, gain: float = 1.0) -> cp.Problem:
    """The least weighted gain over a surface, with a limit on what one more receiver gets."""
    protected, *channels = gain * rayleigh(rng, users + 1, elements) / np.sqrt(elements)
    V = cp.Variable((elements, elements), hermitian=True)
    constraints = [V >> 0, cp.real(protected @ V @ protected.conj()) <= 0.1 * gain**2]
    constraints += [V[n, n] - 1 == 0 for n in range(elements)]
    gains = [rng.uniform(0.5, 2) * cp.real(h @ V @ h.conj()) for h in channels]
    return cp.Problem(cp.Maximize(cp.min(cp.hstack(gains))), constraints)
