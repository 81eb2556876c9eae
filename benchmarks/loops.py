"""The two special interior-point loops beside the general method, on the same SDRs.

No reading and no proof are timed, and each side runs to the same relative gap.
"""

import time
from statistics import median

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.nonnegative import Nonnegative
from robustcheck.solvers.conic.interior_point.cones.packing import packing_of
from robustcheck.solvers.conic.interior_point.cones.product import Product
from robustcheck.solvers.conic.interior_point.cones.semidefinite import Semidefinite
from robustcheck.solvers.conic.interior_point.method import Method
from robustcheck.solvers.conic.interior_point.problem import Problem
from robustcheck.solvers.engines import numerics
from robustcheck.solvers.presolve.quadratic import lift
from robustcheck.solvers.quadratic import primal_dual
from robustcheck.solvers.quadratic.pencils import flat_matrices
from robustcheck.solvers.quadratic.storage import storage_for
from robustcheck.solvers.unit_modulus import primal_dual as on_phases

from benchmarks.families import channels, max_min_gain
from benchmarks.workloads import Work, hermitian

_USERS, _DRAWS = 8, 7
# Those at which the two special loops stop.
_GAP_ON_PHASES, _GAP_OF_RELAX = 1e-11, 4e-8


def _general(problem: Problem, gap: float) -> None:
    method = Method(problem)
    while (status := method.advance()).error > gap * abs(status.value):
        pass


def _on_phases(size: int, seed: int):
    matrix, packing = hermitian(size, seed) / np.sqrt(size), packing_of(size, True)
    problem = Problem(
        matrix=scipy.sparse.eye_array(packing.size, size, format="csr"),
        offsets=-packing.packed(matrix).ravel(),
        equations=np.zeros((0, size)),
        equation_offsets=np.zeros(0),
        costs=np.ones(size),
        constant=0.0,
        cones=Product([Semidefinite(packing, 1)]),
    )
    return lambda: on_phases.solve(matrix), lambda: _general(problem, _GAP_ON_PHASES)


def _of_relax(size: int, seed: int):
    program = lift(max_min_gain(channels(seed, _USERS, size)), strengthened=False).program
    rows, packing = program.system, packing_of(program.system.order, True)
    data, signs = packing.packed(flat_matrices(rows)), np.eye(rows.count - 1)[program.zero :]
    problem = Problem(
        matrix=scipy.sparse.csr_array(np.vstack([signs, -data[1:].T])),
        offsets=np.append(np.zeros(len(signs)), data[0]),
        equations=rows.linear[1:].T,
        equation_offsets=-rows.linear[0],
        costs=rows.offsets[1:],
        constant=-rows.offsets[0],
        cones=Product([Nonnegative(len(signs)), Semidefinite(packing, 1)]),
    )

    def special() -> None:
        storage = storage_for(rows, low_rank=size > 40)
        for iterate in primal_dual.iterates(storage, program.zero, 1.0, 1.0):
            if iterate.gap <= _GAP_OF_RELAX * abs(iterate.value):
                return

    return special, lambda: _general(problem, _GAP_OF_RELAX)


def against_general(which: str, *sizes: int) -> Work:
    def seconds(solve) -> float:
        start = time.process_time()
        with numerics():
            solve()
        return time.process_time() - start

    def at(size: int) -> str:
        pair = {"phases": _on_phases, "relax": _of_relax}[which]
        times = [list(map(seconds, pair(size, seed))) for seed in range(_DRAWS)]
        special, general = map(median, zip(*times, strict=True))
        return f"N={size}: {1e3 * special:.1f} ms, {general / special:.1f}× faster"

    return lambda: "; ".join(map(at, sizes))
