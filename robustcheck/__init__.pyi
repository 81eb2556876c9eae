from . import files, printed
from .base.errors import InputError
from .closed_forms.alternating import Run, StopReason, alternating_design
from .closed_forms.baselines import multi_start_design, non_robust_design, random_phase_design
from .closed_forms.optimum import optimal_design, optimal_scales
from .closed_forms.phases import aligned_phases, fixed_scale_phases
from .closed_forms.worst import WorstCase, worst_case
from .model import Design, Scenario, mse, residuals
from .model.channels import cascaded_channels, rayleigh_channels, rician_channels
from .model.simulation import simulate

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
