"""A built-in problem under a model with options."""

from dataclasses import replace

from hypothesis import strategies as st
from robustcheck.verification.aircomp.problems import built_in
from robustcheck.verification.aircomp.strategies.options import Model, model_names
from robustcheck.verification.aircomp.strategies.system import scenarios, scenarios_with_designs
from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.engine.problem import Problem

from robustcheck.base.errors import InputError

_WIDENS = (
    built_in.worst_case_mse,
    built_in.worst_case_error,
    built_in.optimal_design,
    built_in.optimal_mse,
    built_in.optimal_scales,
)


def for_model(problem: Problem, model: Model) -> Problem:
    """Return `problem` on scenarios that have the options of a model, or of several.

    The models are "direct-link", "element-bounds", "ellipsoid", "sensor-powers", "phase-grid" and
    "shared-surface".
    """
    names = model_names(model)
    if problem not in _WIDENS:
        raise InputError(f"A model applies only to {', '.join(each.name for each in _WIDENS)}.")

    def inputs(elements: int | None) -> st.SearchStrategy[Inputs]:
        if problem.arguments == ("scenario",):
            return st.tuples(scenarios(elements=elements, model=names))
        pairs = scenarios_with_designs(elements=elements, model=names)
        return (
            pairs
            if "design" in problem.arguments
            else pairs.map(lambda p: (p[0], p[1].reflections))
        )

    return replace(
        problem,
        name=f"{problem.name} with {', '.join(names)}",
        inputs=inputs,
        small_inputs=None,
        corners=(),
        advice="For an ellipsoid, a shared surface or a large grid, the optimum is only bounded.",
    )
