"""Prints what `solvers.enclose` proves of SDPLIB's problems up to order 500, written in CVXPY."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from statistics import median

from benchmarks import sdplib
from benchmarks.runs import Record, collect, enclosed, print_header, print_row, timed

_TITLE = "CVXPY problems of SDPLIB"
_MAX_CUT = {name: value for name, value in sdplib.PUBLISHED.items() if name.startswith("mcp")}
_OPTIMA = sdplib.GENERAL | sdplib.LARGER | _MAX_CUT | sdplib.ILL_POSED | sdplib.INFINITE
_SECONDS = 120.0


def solve_file(path: str, seconds: float) -> Callable[[], list[Record]]:
    def work() -> list[Record]:
        enclosed(sdplib.read_problem(Path(path).with_stem("truss1")))  # pays for the imports
        problem = sdplib.read_problem(Path(path))
        return [timed(lambda: enclosed(problem), seconds)]

    return work


def agreement(lower: float, upper: float, published: str) -> str:
    """Say whether a number that rounds to the published one lies between the bounds."""
    value = float(published)
    rounding = 10.0 ** Decimal(published).as_tuple().exponent / 2 if math.isfinite(value) else 0
    if lower > value + rounding or upper < value - rounding:
        return "DISAGREES"
    sides = (lower >= value - rounding) + (upper <= value + rounding)
    return ("neither side has all its digits", "one side agrees", "both sides agree")[sides]


def report(only: str, folder: Path) -> None:
    """Run the files for which "CVXPY problems of SDPLIB: NAME" matches the pattern."""
    names = [name for name in _OPTIMA if re.search(only, f"{_TITLE}: {name}")]
    if not names:
        return
    print_header(_TITLE, "file", "CPU time", "bounds", "width", "published", "agreement")
    widths = {}
    for name in names:
        runs = collect("sdplib_table", ("solve_file", str(folder / f"{name}.dat-s")), _SECONDS)
        widths[name] = runs.width
        published = _OPTIMA[name] + (", ill-posed" if name in sdplib.ILL_POSED else "")
        if not runs.records:
            print_row(name, runs.absence, "", "", published, "")
            continue
        lower, upper = runs.records[0]["lower"], runs.records[0]["upper"]
        bounds, verdict = f"[{lower:.10g}, {upper:.10g}]", agreement(lower, upper, _OPTIMA[name])
        print_row(name, runs.time_cell(), bounds, runs.width_cell(), published, verdict)
    if widths.keys() >= sdplib.GENERAL.keys():
        print(
            f"\nMedian width over the {len(sdplib.GENERAL)} that VSDP lists: "
            f"{median(widths[name] for name in sdplib.GENERAL):.1e}, "
            f"against its {sdplib.VSDP_MEDIAN_WIDTH:.1e}."
        )
