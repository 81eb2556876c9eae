"""Every way to a block's Schur complement gives tr(A_i W A_j W), and structure is found."""

import numpy as np
import pytest
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.packing import packing_of
from robustcheck.solvers.conic.interior_point.schur import choice

from robustcheck.base.arrays import gaussian

each_field = pytest.mark.parametrize("is_complex", [False, True])


def normal(rng, is_complex, *shape):
    return gaussian(rng, *shape) if is_complex else rng.normal(size=shape)


def squares(vectors):
    return vectors[:, :, None] * vectors[:, None].conj()


def basis(order, is_complex):
    """The coefficients of a Hermitian variable."""
    packing = packing_of(order, is_complex)
    return packing.unpacked(np.eye(packing.size))


def ways(blocks, rng):
    """Test the parts on a stack of coefficients for each block, and return their kinds."""
    blocks = np.ascontiguousarray(blocks)
    count, width, order, _ = blocks.shape
    packing = packing_of(order, np.iscomplexobj(blocks))
    rows = packing.packed(blocks).reshape(count, width, -1).mT.reshape(-1, width)
    parts = choice.parts_of_blocks(packing, scipy.sparse.csr_array(rows))
    factors, schur = normal(rng, packing.is_complex, count, order, order), np.zeros((width, width))
    for part in parts:
        part.add(factors, schur)
    scaled = (factors[:, None] @ blocks @ factors[:, None].conj().mT).reshape(count, width, -1)
    expected = (scaled @ scaled.conj().mT).real.sum(axis=0)
    roots = np.sqrt(expected.diagonal()) + 1e-300
    assert np.abs(np.triu(schur - expected) / roots / roots[:, None]).max() < 1e-11
    return sorted(type(part).__name__ for part in parts)


@each_field
def test_matrices_of_rank_one_become_terms_at_any_scale_and_sign(is_complex):
    rng = np.random.default_rng(0)
    vectors = normal(rng, is_complex, 60, 40)
    vectors[7] = 3 * vectors[2]
    weights = rng.choice([-1, 1], 60) * 10 ** rng.uniform(-20, 9, 60)
    assert ways([squares(vectors) * weights[:, None, None]], rng) == ["TermBlocks"]


@each_field
def test_a_matrix_that_is_only_nearly_of_rank_one_stays_dense(is_complex):
    rng = np.random.default_rng(1)
    matrices = squares(normal(rng, is_complex, 60, 40))
    matrices[5] += 1e-8 * matrices[6]
    assert ways([matrices], rng) == ["DenseColumns", "TermBlocks"]


@each_field
def test_nearly_parallel_vectors_stay_apart(is_complex):
    rng = np.random.default_rng(2)
    vectors = normal(rng, is_complex, 60, 40)
    vectors[1:9] = vectors[0] + 10.0 ** -np.arange(6, 14)[:, None] * vectors[1:9]
    assert "TermBlocks" in ways([squares(vectors)], rng)


@each_field
def test_inequalities_in_congruences_of_matrix_variables_become_terms(is_complex):
    rng = np.random.default_rng(3)
    entries = basis(12 if is_complex else 17, is_complex)
    blocks = []
    for _ in range(3):
        U = normal(rng, is_complex, len(entries[0]), 20)
        congruences = U.conj().T @ entries @ U
        blocks.append([*(0.1 * congruences), *-congruences, *(2 * congruences), np.eye(20)])
    assert ways(blocks, rng) == ["TermBlocks"]


@each_field
def test_variables_of_their_own_are_not_summed_together(is_complex):
    entries = basis(18, is_complex)
    blocks = [[*entries, *0 * entries], [*0 * entries, *entries]]
    assert ways(blocks, np.random.default_rng(4)) == ["TermBlocks", "TermBlocks"]


@each_field
def test_unknowns_that_are_scattered_among_others_find_their_places(is_complex):
    rng = np.random.default_rng(5)
    entries = basis(18, is_complex)
    spread = np.zeros((3 * len(entries), 18, 18), entries.dtype)
    spread[rng.choice(len(spread), len(entries), replace=False)] = entries
    assert ways([spread], rng) == ["TermBlocks"]


@each_field
@pytest.mark.parametrize(
    ("count", "width", "used"), [(3, 6, 6), (3, 12, 11), (9, 30, 3), (2, 150, 45)]
)
def test_small_blocks_are_batched_whichever_unknowns_they_use(is_complex, count, width, used):
    rng = np.random.default_rng(6)
    blocks = normal(rng, is_complex, count, width, 3, 3)
    for block in blocks:
        block[rng.permutation(width)[used:]] = 0
    assert ways(blocks + blocks.conj().mT, rng) == ["DenseBlocks"]


@pytest.mark.parametrize("is_discrete", [False, True])
def test_lyapunov_inequalities_become_kronecker_products_in_any_units(is_discrete):
    rng, entries = np.random.default_rng(8), basis(26, False)
    A, units = rng.normal(size=(26, 26)), 10 ** rng.uniform(-1, 1, 26)
    matrices = A.T @ entries @ A - entries if is_discrete else A.T @ entries + entries @ A
    matrices = matrices * np.outer(units, units) * rng.uniform(-9, 9, (len(matrices), 1, 1))
    assert ways([rng.permutation(matrices)], rng) == ["LyapunovBlock"]


def test_other_unknowns_beside_a_lyapunov_inequality_stay_dense():
    rng, entries = np.random.default_rng(9), basis(30, False)
    U, V = rng.normal(size=(30, 33)), np.eye(30, 33)
    of_gain = np.einsum("ka,jb->kjab", rng.normal(size=(2, 33)), V).reshape(-1, 33, 33)
    halves = np.array([*of_gain, *(U.T @ entries @ V), np.eye(33)])
    halves[100] += 1e-8 * halves[200]
    assert ways([halves + halves.mT], rng) == ["DenseColumns", "LyapunovBlock"]


def test_a_block_too_large_for_memory_is_not_attempted(monkeypatch):
    monkeypatch.setattr(choice, "_MAX_DOUBLES", 1000)
    with pytest.raises(np.linalg.LinAlgError, match="memory"):
        ways([basis(18, False)], np.random.default_rng(7))
