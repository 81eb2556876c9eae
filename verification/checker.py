"""`check`: hunt for an input on which a formula and an independent formulation part."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from robustcheck.solvers.engines import Engine, conic_solvers, numerics
from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.solvers.proof.layout import MAX_SIZE
from robustcheck.verification.engine import counterexamples as stored
from robustcheck.verification.engine.calling import Formula, name_of
from robustcheck.verification.engine.case import fails, inputs_of
from robustcheck.verification.engine.conclusion import conclude
from robustcheck.verification.engine.judging import fitted_to, judge_by, with_assumptions
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.result import Result
from robustcheck.verification.engine.signatures import doubts_about, rival_of
from robustcheck.verification.engine.trial import Trial
from robustcheck.verification.evaluation.runs import is_true_despite_rounding
from robustcheck.verification.hints import find_hint
from robustcheck.verification.matlab.retries import as_assumption, call_cost, with_retries

from robustcheck.base.arrays import choice, positive_number, whole_number
from robustcheck.base.errors import InputError

DEFAULT_EXAMPLES = 150
MAX_EXAMPLES = 100_000
# One coordinate goes to homogenising a problem.
MAX_ELEMENTS = MAX_SIZE - 1
# What rounding in a correct formula reaches.
_LEAST_TOLERANCE = 1e-12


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
    absolute_tolerance: float | None = None,
    on_verdict: Callable[[Result], None] | None = None,
) -> Result:
    """Judge a formula on a problem's corner cases and on drawn inputs.

    Args:
        formula: Takes the problem's inputs that it names, and returns what the problem claims.
        problem: One of `problems`.
        seed: The same seed gives the same result.
        examples: How many inputs to draw. Three fifths as many again sweep or are steered.
        where: The formula's assumptions: takes inputs too, and says whether they qualify.
        elements: Draw only surfaces of this size, in place of small ones of many sizes.
        engine: Who searches for the bounds: "reference", "auto", "cvxpy", "clarabel" or "scs".
        tolerance: The relative gap that refutes, if not the problem's own.
        counterexamples: A JSON file whose cases are replayed first. New ones are added to it.
        diagnose: Whether to probe a refuted formula for a hint.
        on_case: Called after each case, to show progress.
        absolute_tolerance: A difference up to this is no error, as for a residual that should be 0.
        on_verdict: Called with the result as soon as it is known, before any search for a hint.
    """
    fitted = fitted_to("formula", formula, problem)
    asked = with_assumptions(fitted, None if where is None else as_assumption(where), problem)
    seed, examples, elements, engine = validated_options(seed, examples, elements, engine).values()
    if tolerance is not None:
        problem = replace(problem, tolerance=positive_number("tolerance", tolerance))
        if problem.tolerance < _LEAST_TOLERANCE:
            raise InputError(
                f"tolerance is {tolerance:g}, but {problem.name} cannot tell gaps below "
                f"{_LEAST_TOLERANCE:g}. Raise it."
            )
    if absolute_tolerance is not None:
        allowed = positive_number("absolute_tolerance", absolute_tolerance)
        problem = replace(problem, absolute_tolerance=allowed)
    strategy = problem.inputs(elements)

    def tried(problem: Problem) -> Trial:
        trial = Trial(asked, problem, engine, on_case, is_true_despite_rounding)
        for inputs in stored.load(counterexamples, problem) if counterexamples else ():
            trial.visit(inputs)
        if not trial.having(Verdict.REFUTED):
            for inputs in problem.corners if elements is None else ():
                trial.visit(inputs)
            trial.hunt(strategy, seed, examples)
        return trial

    with numerics():  # one BLAS thread, so that no result depends on the number of cores
        trial, notes = with_retries(formula, problem.prepared(asked), tried)
        _require_one_reading(trial)
        result = conclude(trial, name_of(formula), seed)
        result = replace(result, notes=(*notes, *result.notes))
        if on_verdict:
            on_verdict(result)
        if counterexamples and result.counterexample and result.worst:
            stored.add(counterexamples, problem, [result.counterexample, result.worst])
        if diagnose and result.counterexample:
            result = replace(result, hint=find_hint(trial, seed, call_cost(formula)))
    return result


def _require_one_reading(trial: Trial) -> None:
    """A default that was overwritten by an input must not pass for a slip in the derivation."""
    if (rival := rival_of(trial.asked.formula)) and (refuted := trial.having(Verdict.REFUTED)):
        asked = replace(trial.asked, formula=rival)
        if not any(fails(judge_by(asked, trial.problem, inputs_of(x), x.truth)) for x in refuted):
            raise InputError(
                f"The {doubts_about(trial.asked.formula)[0]}. It is refuted then, but not if it "
                "keeps its defaults. To keep them, put `*` before them. Otherwise remove them."
            )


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
