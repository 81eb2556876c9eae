"""Prints a Markdown table of each comparison. Every side runs in its own capped process."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks import sdplib_table
from benchmarks.papers import growth, table
from benchmarks.processes import Job, measure

# The work, our job, the peer, its job, and the target for the peer's time over ours.
TIMED: list[tuple[str, Job, str, Job, float | None]] = [
    ("5 SDRs, N=128", ("sdr", 128, 5), "CVXPY + SCS", ("plain_sdr", 128, 5), 200),
    ("SDR, N=128, saved to JSON", ("sdr_saved", 128), "CVXPY + SCS", ("plain_sdr", 128), None),
    ("5 SDRs, N=128", ("sdr", 128, 5), "our primal-dual", ("sdr", 128, 5, "primal-dual"), None),
    ("SDR, N=512", ("sdr", 512), "eigh", ("eigh", 512), 1 / 5),
    ("SDR, N=1024", ("sdr", 1024), "eigh", ("eigh", 1024), 1 / 5),
    ("5 balls, N=128", ("ball", 128, 5), "CVXPY + SCS", ("plain_ball", 128, 5), 300),
    ("200 balls, N=8", ("ball", 8, 200), "CVXPY + SCS, rebuilt", ("plain_ball", 8, 200), 5),
    (
        "200 balls, N=8, compiled CVXPY",
        ("ball", 8, 200, "cvxpy"),
        "CVXPY + SCS, rebuilt",
        ("plain_ball", 8, 200),
        5,
    ),
    ("optimum, 1000×1024", ("closed_forms", 1024, "optimum"), "abs", ("modulus", 1024), 1 / 10),
    ("worst case, 1000×1024", ("closed_forms", 1024, "worst"), "abs", ("modulus", 1024), 1 / 10),
    ("both in turn, 1000×1024", ("closed_forms", 1024), "abs", ("modulus", 1024), 1 / 10),
    ("grid of 4, 100×10240", ("grid_phases", 10240), "N=1024", ("grid_phases", 1024), None),
    ("both in turn, 1000×10240", ("closed_forms", 10240), "N=1024", ("closed_forms", 1024), None),
]


def cell(figures: dict[str, Any]) -> str:
    if "seconds" not in figures:
        return str(figures["note"])
    memory = f", {figures['peak'] / 2**20:.0f} MiB" if figures["peak"] > 4 * 2**20 else ""
    return f"{figures['seconds'] * 1e3:,.1f} ms{memory}; {figures['note']}"


def times(ratio: float) -> str:
    return f"{ratio:.3g}× faster" if ratio >= 1 else f"{1 / ratio:.3g}× its time"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose name matches this pattern")
    parser.add_argument("--sdplib", type=Path, help="a folder with SDPLIB's files")
    parser.add_argument(
        "--seed", type=int, default=1000, help="of the first draw of the timed problems"
    )
    options = parser.parse_args()
    names = "numpy", "scipy", "cvxpy", "scs", "clarabel", "qics"
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in names))
    if any(re.search(options.only, work) for work, *_ in TIMED):
        print(f"\n| work | ours | peer | peer's figures | ratio | target |\n|{'---|' * 6}")
    for work, job, peer, peer_job, target in TIMED:
        if re.search(options.only, work):
            ours, theirs = measure("workloads", job), measure("workloads", peer_job)
            ratio = theirs.get("seconds", float("nan")) / ours.get("seconds", float("nan"))
            met = f"{times(target)}: {'met' if ratio >= target else 'MISSED'}" if target else ""
            row = work, cell(ours), peer, cell(theirs), times(ratio), met
            print(f"| {' | '.join(row)} |", flush=True)

    untimed: dict[str, Job] = {
        "feasible point, N=256, same time": ("quality", "feasible_point", 256, 20)
    }
    for plain, elements, share in product((False, True), (16, 64), (0.1, 0.4)):
        draws = 20 if plain or (elements, share) == (64, 0.1) else 40
        draws = 2 if plain and elements > 16 else draws  # SCS needs about a minute a draw
        peer = "CVXPY" if plain else "our SDR engine"
        title = f"shared surface, N={elements}, s={share}, baseline on {peer}"
        untimed[title] = "shared_surface", "against_baseline", elements, share, draws, plain
    untimed |= {
        "CVXPY problems, tuned on": ("convex", "textbook_problems", "tuned on"),
        "CVXPY problems, held out": ("convex", "textbook_problems", "held out"),
        "CVXPY problems, against Clarabel": ("convex", "against_clarabel", 21),
        "CVXPY problems, refuting a slip": ("convex", "refutations"),
        "quadratic, against peers, N=128": ("quadratic", "against_peers", 128, 3),
        "quadratic, against peers, N=256": ("quadratic", "against_peers", 256, 1),
        "quadratic, growth": ("quadratic", "growth", 256, 512, 1024),
        "quadratic, against liftings": ("quadratic", "against_liftings", 12),
        "quadratic, closing, K=4": ("quadratic", "closing", 4, 70, 2, 3, 4, 5, 6, 7, 8),
        "quadratic, closing, K=8": ("quadratic", "closing", 8, 70, 2, 3, 4, 5, 6, 7, 8),
        "quadratic, closing, K=N=8": ("quadratic", "closing", 8, 60, 8),
        "quadratic, closing, K=16": ("quadratic", "closing", 16, 6, 4, 8),
        "rates, sum rate": ("rates", "beside_scip", "sum rate", 40, 0, options.seed),
        "rates, power control": ("rates", "beside_scip", "power control", 40, 40, options.seed),
        "rates, max-min SINR": ("rates", "beside_scip", "max-min SINR", 40, 5, options.seed),
        "rates, box": ("rates", "beside_scip", "box", 40, 40, options.seed),
        "rates, beam and phases": ("rates", "beside_the_sdr", 20, options.seed),
        "CVX blocks": ("cvx_blocks", "beside_cvxpy", 4, 8, 20),
        "robust, against reformulations": ("robust", "against_reformulations", 10),
        "robust, against the LMIs": ("robust", "against_the_lmis", 4, 8, 25, options.seed),
        "special loops, on phases": ("loops", "against_general", "phases", 4, 8),
        "special loops, of relax": ("loops", "against_general", "relax", 4, 8, 32, 128),
        "steps, true means": ("steps", "expectations", 1000, 1.0),
        "steps, means that are 5% off": ("steps", "expectations", 100, 1.05),
        "steps, true ones at many scales": ("steps", "scales", 10),
        "steps, the gallery on one core": ("steps", "gallery_times", 0),
    }
    if options.sdplib:
        untimed["SDPLIB upper bounds (published)"] = (
            "quality",
            "max_cut",
            str(options.sdplib.resolve()),
        )
    for work, job in untimed.items():
        if re.search(options.only, work):
            print(f"\n{work}: {measure(job[0], job[1:], once=True)['note']}", flush=True)

    table.report(options.only, options.seed)
    growth.report(options.only, options.seed)
    if options.sdplib:
        sdplib_table.report(options.only, options.sdplib.resolve())


if __name__ == "__main__":
    main()
