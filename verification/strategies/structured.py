"""Strategies for arrays of many axes, lists, and points on spheres and circles.

Each is built from `complex_vectors`, so it shrinks as that does and keeps its structure.
"""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st
from robustcheck.verification.strategies.arrays import (
    Size,
    complex_matrices,
    complex_vectors,
    draw_size,
    reused,
)

from robustcheck.base.array_list import ArrayList
from robustcheck.base.arrays import AnyArray, ComplexArray, RealArray, phase
from robustcheck.base.errors import InputError


@st.composite
def complex_arrays(draw: st.DrawFn, *sizes: Size, real: bool | None = None) -> ComplexArray:
    """Return arrays with one axis for each size, whose entries are `complex_vectors`."""
    if not sizes:
        raise InputError("An array needs a size for each axis, as in complex_arrays(K, M, N).")
    shape = [draw_size(draw, "a size", each) for each in sizes]
    return np.reshape(draw(reused(complex_vectors, math.prod(shape), real=real)), shape)


def real_arrays(*sizes: Size) -> st.SearchStrategy[RealArray]:
    """Return the arrays of `complex_arrays`, of a real type."""
    return complex_arrays(*sizes, real=True).map(lambda array: np.array(array.real))


@st.composite
def lists(draw: st.DrawFn, values: st.SearchStrategy[Any], length: Size) -> list[Any]:
    """Return lists of independent draws, such as a matrix for each user. MATLAB gets cells."""
    if not isinstance(values, st.SearchStrategy):
        raise InputError(f"lists was given {values!r:.60}. Write lists(strategy, length).")
    return ArrayList(draw(values) for _ in range(draw_size(draw, "length", length)))


@st.composite
def unit_vectors(draw: st.DrawFn, size: Size, *, real: bool | None = None) -> AnyArray:
    """Return vectors of norm 1. With `real=True` they are of a real type."""
    vector = draw(complex_vectors(size, real=real, nonzero=True))
    return np.asarray((vector.real if real else vector) / np.linalg.norm(vector))


@st.composite
def unitary_matrices(
    draw: st.DrawFn, rows: Size, columns: Size | None = None, *, real: bool | None = None
) -> AnyArray:
    """Return matrices with orthonormal columns: square, unless `columns` is given.

    With `real=True` they are of a real type. Generic ones follow the Haar measure (Mezzadri,
    Notices Amer. Math. Soc. 54, 2007).
    """
    height = draw_size(draw, "rows", rows)
    width = height if columns is None else draw_size(draw, "columns", columns)
    if width > height:
        raise InputError(
            f"{width} columns of length {height} cannot be orthonormal. Draw the rows with "
            "dimensions(name, least=columns)."
        )
    basis, triangle = np.linalg.qr(draw(reused(complex_matrices, height, width, real=real)))
    unitary = basis * phase(triangle.diagonal()) + 0
    return np.array(unitary.real) if real else unitary


def phase_matrices(
    rows: Size, columns: Size, *, real: bool | None = None
) -> st.SearchStrategy[ComplexArray]:
    """Return matrices whose entries have modulus 1."""
    return complex_matrices(rows, columns, real=real).map(phase)
