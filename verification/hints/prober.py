"""Running a formula on variations of its inputs."""

from collections.abc import Callable, Iterable

import numpy as np
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.proof.verdicts import Verdict
from robustcheck.verification.engine.calling import CannotRun, Inputs
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.judging import judge
from robustcheck.verification.engine.search import search
from robustcheck.verification.engine.trial import Trial
from robustcheck.verification.hints.variations import variations_of

from robustcheck.base.errors import InputError

_FRESH_DRAWS = 50
_MOST_REFUTATIONS = 10
# Fewer probes than this could follow a pattern by chance.
FEWEST_PROBES = 15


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
