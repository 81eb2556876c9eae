"""The cases that one check has tried, and the ways in which it looks for more."""

import hashlib
import io
import itertools
import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import hypothesis
import numpy as np
from hypothesis.strategies import SearchStrategy
from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.engine.calling import (
    Asked,
    CannotRun,
    Formula,
    Inputs,
    TimedOut,
    Undecided,
    call,
)
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.judging import judge_afresh, unanswered
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.search import search
from robustcheck.verification.engine.spreading import Spreader

from robustcheck.base.errors import InputError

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


@dataclass(frozen=True)
class Hunt:
    """One run of Hypothesis, which can be repeated."""

    strategy: SearchStrategy[Inputs]
    seed: int
    draws: int
    steer: bool
    mutate: bool = True

    def run(self, visit: Callable[[Inputs], bool | None], give_up: Callable[[], bool]) -> None:
        search(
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
    _is_refuted: bool = False

    @property
    def is_exhausted(self) -> bool:
        return sum(isinstance(each, TimedOut) for each in self.unanswered) >= _MOST_UNANSWERED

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

    def asked(self, formula: Formula | None = None) -> Asked:
        return Asked(formula or self.formula, self.admits)

    def visit(self, inputs: Inputs) -> Case | None:
        """Return the case for these inputs, or None if `where` excludes them."""
        key = fingerprint(inputs)
        if key not in self.cases:
            if not self.admits(inputs):
                self.excluded.add(key)
                return None
            confirm = not self._is_refuted
            try:
                case = judge_afresh(
                    self.asked(), self.problem, inputs, self.engine, confirm=confirm
                )
            except Undecided as error:
                self.unanswered.append(error)
                if len(self.unanswered) == len(self.cases) + 1 == _MOST_UNANSWERED // 2:
                    raise
                case = unanswered(self.problem, inputs, str(error))
            self.cases[key] = case
            self._is_refuted |= case.verdict is Verdict.REFUTED
            if self.on_case:
                self.on_case()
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
            return
        small = self.problem.small_inputs
        simplified = small is not None and self._shrink(
            Hunt(small, seed, _SMALL_DRAWS, steer=False)
        )
        if not (simplified or at_corner) and (hunt := surveyed or climbed):
            self._shrink(hunt)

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

        def visit(inputs: Inputs) -> None:
            nonlocal found, idle
            idle = 0 if spreader.has_scalars else idle + 1
            if (
                spreader.has_scalars
                and spreader.step in spreader.pending
                and (case := self.visit(inputs))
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

        def is_counterexample(inputs: Inputs) -> bool:
            nonlocal found
            if (case := self.visit(inputs)) is None:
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
