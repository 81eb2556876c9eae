"""The derivatives of the nonlinear atoms. At a kink, one subgradient stands for them.

Each entry of an argument of these atoms enters one entry of the value, so a derivative has the
argument's shape. For a complex argument z it is ∂/∂(Re z) + i ∂/∂(Im z). An atom that is not listed
gets central differences in its own arguments.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.special
from robustcheck.solvers.canonicalize.affine import dense
from robustcheck.solvers.canonicalize.blocks import hermitian_part
from robustcheck.solvers.canonicalize.trees import exponent, name_of
from robustcheck.solvers.canonicalize.values import lower_limits, numeric
from robustcheck.solvers.guards.values import Values
from robustcheck.solvers.local_search.adjoints import (
    Adjoint,
    reduced_shape,
    summed_to,
    with_reduced_axes,
)

from robustcheck.base.arrays import AnyArray

# Relative. It balances the error of a central difference against rounding, near 1e-10 each.
_STEP = 1e-5
# How far inside a domain, as a share of the argument's largest entry.
_INSIDE = 1e-9


def nonlinear_adjoint(atom: Any, index: int) -> Adjoint:
    name, shape = name_of(atom), atom.args[index].shape

    if name in _ENTRYWISE:
        rule = _ENTRYWISE[name]
        return lambda values, cotangent: summed_to(
            shape, cotangent.real * _finite(rule(atom, index, *_in_domain(atom, values)))
        )
    if name in _REDUCTIONS:
        rule = _REDUCTIONS[name]
        lanes = atom.args[0 if name == "quad_over_lin" else index].shape
        return lambda values, cotangent: summed_to(
            shape,
            with_reduced_axes(atom, cotangent.real, lanes)
            * _finite(rule(atom, index, *_in_domain(atom, values))),
        )
    return lambda values, cotangent: _by_differences(
        atom, index, _in_domain(atom, values), cotangent
    )


def _in_domain(atom: Any, values: list[Any]) -> list[AnyArray]:
    """Move each argument just inside its domain. At the edge its slope may be infinite."""
    arguments = list(map(dense, values))
    for place, limit in lower_limits(atom):
        x = arguments[place].real
        arguments[place] = np.where(x > limit, x, limit + _INSIDE * np.abs(x).max())
    return arguments


def _finite(slope: Any) -> Any:
    """A slope that is infinite, or 0/0 as at the kink of a norm, is left out."""
    is_finite = np.isfinite(slope)
    return slope if is_finite.all() else np.where(is_finite, slope, 0)


def _direction(x: AnyArray) -> AnyArray:
    return np.asarray(x / np.abs(x))


def _of_extreme(atom: Any, index: int, *arguments: AnyArray) -> AnyArray:
    stack = np.array(np.broadcast_arrays(*arguments)).real
    choose = np.argmax if name_of(atom) == "maximum" else np.argmin
    return np.asarray(choose(stack, axis=0) == index, float)


def _of_power(atom: Any, _: int, x: AnyArray) -> AnyArray:
    p = exponent(atom)
    return np.asarray(p * x.real ** (p - 1))


def _of_one_argument(slope: Callable[[AnyArray], Any]) -> Callable[..., Any]:
    return lambda atom, index, x: slope(x.real)


_ENTRYWISE: dict[str, Callable[..., Any]] = {
    "abs": lambda atom, index, x: _direction(x),
    "Power": _of_power,
    "maximum": _of_extreme,
    "minimum": _of_extreme,
    "huber": lambda atom, index, x: 2 * np.clip(x.real, -atom.M.value, atom.M.value),
    "rel_entr": lambda atom, index, x, y: -x / y if index else np.log(x / y) + 1,
    "kl_div": lambda atom, index, x, y: 1 - x / y if index else np.log(x / y),
    "exp": _of_one_argument(np.exp),
    "log": _of_one_argument(np.reciprocal),
    "log1p": _of_one_argument(lambda x: 1 / (1 + x)),
    "entr": _of_one_argument(lambda x: -np.log(x) - 1),
    "xexp": _of_one_argument(lambda x: (1 + x) * np.exp(x)),
    "logistic": _of_one_argument(scipy.special.expit),
    "normcdf": _of_one_argument(lambda x: np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)),
    "sin": _of_one_argument(np.cos),
    "cos": _of_one_argument(lambda x: -np.sin(x)),
    "tan": _of_one_argument(lambda x: np.cos(x) ** -2),
    "sinh": _of_one_argument(np.cosh),
    "tanh": _of_one_argument(lambda x: np.cosh(x) ** -2),
    "asinh": _of_one_argument(lambda x: (1 + x**2) ** -0.5),
    "atanh": _of_one_argument(lambda x: 1 / (1 - x**2)),
    **dict.fromkeys(("floor", "ceil", "sign"), _of_one_argument(np.zeros_like)),
}


def _kept(atom: Any, x: AnyArray) -> AnyArray:
    """Return the atom's value, with the axes that it reduces."""
    return numeric(atom, [x]).real.reshape(reduced_shape(atom, x.shape))


def _shared_among_ties(atom: Any, x: AnyArray, entries: AnyArray) -> AnyArray:
    is_extreme = entries == _kept(atom, x)
    return np.asarray(is_extreme / np.sum(is_extreme, axis=atom.axis, keepdims=True))


def _of_norm(atom: Any, _: int, x: AnyArray) -> AnyArray:
    return np.asarray(_direction(x) * (np.abs(x) / _kept(atom, x)) ** (exponent(atom) - 1))


def _of_quad_over_lin(atom: Any, index: int, x: AnyArray, y: AnyArray) -> AnyArray:
    ratio = x / y.real.item()
    return np.asarray(-(np.abs(ratio) ** 2) if index else 2 * ratio)


def _of_quadratic_form(atom: Any, index: int, x: AnyArray, matrix: AnyArray) -> AnyArray:
    if index:
        return np.outer(x, x.conj()).reshape(matrix.shape)
    return np.asarray(2 * hermitian_part(np.atleast_2d(matrix)) @ x.ravel()).reshape(x.shape)


def _of_matrix_fraction(atom: Any, index: int, x: AnyArray, matrix: AnyArray) -> AnyArray:
    solved = _of_eigenvalues(np.reciprocal)(atom, 1, matrix) @ x.reshape(len(matrix), -1)
    return np.asarray(-solved @ solved.conj().T if index else 2 * solved.reshape(x.shape))


def _of_eigenvalues(slope: Callable[[AnyArray], Any]) -> Callable[..., Any]:
    """A symmetric function of the eigenvalues (Lewis, Math. Oper. Res. 21, 1996)."""

    def rule(atom: Any, index: int, matrix: AnyArray) -> AnyArray:
        levels, vectors = np.linalg.eigh(hermitian_part(matrix))
        return np.asarray((vectors * slope(levels)[..., None, :]) @ vectors.conj().swapaxes(-1, -2))

    return rule


def _of_singular_values(count: int | None) -> Callable[..., Any]:
    """The sum of so many of the largest."""

    def rule(atom: Any, index: int, matrix: AnyArray) -> AnyArray:
        left, _, right = np.linalg.svd(matrix, full_matrices=False)
        return np.asarray(left[:, :count] @ right[:count])

    return rule


_REDUCTIONS: dict[str, Callable[..., Any]] = {
    "max": lambda atom, index, x: _shared_among_ties(atom, x, x.real),
    "min": lambda atom, index, x: _shared_among_ties(atom, x, x.real),
    "norm_inf": lambda atom, index, x: _direction(x) * _shared_among_ties(atom, x, np.abs(x)),
    "norm1": lambda atom, index, x: _direction(x),
    "Pnorm": _of_norm,
    "Prod": lambda atom, index, x: _kept(atom, x) / x,
    "log_sum_exp": lambda atom, index, x: np.exp(x.real - _kept(atom, x)),
    "quad_over_lin": _of_quad_over_lin,
    "QuadForm": _of_quadratic_form,
    "MatrixFrac": _of_matrix_fraction,
    "log_det": _of_eigenvalues(np.reciprocal),
    "tr_inv": _of_eigenvalues(lambda levels: -(levels**-2)),
    "von_neumann_entr": _of_eigenvalues(lambda levels: -np.log(levels) - 1),
    "sigma_max": _of_singular_values(1),
    "normNuc": _of_singular_values(None),
}


def _by_differences(atom: Any, index: int, values: list[AnyArray], cotangent: AnyArray) -> AnyArray:
    x = np.asarray(values[index])
    sizes = np.abs(x).ravel()
    # An entry that is about 0 beside the others would give a difference of pure rounding.
    steps = _STEP * np.maximum(sizes, _STEP**0.5 * (sizes.max() or 1))

    def at(change: AnyArray) -> AnyArray:
        moved = [*values[:index], x + change.reshape(x.shape), *values[index + 1 :]]
        if name_of(atom) == "perspective":  # its arguments are variables, and CVXPY would set them
            return Values(dict(zip(atom.args, moved, strict=True)), {})(atom).ravel()
        return numeric(atom, _in_domain(atom, moved)).ravel()

    weights = cotangent.reshape(len(cotangent), -1).conj()
    result = np.zeros((len(cotangent), x.size), x.dtype)
    for direction in (1, 1j) if np.iscomplexobj(x) else (1,):
        for entry, step in enumerate(steps):
            change = np.zeros(x.size, x.dtype)
            change[entry] = direction * step
            slope = _finite((at(change) - at(-change)) / (2 * step))
            result[:, entry] += direction * (weights @ slope).real
    return result.reshape(-1, *x.shape)
