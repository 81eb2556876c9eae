"""How our time and memory grow when the sparse LP and QP get ten times larger."""

import re
from collections.abc import Callable
from pathlib import Path

from benchmarks.papers.catalog import WORKLOADS
from benchmarks.papers.sides import prepared
from benchmarks.runs import Record, Runs, collect, print_header, print_row, timed

_PROBLEMS = {"LP": "sparse LP, n=5,000", "QP": "sparse QP, n=5,000"}
_SIZES = 5_000, 50_000
_DRAWS = 3
_SECONDS_EACH = 60.0


def _mebibytes(name: str) -> float:
    """Read a figure of this process from Linux. `ru_maxrss` would start at the parent's peak."""
    status = Path("/proc/self/status").read_text()
    return int(re.search(rf"{name}:\s*(\d+) kB", status)[1]) / 1024


def solve_draws(
    name: str, size: int, first_seed: int, seconds_each: float
) -> Callable[[], list[Record]]:
    """Each record has the resident peak so far, above what was resident before the first solve."""
    workload = WORKLOADS[name]

    def work() -> list[Record]:
        prepared(workload, "ours", 0, workload.warm_up)()
        solves = [prepared(workload, "ours", first_seed + k, (size,)) for k in range(_DRAWS)]
        baseline = _mebibytes("VmRSS")
        return [
            timed(solve, seconds_each) | {"memory": _mebibytes("VmHWM") - baseline}
            for solve in solves
        ]

    return work


def _memory(runs: Runs) -> float:
    """Only the first draw starts from the baseline."""
    return runs.records[0]["memory"]


def _cell(runs: Runs) -> str:
    return runs.absence or f"{runs.time_cell()}, {_memory(runs):.1f} MiB, width {runs.width_cell()}"


def report(only: str, seed: int) -> None:
    """Run the problems for which "sparse growth: LP" or "sparse growth: QP" matches the pattern."""
    kinds = [kind for kind in _PROBLEMS if re.search(only, f"sparse growth: {kind}")]
    if not kinds:
        return
    print_header(
        "sparse growth: median CPU time on one thread, and peak resident memory of one solve",
        *("problem", *(f"n={size:,}" for size in _SIZES), "ratio of times", "ratio of memory"),
    )
    for kind in kinds:
        small, large = (
            collect("papers.growth", ("solve_draws", _PROBLEMS[kind], size, seed), _SECONDS_EACH)
            for size in _SIZES
        )
        ratios = ["none", "none"]
        if small.records and large.records:
            ratios[0] = f"{large.seconds / small.seconds:.1f}"
            if _memory(small) > 0:
                ratios[1] = f"{_memory(large) / _memory(small):.1f}"
        print_row(kind, _cell(small), _cell(large), *ratios)
