"""Solves that overlap in threads. Events, not timing, decide the order in which things happen."""

import io
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from functools import partial

import clarabel
import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scs
from robustcheck.solvers.conic.in_cvxpy import Program
from robustcheck.solvers.engines import Engine, numerics
from threadpoolctl import ThreadpoolController

from benchmarks.families import FAMILIES, channels, max_min_gain
from robustcheck import solvers
from tests.helpers import hermitian

# Seconds. Only a test that fails waits this long.
PATIENCE = 30


def least_squares(seed=0):
    rng, x = np.random.default_rng(seed), cp.Variable(3)
    residual = rng.normal(size=(5, 3)) @ x - rng.normal(size=5)
    return cp.Problem(cp.Minimize(cp.norm(residual)), [x >= 0])


def nonconvex():
    return max_min_gain(channels(2, 4, 3))  # its SDR is loose, so a local search follows


# A call, and the outside routine in which it is paused.
SOLVES = {
    "enclose by SCS": (lambda: solvers.enclose(least_squares(), engine="scs"), scs, "solve"),
    "relax by SCS": (lambda: solvers.relax(nonconvex(), engine="scs"), scs, "solve"),
    "relax by Clarabel": (
        lambda: solvers.relax(nonconvex(), engine="clarabel"),
        clarabel,
        "DefaultSolver",
    ),
    "local search": (lambda: solvers.relax(nonconvex()), scipy.optimize, "minimize"),
}


class Paused(threading.Thread):
    """Runs a call up to the first `pause` in it, and the rest on `finish`."""

    def __init__(self, call):
        super().__init__(daemon=True)
        self.call, self.arrived, self.released = call, threading.Event(), threading.Event()
        self.start()
        assert self.arrived.wait(PATIENCE)

    def run(self):
        self.result = self.call()

    def finish(self):
        self.released.set()
        self.join(PATIENCE)
        return self.result


def pause():
    if isinstance(thread := threading.current_thread(), Paused):
        thread.arrived.set()
        thread.released.wait(2 * PATIENCE)


def pause_in(monkeypatch, module, name):
    routine = getattr(module, name)

    def paused(*arguments, **options):
        pause()
        return routine(*arguments, **options)

    monkeypatch.setattr(module, name, paused)


@pytest.fixture(params=SOLVES)
def solve(request, monkeypatch):
    call, module, name = SOLVES[request.param]
    call()  # the first imports add warning filters of their own
    pause_in(monkeypatch, module, name)
    return call


def blas_limits():
    return [each["num_threads"] for each in ThreadpoolController().select(user_api="blas").info()]


@pytest.fixture
def two_blas_threads():
    """Set as the environment would: inside a `with` block no other thread could change it."""
    controller = ThreadpoolController().select(user_api="blas")

    def set_limits(limits):
        with controller.select(filepath=[]).limit():
            for library, limit in zip(controller.lib_controllers, limits, strict=True):
                library.set_num_threads(limit)

    before = blas_limits()
    set_limits([2] * len(before))
    if 2 not in blas_limits():
        pytest.skip("no BLAS library here takes a second thread")
    yield blas_limits()
    set_limits(before)


def test_what_another_thread_prints_during_a_solve_is_kept(solve, capsys):
    solving = Paused(solve)
    print("mine")
    solving.finish()
    assert capsys.readouterr().out == "mine\n"


def test_what_another_thread_warns_of_during_a_solve_is_kept(solve):
    with warnings.catch_warnings(record=True, action="always") as caught:
        solving = Paused(solve)
        warnings.warn("mine", stacklevel=1)
        solving.finish()
    assert [str(each.message) for each in caught] == ["mine"]


def test_a_filter_that_another_thread_adds_during_a_solve_is_kept(solve):
    solving = Paused(solve)
    warnings.filterwarnings("error", "mine")
    solving.finish()
    with pytest.raises(UserWarning, match="mine"):
        warnings.warn("mine", stacklevel=1)


def test_solves_that_overlap_leave_the_process_as_it_was(solve, two_blas_threads):
    stdout, filters = sys.stdout, list(warnings.filters)
    first, second = Paused(solve), Paused(solve)
    first.finish()
    limits_for_second = blas_limits()
    second.finish()
    assert sys.stdout is stdout
    assert warnings.filters == filters
    assert set(limits_for_second) == {1}
    assert blas_limits() == two_blas_threads


def test_blas_limits_are_restored_by_one_thread_while_the_other_lives_on(two_blas_threads):
    def hold():
        with numerics():
            pause()

    with numerics():
        other = Paused(hold)
    other.finish()
    assert blas_limits() == two_blas_threads


def test_a_limit_that_each_thread_has_for_itself_is_restored_in_each(monkeypatch):
    class Mkl(threading.local):
        internal_api, filepath, num_threads = "mkl", "libmkl_rt.so", 4

        def set_num_threads(self, limit):
            self.num_threads = limit

    def hold():
        with numerics():
            inside = library.num_threads
            pause()
        return inside, library.num_threads

    library = Mkl()
    monkeypatch.setattr("robustcheck.solvers.process_state._blas_libraries", lambda _: [library])
    first, second = Paused(hold), Paused(hold)
    assert [first.finish(), second.finish()] == [(1, 4), (1, 4)]


def test_a_stream_that_is_put_in_place_during_a_solve_stays(monkeypatch):
    pause_in(monkeypatch, scs, "solve")
    solving = Paused(SOLVES["enclose by SCS"][0])
    monkeypatch.setattr(sys, "stdout", mine := io.StringIO())
    solving.finish()
    assert sys.stdout is mine


def test_the_complaints_of_scs_are_not_printed(monkeypatch, capfd):
    solve = scs.solve

    def on_broken_data(data, *arguments, **options):
        return solve(data | {"b": np.nan * data["b"]}, *arguments, **options)

    matrix, ones, x = scipy.sparse.csc_matrix([[1.0]]), np.ones(1), cp.Variable()
    with redirect_stdout(io.StringIO()) as complaint, pytest.raises(ValueError, match="Scs"):
        on_broken_data({"A": matrix, "b": ones, "c": ones}, {"l": 1}, verbose=False)
    assert complaint.getvalue()

    monkeypatch.setattr(scs, "solve", on_broken_data)
    assert solvers.enclose(least_squares(), engine="scs").upper > 0
    assert Program(cp.Problem(cp.Minimize(x), [x >= 1]), {"x": x}).solve(Engine.SCS) is None
    assert capfd.readouterr() == ("", "")


def test_an_inaccurate_solve_gives_its_answer_and_no_warning():
    problem = least_squares()
    program = Program(problem, {"x": problem.variables()[0]}, {"max_iters": 20})
    with warnings.catch_warnings(action="error"):
        assert program.solve(Engine.SCS)["x"].shape == (3,)
    assert program.problem.status == cp.OPTIMAL_INACCURATE


def test_threads_that_share_a_compiled_program_take_turns(monkeypatch):
    level, x = cp.Parameter(name="level"), cp.Variable()
    program = Program(cp.Problem(cp.Minimize(x), [x >= level]), {"x": x})
    pause_in(monkeypatch, program.problem, "get_problem_data")
    first = Paused(partial(program.solve, Engine.CLARABEL, level=1))
    with ThreadPoolExecutor(1) as pool:
        second = pool.submit(program.solve, Engine.CLARABEL, level=2)
        with pytest.raises(TimeoutError):
            second.result(0.2)
        assert [first.finish()["x"], second.result()["x"]] == pytest.approx([1, 2])


def summary(found):
    return found.lower, found.upper, found.engine, found.notes, getattr(found, "nodes", None)


def test_every_engine_gives_in_threads_what_it_gives_alone(capfd):
    """Each call runs twice at once, on one and the same problem."""
    conic = ["clarabel", "scs"]
    calls = [
        *(partial(solvers.enclose, least_squares(), engine=engine) for engine in conic),
        *(partial(solvers.relax, nonconvex(), engine=engine) for engine in conic),
        *(partial(solvers.enclose, build(channels(2, 5, 3))) for build, _ in FAMILIES.values()),
        partial(solvers.relax, max_min_gain(channels(0, 4, 56)), engine="low-rank"),
        partial(solvers.maximize_unit_modulus, hermitian(5), engine="scs"),
    ]
    alone, together = [summary(call()) for call in calls], threading.Barrier(2)

    def run_all(_):
        results = []
        for call in calls:
            together.wait(PATIENCE)
            results.append(summary(call()))
        return results

    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        ThreadPoolExecutor(2) as pool,
    ):
        assert list(pool.map(run_all, range(2))) == [alone, alone]
    assert (caught, capfd.readouterr()) == ([], ("", ""))
