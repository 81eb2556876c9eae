"""Running every method, and a user's own, against the convex lower bounds."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from robustcheck.solvers.aircomp.proof.best_design import BestDesign
from robustcheck.solvers.engines import numerics
from robustcheck.solvers.proof.layout import MAX_SIZE
from robustcheck.verification.aircomp.studies.best import Best, best_design
from robustcheck.verification.aircomp.studies.comparison import Comparison, Row
from robustcheck.verification.aircomp.studies.methods import METHODS, label

from robustcheck import solvers
from robustcheck.base.arrays import whole_number
from robustcheck.base.errors import Infeasible, InputError
from robustcheck.closed_forms.alternating import Run
from robustcheck.closed_forms.optimum import has_closed_form
from robustcheck.closed_forms.worst import worst_case, worst_mse
from robustcheck.model import (
    Design,
    Scenario,
    require_feasible,
    require_scenario,
    residuals,
    total_mse,
)
from robustcheck.model.simulation import simulate

Own = Design | Sequence[Design] | Callable[[Scenario], Design]


# The lifted SDR takes about 0.2 s a sensor at N = 16, so by default it runs only on small jobs.
_LIFTED_ELEMENTS, _LIFTED_SENSORS = 16, 60


_SYMBOLS, _FEWEST_SYMBOLS = 200_000, 1000


def compare(
    scenarios: Scenario | Sequence[Scenario],
    design: Own | Mapping[str, Own] | None = None,
    *,
    seed: int = 0,
    lifted: bool | None = None,
    on_draw: Callable[[], None] | None = None,
) -> Comparison:
    """Run every method on each scenario, and bound the optimum from below.

    Args:
        design: Your own: a Design, one for each scenario, or a function of a scenario; or several
            of these by name.
        lifted: Whether to compute the lifted SDR bound. By default, only on small jobs.
    """
    draws = list(scenarios) if isinstance(scenarios, Sequence) else [scenarios]
    whole_number("the number of scenarios", len(draws))
    for scenario in draws:
        require_scenario(scenario)
    seed, first = whole_number("seed", seed, least=0), draws[0]
    own = (
        design if isinstance(design, Mapping) else {} if design is None else {"your design": design}
    )
    if taken := set(own) & set(METHODS):
        raise InputError(f"{taken.pop()!r} is the name of a built-in method. Choose another.")
    makers = {name: _maker(name, each, len(draws)) for name, each in own.items()}
    methods, notes = {k: method for k, method in METHODS.items() if method.applies(first)}, []
    if left_out := [
        METHODS[name].label for name in METHODS if name not in (*methods, "alternating-sdr")
    ]:
        notes.append(f"Left out for this model or size: {', '.join(left_out)}.")
    if first.options and not lifted:
        lifted = False
    if lifted is None:
        lifted = (
            first.elements <= _LIFTED_ELEMENTS and first.sensors * len(draws) <= _LIFTED_SENSORS
        )
        if not lifted:
            notes.append(
                "The lifted SDR bound is left out at this size. --lifted forces it up to N = 128."
            )

    rows: dict[str, list[Row]] = defaultdict(list)
    bounds, histories = [], {}
    symbols = max(_SYMBOLS // len(draws), _FEWEST_SYMBOLS)
    for index, scenario in enumerate(draws):
        jobs: dict[str, Callable[[], Design | Run]] = {
            name: partial(make, scenario, index) for name, make in makers.items()
        }
        rng = np.random.default_rng([seed, index])
        jobs |= {name: partial(method.run, scenario, rng) for name, method in methods.items()}
        # Where the optimum is searched for, one search gives both the design and the bound.
        best = cache(partial(best_design, scenario, bound=not has_closed_form(scenario)))
        jobs["optimum"] = partial(_design_of, best)
        with numerics(scenario.elements):
            for name, job in jobs.items():
                title = label(name, scenario) if name in methods else name
                noise = np.random.default_rng([seed, index, 1])
                row, history = _measure(Row(name, title, True), scenario, job, noise, symbols)
                rows[name].append(row)
                if history and not index:
                    histories[title] = history
            bounds.append(_bounds(scenario, best(), lifted))
        if not index:
            first_design = best().design
        if on_draw:
            on_draw()

    tightest = [max(each.values()) for each in bounds]
    means = {name: _mean(rows[name], float(np.mean(tightest))) for name in (*methods, *makers)}
    mean_bounds = {name: float(np.mean([each[name] for each in bounds])) for name in bounds[0]}
    return Comparison(
        means, mean_bounds, len(draws), seed, notes, first, first_design, tightest[0], histories
    )


def _design_of(best: Callable[[], Best]) -> Design:
    return best().design


def _maker(name: str, own: Own, draws: int) -> Callable[[Scenario, int], Design]:
    listed = [own] * draws if isinstance(own, Design) or callable(own) else own
    if not isinstance(listed, Sequence) or len(listed) != draws:
        raise InputError(f"{name} must be a Design, a function, or a list of {draws} design(s).")

    def make(scenario: Scenario, index: int) -> Design:
        chosen: Any = listed[index]
        try:
            made = chosen(scenario) if callable(chosen) else chosen
        except Infeasible:
            raise
        except Exception as error:
            raise InputError(
                f"{name} raised {type(error).__name__} on draw {index + 1}: {error}"
            ) from error
        if not isinstance(made, Design):
            raise InputError(f"{name} gave a {type(made).__name__}, but must give a Design.")
        return made

    return make


def _bounds(scenario: Scenario, best: Best, lifted: bool) -> dict[str, float]:
    if scenario.elements > MAX_SIZE:
        return {"dual of the SOCP": best_design(scenario).lower_bound}
    lower = solvers.enclose_optimum(scenario).lower if best.optimal else best.lower_bound
    bounds = {"SDR with branching" if scenario.shared_surface else "SOCP": lower}
    if lifted:
        bounds["lifted SDR"] = solvers.enclose_optimum_lifted(scenario).lower
    return bounds


def _measure(
    row: Row,
    scenario: Scenario,
    job: Callable[[], Design | Run],
    rng: np.random.Generator,
    symbols: int,
) -> tuple[Row, tuple[float, ...]]:
    """Return one draw's row. Until the rows are averaged, `gap` holds a proven upper bound."""
    history: tuple[float, ...] = ()
    try:
        start = time.perf_counter()
        made = job()
        row = replace(row, seconds=time.perf_counter() - start)
        if isinstance(made, Run):
            note = "" if made.stop_reason == "converged" else f"stopped as {made.stop_reason}"
            row, history = replace(row, iterations=made.rounds, note=note), made.history
        design = made.design if isinstance(made, Run) else made
        nominal = total_mse(scenario, design, np.abs(residuals(scenario, design)))
        row = replace(row, nominal_mse=nominal, worst_mse=worst_mse(scenario, design))
        require_feasible(scenario, design)
    except Infeasible as error:
        return replace(row, feasible=False, note=str(error)), history
    mse, error_bar = simulate(
        scenario, design, rng, worst_case(scenario, design).errors, symbols=symbols
    )
    upper = float(BestDesign(scenario).objective(design).high)
    return replace(row, gap=upper, simulated_mse=mse, simulation_error=error_bar), history


def _mean(rows: list[Row], bound: float) -> Row:
    names = ("nominal_mse", "worst_mse", "gap", "simulated_mse", "iterations", "seconds")
    means: dict[str, Any] = {
        name: float(np.mean([getattr(row, name) for row in rows])) for name in names
    }
    means["gap"] = means["gap"] / bound - 1 if bound > 0 else np.inf
    noted = [row for row in rows if not row.feasible] or [row for row in rows if row.note]
    alike = sum(row.note == noted[0].note or not row.feasible for row in noted)
    return replace(
        rows[0],
        feasible=all(row.feasible for row in rows),
        simulation_error=float(np.linalg.norm([row.simulation_error for row in rows])) / len(rows),
        note=noted[0].note + f" ({alike} of {len(rows)} draws)" * (len(rows) > 1) if noted else "",
        **means,
    )
