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


def sums_with_errors(terms: AnyArray, starts: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Sum the terms from each start to the next, in pairs.

    Knuth's TwoSum (TAOCP 2, section 4.2.2) gives the exact error of each addition.
    """
    lengths = np.append(starts[1:], len(terms)) - starts
    turn = np.arange(len(terms)) - starts.repeat(lengths)
    terms, errors = terms.copy(), np.zeros_like(terms)
    waiting, stride = np.flatnonzero(turn), 1
    while len(waiting):
        is_due = (turn[waiting] & stride) != 0
        second, waiting = waiting[is_due], waiting[~is_due]
        left, right = terms[second - stride], terms[second]
        terms[second - stride] = sums = left + right
        right_as_added = sums - left
        errors[second] = (left - (sums - right_as_added)) + (right - right_as_added)
        stride *= 2
    return terms[starts], np.add.reduceat(part_moduli(errors), starts)


def error_of_matrix_product(left: AnyArray, values: AnyArray, errors: AnyArray) -> AnyArray:
    """Bound the error of left @ values, whichever order BLAS sums in (Higham, section 3.5)."""
    is_complex = "c" in (left.dtype.kind, values.dtype.kind)
    moduli = np.abs(left) @ np.abs(values)
    is_whole = all(np.array_equal(each, np.round(each)) for each in (left, values))
    bound = np.abs(left) @ np.abs(errors)
    if not (is_whole and moduli.max(initial=0) < 2**52):
        bound += (len(values) + 1) * (EPS if is_complex else EPS / 2) * moduli
    return np.asarray(bound * (1 + 1j) if is_complex else bound)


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
