"""The problems of the AirComp model."""

from robustcheck.verification.aircomp.problems.built_in import (
    fixed_scale_phases,
    gain_phases,
    multiplier,
    optimal_design,
    optimal_mse,
    optimal_scales,
    worst_case_error,
    worst_case_mse,
)
from robustcheck.verification.aircomp.problems.options import for_model

__all__ = [
    "fixed_scale_phases",
    "for_model",
    "gain_phases",
    "multiplier",
    "optimal_design",
    "optimal_mse",
    "optimal_scales",
    "worst_case_error",
    "worst_case_mse",
]
