"""Checking many claims, in parallel."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from robustcheck.solvers.proof.verdicts import Verdict
from robustcheck.verification.audit.claim import Claim
from robustcheck.verification.audit.findings import Finding
from robustcheck.verification.checker import check
from robustcheck.verification.engine.result import Result
from robustcheck.verification.workers.local import as_completed


def audit(
    claims: Sequence[Claim], find: Callable[[str], Claim], *, workers: int, **options: Any
) -> Iterator[Finding]:
    """Yield the findings as they are ready. The options are those of `check`.

    Args:
        find: Returns a claim by its id. Workers call it, since a strategy cannot be sent to them.
    """
    # A refutation ends early, so the claims that should hold start first.
    by_id = {c.id: c for c in sorted(claims, key=lambda c: c.expected is not Verdict.HOLDS)}
    run = partial(_run, find, options)
    for name, (result, remarks) in as_completed(run, by_id, min(workers, len(by_id))):
        yield Finding(by_id[name], result, remarks)


def _run(
    find: Callable[[str], Claim], options: dict[str, Any], name: str
) -> tuple[Result, list[str]]:
    claim = find(name)
    result = check(
        claim.formula, claim.problem, where=claim.where, tolerance=claim.tolerance, **options
    )
    return result, claim.remarks(result.seed) if claim.remarks else []
