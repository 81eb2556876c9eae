"""Problems of SDPLIB 1.2 (B. Borchers, 1999), which are not shipped here."""

from pathlib import Path

import numpy as np
import scipy.sparse

PUBLISHED = {
    "mcp100": "226.1574",
    "mcp124-1": "141.9905",
    "mcp250-1": "317.2643",
    "mcp500-1": "598.1485",
    "maxG11": "629.1648",
}
# The general ones for which VSDP (results of December 2018) lists a proven width.
GENERAL = {
    "truss1": "-8.999996",
    "truss2": "-123.3804",
    "truss3": "-9.109996",
    "truss4": "-9.009996",
    "control1": "17.78463",
    "control2": "8.300000",
    "theta1": "23.00000",
    "hinf9": "236.25",
}
# The median of their relative widths, each the narrowest from any of VSDP's solvers.
VSDP_MEDIAN_WIDTH = 6.7e-9
LARGER = {"theta2": "32.87917", "arch0": "0.566517"}
# Only one side of these can be expected.
ILL_POSED = {"gpp100": "-44.9435", "qap5": "-436.0"}
INFINITE = {"infp1": "inf", "infd1": "-inf"}


def read_sdpa(path: Path) -> tuple[np.ndarray, list[int], np.ndarray]:
    """Return the costs, the orders of the blocks, and rows of matrix, block, row, column, value.

    A block of negative order is diagonal.
    """
    lines = [line for line in path.read_text().splitlines() if not line.startswith(('"', "*"))]
    orders, costs = (lines[k].translate(str.maketrans("{},", "   ")).split() for k in (2, 3))
    return np.array(costs, float), [int(order) for order in orders], np.loadtxt(lines[4:])


def read_max_cut(path: Path) -> np.ndarray:
    """Return matrix 0 of a file with one block."""
    _, (order,), entries = read_sdpa(path)
    matrix = np.zeros((order, order))
    for _, _, row, column, value in entries[entries[:, 0] == 0]:
        matrix[int(row) - 1, int(column) - 1] = matrix[int(column) - 1, int(row) - 1] = value
    return matrix


def read_problem(path: Path):
    """Return min c·x subject to Σ x_i F_i − F_0 ⪰ 0, in CVXPY, with sparse coefficients."""
    import cvxpy as cp

    costs, orders, entries = read_sdpa(path)
    x, constraints = cp.Variable(len(costs)), []
    for block, order in enumerate(orders, 1):
        F = _flattened_matrices(entries[entries[:, 1] == block], order, len(costs) + 1)
        combination, constant = F[:, 1:] @ x, F[:, [0]].toarray().ravel()
        if order < 0:
            constraints.append(combination >= constant)
        else:
            shape = order, order
            constraints.append(cp.reshape(combination, shape, order="C") >> constant.reshape(shape))
    return cp.Problem(cp.Minimize(costs @ x), constraints)


def _flattened_matrices(entries: np.ndarray, order: int, count: int) -> scipy.sparse.csc_array:
    """Return one block with F_i in column i: all its entries, or its diagonal if order < 0."""
    entries = entries[entries[:, 4] != 0]
    mirrored = entries[entries[:, 2] != entries[:, 3]][:, [0, 1, 3, 2, 4]]
    both = np.vstack([entries, mirrored])
    number, row, column = both[:, [0, 2, 3]].astype(int).T
    place, length = (row - 1, -order) if order < 0 else ((row - 1) * order + column - 1, order**2)
    return scipy.sparse.csc_array((both[:, 4], (place, number)), shape=(length, count))
