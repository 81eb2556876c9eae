"""The rows of the table. To add one, write its builder in `spellings` and list it here."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

import cvxpy as cp

from benchmarks.papers import control, problems, spellings


class Group(Enum):
    """Where a row counts in the summary."""

    SDP = auto()  # in the geometric mean
    OTHER_CONES = auto()
    OTHER_SPELLINGS = auto()


@dataclass(frozen=True)
class Workload:
    """A problem at one size.

    Attributes:
        build: Takes a random generator, the sizes and the keyword `gain`.
        warm_up: Small sizes, solved first to pay for imports and for QICS's compilation.
        qics_form: The name of the same problem in `qics_forms`. Without one it is converted.
        peers: The likely fastest first, since each is limited by the time of those before it.
        skipped: For a peer that is not run, the reason.
        peer_draws: How many of the draws the peers solve, if not all.
    """

    build: Callable[..., cp.Problem]
    sizes: tuple[int, ...]
    warm_up: tuple[int, ...]
    group: Group = Group.OTHER_SPELLINGS
    qics_form: str | None = None
    peers: tuple[str, ...] = ("QICS", "SCS", "Clarabel")
    skipped: dict[str, str] = field(default_factory=dict)
    draws: int = 3
    peer_draws: int | None = None


def _sdp(build, sizes, warm_up=(2, 4), **options) -> Workload:
    return Workload(build, sizes, warm_up, Group.SDP, build.__name__, **options)


def _other(build, sizes, warm_up, peers=("Clarabel", "SCS", "QICS")) -> Workload:
    return Workload(build, sizes, warm_up, Group.OTHER_CONES, build.__name__, peers, draws=5)


_SCS_FIRST = "SCS", "QICS", "Clarabel"
# Clarabel stores a dense matrix of order 2N² for a Hermitian block of order N.
_TOO_LARGE = {"Clarabel": "memory grows like N⁴"}

WORKLOADS = {
    "SINR SDR, K=4, N=8": _sdp(problems.sinr_sdr, (4, 8), draws=5),
    "SINR SDR, K=8, N=16": _sdp(problems.sinr_sdr, (8, 16), draws=5),
    "SINR SDR, K=8, N=32": _sdp(problems.sinr_sdr, (8, 32), draws=5),
    "S-lemma, K=4, N=8": _sdp(problems.s_lemma, (4, 8), (3, 8), draws=5),
    "S-lemma, K=6, N=16": _sdp(problems.s_lemma, (6, 16), (3, 8)),
    "surface SDR, N=32": _sdp(problems.surface_sdr, (8, 32), draws=5),
    "surface SDR, N=128": _sdp(problems.surface_sdr, (8, 128), skipped=_TOO_LARGE),
    "surface SDR, N=256": _sdp(
        problems.surface_sdr,
        (8, 256),
        skipped=_TOO_LARGE | {"SCS": "behind QICS at N=128"},
        peer_draws=1,
    ),
    "Cramér-Rao, K=4, N=16": _sdp(problems.cramer_rao, (4, 16), (2, 10), peers=_SCS_FIRST),
    "log det, K=4, N=16": _sdp(problems.log_det, (4, 16), (2, 10)),
    "SINR cones, K=16, N=64": _other(
        problems.sinr_cones, (16, 64), (2, 4), ("SCS", "Clarabel", "QICS")
    ),
    "sparse LP, n=5,000": _other(problems.sparse_lp, (5000,), (200,)),
    "sparse QP, n=5,000": _other(problems.sparse_qp, (5000,), (200,)),
    "SINR SDR by forms, K=8, N=32": Workload(
        spellings.sinr_sdr_by_forms, (8, 32), (2, 4), qics_form="sinr_sdr"
    ),
    "SDR of a surface by cp.min, N=128": Workload(
        spellings.surface_sdr_by_min, (8, 128), (2, 4), qics_form="surface_sdr", skipped=_TOO_LARGE
    ),
    "S-lemma by congruence, K=6, N=16": Workload(
        spellings.s_lemma_by_congruence, (6, 16), (3, 8), qics_form="s_lemma"
    ),
    "Cramér-Rao by tr_inv, K=4, N=16": Workload(
        spellings.cramer_rao_by_tr_inv, (4, 16), (2, 10), qics_form="cramer_rao", peers=_SCS_FIRST
    ),
    "reachable set, 4 vertices, n=30": Workload(
        control.reachable_set, (4, 30), (2, 10), peers=_SCS_FIRST
    ),
    "surface by loops, K=6, N=64": Workload(spellings.surface_by_loops, (6, 64), (2, 8)),
    "multicast by cp.min, K=16, N=32": Workload(spellings.fair_multicast, (16, 32), (2, 8)),
    "multicast groups, G=3, N=24": Workload(spellings.multicast_groups, (3, 24), (2, 10)),
    "common Lyapunov, 3 modes, n=24": Workload(
        control.common_lyapunov, (3, 24), (2, 10), peers=_SCS_FIRST
    ),
    "H2 feedback, 4 inputs, n=20": Workload(
        control.h2_feedback, (4, 20), (2, 10), peers=_SCS_FIRST
    ),
    "SDR of a surface by a diagonal, N=128": Workload(
        spellings.surface_sdr_by_diagonal,
        (8, 128),
        (2, 4),
        qics_form="surface_sdr",
        skipped=_TOO_LARGE,
    ),
    "SINR SDR by loops, K=8, N=16": Workload(
        spellings.sinr_sdr_by_loops, (8, 16), (2, 4), qics_form="sinr_sdr"
    ),
    "S-lemma by stacking, K=4, N=8": Workload(
        spellings.s_lemma_by_stacking, (4, 8), (3, 8), qics_form="s_lemma"
    ),
    "bounded real lemma, 10 ports, n=20": Workload(
        control.bounded_real, (10, 20), (5, 10), peers=_SCS_FIRST
    ),
    "guaranteed cost, 4 inputs, n=16": Workload(
        control.guaranteed_cost, (4, 16), (2, 10), peers=_SCS_FIRST
    ),
    "peak power by loops, K=6, N=16": Workload(spellings.per_antenna_power, (6, 16), (2, 4)),
    "fair harvesting, K=4, N=24": Workload(spellings.fair_harvesting, (4, 24), (2, 8)),
    "a protected user beside a surface, N=128": Workload(
        spellings.surface_with_a_protected_user, (6, 128), (2, 8), skipped=_TOO_LARGE
    ),
    "steady-state filter, 4 outputs, n=16": Workload(
        control.steady_state_filter, (4, 16), (2, 10), peers=_SCS_FIRST
    ),
    "predictive control, 3 inputs, n=10": Workload(
        control.predictive_control, (3, 10), (2, 6), peers=_SCS_FIRST
    ),
}
