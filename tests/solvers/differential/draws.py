"""Random data. Matrices are well conditioned, so that a reference is good to about 1e-12."""

import cvxpy as cp
import numpy as np
import scipy.sparse

from tests.solvers.differential.terms import Term, adjoint


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def chance(rng, probability=0.5):
    return bool(rng.random() < probability)


def any_unit(rng):
    return 10 ** rng.uniform(-12, 9) if chance(rng) else 1.0


def normal(rng, shape, is_complex=False):
    real = rng.normal(size=shape)
    return (real + 1j * rng.normal(size=shape)) / np.sqrt(2) if is_complex else real


def unitary(rng, order, is_complex=False):
    return np.linalg.qr(normal(rng, (order, order), is_complex))[0]


def matrix(rng, rows, columns, is_complex=False):
    """Return a matrix of full rank, with singular values between 0.6 and 1.5."""
    rank = min(rows, columns)
    left, right = (unitary(rng, order, is_complex)[:, :rank] for order in (rows, columns))
    return left * rng.uniform(0.6, 1.5, rank) @ adjoint(right)


def definite(rng, order, is_complex=False):
    """Return a positive definite matrix that is Hermitian only up to rounding."""
    basis = unitary(rng, order, is_complex)
    return basis * (0.6 + np.cumsum(rng.uniform(0.1, 0.5, order))) @ adjoint(basis)


def constant(rng, value):
    """Return the value as an array, a Parameter or a sparse matrix."""
    value, form = np.asarray(value), rng.random()
    if form < 0.15:
        parameter = cp.Parameter(value.shape, complex=np.iscomplexobj(value))
        parameter.value = value
        return Term(parameter, lambda point: value)
    if form < 0.25 and value.ndim == 2:
        sparse = pick(rng, scipy.sparse.csr_array, scipy.sparse.csc_matrix)(value)
        return Term(cp.Constant(sparse), lambda point: value)
    return Term(cp.Constant(value), lambda point: value)


def reduction(rng, shape):
    """Return the options `axis` and `keepdims` for an argument of this shape."""
    axes = (None, *range(len(shape)), *([-1] if len(shape) > 1 else []))
    axes += ((0, 2), (1, 2)) if len(shape) == 3 else ()
    return {"axis": pick(rng, *axes), "keepdims": chance(rng, 0.3)}
