"""Solving the SDR on one region, and proving its bound."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.enclosure import MARGIN, attempt
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.proof.psd import rounding_shift
from robustcheck.solvers.proof.quadratic_program import QuadraticProgram
from robustcheck.solvers.proof.quadratic_rows import Rows
from robustcheck.solvers.proof.regions import Region
from robustcheck.solvers.quadratic import primal_dual
from robustcheck.solvers.quadratic.pencils import Pencil, row_sums
from robustcheck.solvers.quadratic.spaces import space_for
from scipy.sparse.csgraph import connected_components

from robustcheck.base.arrays import AnyArray, RealArray, gaussian

# The relative gap at which a solve stops.
_ACCURACY = 4e-8
# How many of the best iterates are tried, where a proof fails.
_MOST_PROOFS = 30
# A region that will be split anyway is solved to this share of what its bound lacks.
_ROUGH = 0.1
# By this share of the multipliers, a recheck on another machine may fall short of a bound.
_RECHECK = 1e-15
# The rows come scaled so that the solution is of order 1. Where it is far out, the first may stall.
_STARTS = 1.0, 1e2, 1e5
OWN_ENGINES = Engine.LOW_RANK, Engine.PRIMAL_DUAL


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An SDR's proven bound, and its solution as far as one was found.

    Attributes:
        multipliers: What proves the bound, with row 0's factor first.
        factor: F, with X = F F^H. Each column lies in one block, and the largest of each is first.
        guide: The last multipliers, proven or not, which say what limits the bound.
        rows: Those of the region, to which the multipliers belong.
        is_final: Whether the solve went as far as was asked.
    """

    bound: float = -math.inf
    multipliers: RealArray | None = None
    factor: AnyArray | None = None
    t: RealArray | None = None
    guide: RealArray | None = None
    rows: Rows | None = None
    is_final: bool = False
    engine: Engine | None = None


class Relaxer:
    """Solves the SDR of one program on any of its regions."""

    def __init__(self, program: QuadraticProgram, engines: list[Engine], deadline: float) -> None:
        self.program, self.engines, self.deadline = program, engines, deadline
        self._zero = program.zero

    @cached_property
    def blocks(self) -> AnyArray:
        """Number each entry and form by the part of z that no term links to the rest."""
        rows = self.program.system
        size, (form, entry) = sum(rows.forms.shape), np.nonzero(rows.forms)
        links = np.append(rows.left, form + rows.order), np.append(rows.right, entry)
        graph = scipy.sparse.csr_array((np.ones(len(links[0])), links), (size, size))
        return np.asarray(connected_components(graph, directed=False)[1])

    @cached_property
    def _needed(self) -> AnyArray:
        """Mark the rows that a free t cannot make up for. The others' multipliers must be 0."""
        linear, needed = self.program.linear, np.ones(self.program.system.count, bool)
        is_signed = np.isin(
            np.arange(len(needed)), self._zero + 1 + np.arange(self.program.nonnegative)
        )
        while True:
            signs = np.sign(linear * needed[:, None])
            is_free = ~signs[~is_signed].any(axis=0) & (np.ptp(signs, axis=0) == 1)
            if not (idle := signs[:, is_free].any(axis=1)).any():
                return needed
            needed &= ~idle

    @cached_property
    def _columns(self) -> AnyArray:
        return np.asarray(self.program.linear[self._needed].any(axis=0))

    def _reduced(self, rows: Rows) -> tuple[Rows, AnyArray]:
        kept = np.append(self._needed, np.ones(rows.count - len(self._needed), bool))
        if kept.all():
            return rows, kept
        return replace(rows, linear=rows.linear[:, self._columns]).only(kept), kept

    def proven(self, rows: Rows, multipliers: RealArray) -> Relaxed:
        bound = attempt(self.program.lower_bound, rows, multipliers, MARGIN)
        if bound is None:
            return Relaxed()
        slack = (
            _RECHECK
            * float(np.abs(multipliers).sum())
            * (multipliers[1:].any() or not self.program.is_constant)
        )
        return Relaxed(bound - slack, multipliers)

    def solve(self, region: Region, ceiling: float = math.inf, cutoff: float = math.inf) -> Relaxed:
        """Stop as soon as the bound reaches `cutoff`, or is seen to fall short of it."""
        rows, best = self.program.within(region, ceiling), Relaxed()
        tries = [
            (each, start)
            for each in self.engines
            for start in (_STARTS if each is Engine.PRIMAL_DUAL else _STARTS[:1])
        ]
        for engine, start in tries:
            found = (
                self._by(engine, start, rows, cutoff)
                if engine in OWN_ENGINES
                else self._in_cvxpy(engine, rows)
            )
            best = max(best, found, key=lambda each: (each.bound, each.factor is not None))
            if found.is_final or time.monotonic() > self.deadline:
                break
        # Multipliers of 0 lie on the boundary, and are the best where the objective is a constant.
        if best.bound == -math.inf or self.program.is_constant:
            plain = self.proven(rows, np.append(1.0, np.zeros(rows.count - 1)))
            if plain.bound > best.bound:
                best = replace(best, bound=plain.bound, multipliers=plain.multipliers)
        return replace(best, rows=rows)

    def _in_cvxpy(self, engine: Engine, rows: Rows) -> Relaxed:
        from robustcheck.solvers.quadratic.in_cvxpy import answers

        (reduced, kept), cones = self._reduced(rows), self.program.cones
        cones = replace(cones, nonnegative=cones.nonnegative - int(np.sum(~kept)))
        solved = Relaxed(engine=engine)
        for weight in (1.0, 0.0) if reduced.count > 1 else ():
            for y, X, t in answers(
                reduced, cones, engine, weight, self.deadline - time.monotonic()
            ):
                multipliers = _spread(kept, np.append(weight, y))
                if weight and solved.factor is None:
                    t = _spread(self._columns, t)
                    solved = replace(solved, factor=self.factor_of(X), t=t, guide=multipliers)
                if (found := self.proven(rows, multipliers)).bound > -math.inf:
                    return replace(
                        solved, bound=found.bound, multipliers=multipliers, is_final=True
                    )
        return solved

    def _by(self, engine: Engine, start: float, rows: Rows, cutoff: float) -> Relaxed:
        reduced, kept = self._reduced(rows)
        if reduced.count == 1 or not (space := space_for(reduced, thin=engine is Engine.LOW_RANK)):
            return Relaxed()

        def proven(weight: float, y: RealArray) -> Relaxed:
            return self.proven(rows, _spread(kept, np.append(weight, y)))

        trail, last = list[tuple[float, RealArray]](), None
        ray_at, shifted_at, is_final = 100.0, math.inf, False
        for iterate in primal_dual.follow(space, self._zero, start):
            (*_, y), value, gap, is_feasible = iterate
            if value >= cutoff and (found := proven(1, y)).bound >= cutoff:
                return replace(found, is_final=True, engine=engine)
            if (lead := value - rows.offsets[0]) > ray_at and gap > value / 10:
                ray_at = 30 * lead
                if (found := proven(0, y)).bound == math.inf:
                    return replace(found, is_final=True, engine=engine)
            last = iterate if last is None or gap < 10 * last.gap else last
            if is_feasible:
                trail.append((value, y))
            if gap < min(shifted_at / 1000, 1e-3 * (abs(value) + 1e-3)):
                shifted_at = gap
                _leave_room(space.pencil, y)
            spare = (
                _ROUGH * (cutoff - value)
                if cutoff < math.inf
                else _ACCURACY * self.program.is_constant
            )
            wanted = max(_ACCURACY * abs(value), spare, 1e-15 * np.abs(y).sum())
            if (is_final := gap <= wanted and is_feasible) or time.monotonic() > self.deadline:
                break
        if last is None:
            return Relaxed()
        proofs = (proven(1, y) for _, y in sorted(trail, key=lambda each: -each[0])[:_MOST_PROOFS])
        found = next((each for each in proofs if each.multipliers is not None), Relaxed())
        is_final = is_final or last.gap < 10 * _ACCURACY * abs(last.value)
        return replace(
            found,
            factor=self._factor(reduced, last.point.X),
            t=_spread(self._columns, last.point.t),
            guide=_spread(kept, np.append(1, last.point.y)),
            is_final=is_final and found.bound > last.value - 10 * max(last.gap, wanted),
            engine=engine,
        )

    def _factor(self, rows: Rows, X: Any) -> AnyArray | None:
        """X has a rank of about √m at most, so a few directions of a large block show all of it."""
        n, blocks = rows.order, self.blocks[: rows.order]
        width = math.isqrt(2 * rows.count) + 4
        if np.bincount(blocks).max() < 3 * width:
            return self.factor_of(X @ np.eye(n))
        probes = gaussian(np.random.default_rng(0), n, width)
        images = X @ (probes if rows.is_complex else probes.real)
        bases = _side_by_side(
            blocks, [np.linalg.qr(images[blocks == k]).Q for k in np.unique(blocks)]
        )
        return self.factor_of(bases.conj().T @ (X @ bases), bases)

    def factor_of(self, solution: AnyArray, bases: AnyArray | None = None) -> AnyArray | None:
        """Return F from X, or from X in orthonormal columns that each lie in one block."""
        if not np.isfinite(solution).all():
            return None
        owners = (
            self.blocks[: len(solution)]
            if bases is None
            else self.blocks[np.abs(bases).argmax(axis=0)]
        )
        parts = []
        for block in np.unique(owners):
            values, vectors = np.linalg.eigh(solution[np.ix_(owners == block, owners == block)])
            kept = values >= min(1e-9 * values[-1], values[-1])
            parts.append((vectors * np.sqrt(np.maximum(values, 1e-200)))[:, kept][:, ::-1])
        factor = _side_by_side(owners, parts)
        return factor if bases is None else bases @ factor


def _spread(kept: AnyArray, values: RealArray) -> RealArray:
    whole = np.zeros(len(kept))
    whole[kept] = values
    return whole


def _side_by_side(blocks: AnyArray, parts: list[AnyArray]) -> AnyArray:
    whole, start = np.zeros((len(blocks), sum(part.shape[1] for part in parts)), parts[0].dtype), 0
    for block, part in zip(np.unique(blocks), parts, strict=True):
        whole[blocks == block, start : start + part.shape[1]] = part
        start += part.shape[1]
    return whole


def _leave_room(pencil: Pencil, y: RealArray) -> None:
    """Shift the diagonal by what `require_psd` will need. The next steps make up for it."""
    rows, factors = pencil.rows, np.append(1, -y)
    sums = row_sums(rows, factors)
    diagonal = np.abs(pencil.combined(factors).diagonal())
    pencil.shift = MARGIN * (2.2 * rounding_shift(rows.order) * diagonal + 2 * rows.rounding * sums)
