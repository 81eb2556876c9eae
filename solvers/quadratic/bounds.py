"""The enclosure of a nonconvex quadratic problem, with or without branching."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from robustcheck.solvers.branching.driver import Stop
from robustcheck.solvers.canonicalize.lifting import lift
from robustcheck.solvers.conic.bounds import guarded
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine, numerics, sdp_solvers
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.judging.resolution import error_floor, size_of_terms
from robustcheck.solvers.proof.quadratic_program import MAX_NODES, QuadraticProgram
from robustcheck.solvers.quadratic.branching import Search
from robustcheck.solvers.quadratic.relaxation import OWN_ENGINES

from robustcheck.base.arrays import choice
from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import TOLERANCE

# Eigenvalues of X below this share of the largest are what a solver leaves of a zero.
_RANK_TOLERANCE = 1e-5
# The share by which a recheck on another machine may fall short of a bound, over its terms.
_RECHECK = 1e-14
# Up to this order full matrices are as fast as thin ones.
_PRIMAL_DUAL_ORDER = 40
# The last split may add four.
_MOST_NODES = MAX_NODES - 4
# Stored comparisons are read by this note, so its words must stay.
UNFINISHED_SDR = "the SDR was not solved to the end, so `sdr_bound` is valid but may be loose"
_LIMITS_REACHED = {Stop.TIME_LIMIT: "the time limit", Stop.NODE_LIMIT: "the limit on nodes"}


@dataclass(frozen=True, eq=False, kw_only=True)
class QuadraticEnclosure(Enclosure):
    """An enclosure of a nonconvex quadratic problem.

    Attributes:
        sdr_bound: The SDR's proven bound. Without branching it is `lower` or `upper`.
        rank: The numerical rank of the SDR's solution, or the largest among its independent blocks.
            It is 1 where the SDR is tight, and 0 where there is no solution.
        tight: Whether a feasible point is proven to reach the SDR bound, to 1e-6.
        nodes: How many SDRs were solved.
    """

    sdr_bound: float
    rank: int
    tight: bool
    nodes: int


def _engines(engine: Engine | str, program: QuadraticProgram) -> list[Engine]:
    engine, order = choice("engine", engine, Engine), program.system.order
    own = list(OWN_ENGINES)
    if program.cones.size == program.zero + program.nonnegative:
        if engine in (Engine.AUTO, Engine.REFERENCE):
            return own[order <= _PRIMAL_DUAL_ORDER :]
        if engine in own:
            return [engine]
    elif engine in own:
        raise InputError(
            f"engine '{engine}' takes only linear and quadratic constraints. Use 'auto'."
        )
    advice = "Use engine='auto', and write each constraint as a linear or a quadratic one."
    size = order if program.system.is_complex else math.ceil(order / 2)
    return sdp_solvers(engine, size, advice, also=own)


def started(problem: Any, engine: Engine | str, deadline: float, seed: int) -> Search:
    """Read the problem and solve its SDR. If that gives no bound, try the strengthened one."""
    search = None
    for strengthened in (False, True):
        with numerics():
            lifted = lift(problem, strengthened=strengthened)
        if search and lifted.program.system.count == search.lifted.program.system.count:
            break
        with numerics():
            search = Search(lifted, _engines(engine, lifted.program), deadline, seed)
        if search.relaxed.bound > -math.inf:
            break
    assert search is not None
    return search


def enclose_quadratic(
    problem: Any,
    engine: Engine | str = Engine.AUTO,
    *,
    time_limit: float = math.inf,
    most_nodes: int = _MOST_NODES,
    seed: int = 0,
) -> tuple[QuadraticEnclosure, PointTester]:
    """Return the enclosure, and what tests other points as it tested its own."""
    deadline = time.monotonic() + time_limit
    return concluded(problem, started(problem, engine, deadline, seed), most_nodes)


def concluded(
    problem: Any, search: Search, most_nodes: int = _MOST_NODES
) -> tuple[QuadraticEnclosure, PointTester]:
    lifted, incumbent, program = search.lifted, search.incumbent, search.lifted.program
    with numerics():
        search.round_root()
        if most_nodes > 1:
            search.branch(most_nodes)
        bound, dual = search.bound_and_dual()
        witness = incumbent.point
        given = witness or (incumbent.unproven and incumbent.unproven[1:])
        slack = (
            _RECHECK * size_of_terms(program, *witness[:2]) * (not program.is_constant)
            if witness
            else 0.0
        )
        lower, upper = program.restored(bound, incumbent.upper + slack)
        root = program.restored(
            search.relaxed.bound if search.nodes > 1 else bound, incumbent.upper + slack
        )
        found = QuadraticEnclosure(
            lower,
            upper,
            lifted.point(*given[:2]) if given else None,
            dual,
            True,
            str(search.relaxed.engine or search.relaxer.engines[0]),
            program,
            error_floor(program, witness, lower, upper),
            witness=witness,
            sdr_bound=root[program.maximizes],
            rank=_rank(search),
            tight=False,
            nodes=search.nodes,
        )
        if witness and replace(found, lower=root[0], upper=root[1]).relative_width <= TOLERANCE:
            found = replace(found, rank=1, tight=True)
        found = replace(found, notes=(*lifted.notes, *_shortfalls(search, found, most_nodes)))
        tester = PointTester(problem, lifted.units())
        if witness is None:
            return (
                replace(found, point=None) if given and tester.violation(found.point) else found
            ), tester
        if not (held := guarded(found, tester)).rigorous:
            found = replace(found, sdr_bound=-program.sign * math.inf, tight=False)
        return replace(found, **vars(held)), tester


def _rank(search: Search) -> int:
    if (factor := search.relaxed.factor) is None:
        return 0
    strengths, owners = (
        np.linalg.norm(factor, axis=0) ** 2,
        search.relaxer.blocks[np.abs(factor).argmax(axis=0)],
    )
    return int(
        np.bincount(owners[strengths > _RANK_TOLERANCE * strengths.max()], minlength=1).max()
    )


def _shortfalls(search: Search, found: Enclosure, most_nodes: int) -> list[str]:
    """Say why a side is missing, or the gap open."""
    if found.lower == found.upper:
        return []
    sides = ("upper", "lower") if search.lifted.program.maximizes else ("lower", "upper")
    notes = []
    if not found.dual:
        notes.append(
            f"there is no {sides[0]} bound, because the SDR seems unbounded or has no strictly "
            "feasible dual: limit each variable by a quadratic constraint"
        )
    elif not search.relaxed.is_final and not found.relative_width <= TOLERANCE:
        notes.append(UNFINISHED_SDR)
    if found.witness is None:
        notes.append(
            f"there is no {sides[1]} bound, because "
            + (
                "the point found has no room around it, so it is feasible only to rounding"
                if found.point
                else "no feasible point was found, which does not show that there is none"
            )
        )
    elif found.dual and most_nodes > 1 and found.relative_width > TOLERANCE:
        cause = _LIMITS_REACHED.get(search.stop or Stop.CLOSED, "the limit of floating point")
        notes.append(
            f"the gap is still open: branching reached {cause} after {search.nodes:,} SDRs"
        )
    return notes
