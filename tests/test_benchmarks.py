"""The benchmarks give every side the same problem, and do not flatter ours."""

import math

import numpy as np
import pytest

from benchmarks import sdplib
from benchmarks.papers import problems, spellings, table
from benchmarks.runs import Runs
from benchmarks.sdplib_table import agreement
from robustcheck import solvers

SMALL_SIZES = {
    "sinr_sdr": (2, 3),
    "s_lemma": (2, 4),
    "surface_sdr": (4, 3),
    "cramer_rao": (2, 4),
    "log_det": (2, 4),
    "sinr_cones": (3, 4),
    "sparse_lp": (100,),
    "sparse_qp": (100,),
}
# A hundred times the default tolerance of Clarabel and of QICS.
ACCURACY = 1e-6

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def optimum(name, gain=1.0):
    problem = getattr(problems, name)(np.random.default_rng(0), *SMALL_SIZES[name], gain=gain)
    value = problem.solve(solver="CLARABEL")
    assert math.isfinite(value)
    return value


def runs(*seconds, **record):
    return Runs([record | {"seconds": each} for each in seconds])


@pytest.mark.parametrize("name", SMALL_SIZES)
def test_the_gain_changes_only_the_units(name):
    unit = 2.0**2 if name == "surface_sdr" else 1.0
    assert optimum(name, gain=2.0) == pytest.approx(unit * optimum(name), rel=ACCURACY)


@pytest.mark.parametrize(
    "spelling",
    ["sinr_sdr_by_forms", "surface_sdr_by_min", "s_lemma_by_congruence", "cramer_rao_by_tr_inv"],
)
def test_another_spelling_is_the_same_problem(spelling):
    name = spelling.partition("_by_")[0]
    problem = getattr(spellings, spelling)(np.random.default_rng(0), *SMALL_SIZES[name])
    assert solvers.enclose(problem).upper == pytest.approx(optimum(name), rel=ACCURACY)


@pytest.mark.long
@pytest.mark.parametrize("name", SMALL_SIZES)
def test_qics_gets_the_same_problem_as_cvxpy(name):
    pytest.importorskip("qics")
    from benchmarks.papers import qics_forms

    form = getattr(qics_forms, name)(np.random.default_rng(0), *SMALL_SIZES[name])
    assert form.solve() == pytest.approx(optimum(name), rel=ACCURACY)


@pytest.mark.long
def test_a_peer_is_stopped_at_its_limit():
    stopped = table.run_side("SINR SDR, K=8, N=16", "Clarabel", seed=0, limit=1e-3)
    assert stopped.time_cell() == "over 0.001 s"


def test_our_time_counts_only_with_a_narrow_enclosure():
    peers = {"QICS": runs(6.0, 8.0, 100.0), "SCS": runs(9.0), "Clarabel": Runs(absence="failed")}
    assert table.speed_up(runs(2.0, width=1e-9), peers) == 4
    assert table.speed_up(runs(2.0, width=1e-3), peers) is None
    assert table.speed_up(Runs(absence="failed"), peers) is None


def test_the_geometric_mean_leaves_out_no_sdp():
    ratios = {"SINR SDR, K=4, N=8": 2.0, "S-lemma, K=4, N=8": 8.0, "sparse LP, n=5,000": 100.0}
    assert table.summary(ratios)[:2] == [
        "geometric mean over 2 SDPs: 4",
        "worst SDP: SINR SDR, K=4, N=8: 2",
    ]
    assert table.summary(ratios | {"log det, K=4, N=16": None})[0].startswith("no geometric mean")


def test_a_peers_error_is_taken_from_another_peer_if_our_enclosure_is_wide():
    peers = {"QICS": runs(1.0, value=10.0), "SCS": runs(2.0, value=11.0), "Clarabel": Runs()}
    narrow, wide = runs(1.0, lower=5.5, upper=5.5, width=0), runs(1.0, lower=1, upper=99, width=98)
    assert table.peer_cell("SCS", peers, narrow) == "2 s, off by 1e+00"
    assert table.peer_cell("SCS", peers, wide) == "2 s, apart from QICS by 1e-01"


@pytest.mark.parametrize(
    ("lower", "upper", "published", "verdict"),
    [
        (1.246, 1.254, "1.25", "both sides agree"),
        (-math.inf, 1.254, "1.25", "one side agrees"),
        (1.0, 2.0, "1.25", "neither side has all its digits"),
        (1.256, 1.257, "1.25", "DISAGREES"),
        (math.inf, math.inf, "inf", "both sides agree"),
        (0.0, 1.0, "-inf", "DISAGREES"),
    ],
)
def test_a_published_value_counts_up_to_its_rounding(lower, upper, published, verdict):
    assert agreement(lower, upper, published) == verdict


def test_an_sdpa_block_of_negative_order_is_a_vector_inequality(tmp_path):
    # min x + y subject to [[x, 1], [1, y]] ⪰ 0, x ≥ 2 and y ≥ 0.
    entries = "0 1 1 2 -1", "1 1 1 1 1", "2 1 2 2 1", "0 2 1 1 2", "1 2 1 1 1", "2 2 2 2 1"
    path = tmp_path / "small.dat-s"
    path.write_text("\n".join(["2", "2", "2 -2", "1 1", *entries]))
    problem = sdplib.read_problem(path)
    assert [constraint.shape for constraint in problem.constraints] == [(2, 2), (2,)]
    assert problem.solve(solver="CLARABEL") == pytest.approx(2.5, rel=ACCURACY)
