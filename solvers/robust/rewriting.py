"""Rewriting a problem so that each worst case is one that has a counterpart.

A ratio is multiplied out against its limit, a monotone function is taken out of a worst case, and
errors that the objective would choose in its own favour become ordinary variables.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.trees import (
    is_constant,
    is_nonnegative,
    is_worst_case,
    name_of,
    nodes_of,
    replaced,
    short,
    variables_of,
)
from robustcheck.solvers.robust.monotone import Ratio, constant_value, is_ratio, squared, step_into

from robustcheck.base.arrays import RealArray
from robustcheck.base.errors import InputError

POSITIVE_DENOMINATOR = (
    "a denominator is not a sum of squares and constants, so only designs that keep it from being "
    "negative were allowed"
)


class Margins(Protocol):
    """By how much each limit is to be passed."""

    def of_ratio(self, atom: Any, ratio: Ratio, level: RealArray) -> Any:
        """Take the limit on a worst case's ratio, which is multiplied out."""

    def of_term(self, level: RealArray) -> Any:
        """Take the limit on anything else."""


class RatioOfDesign(InputError):
    """A worst-case ratio would give a product of the design and a level that is not constant."""


class Rewritten(NamedTuple):
    """The same problem, perhaps with more variables.

    Attributes:
        origins: For each constraint that keeps its multiplier, the one that was written.
        has_best_case: Whether errors became ordinary variables.
        has_limit_on_norm: Whether `is_lifted` makes a difference.
    """

    problem: Any
    origins: dict[Any, Any]
    notes: tuple[str, ...]
    has_best_case: bool
    has_limit_on_norm: bool


def rewritten(problem: Any, *, is_lifted: bool) -> Rewritten:
    """With `is_lifted`, a limit on a norm is squared, so that it bounds the lifted design."""
    rewriter, sense = _Rewriter(is_lifted), type(problem.objective)
    objective = rewriter.bounded(problem.objective.expr, -1 if sense is cp.Maximize else 1)
    origins = {}
    for constraint in problem.constraints:
        if (same := rewriter.constrain(constraint)) is not None:
            origins[same] = constraint
    whole = cp.Problem(sense(objective), rewriter.constraints)
    return Rewritten(
        whole, origins, tuple(rewriter.notes), rewriter.has_best_case, rewriter.has_limit_on_norm
    )


def with_margins(problem: Any, limits: list[Any], margins: Margins) -> Rewritten:
    """Return the problem with further constraints, whose constant limits are passed by margins."""
    rewriter = _Rewriter(is_lifted=False, margins=margins)
    for constraint in limits:
        rewriter.constrain(constraint)
    whole = cp.Problem(problem.objective, [*problem.constraints, *rewriter.constraints])
    return Rewritten(whole, {}, tuple(rewriter.notes), rewriter.has_best_case, False)


class _Rewriter:
    """A `side` is 1 for what is minimised or held from above, −1 for the opposite, else 0."""

    def __init__(self, is_lifted: bool, margins: Margins | None = None) -> None:
        self._margins = margins
        self.constraints: list[Any] = []
        self.notes: dict[str, None] = {}
        self.has_best_case, self.has_limit_on_norm, self._is_lifted = False, False, is_lifted

    def constrain(self, constraint: Any) -> Any:
        """Add what it says. Return the one constraint that stands for it, if there is one."""
        sides = {"Inequality": (1, -1), "NonPos": (1,), "NonNeg": (-1,)}.get(name_of(constraint))
        arguments = constraint.args
        has_atoms = any(map(is_worst_case, nodes_of(*arguments)))
        may_gain = has_atoms or self._margins is not None
        limits = self._against_constant(arguments, sides) if sides and may_gain else None
        if limits is not None:
            self.constraints += limits
            return None
        changed = list(map(self.bounded, arguments, sides or [0] * len(arguments)))
        is_same = all(new is old for new, old in zip(changed, arguments, strict=True))
        self.constraints.append(same := constraint if is_same else constraint.copy(changed))
        return same

    def _against_constant(self, arguments: list[Any], sides: tuple[int, ...]) -> list[Any] | None:
        limits = arguments[::-1] if len(arguments) == 2 else [cp.Constant(0.0)]
        for expression, limit, side in zip(arguments, limits, sides, strict=True):
            if is_constant(limit) and limit.size <= expression.size:
                level = np.broadcast_to(constant_value(limit).real, expression.shape)
                found = self._limits(expression, level, side)
                is_plain = found is None and self._margins is not None
                return [self._limit(expression, level, side)] if is_plain else found
        return None

    def _limit(self, expression: Any, level: RealArray, side: int) -> Any:
        """Hold an expression to a constant, as it stands."""
        limit = level - side * self._margins.of_term(level) if self._margins else level
        expression = self.bounded(expression, side)
        return expression <= limit if side > 0 else expression >= limit

    def _limits(self, expression: Any, level: RealArray, side: int) -> list[Any] | None:
        """Hold an expression to a constant. None if no worst case in it gains by that."""
        if np.all(level == side * np.inf):  # as for max(x, 0) ≥ 0, which any x meets
            return []
        if is_worst_case(expression):
            return (
                self._limits_on_atom(expression, level)
                if expression.sign_of_extreme == side
                else None
            )
        if name_of(expression) == "Hstack" and expression.ndim == 1:
            levels = np.split(level, np.cumsum([each.size for each in expression.args[:-1]]))
            found = [
                self._limits(each, own.reshape(each.shape), side)
                for each, own in zip(expression.args, levels, strict=True)
            ]
            return (
                None
                if any(each is None for each in found)
                else [x for each in found for x in each or ()]
            )
        if name_of(expression) == ("maximum" if side > 0 else "minimum"):
            return self._limits_on_each(expression, level, side)
        if name_of(expression) == "reshape" and expression.size == 1:
            return self._limits(expression.args[0], level.reshape(expression.args[0].shape), side)
        if step := step_into(expression, side):
            return self._limits(step.argument, step.inverse(level), side * step.direction)
        return None

    def _limits_on_each(self, extreme: Any, level: RealArray, side: int) -> list[Any] | None:
        """Hold each argument of a maximum or a minimum, if a ratio of the design needs that."""
        atoms = filter(is_worst_case, nodes_of(extreme))
        if not any(atom.design and is_ratio(atom.peeled.core) for atom in atoms):
            return None
        limits = []
        for each in extreme.args:
            own = self._limits(each, level, side) if each.shape == level.shape else None
            limits += [self._limit(each, level, side)] if own is None else own
        return limits

    def _limits_on_atom(self, atom: Any, level: RealArray) -> list[Any] | None:
        steps, core, sign = atom.peeled
        for step in steps:
            level = step.inverse(level)
        if np.all(level == sign * np.inf):
            return []
        if is_ratio(core):
            ratio = Ratio.of(core)
            return self._multiplied_out(
                atom, ratio, np.sign(level) * np.abs(level) ** ratio.power, sign
            )
        square = squared(core)
        self.has_limit_on_norm |= square is not None
        if self._is_lifted and square is not None:
            core, level = square, level * np.abs(level)
        elif not steps:
            return None
        return [self._limit(atom.derived(core, sign), level, sign)]

    def _multiplied_out(self, atom: Any, ratio: Ratio, level: Any, sign: int) -> list[Any]:
        margins = self._margins if atom.design and not isinstance(level, cp.Variable) else None
        limit = -sign * margins.of_ratio(atom, ratio, level) if margins else 0.0
        limits = [within_level(atom.derived(ratio.excess(level), sign), limit)]
        with atom.reading() as reading:
            is_plain = reading.errors.reader.is_sum_of_squares(ratio.denominator)
        if not (is_plain or is_nonnegative(ratio.denominator)):
            bottom = atom.derived(ratio.denominator, -1)
            if bottom.design:
                self.notes[POSITIVE_DENOMINATOR] = None
                limits.append(bottom >= 0)
            elif not (bottom.worst({}).value > 0).all():
                raise InputError(
                    f"The denominator in {short(atom)} is not positive for every error in the set. "
                    "Use a smaller set, or multiply the ratio out."
                )
        return limits

    def bounded(self, expression: Any, side: int) -> Any:
        """Return the expression with each worst case rewritten."""
        has_atoms: set[int] = set()
        for node in nodes_of(expression):
            if is_worst_case(node) or any(id(each) in has_atoms for each in node.args):
                has_atoms.add(id(node))

        def visit(node: Any, side: int) -> Any:
            if id(node) not in has_atoms:
                return node
            if is_worst_case(node):
                return self._atom(node, side)
            arguments = [
                visit(each, side * direction_in(node, k)) for k, each in enumerate(node.args)
            ]
            is_same = all(new is old for new, old in zip(arguments, node.args, strict=True))
            return node if is_same else node.copy(arguments)

        return visit(expression, side)

    def _atom(self, atom: Any, side: int) -> Any:
        if not side:
            raise InputError(
                f"{short(atom)} stands in an equation, or in a function that is not monotone in "
                "it. Put it on one side of <= or >=, or in the objective."
            )
        if side != atom.sign_of_extreme:
            return self._best_case(atom)
        peeled = atom.peeled
        if not is_ratio(peeled.core):
            return peeled.around(atom.derived(peeled.core, peeled.sign)) if peeled.steps else atom
        ratio, level = Ratio.of(peeled.core), cp.Variable(peeled.core.shape)
        is_inverted = ratio.power == 2 and peeled.sign > 0  # a root is not convex, but 1/root is
        # The level multiplies this part, and a product with the design is not read.
        multiplied = variables_of(ratio.numerator if is_inverted else ratio.denominator)
        if any(x is each for x in multiplied for each in atom.design):
            raise RatioOfDesign(
                f"{short(atom)} is a ratio whose {'numerator' if is_inverted else 'denominator'} "
                "depends on the design. That is read against a constant, against one variable that "
                "is the objective, or as a max-min or a min-max. Make its target an input, or "
                "search over constant targets."
            )
        if is_inverted:
            inverse = Ratio(ratio.denominator, ratio.numerator, 2)
            self.constraints += self._multiplied_out(atom, inverse, level, -1)
            return peeled.around(cp.power(level, -0.5))
        self.constraints += self._multiplied_out(atom, ratio, level, peeled.sign)
        return peeled.around(level if ratio.power == 1 else cp.sqrt(level))

    def _best_case(self, atom: Any) -> Any:
        """Each entry gets errors of its own."""
        self.has_best_case, entries, peeled = True, [], atom.peeled
        if peeled.steps:  # a constraint is read if it is convex or quadratic, but not both
            value, level = cp.Variable(atom.shape), cp.Variable(peeled.core.shape)
            core = self._best_case(atom.derived(peeled.core, peeled.sign))
            self.constraints.append(level <= core if peeled.sign > 0 else level >= core)
            whole = peeled.around(level)
            self.constraints.append(value <= whole if atom.sign_of_extreme > 0 else value >= whole)
            return value
        for entry in range(atom.size):
            whole, over = with_new_errors(atom)
            self.constraints += over
            entries.append(cp.vec(whole, "C")[entry] if atom.shape else whole)
        return cp.reshape(cp.hstack(entries), atom.shape, "C") if atom.shape else entries[0]


def within_level(atom: Any, level: Any) -> Any:
    return atom <= level if atom.sign_of_extreme > 0 else atom >= level


def direction_in(node: Any, place: int) -> int:
    if name_of(node) in ("real", "conj"):
        return 1
    return 1 if node.is_incr(place) else -1 if node.is_decr(place) else 0


def worst_cases_under(node: Any, side: int) -> Iterator[tuple[Any, int]]:
    """Yield each with 1 if a rise in it moves the node toward `side`, −1 if away, and else 0."""
    if is_worst_case(node):
        yield node, side
    elif any(map(is_worst_case, nodes_of(node))):
        for place, each in enumerate(node.args):
            yield from worst_cases_under(each, side * direction_in(node, place))


def with_new_errors(atom: Any) -> tuple[Any, list[Any]]:
    """Return its expression and the constraints of its set, in copies of its errors."""
    copies = {id(each): _copy_of(each) for each in atom.errors}
    over = [rule.copy([replaced(x, copies) for x in rule.args]) for rule in atom.over]
    return replaced(atom.expression, copies), over


def _copy_of(variable: Any) -> Any:
    declared = {
        name: each
        for name, each in variable.attributes.items()
        if each is not None and each is not False
    }
    return cp.Variable(variable.shape, **declared)
