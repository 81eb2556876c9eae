import itertools
import json

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from robustcheck.solvers.effort import Effort
from robustcheck.solvers.general import enclose_any
from robustcheck.solvers.proof.recheck import digest
from robustcheck.verification import strategies

from benchmarks import families
from benchmarks.families import FAMILIES, channels
from robustcheck import solvers
from robustcheck.base.codec import decode, encode
from tests.helpers import assert_encloses, gaussian

GRIDS = {
    "signs": ([-1, 1], lambda x: cp.square(x) == 1),
    "irrational signs": ([-(2**0.5), 2**0.5], lambda x: cp.square(x) == 2),
    "bits": ([0, 1], lambda x: cp.multiply(x, 1 - x) == 0),
    "four levels": (np.array([-3, -1, 1, 3]) / 10**0.5, None),
    "uneven levels": ([-0.7, 0, 0.1, 2], None),
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_on_a_grid_equals_enumeration(grid, seed):
    (levels, rule), rng, x = GRIDS[grid], np.random.default_rng(seed), cp.Variable(6)
    A, b, cost = rng.normal(size=(7, 6)), 2 * rng.normal(size=7), rng.random(6)
    limits = [rule(x) if rule else cp.FiniteSet(x, levels), cost @ x <= 1]
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), limits))
    points = np.array([p for p in itertools.product(levels, repeat=6) if cost @ p <= 1])
    assert_encloses(found, np.min(np.sum((points @ A.T - b) ** 2, axis=1)))


def test_the_optimum_over_four_phases_equals_enumeration():
    H, v = channels(0, 3, 4), cp.Variable(4, complex=True)
    corners = [cp.square(cp.real(v)) == 1, cp.square(cp.imag(v)) == 1]
    found = solvers.enclose(cp.Problem(cp.Maximize(cp.min(cp.square(cp.abs(H @ v)))), corners))
    points = np.array(list(itertools.product([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], repeat=4)))
    assert_encloses(found, np.max(np.min(abs(points @ H.T) ** 2, axis=1)))


@pytest.mark.parametrize("family", FAMILIES)
def test_branching_closes_the_gap_of_a_loose_relaxation(family):
    problems = (FAMILIES[family][0](channels(seed, 10, 4), 1e-6) for seed in range(40))
    loose = next(each for each in problems if solvers.relax(each).relative_width > 1e-3)
    found = solvers.enclose(loose)
    assert found.relative_width <= 1e-6
    assert (found.nodes > 1, found.tight) == (True, False)


def test_the_optimum_of_two_free_phases_equals_that_of_a_fine_grid():
    H, turns = channels(2, 4, 3), np.exp(2j * np.pi * np.arange(1500) / 1500)
    found = solvers.enclose(families.max_min_gain(H))
    gains = (abs(h[0] + h[1] * turns[:, None] + h[2] * turns) ** 2 for h in H)
    best = np.minimum.reduce(list(gains)).max()
    assert best <= found.upper < 1.003 * best < found.sdr_bound


def test_a_time_limit_leaves_valid_bounds_and_says_why():
    problem = families.max_min_gain(channels(0, 16, 8))
    stopped, point = solvers.enclose(problem, time_limit=0.3), solvers.relax(problem).lower
    assert point <= stopped.upper <= stopped.sdr_bound
    assert "the time limit" in stopped.notes[-1]


def best_of_samples(name, H, rng):
    """Return the best of many feasible points, found with no code of the solver's."""
    z = gaussian(rng, H.shape[1], 4000)
    if name == "max-min gain":
        return np.max(np.min(abs(H @ (z / abs(z))) ** 2, axis=0))
    if name == "detection":
        errors = families.received(H)[:, None] - H.real @ np.sign(z.real)
        return np.min(np.sum(errors**2, axis=0))
    with np.errstate(divide="ignore"):
        return np.min(np.sum(abs(z) ** 2, axis=0) / np.min(abs(H @ z) ** 2, axis=0))


@pytest.mark.parametrize("name", ["multicast", "max-min gain", "detection"])
@settings(max_examples=40)
@given(
    strategies.complex_matrices(st.integers(1, 6), st.integers(1, 3)), st.sampled_from([1, 9, 60])
)
def test_no_feasible_point_beats_a_bound_wherever_branching_stops(name, H, nodes):
    found = Effort(most_nodes=nodes).on_quadratic(FAMILIES[name][0](H))[0]
    best = best_of_samples(name, H, np.random.default_rng(0))
    if name == "max-min gain":
        assert best <= found.upper * (1 + 1e-12) + 1e-25
    else:
        assert best >= found.lower * (1 - 1e-12) - 1e-25


@pytest.fixture(scope="module", params=[("max-min gain", 2, 4, 3), ("detection", 2, 8, 8)])
def stored(request, tmp_path_factory):
    name, *shape = request.param
    path = tmp_path_factory.mktemp("tree") / "certificate.json"
    solvers.save_certificate(solvers.enclose(FAMILIES[name][0](channels(*shape))), path)
    assert solvers.recheck(path).valid
    return path


def rechecked(path, edit):
    document = json.loads(path.read_text())
    dual = {name: decode(part) for name, part in document["dual"].items()}
    dual = {
        "tree": dual["tree"].copy(),
        "places": dual["places"].copy(),
        "leaves": list(dual["leaves"]),
    }
    edit(dual)
    document["dual"] = {name: encode(part) for name, part in dual.items()}
    document["sha256"] = digest(document)
    (edited := path.with_name("edited.json")).write_text(json.dumps(document))
    return solvers.recheck(edited)


def leaves(path):
    places = np.flatnonzero(decode(json.loads(path.read_text())["dual"]["tree"])[:, 0] < 0)
    assert len(places) > 2
    return enumerate(places)


def test_a_certificate_is_valid_with_no_change(stored):
    assert rechecked(stored, lambda dual: None).valid


def test_a_certificate_is_rejected_without_any_one_leaf(stored):
    for leaf, node in leaves(stored):

        def remove(dual, leaf=leaf, node=node):
            del dual["leaves"][leaf]
            dual["tree"], dual["places"] = (np.delete(dual[k], node, 0) for k in ("tree", "places"))

        assert not (outcome := rechecked(stored, remove)).valid
    assert "do not cover" in outcome.reason


@pytest.mark.parametrize("factor", [0.5, -1, 0])
def test_a_certificate_is_rejected_with_any_one_leaf_altered(stored, factor):
    for leaf, _ in leaves(stored):

        def alter(dual, leaf=leaf):
            y = dual["leaves"][leaf]
            dual["leaves"][leaf] = np.append(
                1, y[1:] * np.where(y[1:] == y[1:].max(), factor, 1e-3)
            )

        assert not rechecked(stored, alter).valid


def test_a_certificate_is_rejected_with_another_first_split(stored):
    def move(dual):
        dual["tree"][0] = (0, 1) if dual["tree"][0, 1] != 1 else (0, 2)

    assert not rechecked(stored, move).valid


def test_regions_whose_schur_complement_is_nearly_singular_are_closed():
    """If the Newton system's two solves round differently, this tree grows without end."""
    rng, v = np.random.default_rng([0, 22]), cp.Variable(6, complex=True)
    H = 1e-4 * (rng.normal(size=(4, 6)) + 1j * rng.normal(size=(4, 6)))
    problem = cp.Problem(cp.Maximize(cp.min(cp.square(cp.abs(H @ v)))), [cp.abs(v) == 1])
    assert enclose_any(problem, Effort(most_nodes=200))[0].relative_width < 1e-6
