"""Choosing where to split a region: on what keeps its SDR's solution from having rank 1."""

import math
from contextlib import suppress

import numpy as np
from robustcheck.solvers.canonicalize.lifting import Lifted
from robustcheck.solvers.proof.quadratic_program import QuadraticProgram
from robustcheck.solvers.proof.quadratic_rows import Rows
from robustcheck.solvers.proof.regions import Range, Region, is_pinned, planes
from robustcheck.solvers.quadratic.forecast import Forecast
from robustcheck.solvers.quadratic.relaxation import Relaxed

from robustcheck.base.arrays import AnyArray, RealArray

Split = tuple[int, int, float]

# The most forms whose pairs are compared.
_CANDIDATES = 64
# A split leaves at least this share of a range on either side.
_EDGE = 0.2
# A forecast of more than exp(this) nodes means that no arc is the cause of the gap.
_HOPELESS = 100.0
# A pair this near to rank 1 is so but for the solver's last digits.
_SETTLED = 1e-7


def _stakes(
    program: QuadraticProgram, rows: Rows, guide: RealArray, powers: RealArray, has_one: bool
) -> RealArray:
    """Return how much of the Lagrangian is not convex in each form."""
    weights = rows.weights * np.append(1, -guide[1:])[rows.rows]
    is_square, is_equation = rows.left == rows.right, (rows.rows > 0) & (rows.rows <= program.zero)
    is_linear = has_one & (rows.left == 0) & (rows.rows < program.system.count)
    counts = np.where(is_square, is_equation | (weights.real < 0), ~is_linear)
    sizes = counts * np.abs(weights) * np.sqrt(powers[rows.left] * powers[rows.right])
    ends = np.append(rows.left, rows.right)
    return np.bincount(ends, np.tile(sizes, 2), len(powers)).astype(float)


def choose(
    lifted: Lifted, region: Region, relaxed: Relaxed, ceiling: float, blocks: AnyArray
) -> tuple[Split, float] | None:
    """Return the split, and how far its pair is from rank 1. None if nothing is left to split."""
    program, has_one, implied = lifted.program, lifted.has_one, lifted.program.moduli(ceiling)
    factor, rows, guide = relaxed.factor, relaxed.rows, relaxed.guide
    if factor is None or rows is None or guide is None:
        return None
    images, n = program.system.extended(factor), len(factor)
    powers = (images * images.conj()).real.sum(axis=1) + 1e-300
    stakes = _stakes(program, rows, guide, powers, has_one)
    stakes += 1e-3 * stakes.mean() * (np.arange(len(stakes)) < n) + 1e-300
    stakes += 1e-3 * stakes.mean() * (implied[:, 0] > 0)
    if has_one:
        stakes[0] = stakes.max()
    forms = np.sort(np.argsort(-stakes, kind="stable")[:_CANDIDATES])
    units = images[forms] / np.sqrt(powers[forms, None])
    products = units.conj() @ units.T
    faults = np.triu(1 - np.abs(products), 1) * (blocks[forms, None] == blocks[forms])
    scores = faults * np.sqrt(np.outer(stakes[forms], stakes[forms]))
    if has_one:  # the constant serves as the one reference of its block
        scores[1:, blocks[forms] == blocks[0]] = 0
    gap = ceiling - relaxed.bound
    if rows.is_complex and 0 < gap < math.inf and len(forms) > 1:
        lows = np.array([region.limits(form, implied)[0] for form in forms.tolist()])
        edges = _edges(region, forms, np.angle(products) / (2 * math.pi))
        pairs = np.triu_indices(len(forms), 1)
        with suppress(np.linalg.LinAlgError):
            reach = (np.outer(lows, lows) * (faults > 1e-12))[pairs]
            costs = Forecast(program, rows, factor, guide, forms).costs(reach, gap, edges[pairs])
            best = int(np.where(reach > 0, costs, np.inf).argmin())
            j, k = pairs[0][best], pairs[1][best]
            if reach[best] > 0 and costs[best] < _HOPELESS:
                pair, turns = (
                    (int(forms[j]), int(forms[k])),
                    float(np.angle(products[j, k])) / (2 * math.pi),
                )
                if split := _on_arc(region, pair, turns):
                    return split, float(faults[j, k])
    if not rows.is_complex:  # a sign settles a form that cannot be 0, so those come first
        is_open = np.outer(*(implied[forms, 0] > 0,) * 2) & (faults > _SETTLED)
        is_open &= np.isnan(_edges(region, forms, 0 * faults)[..., 0])
        if (scores * is_open).any():
            j, k = np.unravel_index((scores * is_open).argmax(), scores.shape)
            return (int(forms[j]), int(forms[k]), 0.0), float(faults[j, k])
    for place in np.argsort(-scores, axis=None)[:8]:
        j, k = np.unravel_index(place, scores.shape)
        pair = int(forms[j]), int(forms[k])
        if not (scores[j, k] > 0 and faults[j, k] > 1e-12):
            break
        turns = float(np.angle(products[j, k])) / (2 * math.pi)
        if split := _on_pair(implied, region, pair, np.sqrt(powers[list(pair)]).tolist(), turns):
            return split, float(faults[j, k])
    return None


def _on_pair(
    implied: RealArray, region: Region, pair: tuple[int, int], moduli: list[float], turns: float
) -> Split | None:
    """Split the arc or a modulus, whichever leaves more room in the chord's inequality."""
    limits, arc = [region.limits(form, implied) for form in pair], region.arcs.get(pair)
    (a, b), width = moduli, arc[1] - arc[0] if arc else math.inf
    by_arc = 1 - math.cos(math.pi * width) if arc else 0.3
    by_moduli = 1 - max(x * a * a + y * b * b + z for x, y, z in planes(*limits)) / (a * b)
    if by_moduli > by_arc and not all(map(is_pinned, limits)):
        which = int(_room(limits[1], b) > _room(limits[0], a))
        (low, high), modulus = limits[which], moduli[which]
        place = modulus * (1 + by_moduli / 4) if high == math.inf else _within(low, high, modulus)
        if max(low, 1e-29) * (1 + 1e-12) < place < min(high, 1e29):
            return pair[which], pair[which], place
    return _on_arc(region, pair, turns)


def _on_arc(region: Region, pair: tuple[int, int], turns: float) -> Split | None:
    """Split an arc at X's direction. Split a circle so that this is amid a quarter."""
    if not (arc := region.arcs.get(pair)):
        return *pair, (turns + 0.125) % 1
    middle = (arc[0] + arc[1]) / 2
    place = _within(*arc, middle + (turns - middle + 0.5) % 1 - 0.5)
    return (*pair, place) if arc[1] - arc[0] > 1e-9 else None


def _edges(region: Region, forms: AnyArray, turns: RealArray) -> RealArray:
    """Return the start, the place to split and the end of each pair's arc, or NaNs."""
    edges, index = (
        np.full((*turns.shape, 3), np.nan),
        {form: i for i, form in enumerate(forms.tolist())},
    )
    for pair, (start, end) in region.arcs.items():
        if pair[0] in index and pair[1] in index:
            place = index[pair[0]], index[pair[1]]
            split = _on_arc(region, pair, float(turns[place]))
            edges[place] = start, split[2] if split else start, end
    return edges


def _room(limits: Range, modulus: float) -> float:
    low, high = limits
    return 1 - low / modulus if high == math.inf else (high - low) / (high + modulus)


def _within(low: float, high: float, wanted: float) -> float:
    return min(max(wanted, low + _EDGE * (high - low)), high - _EDGE * (high - low))
