"""Compare `enclose` with the known optimum, and count the outcomes."""

import traceback
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from robustcheck import InputError, solvers
from tests.solvers.differential.catalogue import FAMILIES, case_of, kind_of

FAILURES = ("wrong", "traceback", "refused", "dropped")
OUTCOMES = (*FAILURES, "wide", "narrow")
# Relative to the objective's terms. The references are good to about 1e-11.
REFERENCE_ERROR = 1e-9
# A returned point is the rounded centre of a small box that holds an exactly feasible one.
INFEASIBILITY = 1e-8
NARROW = 1e-6


@dataclass(frozen=True)
class Finding:
    seed: int
    outcome: str
    details: str = ""

    def __str__(self):
        kind = kind_of(self.seed)
        return f"{self.outcome:9} seed {self.seed} ({kind.family}: {kind.name}) {self.details}"


def _fault_of_point(case, found, slack):
    """Say what is wrong with the point behind the attained bound, if anything is."""
    if found.point is None:
        return "a bound is attained, but there is no point"
    point = {
        unknown.id: value.toarray() if scipy.sparse.issparse(value) else np.asarray(value)
        for unknown, value in found.point.items()
    }
    for name, violation in case.violations(point):
        if not violation <= INFEASIBILITY:
            return f"the point violates {name} by {violation:.1e}"
    value = case.value(point)
    if not found.lower - slack <= value <= found.upper + slack:
        return f"the point has the value {value:.12g}"
    return None


def compare(case, found):
    """Return the outcome, and the reason for it."""
    if not found.rigorous:
        return "dropped", "not rigorous"
    slack = REFERENCE_ERROR * case.size
    faults = []
    if not found.lower - slack <= case.optimum <= found.upper + slack:
        miss = max(found.lower - case.optimum, case.optimum - found.upper) / case.size
        faults.append(f"misses the optimum by {miss:.1e}")
    attained = found.lower if case.maximizes else found.upper
    if np.isfinite(attained) and (fault := _fault_of_point(case, found, slack)):
        faults.append(fault)
    if faults:
        return "wrong", ", and ".join(faults)
    width = (found.upper - found.lower) / case.size
    return "narrow" if width <= NARROW else "wide", f"width {width:.1e}"


def judge(seed):
    case = case_of(seed)
    with warnings.catch_warnings(action="ignore"):
        problem = case.problem()
    try:
        found = solvers.enclose(problem, time_limit=case.time_limit)
    except InputError as error:
        return Finding(seed, "refused", str(error))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Finding(seed, "traceback", f"{error!r} in {place.name}, line {place.lineno}")
    outcome, reason = compare(case, found)
    bounds = f"{case.optimum:.12g} against [{found.lower:.12g}, {found.upper:.12g}]"
    return Finding(seed, outcome, " ".join([f"{reason}: {bounds}.", *found.notes]))


def table(findings):
    """Return the counts by family. "wide" includes the enclosures that have only one side."""
    counts = Counter((kind_of(each.seed).family, each.outcome) for each in findings)
    counts.update(("all", each.outcome) for each in findings)
    rows = [("family", *OUTCOMES)]
    rows += [(name, *(counts[name, each] for each in OUTCOMES)) for name in (*FAMILIES, "all")]
    return "\n".join(f"{row[0]:24}" + "".join(f"{cell:>10}" for cell in row[1:]) for row in rows)
