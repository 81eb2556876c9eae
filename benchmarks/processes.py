"""Starts `worker` on one job, and reads its figures."""

import json
import os
import signal
import subprocess
import sys
from functools import cache
from typing import Any

TIME_CAP = 600
Job = tuple[Any, ...]

# BLAS, QICS's compiled loops, and Clarabel's factorisation.
_THREAD_SETTINGS = "OPENBLAS", "MKL", "OMP", "NUMBA", "RAYON"


@cache
def measure(module: str, job: Job, once: bool = False, one_thread: bool = False) -> dict[str, Any]:
    """Return the worker's figures, or a note on why there are none.

    A job that runs once is its own timer: whatever it returns is under "note". If it set a limit on
    its CPU time, with `signal.ITIMER_PROF`, and reached it, the result has "over_limit".
    """
    name, arguments = f"{module}.{job[0]}", json.dumps(job[1:])
    command = [sys.executable, "-m", "benchmarks.worker", name, arguments, *["once"] * once]
    threads = {f"{library}_NUM_THREADS": "1" for library in _THREAD_SETTINGS if one_thread}
    try:
        run = subprocess.run(
            command, capture_output=True, text=True, timeout=TIME_CAP, env=os.environ | threads
        )
    except subprocess.TimeoutExpired:
        return {"note": f"stopped after {TIME_CAP} s"}
    if run.returncode == -signal.SIGPROF:
        return {"note": "stopped at its limit", "over_limit": True}
    if run.returncode:
        return {"note": "failed: " + (run.stderr.strip().splitlines() or ["killed"])[-1]}
    return dict(json.loads(run.stdout.splitlines()[-1]))
