"""What the measure of rounding must not take for a difference, nor for an agreement."""

import math
from math import comb

import numpy as np
import pytest
from robustcheck.verification import problems, replay, strategies
from scipy import linalg, special
from scipy.spatial.distance import cdist


def verdict(formula, reference, **given):
    inputs = dict.fromkeys(given, strategies.positive_numbers())
    return replay(formula, problems.expression(inputs, reference), *given.values()).verdict


@pytest.mark.parametrize("library", [math, np])
def test_a_logarithm_or_a_root_that_is_whole_is_not_shaken_across_a_jump(library):
    def bits(n):
        return library.ceil(library.log2(n))

    assert verdict(lambda n: library.floor(library.log2(n)) + 1, bits, n=8) == "refuted"
    assert verdict(lambda n: 3, lambda n: int(library.sqrt(n)), n=16) == "refuted"


def test_a_value_on_a_jump_is_no_zero():
    assert verdict(lambda a: 0, lambda a: np.angle(a * np.exp(1j * np.pi)), a=2.0) != "holds"
    assert verdict(lambda a: 0, lambda a: np.floor(a) - 1, a=2.0) != "holds"


@pytest.mark.parametrize("scale", [1e-13, 1e-6, 1.0])
def test_a_claim_of_zero_is_refuted_in_any_units(scale):
    h = scale * np.array([1, 2j])
    assert verdict(lambda h: 0, lambda h: abs(np.vdot(h, h[::-1] + h)) ** 2, h=h) == "refuted"


def test_a_zero_that_a_loop_has_rounded_to_is_not_exact():
    def rest(k):
        return 1 - sum(0.5**i for i in range(1, k + 1))

    assert verdict(rest, lambda k: 0.5**k, k=70) == "inconclusive"


def test_the_residue_of_a_constant_is_no_difference():
    def diagonalised(h):
        return linalg.dft(4) @ linalg.circulant(h) @ linalg.dft(4).conj().T / 4

    h = np.array([1, 2j, 0.3, -1])
    assert verdict(lambda h: np.diag(np.fft.fft(h)), diagonalised, h=h) == "holds"
    assert verdict(lambda h: np.diag(np.fft.fft(h)) + 1e-11, diagonalised, h=h) == "refuted"
    assert verdict(lambda k, a: 0, lambda k, a: a * np.sinc(k), k=3, a=1e3) == "holds"


@pytest.mark.parametrize(
    "distance",
    [
        lambda r, d: math.hypot(r, d),
        lambda r, d: linalg.norm([r, d]),
        lambda r, d: cdist([[r, 0]], [[0, d]])[0, 0],
    ],
)
def test_a_term_that_a_library_has_rounded_may_cancel(distance):
    found = verdict(lambda r, d: d * d / (2 * r), lambda r, d: distance(r, d) - r, r=1e6, d=1e-3)
    assert found == "inconclusive"


@pytest.mark.parametrize(
    "formula",
    [
        lambda n, g: g * sum((-1) ** (k + 1) * comb(n, k) / k for k in range(1, n + 1)),
        lambda n, g: g * sum((-1) ** (k + 1) * special.comb(n, k) / k for k in range(1, n + 1)),
    ],
)
def test_a_function_that_is_imported_by_name_is_disturbed_too(formula):
    def harmonic(n, g):
        return g * sum(1 / k for k in range(1, n + 1))

    assert verdict(formula, harmonic, n=60, g=2.0) != "refuted"
    assert comb is math.comb
