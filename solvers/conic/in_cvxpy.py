"""Running a CVXPY program on Clarabel or SCS, without believing what it says."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.process_state import muted_stdout

from robustcheck.base.arrays import AnyArray, ComplexArray, RealArray

Outputs = dict[str, AnyArray] | None

# Far tighter than the defaults, because an enclosure is only as narrow as the solve. A solver that
# stops short still returns its last iterate. Limits count iterations, not seconds, so that results
# repeat; for the same reason no solve starts from the one before.
_OPTIONS: dict[Engine, dict[str, Any]] = {
    Engine.CLARABEL: {
        "tol_gap_abs": 1e-12,
        "tol_gap_rel": 1e-11,
        "tol_feas": 1e-11,
        "max_threads": 1,
        "accept_unknown": True,
    },
    Engine.SCS: {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iters": 5000},
}
# Every program is scaled to inputs of about 1, so an output this large means failure.
_ABSURD = 1e30
# Above this order a parameter costs more to compile than it saves.
LARGEST_PARAMETER = 65


class _QuietProblem(cp.Problem):  # type: ignore[misc]
    """Gives no warning of inaccuracy. The proofs measure that, and a filter acts on all threads."""

    def unpack_results(self, solution: Any, chain: Any, inverse_data: Any) -> None:
        self.unpack(chain.invert(solution, inverse_data))


@dataclass
class Program:
    """A problem, and by name the variables and constraints whose values and duals are wanted."""

    problem: Any
    outputs: dict[str, Any]
    options: dict[str, Any] = field(default_factory=dict)
    # Threads share a compiled program, and it holds its inputs and outputs.
    _lock: Any = field(default_factory=threading.Lock, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        self.problem = _QuietProblem(self.problem.objective, self.problem.constraints)

    def solve(self, solver: Engine, **inputs: Any) -> Outputs:
        """Set the named parameters and return the outputs, or None if the solver fails."""
        with self._lock:
            try:
                for name, value in inputs.items():
                    self.problem.param_dict[name].value = value
                options = _OPTIONS[solver] | self.options
                with muted_stdout() if solver is Engine.SCS else nullcontext():
                    self.problem.solve(solver=solver.name, warm_start=False, **options)
            except (KeyboardInterrupt, SystemExit):
                raise
            except BaseException:  # a panic in Clarabel is not an Exception
                return None
            values = {
                name: item.dual_value if isinstance(item, cp.Constraint) else item.value
                for name, item in self.outputs.items()
            }
        if any(v is None or not np.all(np.abs(dense(v)) < _ABSURD) for v in values.values()):
            return None
        return {name: dense(value).copy() for name, value in values.items()}


def dense(value: Any) -> AnyArray:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)


@lru_cache(maxsize=256)
def compiled(build: Callable[..., Program], solver: Engine, *shape: int) -> Callable[..., Outputs]:
    """Return a function that solves `build(*shape)` for given parameters, compiling it only once.

    Each solver gets its own copy, because CVXPY compiles afresh whenever the solver changes.
    """
    return partial(build(*shape).solve, solver)


def real_form(matrix: AnyArray) -> RealArray:
    """Return the real matrix that acts on (Re x, Im x) as `matrix` acts on x."""
    top, bottom = np.hstack([matrix.real, -matrix.imag]), np.hstack([matrix.imag, matrix.real])
    return np.vstack([top, bottom])


def complex_dual(dual: RealArray) -> ComplexArray:
    """Return the dual of a Hermitian inequality from that of its real form."""
    (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(dual, 2))
    return a + d + 1j * (c - b)
