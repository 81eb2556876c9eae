"""Drawing the options that widen a scenario beyond the paper's model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st
from robustcheck.verification.strategies import arrays

from robustcheck.base.errors import InputError
from robustcheck.model import Scenario

Model = str | Sequence[str]
MODELS = (
    "direct-link",
    "element-bounds",
    "ellipsoid",
    "sensor-powers",
    "phase-grid",
    "shared-surface",
)
# So that every setting of a grid can be enumerated.
_GRID_BITS = 10


def model_names(model: Model) -> tuple[str, ...]:
    names = tuple(name.strip() for name in (model.split(",") if isinstance(model, str) else model))
    if unknown := [name for name in names if name not in MODELS]:
        raise InputError(f"There is no model {unknown[0]!r}. Choose from: {', '.join(MODELS)}.")
    return names


def element_counts(names: tuple[str, ...]) -> st.SearchStrategy[int]:
    return st.integers(1, _GRID_BITS if "phase-grid" in names else 6)


def widened(draw: st.DrawFn, scenario: Scenario, names: tuple[str, ...], real: bool) -> Scenario:
    """Add each option at a size that matters next to the channels, zeros included."""
    (sensors, elements), options = scenario.channels.shape, dict[str, Any]()
    gains = np.abs(scenario.channels).sum(axis=1)
    gains[gains == 0] = gains.max() or np.sqrt(scenario.noise_ratio)
    if "direct-link" in names:
        options["direct_link"] = gains * draw(arrays.complex_vectors(sensors, real=real))
        shares = st.sampled_from([0.25, 0, 0.5, 0.1, 1e-3, 2])
        options["direct_radius"] = gains * [draw(shares) for _ in gains]
    if "element-bounds" in names:
        bounds = draw(arrays.complex_matrices(sensors, elements, real=True))
        options["element_bounds"] = np.abs(bounds) / np.sqrt(elements)
    if "ellipsoid" in names:
        options["ellipsoid"] = [
            _invertible(draw(arrays.complex_matrices(elements, elements, real=real))) for _ in gains
        ]
    if "sensor-powers" in names:
        options["sensor_powers"] = (
            scenario.total_power / sensors * draw(arrays.positive_vectors(sensors, 0.01, 1))
        )
    if "phase-grid" in names:
        options["phase_bits"] = draw(st.integers(1, max(1, min(4, _GRID_BITS // elements))))
    return replace(scenario, shared_surface="shared-surface" in names, **options)


def _invertible(matrix: Any) -> Any:
    """Lengthen the shortest axes only if they need it, so that round numbers stay round."""
    left, lengths, right = np.linalg.svd(matrix)
    shortest = 1e-3 * lengths[0] or 1
    return matrix if lengths[-1] >= shortest else (left * np.maximum(lengths, shortest)) @ right
