"""Strategies for numbers, vectors and matrices with entries of order 1.

Each draws a kind of structure, and then either small integers, to which it shrinks, or generic
values from a seed. A size is a number or a strategy, such as a shared `dimensions("n")`.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import Any

import numpy as np
from hypothesis import strategies as st
from robustcheck.verification.engine.numbers import Number, Span, record_size, recorded

from robustcheck.base.arrays import (
    AnyArray,
    ComplexArray,
    RealArray,
    phase,
    positive_number,
    whole_number,
)
from robustcheck.base.errors import InputError

Size = int | st.SearchStrategy[int]

_KINDS = st.sampled_from(
    ["integer", *["generic"] * 6, "dominant", "dominant", "sparse", "equal", "spread", "zero"]
)
_IS_REAL = st.shared(st.sampled_from([True, False, False, False, False]), key="robustcheck real")
_SIGNS = st.sampled_from([0, 0, 1, -1])
_INTEGERS = (1, 0, 2, -1, 3, -2)
_GAUSSIAN_INTEGERS = (1, 0, 2, -1, 1j, -1j, 1 + 1j, 2j, 2 - 1j, 3)
_REAL_ENTRIES, _COMPLEX_ENTRIES = st.sampled_from(_INTEGERS), st.sampled_from(_GAUSSIAN_INTEGERS)
_ROUND_NUMBERS = (1.0, 2.0, 0.5, 4.0, 0.25, 10.0, 0.1)
# Longer vectors take their integers from a seed, as one draw for each would be slow.
_LONGEST_EXPLICIT = 9
_GRID = 10_000

generators = st.integers(0, 2**20).map(np.random.default_rng)
_IS_ON_PAPER = ContextVar("is_on_paper", default=False)
# Gives a dimension its size, from its name and the size drawn.
PINNED: ContextVar[Callable[[str, int], int]] = ContextVar("pinned", default=lambda _, size: size)


# A strategy reads those variables only through these, which lets it be sent to a worker.
def _is_on_paper() -> bool:
    return _IS_ON_PAPER.get()


def _pinned(name: str, size: int) -> int:
    return record_size(name, PINNED.get()(name, size))


def _drawn_on_paper(draw: st.DrawFn, strategy: st.SearchStrategy[Any]) -> Any:
    token = _IS_ON_PAPER.set(True)
    try:
        return draw(strategy)
    finally:
        _IS_ON_PAPER.reset(token)


@st.composite
def on_paper(draw: st.DrawFn, strategy: st.SearchStrategy[Any]) -> Any:
    """Return those of a strategy's values whose arrays are made of small integers.

    Shrinking seldom gets there from generic values, since the way leads through real ones.
    """
    return _drawn_on_paper(draw, strategy)


def dimensions(name: str = "n", *, least: Size = 1, most: int = 6) -> st.SearchStrategy[int]:
    """Return a size that is the same, within one example, wherever `name` is used.

    `least` may be another dimension, as for no fewer antennas than users.
    """

    def sizes_from(least: int) -> st.SearchStrategy[int]:
        least = whole_number("least", least)
        return st.integers(least, whole_number("most", most, least=least))

    sizes = least.flatmap(sizes_from) if isinstance(least, st.SearchStrategy) else sizes_from(least)
    shared = st.shared(sizes, key=f"robustcheck dimension {name}")
    return shared.map(partial(_pinned, name))


@lru_cache(maxsize=256, typed=True)
def reused(kind: Callable[..., Any], *sizes: int, real: bool | None) -> st.SearchStrategy[Any]:
    """Return `kind(*sizes, real=real)`. Within a draw, a new strategy costs more than its value."""
    strategy: st.SearchStrategy[Any] = kind(*sizes, real=real)
    return strategy


def draw_size(draw: st.DrawFn, name: str, size: Size) -> int:
    return whole_number(name, draw(size) if isinstance(size, st.SearchStrategy) else size)


def positive_numbers(least: float = 0.01, most: float = 100.0) -> st.SearchStrategy[float]:
    """Return round numbers and the two ends, or numbers spread evenly on a log scale."""
    return _positive_numbers(least, most, "scalar")


def _positive_numbers(least: float, most: float, role: str) -> st.SearchStrategy[float]:
    least, most = positive_number("least", least), positive_number("most", most)
    if least > most:
        raise InputError(f"least is {least:g}, above most, which is {most:g}. Swap them.")
    return _on_log_scale(least, most, role)


@lru_cache(maxsize=256)
def _on_log_scale(least: float, most: float, role: str) -> st.SearchStrategy[float]:
    round_numbers = [x for x in (*_ROUND_NUMBERS, least, most) if least <= x <= most]
    spread = st.integers(0, _GRID).map(lambda i: min(most, least * (most / least) ** (i / _GRID)))
    span = Span(least, most, is_logarithmic=True, role=role)
    return (st.sampled_from(round_numbers) | spread).map(span.recorded)


@st.composite
def positive_vectors(
    draw: st.DrawFn, size: Size, least: float = 0.01, most: float = 100.0
) -> RealArray:
    """Return real vectors whose entries are `positive_numbers(least, most)`."""
    entries = _positive_numbers(least, most, "entry")
    return np.array([draw(entries) for _ in range(draw_size(draw, "size", size))])


def draw_real(draw: st.DrawFn, real: bool | None) -> bool:
    """Unless told, make all arrays of one example in five real."""
    return draw(_IS_REAL) if real is None else real


def _generic(rng: np.random.Generator, size: int, real: bool) -> ComplexArray:
    return np.asarray(rng.normal(size=size) + (0 if real else 1j * rng.normal(size=size)), complex)


@st.composite
def complex_vectors(
    draw: st.DrawFn, size: Size, *, real: bool | None = None, nonzero: bool = False
) -> ComplexArray:
    """Return vectors: generic, sparse, of equal or far-spread moduli, or with a dominant entry.

    `real=True` keeps the imaginary parts 0. `nonzero=True` leaves out the zero vector.
    """
    length, real = draw_size(draw, "size", size), draw_real(draw, real)
    kind = "integer" if _is_on_paper() else draw(_KINDS)
    integers = _INTEGERS if real else _GAUSSIAN_INTEGERS
    if kind == "zero":
        vector = np.zeros(length, complex)
    elif kind == "integer" and length <= _LONGEST_EXPLICIT:
        entries = _REAL_ENTRIES if real else _COMPLEX_ENTRIES
        vector = np.array([draw(entries) for _ in range(length)], complex)
    else:
        rng = draw(generators)
        vector = _generic(rng, length, real)
        if kind == "integer":
            vector = rng.choice(np.array(integers, complex), length)
        elif kind == "dominant":
            vector *= 10 ** rng.uniform(-3, -0.5) / length
            vector[rng.integers(length)] = phase(_generic(rng, 1, real))[0]
        elif kind == "sparse":
            vector[rng.permutation(length)[: (length + 1) // 2]] = 0
        elif kind == "equal":
            vector = phase(vector)
        elif kind == "spread":
            exponents = rng.uniform(-6, 0, length)
            vector *= 10 ** (exponents - exponents.max())
    vector = np.asarray(recorded(Number(vector, is_real=real)))
    if nonzero and not vector.any():
        vector[0] = 1
    return vector


@st.composite
def complex_matrices(
    draw: st.DrawFn, rows: Size, columns: Size, *, real: bool | None = None
) -> ComplexArray:
    """Return matrices whose entries, read in order, are `complex_vectors`."""
    shape = draw_size(draw, "rows", rows), draw_size(draw, "columns", columns)
    return np.reshape(draw(reused(complex_vectors, shape[0] * shape[1], real=real)), shape)


@st.composite
def phases(draw: st.DrawFn, size: Size, *, real: bool | None = None) -> ComplexArray:
    """Return vectors whose entries have modulus 1."""
    return phase(draw(reused(complex_vectors, draw_size(draw, "size", size), real=real)))


@st.composite
def psd_matrices(
    draw: st.DrawFn, size: Size, *, real: bool | None = None, definite: bool = False
) -> ComplexArray:
    """Return positive semidefinite matrices of any rank, or, if `definite`, of full rank."""
    order = draw_size(draw, "size", size)
    factor = draw(reused(complex_matrices, order, draw(st.integers(1, order)), real=real))
    loading = draw(positive_numbers(0.01, 10)) if definite else 0
    product = factor @ factor.conj().T
    return _hermitian_part(product + loading * np.eye(order))


@st.composite
def hermitian_matrices(draw: st.DrawFn, size: Size, *, real: bool | None = None) -> ComplexArray:
    """Return Hermitian matrices: indefinite, or semidefinite of either sign and any rank."""
    order = draw_size(draw, "size", size)
    if sign := draw(_SIGNS):
        return np.asarray(sign * draw(reused(psd_matrices, order, real=real)))
    return _hermitian_part(draw(reused(complex_matrices, order, order, real=real)))


def _hermitian_part(square: AnyArray) -> ComplexArray:
    return np.asarray((square + square.conj().T) / 2)
