"""Textbook problems with known optima, as functions of a generator, a gain and a noise power.

A gain is a channel's amplitude. Each function returns a CVXPY problem and its optimum, which comes
from a closed form or a scalar equation. Where a power budget is given, it puts the SNR between
−20 and 60 dB, as a link budget would.
"""

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

from robustcheck.base.arrays import gaussian

norm = np.linalg.norm


def budget(rng, gain, noise):
    return noise / gain**2 * 10 ** rng.uniform(-2, 6)


def filled(levels, power):
    """Return the water-filling powers over these floors."""
    floors = np.sort(levels)
    level = np.min((power + np.cumsum(floors)) / np.arange(1, len(floors) + 1))
    return np.maximum(level - levels, 0)


def least_power_beamforming(rng, gain, noise):
    h, w = gain * gaussian(rng, 4), cp.Variable(4, complex=True)
    rules = [cp.real(h.conj() @ w) >= np.sqrt(10 * noise)]
    return cp.Problem(cp.Minimize(cp.sum_squares(w)), rules), 10 * noise / norm(h) ** 2


def least_power_sdr(rng, gain, noise):
    h, W = gain * gaussian(rng, 4), cp.Variable((4, 4), hermitian=True)
    rules = [W >> 0, cp.real(cp.trace(np.outer(h, h.conj()) @ W)) >= 10 * noise]
    return cp.Problem(cp.Minimize(cp.real(cp.trace(W))), rules), 10 * noise / norm(h) ** 2


def water_filling(rng, gain, noise):
    snr, p = np.abs(gain * gaussian(rng, 6)) ** 2 / noise, cp.Variable(6, nonneg=True)
    power = budget(rng, gain, noise)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(1 + cp.multiply(snr, p)))), [cp.sum(p) <= power])
    return problem, np.log1p(snr * filled(1 / snr, power)).sum()


def water_filling_at_one_watt(rng, gain, noise):
    """The SNR is whatever the gain and the noise make it: from −140 to 150 dB."""
    snr, p = np.abs(gain * gaussian(rng, 4)) ** 2 / noise, cp.Variable(4, nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(cp.multiply(snr, p)))), [cp.sum(p) <= 1])
    return problem, np.log1p(snr * filled(1 / snr - 1 / snr.max(), 1)).sum()


def mvdr(rng, gain, noise):
    a, jammers = gain * gaussian(rng, 5), gain * gaussian(rng, 5, 2)
    R = noise * np.eye(5) + budget(rng, gain, noise) * jammers @ jammers.conj().T
    w = cp.Variable(5, complex=True)
    problem = cp.Problem(cp.Minimize(cp.quad_form(w, R)), [a.conj() @ w == 1])
    return problem, 1 / np.vdot(a, np.linalg.solve(R, a)).real


def robust_beamforming(rng, gain, noise):
    h, w = gain * gaussian(rng, 4), cp.Variable(4, complex=True)
    radius = rng.uniform(0.05, 0.9) * norm(h)
    rules = [cp.real(h.conj() @ w) - radius * cp.norm(w) >= np.sqrt(noise)]
    return cp.Problem(cp.Minimize(cp.sum_squares(w)), rules), noise / (norm(h) - radius) ** 2


def s_lemma(rng, gain, noise):
    """The worst received power over a ball of channel errors."""
    h, w = gain * gaussian(rng, 3, 1), np.sqrt(budget(rng, gain, noise)) * gaussian(rng, 3, 1)
    radius, A = rng.uniform(0.1, 0.8) * abs(np.vdot(h, w)) / norm(w), w @ w.conj().T
    t, mu = cp.Variable(), cp.Variable(nonneg=True)
    corner = (h.conj().T @ A @ h).real - t - mu * radius**2
    lmi = cp.bmat([[A + mu * np.eye(3), A @ h], [h.conj().T @ A, corner]])
    return cp.Problem(cp.Maximize(t), [lmi >> 0]), (abs(np.vdot(h, w)) - radius * norm(w)) ** 2


def mimo_capacity(rng, gain, noise):
    H, Q = gain * gaussian(rng, 3, 3), cp.Variable((3, 3), hermitian=True)
    power, snr = budget(rng, gain, noise), np.linalg.svd(H, compute_uv=False) ** 2 / noise
    rate = cp.log_det(np.eye(3) + H @ Q @ H.conj().T / noise)
    problem = cp.Problem(cp.Maximize(rate), [Q >> 0, cp.real(cp.trace(Q)) <= power])
    return problem, np.log1p(snr * filled(1 / snr, power)).sum()


def offloading(rng, gain, noise):
    """The least energy that sends a task's bits within a deadline."""
    snr, bandwidth, deadline = abs(gain * gaussian(rng)) ** 2 / noise, 1e6, 0.05
    bits, energy, time = 10 ** rng.uniform(4, 5.7), cp.Variable(nonneg=True), cp.Variable()
    sent = -bandwidth / np.log(2) * cp.rel_entr(time, time + snr * energy)
    problem = cp.Problem(cp.Minimize(energy), [sent >= bits, time <= deadline])
    return problem, deadline / snr * np.expm1(np.log(2) * bits / bandwidth / deadline)


def links(rng, gain):
    cross = gain**2 * rng.uniform(0.01, 0.1, (4, 4))
    return gain**2 * rng.uniform(0.8, 2, 4), cross - np.diag(cross.diagonal())


def power_control(rng, gain, noise):
    (direct, cross), p = links(rng, gain), cp.Variable(4, nonneg=True)
    problem = cp.Problem(
        cp.Minimize(cp.sum(p)), [cp.multiply(direct, p) >= 2 * (cross @ p + noise)]
    )
    return problem, np.linalg.solve(np.diag(direct) - 2 * cross, np.full(4, 2 * noise)).sum()


def max_min_sinr(rng, gain, noise):
    """A geometric program."""
    (direct, cross), power = links(rng, gain), budget(rng, gain, noise)
    p, t = cp.Variable(4, pos=True), cp.Variable(pos=True)
    rules = [
        t * (sum(cross[k, j] * p[j] for j in range(4) if j != k) + noise) <= direct[k] * p[k]
        for k in range(4)
    ]
    root = np.linalg.eigvals((cross + noise / power) / direct[:, None]).real.max()
    return cp.Problem(cp.Maximize(t), [*rules, cp.sum(p) <= power]), 1 / root


def local_computing(rng, gain, noise):
    """The least energy κ c f² of tasks that share a deadline, at κ = 1e-28."""
    cycles, f = 10 ** rng.uniform(8, 10, 3), cp.Variable(3)
    rules = [cycles @ cp.inv_pos(f) <= 2]
    problem = cp.Problem(cp.Minimize(1e-28 * cycles @ cp.square(f)), rules)
    return problem, 1e-28 * cycles.sum() ** 3 / 4


def robust_mvdr(rng, gain, noise):
    a, jammers = gain * gaussian(rng, 4), gaussian(rng, 4, 2)
    R, radius = noise * (np.eye(4) + 30 * jammers @ jammers.conj().T), 0.3 * norm(a)

    def loaded(loading):
        return np.linalg.solve(R + noise * loading * np.eye(4), a)

    u = loaded(brentq(lambda x: noise * x * norm(loaded(x)) / radius - 1, 0, 1e6, xtol=1e-14))
    u, w = u / (np.vdot(a, u).real - radius * norm(u)), cp.Variable(4, complex=True)
    rules = [cp.real(a.conj() @ w) >= 1 + radius * cp.norm(w)]
    return cp.Problem(cp.Minimize(cp.quad_form(w, R)), rules), np.vdot(u, R @ u).real


TUNED_ON = [
    least_power_beamforming,
    least_power_sdr,
    water_filling,
    water_filling_at_one_watt,
    mvdr,
    robust_beamforming,
    s_lemma,
    mimo_capacity,
    offloading,
    power_control,
    max_min_sinr,
    local_computing,
    robust_mvdr,
]
