"""Driving Hypothesis, so that a run depends on its seed and on nothing else."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from unittest.mock import patch

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis.errors import Unsatisfiable
from hypothesis.internal.conjecture import engine, providers
from hypothesis.strategies import SearchStrategy
from robustcheck.verification.engine.calling import Inputs

from robustcheck.base.errors import InputError


class _Found(Exception):
    """Tells Hypothesis that an input is a counterexample."""


class _Leave(BaseException):
    """Ends a search at once, perhaps with an error. Hypothesis would shrink an Exception."""


@contextmanager
def _without_local_constants() -> Iterator[None]:
    """Keep Hypothesis from drawing the literals of whichever local modules are imported.

    With them, a seed would give other cases after any import or edit. There is no setting for it.
    """
    internals: Any = providers
    with ExitStack() as stack:
        with suppress(AttributeError):  # a later Hypothesis may differ; a test then fails
            nothing, cache = internals.Constants(), internals.LRUCache(1024)
            stack.enter_context(patch.object(providers, "_get_local_constants", lambda: nothing))
            stack.enter_context(patch.object(providers, "CONSTANTS_CACHE", cache))
        yield


@contextmanager
def _with_mutations(wanted: bool) -> Iterator[None]:
    """Hypothesis follows each draw with five copies in which one part repeats another."""
    with ExitStack() as stack:
        if not wanted:
            with suppress(AttributeError):  # a later Hypothesis is then only slower
                name = "generate_mutations_from"
                stack.enter_context(patch.object(engine.ConjectureRunner, name, lambda *_: None))
        yield


def search(
    strategy: SearchStrategy[Inputs],
    is_counterexample: Callable[[Inputs], bool | None],
    *,
    seed: int,
    draws: int,
    give_up: Callable[[], bool] = lambda: False,
    mutate: bool = True,
) -> None:
    """Try inputs, and shrink the first counterexample, unless it is time to give up."""

    @hypothesis.seed(seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=draws,
        phases=[Phase.generate, Phase.target, Phase.shrink],
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    @hypothesis.given(strategy)
    def run(inputs: Inputs) -> None:
        if give_up():
            raise _Leave
        try:
            found = is_counterexample(inputs)
        except Exception as error:
            raise _Leave(error) from None
        if found:
            raise _Found

    try:
        with _without_local_constants(), _with_mutations(mutate), suppress(Unsatisfiable, _Found):
            run()
    except _Leave as leave:
        if leave.args:
            raise leave.args[0] from None
    except InputError:
        raise
    except Exception as error:  # all else is wrapped in _Leave, so this comes from a strategy
        raise InputError(f"Drawing inputs failed: {type(error).__name__}: {error}") from error
