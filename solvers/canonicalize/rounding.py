"""Sums and products in floating point, each with a bound on its error that is 0 if it is exact.

This is a running error analysis (Higham, Accuracy and Stability of Numerical Algorithms, 2002,
section 3.3). The error of a complex number is a complex number too: it bounds each part on its own,
so that a part that is exactly 0 stays so.
"""

from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.arrays import AnyArray

# A product smaller than this has lost digits, or all of itself, to underflow.
LEAST_NORMAL = np.finfo(float).tiny
# The bits of a double that are all 0 in a power of two.
_FRACTION_BITS = 2**52 - 1


def part_moduli(values: Any) -> Any:
    """Return |Re| + j|Im|."""
    if values.dtype.kind == "c":
        return np.abs(_parts(values)).view(complex).reshape(values.shape)
    return np.abs(values)


def _parts(values: AnyArray) -> AnyArray:
    """Return the doubles that an array is made of: for complex numbers, Re and Im in turn."""
    return np.ravel(values).astype(np.result_type(values, float), copy=False).view(float)


def sum_with_error(left: AnyArray, right: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Knuth's TwoSum (TAOCP 2, section 4.2.2) gives the exact error of an addition."""
    sums = left + right
    right_as_added = sums - left
    return sums, part_moduli((left - (sums - right_as_added)) + (right - right_as_added))


def error_of_matrix_product(left: AnyArray, values: AnyArray, errors: AnyArray) -> AnyArray:
    """Bound the error of left @ values, whichever order BLAS sums in (Higham, section 3.5)."""
    is_complex = "c" in (left.dtype.kind, values.dtype.kind)
    first, second = np.abs(left), np.abs(values)
    moduli = first @ second
    bound = first @ np.abs(errors) if errors.any() else np.zeros_like(moduli)
    is_whole = all(np.array_equal(each, np.round(each)) for each in (left, values))
    if not (is_whole and moduli.max(initial=0) < 2**52):
        products = np.count_nonzero(second, axis=0)  # adding a 0 is exact
        bound += (products + 1) * (EPS if is_complex else EPS / 2) * moduli
    least = [each.min(initial=np.inf, where=each > 0) for each in (first, second)]
    if least[0] * least[1] * EPS < LEAST_NORMAL:
        bound += (np.sign(first) @ np.sign(second)) * LEAST_NORMAL
    return np.asarray(bound * (1 + 1j) if is_complex else bound)


def error_of_product(values: AnyArray, errors: AnyArray, factors: Any) -> AnyArray:
    """Bound the error of values · factors, where the values have `errors` already."""
    factors = np.asarray(factors)
    if not (_are_powers_of_two(values) or _are_powers_of_two(factors)):
        is_rounded = ~(_is_power_of_two(factors) | _is_power_of_two(values))
        errors = errors + is_rounded * EPS * part_moduli(values)
    elif not errors.any():
        return np.zeros(len(values), np.result_type(values, factors))
    return product_of_bounds(errors, part_moduli(factors))


def product_of_bounds(left: AnyArray, right: AnyArray) -> AnyArray:
    """Bound each part of a product, given bounds on each part of its factors."""
    product = np.asarray(left * right)
    if left.dtype.kind == right.dtype.kind == "c":
        product.real = left.real * right.real + left.imag * right.imag
    return product


def _are_powers_of_two(values: AnyArray) -> bool:
    """A quick test that all are 0 or pass `_is_power_of_two`, as a variable's coefficients do."""
    parts = _parts(values)
    if np.bitwise_or.reduce(parts.view(np.int64)) & _FRACTION_BITS:
        return False
    return values.dtype.kind != "c" or not np.logical_and(parts[::2], parts[1::2]).any()


def _is_power_of_two(values: Any) -> Any:
    """Whether each is ±2^k or ±j·2^k, by which a product is exact."""
    if values.dtype.kind != "c":
        return np.abs(np.frexp(values)[0]) == 0.5
    is_on_an_axis = (values.real == 0) | (values.imag == 0)
    return is_on_an_axis & _is_power_of_two(values.real + values.imag)
