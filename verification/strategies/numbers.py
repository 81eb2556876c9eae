"""Strategies for real arrays, well-conditioned matrices, angles, probabilities and integers."""

from typing import Any

import numpy as np
from hypothesis import strategies as st
from robustcheck.verification.engine.numbers import Span
from robustcheck.verification.strategies.arrays import (
    Size,
    complex_matrices,
    complex_vectors,
    draw_size,
    positive_numbers,
    positive_vectors,
    psd_matrices,
)

from robustcheck.base.array_list import ArrayList
from robustcheck.base.arrays import AnyArray, RealArray, number
from robustcheck.base.errors import InputError

_GRID = 10_000


def real_numbers(least: float = -3.0, most: float = 3.0) -> st.SearchStrategy[float]:
    """Return round numbers and the two ends, or numbers spread evenly."""
    least, most = float(number("least", least).real), float(number("most", most).real)
    if least > most:
        raise InputError(f"least is {least:g}, above most, which is {most:g}. Swap them.")
    round_numbers = [x for x in (1.0, 0.0, 2.0, -1.0, 0.5, least, most) if least <= x <= most]
    # Hypothesis favours small integers. Multiples of a number prime to the grid scatter them.
    shares = st.integers(0, _GRID - 1).map(lambda i: (i * 6181 + _GRID // 2) % _GRID / _GRID)
    spread = shares.map(lambda share: least + share * (most - least))
    values = st.one_of(st.sampled_from(round_numbers), spread, spread.map(float))
    return values.map(Span(least, most, is_logarithmic=False).recorded)


def complex_numbers(*, nonzero: bool = False) -> st.SearchStrategy[complex]:
    """Return complex numbers of order 1."""
    return complex_vectors(1, nonzero=nonzero).map(lambda vector: complex(vector[0]))


def real_vectors(size: Size, *, nonzero: bool = False) -> st.SearchStrategy[RealArray]:
    """Return the vectors of `complex_vectors`, of a real type."""
    return complex_vectors(size, real=True, nonzero=nonzero).map(_real)


def real_matrices(rows: Size, columns: Size) -> st.SearchStrategy[RealArray]:
    return complex_matrices(rows, columns, real=True).map(_real)


def _real(array: AnyArray) -> RealArray:
    return np.array(array.real)


@st.composite
def positive_matrices(
    draw: st.DrawFn, rows: Size, columns: Size, least: float = 0.01, most: float = 100.0
) -> RealArray:
    """Return real matrices whose entries are `positive_numbers(least, most)`."""
    shape = draw_size(draw, "rows", rows), draw_size(draw, "columns", columns)
    return draw(positive_vectors(shape[0] * shape[1], least, most)).reshape(shape)


def definite_matrices(size: Size, *, real: bool | None = None) -> st.SearchStrategy[AnyArray]:
    """Return positive definite matrices. With `real=True` they are of a real type."""
    matrices: st.SearchStrategy[AnyArray] = psd_matrices(size, real=real, definite=True)
    return matrices.map(_real) if real else matrices


@st.composite
def full_rank_matrices(
    draw: st.DrawFn, rows: Size, columns: Size, *, real: bool | None = None
) -> AnyArray:
    """Return matrices with a condition number of at most 100. With `real=True`, of a real type."""
    matrix: AnyArray = draw(complex_matrices(rows, columns, real=real))
    left, lengths, right = np.linalg.svd(matrix if matrix.imag.any() else matrix.real, False)
    if lengths[-1] < (shortest := lengths[0] / 100 or 1):
        matrix = (left * np.maximum(lengths, shortest)) @ right + 0j
    return _real(matrix) if real else matrix


def angles(size: Size | None = None) -> st.SearchStrategy[Any]:
    """Return an angle from −π to π, or a vector of them."""
    return _vectors(real_numbers(-np.pi, np.pi), size)


def probabilities(size: Size | None = None, *, least: float = 0.01) -> st.SearchStrategy[Any]:
    """Return a number from `least` to 1 − `least`, or a vector of positive ones with sum 1."""
    if size is None:
        return real_numbers(least, 1 - least)
    return positive_vectors(size, least, 1).map(lambda weights: weights / weights.sum())


@st.composite
def integers(draw: st.DrawFn, least: Size, most: Size) -> int:
    """Return whole numbers from `least` to `most`, either of which may be a shared dimension."""
    ends = [draw(end) if isinstance(end, st.SearchStrategy) else end for end in (least, most)]
    return draw(st.integers(*ends))


@st.composite
def indices(draw: st.DrawFn, size: Size) -> int:
    """Return an index from 0 to size − 1. MATLAB gets it as it is, so add 1 there."""
    return draw(st.integers(0, draw_size(draw, "size", size) - 1))


def scaled(values: st.SearchStrategy[Any], least: float, most: float) -> st.SearchStrategy[Any]:
    """Return the values in physical units: times a factor from `positive_numbers(least, most)`."""
    return st.builds(_times, values, positive_numbers(least, most))


def _times(value: Any, factor: float) -> Any:
    return (
        ArrayList(_times(x, factor) for x in value) if type(value) is ArrayList else value * factor
    )


def _vectors(entries: st.SearchStrategy[float], size: Size | None) -> st.SearchStrategy[Any]:
    @st.composite
    def vectors(draw: st.DrawFn, length: Size) -> RealArray:
        return np.array([draw(entries) for _ in range(draw_size(draw, "size", length))])

    return entries if size is None else vectors(size)
