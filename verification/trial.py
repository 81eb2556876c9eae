"""The cases that one check has tried, and the ways in which it looks for more."""

import hashlib
import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field

import hypothesis
import numpy as np
from hypothesis.strategies import SearchStrategy

from robustcheck.errors import InputError
from robustcheck.solvers.engines import Engine
from robustcheck.verification.case import Case, Formula, Verdict, call, judge
from robustcheck.verification.problem import Inputs, Problem
from robustcheck.verification.search import search

# New cases that shrinking may judge, which bounds its time without making it depend on a clock.
_SHRINK_BUDGET = 150
# Draws for each case wanted, after which a search stops waiting for `where` to admit more.
_DRAWS_PER_CASE = 12


def fingerprint(inputs: Inputs) -> bytes:
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer)
    pickler.fast = True  # without a memo, equal values give equal bytes
    pickler.dump(inputs)
    return hashlib.blake2b(buffer.getvalue(), digest_size=16).digest()


@dataclass
class Trial:
    """Judges each distinct input once, and remembers the outcome."""

    formula: Formula
    problem: Problem
    engine: Engine
    where: Formula | None = None
    on_case: Callable[[], None] | None = None
    cases: dict[bytes, Case] = field(default_factory=dict)
    excluded: set[bytes] = field(default_factory=set)

    def having(self, verdict: Verdict) -> list[Case]:
        return [case for case in self.cases.values() if case.verdict is verdict]

    def admits(self, inputs: Inputs) -> bool:
        try:
            return self.where is None or bool(call(self.where, inputs))
        except Exception as error:
            raise InputError(
                f"`where` raised {type(error).__name__}: {error}. It must take the formula's "
                "arguments and return one True or False."
            ) from None

    def visit(self, inputs: Inputs) -> Case | None:
        """Return the case for these inputs, or None if `where` excludes them."""
        key = fingerprint(inputs)
        if key not in self.cases:
            if not self.admits(inputs):
                self.excluded.add(key)
                return None
            enclosure = self.problem.enclose(inputs, self.engine)
            self.cases[key] = judge(self.formula, self.problem, inputs, enclosure)
            if self.on_case:
                self.on_case()
        return self.cases[key]

    def survey(
        self, strategy: SearchStrategy[Inputs], seed: int, count: int, *, shrink: bool = False
    ) -> bool:
        """Judge `count` distinct draws, and say whether one refuted the formula."""
        seen: set[bytes] = set()
        draws, budget = 0, np.inf

        def refutes(inputs: Inputs) -> bool:
            nonlocal draws, budget
            key, draws = fingerprint(inputs), draws + 1
            shrinking = budget < np.inf
            spent = len(self.cases) >= budget if shrinking else draws > _DRAWS_PER_CASE * count + 50
            if spent and key not in self.cases:
                return False
            case = self.visit(inputs)
            if case is not None and case.verdict is Verdict.REFUTED:
                budget = min(budget, len(self.cases) + _SHRINK_BUDGET)
                return True
            hypothesis.assume(case is not None and key not in seen)
            seen.add(key)
            return False

        return search(strategy, refutes, seed=seed, draws=count, shrink=shrink)

    def climb(
        self, strategy: SearchStrategy[Inputs], seed: int, count: int, *, shrink: bool = False
    ) -> bool:
        """Steer the draws toward the largest gap. With `shrink`, stop at a refutation."""
        budget = len(self.cases) + count + _SHRINK_BUDGET

        def steer(inputs: Inputs) -> bool:
            if len(self.cases) >= budget and fingerprint(inputs) not in self.cases:
                return False
            if (case := self.visit(inputs)) is None:
                return False
            hypothesis.target(case.gap if np.isfinite(case.gap) else 0.0)
            return shrink and case.verdict is Verdict.REFUTED

        return search(strategy, steer, seed=seed, draws=count, shrink=shrink)
