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
    ],
)
def test_an_empty_or_endless_domain_is_refused(make):
    with pytest.raises(InputError):
        make()
