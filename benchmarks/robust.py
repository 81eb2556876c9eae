"""Robust problems, each written with worst cases and then reformulated by hand.

A family takes a random generator and a gain, by which the channels and their errors are scaled. It
returns the two problems, or the first and its optimum.
"""

import time
from collections.abc import Callable
from itertools import product

import cvxpy as cp
import numpy as np
from robustcheck.solvers import enclose, infimum, relax, supremum

from benchmarks.papers.problems import ERROR_RADIUS, SINR_TARGET, rayleigh, s_lemma

_GAINS = 1, 1e-3, 1e-7


def linear_program(rng, gain):
    """Each row of A lies in an ellipsoid of its own."""
    A, spreads, c = (
        gain * rng.normal(size=(7, 3)),
        gain * rng.normal(size=(7, 3, 2)) / 5,
        rng.normal(size=3),
    )
    x, u = cp.Variable(3), cp.Variable(2)
    robust = [
        supremum((a + P @ u) @ x, [cp.norm(u) <= 1]) <= gain
        for a, P in zip(A, spreads, strict=True)
    ]
    by_hand = [a @ x + cp.norm(P.T @ x) <= gain for a, P in zip(A, spreads, strict=True)]
    return [cp.Problem(cp.Minimize(c @ x), [*rules, cp.abs(x) <= 5]) for rules in (robust, by_hand)]


def budgeted_portfolio(rng, gain):
    """At most two of the returns fall to their least values."""
    mean, spread = gain * rng.uniform(1, 2, 6), gain * rng.uniform(0.2, 1, 6)
    x, z = cp.Variable(6, nonneg=True), cp.Variable(6)
    worst = infimum(
        (mean + cp.multiply(spread, z)) @ x, [cp.norm(z, "inf") <= 1, cp.norm(z, 1) <= 2]
    )
    by_hand = mean @ x - cp.sum_largest(cp.multiply(spread, x), 2)
    return [cp.Problem(cp.Maximize(each), [cp.sum(x) == 1]) for each in (worst, by_hand)]


def least_squares(rng, gain, norm="fro"):
    A, b, x = gain * rayleigh(rng, 5, 3), gain * rayleigh(rng, 5), cp.Variable(3, complex=True)
    error = cp.Variable((5, 3), complex=True)
    worst = supremum(cp.norm((A + error) @ x - b), [cp.norm(error, norm) <= 0.2 * gain])
    by_hand = cp.norm(A @ x - b) + 0.2 * gain * cp.norm(x)
    return [cp.Problem(cp.Minimize(each)) for each in (worst, by_hand)]


def least_squares_in_the_spectral_norm(rng, gain):
    return least_squares(rng, gain, norm=2)


def least_squares_on_a_box(rng, gain):
    A, b, x = gain * rng.normal(size=(4, 6, 3)), gain * rng.normal(size=6), cp.Variable(3)
    u = cp.Variable(3)

    def residual(u):
        return (A[0] + sum(u[k] * A[k + 1] / 5 for k in range(3))) @ x - b

    worst = supremum(cp.sum_squares(residual(u)), [u >= -1, u <= 1])
    by_hand = cp.maximum(*(cp.sum_squares(residual(each)) for each in product((-1, 1), repeat=3)))
    return [cp.Problem(cp.Minimize(each)) for each in (worst, by_hand)]


def mvdr(rng, gain):
    snapshots, a, radius = rayleigh(rng, 8, 4), gain * rayleigh(rng, 4), 0.3 * gain
    w, error = cp.Variable(4, complex=True), cp.Variable(4, complex=True)
    worst = infimum(cp.abs((a + error).conj() @ w), [cp.norm(error) <= radius])
    by_hand = cp.real(a.conj() @ w) - radius * cp.norm(w)
    return [
        cp.Problem(cp.Minimize(cp.sum_squares(snapshots @ w)), [each >= 1])
        for each in (worst, by_hand)
    ]


def sinr_beams(rng, gain, users=3, antennas=6):
    """The problem whose SDR is `s_lemma`, on the same draws."""
    channels = gain * rayleigh(rng, users, antennas)
    W, error = cp.Variable((antennas, users), complex=True), cp.Variable(antennas, complex=True)
    constraints = []
    for user, h in enumerate(channels):
        powers = cp.square(cp.abs((h + error).conj() @ W))
        sinr = powers[user] / (gain**2 + sum(powers[k] for k in range(users) if k != user))
        constraints.append(infimum(sinr, [cp.norm(error) <= gain * ERROR_RADIUS]) >= SINR_TARGET)
    return cp.Problem(cp.Minimize(cp.sum_squares(W)), constraints)


def sinr_covariances(rng, gain, users=3, antennas=6):
    """The same, lifted by hand."""
    channels, error = gain * rayleigh(rng, users, antennas), cp.Variable(antennas, complex=True)
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in channels]
    constraints = [each >> 0 for each in beams]
    for own, h in zip(beams, channels, strict=True):
        margin = (h + error).conj() @ ((1 + 1 / SINR_TARGET) * own - sum(beams)) @ (h + error)
        constraints.append(
            infimum(cp.real(margin), [cp.norm(error) <= gain * ERROR_RADIUS]) >= gain**2
        )
    return cp.Problem(cp.Minimize(cp.real(cp.trace(sum(beams)))), constraints)


def _beside_the_lmis(build):
    def family(rng, gain):
        seed = rng.integers(2**32)
        return build(np.random.default_rng(seed), gain), s_lemma(
            np.random.default_rng(seed), 3, 6, gain
        )

    family.__name__ = build.__name__
    return family


def leakage_with_a_limit_on_each_entry(rng, gain):
    """The true channel is the error variable."""
    h, estimate, limits = (
        gain * rayleigh(rng, 4),
        gain * rayleigh(rng, 4),
        gain * rng.uniform(0.05, 0.2, 4),
    )
    w, g = cp.Variable(4, complex=True), cp.Variable(4, complex=True)
    worst = supremum(cp.square(cp.abs(g @ w)), [cp.abs(g - estimate) <= limits])
    by_hand = cp.square(cp.abs(estimate @ w) + limits @ cp.abs(w))
    return [
        cp.Problem(cp.Maximize(cp.real(h @ w)), [cp.norm(w) <= 1, each <= 0.02 * gain**2])
        for each in (worst, by_hand)
    ]


def computation_over_the_air(rng, gain):
    """Each row of the error has a ball of its own."""
    H, radii = gain * rayleigh(rng, 3, 4), gain * rng.uniform(0.1, 0.5, 3)
    m, error = cp.Variable(4, complex=True), cp.Variable((3, 4), complex=True)
    worst = supremum(cp.sum_squares((H + error) @ m - 1), [cp.norm(error, axis=1) <= radii])
    by_hand = cp.sum_squares(cp.abs(H @ m - 1) + radii * cp.norm(m))
    return [
        cp.Problem(cp.Minimize(each + 0.1 * gain**2 * cp.sum_squares(m)))
        for each in (worst, by_hand)
    ]


def matrix_game(rng, gain):
    A, x, y = (
        gain * rng.normal(size=(4, 5)),
        cp.Variable(4, nonneg=True),
        cp.Variable(5, nonneg=True),
    )
    losses = supremum(x @ A @ y, [cp.sum(y) == 1]), cp.max(x @ A)
    return [cp.Problem(cp.Minimize(each), [cp.sum(x) == 1]) for each in losses]


def divergence_ball(rng, gain):
    """The mean cost under any distribution near a given one, in relative entropy."""
    costs, nominal = gain * rng.uniform(size=(5, 3)), rng.dirichlet(np.full(5, 5))
    x, p = cp.Variable(3, nonneg=True), cp.Variable(5)
    worst = supremum(p @ costs @ x, [cp.sum(cp.rel_entr(p, nominal)) <= 0.1, cp.sum(p) == 1])
    level, weight, terms = cp.Variable(), cp.Variable(nonneg=True), cp.Variable(5)
    cone = cp.ExpCone(costs @ x - level, weight * np.ones(5), terms)
    return (
        cp.Problem(cp.Minimize(worst), [cp.sum(x) == 1]),
        cp.Problem(
            cp.Minimize(level + 0.1 * weight), [cp.sum(x) == 1, cone, nominal @ terms <= weight]
        ),
    )


def uncertain_covariance(rng, gain):
    """The covariance of a protected receiver is known up to an error in the spectral norm."""
    h, paths = gain * rayleigh(rng, 3), gain * rayleigh(rng, 3, 3)
    R, radius = paths @ paths.conj().T, 0.3 * gain**2
    X, error = cp.Variable((3, 3), hermitian=True), cp.Variable((3, 3), hermitian=True)
    worst = supremum(cp.real(cp.trace((R + error) @ X)), [cp.sigma_max(error) <= radius])
    by_hand = cp.real(cp.trace((R + radius * np.eye(3)) @ X))
    received = cp.Maximize(cp.real(h.conj() @ X @ h))
    return [cp.Problem(received, [X >> 0, each <= gain**2]) for each in (worst, by_hand)]


def two_ellipsoids(rng, gain):
    """The least gain of a covariance, over the intersection of two ellipsoids."""
    h, weights = gain * rayleigh(rng, 3), rng.uniform(0.3, 3, 3) / gain**2
    X, error = cp.Variable((3, 3), hermitian=True), cp.Variable(3, complex=True)
    over = [cp.norm(error) <= 0.3 * gain, cp.quad_form(error, np.diag(weights)) <= 0.1]
    worst = infimum(cp.real((h + error).conj() @ X @ (h + error)), over)
    level, (first, second), frame = cp.Variable(), cp.Variable(2, nonneg=True), np.c_[np.eye(3), h]
    ball, ellipsoid = np.diag([1, 1, 1, -0.09 * gain**2]), np.diag([*weights, -0.1])
    lmi = frame.conj().T @ X @ frame + first * ball + second * ellipsoid >> level * np.diag(
        [0, 0, 0, 1]
    )
    limits = [X >> 0, cp.real(cp.diag(X)) <= 1]
    return cp.Problem(cp.Maximize(worst), limits), cp.Problem(cp.Maximize(level), [*limits, lmi])


def phases_with_a_direct_link(rng, gain):
    direct, h = gain * rayleigh(rng, 1)[0], gain * rayleigh(rng, 5)
    v, error = cp.Variable(5, complex=True), cp.Variable(5, complex=True)
    worst = infimum(cp.square(cp.abs(direct + (h + error) @ v)), [cp.norm(error) <= 0.2 * gain])
    optimum = (abs(direct) + np.abs(h).sum() - 0.2 * gain * 5**0.5) ** 2
    return cp.Problem(cp.Maximize(worst), [cp.abs(v) == 1]), optimum


def cascaded_gain(rng, gain):
    G, v, w = gain * rayleigh(rng, 4, 3), rayleigh(rng, 4), rayleigh(rng, 3)
    error, reach = cp.Variable((4, 3), complex=True), np.linalg.norm(v) * np.linalg.norm(w)
    radius = 0.4 * abs(v.conj() @ G @ w) / reach
    worst = infimum(cp.abs(v.conj() @ (G + error) @ w), [cp.norm(error, "fro") <= radius])
    return cp.Problem(cp.Minimize(worst)), abs(v.conj() @ G @ w) - radius * reach


def rate_of_a_given_beam(rng, gain):
    """Two orthogonal beams share the error, so its best split is a search in one angle."""
    signal, leak, radius = gain * rng.uniform(1, 2), gain * rng.uniform(0, 0.3), 0.3 * gain
    error = cp.Variable(2, complex=True)
    powers = cp.square(cp.abs(np.array([signal, 1j * leak]) + error))
    rate = cp.log(1 + powers[0] / (0.1 * gain**2 + powers[1])) / np.log(2)
    angles = np.linspace(0, np.pi / 2, 20_001)
    sinrs = (signal - radius * np.cos(angles)) ** 2 / (
        0.1 * gain**2 + (leak + radius * np.sin(angles)) ** 2
    )
    return cp.Problem(cp.Maximize(infimum(rate, [cp.norm(error) <= radius]))), np.log2(
        1 + sinrs.min()
    )


FAMILIES = {
    family.__name__: family
    for family in (
        linear_program,
        budgeted_portfolio,
        least_squares,
        least_squares_in_the_spectral_norm,
        least_squares_on_a_box,
        mvdr,
        _beside_the_lmis(sinr_beams),
        _beside_the_lmis(sinr_covariances),
        leakage_with_a_limit_on_each_entry,
        computation_over_the_air,
        matrix_game,
        divergence_ball,
        uncertain_covariance,
        two_ellipsoids,
        phases_with_a_direct_link,
        cascaded_gain,
        rate_of_a_given_beam,
    )
}


def against_reformulations(draws: int) -> Callable[[], str]:
    """The largest distance of a bound from the optimum by hand, on seeds that no test uses."""

    def work() -> str:
        distances = {}
        for (name, family), gain, seed in product(
            FAMILIES.items(), _GAINS, range(100, 100 + draws)
        ):
            problem, optimum = family(np.random.default_rng(seed), gain)
            if isinstance(optimum, cp.Problem):
                optimum = enclose(optimum).upper
            found = enclose(problem, time_limit=10)
            ends = [end for end in (found.lower, found.upper) if end != optimum]
            size = max(abs(optimum), found.floor)
            distances[name, gain, seed] = max(
                (abs(end - optimum) / size for end in ends), default=0
            )
        apart = [key for key, distance in distances.items() if not distance <= 1e-6]
        largest = max(each for each in distances.values() if each <= 1e-6)
        agreeing = len(distances) - len(apart)
        return f"{agreeing} of {len(distances)} agree, to {largest:.0e}; apart: {apart}"

    return work


def against_the_lmis(users: int, antennas: int, draws: int, first_seed: int) -> Callable[[], str]:
    """Each side builds its problem and solves it. They take turns."""
    sides = {
        "the LMIs by hand": lambda rng: enclose(s_lemma(rng, users, antennas)),
        "`relax` on the beams": lambda rng: relax(sinr_beams(rng, 1, users, antennas)),
        "`enclose` on the covariances": lambda rng: enclose(
            sinr_covariances(rng, 1, users, antennas)
        ),
    }

    def work() -> str:
        seconds = np.zeros((draws + 1, len(sides)))
        for draw, (side, solve) in product(range(draws + 1), enumerate(sides.values())):
            start = time.process_time()
            solve(np.random.default_rng(first_seed + draw))
            seconds[draw, side] = time.process_time() - start
        times, ratios = (
            np.median(each[1:], axis=0) for each in (seconds, seconds / seconds[:, :1])
        )
        cells = zip(sides, times, ratios, strict=True)
        return "; ".join(
            f"{name}: {1e3 * each:.0f} ms, {ratio:.2f}×" for name, each, ratio in cells
        )

    return work
