"""The max-cut relaxations of SDPLIB 1.2 (B. Borchers, 1999), which are not shipped here."""

from pathlib import Path

import numpy as np

PUBLISHED = {
    "mcp100": "226.1574",
    "mcp124-1": "141.9905",
    "mcp250-1": "317.2643",
    "mcp500-1": "598.1485",
    "maxG11": "629.1648",
}


def read_max_cut(path: Path) -> np.ndarray:
    """Return matrix 0 of a sparse SDPA file."""
    size = int(path.read_text().split(maxsplit=1)[0])
    matrix = np.zeros((size, size))
    for number, _, row, column, value in np.loadtxt(path, skiprows=4):
        if number == 0:
            matrix[int(row) - 1, int(column) - 1] = matrix[int(column) - 1, int(row) - 1] = value
    return matrix
