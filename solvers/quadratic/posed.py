"""A user's quadratic on a ball or on unit moduli, passed to the engine for that domain."""

from dataclasses import replace

from robustcheck.solvers.ball import enclose_ball
from robustcheck.solvers.enclosure import Enclosure, enclose
from robustcheck.solvers.engines import Engine, numerics
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.posed import Posed
from robustcheck.solvers.proof.quadratics import Ball
from robustcheck.solvers.unit_modulus import enclose_unit_modulus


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
    return replace(enclosure, statement=replace(statement, least_unit=enclosure.floor))
