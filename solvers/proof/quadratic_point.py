"""That an exactly feasible point lies in a small box around a given one."""

from typing import NamedTuple

import numpy as np
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.disc import EPS, Disc, up
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.quadratic_rows import Rows

from robustcheck.base.arrays import AnyArray, RealArray


class Candidate(NamedTuple):
    """A point (z, t). `fixed` numbers the entries, z's first, that are exact as they stand."""

    z: AnyArray
    t: RealArray
    fixed: AnyArray


def attained(rows: Rows, cones: Cones, point: Candidate, margin: float) -> Disc:
    """Return row 0 at a point where the other rows lie in the cones, or raise ProofError."""
    z, t, n = point.z, point.t, rows.order
    moves = np.ones(n + len(t), bool)
    moves[point.fixed] = False
    form_moves = np.concatenate([moves[:n], (rows.forms != 0) @ moves[:n]])
    row_moves = rows.sums(1.0 * (form_moves[rows.left] | form_moves[rows.right])) > 0
    row_moves |= (rows.linear != 0) @ moves[n:]
    number = np.arange(rows.count)
    is_equation = (number > 0) & (number <= cones.zero)
    is_plain = (number > 0) & (number <= cones.zero + cones.nonnegative)

    radii = _radii(rows.only(is_equation & row_moves), z, t, moves, margin)
    values = rows.enclosed(Disc(z, radii[:n]), Disc(t, radii[n:]))
    # A row that is met with no room, as by whole numbers, can only be tested exactly.
    close = is_plain & ~row_moves & (is_equation | ~(values.mid > 8 * values.rad))
    for row, value in zip(number[close], rows.only(close).exactly(z, t), strict=True):
        if value < 0 or (value and is_equation[row]):
            raise ProofError("the point breaks a constraint")
        values.mid[row] = values.rad[row] = 0
    cones.require(values[1:], margin, dual=False)
    return values[0]


def _radii(equations: Rows, z: AnyArray, t: RealArray, moves: AnyArray, margin: float) -> RealArray:
    """Return how far each entry must be free to move, for the equations F = 0 to have a root.

    For any R, F(u + Ry) = F(u) + JRy + Q(Ry). So y ↦ y − F(u + Ry) maps the box |y| ≤ ρ into itself
    if |F(u)| + |I − JR|ρ + |Q|(|R|ρ) ≤ ρ, and then has a fixed point by Brouwer's theorem.
    """
    if not equations.count:
        return np.zeros(len(moves))
    n, c = len(z), equations.enclosed_forms(Disc(z))
    slopes = equations.gradients(c.mid)
    doubt = up(equations.absolute.gradients(up(c.rad + equations.rounding * c.size)))
    columns, doubts = [slopes.real, equations.linear], [doubt, 0 * equations.linear]
    owners = np.arange(len(moves))
    if equations.is_complex:
        columns, doubts = [*columns, -slopes.imag], [*doubts, doubt]
        owners = np.append(owners, np.arange(n))
    jacobian, doubt = (np.hstack(parts)[:, moves[owners]] for parts in (columns, doubts))
    sizes = np.abs(jacobian).sum(axis=1)
    try:
        scaled = jacobian / sizes[:, None]
        inverse = scaled.T @ (np.linalg.inv(scaled @ scaled.T) / sizes)
    except np.linalg.LinAlgError:
        raise ProofError("the equations depend on each other at the point") from None
    residual = abs(equations.enclosed(Disc(z), Disc(t))).high
    box = 2 * margin * sizes * np.max(residual / sizes)
    steps = up(np.abs(inverse) @ box)
    radii = np.where(moves, up(np.bincount(owners[moves[owners]], steps, len(moves))), 0)
    defect = np.abs(jacobian @ inverse - np.eye(len(box))) @ box
    rounding = (doubt + (len(steps) + 2) * EPS * np.abs(jacobian)) @ steps
    if not np.all(
        up(residual + defect + rounding + equations.absolute.quadratic(radii[:n])) <= box
    ):
        raise ProofError("the equations are not provably met near the point")
    return radii
