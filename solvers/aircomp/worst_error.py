"""The inner maximum of problem (7), posed as one general ball problem for each sensor."""

import numpy as np
from robustcheck.solvers.aircomp.proof.worst_error import Multiplier, WorstMse, has_one_ball
from robustcheck.solvers.ball import enclose_ball
from robustcheck.solvers.enclosure import MARGIN, Enclosure, attempt, enclose, outer_ends
from robustcheck.solvers.engines import Engine, numerics, require_size
from robustcheck.solvers.proof.disc import Disc

from robustcheck.base.arrays import whole_number
from robustcheck.base.errors import InputError
from robustcheck.model import Design, Scenario, require_feasible

# A shorter step off the sphere would magnify rounding, and a longer one would near the centre.
_STEP_RANGE = 1e-6, 0.5


def enclose_worst_case(
    scenario: Scenario, design: Design, *, engine: Engine | str = Engine.AUTO
) -> Enclosure:
    """Enclose the largest MSE over the error balls. `point` holds the (K, N) errors."""
    require_feasible(scenario, design)
    require_size(scenario.elements)
    if not has_one_ball(scenario):
        from robustcheck.solvers.aircomp.worst_on_product import enclose_on_product  # imports CVXPY

        return enclose_on_product(scenario, design, engine)
    statement = WorstMse(scenario, design)
    errors, duals, bounds, engines = [], [], [], set()
    with numerics(scenario.elements):
        for sensor in range(scenario.sensors):
            part = enclose_ball(statement.ball(sensor), engine)
            errors.append(part.point.conj())
            duals.append(part.dual)
            bounds.append(Disc(part.upper))
            engines.add(part.engine)
        dual = {name: np.array([each[name] for each in duals]) for name in duals[0]}
        used = "+".join(sorted(engines - {"none"})) or "none"
        return enclose(statement, np.array(errors), dual, statement.total(bounds), used)


def enclose_multiplier(
    scenario: Scenario, design: Design, sensor: int, *, engine: Engine | str = Engine.AUTO
) -> Enclosure:
    """Enclose the λ of one sensor's S-lemma SDP, to about the root of the value's accuracy."""
    require_feasible(scenario, design)
    require_size(scenario.elements)
    sensor = whole_number("sensor", sensor, least=0, most=scenario.sensors - 1)
    if scenario.error_radius[sensor] == 0:
        raise InputError(f"error_radius[{sensor}] is 0, so no multiplier is defined.")
    statement = Multiplier(scenario, design, sensor)
    with numerics(scenario.elements):
        ball = WorstMse(scenario, design).ball(sensor)
        part = enclose_ball(ball, engine)
        length = np.linalg.norm(part.point)
        direction = part.point / length if length else np.eye(1, ball.size, dtype=complex)[0]
        # Stepping off the sphere by η costs η in the bound, and divides the gap by η.
        step = np.clip(np.sqrt(part.relative_width), *_STEP_RANGE)
        points = np.outer([1 + step, 1 - step], ball.radius * direction)
        sides = attempt(statement.sides, points, part.dual, MARGIN)
        lower, upper = outer_ends(*sides) if sides else (-np.inf, np.inf)
    return Enclosure(lower, upper, points, part.dual, True, part.engine, statement)
