"""Enclosing a user's quadratic, and choosing what its errors are relative to."""

from dataclasses import replace

import numpy as np
from robustcheck.solvers.ball import enclose_ball
from robustcheck.solvers.enclosure import NARROW, Enclosure, enclose
from robustcheck.solvers.engines import Engine, numerics
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.posed import Posed, PosedBall
from robustcheck.solvers.proof.quadratics import Ball
from robustcheck.solvers.unit_modulus import enclose_unit_modulus

from robustcheck.base.arrays import AnyArray

# The optimum may be far smaller than the terms that cancel in it, and neither the user's matrices
# nor the solver resolve it to six digits then. Errors count against this share of those terms.
_SHARE_OF_TERMS = 1e-3
# The most that rounding costs a proof, relative to the largest value that the terms can take.
_RESOLUTION = 1e-10


def enclose_posed(statement: Posed, engine: Engine | str) -> Enclosure:
    # Cancellation needs more digits than a conic solver gives, so that is used only on request.
    engine = Engine.AUTO if engine == Engine.REFERENCE else engine
    inner = statement.maximized()
    with numerics(inner.size):
        if isinstance(inner, Ball):
            found = enclose_ball(inner, engine)
        else:
            found = enclose_unit_modulus(inner, engine)
        bound = statement.restore(Disc(found.upper))
        enclosure = enclose(statement, found.point, found.dual, bound, found.engine)
        floor = _SHARE_OF_TERMS * _terms(statement, np.abs(found.point))
        # An optimum of 0 has no size of its own, so take the resolution that arithmetic allows.
        width = enclosure.upper - enclosure.lower
        reach = np.full(inner.size, inner.radius if isinstance(inner, Ball) else 1.0)
        if (
            max(enclosure.lower, -enclosure.upper)
            <= width
            <= _RESOLUTION * _terms(statement, reach)
        ):
            floor = max(floor, width / NARROW)
    statement = replace(statement, least_unit=floor)
    return replace(enclosure, statement=statement, floor=statement.floor)


def _terms(statement: Posed, moduli: AnyArray) -> float:
    linear = 2 * np.abs(statement.vector) @ moduli if isinstance(statement, PosedBall) else 0
    return float(moduli @ np.abs(statement.matrix) @ moduli + linear + abs(statement.constant))
