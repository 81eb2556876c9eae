import numpy as np
import pytest
from robustcheck.verification import check, domains, problems, replay, strategies

from robustcheck import InputError

CHANNELS = {"h": strategies.complex_vectors(strategies.dimensions(most=3), nonzero=True)}


def gain(x, h):
    return abs(h @ x)


def over(domain, **options):
    return problems.nonconvex(CHANNELS, gain, over=lambda h: domain(len(h)), **options)


@pytest.mark.parametrize(
    ("domain", "optimum"),
    [(domains.sphere, lambda h: np.linalg.norm(h)), (domains.phases, lambda h: abs(h).sum())],
)
def test_only_a_better_point_refutes(domain, optimum):
    result = check(optimum, over(domain), examples=30)
    assert (result.verdict, result.evidence) == ("holds", "search")
    assert check(lambda h: 0.999 * optimum(h), over(domain), diagnose=False).verdict == "refuted"
    assert replay(lambda h: 2 * optimum(h), over(domain), [1, 1j]).verdict == "inconclusive"


def test_a_small_grid_is_enumerated_so_a_value_too_high_is_refuted():
    grid = over(lambda n: domains.phases(n, bits=1))
    result = check(lambda h: abs(h).sum(), grid, diagnose=False)
    assert (result.verdict, result.evidence) == ("refuted", "reference")


def test_a_point_must_lie_in_the_domain():
    problem = over(domains.sphere, claims="point")
    assert check(lambda h: h.conj() / np.linalg.norm(h), problem, examples=30)
    assert check(lambda h: h.conj(), problem, examples=30).hint.kind == "infeasible"


def test_a_local_optimum_in_a_box_is_refuted():
    inputs = {"tilt": strategies.positive_numbers(0.01, 0.1)}
    problem = problems.nonconvex(
        inputs, lambda x, tilt: np.cos(x) + tilt * x, domains.box(-1, 8), claims="point"
    )
    assert check(lambda tilt: 2 * np.pi + np.arcsin(tilt), problem, examples=30)
    assert check(lambda tilt: np.arcsin(tilt), problem, diagnose=False).verdict == "refuted"


def test_orthonormal_columns():
    problem = problems.nonconvex(
        {"A": strategies.hermitian_matrices(3)},
        lambda X, A: np.trace(X.conj().T @ A @ X).real,
        domains.orthonormal(3, 2),
    )
    assert check(lambda A: np.linalg.eigvalsh(A)[1:].sum(), problem, examples=10)
    slip = check(lambda A: np.linalg.eigvalsh(A)[:2].sum(), problem, examples=10, diagnose=False)
    assert slip.verdict == "refuted"


def test_given_points_are_all_tried():
    inputs = {"a": strategies.real_numbers(0, 3)}
    nearest = problems.nonconvex(
        inputs, lambda k, a: abs(k - a), domains.finite(range(4)), minimize=True, claims="point"
    )
    assert check(lambda a: round(a), nearest)
    assert check(lambda a: int(a), nearest, diagnose=False).verdict == "refuted"


@pytest.mark.parametrize(
    "make",
    [
        lambda: domains.box(1, 0),
        lambda: domains.box(0, np.inf),
        lambda: domains.sphere(0),
        lambda: domains.orthonormal(2, 3),
        lambda: domains.finite([]),
        lambda: domains.ball(2, -1),
        lambda: domains.simplex(2, 0),
        lambda: domains.product(),
        lambda: domains.product(domains.product(domains.sphere(1))),
    ],
)
def test_an_empty_or_endless_domain_is_refused(make):
    with pytest.raises(InputError):
        make()


def assert_finds(problem, optimum, inputs):
    """The search reaches the optimum, and nothing beyond it."""
    assert replay(optimum, problem, *inputs).verdict == "holds"
    assert replay(lambda *x: 0.9999 * optimum(*x), problem, *inputs).verdict == "refuted"


@pytest.mark.parametrize("radius", [1e-14, 1, 1e10])
def test_a_ball_is_searched_on_its_boundary_and_inside(radius):
    h = np.array([1, 2j, -0.5])
    rim = over(lambda n: domains.ball(n, radius))
    assert_finds(rim, lambda h: radius * np.linalg.norm(h), [h])
    inside = problems.nonconvex(
        CHANNELS,
        lambda x, h: 1 - np.linalg.norm(x / radius - h.real[:, None] / 9) ** 2,
        domains.ball((3, 2), radius, real=True),
    )
    assert_finds(inside, lambda h: 1, [h])


@pytest.mark.parametrize("total", [1e-14, 1e10])
def test_a_simplex_is_searched_on_its_faces(total):
    problem = problems.nonconvex(
        CHANNELS, lambda p, h: np.log1p(abs(h) * p / total).sum(), domains.simplex(3, total)
    )
    # Water-filling to the level 1.25 leaves the third channel dry.
    assert_finds(problem, lambda h: np.log(2.5) + np.log(1.25), [[2, 1, 0.1]])


def test_a_point_off_the_simplex_is_infeasible():
    problem = over(domains.simplex, claims="point")
    assert replay(lambda h: [0, 1], problem, [1, 2]).verdict == "holds"
    assert replay(lambda h: [-1, 2], problem, [1, 2]).fault == "infeasible"


def test_a_product_gives_a_tuple_and_takes_one():
    def received(x, h):
        w, power, k = x
        return power * abs(h @ w) * [1, 3, 2][k]

    both = domains.product(domains.phases(2), domains.box(0, 1e-9), domains.finite(range(3)))
    assert_finds(problems.nonconvex(CHANNELS, received, both), lambda h: 9e-9, [[1, 2j]])
    point = problems.nonconvex(CHANNELS, received, both, claims="point")
    assert replay(lambda h: ([1, -1j], 1e-9, 1), point, [1, 2j]).verdict == "holds"
    assert replay(lambda h: ([1, -1j], 1e-9, 2), point, [1, 2j]).fault == "wrong"
    assert replay(lambda h: ([1, -1j], 2e-9, 1), point, [1, 2j]).fault == "infeasible"


def test_a_discrete_move_is_followed_by_the_continuous_factors():
    """Each index has a narrow peak of its own, so no move pays at a fixed beam."""
    beams = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5))).Q
    problem = problems.nonconvex(
        CHANNELS,
        lambda x: (1 + x[1] / 100) * abs(beams[x[1]] @ x[0]) ** 2,
        domains.product(domains.sphere(5), domains.finite(range(5))),
    )
    assert replay(lambda: 1.03, problem, [1]).verdict == "refuted"


def test_a_product_of_small_sets_is_enumerated():
    grid = domains.product(domains.phases((1, 2), bits=1), domains.finite([1, 2]))
    problem = problems.nonconvex(CHANNELS, lambda x, h: x[1] * abs(x[0] @ h).item(), grid)
    assert replay(lambda: 7, problem, [1, 2]).verdict == "refuted"
    assert replay(lambda: 6, problem, [1, 2]).verdict == "holds"


@pytest.mark.parametrize("power", [1e-12, 3.0])
def test_covariances_are_searched_at_every_rank(power):
    def over_covariances(objective):
        return problems.nonconvex(CHANNELS, objective, lambda h: domains.covariances(len(h), power))

    beam = over_covariances(lambda Q, h: (h @ Q @ h.conj()).real)
    volume = over_covariances(lambda Q, h: np.linalg.det(Q).real)
    h = np.array([1, 2j, -0.5])
    for problem, optimum in ((beam, 5.25 * power), (volume, (power / 3) ** 3)):
        assert replay(lambda h, optimum=optimum: optimum, problem, h).verdict == "holds"
        assert replay(lambda h, optimum=optimum: 0.999 * optimum, problem, h).verdict == "refuted"


@pytest.mark.parametrize(
    ("matrix", "nearest"),
    [([3, 1], [2, 0]), ([1, -1], [1, 0]), ([2, 1], [1.5, 0.5]), ([0.5, 1], [0.5, 1])],
)
def test_the_nearest_covariance_has_the_projected_eigenvalues(matrix, nearest):
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    found = domains.covariances(2, 2, real=True).nearest(turn * matrix @ turn.T)
    np.testing.assert_allclose(found, turn * nearest @ turn.T, atol=1e-14)
