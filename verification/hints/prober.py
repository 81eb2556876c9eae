"""Judging a formula on variations of its inputs, and the one test that a repair must pass."""

import copy
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.judging.verdicts import Claims, Verdict
from robustcheck.verification.engine.calling import (
    Asked,
    CannotRun,
    Fault,
    Formula,
    Inputs,
    NoAnswer,
    Undecidable,
)
from robustcheck.verification.engine.case import Case, fails, holds, inputs_of
from robustcheck.verification.engine.judging import judge_by
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.search import Draw, search
from robustcheck.verification.engine.trial import Trial, fingerprint
from robustcheck.verification.hints.budget import Budget, Counted
from robustcheck.verification.hints.kinds import ADAPTERS, Adapter
from robustcheck.verification.hints.variations import Variation, size_of, variations_of

from robustcheck.base.errors import InputError
from robustcheck.base.structure import is_continuous

# The pool's size, how many of its cases come from refutations, and the fewest that show a pattern.
_POOL, _REFUTATIONS, FEWEST_PROBES = 60, 10, 12
# Once it has the fewest, the pool stops growing at this share of the budget.
_POOL_SHARE = 0.5
# A repair must hold on this share of the failing cases. On the rest, nothing may be known.
_LEAST_CURED = 0.4
# "Exact" is within this share of the tolerance, and a gap of this multiple is no rounding.
EXACT, _PLAINLY_WRONG = 1e-3, 100
# Under a tolerance this much wider any gap holds, so it is reported with no costly error bound.
_ANY_GAP = 1e30
# An answer's rounding, as a share of its largest entry.
_ROUNDING = 1e-12
# How far each quantity is scaled to leave order 1.
_FAR = 30.0
# A bound is tight if it fails with only this share of its repair.
_MOST_OF_A_REPAIR = 0.9
# A change that leaves an update less of its activity than this has switched a part of it off.
_LEAST_ACTIVE = 0.8


class Prober:
    """Holds a pool of ordinary cases: of order 1, and nudged off every zero and tie.

    A fault in the algebra survives that. One in a corner or at an extreme scale does not, and so
    cannot hide the pattern of the other. The failing cases come first, the largest leading.
    """

    def __init__(self, trial: Trial, seed: int, budget: Budget) -> None:
        self.trial, self.problem, self.budget = trial, replace(trial.problem, is_quick=True), budget
        self.adapter = ADAPTERS.get(self.problem.kind, Adapter)(self.problem)
        self._is_bound = self.problem.claims in (Claims.UPPER_BOUND, Claims.LOWER_BOUND)
        # Whether all right formulas agree. A bound or an update can hold for many reasons.
        self.has_one_answer = self.adapter.calls_once and not self._is_bound
        self.plain_gap = _PLAINLY_WRONG * self.problem.tolerance
        self._answers: dict[bytes, Any] = {}
        is_cheap = self.adapter.calls_once and budget.call_cost == 1
        # A wrong equality fails almost everywhere, but a wrong bound may fail rarely.
        size = (4 * _POOL if self._is_bound else _POOL) if is_cheap else _POOL // 2
        draws: list[Draw] = []
        search(self.problem.inputs(None), draws.append, seed=seed + 2, draws=size, mutate=False)
        drawn = [each.inputs for each in draws]
        self.refutations = trial.having(Verdict.REFUTED)[:_REFUTATIONS]
        seen = [*map(inputs_of, self.refutations), *drawn]
        self.variations = variations_of(next(iter(seen[0]), None))(self.problem.arguments, seen)
        nudged = partial(self.variations.ordinary, rng=np.random.default_rng(seed))
        ordinary: Variation = tuple if self.adapter.keeps_draws else nudged
        self.near_refutations = self.vary(self.refutations, ordinary)
        pool = list(self.near_refutations)
        for inputs in drawn * 2:  # a second nudge makes up for draws that are of no use
            is_enough = len(pool) >= FEWEST_PROBES and budget.share_spent > _POOL_SHARE
            if len(pool) < size and not is_enough and (case := self.probe(inputs, ordinary)):
                pool.append(case)
        self.pool = sorted(pool, key=lambda case: (holds(case), -case.size, -case.gap))
        self.failing = list(filter(fails, self.pool))

    def with_problem(self, problem: Problem) -> "Prober":
        """Return a prober that shares the pool, the budget and the formula's answers."""
        other = copy.copy(self)
        other.problem = problem
        return other

    def given(self, case: Case) -> Inputs:
        """Return what the formula was called with."""
        return self.problem.formula_inputs(inputs_of(case), case.truth)

    def formula(self, *inputs: Any) -> Any:
        """Call the user's formula, once for each input."""
        if (key := fingerprint(inputs)) not in self._answers:
            self._answers[key] = Counted(self.trial.asked.formula, self.budget)(*inputs)
        return self._answers[key]

    def _judged(self, formula: Formula, inputs: Inputs, truth: Any, leniency: float) -> Case:
        """Judge with the tolerance multiplied by `leniency`, by as few calls as will do."""

        def under(factor: float, judged: Formula, rounding: float = 0.0) -> Case:
            absolute = (self.problem.absolute_tolerance + rounding) * max(factor, 1)
            relative = self.problem.tolerance * factor
            problem = replace(self.problem, tolerance=relative, absolute_tolerance=absolute)
            return judge_by(replace(self.trial.asked, formula=judged), problem, inputs, truth)

        self.budget.spend(self.adapter.judgement_cost)
        # Only a small gap needs the many calls that measure the formula's rounding.
        if self.adapter.calls_once:
            with suppress(NoAnswer):
                answer = Asked(formula)(*self.problem.formula_inputs(inputs, truth))
                # A point is judged by its value, which is in other units.
                is_value = is_continuous(answer) and self.problem.claims is not Claims.POINT
                rounding = _ROUNDING * size_of(answer) if is_value else 0.0
                if (case := under(_ANY_GAP, lambda *_: answer, rounding)).gap > self.plain_gap:
                    return replace(case, verdict=Verdict.REFUTED, fault=case.fault or Fault.WRONG)
                if not fails(case := under(leniency, lambda *_: answer, rounding)):
                    return case
        return under(leniency, formula)

    @np.errstate(all="ignore")
    def probe(self, at: Case | Inputs, variation: Variation, leniency: float = 1) -> Case | None:
        """Judge a variation. Return None if it is no valid input, or if nothing can be told."""
        self.budget.spend(self.adapter.truth_cost / self.problem.effort)
        try:
            varied = variation(inputs_of(at) if isinstance(at, Case) else at)
            if not self.trial.admits(varied):
                return None
            truth = self.problem.truth(varied, Engine.AUTO)
            case = self._judged(self.formula, varied, truth, leniency)
        except CannotRun:
            raise
        except (InputError, Undecidable):
            return None
        return None if case.verdict is Verdict.INCONCLUSIVE else case

    def vary(self, cases: list[Case], variation: Variation) -> list[Case]:
        return [found for case in cases if (found := self.probe(case, variation))]

    def rejudged(self, case: Case, formula: Formula, leniency: float = 1) -> Case | None:
        """A changed formula may give what no problem expects, and then tells nothing."""
        with suppress(Exception):
            return self._judged(formula, inputs_of(case), case.truth, leniency)
        return None

    def is_exact(self, formula: Formula, cases: list[Case]) -> bool:
        return not any(fails(self.rejudged(case, formula, EXACT)) for case in cases)

    def repaired_by(self, formula: Formula) -> int:
        """Return on how many ordinary cases a changed formula holds, or 0 if it is no repair.

        A change that only shrinks an error, or outweighs it, holds too. So a repair must hold to
        near rounding, and far from order 1. It must leave a bound tight and an update moving.
        """
        if not self.is_exact(formula, self._extremes):
            return 0
        held: dict[Case, Case] = {}
        for case in self.pool:
            if (found := self.rejudged(case, formula)) is None or fails(found):
                return 0
            held |= {case: found} if holds(found) else {}
        before, after = (sum(map(self.adapter.activity, each)) for each in (held, held.values()))
        cures = sum(map(fails, held)) >= _LEAST_CURED * len(self.failing)
        is_repair = cures and after > _LEAST_ACTIVE * before
        return len(held) if is_repair and (not self._is_bound or self._is_tight(formula)) else 0

    def is_plainly_wrong(self, formula: Formula) -> bool:
        """Most changes are ruled out by a few calls on the failing cases."""
        first, asked = self.failing[0], Asked(formula)
        with suppress(Exception), np.errstate(all="ignore"):
            if self.adapter.calls_once:
                return fails(self._judged(formula, inputs_of(first), first.truth, 1))
            gaps = (self.adapter.rough_gap(inputs_of(x), x.truth, asked) for x in self.failing)
            return any(gap > self.plain_gap for gap in gaps)
        return True

    def looseness(self, formula: Formula) -> Any:
        """Return a sum in single precision, so that equal formulas tie."""
        cases, asked = [] if self.has_one_answer else self.failing, Asked(formula)
        with suppress(Exception), np.errstate(all="ignore"):
            return np.float32(sum(self.adapter.looseness(self.given(x), asked) for x in cases))
        return np.inf

    def _is_tight(self, repaired: Formula) -> bool:
        def mostly_repaired(*inputs: Any) -> Any:
            old, new = np.asarray(self.formula(*inputs)), np.asarray(repaired(*inputs))
            return old + _MOST_OF_A_REPAIR * (new - old)

        return any(fails(self.rejudged(case, mostly_repaired)) for case in self.failing)

    @cached_property
    def _extremes(self) -> list[Case]:
        """A spread of failing cases, as they are and with each quantity far from order 1."""
        cases = self.failing[len(self.failing) // 8 :: max(len(self.pool), _POOL) // 4]
        changes = product(self.variations.quantities, (_FAR, 1 / _FAR))
        scalings = [self.variations.scaling(*x) for x in changes if self.variations.may_scale(*x)]
        return cases + [found for scaling in scalings for found in self.vary(cases, scaling)]
