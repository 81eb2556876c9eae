"""The SDR by a primal-dual interior-point method: the HKM direction, with Mehrotra's corrector.

It minimises tr(CX) + g·t over X ⪰ 0, where tr(A_i X) + G_i·t + b_i = s_i is 0 for the first rows
and not negative for the others. The start, a multiple of the identity, need not be feasible.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.quadratic.newton import System
from robustcheck.solvers.quadratic.spaces import Space

from robustcheck.base.arrays import RealArray

_MAX_STEPS = 100
# What rounding alone leaves between Z and the rows' sum.
_ROUNDING = 1e-15


class Point(NamedTuple):
    X: Any
    s: RealArray
    t: RealArray
    Z: Any
    y: RealArray

    def moved(self, step: "Point", primal: float, dual: float) -> "Point":
        return Point(
            *(
                own + length * change
                for own, change, length in zip(self, step, (primal,) * 3 + (dual,) * 2, strict=True)
            )
        )


class Iterate(NamedTuple):
    """Attributes:
    value: The bound that y gives, if it is feasible.
    gap: A guess at what that lacks.
    """

    point: Point
    value: float
    gap: float
    is_feasible: bool


def follow(space: Space, zero: int, start: float) -> Iterator[Iterate]:
    """Yield ever better iterates, until rounding ends it. The first `zero` rows are equations."""
    rows = space.pencil.rows
    matrix = start * space.identity() + space.combined(np.zeros(rows.count))
    vector = np.where(np.arange(rows.count - 1) >= zero, start, 0.0)
    now = Point(matrix, vector, np.zeros(rows.linear.shape[1]), matrix, vector)
    lack, stalls = 1.0, 0  # the share of the start's dual infeasibility that is left
    try:
        now, inverse, dual = _settled(space, now, now, 0.0, 0.0)
        for _ in range(_MAX_STEPS):
            step, primal, dual = _step(space, now, inverse, zero)
            now, inverse, dual = _settled(space, now, step, primal, dual)
            lack, stalls = lack * (1 - dual), stalls + (max(primal, dual) < 0.02)
            value = float(rows.offsets[0] - now.y @ rows.offsets[1:])
            errors = space.pencil.traces(now.X) + rows.linear[1:] @ now.t + rows.offsets[1:] - now.s
            gap = space.inner(now.X, now.Z) + now.s @ now.y
            gap += np.abs(now.y) @ np.abs(errors)
            if stalls > 4 or not np.abs(now.y).max() + gap < 1e30:
                return
            yield Iterate(now, value, float(gap), lack < 1e-8)
    except np.linalg.LinAlgError:
        return


def _settled(
    space: Space, now: Point, step: Point, primal: float, dual: float
) -> tuple[Point, Any, float]:
    """Return the next point, its Z⁻¹, and the dual's length, which may have been a guess."""
    for share in 0.8 ** np.arange(6):
        ahead = now.moved(step, share * primal, share * dual)
        try:
            X, inverse = space.settled(ahead.X, ahead.Z)
        except np.linalg.LinAlgError:
            continue
        return ahead._replace(X=X), inverse, float(share * dual)
    raise np.linalg.LinAlgError


def _step(space: Space, now: Point, inverse: Any, zero: int) -> tuple[Point, float, float]:
    """Return the step and its two lengths."""
    (X, s, t, Z, y), pencil, rows = now, space.pencil, space.pencil.rows
    slack, price = s[zero:], y[zero:]
    hessian = pencil.coupling(X, inverse)
    np.einsum("ii->i", hessian)[zero:] += slack / price
    system, degree = System(hessian, rows.linear[1:]), len(X) + len(slack)
    levels = rows.linear[1:] @ t + rows.offsets[1:]
    missing = space.combined(np.concatenate(([1.0], -y))) - Z
    unpaid = rows.linear[0] - y @ rows.linear[1:]
    drift = -levels
    if space.inner(missing, missing) > _ROUNDING**2 * len(X):
        drift += pencil.traces(X @ missing @ inverse)
    else:
        missing = 0.0 * missing

    def direction(aim: Any, slack_aim: RealArray | float) -> Point:
        """X + ΔX = (aim − X ΔZ) Z⁻¹, and s + Δs = slack_aim − (s/y)Δy."""
        wanted = drift - (0 if aim is None else pencil.traces(aim @ inverse))
        wanted[zero:] += slack_aim
        dy, dt = system.solved(wanted, unpaid)
        dZ = missing - space.combined(np.concatenate(([0.0], dy)))
        half, ds = -1.0 * (X @ dZ) if aim is None else aim - X @ dZ, -s
        ds[zero:] += slack_aim - slack / price * dy[zero:]
        return Point(space.hermitian(half @ inverse - X), ds, dt, dZ, dy)

    def lengths(step: Point, share: float) -> tuple[float, float]:
        of_X, of_Z = space.shrinkage(X, step.X, Z, step.Z)
        primal = (step.s[zero:] / slack).min(initial=min(of_X, -share))
        dual = (step.y[zero:] / price).min(initial=min(of_Z, -share))
        if not primal + dual + of_X + of_Z < np.inf:
            raise np.linalg.LinAlgError
        return float(-share / primal), float(-share / dual)

    gap, guess = space.inner(X, Z) + s @ y, direction(None, 0.0)
    a, b = lengths(guess, 1.0)
    # The step makes the products ⟨X, ΔZ⟩ + ⟨ΔX, Z⟩ and ⟨X, Z⟩ add up to 0.
    first, both = (space.inner(each.X, guess.Z) + each.s @ guess.y for each in (now, guess))
    ratio = max(float(1 - a + ((b - a) * first + a * b * both) / gap), 0)
    level = min(ratio ** (2 if min(a, b) > 0.3 else 1), 1) * gap / degree
    aim = level * space.identity() - guess.X @ guess.Z
    step = direction(aim, (level - guess.s[zero:] * guess.y[zero:]) / price)
    return step, *lengths(step, 0.9 + 0.09 * min(a, b))
