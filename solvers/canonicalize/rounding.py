"""Sums and products in floating point, each with a bound on its error that is 0 if it is exact.

This is a running error analysis (Higham, Accuracy and Stability of Numerical Algorithms, 2002,
section 3.3). The error of a complex number is a complex number too: it bounds each part on its own,
so that a part that is exactly 0 stays so.
"""

from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.arrays import AnyArray


def part_moduli(values: Any) -> Any:
    """Return |Re| + j|Im|."""
    if values.dtype.kind == "c":
        return np.abs(values.real) + 1j * np.abs(values.imag)
    return np.abs(values)


def sum_with_error(left: AnyArray, right: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Return the sums and their exact errors, by Knuth's TwoSum (TAOCP 2, section 4.2.2)."""
    sums = left + right
    right_as_added = sums - left
    error = (left - (sums - right_as_added)) + (right - right_as_added)
    return sums, part_moduli(error)


def error_of_product(values: AnyArray, errors: AnyArray, factors: Any) -> AnyArray:
    """Bound the error of values · factors, where the values have `errors` already."""
    factors = np.asarray(factors)
    is_exact = _is_power_of_two(factors)
    if not is_exact.all():
        is_rounded = ~(is_exact | _is_power_of_two(values))
        errors = errors + is_rounded * EPS * part_moduli(values)
    if not errors.any():
        return np.zeros(len(values), np.result_type(values, factors))
    moduli = part_moduli(factors)
    if errors.dtype.kind == moduli.dtype.kind == "c":
        real = errors.real * moduli.real + errors.imag * moduli.imag
        imag = errors.real * moduli.imag + errors.imag * moduli.real
        return np.asarray(real + 1j * imag)
    return np.asarray(errors * moduli)


def _is_power_of_two(values: Any) -> Any:
    """Whether each is ±2^k or ±j·2^k, by which a product is exact."""
    if values.dtype.kind != "c":
        return np.abs(np.frexp(values)[0]) == 0.5
    is_on_an_axis = (values.real == 0) | (values.imag == 0)
    return is_on_an_axis & _is_power_of_two(values.real + values.imag)
