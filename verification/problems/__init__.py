"""The problems against which a formula can be checked."""

from robustcheck.verification.problem import Problem
from robustcheck.verification.problems.any_convex import convex
from robustcheck.verification.problems.custom import on_ball, unit_modulus
from robustcheck.verification.problems.system import (
    fixed_scale_phases,
    gain_phases,
    multiplier,
    optimal_design,
    optimal_mse,
    optimal_scales,
    worst_case_error,
    worst_case_mse,
)
from robustcheck.verification.problems.wider import for_model

__all__ = [
    "Problem",
    "convex",
    "fixed_scale_phases",
    "for_model",
    "gain_phases",
    "multiplier",
    "on_ball",
    "optimal_design",
    "optimal_mse",
    "optimal_scales",
    "unit_modulus",
    "worst_case_error",
    "worst_case_mse",
]
