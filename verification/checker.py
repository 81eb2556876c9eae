"""`check`: hunt for an input on which a formula and an independent formulation part."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from hypothesis.strategies import SearchStrategy

from robustcheck.arrays import choice, positive_number, whole_number
from robustcheck.errors import InputError
from robustcheck.solvers.engines import MAX_SIZE, Engine, conic_solvers, numerics
from robustcheck.verification import counterexamples as stored
from robustcheck.verification.case import Case, Fault, Verdict
from robustcheck.verification.diagnosis import find_hint
from robustcheck.verification.judging import Formula, fitted
from robustcheck.verification.literal import literal
from robustcheck.verification.problem import Inputs, Problem
from robustcheck.verification.result import Result, Sample
from robustcheck.verification.trial import Hunt, Trial

DEFAULT_EXAMPLES = 150
MAX_EXAMPLES = 100_000
# One coordinate goes to homogenising a problem.
MAX_ELEMENTS = MAX_SIZE - 1
# If `where` excludes more than this share of the draws, the rest say too little about a formula.
_MOST_EXCLUDED = 0.9
# Draws among the paper-sized inputs, in search of a simple counterexample.
_SMALL_DRAWS = 100


def check(
    formula: Formula,
    problem: Problem,
    *,
    seed: int = 0,
    examples: int = DEFAULT_EXAMPLES,
    where: Formula | None = None,
    elements: int | None = None,
    engine: Engine | str = Engine.REFERENCE,
    tolerance: float | None = None,
    counterexamples: str | Path | None = None,
    diagnose: bool = True,
    on_case: Callable[[], None] | None = None,
) -> Result:
    """Judge a formula on a problem's corner cases and on drawn inputs.

    Args:
        formula: Takes the problem's arguments and returns what the problem claims.
        problem: One of `problems`.
        seed: The same seed gives the same result.
        examples: How many inputs to draw. A fifth as many again are steered to the largest gap.
        where: The formula's assumptions: takes its arguments, and says whether they qualify.
        elements: Draw only surfaces of this size, in place of small ones of many sizes.
        engine: Who searches for the bounds: "reference", "auto", "cvxpy", "clarabel" or "scs".
        tolerance: The relative gap that refutes, if not the problem's own.
        counterexamples: A JSON file whose cases are replayed first. New ones are added to it.
        diagnose: Whether to probe a refuted formula for a hint.
        on_case: Called after each case, to show progress.
    """
    name = getattr(formula, "__name__", type(formula).__name__)
    formula = fitted("formula", formula, problem)
    where = None if where is None else fitted("where", where, problem)
    seed, examples, elements, engine = validated_options(seed, examples, elements, engine).values()
    if tolerance is not None:
        problem = replace(problem, tolerance=positive_number("tolerance", tolerance))
        if problem.tolerance < problem.least_tolerance:
            raise InputError(
                f"tolerance is {tolerance:g}, but {problem.name} cannot tell gaps below "
                f"{problem.least_tolerance:g}. Raise it."
            )
    trial = Trial(formula, problem, Engine(engine), where, on_case)
    strategy = problem.inputs(elements)
    with numerics():  # one BLAS thread, so that no result depends on the number of cores
        for inputs in stored.load(counterexamples, problem) if counterexamples else ():
            trial.visit(inputs)
        if not trial.having(Verdict.REFUTED):
            for inputs in problem.corners if elements is None else ():
                trial.visit(inputs)
            _hunt(trial, strategy, seed, examples)
        result = _conclude(trial, name, seed)
        if counterexamples and result.counterexample and result.worst:
            stored.add(counterexamples, problem, [result.counterexample, result.worst])
        if diagnose and result.counterexample:
            result = replace(result, hint=find_hint(trial, seed))
    return result


def validated_options(
    seed: int, examples: int | None, elements: int | None, engine: Engine | str
) -> dict[str, Any]:
    """Return these options of `check` by name, or refuse them before any work is done."""
    engine = choice("engine", engine, Engine)
    conic_solvers(engine)  # the others each serve only one problem
    examples = DEFAULT_EXAMPLES if examples is None else examples
    if elements is not None:
        elements = whole_number("elements", elements, most=MAX_ELEMENTS)
    return {
        "seed": whole_number("seed", seed, least=0),
        "examples": whole_number("examples", examples, most=MAX_EXAMPLES),
        "elements": elements,
        "engine": engine,
    }


def _hunt(trial: Trial, strategy: SearchStrategy[Inputs], seed: int, examples: int) -> None:
    at_corner = bool(trial.having(Verdict.REFUTED))
    surveyed = trial.survey(strategy, seed, examples)
    climbed = trial.climb(strategy, seed + 1, max(1, examples // 5))
    if not trial.having(Verdict.REFUTED):
        return
    small = trial.problem.small_inputs
    simplified = small is not None and trial.shrink(Hunt(small, seed, _SMALL_DRAWS, steer=False))
    if not (simplified or at_corner) and (hunt := surveyed or climbed):
        trial.shrink(hunt)


def _simplicity(case: Case) -> tuple[bool, int, int]:
    """Prefer a wrong number to a failure: it shows a fault in the algebra, not in a corner."""
    failed = case.fault not in (Fault.WRONG, Fault.INFEASIBLE)
    length = sum(len(literal(value)) for value in case.inputs.values())
    return failed, case.size, length


def _conclude(trial: Trial, name: str, seed: int) -> Result:
    cases, refuted = list(trial.cases.values()), trial.having(Verdict.REFUTED)
    undecided, excluded = trial.having(Verdict.INCONCLUSIVE), len(trial.excluded)
    worst: Case | None
    if refuted:
        verdict = Verdict.REFUTED
        worst = max(refuted, key=lambda case: case.gap if np.isfinite(case.gap) else -1)
    elif undecided or not cases or excluded > _MOST_EXCLUDED * (excluded + len(cases)):
        verdict = Verdict.INCONCLUSIVE
        worst = max(undecided, key=lambda case: case.width, default=None)
    else:
        verdict, worst = Verdict.HOLDS, max(cases, key=lambda case: (case.gap, case.width))
    return Result(
        verdict=verdict,
        formula=name,
        problem=trial.problem.name,
        seed=seed,
        tolerance=trial.problem.tolerance,
        cases=len(cases),
        undecided=len(undecided),
        excluded=excluded,
        largest_gap=worst.gap if worst and refuted else max((c.gap for c in cases), default=0.0),
        widest_enclosure=max((case.width for case in cases), default=0.0),
        counterexample=min(refuted, key=_simplicity, default=None),
        worst=worst,
        rigorous=all(case.enclosure.rigorous for case in cases),
        samples=tuple(
            Sample(c.value, c.enclosure.lower, c.enclosure.upper, c.verdict) for c in cases
        ),
        advice=trial.problem.advice if verdict is Verdict.INCONCLUSIVE else "",
    )
