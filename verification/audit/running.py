"""Checking many claims: each verdict is announced as it is reached, and hints come last."""

import math
import pickle
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.audit.checking import (
    Ending,
    Task,
    described,
    run_here,
    run_in_worker,
)
from robustcheck.verification.audit.claim import Claim, Unbuilt
from robustcheck.verification.audit.findings import Audit, Finding
from robustcheck.verification.audit.modules import require_order
from robustcheck.verification.audit.time_limit import DumpedStacks, Overdue
from robustcheck.verification.checker import DEFAULT_EXAMPLES, validated_options
from robustcheck.verification.engine.result import Result
from robustcheck.verification.workers.isolated import Isolated, Kind, Reply
from robustcheck.verification.workers.local import worker_count
from robustcheck.verification.workers.pool import Pool
from robustcheck.verification.workers.sending import pickled

from robustcheck.base.arrays import positive_number
from robustcheck.base.errors import InputError


def verify(
    claims: Iterable[Claim],
    *,
    seed: int = 0,
    examples: int = DEFAULT_EXAMPLES,
    workers: int | None = None,
    time_limit: float | None = None,
    diagnose: bool = True,
    on_verdict: Callable[[Finding], None] | None = None,
) -> Audit:
    """Check every step of a derivation, as `robustcheck verify FILE.py` does.

    After an interrupt, the KeyboardInterrupt shows the verdicts reached, and has them as `.audit`.

    Args:
        workers: Processes, by default one on each core. Functions from a notebook's cells work.
            One worker, or one claim, means this process, unless there is a `time_limit`.
        time_limit: Seconds for one call of a function of yours. By default 30 in a worker.
        diagnose: Whether to seek hints, once every verdict is known.
        on_verdict: Called with each finding as its verdict is reached. By default a notebook or
            a prompt gets one line for each, and a script none.
    """
    listed = list(claims) if isinstance(claims, Iterable) else [claims]
    if not listed or not all(isinstance(each, Claim) for each in listed):
        raise InputError(
            f"claims is {claims!r:.60}, but must be a list of Claim(id, formula, problem)."
        )
    if len(known := {each.id: each for each in listed}) < len(listed):
        raise InputError("Two claims have the same id. Rename one.")
    require_order(known)
    options = validated_options(seed, examples, None, "reference")
    plan = Plan(options, worker_count(workers), validated_time_limit(time_limit), diagnose)
    run = Run(listed, known, plan, on_verdict or _print_if_interactive, is_own=True)
    find: Callable[[str], Claim] | None = None
    try:
        if run.needs_workers:
            find = partial(_unpickled, {name: pickled(each) for name, each in known.items()})
    except Exception as error:  # such as for an open file among a function's globals
        if plan.is_limited:
            raise InputError(
                f"A time limit needs a worker, but the claims cannot be sent to one ({error}). "
                "Leave it out, or put them in a file for `robustcheck verify`."
            ) from None
    with Pool() as pool:
        done = run.in_workers(pool, find) if find else run.here()
    if done.interrupted:
        interrupt: Any = KeyboardInterrupt()
        interrupt.add_note(repr(done))
        interrupt.audit = done
        raise interrupt
    return done


def _unpickled(claims: dict[str, bytes], name: str) -> Claim:
    claim: Claim = pickle.loads(claims[name])
    return claim


def _print_if_interactive(finding: Finding) -> None:
    if hasattr(sys, "ps1"):  # which Python's prompt and IPython both set
        print(finding.headline(), flush=True)


def validated_time_limit(seconds: float | None) -> float | None:
    return seconds if seconds in (None, math.inf) else positive_number("time_limit", seconds)


@dataclass(frozen=True)
class Plan:
    """`options` are those of `check`. A `time_limit` of None is the default, and inf is none."""

    options: dict[str, Any]
    workers: int
    time_limit: float | None
    seeks_hints: bool

    @property
    def is_limited(self) -> bool:
        return self.time_limit not in (None, math.inf)


class Run:
    """The state of one audit. A claim that fails in any way does not stop the others.

    No verdict waits for a hint. While claims are waiting, a refuted one gives up its worker, and is
    checked again for its hint at the end; the seed makes that the same check.
    """

    def __init__(
        self,
        claims: Sequence[Claim],
        known: Mapping[str, Claim],
        plan: Plan,
        on_verdict: Callable[[Finding], None],
        *,
        is_own: bool,
    ) -> None:
        self._claims, self._known, self._plan = claims, known, plan
        self._on_verdict, self._is_own = on_verdict, is_own
        self._findings: dict[str, Finding] = {}
        built = [claim for claim in claims if not isinstance(claim, Unbuilt)]
        # A refutation ends early, so the claims that should hold start first.
        built.sort(key=lambda claim: claim.expected is not Verdict.HOLDS)
        self._awaiting_verdict = deque(claim.id for claim in built)
        self._awaiting_hint: deque[str] = deque()
        self._started: set[str] = set()
        self._running: dict[Isolated, tuple[Task, DumpedStacks]] = {}
        self.needs_workers = plan.is_limited or min(plan.workers, len(built)) > 1

    def here(self) -> Audit:
        """Check in this process, where a debugger reaches the claims and no call can be ended."""
        try:
            self._announce_unbuilt()
            while task := self._next_task():
                on_verdict = partial(self._reached, task)
                self._ended(task, run_here(self._known[task.name], task, on_verdict))
        except KeyboardInterrupt:
            return self._audit(interrupted=True)
        return self._audit(interrupted=False)

    def in_workers(self, pool: Pool, find: Callable[[str], Claim]) -> Audit:
        """Workers call `find` for a claim by its id, so that a file's claims need not be sent."""
        try:
            self._announce_unbuilt()
            while True:
                while len(self._running) < self._plan.workers and (task := self._next_task()):
                    stacks = DumpedStacks(self._known[task.name], task.seconds)
                    self._running[pool.submit(partial(run_in_worker, find, task))] = task, stacks
                if not self._running:
                    return self._audit(interrupted=False)
                if reply := pool.reply():
                    self._handle(reply, pool)
        except KeyboardInterrupt:
            while reply := pool.reply(wait=False):
                if reply.sender in self._running and isinstance(reply.value, Result | Ending):
                    self._handle(reply, pool)
            return self._audit(interrupted=True)

    def _next_task(self) -> Task | None:
        if is_repeat := not self._awaiting_verdict:
            if not self._awaiting_hint:
                return None
            name = self._awaiting_hint.popleft()
        else:
            self._started.add(name := self._awaiting_verdict.popleft())
        seeks_hint = self._wants_hint(name) and not self._awaiting_verdict
        plan = self._plan
        return Task(name, plan.options, plan.time_limit, Path.cwd(), seeks_hint, is_repeat)

    def _wants_hint(self, name: str) -> bool:
        return self._plan.seeks_hints and self._known[name].expected is not Verdict.REFUTED

    def _handle(self, reply: Reply, pool: Pool) -> None:
        task, stacks = self._running[reply.sender]
        news = stacks.read(reply.value) if reply.kind is Kind.STACK_LINE else reply.value
        if reply.kind is Kind.ENDED:
            news = Ending(error=_cause_of_exit(reply.value))
        elif reply.kind is Kind.RAISED:
            news = Ending(error=described(reply.value))
        elif isinstance(news, Overdue):
            pool.end(reply.sender)
            news = Ending(error=news.message)
        if isinstance(news, Result):
            self._reached(task, news)
        elif isinstance(news, Ending):
            del self._running[reply.sender]
            self._ended(task, news)

    def _announce(self, finding: Finding) -> None:
        self._findings[finding.claim.id] = finding
        self._on_verdict(finding)

    def _announce_unbuilt(self) -> None:
        for claim in self._claims:
            if isinstance(claim, Unbuilt):
                self._announce(Finding(claim, None, [], claim.error))

    def _reached(self, task: Task, result: Result) -> None:
        self._announce(Finding(self._known[task.name], result, []))

    def _ended(self, task: Task, ending: Ending) -> None:
        finding = self._findings.get(task.name)
        if finding is None or finding.result is None:
            self._announce(Finding(self._known[task.name], None, [], ending.error))
            return
        result, remarks = finding.result, [*finding.remarks, *ending.remarks]
        if ending.error:
            remarks.append(f"the verdict stands, but the work after it failed: {ending.error}")
        result = replace(result, hint=ending.hint)
        self._findings[task.name] = replace(finding, result=result, remarks=remarks)
        if result.counterexample and self._wants_hint(task.name) and not task.seeks_hint:
            self._awaiting_hint.append(task.name)

    def _audit(self, *, interrupted: bool) -> Audit:
        findings = [
            self._findings.get(claim.id) or Finding.unfinished(claim, claim.id in self._started)
            for claim in self._claims
        ]
        seed = self._plan.options["seed"]
        return Audit(findings, self._known, seed, self._is_own, interrupted)


def _cause_of_exit(status: int) -> str:
    if hasattr(signal, "SIGKILL") and status == -signal.SIGKILL:
        return "its process was killed, most likely because it ran out of memory"
    return f"it crashed its process (exit status {status}), or ran out of memory"
