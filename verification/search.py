"""Driving Hypothesis, so that a run depends on its seed and on nothing else."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from unittest.mock import patch

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis.errors import Unsatisfiable
from hypothesis.internal.conjecture import providers
from hypothesis.strategies import SearchStrategy

from robustcheck.verification.problem import Inputs


class _Found(Exception):
    """Tells Hypothesis that an input is a counterexample."""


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


def search(
    strategy: SearchStrategy[Inputs],
    is_counterexample: Callable[[Inputs], bool],
    *,
    seed: int,
    draws: int,
    shrink: bool = False,
) -> bool:
    """Try inputs until one is a counterexample, and say whether one was."""
    failures: list[Exception] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=draws,
        phases=[Phase.generate, Phase.target, *([Phase.shrink] if shrink else [])],
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    @hypothesis.given(strategy)
    def run(inputs: Inputs) -> None:
        # After an error, Hypothesis would shrink it and wrap it in its own report.
        try:
            found = bool(failures) or is_counterexample(inputs)
        except hypothesis.errors.UnsatisfiedAssumption:
            raise
        except Exception as error:
            failures.append(error)
            found = True
        if found:
            raise _Found

    try:
        with _without_local_constants(), suppress(Unsatisfiable):
            run()
    except _Found:
        if not failures:
            return True
    if failures:
        raise failures[0]
    return False
