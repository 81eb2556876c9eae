"""Clarabel and SCS on the data of a cone program. Nothing that they say is believed."""

import time
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.quadratic_objective import QuadraticObjective
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.process_state import muted_stdout
from robustcheck.solvers.proof.cones import Cones, triangle

from robustcheck.base.arrays import RealArray

_TOLERANCE = 1e-13
# Clarabel's regularisation and its longest step. Where it stalls depends on both, so each attempt
# takes the next pair. Its default of 1e-8 breaks down on degenerate SDPs, as complex ones are.
_TUNINGS = (1e-7, 0.99), (1e-6, 0.9), (1e-8, 0.9), (1e-5, 0.8), (1e-7, 0.7), (1e-9, 0.95)
# From this many rows on, a program of linear and quadratic cones has settings of its own.
_LARGE = 1000
# A long chain of equations is ill conditioned, and the regularisation must stay below that.
_LARGE_TUNINGS = (1e-8, 0.99), (1e-11, 0.99), (1e-7, 0.9), (1e-12, 0.9), (1e-9, 0.8), (1e-6, 0.7)
# The relative gap at which a large solve stops. The step inside the cones costs about as much.
_LARGE_GAP = 1e-9
# Sparse LPs and QPs took 10 to 30 iterations, and those that stalled took all that they were given.
_BEFORE_STALLING = 45
# A residual above this, in the solver's units, is far more than the step inside the cones.
_STALLED = 1e-8
# Past this κ/τ the iterates follow a ray that never meets Clarabel's test. They would go on until
# they overflow, and its eigenvalue routine would then panic on the user's screen.
_DIVERGED = 1e30
# Later attempts keep sums of squares as cones, which need no room of a fixed share.
_QUADRATIC_ATTEMPTS = 3


class Attempt(NamedTuple):
    solver: Engine
    number: int
    seconds: float
    tolerance: float = _TOLERANCE


class Answer(NamedTuple):
    """For min c·x with Ax + s = b. Unless `ray` is empty, it names the one that is a ray.

    Attributes:
        is_repeated: Whether our own solver has repeated its last steps for it, with more room.
    """

    x: RealArray
    z: RealArray
    ray: str = ""
    is_repeated: bool = False

    def of(self, side: int) -> RealArray:
        return (self.x, self.z)[side]


class _Program(NamedTuple):
    """Minimise ½xᵀPx + c·x such that b − Ax lies in the cones. P is the curvature."""

    curvature: Any
    matrix: Any
    b: RealArray
    c: RealArray
    cones: Cones


def is_large(cones: Cones) -> bool:
    """Whether it is a large linear, quadratic or second-order cone program."""
    has_other_cones = len(cones.semidefinite) or cones.exponential or len(cones.power)
    return cones.size >= _LARGE and not has_other_cones


def run(attempt: Attempt, matrix: Any, b: RealArray, c: RealArray, cones: Cones) -> Answer | None:
    """Rotated cones have been turned into second-order ones, and triangles scaled by √2."""
    try:
        answer = (_clarabel if attempt.solver is Engine.CLARABEL else _scs)(
            attempt, matrix.tocsc(), b, c, cones
        )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in Clarabel is not an Exception
        return None
    parts = {"": answer[:2], "x": answer[:1], "z": answer[1:2]}[answer.ray]
    return answer if all(np.isfinite(part).all() for part in parts) else None


def _clarabel(attempt: Attempt, matrix: Any, b: RealArray, c: RealArray, cones: Cones) -> Answer:
    deadline = time.monotonic() + attempt.seconds
    whole = _Program(_zero_matrix(len(c)), matrix, b, c, cones)
    if not is_large(cones):
        return _solved(
            whole,
            _TUNINGS[attempt.number % len(_TUNINGS)],
            deadline,
            gap=attempt.tolerance,
            residual=attempt.tolerance,
        )
    if len(cones.rotated) and attempt.number < _QUADRATIC_ATTEMPTS:
        smaller = QuadraticObjective(matrix, b, c, cones)
        if smaller.count and len(smaller.c):
            curvature = scipy.sparse.diags_array(smaller.curvature, format="csc")
            program = _Program(curvature, smaller.matrix, smaller.b, smaller.c, smaller.cones)
            if not (found := _solved_large(program, attempt.number, deadline)).ray:
                return Answer(*smaller.restored(found.x, found.z))
    return _solved_large(whole, attempt.number, deadline)


def _solved_large(program: _Program, number: int, deadline: float) -> Answer:
    """The first attempt stops early, and is repeated with less regularisation if it has stalled."""
    if number:
        return _solved(program, _LARGE_TUNINGS[number % len(_LARGE_TUNINGS)], deadline)
    usual, faint = _LARGE_TUNINGS[:2]
    found = _solved(program, usual, deadline, gap=_LARGE_GAP, iterations=_BEFORE_STALLING)
    if found.ray or (error := _error(program, found)) <= _STALLED:
        return found
    again = _solved(program, faint, deadline, gap=_LARGE_GAP)
    return found if not again.ray and error < _error(program, again) else again


def _error(program: _Program, found: Answer) -> float:
    """Return the largest residual of a primal or a dual equation."""
    primal = (program.matrix @ found.x - program.b)[: program.cones.zero]
    dual = program.curvature @ found.x + program.matrix.T @ found.z + program.c
    return float(np.nan_to_num(np.abs(np.append(primal, dual)).max(), nan=np.inf))


def _solved(
    program: _Program,
    tuning: tuple[float, float],
    deadline: float,
    *,
    gap: float = _TOLERANCE,
    residual: float = _TOLERANCE,
    iterations: int = 200,
) -> Answer:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.time_limit, settings.max_iter = max(deadline - time.monotonic(), 0), iterations
    settings.static_regularization_constant, settings.max_step_fraction = tuning
    settings.tol_gap_abs = settings.tol_feas = residual
    settings.tol_gap_rel = gap
    settings.tol_infeas_abs = settings.tol_infeas_rel = settings.tol_ktratio = 1e-10
    settings.iterative_refinement_abstol = settings.iterative_refinement_reltol = 1e-15
    # With it, SDPLIB's control1 comes out as 18.057 in place of 17.785.
    settings.chordal_decomposition_enable = False
    curvature, matrix, b, c, cones = program
    listed = [
        clarabel.ZeroConeT(cones.zero),
        clarabel.NonnegativeConeT(cones.nonnegative),
        *map(clarabel.SecondOrderConeT, [*cones.second_order.tolist(), *cones.rotated.tolist()]),
        *map(clarabel.PSDTriangleConeT, cones.semidefinite.tolist()),
        *[clarabel.ExponentialConeT()] * cones.exponential,
        *map(clarabel.PowerConeT, cones.power.tolist()),
    ]
    data = curvature, c.tolist(), matrix, b.tolist()  # it converts lists the fastest
    solver = clarabel.DefaultSolver(*data, listed, settings)
    if len(cones.semidefinite):
        solver.set_termination_callback(lambda progress: progress.ktratio > _DIVERGED)
    found = solver.solve()
    status = str(found.status)
    if "Callback" in status:
        x, z = (np.array(each) / (np.abs(each).max(initial=0) or 1) for each in (found.x, found.z))
        return Answer(x, z, "z" if b @ z < 0 else "x")
    ray = "z" if "PrimalInfeasible" in status else "x" if "DualInfeasible" in status else ""
    return Answer(np.array(found.x), np.array(found.z), ray)


@lru_cache(maxsize=64)
def _zero_matrix(order: int) -> Any:
    return scipy.sparse.csc_array((order, order))


def _scs(attempt: Attempt, matrix: Any, b: RealArray, c: RealArray, cones: Cones) -> Answer:
    import scs

    order = np.arange(len(b))  # SCS lists a triangle row by row
    for start, size in zip(cones.starts["semidefinite"], cones.semidefinite, strict=True):
        places = np.lexsort(triangle(size)[::-1])
        order[start : start + len(places)] = start + places
    listed = {
        "z": cones.zero,
        "l": cones.nonnegative,
        "q": [*cones.second_order.tolist(), *cones.rotated.tolist()],
        "s": cones.semidefinite.tolist(),
        "ep": cones.exponential,
        "p": cones.power.tolist(),
    }
    data = {"A": scipy.sparse.csc_matrix(matrix[order]), "b": b[order], "c": c}
    seconds = attempt.seconds
    limits = {"max_iters": 5000, "time_limit_secs": seconds if seconds < np.inf else 0}
    with muted_stdout():
        found = scs.solve(data, listed, verbose=False, eps_abs=1e-11, eps_rel=1e-11, **limits)
    status, z = found["info"]["status"], np.empty(len(b))
    z[order] = found["y"]
    return Answer(
        found["x"], z, "z" if "infeasible" in status else "x" if "unbounded" in status else ""
    )
