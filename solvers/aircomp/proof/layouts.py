"""The rules for AirComp's records in a certificate. They name the lengths of all else."""

from robustcheck.solvers.proof.layout import Lengths, record

from robustcheck.model import Design, Scenario


def _scenario_lengths(scenario: Scenario) -> Lengths:
    paths = scenario.paths.shape[1]
    return {
        "K": scenario.sensors,
        "N": scenario.elements,
        "N + 1": scenario.elements + 1,
        "paths": paths,
        "paths + 1": paths + 1,
        "balls": 2 + (1 if scenario.element_bounds is None else scenario.elements),
    }


SCENARIO = record(Scenario, _scenario_lengths)
DESIGN = record(Design, lambda design: dict(zip("KN", design.reflections.shape, strict=True)))
