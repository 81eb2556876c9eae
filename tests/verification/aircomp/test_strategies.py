import numpy as np
import pytest
from hypothesis import given
from robustcheck.verification import strategies
from robustcheck.verification.engine.search import search

from tests.verification.aircomp.formulas import symbols

REGIONS = {
    "complex": lambda x: x.h.imag.any() and x.t.imag.any(),
    "real": lambda x: not (x.h.imag.any() or x.t.imag.any() or x.v.imag.any()) and x.t.any(),
    "hard case": lambda x: np.any((x.E < 1e-15) & (x.eps > 0)),
    "nearly hard case": lambda x: np.any((x.E > 1e-13) & (x.E < 1e-5)),
    "a silent sensor beside an active one": lambda x: x.T.any() and not x.T.all(),
    "dominant element": lambda x: x.N > 2 and np.any(2 * np.abs(x.h).max(axis=1) > 1.5 * x.a),
    "zero entry": lambda x: x.h.any() and not x.h.all(),
    "zero row": lambda x: not x.a.all(),
    "radius 0": lambda x: not x.eps.all(),
    "radius beyond the channel": lambda x: np.any(
        (x.eps > np.linalg.norm(x.h, axis=1)) & (x.a > 0)
    ),
    "limited by noise": lambda x: np.any((x.d > 0) & (x.d * x.b < x.rho)),
    "limited by the error": lambda x: np.any(x.d * x.b > x.rho),
    "scale 1e-9": lambda x: 0 < np.abs(x.h).max() < 5e-9,
    "scale 1e3": lambda x: np.abs(x.h).max() > 5e2,
    "N=1": lambda x: x.N == 1,
    "N>6": lambda x: x.N > 6,
    "K>3": lambda x: x.K > 3,
}


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_every_region_is_drawn(seed):
    drawn = []
    pairs = strategies.scenarios_with_designs()
    search(pairs, lambda draw: drawn.append(symbols(*draw.inputs)), seed=seed, draws=300)
    assert [name for name, inside in REGIONS.items() if not any(map(inside, drawn))] == []


@given(
    strategies.hermitian_matrices(strategies.dimensions("n")),
    strategies.psd_matrices(strategies.dimensions("n"), definite=True),
    strategies.phases(strategies.dimensions("n")),
    strategies.complex_vectors(strategies.dimensions("n"), real=True, nonzero=True),
)
def test_arrays_share_a_dimension_and_have_their_structure(hermitian, definite, phases, vector):
    assert hermitian.shape == definite.shape == (len(phases), len(vector))
    assert np.array_equal(hermitian, hermitian.conj().T)
    assert np.linalg.eigvalsh(definite)[0] > 0
    np.testing.assert_allclose(np.abs(phases), 1)
    assert vector.any()
    assert not vector.imag.any()
