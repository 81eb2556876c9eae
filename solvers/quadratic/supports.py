"""Each cone as one concave condition, for a local search: a plane that supports it at a point."""

import numpy as np
from robustcheck.solvers.proof.cones import Cones, triangle

from robustcheck.base.arrays import RealArray

_FAINT = 1e-12


def supports(cones: Cones, s: RealArray) -> RealArray:
    """Return planes P for the rows past the nonnegative ones, such that s is inside if P s > 0."""
    starts, planes = cones.starts, []

    def add(start: int, *parts: RealArray | list[float]) -> None:
        plane, entries = np.zeros(len(s)), np.concatenate(parts)
        plane[start : start + len(entries)] = entries
        planes.append(plane)

    for i, length in zip(starts["second_order"], cones.second_order, strict=True):
        w = s[i + 1 : i + length]
        add(i, [1], -w / (np.linalg.norm(w) or 1))
    for i, length in zip(starts["rotated"], cones.rotated, strict=True):
        # uv ≥ ‖w‖² is u + v ≥ ‖(u − v, 2w)‖
        skew, w = s[i] - s[i + 1], 2 * s[i + 2 : i + length]
        norm = np.hypot(skew, np.linalg.norm(w)) or 1
        add(i, [1 - skew / norm, 1 + skew / norm], -2 * w / norm)
    for i, order in zip(starts["semidefinite"], cones.semidefinite, strict=True):
        (rows, columns), matrix = triangle(order), np.zeros((order, order))
        matrix[columns, rows] = s[i : i + len(rows)]
        least = np.linalg.eigh(np.nan_to_num(matrix)).eigenvectors[:, 0]
        add(i, least[rows] * least[columns] * np.where(rows == columns, 1, 2))
    for i in starts["exponential"]:
        y, z = np.maximum(s[i + 1 : i + 3], _FAINT)
        add(i, [-1, np.log(z / y) - 1, y / z])
        add(i + 1, [1])
    for i, alpha in zip(starts["power"], cones.power, strict=True):
        x, y = np.maximum(s[i : i + 2], _FAINT)
        add(i, [alpha * (y / x) ** (1 - alpha), (1 - alpha) * (x / y) ** alpha, -np.sign(s[i + 2])])
    return np.reshape(planes, (-1, len(s)))
