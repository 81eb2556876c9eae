"""More textbook problems, as in `textbook`. No setting of the solver was chosen on these."""

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw

from benchmarks.textbook import budget, norm
from robustcheck.base.arrays import gaussian


def downlink_optimum(H, target, noise):
    """The least power for equal SINR targets, by uplink–downlink duality."""
    G, q = H / np.sqrt(noise), np.zeros(H.shape[1])
    for _ in range(2000):
        inverse = np.linalg.solve(np.eye(len(G)) + (G * q) @ G.conj().T, G)
        q = 1 / ((1 + 1 / target) * np.sum(G.conj() * inverse, axis=0).real)
    return q.sum()


def downlink_socp(rng, gain, noise):
    H, W = gain * gaussian(rng, 4, 3), cp.Variable((4, 3), complex=True)
    rules = [
        np.sqrt(1 + 1 / 3) * cp.real(h.conj() @ W[:, k])
        >= cp.norm(cp.hstack([h.conj() @ W, np.sqrt(noise)]))
        for k, h in enumerate(H.T)
    ]
    return cp.Problem(cp.Minimize(cp.sum_squares(W)), rules), downlink_optimum(H, 3, noise)


def downlink_sdr(rng, gain, noise):
    H, Ws = gain * gaussian(rng, 3, 2), [cp.Variable((3, 3), hermitian=True) for _ in range(2)]
    rules = [W >> 0 for W in Ws] + [
        cp.real(h.conj() @ Ws[k] @ h) >= 5 * (cp.real(h.conj() @ Ws[1 - k] @ h) + noise)
        for k, h in enumerate(H.T)
    ]
    return cp.Problem(cp.Minimize(cp.real(cp.trace(sum(Ws)))), rules), downlink_optimum(H, 5, noise)


def zero_forcing(rng, gain, noise):
    H, w, power = gain * gaussian(rng, 5, 3), cp.Variable(5, complex=True), budget(rng, gain, noise)
    rules = [H[:, 1:].conj().T @ w == 0, cp.sum_squares(w) <= power]
    best = np.sqrt(power / np.linalg.inv(H.conj().T @ H)[0, 0].real)
    return cp.Problem(cp.Maximize(cp.real(H[:, 0].conj() @ w)), rules), best


def mmse_equaliser(rng, gain, noise):
    H, w = (
        gain * np.sqrt(budget(rng, gain, noise)) * gaussian(rng, 4, 3),
        cp.Variable(4, complex=True),
    )
    error = cp.sum_squares(H.conj().T @ w - np.eye(3)[0]) + noise * cp.sum_squares(w)
    best = np.linalg.inv(np.eye(3) + H.conj().T @ H / noise)[0, 0].real
    return cp.Problem(cp.Minimize(error)), best


def channel_inversion(rng, gain, noise):
    g, power = gain * gaussian(rng, 5), budget(rng, gain, noise)
    b, t = cp.Variable(5, complex=True), cp.Variable()
    rules = [cp.multiply(g, b) == t, cp.square(cp.abs(b)) <= power]
    return cp.Problem(cp.Maximize(t), rules), np.sqrt(power) * np.abs(g).min()


def surface_sdr(rng, gain, noise):
    h, V = gain * gaussian(rng, 6), cp.Variable((6, 6), hermitian=True)
    snr = cp.real(cp.trace(np.outer(h, h.conj()) @ V)) / noise
    return cp.Problem(cp.Maximize(snr), [V >> 0, cp.diag(V) == 1]), norm(h, 1) ** 2 / noise


def bandwidth_allocation(rng, gain, noise):
    """Users share 20 MHz, and `noise` is the power in all of it."""
    hertz = 2e7 * budget(rng, gain, noise) * np.abs(gain * gaussian(rng, 4)) ** 2 / noise
    B = cp.Variable(4, nonneg=True)
    rate = -cp.sum(cp.rel_entr(B, B + hertz)) / np.log(2)
    return cp.Problem(cp.Maximize(rate), [cp.sum(B) <= 2e7]), 2e7 * np.log2(1 + hertz.sum() / 2e7)


def least_power_for_a_rate(rng, gain, noise):
    floors, r, total = (
        noise / np.abs(gain * gaussian(rng, 5)) ** 2,
        cp.Variable(5),
        rng.uniform(1, 20),
    )
    logs = np.log(floors)
    level = brentq(lambda x: np.maximum(x - logs, 0).sum() - total, logs.min(), 99, xtol=1e-15)
    problem = cp.Problem(cp.Minimize(floors @ (cp.exp(r) - 1)), [r >= 0, cp.sum(r) >= total])
    return problem, np.maximum(np.exp(level) - floors, 0).sum()


def energy_efficiency(rng, gain, noise):
    """Rate over power, after the transformation of Charnes and Cooper."""
    snr, circuit = gain**2 / noise, budget(rng, gain, noise)
    y, t = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Maximize(-cp.rel_entr(t, t + snr * y)), [y + circuit * t == 1])
    return problem, snr / np.exp(lambertw((snr * circuit - 1) / np.e).real + 1)


def pilot_design(rng, gain, noise):
    """The least error of a least-squares channel estimate."""
    power, R = budget(rng, gain, noise), cp.Variable((3, 3), symmetric=True)
    weights = gain**2 * rng.uniform(0.1, 10, 3)
    problem = cp.Problem(
        cp.Minimize(noise * cp.tr_inv(R)), [weights @ cp.diag(R) <= power * gain**2]
    )
    return problem, noise * np.sqrt(weights).sum() ** 2 / (power * gain**2)


def harvested_energy(rng, gain, noise):
    G, Q = gain * gaussian(rng, 2, 4), cp.Variable((4, 4), hermitian=True)
    power = budget(rng, gain, noise)
    harvest = cp.Maximize(cp.real(cp.trace(G @ Q @ G.conj().T)))
    return cp.Problem(harvest, [Q >> 0, cp.real(cp.trace(Q)) <= power]), power * norm(G, 2) ** 2


def two_hop_relay(rng, gain, noise):
    """A geometric program: the least inverse SNR of a relay that amplifies."""
    inverse, p = noise / np.abs(gain * gaussian(rng, 2)) ** 2, cp.Variable(2, pos=True)
    power = budget(rng, gain, noise)
    problem = cp.Problem(cp.Minimize(cp.sum(inverse / p)), [cp.sum(p) <= power])
    return problem, np.sqrt(inverse).sum() ** 2 / power


def proportional_fairness(rng, gain, noise):
    snr, weights = np.abs(gain * gaussian(rng, 4)) ** 2 / noise, rng.uniform(0.5, 2, 4)
    p, power, shares = cp.Variable(4), budget(rng, gain, noise), weights / weights.sum()
    mean = cp.geo_mean(cp.multiply(snr, p), weights)
    return cp.Problem(cp.Maximize(mean), [cp.sum(p) <= power]), np.prod(
        (snr * shares * power) ** shares
    )


HELD_OUT = [
    downlink_socp,
    downlink_sdr,
    zero_forcing,
    mmse_equaliser,
    channel_inversion,
    surface_sdr,
    bandwidth_allocation,
    least_power_for_a_rate,
    energy_efficiency,
    pilot_design,
    harvested_energy,
    two_hop_relay,
    proportional_fairness,
]
