"""The names of the engines, their limits, and which of them to try."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum

import numpy as np
from robustcheck.solvers.process_state import one_blas_thread
from robustcheck.solvers.proof.layout import MAX_SIZE

from robustcheck.base.arrays import AnyArray, choice, finite_array, first_entry, retain_freed_memory
from robustcheck.base.errors import InputError


class Engine(StrEnum):
    """Who searches for the point and the dual. The same code proves the bounds for all."""

    AUTO = "auto"  # the fastest for the size
    REFERENCE = "reference"  # CVXPY up to REFERENCE_SIZE, AUTO above
    CVXPY = "cvxpy"  # one of Clarabel and SCS, then the other if the enclosure is wide
    CLARABEL = "clarabel"
    SCS = "scs"
    SECULAR = "secular"
    KRYLOV = "krylov"
    PRIMAL_DUAL = "primal-dual"
    LOW_RANK = "low-rank"


# Sixteen elements and a homogenising coordinate.
REFERENCE_SIZE = 17
# The order of the largest complex matrix that each may be given; see docs/performance.md.
# Clarabel's memory grows like its fourth power, the others' like its square.
MAX_CLARABEL_SIZE = 48
MAX_SCS_SIZE = 256
# Above this, SCS reaches our accuracy sooner than Clarabel.
_CLARABEL_FIRST_SIZE = 6
# Up to this size, waking a second BLAS thread costs more than it saves.
_ONE_THREAD_SIZE = 200
# Forming a Hermitian matrix leaves an asymmetry near 1e-16; a mistake leaves far more.
_ASYMMETRY_TOLERANCE = 1e-10
# The proofs square products of the inputs, and allow 1e-150 for underflow.
_LARGEST_ENTRY = 1e140


def require_size(size: int, limit: int = MAX_SIZE) -> None:
    if size > limit:
        raise InputError(f"The problem needs a matrix of order {size}; the limit is {limit}.")


def engines_to_try(
    engine: Engine | str, size: int, *, own: Sequence[Engine], fastest: Sequence[Engine]
) -> Sequence[Engine]:
    """Resolve a request for a matrix of order `size`, given a problem's `own` engines."""
    engine = choice("engine", engine, Engine)
    require_size(size)
    if engine is Engine.AUTO or (engine is Engine.REFERENCE and size > REFERENCE_SIZE):
        return fastest
    if engine in own:
        return [engine]
    return sdp_solvers(engine, size, "Use engine='auto'.", also=own)


def conic_solvers(engine: Engine | str, *, also: Sequence[Engine] = ()) -> list[Engine]:
    engine = choice("engine", engine, Engine)
    if engine in (Engine.CLARABEL, Engine.SCS):
        return [engine]
    if engine in (Engine.AUTO, Engine.REFERENCE, Engine.CVXPY):
        return [Engine.CLARABEL, Engine.SCS]
    names = ", ".join(["auto", "reference", "cvxpy", "clarabel", "scs", *also])
    raise InputError(f"engine '{engine}' does not solve this problem. Choose from: {names}.")


def sdp_solvers(
    engine: Engine | str, size: int, advice: str, *, also: Sequence[Engine] = ()
) -> list[Engine]:
    """Return the requested solvers that can take a matrix of this order, the faster first."""
    solvers = conic_solvers(engine, also=also)[:: 1 if size <= _CLARABEL_FIRST_SIZE else -1]
    limits = {Engine.CLARABEL: MAX_CLARABEL_SIZE, Engine.SCS: MAX_SCS_SIZE}
    if able := [solver for solver in solvers if size <= limits[solver]]:
        return able
    solver = max(solvers, key=limits.__getitem__)
    cause = "memory grows like N⁴" if solver is Engine.CLARABEL else "time grows like N³"
    raise InputError(
        f"The problem needs a matrix of order {size}, but {solver} is limited to {limits[solver]}: "
        f"its {cause}. {advice}"
    )


@contextmanager
def numerics(size: int = 0) -> Iterator[None]:
    """Set the BLAS threads for a size. Overflow is silent here: the proofs reject its results.

    Without a size there is one thread. Rounding depends on the number of threads, and the limit is
    shared by the whole process, where the lowest wins. So only such a block gives the same digits
    on any number of cores and beside any other solve.

    SciPy's BLAS always gets one thread, or its idle threads would spin against NumPy's.
    """
    retain_freed_memory()
    with one_blas_thread(scipy_only=size > _ONE_THREAD_SIZE), np.errstate(all="ignore"):
        yield


def bounded_array(name: str, value: object) -> AnyArray:
    shape = getattr(value, "shape", ())
    if shape and max(shape) > MAX_SIZE:
        raise InputError(f"{name} has shape {shape}, above the limit of {MAX_SIZE} on each axis.")
    array = finite_array(name, value)
    if (huge := np.abs(array) > _LARGEST_ENTRY).any():
        raise InputError(
            f"{first_entry(name, array, huge)}, above the limit of {_LARGEST_ENTRY:g}. Rescale it."
        )
    return array


def hermitian_matrix(name: str, value: object) -> AnyArray:
    matrix = bounded_array(name, value)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} has shape {matrix.shape}, but must be a square matrix.")
    asymmetric = np.abs(matrix - matrix.conj().T) > _ASYMMETRY_TOLERANCE * np.abs(matrix).max()
    if asymmetric.any():
        raise InputError(
            f"{name} is not Hermitian: {first_entry(name, matrix, asymmetric)}, which is not the "
            f"conjugate of its mirror entry. For Re(x^H {name} x), pass "
            f"({name} + {name}.conj().T) / 2."
        )
    return matrix
