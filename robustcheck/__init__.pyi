from . import files, printed
from .alternating import Run, StopReason, alternating_design
from .baselines import multi_start_design, non_robust_design, random_phase_design
from .channels import cascaded_channels, rayleigh_channels, rician_channels
from .errors import InputError
from .model import Design, Scenario, mse, residuals
from .optimum import optimal_design, optimal_scales
from .phases import aligned_phases, fixed_scale_phases
from .simulation import simulate
from .worst import WorstCase, worst_case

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
    "files",
    "fixed_scale_phases",
    "mse",
    "multi_start_design",
    "non_robust_design",
    "optimal_design",
    "optimal_scales",
    "printed",
    "random_phase_design",
    "rayleigh_channels",
    "residuals",
    "rician_channels",
    "simulate",
    "worst_case",
]
