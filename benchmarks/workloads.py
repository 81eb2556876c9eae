"""What is timed. Each workload returns a function to time, which returns a note on accuracy."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import robustcheck as rc
from robustcheck import solvers

Work = Callable[[], str]


def hermitian(size: int, seed: int = 0) -> np.ndarray:
    square = rc.rayleigh_channels(np.random.default_rng(seed), size, size, variance=2)
    return (square + square.conj().T) / 2


def ball_problem(size: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray, float]:
    return hermitian(size, seed), hermitian(size, seed + 1000)[0], 1.0


def distance(value: float, enclosure: solvers.Enclosure) -> float:
    return max(enclosure.lower - value, value - enclosure.upper, 0) / abs(value)


def sdr(size: int, count: int = 1, engine: str = "auto") -> Work:
    matrices = [hermitian(size, seed) for seed in range(count)]

    def work() -> str:
        found = [solvers.maximize_unit_modulus(each, engine=engine) for each in matrices]
        return f"proven to {max(each.relaxation.relative_width for each in found):.0e}"

    return work


def sdr_saved(size: int) -> Work:
    matrix = hermitian(size)

    def work() -> str:
        with tempfile.TemporaryDirectory() as folder:
            enclosure = solvers.maximize_unit_modulus(matrix).relaxation
            solvers.save_certificate(enclosure, Path(folder, "certificate.json"))
        return f"proven to {enclosure.relative_width:.0e}"

    return work


def plain_sdr(size: int, count: int = 1) -> Work:
    import cvxpy as cp

    matrices = [hermitian(size, seed) for seed in range(count)]
    truths = [solvers.maximize_unit_modulus(matrix).relaxation for matrix in matrices]

    def solve(matrix: np.ndarray) -> float:
        lifted = cp.Variable((size, size), hermitian=True)
        objective = cp.Maximize(cp.real(cp.trace(matrix @ lifted)))
        return cp.Problem(objective, [lifted >> 0, cp.diag(lifted) == 1]).solve(solver="SCS")

    return lambda: f"off by {max(map(distance, map(solve, matrices), truths)):.0e}"


def eigh(size: int) -> Work:
    matrix = hermitian(size)
    return lambda: f"λ_max {np.linalg.eigh(matrix).eigenvalues[-1]:.4g}"


def ball(size: int, count: int = 1, engine: str = "auto") -> Work:
    problems = [ball_problem(size, seed) for seed in range(count)]

    def work() -> str:
        widths = [
            solvers.maximize_on_ball(*each, engine=engine).relative_width for each in problems
        ]
        return f"proven to {max(widths):.0e}"

    return work


def plain_s_lemma(matrix: np.ndarray, vector: np.ndarray, radius: float) -> float:
    import cvxpy as cp

    multiplier, bound = cp.Variable(nonneg=True), cp.Variable((1, 1))
    inequality = cp.bmat(
        [
            [multiplier * np.eye(len(vector)) - matrix, -vector[:, None]],
            [-vector.conj()[None], bound - multiplier * radius**2],
        ]
    )
    return float(cp.Problem(cp.Minimize(bound[0, 0]), [inequality >> 0]).solve(solver="SCS"))


def plain_ball(size: int, count: int = 1) -> Work:
    problems = [ball_problem(size, seed) for seed in range(count)]
    truths = [solvers.maximize_on_ball(*each) for each in problems]

    def work() -> str:
        values = [plain_s_lemma(*each) for each in problems]
        return f"off by {max(map(distance, values, truths)):.0e}"

    return work


def _scenario(elements: int) -> rc.Scenario:
    rows = rc.rayleigh_channels(np.random.default_rng(0), 1000, elements)
    return rc.Scenario(rows, 0.4 * np.linalg.norm(rows, axis=1), 10, 1)


def modulus(elements: int) -> Work:
    rows = _scenario(elements).channels
    return lambda: f"{np.abs(rows).size:,} moduli"


def closed_forms(elements: int, part: str = "both") -> Work:
    scenario = _scenario(elements)
    design = rc.optimal_design(scenario)

    def work() -> str:
        if part == "optimum":
            return f"power {rc.optimal_design(scenario).transmit_power:.12g}"
        chosen = design if part == "worst" else rc.optimal_design(scenario)
        return f"MSE {rc.worst_case(scenario, chosen).mse:.9g}"

    return work


def grid_phases(elements: int) -> Work:
    rows = rc.rayleigh_channels(np.random.default_rng(0), 100, elements)
    scenario = rc.Scenario(rows, 0.4 * np.linalg.norm(rows, axis=1), 10, 1, phase_bits=2)
    return lambda: f"MSE {rc.worst_case(scenario, rc.optimal_design(scenario)).mse:.9g}"
