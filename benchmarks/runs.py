"""Solves that are timed by the CPU clock, on one thread, in a process of their own.

`timed` runs in that process, and `collect` in the one that prints.
"""

import math
import resource
import signal
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from benchmarks.processes import Job, measure

Record = dict[str, float]


def _cpu_seconds() -> float:
    """While a CPU timer is set, `time.process_time` advances only by the kernel's ticks of 4 ms."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_utime + usage.ru_stime


def timed(solve: Callable[[], Record], limit: float) -> Record:
    """Return the solve's record with its seconds, or end the process after `limit` seconds.

    The timer's signal has no handler, as Python would not run one inside a solver's native code.
    """
    signal.setitimer(signal.ITIMER_PROF, max(limit, 1e-6))  # 0 would switch the timer off
    start = _cpu_seconds()
    try:
        record = solve()
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return record | {"seconds": _cpu_seconds() - start}


def enclosed(problem: Any) -> Record:
    from robustcheck import solvers

    found = solvers.enclose(problem)
    return {"lower": found.lower, "upper": found.upper, "width": found.relative_width}


@dataclass(frozen=True)
class Runs:
    """One side's record for each draw, or the reason why it has none."""

    records: list[Record] = field(default_factory=list)
    absence: str = ""

    @property
    def seconds(self) -> float:
        """The median, which is infinite for a side that did not finish."""
        return statistics.median([each["seconds"] for each in self.records] or [math.inf])

    @property
    def width(self) -> float:
        """The largest relative width of our enclosures."""
        return max((each["width"] for each in self.records), default=math.inf)

    def time_cell(self) -> str:
        return self.absence or f"{self.seconds:.3g} s"

    def width_cell(self) -> str:
        return self.absence or f"{self.width:.1e}"


def collect(module: str, job: Job, seconds_each: float) -> Runs:
    """Run a job that returns records, and takes as its last argument the seconds for each."""
    figures = measure(module, (*job, seconds_each), once=True, one_thread=True)
    if figures.get("over_limit"):
        return Runs(absence=f"over {seconds_each:.3g} s")
    note = figures["note"]
    return Runs(absence=note.replace("|", "/")) if isinstance(note, str) else Runs(note)


def print_header(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    print_row(*columns)
    print(f"|{'---|' * len(columns)}")


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
