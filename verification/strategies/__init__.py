"""Hypothesis strategies for this field. They favour the corners in which derivations break."""

from robustcheck.verification.strategies.arrays import (
    complex_matrices,
    complex_vectors,
    dimensions,
    hermitian_matrices,
    phases,
    positive_numbers,
    positive_vectors,
    psd_matrices,
)
from robustcheck.verification.strategies.system import designs, scenarios, scenarios_with_designs

__all__ = [
    "complex_matrices",
    "complex_vectors",
    "designs",
    "dimensions",
    "hermitian_matrices",
    "phases",
    "positive_numbers",
    "positive_vectors",
    "psd_matrices",
    "scenarios",
    "scenarios_with_designs",
]
