"""One input's way through a problem: its truth, the call, and the verdict."""

from dataclasses import replace
from typing import Any

import numpy as np
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.engine.calling import Asked, Formula, Inputs, NoAnswer, fitted
from robustcheck.verification.engine.case import Case, Judgement
from robustcheck.verification.engine.problem import Problem

from robustcheck.base.arrays import choice
from robustcheck.base.errors import InputError


def fitted_to(role: str, function: Formula, problem: Problem) -> Formula:
    """Return `function` taking the problem's arguments in order, or say why it cannot."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is {problem!r:.60}. Pass one of robustcheck.verification.problems, "
            "such as problems.worst_case_mse."
        )
    return fitted(role, function, problem.name, problem.arguments)


def judge(formula: Asked, problem: Problem, inputs: Inputs, truth: Any) -> Case:
    try:
        judgement = problem.judge(inputs, truth, formula)
    except NoAnswer as failure:
        judgement = problem.judge_failure(truth, failure)
    return _case(problem, inputs, truth, judgement)


def unanswered(problem: Problem, inputs: Inputs, reason: str) -> Case:
    return _case(
        problem, inputs, None, Judgement(verdict=Verdict.INCONCLUSIVE, reason=reason, width=np.inf)
    )


def _case(problem: Problem, inputs: Inputs, truth: Any, judgement: Judgement) -> Case:
    return Case(
        **vars(replace(judgement, evidence=judgement.evidence or problem.evidence)),
        inputs=dict(zip(problem.arguments, inputs, strict=True)),
        truth=truth,
        claims=problem.claims,
        tolerance=problem.tolerance,
        conventions=problem.conventions,
    )


def judge_afresh(
    formula: Asked, problem: Problem, inputs: Inputs, engine: str, *, confirm: bool = True
) -> Case:
    """Find the truth and judge by it. A refutation stands only if the stricter problem agrees."""
    case = judge(formula, problem, inputs, problem.truth(inputs, engine))
    if confirm and case.verdict is Verdict.REFUTED and (stricter := problem.stricter()):
        return judge_afresh(formula, stricter, inputs, engine, confirm=False)
    return case


def replay(
    formula: Formula, problem: Problem, *inputs: Any, engine: Engine | str = Engine.REFERENCE
) -> Case:
    """Judge a formula on the given arguments, or on those of one earlier Case."""
    formula = fitted_to("formula", formula, problem)
    if len(inputs) == 1 and isinstance(inputs[0], Case):
        inputs = tuple(inputs[0].inputs.values())
    if len(inputs) != len(problem.arguments):
        raise InputError(
            f"Give a Case, or the formula's arguments: {', '.join(problem.arguments)}."
        )
    inputs = tuple(np.array(value) if isinstance(value, list) else value for value in inputs)
    return judge_afresh(Asked(formula), problem, inputs, choice("engine", engine, Engine))
