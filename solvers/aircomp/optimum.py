"""Choosing the formulation of problem (7) that fits a scenario's options."""

from dataclasses import replace

import numpy as np
from robustcheck.solvers.aircomp import scales, socp
from robustcheck.solvers.aircomp.proof import options
from robustcheck.solvers.aircomp.proof.best_design import BestDesign
from robustcheck.solvers.aircomp.proof.shared import BestSharedDesign
from robustcheck.solvers.aircomp.shared import bound_shared
from robustcheck.solvers.enclosure import Enclosure, enclose, narrowest
from robustcheck.solvers.engines import MAX_SCS_SIZE, Engine, conic_solvers, numerics, require_size
from robustcheck.solvers.proof.disc import Disc

from robustcheck.base.arrays import phase
from robustcheck.model import Scenario, nearest_on_grid, without_direct_link


def enclose_optimum(scenario: Scenario, *, engine: Engine | str = Engine.AUTO) -> Enclosure:
    """Enclose the optimum of problem (7). `point` is a Design that attains `upper`.

    The enclosure is narrow except for an ellipsoid, a shared surface, or a grid that has too many
    settings to enumerate.
    """
    statement = BestDesign(scenario)
    solvers = conic_solvers(engine)
    require_size(scenario.elements)
    if scenario.ellipsoid is not None:  # its SOCP is dense
        require_size(scenario.elements, MAX_SCS_SIZE)
    with numerics():
        if scenario.shared_surface:
            return _shared(BestSharedDesign(scenario), solvers[0])
        if scenario.ellipsoid is not None:  # wide anyway, so a second solver would not help
            solvers = solvers[:1]
        return narrowest(_solve(statement, solver) for solver in solvers)


def _solve(statement: BestDesign, solver: Engine) -> Enclosure:
    """Where the scales are solved for the best phases, their dual bounds all phases as well."""
    scenario = statement.scenario
    if (settings := options.grid_settings(scenario)) is not None:
        every = options.gains(scenario, Disc(settings[:, None, :])).mid
        return scales.solve(scenario, settings[np.abs(every).argmax(axis=0)], solver, statement)
    # Neither option changes the best continuous phases, and the first only lowers their gain.
    relaxed = socp.solve(BestDesign(replace(scenario, phase_bits=None, sensor_powers=None)), solver)
    reflections = relaxed.point.reflections
    if scenario.phase_bits is not None:
        reflections = nearest_on_grid(reflections, scenario.phase_bits)
    if scenario.sensor_powers is not None:
        return scales.solve(scenario, reflections, solver, statement)
    if scenario.phase_bits is None and scenario.ellipsoid is None:
        return relaxed
    # A grid too large to enumerate has the continuous phases' bound, so that is proven already.
    design = scales.solve(scenario, reflections, solver).point
    return enclose(statement, design, relaxed.dual, Disc(relaxed.lower), solver)


def _shared(statement: BestSharedDesign, solver: Engine) -> Enclosure:
    scenario = statement.scenario
    found = bound_shared(statement)
    leading = phase(np.linalg.svd(found.factors[0], full_matrices=False).U[None, :, 0])
    reflections = np.tile(without_direct_link(scenario, leading), (scenario.sensors, 1))
    design = scales.solve(scenario, reflections, solver).point
    return enclose(statement, design, found.dual, found.bound, "branch-and-bound")
