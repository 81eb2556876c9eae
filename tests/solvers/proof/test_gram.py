"""Bounds on the least singular value against exact ones, with honest and with forged factors."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from flint import fmpq, fmpq_mat
from robustcheck.solvers.proof import gram, ldl
from robustcheck.solvers.proof.gram import Gram, residual_row_sums
from robustcheck.solvers.proof.ldl import Factor, factorized, fills_too_much

from tests.solvers.proof.documents import doubles, sparse
from tests.solvers.proof.exact import EPS, about, exact, padded

ROWS = 44


@pytest.fixture(params=["dense", "sparse"])
def storage(request, monkeypatch):
    monkeypatch.setattr(gram, "_DENSE_SHARE", 0 if request.param == "dense" else np.inf)


@pytest.fixture
def sparse_storage(monkeypatch):
    monkeypatch.setattr(gram, "_DENSE_SHARE", np.inf)


def is_lower_bound(bound, matrix):
    """M Mᵀ − bound²·I is semidefinite if its characteristic polynomial alternates in sign."""
    entries = [fmpq(*each.as_integer_ratio()) for each in matrix.ravel().tolist()]
    M = fmpq_mat(*matrix.shape, entries)
    shifted = M * M.transpose()
    for i in range(len(matrix)):
        shifted[i, i] -= fmpq(*bound.as_integer_ratio()) ** 2
    return all(each >= 0 for each in (-shifted).charpoly().coeffs())


def banded(rng, dense_columns=0):
    matrix = sum(np.eye(ROWS, ROWS + 3, k) * rng.normal(size=(ROWS, 1)) for k in (0, 1, 3)) / 2
    return np.hstack([matrix, rng.normal(size=(ROWS, dense_columns)) / ROWS**0.5])


def cycle(size=ROWS):
    return np.eye(size) - np.roll(np.eye(size), 1, axis=0)


def factor_of(columns, is_negative=False, split=0):
    columns = doubles(columns)
    order, head = len(columns), scipy.sparse.csc_array(columns[:, :split])
    return Factor(np.arange(order), head, columns[split:, split:], np.full(order, is_negative))


def test_the_exact_test_tells_a_bound_from_one_that_is_too_high():
    assert is_lower_bound(2.0, np.diag([2.0, 3]))
    assert not is_lower_bound(np.nextafter(2.0, 3), np.diag([2.0, 3]))


@pytest.mark.parametrize("dense_columns", [0, 2])
@pytest.mark.parametrize("distance", [1, 1e-3, 1e-5])
def test_the_bound_is_below_the_least_singular_value_and_near_it(storage, dense_columns, distance):
    rng = np.random.default_rng(dense_columns)
    matrix = banded(rng, dense_columns)
    matrix[7] = distance * matrix[7] + 0.3 * matrix[8] - 0.7 * matrix[20]
    bound = Gram(sparse(matrix)).least_singular_value()
    assert is_lower_bound(bound, matrix)
    assert bound > 0.4 * np.linalg.svdvals(matrix)[-1]


@pytest.mark.parametrize("dense_columns", [0, 2])
@pytest.mark.parametrize("distance", [1e-6, 1e-7, 1e-8, 1e-12, 0])
def test_a_nearly_singular_matrix_gets_a_true_bound_at_any_shift(storage, dense_columns, distance):
    matrix = banded(np.random.default_rng(3), dense_columns)
    matrix[7] = distance * matrix[7] + matrix[8]
    product = Gram(sparse(matrix))
    bounds = [product.least_singular_value()]
    for shift in 10.0 ** np.arange(-19, -9, 0.25):
        if found := factorized(product.shifted(shift)):
            bounds.append(product.proven_by(shift, found.factor()))
    assert is_lower_bound(max(bounds), matrix)


def test_dense_columns_may_be_what_gives_the_matrix_its_rank(sparse_storage):
    matrix = np.column_stack([cycle(), np.full(ROWS, 1 / 8)])
    product = Gram(sparse(matrix))
    assert product.shifted(0.0).shape == (ROWS + 1, ROWS + 1)
    bound = product.least_singular_value()
    assert bound > 0.4 * np.linalg.svdvals(matrix)[-1]
    assert is_lower_bound(bound, matrix)
    matrix[::2, -1] *= -1
    assert Gram(sparse(matrix)).least_singular_value() == 0


@pytest.mark.parametrize("dense_columns", [0, 2])
def test_an_exact_factor_of_an_indefinite_matrix_proves_nothing(sparse_storage, dense_columns):
    matrix = banded(np.random.default_rng(4), dense_columns)
    product, shift = Gram(sparse(matrix)), 1.01 * np.linalg.svdvals(matrix)[-1] ** 2
    factor = factorized(product.shifted(shift)).factor()
    assert np.count_nonzero(factor.is_negative) == dense_columns + 1
    assert residual_row_sums(product.shifted(shift), factor).max() < 1e-6
    assert product.proven_by(shift, factor) == 0


@pytest.mark.parametrize("dense_columns", [0, 2])
def test_a_wrong_factor_proves_nothing_false(storage, dense_columns):
    rng = np.random.default_rng(5)
    matrix = banded(rng, dense_columns)
    product, least = Gram(sparse(matrix)), np.linalg.svdvals(matrix)[-1] ** 2
    honest = factorized(product.shifted(0.4 * least)).factor()
    forged = [
        honest._replace(tail=honest.tail * (1 + 1e-3)),
        honest._replace(tail=honest.tail * np.nan),
        honest._replace(head=0 * honest.head, tail=0 * honest.tail),
        honest._replace(places=0 * honest.places),
        honest._replace(places=rng.permutation(honest.places)),
    ]
    shifts = 0.4 * least, 1.1 * least, 10.0
    bounds = [product.proven_by(shift, each) for each in (honest, *forged) for shift in shifts]
    assert bounds[0] == about((0.4 * least) ** 0.5, 1e-6)
    assert all(is_lower_bound(bound, matrix) for bound in set(bounds))


@pytest.mark.parametrize(("corner", "is_proof"), [(1.1, True), (0.9, False), (0.5, False)])
def test_the_residual_may_take_only_half_of_the_corner(
    sparse_storage, monkeypatch, corner, is_proof
):
    """With a corner of −0.5, this would be a factor that doubles the one dense column's square."""
    monkeypatch.setattr(gram, "_SHORT_COLUMN", 0)
    product = Gram(sparse([[2, 1], [0, 1]]))
    forged = product.shifted(0.125).toarray()
    forged[-1, -1] = -corner
    factor = factorized(scipy.sparse.csc_array(forged)).factor()
    assert (product.proven_by(0.125, factor) > 0) == is_proof


def test_the_bound_is_the_shift_less_the_a_priori_errors(storage):
    """The rows (3, 4, 0) and (0, 0, 5) have the Gram matrix 25·I, which is s·I + L Lᵀ exactly."""
    shift = 25 - (5 - 2.0**-43) ** 2
    product, root = Gram(sparse([[3, 4, 0], [0, 0, 5]])), 5 - 2.0**-43
    errors = padded(padded((3 + 2) * EPS * 25) + 4 * EPS * 25)
    bound = product.proven_by(shift, factor_of(root * np.eye(2)))
    assert bound == about((shift - errors) ** 0.5, 1e-12)


@pytest.mark.parametrize("split", [0, 1, 2, 3])
def test_the_row_sums_of_a_residual_are_bounded_a_priori(split):
    lower, signs = doubles([[2, 0, 0], [-1, 3, 0], [0, 4, -5]]), doubles([1, -1, 1])
    places, product = np.array([1, 2, 0]), lower * signs @ lower.T
    factor = factor_of(lower, signs < 0, split)._replace(places=places)
    sizes = np.abs(lower) @ np.abs(lower).sum(axis=0)
    for error in (np.zeros((3, 3)), doubles([[1, -2, 4], [-2, -8, 16], [4, 16, -32]])):
        matrix = product + error
        rounding = EPS * (doubles([3, 4, 4]) * sizes + 2 * np.abs(matrix).sum(axis=1))
        found = residual_row_sums(scipy.sparse.csc_array(matrix[places][:, places]), factor)
        assert found == about(padded(np.abs(error).sum(axis=1) + rounding)[places])


@pytest.mark.parametrize("scale", [1, 1e-160])
def test_the_row_sums_of_a_residual_cover_the_exact_ones(scale):
    rng = np.random.default_rng(6)
    lower = np.tril(rng.normal(size=(9, 9))) * scale
    matrix = lower @ lower.T
    errors = np.abs(exact(matrix) - exact(lower) @ exact(lower).T).sum(axis=1)
    found = residual_row_sums(scipy.sparse.csc_array(matrix), factor_of(lower, split=4))
    assert all(Fraction(0) < error <= bound for error, bound in zip(errors, found, strict=True))


def test_an_entry_that_is_not_finite_proves_nothing(storage):
    assert Gram(sparse([[1, np.inf], [0, 1]])).least_singular_value() == 0


def graph(kind, rng, order=400):
    first = np.arange(1, order)
    second = {
        "path": first - 1,
        "tree": (first - 1) // 2,
        "star": 0 * first,
        "random": rng.integers(0, order, (4, order - 1)).ravel(),
    }[kind]
    names = rng.permutation(order)
    places = names[np.resize(first, len(second))], names[second]
    edges = scipy.sparse.coo_array((np.ones(len(second)), places), (order, order))
    return (edges + edges.T + order * scipy.sparse.eye_array(order)).tocsc()


@pytest.mark.parametrize("kind", ["path", "tree", "star", "random"])
def test_the_fill_of_a_factor_is_known_before_it_is_computed(kind, monkeypatch):
    matrix = graph(kind, np.random.default_rng(0))
    factor = factorized(matrix).factor()
    entries = factor.head.nnz + np.count_nonzero(factor.tail)
    assert (len(factor.tail) > 100) == (kind == "random")
    assert not fills_too_much(matrix)
    for share in (0.8, 1.2):
        monkeypatch.setattr(ldl, "MAX_FILL", int(share * entries))
        assert fills_too_much(matrix) == (share < 1)


def test_a_factor_that_would_be_too_large_is_not_computed(sparse_storage, monkeypatch):
    monkeypatch.setattr(ldl, "MAX_FILL", ROWS)
    product = Gram(sparse(banded(np.random.default_rng(0))))
    assert product.factorization is None
    assert product.least_singular_value() == 0


@pytest.mark.parametrize("share", [0, np.inf])
def test_the_rounding_of_the_gram_matrix_is_bounded_by_its_own_columns(share, monkeypatch):
    """The last column is dense. As a border it is in no product, so it adds no rounding."""
    monkeypatch.setattr(gram, "_DENSE_SHARE", share)
    monkeypatch.setattr(gram, "_SHORT_COLUMN", 2)
    matrix, shift = doubles([[1, -2, 0, 1], [0, 3, -1, -1], [-4, 0, 0, 2]]), 1e-11
    product, moduli = Gram(sparse(matrix)), np.abs(matrix[:, :3] if share else matrix)
    factor = factorized(product.shifted(shift)).factor()
    rounding = (np.count_nonzero(moduli, axis=1) + 2) * EPS * (moduli @ moduli.T).sum(axis=1)
    errors = padded(residual_row_sums(product.shifted(shift), factor)[:3] + rounding)
    assert product.proven_by(shift, factor) == np.sqrt(shift - errors.max()) * (1 - 2 * EPS)


@pytest.mark.parametrize(("estimate", "shift"), [(1.5, 0.75), (6, 0.75), (24, 0.75), (40, 0)])
def test_an_estimate_that_is_too_high_is_lowered(storage, estimate, shift):
    product = Gram(sparse(np.eye(2)))
    product.least_eigenvector = doubles([1 / estimate, 0])
    assert product.least_singular_value() == about(shift**0.5, 1e-12)


def test_the_estimate_leaves_out_the_regularisation(storage):
    assert Gram(sparse(np.diag([1, 1e-7]))).estimate == about(1e-14, 1e-9)


def test_a_matrix_that_is_not_definite_has_no_dense_factorisation():
    assert factorized(doubles([[1, 2], [2, 1]])) is None
    assert factorized(doubles([[9, 3], [3, 17]])).pivots().tolist() == [9, 16]


def with_columns(count, *lengths):
    """The identity, and a column of ones for each length."""
    return sparse(np.column_stack([np.eye(count), *(np.arange(count) < each for each in lengths)]))


@pytest.mark.parametrize(
    ("count", "length", "border"), [(400, 40, 0), (400, 41, 1), (2025, 45, 0), (2025, 46, 1)]
)
def test_a_long_column_is_kept_in_a_border(count, length, border):
    assert Gram(with_columns(count, length)).shifted(0.0).shape[0] == count + border


@pytest.mark.parametrize(
    ("lengths", "most", "is_dense"),
    [
        ([30], 10**4, True),
        ([29], 10**4, False),
        ([100] * 9, 10**4, True),
        ([99] * 9, 10**4, False),
        ([30], 10**4 - 1, False),
    ],
)
def test_a_tenth_of_its_entries_makes_a_gram_matrix_dense(lengths, most, is_dense, monkeypatch):
    monkeypatch.setattr(gram, "MAX_FILL", most)
    assert isinstance(Gram(with_columns(100, *lengths)).shifted(0.0), np.ndarray) == is_dense


@pytest.mark.parametrize(("most", "is_formed"), [(500, True), (499, False)])
def test_a_gram_matrix_that_may_be_too_large_is_not_formed(most, is_formed, monkeypatch):
    monkeypatch.setattr(gram, "MAX_FILL", most)
    assert (Gram(with_columns(100, 30)).factorization is not None) == is_formed


def test_a_dense_gram_matrix_is_summed_in_parts_and_needs_no_limit_on_fill(monkeypatch):
    monkeypatch.setattr(gram, "MAX_FILL", ROWS**2)
    monkeypatch.setattr(ldl, "MAX_FILL", 0)
    matrix = np.random.default_rng(7).normal(size=(ROWS, 100))
    assert Gram(sparse(matrix)).estimate == about(np.linalg.svdvals(matrix)[-1] ** 2, 0.2)


@pytest.mark.parametrize(("share", "weight"), [(0, 1), (np.inf, 0.5)])
def test_a_border_counts_half_in_least_squares(share, weight, monkeypatch):
    monkeypatch.setattr(gram, "_DENSE_SHARE", share)
    rng = np.random.default_rng(8)
    matrix, right, row = banded(rng, 2), rng.normal(size=ROWS), rng.normal(size=ROWS + 5)
    product, roots = Gram(sparse(matrix)), np.sqrt([*[1] * (ROWS + 3), weight, weight])
    inverse = roots[:, None] * np.linalg.pinv(matrix * roots)
    assert product.short_solution(right) == about(inverse @ right, 1e-8)
    assert product.nearest_combination(row) == about(row @ inverse, 1e-8)


@pytest.mark.parametrize(("left", "steps"), [(0.5, 1), (-0.5, 1), (0.4, 12), (-0.4, 12)])
def test_refinement_goes_on_while_it_more_than_halves_the_residual(left, steps):
    solution = gram._refined(lambda rest: (1 - left) * rest, np.eye(2), doubles([1, 0]))
    assert solution[0] == about(1 - left**steps)


@pytest.mark.parametrize("kind", ["path", "tree", "star"])
def test_the_fill_of_a_tree_is_counted_exactly(kind, monkeypatch):
    assert ldl.MAX_FILL * 8 == 160e6
    matrix = graph(kind, np.random.default_rng(0))
    for most in (300, 798, 799):
        monkeypatch.setattr(ldl, "MAX_FILL", most)
        assert fills_too_much(matrix) == (most < 400 + 399)


def test_small_and_banded_matrices_need_no_costly_count_of_their_fill(monkeypatch):
    monkeypatch.delattr(ldl, "_has_more_fill")
    for kind, most in (("path", 799), ("star", 799), ("random", 400 * 401 // 2)):
        monkeypatch.setattr(ldl, "MAX_FILL", most)
        assert not fills_too_much(graph(kind, np.random.default_rng(0)))


def test_a_full_factor_is_counted_exactly(monkeypatch):
    monkeypatch.setattr(ldl, "MAX_FILL", 25 * 26 // 2 - 1)
    assert fills_too_much(scipy.sparse.csc_array(np.ones((25, 25))))


@pytest.mark.parametrize(("most", "is_quick"), [(81, True), (82, False)])
def test_a_factor_four_times_too_large_is_refused_without_the_slow_ordering(
    most, is_quick, monkeypatch
):
    methods, reordered = [], ldl._reordered
    monkeypatch.setattr(ldl, "_reordered", lambda *a: methods.append(a[1]) or reordered(*a))
    monkeypatch.setattr(ldl, "MAX_FILL", most)
    assert fills_too_much(scipy.sparse.csc_array(np.ones((25, 25))))  # 325 entries
    assert (methods == ["COLAMD"]) == is_quick
