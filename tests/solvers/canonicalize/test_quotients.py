"""Quotients as papers print them. Each optimum is that of the same problem in CVXPY's atoms."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers import enclose
from robustcheck.solvers.canonicalize.convex import NotConvex
from robustcheck.solvers.canonicalize.problem import canonicalize

GAINS, NOISE, BITS = np.array([3e-9, 1e-9, 1e-14]), 1e-10, np.array([1.0, 2.0, 0.5])
t, x, share = cp.Variable(3), cp.Variable(3, nonneg=True), cp.Variable()
BUDGETS = [t >= 0, cp.sum(t) <= 1, cp.sum(x) <= 1]
RATES = -cp.rel_entr(t, t + cp.multiply(GAINS / NOISE, x))
LOGARITHMS = cp.log(1 + cp.multiply(GAINS, x) / (t * NOISE))


def by_entries(function):
    return sum(function(k) for k in range(3))


def least_energy():
    energy = cp.Variable(3)
    cones = cp.ExpCone(np.log(2) * BITS, t, energy + t)
    return cp.Problem(cp.Minimize(cp.sum(energy)), [cones, *BUDGETS])


def maximum(objective, rules=BUDGETS):
    return cp.Problem(cp.Maximize(objective), rules)


def minimum(objective, rules=BUDGETS):
    return cp.Problem(cp.Minimize(objective), rules)


PAIRS = {
    "entrywise": (maximum(cp.sum(cp.multiply(t, LOGARITHMS))), maximum(cp.sum(RATES))),
    "inner product": (maximum((2 * t) @ (LOGARITHMS / 2)), maximum(cp.sum(RATES))),
    "loop": (
        maximum(by_entries(lambda k: cp.log1p(GAINS[k] * x[k] / NOISE / t[k]) * t[k])),
        maximum(cp.sum(RATES)),
    ),
    "time that is left": (
        maximum((1 - t[0]) * cp.log(1 + 5 * t[0] / (1 - t[0]))),
        maximum(-cp.rel_entr(1 - t[0], 1 + 4 * t[0])),
    ),
    "energy": (minimum(t @ (2 ** (BITS / t) - 1)), least_energy()),
    "computing": (
        minimum(cp.sum(x**3 / t**2), [x >= BITS, *BUDGETS[:2]]),
        minimum(cp.Constant(BITS.sum() ** 3), []),
    ),
    "squares": (
        minimum(cp.sum_squares(x - 1) / share + share, [share >= 0, *BUDGETS]),
        minimum(2 * cp.norm(x - 1)),
    ),
    "reciprocals": (minimum(cp.sum(BITS / t)), minimum(cp.Constant(np.sqrt(BITS).sum() ** 2), [])),
    "a leak that falls with distance": (
        minimum(cp.sum(cp.log(1 + BITS / (2 * t)))),
        minimum(cp.sum(cp.logistic(np.log(BITS / 2) - cp.log(t)))),
    ),
    "interference in a logarithmic slack": (
        minimum(cp.log(NOISE + GAINS[0] * cp.exp(share) + NOISE * cp.inv_pos(x[0])) - share / 2),
        minimum(
            cp.log_sum_exp(cp.hstack([0, np.log(30) + share, -cp.log(x[0])]))
            + (np.log(NOISE) - share / 2)
        ),
    ),
    "latency": (
        minimum(cp.sum(BITS / (2 * cp.log(1 + 3 * x)))),
        minimum(BITS / 2 @ cp.inv_pos(cp.log(1 + 3 * x))),
    ),
}


@pytest.mark.parametrize(("printed", "in_atoms"), PAIRS.values(), ids=PAIRS)
def test_a_quotient_is_read_as_convex(printed, in_atoms):
    canonicalize(printed)
    found, known = enclose(printed), enclose(in_atoms)
    assert found.relative_width < 1e-6
    assert max(found.lower, known.lower) <= min(found.upper, known.upper) * (1 + 1e-12)
    assert found.multipliers


@pytest.mark.parametrize(
    "problem",
    [
        minimum(cp.sum(BITS / t), [t >= -1, t <= 1]),
        maximum((1 - t[0]) * cp.log(1 + 1 / (1 - t[0])), [t[0] + t[1] <= 1, t[0] >= 0]),
        minimum(1 / cp.log(share), [share >= 0.5, share <= 3]),
        maximum(t[0] * cp.log(1 + x[0] / t[1])),
        maximum(t[0] * cp.log(1 + x[0] / (t[0] + 1))),
        minimum(t[0] * cp.log(1 + x[0] / t[0])),
        minimum(x[0] ** 2 / t[0] ** 2),
        minimum(cp.log(-1 + 1 / t[0])),
        minimum(cp.real(1 / (x[0] + 1j * x[1]))),
        minimum(cp.log(1 + x[0] / t[0])),
        maximum(cp.log(1 + 1 / t[0])),
        minimum(-(x[0] ** 2) / t[0]),
        maximum(t[0] * cp.log(x[0] + 1 / t[0])),
    ],
)
def test_no_other_quotient_is(problem):
    with pytest.raises(NotConvex):
        canonicalize(problem)


def test_a_problem_that_is_geometric_stays_so():
    y = cp.Variable(pos=True)
    assert canonicalize(minimum(y + 1 / y, [])).logarithmic
