"""The cases that one check has tried, and the ways in which it looks for more."""

import hashlib
import io
import itertools
import math
import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import hypothesis
import numpy as np
from hypothesis.strategies import SearchStrategy
from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.engine.calling import (
    Asked,
    CannotRun,
    Fault,
    Formula,
    Inputs,
    OutOfMemory,
    TimedOut,
    Undecided,
    call,
)
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.judging import judge, judge_afresh, unanswered
from robustcheck.verification.engine.local_search import violation_near
from robustcheck.verification.engine.numbers import without_last_digit_noise
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.search import Draw, search_draws
from robustcheck.verification.engine.spreading import Spreader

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
# where cases are costly.
_SWEPT, _LEAST_SWEPT = 0.4, 0.2
# A sweep ends after this many draws in a row that have no scalar.
_MOST_IDLE = 20
# Each timeout costs the whole time limit. Half as many end a check that has judged nothing else.
_MOST_UNANSWERED = 10
# An inequality is searched from this many cases, each with this many steps for each example.
_LOCAL_STARTS, _LOCAL_STEPS = 3, 0.5
# The significant digits to which the numbers of a counterexample are rounded, in turn.
_DIGITS = 1, 2, 3, 4, 6


@dataclass(frozen=True)
class Hunt:
    """One run of Hypothesis, which can be repeated."""

    strategy: SearchStrategy[Inputs]
    seed: int
    draws: int
    steer: bool
    mutate: bool = True

    def run(self, visit: Callable[[Draw], bool | None], give_up: Callable[[], bool]) -> None:
        search_draws(
            self.strategy,
            visit,
            seed=self.seed,
            draws=self.draws,
            give_up=give_up,
            mutate=self.mutate,
        )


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
    """Judges each distinct input once, and remembers the outcome."""

    formula: Formula
    problem: Problem
    engine: str
    where: Formula | None = None
    on_case: Callable[[], None] | None = None
    original: Any = None  # the formula as the user wrote it, before its arguments were fitted
    cases: dict[bytes, Case] = field(default_factory=dict)
    excluded: set[bytes] = field(default_factory=set)
    unanswered: list[Undecided] = field(default_factory=list)
    _draws: dict[Case, Draw] = field(default_factory=dict)
    _confirmed: Case | None = None  # the first refutation. Later ones are judged the quick way

    @property
    def is_exhausted(self) -> bool:
        return (
            sum(isinstance(each, TimedOut | OutOfMemory) for each in self.unanswered)
            >= _MOST_UNANSWERED
        )

    def having(self, verdict: Verdict) -> list[Case]:
        return [case for case in self.cases.values() if case.verdict is verdict]

    def admits(self, inputs: Inputs) -> bool:
        try:
            assumed = self.where is None or bool(call(self.where, inputs))
        except CannotRun:
            raise
        except Exception as error:
            raise InputError(
                f"`where` raised {type(error).__name__}: {error}. It must take the formula's "
                "arguments and return one True or False."
            ) from None
        return assumed and self.problem.admits(inputs)

    def asked(self, formula: Formula | None = None, *, quick: bool = True) -> Asked:
        return Asked(formula or self.formula, self.admits, quick)

    def counterexample(self) -> Case | None:
        return min(self.having(Verdict.REFUTED), key=_simplicity, default=None)

    def draw_of(self, case: Case) -> Draw | None:
        return self._draws.get(case)

    def _judged(self, inputs: Inputs) -> Case:
        is_first = self._confirmed is None
        formula = self.asked(quick=not is_first)
        try:
            return judge_afresh(formula, self.problem, inputs, self.engine, confirm=is_first)
        except Undecided as error:
            self.unanswered.append(error)
            is_hopeless = len(self.unanswered) == len(self.cases) + 1 == _MOST_UNANSWERED // 2
            if is_hopeless and not isinstance(error, OutOfMemory):
                raise
            return unanswered(self.problem, inputs, str(error))

    def visit(self, inputs: Inputs, draw: Draw | None = None) -> Case | None:
        """Return the case for these inputs, or None if `where` excludes them."""
        key = fingerprint(inputs)
        if key not in self.cases:
            if not self.admits(inputs):
                self.excluded.add(key)
                return None
            self.cases[key] = case = self._judged(inputs)
            if case.verdict is Verdict.REFUTED:
                self._confirmed = self._confirmed or case
            if self.on_case:
                self.on_case()
        if draw:
            self._draws.setdefault(self.cases[key], draw)
        return self.cases[key]

    def hunt(self, strategy: SearchStrategy[Inputs], seed: int, examples: int) -> None:
        """Draw inputs, steer toward the largest gap, and shrink a refutation."""
        steps = math.ceil(examples * max(_SWEPT * self.problem.effort, _LEAST_SWEPT))
        examples = math.ceil(examples * self.problem.effort)
        at_corner = bool(self.having(Verdict.REFUTED))
        surveyed = self._survey(strategy, seed, examples)
        if not self.having(Verdict.REFUTED):
            surveyed = self._sweep(strategy, seed + 3, Spreader(steps, seed))
        climbed = self._climb(strategy, seed + 1, max(1, examples // 5))
        if not self.having(Verdict.REFUTED):
            self._press_where_tightest(seed, math.ceil(examples * _LOCAL_STEPS))
        if not self.having(Verdict.REFUTED):
            return
        small = self.problem.small_inputs
        simplified = small is not None and self._shrink(
            Hunt(small, seed, _SMALL_DRAWS, steer=False)
        )
        if not (simplified or at_corner) and (hunt := surveyed or climbed):
            self._shrink(hunt)
        self._shorten()
        self._confirm()

    def _press_where_tightest(self, seed: int, steps: int) -> None:
        """Search from the tightest case of each of several sizes. Only a refutation is kept."""

        def probe(inputs: Inputs) -> Case | None:
            return self._judged(inputs) if self.admits(inputs) and not self.unanswered else None

        tightest: dict[int, Case] = {}
        for case in sorted(self._draws, key=lambda case: case.margin):
            if case.margin < np.inf and case.verdict is Verdict.HOLDS:
                tightest.setdefault(case.size, case)
        for case in list(tightest.values())[:_LOCAL_STARTS]:
            if found := violation_near(self._draws[case], case.margin, probe, steps, seed):
                self.visit(found.inputs, found)
                return

    def _shorten(self) -> None:
        """Round the counterexample's numbers to the fewest digits at which it still refutes."""
        case = self.counterexample()
        if not (case and (draw := self.draw_of(case))):
            return
        for digits in _DIGITS:
            if rounded := draw.again([number.rounded(digits) for number in draw.record.numbers]):
                with suppress(InputError):  # a record may refuse its rounded parts
                    found = self.visit(each_array(rounded.inputs, without_last_digit_noise))
                    if found and found.verdict is Verdict.REFUTED:
                        return

    def _confirm(self) -> None:
        """The counterexample that is quoted must stand with ball arithmetic too."""
        while (case := self.counterexample()) and case is not self._confirmed:
            inputs = tuple(case.inputs.values())
            with suppress(Undecided):
                case = judge(self.asked(quick=False), self.problem, inputs, case.truth)
            self.cases[fingerprint(inputs)] = case
            if case.verdict is Verdict.REFUTED:
                return

    def _survey(self, strategy: SearchStrategy[Inputs], seed: int, count: int) -> Hunt | None:
        """Judge `count` new inputs, or stop at a refutation and return the hunt that found it."""
        goal, spent = len(self.cases) + count, 0
        for round_ in itertools.count():
            missing = goal - len(self.cases)
            if missing <= 0 or self.is_exhausted or spent > _DRAWS_PER_CASE * count:
                break
            # Hypothesis starts each run with its simplest inputs, so no run is made very short.
            hunt = Hunt(strategy, seed + (round_ << 64), max(missing, _FEWEST_DRAWS), steer=False)
            if self._run(hunt, until=goal):
                return hunt
            spent += hunt.draws
        return None

    def _sweep(
        self, strategy: SearchStrategy[Inputs], seed: int, spreader: Spreader
    ) -> Hunt | None:
        """Judge one input at each step. Return the hunt if it found a refutation."""
        # A mutated draw would keep its step, and so be drawn in vain.
        draws = _DRAWS_PER_CASE * spreader.count
        hunt = Hunt(spreader.around(strategy), seed, draws, steer=False, mutate=False)
        found, idle = False, 0

        def visit(draw: Draw) -> None:
            nonlocal found, idle
            idle = 0 if spreader.has_scalars else idle + 1
            if (
                spreader.has_scalars
                and spreader.step in spreader.pending
                and (case := self.visit(draw.inputs, draw))
            ):
                spreader.pending.remove(spreader.step)
                found = case.verdict is Verdict.REFUTED

        def give_up() -> bool:
            return found or self.is_exhausted or not spreader.pending or idle > _MOST_IDLE

        hunt.run(visit, give_up)
        return hunt if found else None

    def _climb(self, strategy: SearchStrategy[Inputs], seed: int, count: int) -> Hunt | None:
        """Steer `count` draws toward the largest gap. Return the hunt if it found a refutation."""
        hunt = Hunt(strategy, seed, count, steer=True)
        return hunt if self._run(hunt, until=len(self.cases) + count) else None

    def _shrink(self, hunt: Hunt) -> bool:
        """Simplify the first refutation of a hunt, and say whether it has one.

        Repeating an earlier hunt is cheap, since all that it draws has been judged.
        """
        return self._run(
            hunt, until=len(self.cases) + int(_SHRINK_BUDGET * self.problem.effort), shrink=True
        )

    def _run(self, hunt: Hunt, *, until: int, shrink: bool = False) -> bool:
        found = False

        def is_counterexample(draw: Draw) -> bool:
            nonlocal found
            if (case := self.visit(draw.inputs, draw)) is None:
                return False
            if hunt.steer:
                hypothesis.target(case.gap if np.isfinite(case.gap) else 0.0)
            found |= case.verdict is Verdict.REFUTED
            return shrink and case.verdict is Verdict.REFUTED

        def give_up() -> bool:
            return (
                self.is_exhausted
                or len(self.cases) >= until
                or (found and not shrink and not hunt.steer)
            )

        hunt.run(is_counterexample, give_up)
        return found
