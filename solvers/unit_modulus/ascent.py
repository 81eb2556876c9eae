"""Projected power steps with momentum, in single precision: fast, and only roughly convergent."""

from collections.abc import Callable

import numpy as np

from robustcheck.arrays import AnyArray

_LARGEST_MOMENTUM = 0.95
# For rows of norm 1, this much of the identity keeps the steps from oscillating.
_INERTIA = 1.5


def ascend(
    matrix: AnyArray, start: AnyArray, project: Callable[[AnyArray], AnyArray], *, steps: int
) -> AnyArray:
    """Raise tr(X^H C X) over the set onto which `project` maps."""
    single = np.complex64 if np.iscomplexobj(start) else np.float32
    shifted = matrix.astype(single)
    np.fill_diagonal(shifted, _INERTIA)
    current = previous = project(np.ascontiguousarray(start, single))
    for step in range(steps):
        ahead = current + min(_LARGEST_MOMENTUM, step / (step + 3)) * (current - previous)
        previous, current = current, project(shifted @ ahead)
    # A step can land exactly on zero, which has no projection.
    return project(current.astype(start.dtype) if np.isfinite(current).all() else start)
