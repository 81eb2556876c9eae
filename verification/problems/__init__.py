"""The problems against which a formula can be checked."""

from typing import TYPE_CHECKING, Any

from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.at_optimum import at_optimum
from robustcheck.verification.problems.ball_and_phases import on_ball, unit_modulus
from robustcheck.verification.problems.convex import convex, quadratic
from robustcheck.verification.problems.expectation import expectation
from robustcheck.verification.problems.expression import expression
from robustcheck.verification.problems.feasibility import feasibility
from robustcheck.verification.problems.feasible_set import feasible_set
from robustcheck.verification.problems.gradient import gradient
from robustcheck.verification.problems.iteration import iteration
from robustcheck.verification.problems.limit import limit
from robustcheck.verification.problems.nonconvex import nonconvex
from robustcheck.verification.problems.problem_class import problem_class
from robustcheck.verification.problems.roots import roots
from robustcheck.verification.problems.shape import shape
from robustcheck.verification.problems.stationary import stationary
from robustcheck.verification.problems.surrogate import surrogate

if TYPE_CHECKING:
    from robustcheck.verification.aircomp.problems import (
        fixed_scale_phases,
        for_model,
        gain_phases,
        multiplier,
        optimal_design,
        optimal_mse,
        optimal_scales,
        worst_case_error,
        worst_case_mse,
    )

__all__ = [
    "Problem",
    "at_optimum",
    "convex",
    "expectation",
    "expression",
    "feasibility",
    "feasible_set",
    "fixed_scale_phases",
    "for_model",
    "gain_phases",
    "gradient",
    "iteration",
    "limit",
    "multiplier",
    "nonconvex",
    "on_ball",
    "optimal_design",
    "optimal_mse",
    "optimal_scales",
    "problem_class",
    "quadratic",
    "roots",
    "shape",
    "stationary",
    "surrogate",
    "unit_modulus",
    "worst_case_error",
    "worst_case_mse",
]


def __getattr__(name: str) -> Any:
    """AirComp's names load on first use, so that a check of another system never imports it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from robustcheck.verification.aircomp import problems

    return getattr(problems, name)


def __dir__() -> list[str]:
    return __all__
