"""That a problem is convex, or belongs to a standard class such as the SDPs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Evidence, Verdict
from robustcheck.verification.engine.answers import is_cvxpy_problem
from robustcheck.verification.engine.calling import Asked, CannotRun, Inputs, Undecidable
from robustcheck.verification.engine.case import Judgement
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.definition import Strategies, drawing
from robustcheck.verification.problems.feasibility import constraints_of

from robustcheck.base.errors import InputError
from robustcheck.base.literal import entries, literal

_CONVEX = "convex", "LP", "QP", "SOCP", "SDP"
# The name of each where some variables take only whole numbers.
_MIXED = dict(zip(_CONVEX, ("MICP", "MILP", "MIQP", "MISOCP", "MISDP"), strict=True))
_CLASSES = *_CONVEX, "GP", "QCQP", *_MIXED.values()
# The rules depend on the inputs only through their signs and sizes.
_EFFORT = 0.1
_MOST_PRINTED = 20
_MULTIPLIED_OUT = "that is its class once each ratio with a constant limit is multiplied out"


def problem_class(inputs: Strategies, name: str = "convex") -> Problem:
    """Return the problem whose formula builds a CVXPY problem that is claimed to be of this class.

    The formula returns a `cvxpy.Problem`, a constraint or a list of constraints. The composition
    rules confirm the claim. Two points whose midpoint breaks convexity refute it.

    Args:
        inputs: A strategy for each input, by name.
        name: "convex", "LP", "QP", "SOCP", "SDP", "GP" or "QCQP". From "LP" to "SDP", each class
            includes those before it. "MILP" to "MISDP", and "MICP", allow whole numbers too.
    """
    if name not in _CLASSES:
        raise InputError(f"name is {name!r}. Choose from: {', '.join(_CLASSES)}.")
    if not isinstance(inputs, Mapping):
        raise InputError("problem_class needs a dict with a strategy for each input.")
    return _ProblemClass(
        name=name,
        evidence=Evidence.RULES,
        effort=_EFFORT,
        advice="Write that part with CVXPY's convex atoms. Or check its function with "
        "problems.shape, or its set against a convex one with problems.feasible_set.",
        **drawing(inputs, tuple(inputs), "problem_class"),
    )


def _read_problem(raw: Any) -> Any:
    import cvxpy as cp

    try:
        return raw if is_cvxpy_problem(raw) else cp.Problem(cp.Minimize(0), constraints_of(raw))
    except InputError as error:
        raise CannotRun(
            f"The formula must return a cvxpy.Problem or constraints: {error}."
        ) from None


@dataclass(frozen=True, kw_only=True, eq=False)
class _ProblemClass(Problem):
    kind = "problem-class"

    def truth(self, inputs: Inputs, engine: str) -> None:
        """The formula builds the problem, so nothing is known before it is called."""

    def _classes_of(self, problem: Any) -> list[str]:
        from robustcheck.solvers.convexity import classes_of, require_geometric, require_quadratic

        if require := {"GP": require_geometric, "QCQP": require_quadratic}.get(self.name):
            require(problem)
            return [self.name]
        if self.name in _MIXED.values():
            return [_MIXED[each] for each in classes_of(problem, takes_whole_numbers=True)]
        return classes_of(problem)

    def judge(self, inputs: Inputs, truth: None, formula: Asked) -> Judgement:
        from robustcheck.solvers.canonicalize.convex import NotConvex  # imports CVXPY
        from robustcheck.solvers.convexity import with_ratios_multiplied_out

        problem, notes = _read_problem(formula(*inputs)), list[str]()
        try:
            classes = self._classes_of(problem)
        except NotConvex as refusal:
            if self.name in _CONVEX and (found := _refutation(problem)):
                return found
            classes, notes = [], [_MULTIPLIED_OUT]
            with suppress(InputError):
                if multiplied_out := with_ratios_multiplied_out(problem):
                    classes = self._classes_of(multiplied_out)
            if not classes:
                raise Undecidable(str(refusal)) from None
        except InputError as refusal:
            raise Undecidable(str(refusal)) from None
        finding = f"by the composition rules, its narrowest class is {classes[0]}"
        if self.name not in classes:
            raise Undecidable(f"{finding}, though an equivalent problem may be of a narrower one")
        return Judgement(verdict=Verdict.HOLDS, reason=finding, notes=tuple(notes))


def _refutation(problem: Any) -> Judgement | None:
    from robustcheck.solvers.convexity import violation_of_convexity

    whole = [x for x in problem.variables() if x.attributes["boolean"] or x.attributes["integer"]]
    if whole:
        reason = f"it is not convex as written: {whole[0].name()} takes only whole numbers"
        return Judgement(verdict=Verdict.REFUTED, reason=reason, gap=np.inf)
    try:
        if not (found := violation_of_convexity(problem)):
            return None
    except InputError:  # a part that cannot be read
        return None
    first, last, middle = found.values
    ends = [tuple(point[x] for x in sorted(point, key=lambda x: x.id)) for point in found.ends]
    shown = [
        literal(x, 4) if entries(x) <= _MOST_PRINTED else "in the case's `answer`" for x in ends
    ]
    return Judgement(
        verdict=Verdict.REFUTED,
        reason=f"it is not convex as written: {found.part} is {first:.7g} where the variables are "
        f"{shown[0]}, and {last:.7g} where they are {shown[1]}, "
        f"but {middle:.7g} midway",
        answer=tuple(ends),
        gap=np.inf,
        evidence=Evidence.SEARCH,
    )
