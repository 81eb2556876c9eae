"""Runs one workload under a memory cap, and prints its figures as JSON."""

import json
import resource
import statistics
import sys
import time
import tracemalloc
from importlib import import_module

MEMORY_CAP = 8 * 2**30
# Repeat for this long, and at least three times unless one run takes longer.
_SECONDS = 3.0


def main(name: str, arguments: str, once: str = "") -> None:
    inherited = resource.getrlimit(resource.RLIMIT_AS)[0]  # a lower cap from the shell stays
    cap = MEMORY_CAP if inherited == resource.RLIM_INFINITY else min(MEMORY_CAP, inherited)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    module, function = name.rsplit(".", 1)
    work = getattr(import_module(f"benchmarks.{module}"), function)(*json.loads(arguments))
    if once:
        print(json.dumps({"note": work()}))
        return
    times: list[float] = []
    while sum(times) < _SECONDS or (len(times) < 3 and sum(times) < 5 * _SECONDS):
        start = time.perf_counter()
        note = work()
        times.append(time.perf_counter() - start)
    peak = 0
    if times[-1] < _SECONDS:
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
    print(json.dumps({"seconds": statistics.median(times), "note": note, "peak": peak}))


if __name__ == "__main__":
    main(*sys.argv[1:])
