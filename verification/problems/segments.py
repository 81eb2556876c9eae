"""The segments along which a shape is tested, given several draws of the variable.

Convexity is tested only in the convex hull of the draws, so it never leaves a convex set that they
lie in, such as a simplex or the PSD cone. Points are flat vectors, as `Blocks` has them.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
from robustcheck.verification.engine.answers import numbers, reading
from robustcheck.verification.engine.calling import (
    Asked,
    Inputs,
    NoAnswer,
    Undecidable,
    is_outside_domain,
)
from robustcheck.verification.evaluation.bends import Profile, Shape
from robustcheck.verification.evaluation.runs import Read
from robustcheck.verification.evaluation.value import Evaluation, evaluate_answer, evaluated
from robustcheck.verification.problems.blocks import Blocks, HermitianPlaces, split

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError
from robustcheck.base.literal import entries, literal, outline
from robustcheck.base.tolerances import TOLERANCE

# The step of a Hessian on the hull, as a share of the way to each draw.
_STEP = 0.01
# So many entries of a monotone function's variable are raised, one at a time.
_MOST_ENTRIES = 6
# The rounds in which a segment is refined, and those where each value takes a solve.
_ROUNDS, _ROUNDS_OF_AN_OPTIMUM = 8, 1
# A point of up to this many entries is printed.
_PRINTED = 16


def read_values(raw: Any) -> AnyArray:
    with reading():
        return numbers(raw, "a real number or an array of them", "biufc").ravel()


def read_complex_values(raw: Any) -> AnyArray:
    """Return Re + Im of each entry, and then Re − Im.

    The imaginary part alone may be nothing but rounding, as on a Hermitian matrix's diagonal.
    """
    values = read_values(raw)
    return np.concatenate([values.real + values.imag, values.real - values.imag], dtype=complex)


class FunctionOfVariable:
    """A formula as a function of the variable alone. It is NaN outside its domain and `where`."""

    def __init__(self, formula: Asked, blocks: Blocks, inputs: Inputs, read: Read) -> None:
        self.formula, self.blocks, self.inputs, self.read = formula, blocks, inputs, read
        self.is_whole = blocks.arrays(inputs)[0].dtype.kind in "iu"
        self._known = dict[bytes, Evaluation | None]()
        first = self.evaluation(blocks.flat(inputs))
        self.size, self.is_optimum = first.value.size if first else 1, bool(first and first.proven)
        self.is_truth_value = bool(first and first.is_truth_value)

    def inputs_at(self, x: AnyArray) -> Inputs:
        return self.blocks.replaced(self.inputs, np.round(x) if self.is_whole else x)

    def in_words(self, x: AnyArray) -> str:
        point = self.blocks.given(self.inputs_at(x))
        shown = literal(point, 7) if entries(point) <= _PRINTED else outline(point)
        return f"at {self.blocks.label} = {shown}"

    def name_of_entry(self, entry: int, x: AnyArray) -> str:
        count, part = self.size, ""
        if self.read is read_complex_values:
            count //= 2
            sign, entry = "+-"[entry // count], entry % count
            part = f"Re {sign} Im of " if np.iscomplexobj(self.formula(*self.inputs_at(x))) else ""
        return part + (f"entry {entry} of the formula" if count > 1 else "the formula")

    def evaluation(self, x: AnyArray) -> Evaluation | None:
        if (key := x.tobytes()) not in self._known:
            self._known[key] = None
            if self.formula.admits(inputs := self.inputs_at(x)):
                with suppress(Undecidable):
                    self._known[key] = self._evaluated(x, inputs)
        return self._known[key]

    def _evaluated(self, x: AnyArray, inputs: Inputs) -> Evaluation | None:
        try:
            return evaluated(self.formula.formula, inputs, self.read, self.formula(*inputs))
        except NoAnswer as failure:
            if is_outside_domain(failure.__cause__):
                return None
        try:  # which tells whether rounding is to blame
            return evaluate_answer(self.formula, inputs, (), self.read)
        except NoAnswer as failure:
            raise NoAnswer(failure.fault, f"{self.in_words(x)}, {failure}") from None

    def __call__(self, x: AnyArray) -> RealArray:
        if (found := self.evaluation(x)) and (value := found.computed).size == self.size:
            is_real = np.abs(value.imag) <= TOLERANCE * np.abs(value.real).max(initial=0)
            if np.all(is_real & np.isfinite(value)):
                return np.asarray(value.real)
        return np.full(self.size, np.nan)


class Segment:
    """The way between two points. It starts at the smaller, where shares can be very fine."""

    def __init__(
        self, function: FunctionOfVariable, shape: Shape, start: AnyArray, end: AnyArray
    ) -> None:
        self.is_reversed = bool(np.linalg.norm(start) > np.linalg.norm(end))
        self.start, self.end = (end, start) if self.is_reversed else (start, end)
        self.profile = Profile(
            lambda share: function(self.at(share)),
            shape,
            is_reversed=self.is_reversed and shape.is_monotone,
            steps=round(abs(end - start).max()) if function.is_whole else 0,
        )

    def at(self, share: float) -> AnyArray:
        step: AnyArray = self.end - self.start
        return self.start + share * step if share <= 0.5 else self.end - (1 - share) * step

    def survey(self, rng: np.random.Generator) -> None:
        """Visit even steps, and steps on a log scale down to the size of the start."""
        moves = self.end != self.start
        sizes = np.abs(self.start[moves] / (self.end - self.start)[moves])
        decades = -np.log10(np.clip(np.where(sizes, sizes, 1e-6).min(initial=1), 1e-60, 1e-2))
        count = int(min(decades, 12))
        near = 10 ** (-1 - (decades - 0.5) * (np.arange(count) + rng.random()) / count)
        even = (np.arange(6) + rng.uniform(0.1, 0.9)) / 6
        self.profile.visit([0, 0.5, 1, *even, *near, 0.99, 0.9999])


@dataclass
class Segments:
    """Yields them one by one, each with its nodes visited.

    Attributes:
        points: At least two distinct draws of the variable.
    """

    function: FunctionOfVariable
    shape: Shape
    points: list[AnyArray]
    tolerance: float
    hermitian_places: HermitianPlaces
    _rng: np.random.Generator = field(init=False)

    def __iter__(self) -> Iterator[Segment]:
        # Each case has nodes of its own, even where the ends are round numbers.
        self._rng = np.random.default_rng(list(np.array(self.points).tobytes()[:256]))
        if self.shape.is_monotone:
            yield from self._rising()
            return
        yield self._searched(Segment(self.function, self.shape, *self.points[:2]))
        if len(self.points) > 2 and (segment := self._least_curved()):
            yield self._searched(segment)

    def _searched(self, segment: Segment) -> Segment:
        segment.survey(self._rng)
        rounds = _ROUNDS_OF_AN_OPTIMUM if self.function.is_optimum else _ROUNDS
        segment.profile.refine(self.tolerance, rounds)
        return segment

    def _least_curved(self) -> Segment | None:
        """Return the chord of the hull, through a random point, that the Hessian there suggests.

        With many entries, few directions may have the wrong curvature, and a random one misses
        them. For a quasiconvex function only those along a level set count.
        """
        points, entry = np.array(self.points), self._rng.integers(self.function.size)
        weights = self._rng.uniform(0.2, 1, len(points))
        weights /= weights.sum()
        # Each row moves weight to one draw. The rows are combined into independent moves.
        moves = weights[:, None] * (np.eye(len(points)) - weights)
        spans = (moves @ points / (np.abs(points).max(axis=0) + 1e-300)).view(float)
        left, lengths, _ = np.linalg.svd(spans, full_matrices=False)
        if len(moves := left.T[lengths > 1e-6 * lengths[0]] @ moves) < 2:
            return None

        def value(move: Any) -> float:
            return float(self.shape.sign * self.function((weights + _STEP * move) @ points)[entry])

        def second(move: RealArray) -> float:
            return value(move) + value(-move) - 2 * value(0)

        hessian = np.diag([second(each) for each in moves])
        for i, j in combinations(range(len(moves)), 2):
            mixed = second(moves[i] + moves[j]) - hessian[i, i] - hessian[j, j]
            hessian[i, j] = hessian[j, i] = mixed / 2
        if not (np.isfinite(hessian).all() and hessian.any()):
            return None
        hessian /= np.abs(hessian).max()
        basis = np.diag(1 / np.sqrt(np.abs(hessian.diagonal()) + 1e-12))
        if self.shape.is_quasi:
            slopes = basis @ [value(each) - value(-each) for each in moves]
            basis = np.linalg.svd(slopes[None]).Vh[1:] @ basis
        move = np.linalg.eigh(basis @ hessian @ basis.T).eigenvectors[:, 0] @ basis @ moves
        back, forth = 1 / np.max(move / weights), 1 / np.max(-move / weights)
        ends = (np.maximum(weights + step * move, 0) @ points for step in (-back, forth))
        segment = Segment(self.function, self.shape, *ends)
        centre = (forth if segment.is_reversed else back) / (back + forth)
        offsets = min(centre, 1 - centre) * np.array([-0.1, -0.01, 0, 0.01, 0.1])
        segment.profile.visit(centre + offsets)
        return segment

    def _rising(self) -> Iterator[Segment]:
        """Yield a way on which several entries rise, and then some on which one does."""
        first, *others = self.points
        pairs = [pair for other in others for pair in ((first, other), (other, first))]
        rises = [(x, steps) for x, y in pairs if (steps := self._rises(y - x))]
        for x, steps in rises[:1]:
            yield self._searched(Segment(self.function, self.shape, x, x + sum(steps)))
        singles = [(x, x + step) for x, steps in rises for step in steps if len(x) > 1]
        chosen = self._rng.permutation(len(singles))[:_MOST_ENTRIES]
        segments = [Segment(self.function, self.shape, *singles[k]) for k in chosen]
        for segment in segments:
            segment.profile.visit([0, 0.01, 0.5, 1])
        segments.sort(key=lambda each: each.profile.least_difference())
        yield from segments[1:]
        yield from map(self._searched, segments[:1])

    def _rises(self, change: AnyArray) -> list[AnyArray]:
        """Return the positive part of a change, as one step for each entry or eigenvalue."""
        blocks, inputs, found = self.function.blocks, self.function.inputs, []
        every = np.arange(len(change))
        for (place, x), indices in zip(
            blocks.members(inputs), split(every, blocks.arrays(inputs)), strict=True
        ):
            if np.ndim(x) >= 2 and place in self.hermitian_places:
                for matrix in indices.reshape(-1, *indices.shape[-2:]):
                    values, vectors = np.linalg.eigh(change[matrix])
                    for k in np.flatnonzero(values > 1e-12 * np.abs(values).max()):
                        found.append(np.zeros_like(change))
                        found[-1][matrix] = values[k] * np.outer(
                            vectors[:, k], vectors[:, k].conj()
                        )
            elif np.iscomplexobj(x):
                raise InputError(
                    f"{blocks.label} is complex, so it has no order. Draw real numbers or "
                    "Hermitian matrices, or make a modulus the variable."
                )
            else:
                found += [change * (every == k) for k in indices.flat if change[k].real > 0]
        return found
