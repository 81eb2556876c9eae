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

if TYPE_CHECKING:
    from robustcheck.verification.aircomp.strategies.system import (
        designs,
        scenarios,
        scenarios_with_designs,
    )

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


def __getattr__(name: str) -> Any:
    """AirComp's names load on first use, so that a check of another system never imports it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from robustcheck.verification.aircomp.strategies import system

    return getattr(system, name)


def __dir__() -> list[str]:
    return __all__
