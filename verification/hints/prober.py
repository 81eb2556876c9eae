"""Running a formula on variations of its inputs."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.judging.verdicts import Claims, Verdict
from robustcheck.verification.engine.calling import CannotRun, Formula, Inputs, Undecided
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.judging import judge
from robustcheck.verification.engine.search import search
from robustcheck.verification.engine.trial import Trial
from robustcheck.verification.hints.kinds import ADAPTERS, Adapter
from robustcheck.verification.hints.variations import variations_of

from robustcheck.base.errors import InputError

_FRESH_DRAWS = 50
_MOST_REFUTATIONS = 10
# Fewer probes than this could follow a pattern by chance.
FEWEST_PROBES = 15
# A few failures can vanish under a variation by luck.
FEWEST_FAILURES = 5
# The share of the probes on which a repaired formula must hold. On the rest nothing can be told.
_LEAST_TOLD = 0.4
# A change that leaves an update less of its activity than this has switched a part of it off.
_LEAST_ACTIVE = 0.8
# How far a control moves an input or an answer, and on how many cases it is tried.
_CONTROL, _CONTROLS = 1.25, 15
# How far each quantity is scaled, to tell a repair from a loosening, and on how many cases.
_FAR, _FAR_CASES = 30.0, 4


def inputs_of(case: Case) -> Inputs:
    return tuple(case.inputs.values())


def all_hold(cases: list[Case], fewest: int = FEWEST_PROBES) -> bool:
    return len(cases) >= fewest and all(case.verdict is Verdict.HOLDS for case in cases)


class Prober:
    """Holds a pool of ordinary cases: of order 1, and nudged off every zero and tie.

    A fault in the algebra survives that. One in a corner or at an extreme scale does not, and so
    cannot hide the pattern of the other.
    """

    def __init__(self, trial: Trial, seed: int) -> None:
        self.trial, self.problem = trial, trial.problem
        self.adapter = ADAPTERS.get(self.problem.kind, Adapter)(self.problem)
        self._rng = np.random.default_rng(seed)
        self.refutations = trial.having(Verdict.REFUTED)[:_MOST_REFUTATIONS]
        self.variations = variations_of(
            next(iter(inputs_of(self.refutations[0])), None), self.problem.arguments
        )
        drawn: list[Inputs] = []
        draws = int(_FRESH_DRAWS * max(self.problem.effort, 0.5))
        search(self.problem.inputs(None), drawn.append, seed=seed + 2, draws=draws)
        self.near_refutations = self.vary(map(inputs_of, self.refutations), self._ordinary)
        self.pool = self.near_refutations + self.vary(filter(trial.admits, drawn), self._ordinary)
        self.failing = [case for case in self.pool if case.verdict is Verdict.REFUTED]

    @property
    def is_usable(self) -> bool:
        return len(self.pool) >= FEWEST_PROBES

    @cached_property
    def typical(self) -> Inputs:
        """Inputs that show every quantity: a single entry of modulus 1 would pass for a phase."""
        return max(
            map(inputs_of, self.pool), key=lambda each: len(self.variations.quantities(each))
        )

    def _ordinary(self, inputs: Inputs) -> Inputs:
        return self.variations.nudged(self.variations.of_order_one(inputs), self._rng)

    def probe(self, inputs: Inputs, variation: Callable[[Inputs], Inputs]) -> Case | None:
        """Judge a variation. Return None if it is no valid input, or if nothing can be told."""
        try:
            varied = variation(inputs)
            if not self.trial.admits(varied):
                return None
            truth = self.problem.truth(varied, Engine.AUTO)
            case = judge(self.trial.asked(), self.problem, varied, truth)
        except CannotRun:
            raise
        except InputError:
            return None
        return None if case.verdict is Verdict.INCONCLUSIVE else case

    def vary(self, inputs: Iterable[Inputs], variation: Callable[[Inputs], Inputs]) -> list[Case]:
        return [case for each in inputs if (case := self.probe(each, variation))]

    def cured_by(self, variation: Callable[[Inputs], Inputs]) -> int:
        """Return how many probes show that the formula holds after a variation: 0 if one fails."""
        count = 0
        for case in sorted(self.pool, key=lambda case: case.verdict is Verdict.HOLDS):
            if varied := self.probe(inputs_of(case), variation):
                if varied.verdict is Verdict.REFUTED:
                    return 0
                count += 1
        return count if count >= FEWEST_PROBES else 0

    def _again(self, case: Case, formula: Formula) -> Case | None:
        """A changed formula may give what no problem expects, and then tells nothing."""
        try:
            return judge(self.trial.asked(formula), self.problem, inputs_of(case), case.truth)
        except Undecided:
            raise
        except Exception:
            return None

    def rejudged(self, case: Case, formula: Formula) -> Verdict:
        return found.verdict if (found := self._again(case, formula)) else Verdict.INCONCLUSIVE

    def mends(self, repaired: Callable[[Case], Formula]) -> int:
        """Return on how many probes the repaired formula holds: 0 if one refutes it."""
        held: list[tuple[Case, Case]] = []
        for case in sorted(self.pool, key=lambda case: case.verdict is Verdict.HOLDS):
            if found := self._again(case, repaired(case)):
                if found.verdict is Verdict.REFUTED:
                    return 0
                if found.verdict is Verdict.HOLDS:
                    held.append((case, found))
        cured = sum(case.verdict is Verdict.REFUTED for case, _ in held)
        if len(held) < _LEAST_TOLD * max(len(self.pool), FEWEST_PROBES) or (
            cured < _LEAST_TOLD * len(self.failing)
        ):
            return 0
        before, after = (sum(map(self.adapter.activity, side)) for side in zip(*held, strict=True))
        return len(held) if after > _LEAST_ACTIVE * before else 0

    @property
    def is_lenient(self) -> bool:
        """Whether many different formulas hold, as every looser bound does."""
        return (
            self.problem.claims in (Claims.UPPER_BOUND, Claims.LOWER_BOUND)
            and not self.adapter.touches
        )

    @property
    def has_room(self) -> bool:
        """Whether several formulas hold, though not every looser one."""
        return self.adapter.touches or self.adapter.admits_many

    @cached_property
    def _far_out(self) -> list[Case]:
        def scaled(quantity: str, factor: float, inputs: Inputs) -> Inputs:
            return self.variations.changed(inputs, quantity, lambda value: value * factor)

        largest = sorted(self.failing, key=lambda case: -case.size)[:_FAR_CASES]
        return [
            case
            for quantity in self.variations.quantities(self.typical)
            for factor in (_FAR, 1 / _FAR)
            for case in self.vary(map(inputs_of, largest), partial(scaled, quantity, factor))
        ]

    def is_repair(self, formula: Formula) -> bool:
        """Whether a formula that holds does more than to loosen a bound or to shorten a step.

        Such a change holds with room to spare, or only while the inputs are of order 1.
        """

        def scaled(factor: float, *inputs: Any) -> Any:
            return formula(*inputs) * factor

        def refutes(each: Formula, cases: list[Case]) -> bool:
            return any(self.rejudged(case, each) is Verdict.REFUTED for case in cases)

        if self.is_lenient:
            controls = (partial(scaled, each) for each in (_CONTROL, 1 / _CONTROL))
            return any(refutes(each, self.pool) for each in controls)
        return not (self.has_room and refutes(formula, self._far_out))

    def could_fail(
        self, variation: Callable[[Inputs], Inputs], *, besides: str = "", every: bool = True
    ) -> bool:
        """Whether the varied inputs still tell a formula that misreads a quantity from a right one.

        Args:
            every: Ask that of each quantity but `besides`, and not only of some.
        """
        cases = self.vary(map(inputs_of, self.failing[:_CONTROLS]), variation)

        def matters(quantity: str) -> bool:
            def misread(*inputs: Any) -> Any:
                return self.trial.formula(
                    *self.variations.changed(inputs, quantity, lambda value: value * _CONTROL)
                )

            return any(
                self.rejudged(case, misread) is Verdict.REFUTED and case.fault is None
                for case in cases
            )

        others = [each for each in self.variations.quantities(self.typical) if each != besides]
        return bool(others) and (all if every else any)(map(matters, others))
