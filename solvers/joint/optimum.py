"""Choosing the formulation of problem (7) that fits a scenario's options."""

from dataclasses import replace

import numpy as np

from robustcheck.arrays import ComplexArray, phase
from robustcheck.model import Scenario, nearest_on_grid, without_direct_link
from robustcheck.solvers.enclosure import MARGIN, Enclosure, enclose, narrowest
from robustcheck.solvers.engines import MAX_SCS_SIZE, Engine, conic_solvers, numerics, require_size
from robustcheck.solvers.joint import scales, socp
from robustcheck.solvers.joint.shared import bound_shared
from robustcheck.solvers.proof import wider
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.joint import BestDesign
from robustcheck.solvers.proof.shared import BestSharedDesign


def enclose_optimum(scenario: Scenario, *, engine: Engine | str = Engine.AUTO) -> Enclosure:
    """Enclose the optimum of problem (7). `point` is a Design that attains `upper`.

    The enclosure is narrow except for an ellipsoid, a shared surface, or a grid that has too many
    settings to enumerate.
    """
    statement, solvers = BestDesign(scenario), conic_solvers(engine)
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
    scenario = statement.scenario
    if (settings := wider.grid_settings(scenario)) is not None:
        every = wider.gains(scenario, Disc(settings[:, None, :])).mid
        return _with_best_scales(statement, settings[np.abs(every).argmax(axis=0)], solver)
    # Neither option changes the best continuous phases, and the first only lowers their gain.
    relaxed = socp.solve(BestDesign(replace(scenario, phase_bits=None, sensor_powers=None)), solver)
    reflections = relaxed.point.reflections
    if scenario.phase_bits is not None:
        reflections = nearest_on_grid(reflections, scenario.phase_bits)
    if scenario.sensor_powers is not None:
        return _with_best_scales(statement, reflections, solver)
    loose = scenario.phase_bits is not None or scenario.ellipsoid is not None
    design = scales.solve(scenario, reflections, solver).point if loose else relaxed.point
    return enclose(
        statement, design, relaxed.dual, statement.dual_bound(relaxed.dual, MARGIN), solver
    )


def _with_best_scales(
    statement: BestDesign, reflections: ComplexArray, solver: Engine
) -> Enclosure:
    """The dual for the best phases bounds all phases, as the proof then checks."""
    return scales.solve(statement.scenario, reflections, solver, statement)


def _shared(statement: BestSharedDesign, solver: Engine) -> Enclosure:
    scenario, found = statement.scenario, bound_shared(statement)
    leading = phase(np.linalg.svd(found.factors[0], full_matrices=False).U[None, :, 0])
    reflections = np.tile(without_direct_link(scenario, leading), (scenario.sensors, 1))
    design = scales.solve(scenario, reflections, solver).point
    return enclose(statement, design, found.dual, found.bound, "branch-and-bound")
