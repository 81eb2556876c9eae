"""The value and the domain of one atom."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special
from robustcheck.solvers.canonicalize.affine import dense, is_sparse
from robustcheck.solvers.canonicalize.blocks import hermitian_part
from robustcheck.solvers.canonicalize.linear import WRAPS
from robustcheck.solvers.canonicalize.trees import exponent, is_even_power, name_of, weighted_lanes

from robustcheck.base.arrays import AnyArray

# The atoms that take a semidefinite or a Hermitian matrix, with the place of that argument.
SEMIDEFINITE = {"log_det": 0, "tr_inv": 0, "von_neumann_entr": 0, "MatrixFrac": 1}
HERMITIAN = {"lambda_max": 0, "lambda_sum_largest": 0} | SEMIDEFINITE
_NONNEGATIVE = {"log", "entr", "xexp", "rel_entr", "kl_div"}
# The atoms that may be defined only on a part of their space. The last two need a value above 0.
RESTRICTED = {*HERMITIAN, *_NONNEGATIVE, "GeoMean", "log1p", "quad_over_lin", "Pnorm", "Power"}
RESTRICTED |= {"one_minus_pos", "eye_minus_inv"}
# CVXPY evaluates these on sparse matrices as it does on dense ones.
_TAKE_SPARSE = {"MulExpression", "multiply", "NegExpression"}
# What rounding leaves of an eigenvalue of 0, in a matrix with a diagonal of ones.
_NULL_EIGENVALUE = 1e-14


def lower_limits(atom: Any) -> Iterator[tuple[int, Any]]:
    """Yield each argument that the atom's domain bounds from below, and that bound."""
    name = name_of(atom)
    if name in _NONNEGATIVE:
        yield from ((index, 0.0) for index in range(len(atom.args)))
    elif name == "GeoMean":  # an entry of weight 0 takes no part
        limits = np.full(atom.args[0].size, -np.inf)
        limits[weighted_lanes(atom)[0]] = 0
        yield 0, limits.reshape(atom.args[0].shape)
    elif name == "log1p":
        yield 0, -1.0
    elif name == "quad_over_lin":
        yield 1, 0.0
    elif name in ("Pnorm", "Power") and _needs_nonnegative_base(atom):
        yield 0, 0.0


def _needs_nonnegative_base(atom: Any) -> bool:
    if name_of(atom) == "Pnorm":
        return exponent(atom) < 1
    return exponent(atom) not in (0, 1) and not is_even_power(atom)


def sparse_numeric(atom: Any, values: list[Any]) -> Any:
    """As `numeric`, but a sparse matrix is made dense only for an atom that needs it so."""
    if not any(map(is_sparse, values)):
        return _dense_numeric(atom, values)
    name, first = name_of(atom), values[0]
    are_alike = all(each.shape == atom.shape for each in values)
    if name == "multiply" and are_alike and not all(map(is_sparse, values)):
        value = _at_sparse_places(np.multiply, *(values if is_sparse(first) else values[::-1]))
    elif name == "DivExpression" and are_alike and _is_nonzero_scalar(atom.args[1], values[1]):
        value = _at_sparse_places(np.divide, *values)
    elif name == "AddExpression" and are_alike:
        value = _sparse_sum(values)
    elif name in ("real", "imag", "conj"):
        value = first.conj() if name == "conj" else getattr(first, name)
    elif name == "transpose" and atom.axes is None:
        value = first.T
    elif name in WRAPS:
        value = first
    elif name == "QuadForm" and not is_sparse(first):
        value = np.vdot(first, values[1] @ first.ravel()).real
    elif name == "Sum" and atom.axis is None:
        value = first.data.sum()
    elif name in _TAKE_SPARSE and all(each.ndim <= 2 for each in values):
        value = atom.numeric(values)
    else:
        return numeric(atom, values)
    if is_sparse(value) and value.shape == atom.shape and value.ndim == 2:
        return value
    return np.asarray(dense(value)).reshape(atom.shape)


def _is_nonzero_scalar(expression: Any, value: Any) -> bool:
    return name_of(expression) == "Promote" and bool(value.flat[0])


def _at_sparse_places(operation: Any, matrix: Any, other: AnyArray) -> Any:
    """SciPy's own product reads all of the other matrix, and its quotient rounds twice."""
    result = copy.copy(matrix.tocoo())
    result.data = operation(result.data, other[result.coords])
    return result


def _sparse_sum(values: list[Any]) -> Any:
    """Add all at once, since adding one at a time copies the sum so far each time."""
    listed = [each.tocoo() for each in values if is_sparse(each)]
    places = np.concatenate([each.coords for each in listed], axis=1)
    entries = np.concatenate([each.data for each in listed])
    total = scipy.sparse.coo_array((entries, tuple(places)), shape=values[0].shape)
    total.sum_duplicates()
    return sum((each for each in values if not is_sparse(each)), total)


def numeric(atom: Any, values: list[Any]) -> AnyArray:
    """Return the atom's value: CVXPY's own, unless that rounds a weight or has a threshold."""
    return _dense_numeric(atom, list(map(dense, values)))


def _dense_numeric(atom: Any, values: list[AnyArray]) -> AnyArray:
    name = name_of(atom)
    if name in HERMITIAN:
        values[HERMITIAN[name]] = hermitian_part(values[HERMITIAN[name]])
    value: Any
    if name == "GeoMean":
        lanes, weights = weighted_lanes(atom)
        value = np.prod(values[0].ravel()[lanes] ** (weights / weights.sum()), axis=1)
    elif name == "Pnorm":
        p = exponent(atom)
        value = np.sum(np.abs(values[0]) ** p, axis=atom.axis) ** (1 / p)
    elif name == "quad_over_lin":
        squares = np.sum(np.abs(values[0]) ** 2, axis=atom.axis)
        value = np.where(squares, squares / values[1].real.item(), 0)
    elif name == "QuadForm":
        value = np.vdot(values[0], np.atleast_2d(values[1]) @ values[0].ravel()).real
    elif name == "MatrixFrac":
        value = _matrix_fraction(values[0].reshape(len(values[1]), -1), values[1])
    elif name in ("tr_inv", "von_neumann_entr"):
        eigenvalues = np.maximum(np.linalg.eigvalsh(values[0]), 0)
        value = np.sum(1 / eigenvalues if name == "tr_inv" else scipy.special.entr(eigenvalues))
    elif name == "Promote":  # a view, since a sparse matrix of any size may be its other factor
        value = np.broadcast_to(values[0].reshape(()), atom.shape)
    else:
        value = atom.numeric(values)
    array = np.asarray(dense(value)).reshape(atom.shape)
    return array if array.dtype.kind in "fc" else array.astype(float)


def _matrix_fraction(x: AnyArray, matrix: AnyArray) -> float:
    """Return tr(Xᴴ P⁻¹ X). For a singular P it is finite only if X lies in the range of P."""
    roots = np.sqrt(np.abs(matrix.diagonal()))
    roots = np.where(roots > 0, roots, roots.max() or 1)
    eigenvalues, vectors = np.linalg.eigh(matrix / np.outer(roots, roots))
    weights = np.sum(np.abs(vectors.conj().T @ (x / roots[:, None])) ** 2, axis=1)
    is_null = eigenvalues <= _NULL_EIGENVALUE
    if weights[is_null].sum() > _NULL_EIGENVALUE * weights.sum():
        return np.inf
    return float(np.sum(weights[~is_null] / eigenvalues[~is_null]))
