"""The system model. It is all that the closed forms and the solvers have in common."""

from robustcheck.model.design import Design, adopt_design
from robustcheck.model.distortion import (
    gains,
    mse,
    residuals,
    total_mse,
    true_gains,
    without_direct_link,
)
from robustcheck.model.feasibility import (
    nearest_on_grid,
    require_feasible,
    require_matching,
    unit_reflections,
)
from robustcheck.model.options import OPTION_AXES
from robustcheck.model.scenario import FIELD_AXES, Scenario, require_papers_model, require_scenario

__all__ = [
    "FIELD_AXES",
    "OPTION_AXES",
    "Design",
    "Scenario",
    "adopt_design",
    "gains",
    "mse",
    "nearest_on_grid",
    "require_feasible",
    "require_matching",
    "require_papers_model",
    "require_scenario",
    "residuals",
    "total_mse",
    "true_gains",
    "unit_reflections",
    "without_direct_link",
]
