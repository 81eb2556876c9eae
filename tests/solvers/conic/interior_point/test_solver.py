"""`enclose` by our own interior-point method, against optima that are known without it."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers import newton
from robustcheck.solvers.conic import choice, search
from robustcheck.solvers.conic.interior_point import method, progress, solver, subspace
from scipy.linalg import solve_continuous_lyapunov

from benchmarks.papers import problems
from benchmarks.papers.problems import rayleigh
from robustcheck import solvers
from robustcheck.base.errors import InputError


def hermitian(order):
    return cp.Variable((order, order), hermitian=True)


def power(channel, covariance):
    return cp.real(channel.conj() @ covariance @ channel)


@pytest.fixture
def steps(monkeypatch):
    """For each solve, the problem that each step on dense matrices was taken in."""
    solves, answers, advance = [], search.answers, method.Method.advance

    def counted_answers(*arguments, **options):
        solves.append([])
        return answers(*arguments, **options)

    def counted_advance(self):
        solves[-1].append(self.problem)
        return advance(self)

    monkeypatch.setattr(search, "answers", counted_answers)
    monkeypatch.setattr(method.Method, "advance", counted_advance)
    return solves


def orders(problem):
    cones = [cone for cone, _ in problem.cones.parts if hasattr(cone, "packing")]
    return [(cone.count, cone.packing.order, cone.packing.is_complex) for cone in cones]


def assert_encloses(found, optimum, width=1e-7):
    slack = 1e-12 * abs(optimum)
    assert found.lower - slack <= optimum <= found.upper + slack
    assert found.relative_width <= width
    assert found.engine == "primal-dual"


def least_downlink_power(channels, target, noise):
    """By uplink-downlink duality: the fixed point of Rashid-Farrokhi, Liu and Tassiulas, 1998."""
    uplink = np.zeros(len(channels))
    for _ in range(5000):
        covariance = np.eye(channels.shape[1]) + (channels.T * uplink) @ channels.conj()
        gains = np.vecdot(channels, np.linalg.solve(covariance, channels.T).T).real
        before, uplink = uplink, target * (1 - uplink * gains) / gains
        if np.allclose(before, uplink, rtol=1e-13, atol=0):
            break
    return noise * uplink.sum()


def downlink(channels, target, noise=1.0):
    beams = [hermitian(channels.shape[1]) for _ in channels]
    rules = [beam >> 0 for beam in beams]
    for own, h in zip(beams, channels, strict=True):
        others = sum(power(h, beam) for beam in beams if beam is not own)
        rules.append(power(h, own) >= target * (others + noise))
    return cp.Problem(cp.Minimize(cp.real(cp.trace(sum(beams)))), rules)


@pytest.mark.parametrize("gain", [1, 1e-6, 1e5])
@pytest.mark.parametrize(("antennas", "order"), [(6, 6), (20, 5)])
def test_a_downlink_sdr_is_proven_from_one_solve_on_the_channels_span(steps, gain, antennas, order):
    channels = gain * rayleigh(np.random.default_rng(0), 4, antennas)
    found = solvers.enclose(downlink(channels, 10, gain**2))
    assert_encloses(found, least_downlink_power(channels, 10, gain**2))
    ((first, *_),) = steps
    assert (len(first.costs), orders(first)) == (4, [(4, order, True)])


def on_the_span(problem_for, channels):
    """The same problem with one antenna for each user, which has no symmetry left."""
    return solvers.enclose(problem_for(np.linalg.qr(channels.T, mode="r").T), engine="clarabel")


@pytest.mark.parametrize("gain", [1, 1e-6])
def test_the_lmis_of_the_s_lemma_are_solved_on_the_channels_span(steps, gain, monkeypatch):
    def problem_for(channels):
        monkeypatch.setattr(problems, "rayleigh", lambda *_: channels)
        return problems.s_lemma(None, *channels.shape, gain=gain)

    channels = rayleigh(np.random.default_rng(17), 3, 12)
    expected, found = on_the_span(problem_for, channels), solvers.enclose(problem_for(channels))
    assert max(expected.lower, found.lower) <= min(expected.upper, found.upper)
    assert max(expected.relative_width, found.relative_width) < 1e-6
    ((first, *_),) = steps
    assert orders(first) == [(3, 4, True), (3, 5, True)]
    assert len(first.costs) == 3 * (3**2 + 1) + 3


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_schur_complement_with_an_identity_keeps_two_rows_for_the_unused_directions(
    steps, is_complex
):
    order, channel = 16, rayleigh(np.random.default_rng(18), 16)
    channel = channel if is_complex else channel.real
    field = {"hermitian" if is_complex else "symmetric": True}
    covariance, inverse = (cp.Variable((order, order), **field) for _ in range(2))
    real = cp.real if is_complex else cp.sum
    rules = [
        cp.bmat([[inverse, np.eye(order)], [np.eye(order), covariance]]) >> 0,
        real(channel.conj() @ covariance @ channel) >= 5 * np.linalg.norm(channel) ** 2,
        real(cp.trace(covariance)) <= 8,
    ]
    found = solvers.enclose(cp.Problem(cp.Minimize(real(cp.trace(inverse))), rules))
    assert_encloses(found, 1 / 5 + 15**2 / 3)
    assert orders(steps[0][0]) == [(1, 4, is_complex)]


def test_a_subspace_that_the_data_leave_is_not_used(steps, monkeypatch):
    """After no round at all, the random members have not yet met the channels."""
    monkeypatch.setattr(subspace, "_ROUNDS", 0)
    channels = rayleigh(np.random.default_rng(0), 2, 16)
    assert_encloses(solvers.enclose(downlink(channels, 10)), least_downlink_power(channels, 10, 1))
    assert orders(steps[0][0]) == [(2, 16, True)]


def test_a_symmetry_brings_a_newton_system_within_the_limit(monkeypatch):
    for module in (choice, method):
        monkeypatch.setattr(module, "MAX_NEWTON_ORDER", 100)
    found = solvers.enclose(problems.s_lemma(np.random.default_rng(19), 2, 24))
    assert (found.engine, found.relative_width < 1e-7) == ("primal-dual", True)


def test_limits_on_halves_of_the_array_leave_two_directions_in_each(steps):
    channel, limits = rayleigh(np.random.default_rng(1), 16), np.repeat([1.0, 3.0], 8)
    covariance = hermitian(16)
    halves = [cp.real(cp.trace(covariance[part, part])) for part in (slice(8), slice(8, 16))]
    rules = [covariance >> 0, halves[0] <= limits[0], halves[1] <= limits[-1]]
    found = solvers.enclose(cp.Problem(cp.Maximize(power(channel, covariance)), rules))
    amplitude = np.linalg.norm((channel * np.sqrt(limits)).reshape(2, 8), axis=1).sum()
    assert_encloses(found, amplitude**2)
    assert orders(steps[0][0]) == [(1, 4, True)]


def test_limits_on_each_antenna_keep_the_whole_space(steps):
    channel, covariance = rayleigh(np.random.default_rng(1), 16), hermitian(16)
    rules = [covariance >> 0, cp.real(cp.diag(covariance)) <= 4]
    found = solvers.enclose(cp.Problem(cp.Maximize(power(channel, covariance)), rules))
    assert_encloses(found, 4 * np.abs(channel).sum() ** 2)
    assert orders(steps[0][0]) == [(1, 16, True)]


def test_a_solution_far_larger_than_the_data_is_reached_despite_slow_first_steps(steps):
    channels = rayleigh(np.random.default_rng(0), 8, 8)
    found = solvers.enclose(downlink(channels, 300))
    assert_encloses(found, least_downlink_power(channels, 300, 1), width=4e-7)
    assert len(steps) == 1


@pytest.mark.parametrize("gain", [1, 1e-6])
def test_an_sdr_that_was_lifted_by_hand_takes_no_dense_step(steps, gain, tmp_path):
    channels = gain * rayleigh(np.random.default_rng(2), 3, 50)
    lifted, level, phases = hermitian(50), cp.Variable(), cp.Variable(50, complex=True)
    rules = [lifted >> 0, cp.diag(lifted) == 1, *(power(h, lifted) >= level for h in channels)]
    found = solvers.enclose(cp.Problem(cp.Maximize(level), rules))
    gains = cp.square(cp.abs(channels.conj() @ phases))
    posed = cp.Problem(cp.Maximize(cp.min(gains)), [cp.abs(phases) == 1])
    assert steps == [[]]
    assert found.relative_width < 1e-7
    assert found.upper == pytest.approx(solvers.relax(posed).sdr_bound, rel=2e-7)
    solvers.save_certificate(found, tmp_path / "sdr.json")
    assert solvers.recheck(tmp_path / "sdr.json")


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_lifted_objective_of_low_rank_has_the_aligned_optimum(steps, is_complex):
    channel = rayleigh(np.random.default_rng(3), 50)
    channel = channel if is_complex else channel.real
    lifted = hermitian(50) if is_complex else cp.Variable((50, 50), symmetric=True)
    gain = power(channel, lifted) if is_complex else channel @ lifted @ channel
    diagonal = cp.real(cp.diag(lifted)) if is_complex else cp.diag(lifted)
    found = solvers.enclose(cp.Problem(cp.Maximize(gain), [lifted >> 0, diagonal <= 4]))
    assert_encloses(found, 4 * np.abs(channel).sum() ** 2)
    assert steps == [[]]


def test_few_variables_in_a_large_inequality_take_the_dual_form(steps):
    square = rayleigh(np.random.default_rng(4), 30, 30)
    matrix = square + square.conj().T
    shift = cp.Variable()
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.sigma_max(matrix - shift * np.eye(30)))))
    assert_encloses(found, np.ptp(np.linalg.eigvalsh(matrix)) / 2)
    ((first, *_),) = steps
    assert (len(first.costs), orders(first)) == (2, [(1, 60, True)])


def test_a_lyapunov_inequality_gives_the_gramian(steps):
    dynamics = np.random.default_rng(5).normal(size=(14, 14)) / 4 - 2 * np.eye(14)
    P = cp.Variable((14, 14), symmetric=True)
    rule = dynamics.T @ P + P @ dynamics + np.eye(14) << 0
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.trace(P)), [rule]))
    assert_encloses(found, np.trace(solve_continuous_lyapunov(dynamics.T, -np.eye(14))))
    assert len(steps) == 1


def test_log_det_gives_water_filling_from_one_solve(steps):
    channel, covariance = rayleigh(np.random.default_rng(6), 6, 6), hermitian(6)
    rate = cp.log_det(np.eye(6) + channel @ covariance @ channel.conj().T)
    rules = [covariance >> 0, cp.real(cp.trace(covariance)) <= 3]
    found = solvers.enclose(cp.Problem(cp.Maximize(rate), rules))
    floors = np.sort(np.linalg.svd(channel, compute_uv=False) ** -2.0)
    level = np.min((3 + floors.cumsum()) / np.arange(1, 7))
    assert_encloses(found, np.log(np.maximum(level / floors, 1)).sum())
    assert len(steps) == 1


def test_tr_inv_beside_a_second_order_cone_is_proven_from_one_solve(steps):
    matrix = cp.Variable((10, 10), symmetric=True)
    found = solvers.enclose(
        cp.Problem(cp.Minimize(cp.tr_inv(matrix)), [cp.norm(matrix, "fro") <= 2])
    )
    assert_encloses(found, 10**1.5 / 2)
    assert len(steps) == 1


def test_zero_forcing_by_traces_leaves_a_singular_schur_complement_that_is_solved():
    channels, covariance = rayleigh(np.random.default_rng(7), 3, 12), hermitian(12)
    rules = [covariance >> 0, cp.real(cp.trace(covariance)) <= 1]
    rules += [power(h, covariance) == 0 for h in channels[1:]]
    problem = cp.Problem(cp.Maximize(power(channels[0], covariance)), rules)
    optimum = 1 / np.linalg.inv(channels @ channels.conj().T)[0, 0].real
    assert_encloses(solvers.enclose(problem, engine="primal-dual"), optimum, width=4e-7)


@pytest.mark.parametrize("build", [problems.s_lemma, problems.cramer_rao, problems.sinr_cones])
def test_clarabel_finds_the_same_optimum_and_multipliers(build):
    problem = build(np.random.default_rng(8), 2, 4)
    ours, theirs = (solvers.enclose(problem, engine=each) for each in ("primal-dual", "clarabel"))
    assert (ours.engine, theirs.engine) == ("primal-dual", "clarabel")
    assert max(ours.lower, theirs.lower) <= min(ours.upper, theirs.upper)
    assert max(ours.relative_width, theirs.relative_width) < 1e-6
    last = problem.constraints[-1]
    assert ours.multipliers[last] == pytest.approx(theirs.multipliers[last], abs=1e-3)


def test_without_room_inside_the_cones_the_best_iterates_are_not_proven(steps, monkeypatch):
    problem = downlink(rayleigh(np.random.default_rng(9), 4, 12), 1000)
    with_room = solvers.enclose(problem).relative_width
    assert len(steps) == 1
    monkeypatch.setattr(
        progress, "room", lambda _, point, budget, **options: (0 * point.s, 0 * point.z)
    )
    assert solvers.enclose(problem).relative_width > 2 * with_room


def test_refinement_makes_up_for_an_inexact_factorisation(steps, monkeypatch):
    problem = problems.sinr_sdr(np.random.default_rng(1), 4, 6)
    monkeypatch.setattr(newton, "_REGULARISATIONS", [1e-2])
    assert solvers.enclose(problem, engine="primal-dual").relative_width < 1e-7
    assert len(steps) == 1
    monkeypatch.setattr(method, "_MAX_REFINEMENTS", 0)
    solvers.enclose(problem, engine="primal-dual")
    assert sum(map(len, steps[1:])) > 2 * len(steps[0])


def test_repeated_correctors_save_factorisations_of_a_large_system(steps, monkeypatch):
    problem = problems.sinr_cones(np.random.default_rng(2), 10, 16)
    solvers.enclose(problem, engine="primal-dual")
    monkeypatch.setattr(method, "_MAX_CORRECTORS", 1)
    solvers.enclose(problem, engine="primal-dual")
    assert len(steps[0]) < len(steps[1])


def test_a_complex_block_is_recognised_whatever_units_its_halves_have(steps, monkeypatch):
    honest = search.natural_units

    def uneven(program):
        units = honest(program)
        return units._replace(factors=units.factors * np.linspace(1, 2, len(units.factors)))

    monkeypatch.setattr(search, "natural_units", uneven)
    assert (
        solvers.enclose(problems.surface_sdr(np.random.default_rng(9), 2, 10)).relative_width < 1e-7
    )
    assert orders(steps[0][0]) == [(1, 10, True)]


def test_targets_that_cannot_be_met_are_proven_infeasible(tmp_path):
    found = solvers.enclose(downlink(rayleigh(np.random.default_rng(10), 8, 5), 10))
    assert (found.lower, found.engine) == (np.inf, "primal-dual")
    solvers.save_certificate(found, tmp_path / "infeasible.json")
    assert solvers.recheck(tmp_path / "infeasible.json")


@pytest.mark.parametrize("in_standard_form", [False, True])
def test_a_gain_with_no_limit_on_power_is_proven_unbounded(in_standard_form):
    first, second = rayleigh(np.random.default_rng(11), 2, 10)
    covariance = (
        hermitian(10) if in_standard_form else cp.diag(cp.Variable(10)) + 1j * np.eye(10, k=1)
    )
    rules = [covariance >> 0, power(second, covariance) >= 1]
    problem = cp.Problem(cp.Maximize(power(first, covariance)), rules)
    assert solvers.enclose(problem, engine="primal-dual").lower == np.inf


def test_a_real_matrix_that_is_nearly_a_real_form_is_not_folded(steps):
    square = rayleigh(np.random.default_rng(12), 6, 6)
    matrix = square + square.conj().T
    real_form = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    real_form[:6, :6] += 1e-6
    level = cp.Variable()
    found = solvers.enclose(cp.Problem(cp.Minimize(level), [level * np.eye(12) >> real_form]))
    assert_encloses(found, np.linalg.eigvalsh(real_form)[-1])
    assert orders(steps[0][0]) == [(1, 12, False)]


def test_wrong_answers_of_our_own_solver_prove_nothing(monkeypatch):
    honest = solver.candidates

    def lying(problem, accuracy):
        for point, *_ in honest(problem, accuracy):
            yield progress.Candidate(point._replace(y=1.1 * point.y, z=0.9 * point.z))
            yield progress.Candidate(point, "dual")

    monkeypatch.setattr(solver, "candidates", lying)
    channels = rayleigh(np.random.default_rng(13), 2, 4)
    found = solvers.enclose(downlink(channels, 10), engine="primal-dual")
    assert found.lower <= least_downlink_power(channels, 10, 1) <= found.upper


def test_the_time_limit_ends_the_solve(steps):
    found = solvers.enclose(problems.s_lemma(np.random.default_rng(14), 3, 8), time_limit=1e-9)
    assert (found.lower, found.upper) == (-np.inf, np.inf)
    assert "time limit" in found.notes[-1]
    assert not any(steps)


def test_a_tiny_sdp_goes_to_clarabel_first(steps):
    level = cp.Variable()
    found = solvers.enclose(cp.Problem(cp.Minimize(level), [level * np.eye(3) >> np.ones((3, 3))]))
    assert (found.engine, steps) == ("clarabel", [])


def test_dense_programs_without_matrices_are_ours_and_sparse_ones_clarabels():
    rng = np.random.default_rng(16)
    assert solvers.enclose(problems.sinr_cones(rng, 8, 24)).engine == "primal-dual"
    assert solvers.enclose(problems.sparse_lp(rng, 1200)).engine == "clarabel"


@pytest.mark.parametrize("order", [3, 30])
def test_a_geometric_mean_of_gains_shares_the_power_by_its_weights(steps, order):
    matrix, weights = cp.Variable((order, order), PSD=True), np.array([1, 2, 4]) / 7
    mean = cp.geo_mean(cp.diag(matrix)[:3], weights)
    problem = cp.Problem(cp.Maximize(mean), [cp.trace(matrix) <= 1])
    assert_encloses(solvers.enclose(problem, engine="primal-dual"), np.prod(weights**weights))
    assert len(steps) == 1


def test_a_problem_of_equations_alone_is_refused_by_this_engine():
    x = cp.Variable()
    with pytest.raises(InputError, match="only equations"):
        solvers.enclose(cp.Problem(cp.Minimize(x), [x == 2]), engine="primal-dual")


def test_a_newton_system_that_turns_out_too_large_is_not_built(steps, monkeypatch):
    monkeypatch.setattr(method, "MAX_NEWTON_ORDER", 3)
    found = solvers.enclose(problems.surface_sdr(np.random.default_rng(15), 2, 6))
    assert (found.engine, any(steps)) == ("clarabel", False)


def test_a_problem_that_no_solver_can_take_is_refused_with_each_limit(monkeypatch):
    for name, limit in {"MAX_NEWTON_ORDER": 10, "MAX_CLARABEL_SIZE": 4, "MAX_SCS_SIZE": 5}.items():
        monkeypatch.setattr(choice, name, limit)
    problem = problems.surface_sdr(np.random.default_rng(15), 2, 12)
    with pytest.raises(
        InputError, match=r"order 12, but scs is limited to 5.*order 15.*limit is 10"
    ):
        solvers.enclose(problem)
    with pytest.raises(InputError, match=r"clarabel is limited to 4.*engine='auto'"):
        solvers.enclose(problem, engine="clarabel")
    with pytest.raises(InputError, match=r"order 15, and the limit is 10. Use 'auto'"):
        solvers.enclose(problem, engine="primal-dual")
