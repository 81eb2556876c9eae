"""Hypothesis strategies for this field. They favour the corners in which derivations break."""

from typing import TYPE_CHECKING, Any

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
from robustcheck.verification.strategies.numbers import (
    angles,
    complex_numbers,
    definite_matrices,
    full_rank_matrices,
    indices,
    integers,
    positive_matrices,
    probabilities,
    real_matrices,
    real_numbers,
    real_vectors,
    scaled,
)
from robustcheck.verification.strategies.structured import (
    complex_arrays,
    lists,
    phase_matrices,
    real_arrays,
    unit_vectors,
    unitary_matrices,
)

if TYPE_CHECKING:
    from robustcheck.verification.aircomp.strategies.system import (
        designs,
        scenarios,
        scenarios_with_designs,
    )

__all__ = [
    "angles",
    "complex_arrays",
    "complex_matrices",
    "complex_numbers",
    "complex_vectors",
    "definite_matrices",
    "designs",
    "dimensions",
    "full_rank_matrices",
    "hermitian_matrices",
    "indices",
    "integers",
    "lists",
    "phase_matrices",
    "phases",
    "positive_matrices",
    "positive_numbers",
    "positive_vectors",
    "probabilities",
    "psd_matrices",
    "real_arrays",
    "real_matrices",
    "real_numbers",
    "real_vectors",
    "scaled",
    "scenarios",
    "scenarios_with_designs",
    "unit_vectors",
    "unitary_matrices",
]


def __getattr__(name: str) -> Any:
    """AirComp's names load on first use, so that a check of another system never imports it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from robustcheck.verification.aircomp.strategies import system

    return getattr(system, name)


def __dir__() -> list[str]:
    return __all__
