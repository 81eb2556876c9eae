"""Exact arithmetic, and the constants of the error analysis as the tests know them."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

# Not imported from the checker, whose values are under test.
EPS, TINY = np.finfo(float).eps, 0.5**500

exact = np.vectorize(Fraction, otypes=[object])


def padded(radius):
    """Add what 2²⁰ roundings in a radius, and underflow, could take from it."""
    return radius * (1 + 0.5**30) + TINY


def about(expected, share=1e-13):
    """By default this tells a radius from the same radius padded."""
    return pytest.approx(expected, rel=share, abs=0)


def holds(disc, values):
    """Whether a real disc holds exact values."""
    return bool(np.all(np.abs(exact(disc.mid) - values) <= exact(disc.radii)))


def corners(mid, rad):
    """Yield each corner of a box, in fractions."""
    mid, rad = exact(mid), exact(np.broadcast_to(rad, np.shape(mid)))
    for signs in product(*[(-1, 1) if each else (0,) for each in rad.flat]):
        yield mid + rad * np.reshape(signs, mid.shape).astype(object)


def solved(matrix, vector):
    """Solve a square system of fractions by Gauss–Jordan elimination."""
    rows = np.column_stack([matrix, vector])
    for i in range(len(rows)):
        pivot = next(k for k in range(i, len(rows)) if rows[k, i])
        rows[[i, pivot]] = rows[[pivot, i]]
        rows[i] = rows[i] / rows[i, i]
        for k in set(range(len(rows))) - {i}:
            rows[k] = rows[k] - rows[k, i] * rows[i]
    return rows[:, -1]
