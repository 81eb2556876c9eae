"""Worst-case design for RIS-aided over-the-air computation: the model and its closed forms.

The independent formulations are in `robustcheck.solvers`, the checker in
`robustcheck.verification`, and the paper's formulas as printed in `robustcheck.printed`.
"""

from robustcheck.alternating import Run, StopReason, alternating_design
from robustcheck.baselines import multi_start_design, non_robust_design
from robustcheck.channels import cascaded_channels, rayleigh_channels, rician_channels
from robustcheck.errors import InputError
from robustcheck.model import Design, Scenario, mse, residuals
from robustcheck.optimum import optimal_design, optimal_scales
from robustcheck.phases import aligned_phases, fixed_scale_phases
from robustcheck.worst import WorstCase, worst_case

__all__ = [
    "Design",
    "InputError",
    "Run",
    "Scenario",
    "StopReason",
    "WorstCase",
    "aligned_phases",
    "alternating_design",
    "cascaded_channels",
    "fixed_scale_phases",
    "mse",
    "multi_start_design",
    "non_robust_design",
    "optimal_design",
    "optimal_scales",
    "rayleigh_channels",
    "residuals",
    "rician_channels",
    "worst_case",
]
