"""Driving Hypothesis, so that a run depends on its seed and on nothing else.

Hypothesis has no settings for what is needed here, so its runner and its provider are subclassed.
"""

import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import lru_cache
from random import Random
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis.control import BuildContext
from hypothesis.errors import StopTest, UnsatisfiedAssumption
from hypothesis.internal.conjecture.choice import choice_constraints_key, choice_permitted
from hypothesis.internal.conjecture.data import ConjectureData
from hypothesis.internal.conjecture.engine import ConjectureRunner
from hypothesis.internal.conjecture.providers import GLOBAL_CONSTANTS, HypothesisProvider
from hypothesis.internal.entropy import deterministic_PRNG
from hypothesis.internal.escalation import InterestingOrigin
from hypothesis.strategies import SearchStrategy
from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.engine.numbers import Record, Replacement, recording

from robustcheck.base.errors import InputError

_COUNTEREXAMPLE = InterestingOrigin.from_exception(AssertionError())


class _Leave(BaseException):
    """Ends a search at once."""


@lru_cache(maxsize=1024)
def _constants_for(choice_type: Any, key: Any) -> list[Any]:
    """Return the list in which the constants that fit some constraints are kept."""
    return []


class _Provider(HypothesisProvider):
    """Does not draw the literals of whichever local modules are imported.

    With them, a seed would give other cases after any import or edit.
    """

    def _maybe_draw_constant(self, choice_type: Any, constraints: Any, *, p: float = 0.05) -> Any:
        assert self._random is not None
        if self._random.random() > p:
            return None
        kept = _constants_for(choice_type, choice_constraints_key(choice_type, constraints))
        if not kept:
            every = GLOBAL_CONSTANTS.set_for_type(choice_type)
            kept[:] = [tuple(each for each in every if choice_permitted(each, constraints))]
        return self._random.choice(self._random.choice(kept)) if kept[0] else None


class _RunnerWithoutMutations(ConjectureRunner):
    """Hypothesis follows each draw with five copies in which one part repeats another."""

    def generate_mutations_from(self, data: Any) -> None:
        pass


@dataclass(frozen=True, eq=False)
class Draw:
    """Inputs, with all that it takes to draw them again."""

    inputs: Inputs
    strategy: SearchStrategy[Inputs]
    choices: tuple[Any, ...]
    record: Record

    def again(self, replacement: Replacement) -> "Draw | None":
        """Return the draw with other values of its recorded numbers, unless a filter rejects it."""
        data = ConjectureData.for_choices(self.choices)
        try:
            with BuildContext(data, wrapped_test=search):
                return _drawn(data, self.strategy, replacement)
        except (StopTest, UnsatisfiedAssumption):
            return None


def _drawn(
    data: ConjectureData, strategy: SearchStrategy[Inputs], replacement: Replacement | None
) -> Draw:
    try:
        with recording(replacement) as record:
            return Draw(data.draw(strategy), strategy, data.choices, record)
    except (InputError, UnsatisfiedAssumption):
        raise
    except Exception as error:
        raise InputError(f"Drawing inputs failed: {type(error).__name__}: {error}") from error


def search(
    strategy: SearchStrategy[Inputs],
    is_counterexample: Callable[[Draw], bool | None],
    *,
    seed: int,
    draws: int,
    give_up: Callable[[], bool] = lambda: False,
    mutate: bool = True,
    start: Draw | None = None,
) -> bool:
    """Try inputs until it is time to give up. Shrink a counterexample, and say if there was one.

    Args:
        start: A draw to try first. Its numbers are replaced in all the others too.
    """

    found: list[Draw] = []

    def run(data: ConjectureData) -> None:
        try:
            with BuildContext(data, wrapped_test=run):
                draw = _drawn(data, strategy, start.record.replacement if start else None)
                if give_up():
                    raise _Leave
                is_found = is_counterexample(draw)
        except UnsatisfiedAssumption:
            data.mark_invalid()
        if is_found:
            found.append(draw)
            data.mark_interesting(_COUNTEREXAMPLE)

    settings = hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=draws,
        phases=[Phase.generate, Phase.target, Phase.shrink],
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    kind = ConjectureRunner if mutate else _RunnerWithoutMutations
    runner = kind(run, settings=settings, random=Random(seed))
    runner.provider = _Provider
    # Seeding the global generators makes a random formula repeat, but threads share them.
    is_main = threading.current_thread() is threading.main_thread()
    with suppress(_Leave), deterministic_PRNG() if is_main else nullcontext():
        if start:
            runner.cached_test_function(start.choices)
        runner.run()
    return bool(found)


def first_draws(strategy: SearchStrategy[Inputs], count: int) -> list[Inputs]:
    """Return up to so many draws, always the same, to learn what a strategy is like."""
    draws: list[Draw] = []
    search(strategy, draws.append, seed=0, draws=count, mutate=False)
    return [each.inputs for each in draws]
