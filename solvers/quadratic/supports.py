"""Each cone as a concave inequality, for a local search.

A cone is the set on which a concave, positively homogeneous function f is not negative. The
gradient p of f at a point s is a supporting plane of the cone, and f(s) = p·s by Euler's theorem.
"""

from collections.abc import Iterator

import numpy as np
from robustcheck.solvers.proof.cones import Cones, triangle

from robustcheck.base.arrays import RealArray

# Entries are raised to this before a logarithm or a ratio. The rows are scaled to order 1.
_LEAST_ENTRY = 1e-12


def supporting_planes(cones: Cones, s: RealArray) -> RealArray:
    """Return planes P for the cones past the nonnegative one, such that s is inside if P s > 0."""
    planes = []
    for start, gradient in _gradients(cones, s):
        plane = np.zeros(len(s))
        plane[start : start + len(gradient)] = gradient
        planes.append(plane)
    return np.reshape(planes, (-1, len(s)))


def _gradients(cones: Cones, s: RealArray) -> Iterator[tuple[int, RealArray]]:
    """Yield the first row of each function, and its gradient from there on."""
    starts = cones.starts
    for i, length in zip(starts["second_order"], cones.second_order, strict=True):
        # u − ‖w‖
        w = s[i + 1 : i + length]
        yield i, np.append(1, -w / (np.linalg.norm(w) or 1))
    for i, length in zip(starts["rotated"], cones.rotated, strict=True):
        # u + v − ‖(u − v, 2w)‖, for uv ≥ ‖w‖²
        difference = s[i] - s[i + 1]
        twice_w = 2 * s[i + 2 : i + length]
        norm = np.hypot(difference, np.linalg.norm(twice_w)) or 1
        yield i, np.append([1 - difference / norm, 1 + difference / norm], -2 * twice_w / norm)
    for i, order in zip(starts["semidefinite"], cones.semidefinite, strict=True):
        # the least eigenvalue
        rows, columns = triangle(order)
        matrix = np.zeros((order, order))
        matrix[columns, rows] = s[i : i + len(rows)]
        vector = np.linalg.eigh(np.nan_to_num(matrix)).eigenvectors[:, 0]
        yield i, vector[rows] * vector[columns] * np.where(rows == columns, 1, 2)
    for i in starts["exponential"]:
        # y·log(z/y) − x, and y itself
        y, z = np.maximum(s[i + 1 : i + 3], _LEAST_ENTRY)
        yield i, np.array([-1, np.log(z / y) - 1, y / z])
        yield i + 1, np.ones(1)
    for i, alpha in zip(starts["power"], cones.power, strict=True):
        # x^α·y^(1 − α) − |z|
        x, y = np.maximum(s[i : i + 2], _LEAST_ENTRY)
        by_x = alpha * (y / x) ** (1 - alpha)
        by_y = (1 - alpha) * (x / y) ** alpha
        yield i, np.array([by_x, by_y, -np.sign(s[i + 2])])
