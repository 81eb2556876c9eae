"""The maximum of a general Hermitian quadratic on a ball: the trust-region subproblem.

Each engine gets the problem scaled to the unit ball, and returns a point and a multiplier.
"""

import numpy as np
from numpy.typing import ArrayLike
from robustcheck.solvers.ball import krylov, secular
from robustcheck.solvers.ball.repair import ScaledBall
from robustcheck.solvers.enclosure import Enclosure, narrowest
from robustcheck.solvers.engines import (
    Engine,
    bounded_array,
    engines_to_try,
    hermitian_matrix,
    numerics,
)
from robustcheck.solvers.proof.quadratics import Ball

from robustcheck.base.arrays import AnyArray, nonnegative_number
from robustcheck.base.errors import InputError

# Up to this size a full eigendecomposition is faster than a Krylov space.
_SECULAR_SIZE = 64


def maximize_on_ball(
    A: ArrayLike, b: ArrayLike, radius: float, *, engine: Engine | str = Engine.AUTO
) -> Enclosure:
    """Enclose max x^H A x + 2 Re(b^H x) over ‖x‖ ≤ radius, for any Hermitian A.

    `point` attains `lower`, in the hard case too. `dual["multiplier"]` is the λ behind `upper`.
    """
    return enclose_ball(Ball(*validated_ball(A, b, radius)), engine)


def validated_ball(A: ArrayLike, b: ArrayLike, radius: float) -> tuple[AnyArray, AnyArray, float]:
    matrix, vector = hermitian_matrix("A", A), bounded_array("b", b)
    if vector.shape != (len(matrix),):
        raise InputError(
            f"b has shape {vector.shape}, but A has shape {matrix.shape}. "
            f"Give a flat vector of {len(matrix)} entries."
        )
    return matrix, vector, nonnegative_number("radius", bounded_array("radius", radius))


def enclose_ball(ball: Ball, engine: Engine | str) -> Enclosure:
    own = [Engine.KRYLOV, Engine.SECULAR]
    fastest = own if ball.size > _SECULAR_SIZE else [Engine.SECULAR]
    engines = engines_to_try(engine, ball.size, own=own, fastest=fastest)
    with numerics(ball.size):
        scaled = ScaledBall(ball)
        if not 0 < scaled.unit < np.inf:
            return scaled.without_solver()
        return narrowest(
            scaled.enclose(_search(name, scaled.matrix, scaled.vector), name) for name in engines
        )


def _search(engine: Engine, matrix: AnyArray, vector: AnyArray) -> tuple[AnyArray, float] | None:
    if engine is Engine.SECULAR:
        return secular.solve(matrix, vector)
    if engine is Engine.KRYLOV:
        return krylov.solve(matrix, vector)
    from robustcheck.solvers.ball import s_lemma  # importing CVXPY takes a second

    return s_lemma.solve(matrix, vector, engine)
