"""The enclosure of a nonconvex quadratic problem, with or without branching.

`solve_root` lifts the problem and solves its SDR. `finish_search` finds a feasible point, branches
if it may, and tests the result against the user's own expressions.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from robustcheck.solvers.branching.driver import Stop
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine, numerics
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.primal import guarded
from robustcheck.solvers.judging.resolution import error_floor, size_of_terms
from robustcheck.solvers.presolve.quadratic import Lifted, lift
from robustcheck.solvers.proof.factorable_program import FactorableProgram
from robustcheck.solvers.proof.quadratic_program import MAX_NODES
from robustcheck.solvers.quadratic.branching import Search
from robustcheck.solvers.quadratic.engine_choice import engines_for
from robustcheck.solvers.quadratic.factorable.search import FactorableSearch
from robustcheck.solvers.quadratic.factors import column_blocks

from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import TOLERANCE

# Eigenvalues of X below this share of the largest are what a solver leaves of a zero.
_RANK_TOLERANCE = 1e-5
# The share by which a recheck on another machine may fall short of a bound, over its terms.
_RECHECK_SLACK = 1e-14
# What a certificate can hold, less the four nodes that the last split may add.
NODE_LIMIT = MAX_NODES - 4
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


def solve_root(
    problem: Any, engine: Engine | str, deadline: float, seed: int, lifted: Lifted | None = None
) -> Search:
    """Solve the SDR of the problem's lifting. If that gives no bound, try the strengthened one."""
    with numerics():
        lifted = lifted or lift(problem)
    search = _root_of(lifted, engine, deadline, seed)
    if search.relaxed.bound > -math.inf:
        return search
    with numerics():
        stronger = lift(problem, strengthened=True)
    if stronger.program.system.count == lifted.program.system.count:
        return search
    return _root_of(stronger, engine, deadline, seed)


def _root_of(lifted: Lifted, engine: Engine | str, deadline: float, seed: int) -> Search:
    with numerics(lifted.program.system.order):
        kind = FactorableSearch if isinstance(lifted.program, FactorableProgram) else Search
        return kind(lifted, engines_for(engine, lifted.program), deadline, seed)


def finish_search(
    problem: Any,
    search: Search,
    *,
    most_nodes: int = NODE_LIMIT,
    is_guarded: bool = True,
    is_exact: bool = True,
) -> tuple[QuadraticEnclosure, PointTester]:
    """Round the SDR's solution, and branch unless `most_nodes` is 1.

    Args:
        is_exact: Whether the program is the problem. If not, its point need not be feasible.
    """
    may_branch = most_nodes > 1
    with numerics(search.lifted.program.system.order):
        search.round_root()
        if may_branch and search.may_tighten and (tighter := _tightened(problem, search)):
            sdr, search = _enclosure(search), tighter
            search.branch(most_nodes - 1)
            found = replace(
                _enclosure(search),
                sdr_bound=sdr.sdr_bound,
                rank=sdr.rank,
                tight=False,
                nodes=search.nodes + 1,
            )
        else:
            if may_branch:
                search.branch(most_nodes)
            found = _enclosure(search)
        lifted = search.lifted
        found = replace(found, notes=(*lifted.notes, *_notes(search, found, may_branch)))

        tester = PointTester(problem, lifted.units())
        if found.witness is None and is_exact:
            if found.point is not None and tester.violation(found.point):
                found = replace(found, point=None)
            return found, tester
        if not (is_guarded and is_exact):
            return found, tester
        if not (held := guarded(found, tester)).rigorous:
            found = replace(found, sdr_bound=-lifted.program.sign * math.inf, tight=False)
        return replace(found, **vars(held)), tester


def _tightened(problem: Any, search: Search) -> Search | None:
    """Return a new search, if the gap is open and more valid inequalities narrow it."""
    program, bound = search.lifted.program, search.relaxed.bound
    may_have_norms = program.zero and program.has_other_cones
    may_have_pairs = program.nonnegative > 1 and not program.system.is_complex
    if not ((may_have_norms or may_have_pairs) and bound < search.incumbent.cutoff):
        return None
    try:
        lifted = lift(problem, tightened=True)
    except InputError:  # it is too large
        return None
    if not lifted.is_tightened:
        return None
    tighter = type(search)(lifted, search.relaxer.engines, search.relaxer.deadline, search.seed)
    tighter.incumbent.settle_for(search.incumbent.enough_gap)
    tighter.round_root()
    old, new = _enclosure(search), _enclosure(tighter)
    gain = program.sign * (new.sdr_bound - old.sdr_bound)
    is_narrower = new.upper - new.lower < old.upper - old.lower
    return tighter if is_narrower or gain > TOLERANCE * abs(new.sdr_bound) else None


def _enclosure(search: Search) -> QuadraticEnclosure:
    """Return the search's bounds and point, in the user's units and variables."""
    lifted, program, incumbent = search.lifted, search.lifted.program, search.incumbent
    witness = incumbent.point
    point = witness or incumbent.unproven
    attained = incumbent.upper
    if witness and not program.is_constant:
        attained += _RECHECK_SLACK * size_of_terms(program, witness.z, witness.t)
    bound, dual = search.bound_and_dual()
    lower, upper = program.restored(bound, attained)
    root_lower, root_upper = program.restored(search.relaxed.bound, attained)

    found = QuadraticEnclosure(
        lower,
        upper,
        lifted.point(point.z, point.t) if point else None,
        dual,
        True,
        str(search.relaxed.engine or search.relaxer.engines[0]),
        program,
        error_floor(program, witness, lower, upper),
        witness=witness,
        sdr_bound=root_upper if program.maximizes else root_lower,
        rank=_rank(search),
        tight=False,
        nodes=search.nodes,
    )
    if witness and replace(found, lower=root_lower, upper=root_upper).relative_width <= TOLERANCE:
        return replace(found, rank=1, tight=True)
    return found


def _rank(search: Search) -> int:
    """Return the largest numerical rank among the blocks of the SDR's solution."""
    if (factor := search.relaxed.factor) is None:
        return 0
    eigenvalues = np.linalg.norm(factor, axis=0) ** 2
    is_significant = eigenvalues > _RANK_TOLERANCE * eigenvalues.max()
    blocks = column_blocks(factor, search.relaxer.blocks)
    return int(np.bincount(blocks[is_significant], minlength=1).max())


def _notes(search: Search, found: Enclosure, may_branch: bool) -> list[str]:
    """Say why a side is missing, or the gap open."""
    if found.lower == found.upper:
        return []
    maximizes = search.lifted.program.maximizes
    dual_side, primal_side = ("upper", "lower") if maximizes else ("lower", "upper")
    notes = []
    if not found.dual:
        notes.append(
            f"there is no {dual_side} bound, because the SDR seems unbounded or has no strictly "
            "feasible dual: limit each variable by a quadratic constraint"
        )
    elif not search.relaxed.is_converged and not found.relative_width <= TOLERANCE:
        notes.append(UNFINISHED_SDR)

    if found.witness is None:
        if found.point:
            cause = "the point found has no room around it, so it is feasible only to rounding"
        else:
            cause = "no feasible point was found, which does not show that there is none"
        notes.append(f"there is no {primal_side} bound, because {cause}")
    elif found.dual and may_branch and found.relative_width > TOLERANCE:
        notes.append(why_open(search, found))
    return notes


def why_open(search: Search, found: Enclosure) -> str:
    limit = _LIMITS_REACHED.get(search.stop or Stop.CLOSED, "the limit of floating point")
    if found.relative_width <= search.incumbent.enough_gap:
        limit = "the gap that was asked for"
    return f"the gap is still open: branching reached {limit} after {search.nodes:,} SDRs"


def as_relaxed(found: Enclosure, *, maximizes: bool) -> QuadraticEnclosure:
    """A convex problem is its own SDR."""
    if isinstance(found, QuadraticEnclosure):
        return found
    return QuadraticEnclosure(
        **{each.name: getattr(found, each.name) for each in fields(found)},
        sdr_bound=found.upper if maximizes else found.lower,
        rank=int(found.point is not None),
        tight=found.point is not None and found.relative_width <= TOLERANCE,
        nodes=1,
    )


def is_about_a_side(note: str) -> bool:
    """Such a note on a restriction or a relaxation does not concern the problem itself."""
    return note.startswith(
        ("there is no ", "the gap is still open", "the SDR was not", "the bounds were dropped")
    )
