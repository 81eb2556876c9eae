"""Users' data, which is Hermitian or semidefinite only up to its rounding."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.affine import require_terms
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError

# Products and inverses leave errors up to this share of a matrix. A mistake leaves far more.
ROUNDING = 1e-12
AT_NUMERICAL_RANK = "a matrix that is singular up to its rounding was taken at its numerical rank"
# By the place of the argument.
SEMIDEFINITE = {"log_det": 0, "tr_inv": 0, "von_neumann_entr": 0, "MatrixFrac": 1}
HERMITIAN = {"lambda_max": 0, "lambda_sum_largest": 0} | SEMIDEFINITE


def value_of(leaf: Any, problem: Any = None) -> AnyArray:
    """Return the value of a constant or a parameter, as a dense array of doubles.

    A matrix that is Hermitian up to rounding is made so exactly, or `X == C` would be infeasible.
    """
    if (value := leaf.value) is None:
        raise InputError(f"The parameter {leaf.name()} has no value. Give it one.")
    if hasattr(value, "toarray"):
        require_terms(leaf.size)
        value = value.toarray()
    array = np.asarray(value)
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if np.isnan(array).any():
        what = f"The parameter {leaf.name()}" if isinstance(leaf, cp.Parameter) else "A constant"
        raise InputError(f"{what} of shape {array.shape} holds a NaN. Check the problem's data.")
    if array.ndim == 2 and len(array) == array.shape[1]:
        roots, mirror = np.sqrt(np.abs(array.diagonal())), array.conj().T
        skew = np.abs(array - mirror) - ROUNDING * np.abs(array)
        # Entries that are faint beside the diagonal may be rounding, or data in other units.
        if (skew <= 0).all() or (
            (skew <= ROUNDING * np.outer(roots, roots)).all() and _must_be_hermitian(leaf, problem)
        ):
            return np.asarray(np.where(array == mirror, array, (array + mirror) / 2))
    return array


def _must_be_hermitian(leaf: Any, problem: Any) -> bool:
    """Whether the leaf meets a Hermitian variable, or an atom of eigenvalues, anywhere."""
    return problem is not None and any(
        any(each is leaf for each in (*part.constants(), *part.parameters()))
        and (
            any(each.ndim > 1 and each.is_hermitian() for each in part.variables())
            or any(atom.__name__ in HERMITIAN for each in part.args for atom in each.atoms())
        )
        for part in (problem.objective, *problem.constraints)
    )


class Root(NamedTuple):
    """x^H P x is sign · ‖factor @ x‖², up to a factor within `spread` of 1."""

    sign: int
    factor: AnyArray
    spread: float
    is_truncated: bool


def root_of(matrix: AnyArray, tolerance: float = ROUNDING) -> Root | None:
    """Return the root of a matrix's Hermitian part, or None if that is indefinite."""
    matrix = (matrix + matrix.conj().T) / 2
    diagonal = matrix.diagonal().real
    sign = 1 if diagonal.sum() >= 0 else -1
    if np.count_nonzero(matrix) == np.count_nonzero(diagonal) and (sign * diagonal >= 0).all():
        return Root(sign, np.diag(np.sqrt(sign * diagonal))[diagonal != 0], 0.0, False)
    # Rounding in F F^H is relative to each diagonal entry, and in a projector to the largest.
    own = np.sqrt(np.abs(diagonal))
    for scales in (np.where(own, own, own.max() or 1), np.full(len(own), own.max() or 1)):
        values, vectors = np.linalg.eigh(sign * matrix / np.outer(scales, scales))
        if values[0] >= -tolerance * values[-1]:
            noise = max(2 * EPS * np.sqrt(len(own)) * values[-1], -values[0])
            kept = values > 4 * noise
            factor = (vectors[:, kept] * np.sqrt(values[kept])).conj().T * scales
            return Root(sign, factor, float(noise / values[kept][0]), not kept.all())
    return None


def low_rank_root(matrix: AnyArray) -> Root | None:
    """Return the root of a semidefinite matrix of low rank, in O(N²) for each rank. Else None."""
    diagonal = matrix.diagonal().real
    sign, sizes = 1 if diagonal.sum() >= 0 else -1, np.abs(diagonal)
    if not np.isfinite(sizes).all() or np.count_nonzero(matrix) == np.count_nonzero(diagonal):
        return None
    rest, columns = sign * diagonal, np.zeros((len(matrix), 0), matrix.dtype)
    for rank in range(1, len(matrix) // 2 + 1):
        pivot = int(np.argmax(rest / np.where(sizes, sizes, np.inf)))
        if not rest[pivot] > 0:
            return None
        column = sign * matrix[:, pivot] - columns @ columns[pivot].conj()
        columns = np.column_stack([columns, column / np.sqrt(rest[pivot])])
        rest, noise = rest - np.abs(columns[:, -1]) ** 2, 32 * rank * EPS
        if (np.abs(rest) <= noise * sizes).all():
            error, roots = np.abs(sign * matrix - columns @ columns.conj().T), np.sqrt(sizes)
            fits = (error <= noise * np.outer(roots, roots)).all()
            return Root(sign, columns.conj().T, 0.0, True) if fits else None
    return None
