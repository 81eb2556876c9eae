"""Checking many claims, in parallel."""

import os
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, chdir, redirect_stdout, suppress
from functools import partial
from operator import getitem
from pathlib import Path
from typing import Any

from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.audit.claim import Claim
from robustcheck.verification.audit.findings import Audit, Finding
from robustcheck.verification.audit.modules import require_order
from robustcheck.verification.checker import DEFAULT_EXAMPLES, check, validated_options
from robustcheck.verification.engine.calling import Formula
from robustcheck.verification.engine.result import Result
from robustcheck.verification.workers.local import WorkerDied, as_completed, worker_count
from robustcheck.verification.workers.sending import pickled

from robustcheck.base.errors import InputError

# A result and remarks on it, or why there is none.
Outcome = tuple[Result | None, list[str], str]


def verify(
    claims: Iterable[Claim],
    *,
    seed: int = 0,
    examples: int = DEFAULT_EXAMPLES,
    workers: int | None = None,
) -> Audit:
    """Check every step of a derivation, as `robustcheck verify FILE.py` does.

    Args:
        workers: Processes, by default one on each core. Functions from a notebook's cells work.
    """
    listed = list(claims) if isinstance(claims, Iterable) else [claims]
    if not listed or not all(isinstance(each, Claim) for each in listed):
        raise InputError(
            f"claims is {claims!r:.60}, but must be a list of Claim(id, formula, problem)."
        )
    if len(known := {each.id: each for each in listed}) < len(listed):
        raise InputError("Two claims have the same id. Rename one.")
    require_order(known)
    options, count = validated_options(seed, examples, None, "reference"), worker_count(workers)
    try:
        find = partial(_unpickled, {name: pickled(each) for name, each in known.items()})
    except Exception:  # such as for an open file among a function's globals
        find, count = partial(getitem, known), 1
    found = {each.claim.id: each for each in audit(listed, find, workers=count, **options)}
    return Audit([found[name] for name in known], known, seed, is_own=True)


def _unpickled(claims: dict[str, bytes], name: str) -> Claim:
    claim: Claim = pickle.loads(claims[name])
    return claim


def audit(
    claims: Sequence[Claim],
    find: Callable[[str], Claim],
    *,
    workers: int,
    apart: bool = False,
    **options: Any,
) -> Iterator[Finding]:
    """Yield the findings as they are ready. The options are those of `check`.

    A claim that cannot be checked, or that ends its process, does not stop the others.

    Args:
        find: Returns a claim by its id. Workers call it, so a file's claims need not be sent.
        apart: Keep the claims out of this process, even with one worker.
    """
    # A refutation ends early, so the claims that should hold start first.
    waiting = {c.id: c for c in sorted(claims, key=lambda c: c.expected is not Verdict.HOLDS)}
    run = partial(_run, find, options, os.getcwd())  # noqa: PTH109

    def finished(names: list[str], count: int) -> Iterator[Finding]:
        for name, outcome in as_completed(run, names, count):
            yield Finding(waiting.pop(name), *outcome)

    if workers > 1 or not apart or len(waiting) == 1:
        with suppress(WorkerDied):
            yield from finished(list(waiting), min(workers, len(waiting)))
    for name in list(waiting):  # one at a time, to tell which of them ends its process
        try:
            yield from finished([name], 2)
        except WorkerDied:
            yield Finding(
                waiting.pop(name), None, [], "it crashed its process, or ran out of memory"
            )


def formula_of(claim: Claim, stack: ExitStack) -> Formula:
    if not isinstance(claim.formula, str | Path):
        return claim.formula
    from robustcheck.verification.matlab.octave import MatlabFormula

    return stack.enter_context(MatlabFormula(claim.place.file, claim.problem))


def _run(find: Callable[[str], Claim], options: dict[str, Any], folder: str, name: str) -> Outcome:
    with chdir(folder), redirect_stdout(sys.stderr), ExitStack() as stack:
        try:
            claim = find(name)
            # Only a built-in problem has a number of elements to set.
            options = options if claim.problem.takes_elements else options | {"elements": None}
            formula, assumed = formula_of(claim, stack), claim.where
            result = check(
                formula, claim.problem, where=assumed, tolerance=claim.tolerance, **options
            )
            return result, claim.remarks(result.seed) if claim.remarks else [], ""
        except InputError as error:
            return None, [], str(error)
        except (Exception, SystemExit) as error:
            return None, [], f"{type(error).__name__}: {error}"
