"""The problems of the RIS-aided AirComp model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.aircomp import equations
from robustcheck.verification.aircomp.problems import corners
from robustcheck.verification.aircomp.problems.kinds import OverDesigns, OverErrors, OverPhases
from robustcheck.verification.aircomp.strategies import small
from robustcheck.verification.aircomp.strategies.system import scenarios, scenarios_with_designs
from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.engine.matlab_values import Conventions

from robustcheck import solvers
from robustcheck.base.tolerances import TOLERANCE
from robustcheck.model import Design, Scenario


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


def _solver(name: str) -> Callable[..., Enclosure]:
    """Look it up only when it is called, since most of them import CVXPY."""
    return lambda *inputs, engine: getattr(solvers, name)(*inputs, engine=engine)


worst_case_mse = OverErrors(
    name="worst-case-mse",
    equations=(equations.WORST_CASE,),
    claims=Claims.VALUE,
    arguments=("scenario", "design"),
    enclose=_solver("enclose_worst_case"),
    **_drawn_from_pairs(lambda scenario, design: [(scenario, design)]),
)
"""formula(scenario, design) -> the largest MSE over the error balls."""

worst_case_error = replace(
    worst_case_mse,
    name="worst-case-error",
    claims=Claims.POINT,
)
"""formula(scenario, design) -> (K, N) errors that attain the largest MSE."""

multiplier = OverErrors(
    name="multiplier",
    equations=(equations.WORST_CASE,),
    claims=Claims.VALUE,
    arguments=("scenario", "design", "sensor"),
    enclose=_solver("enclose_multiplier"),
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

optimal_design = OverDesigns(
    name="optimal-design",
    equations=(equations.DESIGN,),
    conventions=Conventions(answer=Design),
    claims=Claims.POINT,
    arguments=("scenario",),
    enclose=_solver("enclose_optimum"),
    **_drawn(
        lambda elements: st.tuples(scenarios(elements=elements)),
        st.tuples(small.scenarios()),
        [(scenario,) for scenario in corners.SCENARIOS],
    ),
)
"""formula(scenario) -> a Design that solves problem (7)."""

optimal_mse = replace(
    optimal_design, name="optimal-mse", claims=Claims.VALUE, conventions=Conventions()
)
"""formula(scenario) -> the optimal value of problem (7)."""

optimal_scales = OverDesigns(
    name="optimal-scales",
    equations=(equations.DESIGN,),
    conventions=Conventions(answer=Design),
    claims=Claims.POINT,
    arguments=("scenario", "reflections"),
    enclose=_solver("enclose_best_scales"),
    **_drawn_from_pairs(lambda scenario, design: [(scenario, design.reflections)]),
)
"""formula(scenario, reflections) -> the best Design with those reflections."""

gain_phases = OverPhases(
    name="gain-phases",
    equations=(equations.GAIN,),
    claims=Claims.POINT,
    arguments=("channel",),
    enclose=_solver("enclose_largest_gain"),
    conventions=Conventions(rows=("channel",)),
    **_drawn_from_pairs(lambda scenario, design: [(row,) for row in scenario.channels], sensors=1),
)
"""formula(channel) -> the (N,) reflections that maximise |channel @ v|."""

fixed_scale_phases = replace(
    gain_phases,
    name="fixed-scale-phases",
    equations=(equations.RESIDUAL,),
    arguments=("channel", "scale"),
    enclose=_solver("enclose_least_residual"),
    **_drawn_from_pairs(
        lambda scenario, design: list(
            zip(scenario.channels, design.effective_scales.tolist(), strict=True)
        ),
        sensors=1,
    ),
)
"""formula(channel, scale) -> the (N,) reflections that minimise |scale · channel @ v − 1|."""
