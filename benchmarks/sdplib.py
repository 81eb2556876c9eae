"""Problems of SDPLIB 1.2 (B. Borchers, 1999), which are not shipped here."""

from pathlib import Path

import numpy as np

PUBLISHED = {
    "mcp100": "226.1574",
    "mcp124-1": "141.9905",
    "mcp250-1": "317.2643",
    "mcp500-1": "598.1485",
    "maxG11": "629.1648",
}
# The general ones with a finite optimum and an interior.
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


def read_sdpa(path: Path) -> tuple[np.ndarray, list[int], np.ndarray]:
    """Return the costs, the orders of the blocks, and rows of matrix, block, row, column, value."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith(('"', "*"))]
    orders, costs = (lines[k].translate(str.maketrans("{},", "   ")).split() for k in (2, 3))
    return np.array(costs, float), [abs(int(order)) for order in orders], np.loadtxt(lines[4:])


def read_max_cut(path: Path) -> np.ndarray:
    """Return matrix 0 of a file with one block."""
    _, (order,), entries = read_sdpa(path)
    matrix = np.zeros((order, order))
    for _, _, row, column, value in entries[entries[:, 0] == 0]:
        matrix[int(row) - 1, int(column) - 1] = matrix[int(column) - 1, int(row) - 1] = value
    return matrix


def read_problem(path: Path):
    """Return min c·x subject to Σ x_i F_i − F_0 ⪰ 0, in CVXPY."""
    import cvxpy as cp

    costs, orders, entries = read_sdpa(path)
    x, rules = cp.Variable(len(costs)), []
    for block, order in enumerate(orders, 1):
        own = entries[entries[:, 1] == block]
        number, row, column = own[:, [0, 2, 3]].astype(int).T
        F = np.zeros((order, order, len(costs) + 1))
        F[row - 1, column - 1, number] = F[column - 1, row - 1, number] = own[:, 4]
        flat = F[..., 1:].reshape(order**2, -1) @ x
        rules.append(cp.reshape(flat, (order, order), order="C") >> F[..., 0])
    return cp.Problem(cp.Minimize(costs @ x), rules)
