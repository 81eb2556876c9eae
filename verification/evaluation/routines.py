"""The stated tolerances of quadratures, root finders, minimisers, CVXPY's `solve` and our own.

In a disturbed run, such a routine's result is moved by as much as its tolerances allow.
"""

from __future__ import annotations

import inspect
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from robustcheck.verification.evaluation.stand_ins import Disturbance


class Tolerance(NamedTuple):
    """The defaults of a routine, or what they come to in practice.

    Attributes:
        is_optimum: Whether it bounds an optimal value. The point then has only half the digits.
        growth: The factor by which the error of an ODE's solution exceeds that of one step.
    """

    absolute: float
    relative: float
    is_optimum: bool = False
    growth: float = 1.0


TOLERANCES = {
    **dict.fromkeys(("quad", "dblquad", "tplquad", "nquad", "quad_vec"), Tolerance(1.5e-8, 1.5e-8)),
    **dict.fromkeys(("brentq", "brenth", "bisect", "ridder", "toms748"), Tolerance(2e-12, 1e-15)),
    **dict.fromkeys(("newton", "fsolve", "root", "root_scalar"), Tolerance(1.5e-8, 1.5e-8)),
    **dict.fromkeys(("fminbound", "brent", "golden"), Tolerance(1e-5, 1e-7)),
    **dict.fromkeys(("minimize", "differential_evolution"), Tolerance(1e-4, 1e-4, True)),
    **dict.fromkeys(("minimize_scalar", "least_squares"), Tolerance(1e-8, 1e-8, True)),
    "linprog": Tolerance(1e-7, 1e-7),
    "odeint": Tolerance(1.5e-8, 1.5e-8, growth=30),
    "solve_ivp": Tolerance(1e-6, 1e-3, growth=10),
}
# The arguments by which a caller sets them.
_ABSOLUTE, _RELATIVE = ("epsabs", "xtol", "atol", "tol"), ("epsrel", "rtol", "tol")
# SCS and OSQP are first-order methods. The others stop at 1e-8, in their own scaling.
_FIRST_ORDER, _INTERIOR_POINT = Tolerance(1e-4, 1e-4, True), Tolerance(1e-7, 1e-7, True)
# Finite differences keep a minimiser from doing better, whatever it is asked for.
_LEAST_FOR_AN_OPTIMUM = 1e-10
# A second quadrature is split at these distances from the lower end, or from 0.
_DISTANCES = 100.0 ** np.arange(-14, 8)


def _moved(value: Any, tolerance: Tolerance, disturbance: Disturbance, *, is_point: bool) -> Any:
    absolute, relative = tolerance.absolute, tolerance.relative
    if is_point and tolerance.is_optimum:
        absolute, relative = absolute**0.5, relative**0.5
    array = np.asarray(value)
    reach = tolerance.growth * (absolute + relative * np.abs(array))
    moved = array + reach * disturbance.steps(array)
    return moved if isinstance(value, np.ndarray) else moved.item()


def disturbed(function: Any, disturbance: Disturbance, args: Any, options: Any) -> Any:
    """Call one of SciPy's routines that TOLERANCES lists."""
    name, tolerance = function.__name__, TOLERANCES[function.__name__]
    result = function(*args, **options)
    given = inspect.signature(function).bind(*args, **options).arguments
    options = given | options
    for part, keys in (("absolute", _ABSOLUTE), ("relative", _RELATIVE)):
        if chosen := [options[key] for key in keys if options.get(key) is not None]:
            least = _LEAST_FOR_AN_OPTIMUM if tolerance.is_optimum else 0
            tolerance = tolerance._replace(**{part: max(least, *map(np.max, chosen))})
    disturbance.causes.add(f"SciPy's {name}, to an absolute tolerance of {tolerance.absolute:.2g}")
    if name == "quad":
        # One run is enough to show what was missed, and it costs dozens of quadratures.
        missed = _missed_by_quad(function, given, result[0]) if disturbance.is_first_run else 0
        tolerance = tolerance._replace(absolute=max(tolerance.absolute, result[1]))
        result = result[0] + missed, *result[1:]
    if isinstance(result, tuple):
        return _moved(result[0], tolerance, disturbance, is_point=False), *result[1:]
    if isinstance(result, float | np.ndarray):
        return _moved(result, tolerance, disturbance, is_point=True)
    # A minimiser that takes no step has found the objective flat, in its own absolute terms.
    has_failed = not getattr(result, "success", getattr(result, "converged", True))
    disturbance.is_unbounded |= has_failed or (tolerance.is_optimum and result.get("nit") == 0)
    for part in ("x", "root", "y", "fun", "cost"):
        if (value := getattr(result, part, None)) is not None:
            setattr(result, part, _moved(value, tolerance, disturbance, is_point=part == "x"))
    return result


def _missed_by_quad(quad: Any, given: dict[str, Any], value: complex) -> Any:
    """In physical units an integrand's mass may lie between the nodes, unseen by quad."""
    low, high = given["a"], given["b"]
    if not low < high or {"weight", "points", "full_output"} & given.keys():
        return 0.0
    centre = 0.0 if low < 0 < high else low if np.isfinite(low) else high
    cuts = np.concatenate([centre - _DISTANCES, centre + _DISTANCES])
    ends = np.unique([low, high, *cuts[(low < cuts) & (cuts < high)]]).tolist()
    try:
        total = sum(quad(**given | {"a": a, "b": b})[0] for a, b in pairwise(ends))
    except (ArithmeticError, ValueError):  # the integrand is not defined that far out
        return 0.0
    return np.nan_to_num(total - value).item()


def disturbed_enclosure(found: Any, name: str, disturbance: Disturbance) -> Any:
    """Only the bounds are proven. Those of `enclose` stand for the optimum between them."""
    width = found.relative_width if name == "enclose" else 0.0
    share = float(np.clip(np.nan_to_num(width), _INTERIOR_POINT.relative / 10, 1)) ** 0.5
    disturbance.causes.add(f"the solution from {name}, which has half the digits of its bounds")

    def moved(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(moved, value))
        array = np.asarray(value)
        return array + share * np.abs(array).max(initial=0) * disturbance.steps(array)

    changes = {
        part: {key: moved(each) for key, each in values.items()}
        for part in ("point", "multipliers")
        if (values := getattr(found, part))
    }
    if name == "enclose" and np.isfinite(found.upper - found.lower):
        end = found.lower + disturbance.rng.uniform() * (found.upper - found.lower)
        return replace(found, **changes, lower=end, upper=end)
    return replace(found, **changes)


def disturbed_cvxpy(value: Any, disturbance: Disturbance) -> Any:
    """Return a stand-in for `cvxpy.Problem`, or for a problem that the user has built."""
    import cvxpy as cp

    if value is not cp.Problem and not isinstance(value, cp.Problem):
        return value

    class Problem(cp.Problem):  # type: ignore[misc]
        def solve(self, *args: Any, **options: Any) -> Any:
            super().solve(*args, **options)
            solver = self.solver_stats.solver_name
            tolerance = _FIRST_ORDER if solver in ("SCS", "OSQP") else _INTERIOR_POINT
            cause = f"CVXPY's solve with {solver}, to a tolerance of {tolerance.absolute:.2g}"
            disturbance.causes.add(cause)
            if self.status != cp.OPTIMAL:
                disturbance.is_unbounded = True
                return self.value
            duals = [dual for each in self.constraints for dual in each.dual_variables]
            for each in (*self.variables(), *duals):
                if isinstance(each.value, float | complex | np.ndarray):
                    each.save_value(_moved(each.value, tolerance, disturbance, is_point=True))
            self._value: Any = _moved(self.value, tolerance, disturbance, is_point=False)
            return self.value

    return Problem if value is cp.Problem else Problem(value.objective, value.constraints)
