"""The atoms that are linear in their one argument that is not constant, or in all of them."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import (
    Affine,
    Shape,
    arranged,
    dense,
    nonzeros,
    numbered,
    require_terms,
    total,
)
from robustcheck.solvers.canonicalize.trees import lanes_of

from robustcheck.base.arrays import AnyArray

# These only move, repeat or zero entries, so their values on numbered entries say how.
MOVES = {
    *("index", "special_index", "transpose", "reshape", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri"),
}
# These only tell CVXPY what to assume.
WRAPS = {
    f"{what}_wrap"
    for what in ("nonneg", "nonpos", "psd", "nsd", "symmetric", "hermitian", "skew_symmetric")
}
PRODUCTS = {"multiply", "MulExpression", "DivExpression", "kron", "conv", "convolve"}
SUMS = {"AddExpression", "Sum", "Trace", "cumsum"}
PARTS: dict[str, Callable[[Affine], Affine]] = {
    "real": lambda value: value.real,
    "imag": lambda value: value.imag,
    "conj": lambda value: value.conj(),
    "NegExpression": lambda value: -value,
}
ENTRYWISE = {"AddExpression", "multiply", "DivExpression", *PARTS, *WRAPS}
LINEAR = MOVES | WRAPS | PRODUCTS | SUMS | PARTS.keys()


def diagonals(shape: Shape) -> AnyArray:
    """Return the numbers of the diagonal entries of a matrix, or of each in a stack."""
    order = shape[-1]
    return np.asarray(numbered((*shape[:-2], 1)) * order**2 + np.arange(order) * (order + 1))


def by_lanes(atom: Any, value: Affine) -> Affine:
    """Return one row for each entry of the atom, with the entries that it reduces along `axis`."""
    if atom.axis is None:
        return value.reshape(1, value.size)
    return value.take(lanes_of(atom, value.shape))


def sources(atom: Any) -> AnyArray:
    """For one of the MOVES with one argument, number from 1 the entry that each entry comes from.

    It is a view wherever NumPy has one, so that it costs nothing however large the argument is.
    """
    numbers = _numbered_from_one(atom.args[0].shape)
    if type(atom).__name__ == "Promote":
        return np.broadcast_to(numbers.reshape(()), atom.shape)
    return np.asarray(atom.numeric([numbers])).reshape(atom.shape)


@lru_cache(maxsize=8)
def _numbered_from_one(shape: Shape) -> AnyArray:
    """In doubles, or CVXPY would copy them."""
    return np.asarray(numbered(shape) + 1.0)


def applied(atom: Any, arguments: list[Any]) -> Affine:
    """Return the value of one of the LINEAR atoms. A product has only one Affine argument."""
    name, first = type(atom).__name__, arguments[0]
    if name in MOVES and len(arguments) == 1:
        return Affine.of(first).take(sources(atom).astype(int) - 1)
    if name in MOVES:
        return arranged(atom.numeric, list(map(Affine.of, arguments))).reshape(*atom.shape)
    if name in ENTRYWISE:
        return entrywise(atom, arguments).broadcast(atom.shape)
    if name in PRODUCTS:
        return _product(atom, *arguments).reshape(*atom.shape)
    assert isinstance(first, Affine)
    if name == "Sum":
        return by_lanes(atom, first).sum().reshape(*atom.shape)
    if name == "Trace":
        return first.take(diagonals(first.shape)).sum()
    return _probed(atom, arguments)


def entrywise(atom: Any, arguments: list[Any]) -> Affine:
    """Return the value of one of the ENTRYWISE atoms, on all of its entries or on some."""
    name, first = type(atom).__name__, arguments[0]
    if name == "AddExpression":
        return total(arguments)
    if name in PARTS:
        return PARTS[name](first)
    value: Affine = first
    if name == "DivExpression":
        value = first / dense(arguments[1])
    elif name == "multiply":
        value = _scaled(*arguments)
    return value


def _scaled(left: Any, right: Any) -> Affine:
    product: Affine = left * right if isinstance(left, Affine) else right * left
    return product


def _product(atom: Any, left: Any, right: Any) -> Affine:
    product: Affine
    if () in (left.shape, right.shape):
        product = _scaled(left, right)
    elif type(atom).__name__ == "MulExpression" and max(len(left.shape), len(right.shape)) <= 2:
        product = left @ right if isinstance(left, Affine) else right.__rmatmul__(left)
    elif type(atom).__name__ == "kron":
        places = np.kron(numbered(left.shape), np.ones(right.shape, int))
        others = np.kron(np.ones(left.shape, int), numbered(right.shape))
        product = dense(left).take(places) * dense(right).take(others)
    else:
        product = _probed(atom, [dense(left), dense(right)])
    return product


def _probed(atom: Any, arguments: list[Any]) -> Affine:
    """Find the atom's matrix from its values on unit vectors."""
    (value,) = (each for each in arguments if isinstance(each, Affine))
    require_terms(value.size * max(value.size, atom.size))

    def image(unit: AnyArray) -> AnyArray:
        given = [unit.reshape(value.shape) if each is value else each for each in arguments]
        return np.ravel(atom.numeric(given))

    matrix = np.column_stack([image(unit) for unit in np.eye(value.size)])
    return value.reshape(-1).__rmatmul__(matrix).reshape(*atom.shape)


def sign_of(constant: Any) -> int:
    """Return 1 if a product with this constant rises, −1 if it falls, and otherwise 0."""
    factor = nonzeros(constant)[1]
    if np.iscomplexobj(factor) and factor.imag.any():
        return 0
    if (factor.real >= 0).all():
        return 1
    return -1 if (factor.real <= 0).all() else 0
