"""The problems of the RIS-aided AirComp model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

from robustcheck import solvers
from robustcheck.arrays import ComplexArray, first_entry
from robustcheck.errors import Infeasible, InputError
from robustcheck.model import (
    FEASIBILITY_TOLERANCE,
    Design,
    Scenario,
    require_feasible,
    require_matching,
)
from robustcheck.solvers.proof.comparison import Claims
from robustcheck.solvers.proof.worst_error import has_one_ball
from robustcheck.verification.answers import read_array, read_number
from robustcheck.verification.problem import TOLERANCE, Conventions, Inputs, Problem
from robustcheck.verification.problems import corners
from robustcheck.verification.strategies import scenarios_with_designs, small
from robustcheck.verification.strategies.system import scenarios


def _drawn_from_pairs(
    view: Callable[[Scenario, Design], list[Inputs]], *, sensors: int | None = None
) -> dict[str, Any]:
    """Return the fields that draw a problem's inputs, given the inputs that each pair offers."""

    def viewed(pairs: st.SearchStrategy[tuple[Scenario, Design]]) -> st.SearchStrategy[Inputs]:
        return pairs.map(lambda pair: view(*pair)).filter(bool).flatmap(st.sampled_from)

    return _drawn(
        lambda elements: viewed(scenarios_with_designs(sensors=sensors, elements=elements)),
        viewed(small.scenarios_with_designs()),
        [inputs for pair in corners.PAIRS for inputs in view(*pair)],
    )


def _drawn(
    wide: Callable[[int | None], st.SearchStrategy[Inputs]],
    paper_sized: st.SearchStrategy[Inputs],
    fixed: list[Inputs],
) -> dict[str, Any]:
    def inputs(elements: int | None) -> st.SearchStrategy[Inputs]:
        if elements is not None:
            return wide(elements)
        return st.sampled_from([paper_sized, *[wide(None)] * 6]).flatmap(lambda chosen: chosen)

    return {"inputs": inputs, "small_inputs": paper_sized, "corners": tuple(fixed)}


def _read_design(inputs: Inputs, raw: Any) -> Design:
    if not isinstance(raw, Design):
        raise InputError(f"it returned a {type(raw).__name__}, but a Design was expected")
    require_matching(inputs[0], raw)
    return raw


def _error_violation(inputs: Inputs, errors: ComplexArray) -> str:
    if not has_one_ball(inputs[0]):
        return "an error lies outside its set"
    norms, radii = np.linalg.norm(errors, axis=1), inputs[0].error_radius
    k = np.argmax(norms - radii * (1 + FEASIBILITY_TOLERANCE))
    return f"errors[{k}] has norm {norms[k]:.7g}, above the radius {radii[k]:.7g}"


def _design_violation(inputs: Inputs, design: Design) -> str:
    try:
        require_feasible(inputs[0], design)
    except Infeasible as error:
        return str(error).removeprefix("The design is infeasible: ").split(". ")[0].rstrip(".")
    return "it changes the given reflections"


def modulus_violation(inputs: Inputs, point: ComplexArray) -> str:
    misfit = np.abs(np.abs(point) - 1)
    return f"the modulus of {first_entry('v', np.abs(point), misfit == misfit.max())}, not 1"


worst_case_mse = Problem(
    name="worst-case-mse",
    claims=Claims.VALUE,
    arguments=("scenario", "design"),
    enclose=lambda inputs, engine: solvers.enclose_worst_case(*inputs, engine=engine),
    read=read_number,
    **_drawn_from_pairs(lambda scenario, design: [(scenario, design)]),
)
"""formula(scenario, design) -> the largest MSE over the error balls."""

worst_case_error = replace(
    worst_case_mse,
    name="worst-case-error",
    claims=Claims.POINT,
    read=lambda inputs, raw: read_array(raw, inputs[0].paths.shape),
    violation=_error_violation,
)
"""formula(scenario, design) -> (K, N) errors that attain the largest MSE."""

multiplier = Problem(
    name="multiplier",
    claims=Claims.VALUE,
    arguments=("scenario", "design", "sensor"),
    enclose=lambda inputs, engine: solvers.enclose_multiplier(*inputs, engine=engine),
    read=read_number,
    # The value is flat in λ at its optimum, so λ is known only to the root of its accuracy.
    tolerance=TOLERANCE**0.5,
    conventions=Conventions(indices=("sensor",)),
    **_drawn_from_pairs(
        lambda scenario, design: [
            (scenario, design, int(k)) for k in np.flatnonzero(scenario.error_radius)
        ]
    ),
)
"""formula(scenario, design, sensor) -> the λ of that sensor, whose radius is positive."""

optimal_design = Problem(
    name="optimal-design",
    claims=Claims.POINT,
    arguments=("scenario",),
    enclose=lambda inputs, engine: solvers.enclose_optimum(*inputs, engine=engine),
    read=_read_design,
    violation=_design_violation,
    **_drawn(
        lambda elements: st.tuples(scenarios(elements=elements)),
        st.tuples(small.scenarios()),
        [(scenario,) for scenario in corners.SCENARIOS],
    ),
)
"""formula(scenario) -> a Design that solves problem (7)."""

optimal_mse = replace(optimal_design, name="optimal-mse", claims=Claims.VALUE, read=read_number)
"""formula(scenario) -> the optimal value of problem (7)."""

optimal_scales = Problem(
    name="optimal-scales",
    claims=Claims.POINT,
    arguments=("scenario", "reflections"),
    enclose=lambda inputs, engine: solvers.enclose_best_scales(*inputs, engine=engine),
    read=_read_design,
    violation=_design_violation,
    **_drawn_from_pairs(lambda scenario, design: [(scenario, design.reflections)]),
)
"""formula(scenario, reflections) -> the best Design with those reflections."""

gain_phases = Problem(
    name="gain-phases",
    claims=Claims.POINT,
    arguments=("channel",),
    enclose=lambda inputs, engine: solvers.enclose_largest_gain(*inputs, engine=engine),
    read=lambda inputs, raw: read_array(raw, inputs[0].shape),
    violation=modulus_violation,
    conventions=Conventions(rows=("channel",)),
    **_drawn_from_pairs(lambda scenario, design: [(row,) for row in scenario.channels], sensors=1),
)
"""formula(channel) -> the (N,) reflections that maximise |channel @ v|."""

fixed_scale_phases = replace(
    gain_phases,
    name="fixed-scale-phases",
    arguments=("channel", "scale"),
    enclose=lambda inputs, engine: solvers.enclose_least_residual(*inputs, engine=engine),
    **_drawn_from_pairs(
        lambda scenario, design: list(
            zip(scenario.channels, design.effective_scales.tolist(), strict=True)
        ),
        sensors=1,
    ),
)
"""formula(channel, scale) -> the (N,) reflections that minimise |scale · channel @ v − 1|."""
