"""The atoms that are linear in their one argument that is not constant, or in all of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from cvxpy.atoms.affine import binary_operators as products
from robustcheck.solvers.canonicalize.affine import (
    Affine,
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
LINEAR = MOVES | WRAPS | PRODUCTS | SUMS | PARTS.keys()


def by_lanes(atom: Any, value: Affine) -> Affine:
    """Return one row for each entry of the atom, with the entries that it reduces along `axis`."""
    if atom.axis is None:
        return value.reshape(1, value.size)
    return value.take(lanes_of(atom, value.shape))


def applied(atom: Any, arguments: list[Any]) -> Affine:
    """Return the value of one of the LINEAR atoms. A product has only one Affine argument."""
    name, first = type(atom).__name__, arguments[0]
    if name in MOVES:
        return arranged(atom.numeric, list(map(Affine.of, arguments))).reshape(*atom.shape)
    if name in PRODUCTS:
        return _product(atom, *arguments).reshape(*atom.shape)
    if name == "AddExpression":
        return total(arguments).broadcast(atom.shape)
    assert isinstance(first, Affine)
    if name in WRAPS:
        return first
    if name in PARTS:
        return PARTS[name](first)
    if name == "Sum":
        return by_lanes(atom, first).sum().reshape(*atom.shape)
    if name == "Trace":
        return first.take(numbered(first.shape).diagonal(0, -2, -1)).sum()
    return _probed(atom, arguments)


def _product(atom: Any, left: Any, right: Any) -> Affine:
    product: Affine
    if isinstance(atom, products.DivExpression):
        product = left / dense(right)
    elif isinstance(atom, products.multiply) or () in (left.shape, right.shape):
        product = left * right if isinstance(left, Affine) else right * left
    elif isinstance(atom, products.MulExpression) and max(len(left.shape), len(right.shape)) <= 2:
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
