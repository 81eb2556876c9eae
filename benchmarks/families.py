"""Nonconvex quadratic problems as a user writes them, each beside its lifting by hand.

A family takes channels H of order 1 and a scale for them. Its lifting is solved at scale 1, and
returns the value at the given scale.
"""

import warnings

import cvxpy as cp
import numpy as np


def channels(seed: int, users: int, size: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    return (rng.normal(size=(users, size)) + 1j * rng.normal(size=(users, size))) / np.sqrt(2)


def _gains(H, X):
    return cp.real(cp.diag(H @ X @ H.conj().T))


def _solved(objective, constraints) -> float:
    """Each solver sometimes stops short of the seventh digit, so the second takes over then."""
    problem = cp.Problem(objective, constraints)
    with warnings.catch_warnings(action="ignore"):
        problem.solve(solver="SCS", eps=1e-10, max_iters=20_000)
        if problem.status != "optimal":
            problem.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return float(problem.value)


def multicast(H, scale=1.0):
    w = cp.Variable(H.shape[1], complex=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(w)), [cp.square(cp.abs(scale * H @ w)) >= 1])


def multicast_lifted(H, scale=1.0):
    X = cp.Variable((H.shape[1],) * 2, hermitian=True)
    return _solved(cp.Minimize(cp.real(cp.trace(X))), [X >> 0, _gains(H, X) >= 1]) / scale**2


def _losses(H):
    return H * np.logspace(0, -1, len(H))[:, None]


def aircomp(H, scale=1.0):
    """The receiver with the least noise, for sensors at different distances."""
    m, noise = cp.Variable(H.shape[1], complex=True), 1e-2 * scale**2
    gains = [cp.quad_form(m, np.outer(h.conj(), h)) >= 1 for h in scale * _losses(H)]
    return cp.Problem(cp.Minimize(noise * cp.square(cp.norm(m))), gains)


def aircomp_lifted(H, scale=1.0):
    return 1e-2 * multicast_lifted(_losses(H))


def max_min_gain(H, scale=1.0):
    v = cp.Variable(H.shape[1], complex=True)
    return cp.Problem(cp.Maximize(cp.min(cp.square(cp.abs(scale * H @ v)))), [cp.abs(v) == 1])


def max_min_gain_lifted(H, scale=1.0):
    X = cp.Variable((H.shape[1],) * 2, hermitian=True)
    return _solved(cp.Maximize(cp.min(_gains(H, X))), [X >> 0, cp.diag(X) == 1]) * scale**2


_TARGET = 0.5


def _groups(H):
    """Users share three beams, so the SDR need not be tight."""
    return np.arange(len(H)) % 3


def sinr(H, scale=1.0):
    W, noise = cp.Variable((H.shape[1], 3), complex=True), 0.1 * scale**2
    powers = cp.square(cp.abs(scale * H @ W))
    targets = [
        powers[k, g] >= _TARGET * (cp.sum(powers[k]) - powers[k, g] + noise)
        for k, g in enumerate(_groups(H))
    ]
    return cp.Problem(cp.Minimize(cp.sum_squares(W)), targets)


def sinr_lifted(H, scale=1.0):
    beams = [cp.Variable((H.shape[1],) * 2, hermitian=True) for _ in range(3)]
    powers = [_gains(H, X) for X in beams]
    targets = [
        powers[g][k] >= _TARGET * (sum(powers)[k] - powers[g][k] + 0.1)
        for k, g in enumerate(_groups(H))
    ]
    total = cp.real(cp.trace(sum(beams)))
    return _solved(cp.Minimize(total), [*targets, *(X >> 0 for X in beams)])


def received(H):
    """All symbols are 1, and the imaginary parts lend the noise."""
    return H.real.sum(axis=1) + 1.5 * H.imag[:, 0]


def detection(H, scale=1.0):
    x = cp.Variable(H.shape[1])
    error = cp.sum_squares(scale * received(H) - scale * H.real @ x)
    return cp.Problem(cp.Minimize(error), [cp.square(x) == 1])


def detection_lifted(H, scale=1.0):
    B, X = np.column_stack([H.real, -received(H)]), cp.Variable((H.shape[1] + 1,) * 2, PSD=True)
    return _solved(cp.Minimize(cp.trace(B.T @ B @ X)), [cp.diag(X) == 1]) * scale**2


FAMILIES = {
    "multicast": (multicast, multicast_lifted),
    "AirComp": (aircomp, aircomp_lifted),
    "max-min gain": (max_min_gain, max_min_gain_lifted),
    "SINR": (sinr, sinr_lifted),
    "detection": (detection, detection_lifted),
}
