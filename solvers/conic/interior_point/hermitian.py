"""From the rows of a cone program to those of the interior-point method.

A cone program holds a Hermitian matrix in its real form [[Re, −Im], [Im, Re]], of twice the order.
Such a block is recognised by that symmetry and folded back. Blocks of one order are then put side
by side, so that they can be handled in one batch.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.base import Cone
from robustcheck.solvers.conic.interior_point.cones.exponential import Exponential
from robustcheck.solvers.conic.interior_point.cones.nonnegative import Nonnegative
from robustcheck.solvers.conic.interior_point.cones.packing import packing_of
from robustcheck.solvers.conic.interior_point.cones.power import Power
from robustcheck.solvers.conic.interior_point.cones.product import Product
from robustcheck.solvers.conic.interior_point.cones.second_order import SecondOrder
from robustcheck.solvers.conic.interior_point.cones.semidefinite import Semidefinite
from robustcheck.solvers.presolve.units import Units, levelled, natural_units, row_scaling
from robustcheck.solvers.proof.cone_program import ConeProgram
from robustcheck.solvers.proof.cones import Cones, square

from robustcheck.base.arrays import AnyArray, RealArray

# The two copies of an entry are summed apart, and may differ by this share.
_SAME = 1e-12
# What rounding leaves, as a share of a block's largest entry, where the terms of an entry cancel.
_CANCELLED = 1e-13

_REAL_FORMS: WeakKeyDictionary[ConeProgram, list[tuple[int, int]]] = WeakKeyDictionary()


class Folding(NamedTuple):
    """New row i is row first[i], which equals signs[i] times row second[i]."""

    first: AnyArray
    second: AnyArray
    signs: RealArray

    def shared_out(self, z: RealArray, count: int) -> RealArray:
        """Give each of the two rows, among `count`, half of their multiplier."""
        whole = np.zeros(count)
        whole[self.first] = z / 2
        whole[self.second] += self.signs * z / 2
        return whole


def _kept(rows: AnyArray) -> Folding:
    return Folding(rows, rows, np.ones(len(rows)))


@lru_cache(maxsize=32)
def _folding_of_real_form(n: int) -> Folding:
    """Return that for a complex matrix of order n."""
    packing, place = packing_of(n, True), square(2 * n)
    i, j, is_imaginary = packing.rows, packing.columns, packing.is_imaginary
    return Folding(
        np.where(is_imaginary, place[j, n + i], place[i, j]),
        np.where(is_imaginary, place[i, n + j], place[n + i, n + j]),
        np.where(is_imaginary, -1.0, 1.0),
    )


def _is_real_form(triangle: RealArray, n: int) -> bool:
    folding = _folding_of_real_form(n)
    first, second = triangle[folding.first], triangle[folding.second] * folding.signs
    noise = _CANCELLED * np.abs(triangle).max()
    imaginary_diagonal = triangle[square(2 * n).diagonal(n)]
    is_same = np.abs(first - second) <= _SAME * np.abs(first) + noise
    return bool(is_same.all() and (np.abs(imaginary_diagonal) <= noise).all())


def _complex_blocks(cones: Cones, sample: RealArray) -> Iterator[tuple[int, int, bool]]:
    """Yield each matrix's first row, its order, and whether it is a real form at this sample."""
    for start, order in zip(cones.starts["semidefinite"], cones.semidefinite.tolist(), strict=True):
        triangle = sample[start : start + order * (order + 1) // 2]
        yield start, order, order % 2 == 0 and _is_real_form(triangle, order // 2)


def real_forms(program: ConeProgram) -> list[tuple[int, int]]:
    """Return the first row and the order of each matrix that is the real form of a complex one."""
    if not len(program.semidefinite):
        return []
    if program not in _REAL_FORMS:
        x = np.random.default_rng(0).normal(size=len(program.costs))
        sample = program.matrix @ (x * natural_units(program).columns) + program.offsets
        blocks = _complex_blocks(program.cones, sample)
        _REAL_FORMS[program] = [(start, order) for start, order, is_one in blocks if is_one]
    return _REAL_FORMS[program]


def with_level_blocks(program: ConeProgram, units: Units) -> Units:
    """Return units that keep the symmetries of each matrix, such as that of a real form.

    Both halves of a real form get the same units, and so do rows whose units were much the same.
    """
    factor_of, factors = row_scaling(program.cones).first, units.factors.copy()
    for start, order in real_forms(program):
        halves = factors[factor_of[start] :][:order].reshape(2, -1)
        halves[:] = np.sqrt(halves[0] * halves[1])
    for start, order in zip(
        program.cones.starts["semidefinite"], program.semidefinite, strict=True
    ):
        own = factors[factor_of[start] :][:order]
        own[:] = levelled(own)
    return units._replace(factors=factors)


def folded(cones: Cones, sample: RealArray) -> tuple[Folding, Product]:
    """Return the map to the method's rows, which start with the equations, and its cones.

    Args:
        sample: The rows at a random point. Rotated cones count as second-order ones.
    """
    blocks = defaultdict(list)
    for start, order, is_complex in _complex_blocks(cones, sample):
        blocks[order // 2 if is_complex else order, is_complex].append(start)

    lengths = np.append(cones.second_order, cones.rotated)
    parts: list[Cone] = [Nonnegative(cones.nonnegative), SecondOrder(lengths)]
    pieces = [_kept(np.arange(cones.zero + cones.nonnegative + lengths.sum()))]
    for (order, is_complex), starts in blocks.items():
        packing = packing_of(order, is_complex)
        own = (
            _folding_of_real_form(order)
            if is_complex
            else _kept(square(order)[packing.rows, packing.columns])
        )
        parts.append(Semidefinite(packing, len(starts)))
        pieces += [Folding(own.first + start, own.second + start, own.signs) for start in starts]
    parts += [Exponential(cones.exponential), Power(cones.power)]
    pieces.append(
        _kept(np.arange(cones.size - 3 * (cones.exponential + len(cones.power)), cones.size))
    )
    return Folding(*map(np.concatenate, zip(*pieces, strict=True))), Product(parts)
