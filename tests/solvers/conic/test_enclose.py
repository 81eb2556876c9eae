import itertools

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.conic import backends

from benchmarks import sdplib
from benchmarks.convex import SETS, verdicts
from robustcheck import InputError, solvers
from tests.helpers import assert_encloses, gaussian

# At one watt, the weakest of these links has a rate that doubles cannot resolve.
FAMILIES = [each for each in itertools.chain(*SETS.values()) if "one_watt" not in each.__name__]
H = gaussian(np.random.default_rng(0), 4)
SINGULAR = np.sin(np.arange(1.0, 19) ** 2).reshape(6, 3)


def proven(problem, tmp_path, **options):
    found = solvers.enclose(problem, **options)
    solvers.save_certificate(found, tmp_path / "proof.json")
    assert solvers.recheck(tmp_path / "proof.json").reason.startswith(f"{found.lower!r} <= ")
    return found


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
@pytest.mark.parametrize(("gain", "noise"), [(1, 1), (1e-7, 1e-13), (1, 1e-15), (1e-7, 1)])
def test_a_textbook_optimum_is_proven_in_any_units(family, gain, noise, tmp_path):
    problem, optimum = family(np.random.default_rng(100), gain, noise)
    found = proven(problem, tmp_path)
    assert found.lower - 1e-10 * optimum <= optimum <= found.upper + 1e-10 * optimum
    assert found.upper - found.lower <= 1e-6 * optimum


@pytest.mark.parametrize("snr", [1e-18, 1e-14, 1e-11, 1e-8, 1e-5, 1e9, 1e15])
def test_a_rate_too_small_to_resolve_gets_no_false_verdict(snr):
    p = cp.Variable(nonneg=True)
    found = verdicts(cp.Problem(cp.Maximize(cp.log1p(snr * p)), [p <= 1]), np.log1p(snr))
    assert found[0] != "refuted"
    assert "holds" not in found[1:]
    assert snr < 1e-5 or found == ("holds", "refuted", "refuted")


def test_the_problem_is_left_untouched_and_parameters_count_at_their_values():
    x, limit = cp.Variable(2), cp.Parameter(value=3.0)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [cp.norm(x) <= limit])
    found = solvers.enclose(problem)
    assert_encloses(found, 3 * 2**0.5)
    assert found.point[x] == pytest.approx([4.5**0.5] * 2, rel=1e-4)
    assert (x.value, problem.status, problem.constraints[0].dual_value) == (None, None, None)
    limit.value = 1e-20
    assert_encloses(solvers.enclose(problem), 1e-20 * 2**0.5)


def real(objective, rules=lambda x: [], **attributes):
    x = cp.Variable(3, **attributes)
    return cp.Problem(objective(x), rules(x))


def zero_forcing(scale):
    X, g = cp.Variable((4, 4), hermitian=True), scale * np.conj(H[::-1])
    rules = [X >> 0, cp.trace(X) == 1, cp.real(cp.trace(np.outer(g, g.conj()) @ X)) <= 0]
    best = np.vdot(H, H).real - abs(np.vdot(g, H)) ** 2 / np.vdot(g, g).real
    return cp.Problem(cp.Maximize(cp.real(H.conj() @ X @ H)), rules), best


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (real(lambda x: cp.Minimize(cp.norm(x - 1)), lambda x: [x >= 0, x <= [0, 0, 5]]), 2**0.5),
        (real(lambda x: cp.Minimize(cp.sum(x) + 1), lambda x: [cp.norm(x) <= 0]), 1),
        (real(lambda x: cp.Minimize(x[0]), lambda x: [x >= 2]), 2),
        (
            real(lambda x: cp.Maximize(cp.sum(cp.entr(x))), lambda x: [x[0] <= 0, cp.sum(x) == 1]),
            np.log(2),
        ),
        (
            real(
                lambda x: cp.Minimize(cp.norm(x)), lambda x: [SINGULAR @ x == SINGULAR @ [2, 3, 6]]
            ),
            7,
        ),
        (real(lambda x: cp.Minimize(x[0]), lambda x: [x[0] >= 1e-12, x[0] <= 1e15]), 1e-12),
        (real(lambda x: cp.Minimize(x[0] - 1e6), lambda x: [x[0] >= 1e6 + 100]), 100),
        (real(lambda x: cp.Minimize(3.5)), 3.5),
        zero_forcing(1),
        zero_forcing(1e-9),
    ],
)
def test_a_problem_with_no_inside_or_with_dependent_parts_is_proven(problem, optimum, tmp_path):
    assert_encloses(proven(problem, tmp_path), optimum)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e9])
def test_a_singular_matrix_is_taken_at_its_numerical_rank_and_the_result_says_so(scale):
    w, F = cp.Variable(6), scale * SINGULAR
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.quad_form(w, F @ F.T) - 2 * F[:, 0] @ w)))
    assert_encloses(found, -1)
    assert "numerical rank" in found.notes[0]


def test_an_ill_conditioned_matrix_widens_the_enclosure_in_place_of_moving_it():
    from flint import fmpq, fmpq_mat

    for seed in range(10):
        basis, w = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3))).Q, cp.Variable(3)
        R = (basis * [1, 1e-3, 1e-12]) @ basis.T
        R = (R + R.T) / 2
        exact = fmpq_mat(3, 3, [fmpq(*x.as_integer_ratio()) for x in R.ravel().tolist()])
        found = solvers.enclose(cp.Problem(cp.Minimize(cp.quad_form(w, R)), [w[0] == 1]))
        entry = exact.inv()[0, 0]
    assert found.lower <= int(entry.q) / int(entry.p) <= found.upper < 1.1 * found.lower


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (real(lambda x: cp.Minimize(cp.sum(x)), lambda x: [x >= 1e-9, cp.norm(x) <= 1e-9]), np.inf),
        (real(lambda x: cp.Maximize(x[0]), lambda x: [x[1] >= 1, x[1] <= 0]), -np.inf),
        (real(lambda x: cp.Minimize(x[0]), lambda x: [cp.sum(x) == 1, cp.sum(x) == 2]), np.inf),
        (real(lambda x: cp.Minimize(x[0]), lambda x: [cp.exp(x[1]) <= x[2], x[2] <= -1]), np.inf),
        (real(lambda x: cp.Minimize(cp.sum(x))), -np.inf),
        (real(lambda x: cp.Maximize(x[0]), lambda x: [cp.norm(x[1:]) <= x[0], x[1] == 3]), np.inf),
        (
            real(lambda x: cp.Maximize(cp.prod(x)), lambda x: [x >= 2, cp.sum(x) <= 1], pos=True),
            -np.inf,
        ),
        (real(lambda x: cp.Minimize(cp.prod(x)), pos=True), 0),
    ],
)
def test_an_infeasible_or_unbounded_problem_has_cvxpys_value(problem, value, tmp_path):
    found = proven(problem, tmp_path)
    assert found.lower == found.upper == value


def test_one_side_comes_with_the_reason_why_the_other_is_missing(tmp_path):
    touching = real(
        lambda x: cp.Minimize(x[1]), lambda x: [cp.norm(x) <= 1, x[0] + x[1] >= 2**0.5 - 2e-16]
    )
    found = proven(touching, tmp_path)
    assert 0.7 < found.lower <= 0.5**0.5
    assert (found.upper, found.point) == (np.inf, None)
    assert "no upper bound" in found.notes[0]
    assert "time limit" in solvers.enclose(touching, time_limit=1e-9).notes[0]


@pytest.mark.parametrize("family", SETS["tuned on"][:3] + SETS["held out"][-1:])
def test_scs_alone_proves_them_too(family):
    problem, optimum = family(np.random.default_rng(0), 1e-6, 1e-12)
    found = solvers.enclose(problem, engine="scs")
    assert found.engine == "scs"
    assert_encloses(found, optimum)


def test_a_matrix_too_large_for_clarabel_goes_to_scs():
    X, row = cp.Variable((110, 110), PSD=True), np.cos(np.arange(110.0))
    problem = cp.Problem(cp.Maximize(row @ X @ row), [cp.trace(X) == 1])
    with pytest.raises(InputError, match="memory"):
        solvers.enclose(problem, engine="clarabel")
    assert_encloses(solvers.enclose(problem), row @ row)


@pytest.mark.parametrize(
    "lie",
    [
        lambda x, z, rng: (x * rng.uniform(0.9, 1.1, len(x)), z * rng.uniform(0.9, 1.1, len(z))),
        lambda x, z, rng: (0 * x, 1e20 * z),
        lambda x, z, rng: (x, z, "z"),
        lambda x, z, rng: (x, z, "x"),
        lambda x, z, rng: 1 / 0,
    ],
)
def test_a_solver_that_lies_only_widens_the_enclosure(lie, monkeypatch):
    honest, rng = backends._clarabel, np.random.default_rng(0)
    for name in ("_clarabel", "_scs"):
        monkeypatch.setattr(backends, name, lambda *a: backends.Answer(*lie(*honest(*a)[:2], rng)))
    for family in FAMILIES[:6]:
        problem, optimum = family(rng, 1, 1)
        assert_encloses(solvers.enclose(problem), optimum, width=np.inf)


@pytest.mark.long
@pytest.mark.parametrize("name", [*sdplib.GENERAL, "infp1", "infd1"])
def test_sdplib_agrees_with_the_published_optima(outside_data, name, tmp_path):
    found = proven(sdplib.read_problem(outside_data / "sdplib" / f"{name}.dat-s"), tmp_path)
    published = sdplib.GENERAL.get(name) or {"infp1": "inf", "infd1": "-inf"}[name]
    digits = len(published.partition(".")[2])
    assert f"{found.lower:.{digits}f}" == f"{found.upper:.{digits}f}" == published


def test_equations_may_put_a_cone_at_its_apex():
    # The last point is 0, and the glide slope there reads ‖0‖ ≤ 0.
    path = cp.Variable((3, 2))
    rules = [path[0] == [3, 4], path[2] == 0, 0.7 * cp.norm(path, axis=1) <= path[:, 1]]
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.sum_squares(cp.diff(path))), rules))
    assert found.lower <= 12.5 <= found.upper <= 12.5 * (1 + 1e-6)
