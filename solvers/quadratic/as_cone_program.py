"""The SDR as a cone program in X and t, for the solvers of `conic`.

It serves programs that have other cones beside their equations and inequalities, and is a
cross-check of `primal_dual`. Each independent block of z gets a matrix of its own.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.conic import backends
from robustcheck.solvers.conic.interior_point.solver import answers
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.presolve.scaling import Scaled, Variant
from robustcheck.solvers.presolve.units import natural_units
from robustcheck.solvers.proof.cone_program import ConeProgram
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.quadratic_rows import Rows

from robustcheck.base.arrays import AnyArray, RealArray

# How far inside its cones the dual is kept for the proof, in turn.
_MARGINS = 2e-9, 1e-7, 1e-5
# Further digits would not outweigh the least margin, and cost Clarabel most of its steps.
_TOLERANCE = 1e-10
# A last solve has a margin for the matrix alone, since some multipliers may have to be 0. One that
# is below the second number is then what the solver leaves of a zero.
_MATRIX_MARGIN, _NEGLIGIBLE_MULTIPLIER = 1e-8, 1e-9
# For a fixed z: the relative gap to reach, and the share of its terms below which a sum is 0.
_GOAL_OF_T, _CANCELLED = 2e-8, 1e-7


class Answer(NamedTuple):
    """If X is None, the multipliers y aim to show that nothing is feasible."""

    y: RealArray
    X: AnyArray | None = None
    t: RealArray | None = None


class ConicRelaxation:
    """Takes the rows of a region, of which those past the cones are inequalities.

    Args:
        blocks: A label for each entry of z, the same for entries that a term links.
        curves: For each further cone, whose three rows come last, its α, or None if it is
            exponential.
    """

    def __init__(
        self, rows: Rows, cones: Cones, blocks: AnyArray, curves: Sequence[float | None] = ()
    ) -> None:
        self._curves = curves
        self._rows, self._cones, self._builder = rows, cones, Builder()
        pieces, places = [], []
        for label in np.unique(blocks):
            own = np.flatnonzero(blocks == label)
            pieces.append(self._builder.hermitian((len(own),) * 2, is_complex=rows.is_complex))
            self._builder.add("semidefinite", pieces[-1] if len(own) > 1 else pieces[-1].real)
            places.append((own[:, None] * rows.order + own).ravel())
        entries = end_to_end(pieces)
        self._X = entries.placed((rows.order,) * 2, np.concatenate(places)[entries.rows])
        self._t = self._builder.unknowns(rows.linear.shape[1:])

    def answers(self, engine: Engine, goal: float, deadline: float) -> Iterator[Answer]:
        """Yield ever safer multipliers."""
        program = self._program
        scaled = Scaled(program, natural_units(program), np.zeros(len(program.costs)))
        if engine is Engine.PRIMAL_DUAL:
            iterates = answers(scaled, Variant(), goal=goal, has_room=True, deadline=deadline)
            yield from map(self._restored, iterates)
            return
        for margin in _MARGINS:
            if found := _solved(engine, scaled, Variant(dual_step=margin), deadline):
                yield self._restored(found)
        diagonal = self._X.take(np.arange(self._rows.order) * (self._rows.order + 1)).columns - 1
        costs = program.costs.copy()
        costs[diagonal] -= _MATRIX_MARGIN
        shifted = replace(scaled, program=replace(program, costs=costs))
        if found := _solved(engine, shifted, Variant(), deadline):
            answer = self._restored(found)
            yield answer._replace(y=answer.y * (np.abs(answer.y) >= _NEGLIGIBLE_MULTIPLIER))

    def _restored(self, found: backends.Answer) -> Answer:
        y = found.z[self._places[: self._rows.count - 1]]
        if found.ray:
            return Answer(y / (np.abs(y).max() or 1))
        return Answer(y, self._X.at(found.x), self._t.at(found.x))

    @cached_property
    def _places(self) -> AnyArray:
        """For each row of the region, and then of the matrices, its row in the cone program."""
        cones, count = self._cones, self._rows.count - 1
        scalars = cones.zero + cones.nonnegative
        triples = cones.size - 3 * (cones.exponential + len(cones.power))
        end = count + sum(size * (size + 1) // 2 for size in self._orders)
        powers, curves = cones.size - 3 * len(cones.power), count - 3 * len(self._curves)
        further, is_power = (
            np.arange(curves, count),
            np.repeat([each is not None for each in self._curves], 3).astype(bool),
        )
        order = np.r_[
            :scalars,
            cones.size : curves,
            scalars:triples,
            count:end,
            triples:powers,
            further[~is_power],
            powers : cones.size,
            further[is_power],
        ]
        return np.argsort(order)

    @property
    def _orders(self) -> list[int]:
        return [size for block in self._builder.blocks for size in block.cone_sizes]

    @cached_property
    def _program(self) -> ConeProgram:
        rows, cones = self._rows, self._cones
        matrices = end_to_end([block.rows() for block in self._builder.blocks])
        of_matrices = matrices.rows + rows.count, matrices.columns - 1, matrices.values
        numbers, columns, values = map(
            np.concatenate, zip(*self._coefficients(), of_matrices, strict=True)
        )
        order, count = self._places.argsort(), self._builder.count
        places = np.append(len(order), self._places)[numbers]  # the objective comes last
        whole = scipy.sparse.csr_array((values, (places, columns)), (len(order) + 1, count))
        whole.eliminate_zeros()
        end = whole.indptr[-2]
        return ConeProgram(
            rows=np.arange(len(order)).repeat(np.diff(whole.indptr[:-1])),
            columns=whole.indices[:end].astype(int),
            entries=whole.data[:end],
            offsets=np.append(rows.offsets[1:], np.zeros(matrices.size))[order],
            costs=np.bincount(whole.indices[end:], whole.data[end:], count).astype(float),
            constant=float(rows.offsets[0]),
            spread=np.zeros(len(order)),
            zero=cones.zero,
            nonnegative=cones.nonnegative + rows.count - 1 - cones.size - 3 * len(self._curves),
            second_order=cones.second_order,
            rotated=cones.rotated,
            semidefinite=np.append(cones.semidefinite, self._orders).astype(int),
            exponential=cones.exponential + sum(each is None for each in self._curves),
            power=np.append(cones.power, [each for each in self._curves if each is not None]),
            sign=1.0,
            logarithmic=False,
        )

    def _coefficients(self) -> list[tuple[AnyArray, AnyArray, RealArray]]:
        """Return the rows, unknowns and values of those on X, and of those on t.

        A term w·conj(aᵀz)·bᵀz has the weight w·conj(a_i)·b_j on entry (j, i) of X = zzᴴ.
        """
        rows, order = self._rows, self._rows.order
        every_form = np.vstack([np.eye(order), rows.forms])
        numbers, entries = every_form.nonzero()
        forms = Affine((len(every_form),), numbers, entries, every_form[numbers, entries])
        left = forms.take(rows.left)
        right = forms.take(rows.right[left.rows])
        terms = left.rows[right.rows]
        weights = rows.weights[terms] * left.values[right.rows].conj() * right.values
        on_X = self._X.take(right.columns * order + left.columns[right.rows])
        values = (weights[on_X.rows] * on_X.values).real
        of_t, which = rows.linear.nonzero()
        return [
            (rows.rows[terms[on_X.rows]], on_X.columns - 1, values),
            (of_t, self._t.columns[which] - 1, rows.linear[of_t, which]),
        ]


def best_t(rows: Rows, cones: Cones, z: AnyArray, deadline: float) -> Iterator[RealArray]:
    """Yield the best t for this z, ever further inside the cones.

    The caller makes sure that z meets the scalar constraints in which t does not occur.
    """
    number, offsets = np.arange(rows.count), rows.quadratic(z) + rows.offsets
    # A sum that cancels, as where a beam nulls a channel, would mislead the choice of units.
    offsets[np.abs(offsets) < _CANCELLED * rows.absolute.quadratic(np.abs(z))] = 0
    is_settled = (number <= cones.zero + cones.nonnegative) & ~rows.linear.any(axis=1)
    offsets[is_settled] = (number > cones.zero)[is_settled]
    # One entry of X stays, since there must be some. The objective holds it at 0.
    first = np.zeros(1, int)
    fixed = Rows(np.zeros((0, 1)), first, first, first, np.ones(1), rows.linear, offsets)
    found = ConicRelaxation(fixed, cones, first).answers(Engine.PRIMAL_DUAL, _GOAL_OF_T, deadline)
    return (each.t for each in found if each.t is not None)


def _solved(
    engine: Engine, scaled: Scaled, variant: Variant, deadline: float
) -> backends.Answer | None:
    if (seconds := deadline - time.monotonic()) <= 0:
        return None
    found = backends.run(
        backends.Attempt(engine, 0, seconds, _TOLERANCE), *scaled.solver_data(variant)
    )
    if found is None or found.ray == "x":
        return None
    restored = scaled.restored(found.x, found.z, variant, is_ray=bool(found.ray))
    return backends.Answer(*restored, found.ray)
