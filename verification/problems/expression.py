"""Identities and inequalities, judged by a reference that is computed another way."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims, Verdict
from robustcheck.verification.engine.calling import (
    Asked,
    Fault,
    Inputs,
    NoAnswer,
    Undecidable,
)
from robustcheck.verification.engine.case import Judgement, holds
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.comparison import MOST_UNDECIDED, EvaluatedProblem
from robustcheck.verification.evaluation.runs import by_balls
from robustcheck.verification.evaluation.value import (
    Evaluation,
    evaluate_answer,
    evaluate_reference,
)
from robustcheck.verification.problems.definition import (
    Strategies,
    choose_claims,
    described,
)

from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief, literal

# An entry below this share of the largest passes for the other side's 0. Constant matrices, such as
# the DFT's, leave such residues, and their rounding cannot be traced.
_RESIDUE = 1e-14
# A determinant that ball arithmetic cannot tell from 0, to this share of its terms, is 0.
_VANISHED = 1e-100


def expression(
    inputs: Strategies,
    reference: Callable[..., Any],
    claims: Claims | str = "value",
    *,
    order: str = "entrywise",
    strict: bool = False,
) -> Problem:
    """Return the problem whose answer is `reference(*inputs)`, or a bound on it.

    Args:
        inputs: As for `on_ball`.
        reference: Returns a number, an array, a truth value, or a `cvxpy.Problem` for its optimum.
        claims: "value", "upper-bound" or "lower-bound".
        order: A bound is "entrywise", or in the "semidefinite" order of Hermitian matrices.
        strict: Whether a bound excludes equality, in every entry or in every direction.
    """
    claims = choose_claims(claims, Claims.VALUE, Claims.UPPER_BOUND, Claims.LOWER_BOUND)
    if order not in ("entrywise", "semidefinite") or (order != "entrywise" and claims == "value"):
        raise InputError(
            f"order is {order!r}. Leave it out, or give 'semidefinite' with a claim of a bound."
        )
    if strict and claims == "value":
        raise InputError("strict needs claims='upper-bound' or 'lower-bound'.")
    kinds = (_Expression, _StrictBound) if order == "entrywise" else (_MatrixBound, _DefiniteBound)
    kind: type[_Expression] = kinds[bool(strict)]
    return kind(
        claims=claims,
        undecided_share=0.0 if strict else MOST_UNDECIDED,
        advice="A side is lost in rounding or underflow there, or the reference is not defined. "
        "Draw inputs on which less cancels, or write a side in a stabler form.",
        **described(inputs, reference),
    )


class _Expression(EvaluatedProblem):
    kind = "expression"
    further_rounds = 4

    def truth(self, inputs: Inputs, engine: str) -> Evaluation:
        return evaluate_reference(self.function, inputs)

    def judge(self, inputs: Inputs, truth: Evaluation, formula: Asked) -> Judgement:
        infinite = np.isinf(truth.value) | (self.claims is not Claims.VALUE)
        answer = evaluate_answer(formula, inputs, truth.value.shape, infinite=infinite)
        sizes = np.abs([answer.value, truth.value])
        residue = _RESIDUE * np.max(sizes, where=np.isfinite(sizes), initial=0)
        floor = np.where(sizes.all(axis=0), 0, residue / self.tolerance * (sizes.max(0) <= residue))
        found = self.compare(answer, truth, self.claims, floor)
        reason = f"the formula gives {answer}; the reference gives {truth}"
        if truth.value.size > 4:
            ours, theirs = (literal(each.value[found.entry], 7) for each in (answer, truth))
            reason = (
                f"at {list(found.entry)} the formula gives {ours}; the reference gives {theirs}"
            )
        return replace(found, reason=reason)


class _StrictBound(_Expression):
    def judge(self, inputs: Inputs, truth: Evaluation, formula: Asked) -> Judgement:
        """Where the sides agree to the tolerance, their difference is taken with many digits."""
        found = super().judge(inputs, truth, formula)
        if not holds(found) or not np.isclose(found.answer, truth.value, self.tolerance, 0).any():
            return found
        ours, theirs, shape = formula.formula, self.function, truth.value.shape

        def difference(*given: Any) -> Any:
            return np.ravel(np.asarray(ours(*given))) - np.ravel(np.asarray(theirs(*given)))

        exact = by_balls(difference, inputs, lambda raw: np.reshape(raw, shape), are_exact=True)
        sign = 1 if self.claims is Claims.UPPER_BOUND else -1
        if exact and np.all(sign * exact.value.real > exact.error):
            return replace(found, constant=None, is_blank=False)
        if exact and np.any((exact.value == 0) & (exact.error == 0)):
            reason = f"the bound is not strict: {found.reason}"
            return replace(found, verdict=Verdict.REFUTED, gap=np.inf, reason=reason)
        raise Undecidable(f"the two sides may be equal: {found.reason}")


class _MatrixBound(_Expression):
    def judge(self, inputs: Inputs, truth: Evaluation, formula: Asked) -> Judgement:
        shape = truth.value.shape or (1, 1)
        if len(shape) != 2 or shape[0] != shape[1] or not self._is_hermitian(truth):
            raise InputError(f"{self.name} must give a Hermitian matrix, for a semidefinite order.")
        answer = evaluate_answer(formula, inputs, truth.value.shape)
        if not self._is_hermitian(answer):
            raise NoAnswer(Fault.WRONG, "the formula's matrix is not Hermitian", answer.value)
        if not np.isfinite(truth.value).all():
            raise Undecidable(f"{self.name} is not finite there")
        found = self._along_worst_direction(answer, truth)
        if answer.value is answer.computed and truth.value is truth.computed:
            return found
        return self._along_worst_direction(answer, truth)  # for their exact values

    def _along_worst_direction(self, answer: Evaluation, truth: Evaluation) -> Judgement:
        """The difference is scaled by the diagonals, so each direction is held to its own size."""
        shape = truth.value.shape or (1, 1)
        ours, theirs = answer.value.reshape(shape), truth.value.reshape(shape)
        sizes = np.maximum(np.abs(ours.diagonal()), np.abs(theirs.diagonal()))
        roots = np.sqrt(np.maximum(sizes, 1e-16 * np.abs([ours, theirs]).max() + 1e-300))
        scaled = (ours - theirs) / np.outer(roots, roots)
        sign = 1 if self.claims is Claims.UPPER_BOUND else -1
        direction = np.linalg.eigh(sign * (scaled + scaled.conj().T)).eigenvectors[:, 0] / roots
        direction /= np.linalg.norm(direction)

        moduli = np.abs(direction)
        first, second = (
            each.image(
                lambda matrix: np.vdot(direction, matrix.reshape(shape) @ direction).real,
                lambda error: moduli @ error.reshape(shape) @ moduli,
            )
            for each in (answer, truth)
        )
        found = self.compare(first, second, self.claims, moduli**2 @ sizes)
        reason = (
            f"along v = {brief(direction)}, v^H M v is {first} for the formula and {second} "
            "for the reference"
        )
        is_zero = not (ours.any() or theirs.any())
        return replace(
            found,
            reason=reason,
            answer=answer.value,
            constant="0" if is_zero else None,
            is_blank=is_zero,
        )

    def _is_hermitian(self, matrix: Evaluation) -> bool:
        skew = np.abs(matrix.value - matrix.value.conj().T)
        allowed = self.tolerance * np.abs(matrix.value).max()
        if np.all(skew <= allowed):
            return True
        error = matrix.bound().error
        return not np.any(skew > allowed + error + error.T)


class _DefiniteBound(_MatrixBound):
    def judge(self, inputs: Inputs, truth: Evaluation, formula: Asked) -> Judgement:
        """Where the difference is nearly singular, its leading minors decide (Sylvester)."""
        if not holds(found := super().judge(inputs, truth, formula)):
            return found
        sign, shape = 1 if self.claims is Claims.UPPER_BOUND else -1, truth.value.shape or (1, 1)
        sides = np.reshape([found.answer, truth.value], (2, *shape))
        sizes = np.abs(sides.diagonal(0, 1, 2)).max(axis=0)
        if sizes.all():
            scaled = sign * (sides[0] - sides[1]) / np.sqrt(np.outer(sizes, sizes))
            if np.linalg.eigvalsh(scaled)[0] > self.tolerance:
                return found
        ours, theirs = formula.formula, self.function

        def minors(*given: Any) -> Any:
            difference = np.reshape(np.asarray(ours(*given)) - np.asarray(theirs(*given)), shape)
            return [np.linalg.det(sign * difference[:k, :k]) for k in range(1, shape[0] + 1)]

        exact = by_balls(minors, inputs, np.ravel, are_exact=True)
        if exact and np.all(exact.value.real > exact.error):
            return replace(found, constant=None, is_blank=False)
        if exact and np.any(np.abs(exact.value) + exact.error <= _VANISHED * np.cumprod(sizes)):
            reason = f"the difference is singular: {found.reason}"
            return replace(found, verdict=Verdict.REFUTED, gap=np.inf, reason=reason)
        raise Undecidable(f"the difference may be singular: {found.reason}")
