import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from robustcheck.solvers import maximize_unit_modulus
from robustcheck.solvers.unit_modulus import low_rank
from robustcheck.verification import strategies

from benchmarks.sdplib import PUBLISHED, read_max_cut
from robustcheck import InputError
from tests.helpers import assert_encloses, hermitian

ENGINES = ["clarabel", "scs", "primal-dual", "low-rank"]
ROW = np.array([1, 2j, 0, -3 + 4j])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        pytest.param(np.outer(ROW, ROW.conj()), 64, id="rank one"),
        pytest.param(1e-18 * np.outer(ROW, ROW.conj()), 64e-18, id="tiny"),
        pytest.param(np.eye(3) - np.ones((3, 3)), 3, id="triangle, which needs complex phases"),
        pytest.param(np.diag([1.0, -3.0]), -2, id="diagonal"),
        pytest.param(np.zeros((2, 2)), 0, id="zero"),
        pytest.param(np.array([[5]]), 5, id="N=1"),
    ],
)
def test_known_maxima(engine, matrix, expected):
    found = maximize_unit_modulus(matrix, engine=engine)
    assert_encloses(found, expected)
    np.testing.assert_allclose(np.abs(found.point), 1)
    assert np.vdot(found.point, matrix @ found.point).real >= found.lower


@pytest.mark.parametrize("engine", ENGINES)
def test_the_rank_tells_a_tight_relaxation_from_a_loose_one(engine):
    tight = maximize_unit_modulus(np.outer(ROW + 1, ROW.conj() + 1), engine=engine)
    loose = maximize_unit_modulus(hermitian(16, seed=1), engine=engine)
    assert tight.rank == 1
    assert loose.rank > 1
    assert loose.relaxation.relative_width < 1e-7 < 1e-4 < loose.relative_width


@given(strategies.hermitian_matrices(st.integers(1, 7)), st.sampled_from([1e-18, 1, 1e6]))
def test_the_engines_agree_on_the_relaxation(matrix, scale):
    found = [maximize_unit_modulus(scale * matrix, engine=e).relaxation for e in ENGINES]
    assert max(each.lower for each in found) <= min(each.upper for each in found)
    size = scale * np.abs(matrix).sum()
    assert max(each.upper - each.lower for each in found) <= 1e-6 * size + 1e-100


@pytest.mark.parametrize("seed", range(5))
def test_no_point_of_a_grid_beats_the_point_found(seed):
    matrix = hermitian(6, seed)
    grid = np.exp(2j * np.pi / 8 * np.array(list(itertools.product([0], *[range(8)] * 5))))
    assert (
        np.sum(grid.conj() * (grid @ matrix.T), axis=1).real.max()
        <= maximize_unit_modulus(matrix).lower
    )


def test_the_low_rank_engine_closes_a_large_relaxation_and_repeats_itself():
    first, second = (maximize_unit_modulus(hermitian(256)) for _ in range(2))
    assert first.engine == "low-rank"
    assert first.relaxation.relative_width < 1e-7
    assert first.lower > 0.9 * first.upper
    assert np.array_equal(first.point, second.point)


def test_the_rank_rises_until_the_dual_closes():
    matrix = hermitian(60) / np.sqrt(60)
    np.fill_diagonal(matrix, 0)
    factor, diagonal = low_rank.solve(matrix, rank=1)
    assert factor.shape[1] > 1
    assert np.linalg.eigvalsh(np.diag(diagonal) - matrix)[0] > 0
    assert np.vdot(factor, matrix @ factor).real == pytest.approx(diagonal.sum(), rel=1e-8)


@pytest.mark.parametrize("name", PUBLISHED)
def test_max_cut_bounds_equal_the_published_optima(outside_data, name):
    found = maximize_unit_modulus(read_max_cut(outside_data / "sdplib" / f"{name}.dat-s"))
    assert f"{found.upper:.7g}" == f"{found.relaxation.lower:.7g}" == PUBLISHED[name]


def test_clarabel_is_refused_a_size_that_would_exhaust_memory():
    with pytest.raises(InputError, match=r"order 512.*memory.*engine='auto'"):
        maximize_unit_modulus(np.eye(512), engine="clarabel")
