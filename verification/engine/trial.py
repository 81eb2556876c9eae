"""The cases that one check has tried, and the ways in which it looks for more."""

import hashlib
import io
import itertools
import math
import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import hypothesis
import numpy as np
from hypothesis.strategies import SearchStrategy
from robustcheck.solvers.judging.verdicts import Claims, Verdict
from robustcheck.solvers.work import solves_so_far
from robustcheck.verification.engine.calling import (
    Asked,
    Fault,
    Formula,
    Inputs,
    OutOfMemory,
    TimedOut,
    Undecidable,
    Undecided,
)
from robustcheck.verification.engine.case import Case, fails, holds, inputs_of
from robustcheck.verification.engine.judging import judge, judge_by, undecided
from robustcheck.verification.engine.margin_search import violation_near
from robustcheck.verification.engine.numbers import in_order, without_last_digit_noise
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.search import Draw, search
from robustcheck.verification.engine.sweep import at_step

from robustcheck.base.errors import InputError
from robustcheck.base.literal import literal
from robustcheck.base.structure import each_array

# New cases that shrinking may judge, which bounds its time without making it depend on a clock.
_SHRINK_BUDGET = 200
# Draws for each case wanted, after which a search stops waiting for `where` to admit more.
_DRAWS_PER_CASE = 12
_FEWEST_DRAWS = 30
# Draws among the paper-sized inputs, in search of a simple counterexample.
_SMALL_DRAWS = 100
# Steps of the even sweep, for each example. With 150 examples each is 1.7% of a range, or 3.3%
# where cases are costly. The costliest get no more steps than a few for each case that is drawn.
_SWEPT, _LEAST_SWEPT, _MOST_SWEPT = 0.4, 0.2, 4
# Each timeout costs the whole time limit. Half as many end a check that has judged nothing else.
_MOST_UNANSWERED = 10
# An inequality is searched from this many cases, each with this many steps for each example.
_LOCAL_STARTS, _LOCAL_STEPS = 3, 0.5
# For each example, a search may solve so many cone programs and SDRs, and so may its shrinking.
# A nonconvex case can take a thousand, and all of a check's cases would then take hours.
_SOLVES_PER_EXAMPLE, _LEAST_SOLVES = 40, 6000
# Once so many cases are undecided, and such a share of all, the rest would tell no more.
_MANY_OPEN, _MOST_OPEN_SHARE = 30, 0.8
# The significant digits to which the numbers of a counterexample are rounded, in turn.
_DIGITS = 1, 2, 3, 4, 6


def fingerprint(inputs: Inputs) -> bytes:
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer)
    pickler.fast = True  # without a memo, equal values give equal bytes
    try:
        pickler.dump(inputs)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"The inputs must be plain data, such as numbers and arrays: {error}."
        ) from None
    return hashlib.blake2b(buffer.getvalue(), digest_size=16).digest()


def _simplicity(case: Case) -> tuple[bool, int, int, int]:
    """Prefer a wrong number to a failure: it shows a fault in the algebra, not in a corner."""
    failed = case.fault not in (Fault.WRONG, Fault.INFEASIBLE)
    text = "".join(map(literal, case.inputs.values()))
    return failed, case.size, len(text), sum(int(each) for each in text if each.isdecimal())


@dataclass
class Trial:
    """Judges each distinct input once, and remembers the outcome.

    Attributes:
        survives_rounding: Whether a condition stays true of some inputs however it is rounded.
        spent_solves: How many solves ended the search before it had all its cases, or 0.
    """

    asked: Asked
    problem: Problem
    engine: str
    on_case: Callable[[], None] | None = None
    survives_rounding: Callable[[Formula, Inputs], bool] = lambda where, inputs: True
    cases: dict[bytes, Case] = field(default_factory=dict)
    draws: dict[Case, Draw] = field(default_factory=dict)
    excluded: set[bytes] = field(default_factory=set)
    unanswered: list[Undecided] = field(default_factory=list)
    spent_solves: int = 0
    _solve_count_limit: float = math.inf
    _refutation: Case | None = None  # the first. Later cases are judged the quick way

    def having(self, verdict: Verdict) -> list[Case]:
        return [case for case in self.cases.values() if case.verdict is verdict]

    def admits(self, inputs: Inputs) -> bool:
        return self.asked.admits(inputs) and self.problem.admits(inputs)

    def counterexample(self) -> Case | None:
        return min(self.having(Verdict.REFUTED), key=_simplicity, default=None)

    def _judged(self, inputs: Inputs) -> Case:
        problem = replace(self.problem, is_quick=self._refutation is not None)
        try:
            case = judge(self.asked, problem, inputs, self.engine)
            if (
                fails(case)
                and self.asked.where
                and not self.survives_rounding(self.asked.where, inputs)
            ):
                doubt = f"{case.reason}, but `where` admits this only through rounding"
                return undecided(self.problem, inputs, Undecidable(doubt))
            return case
        except Undecided as error:
            self.unanswered.append(error)
            is_hopeless = len(self.unanswered) == len(self.cases) + 1 == _MOST_UNANSWERED // 2
            if is_hopeless and not isinstance(error, OutOfMemory):
                raise
            return undecided(self.problem, inputs, error)

    def visit(self, inputs: Inputs, draw: Draw | None = None) -> Case | None:
        """Return the case for these inputs, or None if `where` excludes them."""
        key = fingerprint(inputs)
        if key not in self.cases:
            is_admitted = key not in self.excluded and self.admits(inputs)
            if not is_admitted or (case := self._judged(inputs)).is_excluded:
                self.excluded.add(key)
                return None
            self.cases[key] = case
            if fails(case):
                self._refutation = self._refutation or case
            if self.on_case:
                self.on_case()
        if draw:
            self.draws.setdefault(self.cases[key], draw)
        return self.cases[key]

    def hunt(self, strategy: SearchStrategy[Inputs], seed: int, examples: int) -> None:
        """Draw inputs, steer toward the largest gap, and simplify a refutation."""
        effort, solves = self.problem.effort, max(_SOLVES_PER_EXAMPLE * examples, _LEAST_SOLVES)
        self._solve_count_limit = solves_so_far() + solves
        steps = math.ceil(examples * min(max(_SWEPT * effort, _LEAST_SWEPT), _MOST_SWEPT * effort))
        examples = math.ceil(examples * effort)
        self._survey(strategy, seed, examples)
        self._sweep(seed, steps)
        self._climb(strategy, seed + 1, max(1, examples // 5))
        if not self._refutation:
            self._press_where_tightest(seed, math.ceil(examples * _LOCAL_STEPS))
        if not self._refutation and self._is_out_of_solves:
            self.spent_solves = solves
        if self._refutation:
            self._solve_count_limit = solves_so_far() + solves
            self._shrink(self.draws.get(self._refutation), seed)
            self._shorten()
            self._confirm()

    @property
    def _is_out_of_solves(self) -> bool:
        return solves_so_far() >= self._solve_count_limit

    def _limit(self, count: int, *, ends_if_refuted: bool = False) -> Callable[[], bool]:
        """Return a test of whether so many more cases are judged, or too many calls have failed."""
        goal = len(self.cases) + count

        def is_reached() -> bool:
            costly = [each for each in self.unanswered if isinstance(each, TimedOut | OutOfMemory)]
            is_over = len(self.cases) >= goal or len(costly) >= _MOST_UNANSWERED
            open_cases = len(self.having(Verdict.INCONCLUSIVE))
            is_in_vain = open_cases >= max(_MANY_OPEN, _MOST_OPEN_SHARE * len(self.cases))
            is_over = is_over or is_in_vain or self._is_out_of_solves
            return is_over or (ends_if_refuted and self._refutation is not None)

        return is_reached

    def _survey(self, strategy: SearchStrategy[Inputs], seed: int, count: int) -> None:
        """Judge `count` new inputs, or stop at a refutation."""
        goal, give_up, spent = len(self.cases) + count, self._limit(count, ends_if_refuted=True), 0

        def visit(draw: Draw) -> None:
            self.visit(draw.inputs, draw)

        while not give_up() and spent <= _DRAWS_PER_CASE * count:
            # Hypothesis starts each run with its simplest inputs, so no run is made very short.
            draws = max(goal - len(self.cases), _FEWEST_DRAWS)
            search(strategy, visit, seed=seed, draws=draws, give_up=give_up)
            seed, spent = seed + 2**64, spent + draws

    def _sweep(self, seed: int, steps: int) -> None:
        """Repeat the earlier draws with the scalars of each step, until `where` admits one."""
        earlier = [x for x in self.draws.values() if any(each.span for each in x.record.numbers)]
        draws, give_up = itertools.cycle(earlier), self._limit(steps, ends_if_refuted=True)
        for step in range(steps):
            if give_up():
                return
            for draw in itertools.islice(draws, _DRAWS_PER_CASE):
                swept = draw.again(partial(at_step, seed, steps, step))
                if swept and self.visit(swept.inputs, swept):
                    break

    def _climb(self, strategy: SearchStrategy[Inputs], seed: int, count: int) -> None:
        """Steer `count` draws toward the largest gap."""

        def visit(draw: Draw) -> None:
            if case := self.visit(draw.inputs, draw):
                hypothesis.target(case.gap if np.isfinite(case.gap) else 0.0)

        search(strategy, visit, seed=seed, draws=count, give_up=self._limit(count))

    def _press_where_tightest(self, seed: int, steps: int) -> None:
        """Search from the tightest case of each of several sizes. Only a refutation is kept."""

        def judged(draw: Draw) -> Case | None:
            is_over = self.unanswered or self._is_out_of_solves
            return None if is_over or not self.admits(draw.inputs) else self._judged(draw.inputs)

        held = (case for case in self.draws if case.margin < np.inf and holds(case))
        ranked, tightest = sorted(held, key=lambda case: case.margin), dict[int, Case]()
        for case in ranked:
            tightest.setdefault(case.size, case)
        firsts = list(tightest.values())[:_LOCAL_STARTS]
        others = [case for case in ranked if case not in firsts][: self.problem.further_rounds]
        starts, reserves = ([(self.draws[x], x.margin) for x in each] for each in (firsts, others))
        # A claim of equality has a margin only if it says that a relaxation is exact. The inputs
        # that refute that are rare, so the longer search is worth its solves.
        may_solve = self.problem.claims is Claims.VALUE
        if found := violation_near(starts, reserves, judged, seed, steps, may_solve=may_solve):
            self.visit(found.inputs, found)

    def _shrink(self, draw: Draw | None, seed: int) -> None:
        """Find a refutation among the paper-sized inputs and simplify it, or else this draw."""

        def refutes(draw: Draw) -> bool:
            return fails(self.visit(draw.inputs, draw))

        def shrunk(strategy: SearchStrategy[Inputs], draws: int, start: Draw | None = None) -> bool:
            give_up = self._limit(int(_SHRINK_BUDGET * self.problem.effort))
            return search(strategy, refutes, seed=seed, draws=draws, give_up=give_up, start=start)

        small = self.problem.small_inputs
        if not (small is not None and shrunk(small, _SMALL_DRAWS)) and draw:
            shrunk(draw.strategy, 1, draw)

    def _shorten(self) -> None:
        """Round the counterexample's numbers to the fewest digits at which it still refutes."""
        case = self.counterexample()
        if not (case and (draw := self.draws.get(case))):
            return
        for digits in _DIGITS:
            if rounded := draw.again(in_order([x.rounded(digits) for x in draw.record.numbers])):
                with suppress(InputError):  # a record may refuse its rounded parts
                    if fails(self.visit(each_array(rounded.inputs, without_last_digit_noise))):
                        return

    def _confirm(self) -> None:
        """The counterexample that is quoted must stand when it is not judged the quick way."""
        while (case := self.counterexample()) and case is not self._refutation:
            with suppress(Undecided):
                case = judge_by(self.asked, self.problem, inputs_of(case), case.truth)
            self.cases[fingerprint(inputs_of(case))] = case
            if fails(case):
                return
