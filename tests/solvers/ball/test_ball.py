import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from robustcheck.solvers import maximize_on_ball
from robustcheck.solvers.conic.in_cvxpy import compiled
from robustcheck.verification import strategies

from robustcheck import InputError
from tests.helpers import assert_encloses, gaussian, hermitian

ENGINES = ["clarabel", "scs", "secular", "krylov"]


def value(matrix, vector, point):
    return np.vdot(point, matrix @ point + 2 * np.asarray(vector)).real


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("eigenvalues", "coordinates", "radius", "expected"),
    [
        pytest.param([1, 0], [1, 0], 2, 8, id="easy"),
        pytest.param([1, -1], [0, 1], 1, 1.5, id="hard"),
        pytest.param([1, -1], [1e-9, 1], 1, 1.5 + 3**0.5 * 1e-9, id="nearly hard"),
        pytest.param([3, 3, 1], [0, 0, 0], 2, 12, id="repeated eigenvalue"),
        pytest.param([-1, -2], [1, 2], 10, 3, id="interior"),
        pytest.param([-1, -2], [1, 2], 1e6, 3, id="deep interior"),
        pytest.param([0, 0], [3, 4], 2, 20, id="linear"),
        pytest.param([-1, -2], [0, 0], 1, 0, id="origin"),
        pytest.param([0, 0], [0, 0], 1, 0, id="zero"),
        pytest.param([1, 2], [1, 1], 0, 0, id="radius 0"),
        pytest.param([-1], [2], 1, 3, id="N=1"),
    ],
)
def test_known_maxima_in_a_rotated_basis(engine, eigenvalues, coordinates, radius, expected):
    basis = np.linalg.eigh(hermitian(len(eigenvalues))).eigenvectors
    matrix, vector = (basis * eigenvalues) @ basis.conj().T, basis @ coordinates
    found = maximize_on_ball(matrix, vector, radius, engine=engine)
    assert_encloses(found, expected)
    assert found.rigorous
    assert np.linalg.norm(found.point) <= radius
    assert value(matrix, vector, found.point) >= found.lower


@given(
    strategies.hermitian_matrices(strategies.dimensions()),
    strategies.complex_vectors(strategies.dimensions()),
    strategies.positive_numbers(),
    st.sampled_from([1e-9, 1, 1e3]),
)
def test_the_engines_agree(matrix, vector, radius, scale):
    found = [
        maximize_on_ball(scale**2 * matrix, scale * vector, radius / scale, engine=e)
        for e in ENGINES
    ]
    assert max(each.lower for each in found) <= min(each.upper for each in found)
    size = np.linalg.norm(matrix) * radius**2 + np.linalg.norm(vector) * radius
    assert max(each.upper - each.lower for each in found) <= 1e-6 * size + 1e-100


@pytest.mark.parametrize("hard", [False, True])
def test_a_krylov_space_reaches_what_the_full_decomposition_does(hard):
    matrix, vector = hermitian(200), gaussian(np.random.default_rng(1), 200)
    if hard:
        top = np.linalg.eigh(matrix).eigenvectors[:, -1]
        vector = 1e-2 * (vector - top * np.vdot(top, vector))
    found = maximize_on_ball(matrix, vector, 1)
    assert found.engine == "krylov"
    full = maximize_on_ball(matrix, vector, 1, engine="secular")
    assert_encloses(found, value(matrix, vector, full.point * (1 + 2e-13)), width=1e-7)


def test_one_shape_is_compiled_once():
    compiled.cache_clear()
    for seed in range(3):
        maximize_on_ball(hermitian(3, seed), np.ones(3), 1, engine="cvxpy")
    assert compiled.cache_info().misses == 1


@pytest.mark.parametrize(
    ("arguments", "engine", "message"),
    [
        (([[1, 2], [0, 1]], [1, 1], 1), "auto", "not Hermitian"),
        (([[1, 2]], [1, 1], 1), "auto", "square"),
        ((np.eye(2), [1], 1), "auto", r"b has shape \(1,\)"),
        ((np.eye(2), [1, np.nan], 1), "auto", r"b\[1\] is nan"),
        ((np.eye(2), [1, 1], -1), "auto", "radius is -1"),
        ((np.eye(2) * 1e300, [1, 1], 1), "auto", "Rescale"),
        ((np.eye(2), [1, 1], 1), "mosek", "Choose from"),
        ((np.eye(2), [1, 1], 1), "low-rank", "does not solve this problem"),
        ((np.eye(200), np.ones(200), 1), "clarabel", "limited to 48: its memory"),
        ((np.broadcast_to(0.0, (10**5, 10**5)), [1], 1), "auto", "limit of 4096"),
    ],
)
def test_bad_input_is_refused(arguments, engine, message):
    with pytest.raises(InputError, match=message):
        maximize_on_ball(*arguments, engine=engine)
