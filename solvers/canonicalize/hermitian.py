"""Matrices that are Hermitian on paper, but only up to rounding in the user's data.

In 0.3 * A @ X @ A.T, NumPy rounds 0.3 * A before CVXPY sees it, so the matrix differs from its
transpose in the last digit. Taken exactly, M = Mᴴ would confine X to a subspace. Such equations
are left out. That only relaxes the problem, so the guard on the point would notice a wrong choice.
"""

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.canonicalize.builder import Builder, hermitian_form, require_order
from robustcheck.solvers.canonicalize.constants import ROUNDING

from robustcheck.base.arrays import AnyArray
from robustcheck.base.tolerances import FEASIBILITY_TOLERANCE

TAKEN_AS_HERMITIAN = "a matrix that is Hermitian up to its rounding was taken as exactly so"
# The share of the largest constant that any entry may be off by, as in a projector.
_LAST_DIGITS = 1e-14


def _skew_part(matrix: Affine, tolerance: float) -> tuple[Affine, AnyArray]:
    """Return the upper triangle of M − Mᴴ in real rows, and mark its terms that are significant.

    A term is compared with the largest coefficient that its unknown has in the matrix. A constant
    must also be faint beside its own row and column, which may have units of their own.
    """
    upper = (..., *np.triu_indices(matrix.shape[-1]))
    skew = (matrix - matrix.H)[upper].merged()
    largest = np.zeros(matrix.columns.max(initial=0) + 1)
    np.maximum.at(largest, matrix.columns, matrix.sizes)
    scales, is_constant = largest[skew.columns], skew.columns == 0
    if is_constant.any():
        constants = np.abs(matrix.terms(matrix.columns == 0).at(np.zeros(0)))
        roots = np.sqrt(constants.diagonal(0, -2, -1))
        own = np.maximum(roots[..., :, None] * roots[..., None, :], constants)[upper].ravel()[
            skew.rows
        ]
        scales = np.where(is_constant, own + _LAST_DIGITS / tolerance * scales, scales)
    return skew, ~(np.abs(skew.values) <= tolerance * scales)


def require_hermitian(builder: Builder, matrix: Affine) -> Affine:
    """Add the equations M = Mᴴ that an atom of eigenvalues needs, and return the matrix.

    The atom's use shows that M is meant to be Hermitian, so data in single precision passes too.
    """
    require_order(matrix.shape[-1], matrix.is_complex)  # before the costly test
    skew, is_significant = _skew_part(matrix, FEASIBILITY_TOLERANCE)
    is_kept = np.isin(skew.rows, skew.rows[is_significant])
    if not is_kept.all():
        builder.notes[TAKEN_AS_HERMITIAN] = None
    if is_kept.any():
        builder.zero(skew.terms(is_kept))
    return matrix


def add_equation(builder: Builder, value: Affine) -> None:
    """Add value = 0. Of a Hermitian matrix, the lower triangle would only repeat the upper."""
    if len(value.shape) >= 2 and value.shape[-1] == value.shape[-2] > 1:
        skew, is_significant = _skew_part(value, ROUNDING)
        if not is_significant.any():
            if len(skew.values):
                builder.notes[TAKEN_AS_HERMITIAN] = None
            upper = np.triu(np.ones(value.shape[-2:]))
            builder.add("zero", hermitian_form(value) * upper, is_triangle=True)
            return
    builder.zero(value)
