"""The problems in CVXPY, spelt as a paper's author would spell them.

A builder takes a random generator, its sizes and `gain`. The channels are multiplied by `gain`, and
the noise and the error radius follow them, so the optimal point does not depend on it.
"""

import cvxpy as cp
import numpy as np
import scipy.sparse

from robustcheck.base.arrays import gaussian

SINR_TARGET = 10.0
POWER_BUDGET = 30.0
# These two hold at a gain of 1.
NOISE_POWER = 1.0
ERROR_RADIUS = 0.1

_ENTRIES_PER_EQUATION = 5
_BANDWIDTH = 60


def rayleigh(rng, *shape: int) -> np.ndarray:
    """Return circular Gaussian entries of variance 1."""
    return gaussian(rng, *shape, deviation=np.sqrt(0.5))


def _hermitian_variable(order: int) -> cp.Variable:
    return cp.Variable((order, order), hermitian=True)


def _power(covariance) -> cp.Expression:
    return cp.real(cp.trace(covariance))


def _power_through(channel: np.ndarray, covariance) -> cp.Expression:
    return cp.real(cp.trace(np.outer(channel, channel.conj()) @ covariance))


def _downlink(rng, users: int, antennas: int, gain: float, extra_beams: int = 0):
    """Return the transmit covariance, and the constraints that give each user its SINR."""
    channels, noise = gain * rayleigh(rng, users, antennas), gain**2 * NOISE_POWER
    beams = [_hermitian_variable(antennas) for _ in range(users + extra_beams)]
    constraints = [beam >> 0 for beam in beams]
    for user, channel in enumerate(channels):
        signal = _power_through(channel, beams[user])
        everything = _power_through(channel, sum(beams))
        constraints.append((1 + 1 / SINR_TARGET) * signal - everything >= noise)
    return sum(beams), constraints


def sinr_sdr(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """The SDR of beamforming that meets every SINR target with the least power."""
    covariance, constraints = _downlink(rng, users, antennas, gain)
    return cp.Problem(cp.Minimize(_power(covariance)), constraints)


def s_lemma(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """As `sinr_sdr`, with targets that hold on a ball around each channel, by the S-lemma."""
    channels = gain * rayleigh(rng, users, antennas)
    noise, radius = gain**2 * NOISE_POWER, gain * ERROR_RADIUS
    beams = [_hermitian_variable(antennas) for _ in range(users)]
    multipliers = cp.Variable(users, nonneg=True)
    constraints = [beam >> 0 for beam in beams]
    for user, h in enumerate(channels[:, :, None]):
        margin = beams[user] / SINR_TARGET - sum(beams[:user] + beams[user + 1 :])
        nominal = cp.real(h.conj().T @ margin @ h) - noise - multipliers[user] * radius**2
        upper_blocks = [margin + multipliers[user] * np.eye(antennas), margin @ h]
        constraints.append(cp.bmat([upper_blocks, [h.conj().T @ margin, nominal]]) >> 0)
    return cp.Problem(cp.Minimize(_power(sum(beams))), constraints)


def surface_sdr(rng, users: int, elements: int, gain: float = 1.0) -> cp.Problem:
    """The SDR of the phases that give the weakest user the most power."""
    channels = gain * rayleigh(rng, users, elements) / np.sqrt(elements)
    lifted, level = _hermitian_variable(elements), cp.Variable()
    constraints = [lifted >> 0, cp.diag(lifted) == 1]
    constraints += [_power_through(channel, lifted) >= level for channel in channels]
    return cp.Problem(cp.Maximize(level), constraints)


def _downlink_with_sensing(rng, users: int, antennas: int, gain: float):
    """As `_downlink`, with one more covariance that only senses, and a limit on the power."""
    covariance, constraints = _downlink(rng, users, antennas, gain, extra_beams=1)
    return covariance, [*constraints, _power(covariance) <= POWER_BUDGET]


def cramer_rao(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """The least trace of the covariance's inverse, written with a Schur complement."""
    covariance, constraints = _downlink_with_sensing(rng, users, antennas, gain)
    inverse, identity = _hermitian_variable(antennas), np.eye(antennas)
    constraints.append(cp.bmat([[inverse, identity], [identity, covariance]]) >> 0)
    return cp.Problem(cp.Minimize(_power(inverse)), constraints)


def log_det(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """The most mutual information over a sensing channel."""
    covariance, constraints = _downlink_with_sensing(rng, users, antennas, gain)
    sensing = gain * rayleigh(rng, antennas, antennas) / np.sqrt(antennas)
    snr = sensing @ covariance @ sensing.conj().T / (gain**2 * NOISE_POWER)
    return cp.Problem(cp.Maximize(cp.log_det(np.eye(antennas) + snr)), constraints)


def sinr_cones(rng, users: int, antennas: int, gain: float = 1.0) -> cp.Problem:
    """The problem behind `sinr_sdr`, as a second-order cone program in the beamformers."""
    channels = gain * rayleigh(rng, users, antennas)
    noise_amplitude = gain * np.sqrt([NOISE_POWER])
    beams, constraints = cp.Variable((antennas, users), complex=True), []
    for user, channel in enumerate(channels):
        amplitudes = channel.conj() @ beams
        everything = cp.norm(cp.hstack([amplitudes, noise_amplitude]))
        constraints.append(everything <= np.sqrt(1 + 1 / SINR_TARGET) * cp.real(amplitudes[user]))
        constraints.append(cp.imag(amplitudes[user]) == 0)
    return cp.Problem(cp.Minimize(cp.norm(beams, "fro")), constraints)


def sparse_data(rng, size: int) -> tuple[np.ndarray, scipy.sparse.csr_array, np.ndarray]:
    """Return costs c, and banded equations Ax = b that have a solution inside the unit box."""
    rows = np.repeat(np.arange(size // 2), _ENTRIES_PER_EQUATION)
    entries = rng.normal(size=rows.size)
    columns = (2 * rows + rng.integers(0, _BANDWIDTH, rows.size)) % size
    matrix = scipy.sparse.csr_array((entries, (rows, columns)), shape=(size // 2, size))
    costs = rng.normal(size=size)
    return costs, matrix, matrix @ rng.uniform(0.2, 0.8, size)


def sparse_lp(rng, size: int, gain: float = 1.0) -> cp.Problem:
    """A linear cost on the unit box, under sparse equations. `gain` scales both their sides."""
    costs, matrix, right_side = sparse_data(rng, size)
    x = cp.Variable(size)
    constraints = [(gain * matrix) @ x == gain * right_side, x >= 0, x <= 1]
    return cp.Problem(cp.Minimize(costs @ x), constraints)


def sparse_qp(rng, size: int, gain: float = 1.0) -> cp.Problem:
    """As `sparse_lp`, with ‖x‖² added to the cost."""
    linear = sparse_lp(rng, size, gain)
    (x,) = linear.variables()
    return cp.Problem(cp.Minimize(linear.objective.expr + cp.sum_squares(x)), linear.constraints)
