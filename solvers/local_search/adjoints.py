"""The adjoints of the atoms that are linear in each argument, and of a quotient.

A *cotangent* G of an expression z has one more, leading axis, with an entry for each function f
that is being differentiated. It stands for df = Re Σ conj(G) dz.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.canonicalize.affine import dense, is_sparse
from robustcheck.solvers.canonicalize.linear import MOVES, WRAPS, diagonals
from robustcheck.solvers.canonicalize.trees import name_of

from robustcheck.base.arrays import AnyArray

# From the values of an atom's arguments and the atom's cotangent, to the cotangent of one argument.
Adjoint = Callable[[list[Any], AnyArray], AnyArray]


def linear_adjoint(atom: Any, index: int) -> Adjoint | None:
    """Return the adjoint for the argument at this index, or None for an atom of another kind."""
    name, shape = name_of(atom), atom.args[index].shape
    if name in MOVES and name != "Promote":
        return _of_move(atom, index)
    if name in WRAPS or name in ("AddExpression", "Promote", "real"):
        part = np.real if name == "real" else np.asarray
        return lambda _, cotangent: summed_to(shape, part(cotangent))
    if name in _OF_PARTS:
        return lambda _, cotangent: _OF_PARTS[name](cotangent)
    if name == "Sum":
        return lambda _, cotangent: np.broadcast_to(
            with_reduced_axes(atom, cotangent, shape), (len(cotangent), *shape)
        )
    if name == "Trace":
        mask = np.zeros(shape)
        mask.flat[diagonals(shape)] = 1
        return lambda _, cotangent: cotangent[..., None, None] * mask
    is_scaling = name == "MulExpression" and () in (each.shape for each in atom.args)
    if name == "multiply" or is_scaling:
        return lambda values, cotangent: summed_to(
            shape, cotangent * np.conj(dense(values[1 - index]))
        )
    if name in _OF_PRODUCTS:
        return lambda values, cotangent: _OF_PRODUCTS[name](index, values, cotangent)
    return None


def summed_to(shape: tuple[int, ...], cotangent: AnyArray) -> AnyArray:
    """Undo NumPy's broadcasting of an argument of this shape."""
    if cotangent.shape[1:] == shape:
        return cotangent
    padded = (1,) * (cotangent.ndim - 1 - len(shape)) + shape
    axes = tuple(axis + 1 for axis, length in enumerate(padded) if length == 1)
    return np.asarray(cotangent.sum(axis=axes)).reshape(len(cotangent), *shape)


def reduced_shape(atom: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape that the atom would have if it kept the axes that it reduces."""
    axis = getattr(atom, "axis", None)
    axes = range(len(shape)) if axis is None else np.atleast_1d(axis) % len(shape)
    return tuple(1 if each in axes else length for each, length in enumerate(shape))


def with_reduced_axes(atom: Any, cotangent: AnyArray, shape: tuple[int, ...]) -> AnyArray:
    return cotangent.reshape(len(cotangent), *reduced_shape(atom, shape))


def _of_move(atom: Any, index: int) -> Adjoint:
    """The atom's value on numbered entries says where each entry goes."""
    shape, size = atom.args[index].shape, atom.args[index].size
    numbers = [np.zeros(each.shape) for each in atom.args]
    numbers[index] = np.arange(1.0, size + 1).reshape(shape)
    moved = np.asarray(dense(atom.numeric(numbers))).reshape(atom.size).astype(int)
    targets = np.flatnonzero(moved)
    sources = moved[targets] - 1

    if len(np.unique(sources)) < len(sources):
        matrix = scipy.sparse.csr_array(
            (np.ones(len(sources)), (sources, targets)), shape=(size, atom.size)
        )
        return lambda _, cotangent: (matrix @ cotangent.reshape(-1, atom.size).T).T.reshape(
            -1, *shape
        )

    def adjoint(_: list[Any], cotangent: AnyArray) -> AnyArray:
        count = len(cotangent)
        result = np.zeros((count, size), cotangent.dtype)
        result[:, sources] = cotangent.reshape(count, -1)[:, targets]
        return result.reshape(count, *shape)

    return adjoint


def _of_quotient(index: int, values: list[Any], cotangent: AnyArray) -> AnyArray:
    numerator, denominator = map(dense, values)
    slope = 1 / denominator if index == 0 else -(numerator / denominator) / denominator
    if cotangent.ndim == 1:  # to CVXPY, a scalar over an array of one entry is a scalar
        return np.reshape(cotangent * np.conj(slope).item(), (-1, *values[index].shape))
    return summed_to(values[index].shape, cotangent * np.conj(slope))


def _of_matrix_product(index: int, values: list[Any], cotangent: AnyArray) -> AnyArray:
    left, right = values
    count, shape = len(cotangent), values[index].shape
    # A vector counts as a row on the left, and as a column on the right.
    if right.ndim == 1:
        right, cotangent = right[:, None], cotangent[..., None]
    if left.ndim == 1:
        left, cotangent = left[None, :], cotangent[..., None, :]
    if index == 0:
        product = _times(cotangent, _adjoint_matrix(right))
        return summed_to(left.shape, product).reshape(count, *shape)
    transposed = _times(cotangent.swapaxes(-1, -2), left.conj())
    return summed_to(right.shape, transposed.swapaxes(-1, -2)).reshape(count, *shape)


def _adjoint_matrix(matrix: Any) -> Any:
    return matrix.conj().T if is_sparse(matrix) else matrix.conj().swapaxes(-1, -2)


def _times(stack: AnyArray, matrix: Any) -> AnyArray:
    """One product of matrices is faster than a stack of them, and takes a sparse factor."""
    if matrix.ndim > 2:
        return np.asarray(stack @ matrix)
    product = stack.reshape(-1, stack.shape[-1]) @ matrix
    return np.asarray(product).reshape(*stack.shape[:-1], -1)


def _of_kronecker_product(index: int, values: list[Any], cotangent: AnyArray) -> AnyArray:
    left, right = (np.atleast_2d(dense(each)) for each in values)
    blocks = cotangent.reshape(-1, left.shape[0], right.shape[0], left.shape[1], right.shape[1])
    if index == 0:
        product = np.einsum("bikjl,kl->bij", blocks, right.conj())
    else:
        product = np.einsum("bikjl,ij->bkl", blocks, left.conj())
    return np.asarray(product).reshape(-1, *values[index].shape)


_OF_PARTS: dict[str, Callable[[AnyArray], AnyArray]] = {
    "NegExpression": np.negative,
    "conj": np.conj,
    "imag": lambda cotangent: 1j * cotangent.real,
}
_OF_PRODUCTS = {
    "DivExpression": _of_quotient,
    "MulExpression": _of_matrix_product,
    "kron": _of_kronecker_product,
}
