"""The two problems in one sensor's reflections, posed as general unit-modulus problems."""

from numpy.typing import ArrayLike
from robustcheck.solvers.aircomp.proof.reflections import LargestGain, LeastResidual
from robustcheck.solvers.enclosure import Enclosure, enclose
from robustcheck.solvers.engines import Engine, bounded_array, numerics
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.unit_modulus import enclose_unit_modulus

from robustcheck.base.arrays import ComplexArray, complex_array, number, phase


def enclose_largest_gain(channel: ArrayLike, *, engine: Engine | str = Engine.AUTO) -> Enclosure:
    """Enclose max |channel @ v|² over |v_n| = 1, by the SDR."""
    statement = LargestGain(_row(channel))
    with numerics(len(statement.channel)):
        found = enclose_unit_modulus(statement.quadratic(), engine)
        return enclose(statement, found.point, found.dual, Disc(found.upper), found.engine)


def enclose_least_residual(
    channel: ArrayLike, scale: complex, *, engine: Engine | str = Engine.AUTO
) -> Enclosure:
    """Enclose min |scale · channel @ v − 1|² over |v_n| = 1, by the SDR of order N + 1."""
    statement = LeastResidual(_row(channel), complex(number("scale", scale)))
    with numerics(len(statement.channel)):
        found = enclose_unit_modulus(statement.quadratic(), engine)
        point = phase(found.point[:-1] * found.point[-1].conj())
        return enclose(
            statement, point, found.dual, statement.from_maximum(Disc(found.upper)), found.engine
        )


def _row(channel: ArrayLike) -> ComplexArray:
    return complex_array("channel", bounded_array("channel", channel), ("elements",))
