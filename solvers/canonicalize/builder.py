"""Collecting unknowns and cones into a cone program."""

import math
from collections import defaultdict
from copy import deepcopy
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import (
    Affine,
    Shape,
    arranged,
    end_to_end,
    numbered,
    side_by_side,
)
from robustcheck.solvers.canonicalize.constants import AT_NUMERICAL_RANK
from robustcheck.solvers.presolve.null_spaces import keep_to_null_spaces
from robustcheck.solvers.proof.cone_program import (
    MAX_ENTRIES,
    MAX_ORDER,
    MAX_ROWS,
    MAX_VARIABLES,
    ConeProgram,
)
from robustcheck.solvers.proof.cones import triangle

from robustcheck.base.errors import InputError

_KINDS = "zero", "nonnegative", "second_order", "rotated", "semidefinite", "exponential", "power"


def require_at_most(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(
            f"The problem is too large: it needs {count:,} {what}, and the limit is {limit:,}. "
            "Use smaller inputs."
        )


def require_order(order: int, is_complex: bool) -> None:
    if order > (limit := MAX_ORDER // (1 + is_complex)):
        raise InputError(
            f"The problem has a semidefinite matrix of order {order}, and the limit is {limit}: "
            "a general solver would run out of time or memory. Use smaller inputs."
        )


class Builder:
    """In each cone, the first argument has an entry for every cone, and the others their share.

    Attributes:
        notes: What has been taken up to its rounding, for the user.
    """

    def __init__(self) -> None:
        self.count = 0
        self.notes: dict[str, None] = {}
        self.blocks: dict[str, list[Affine]] = {kind: [] for kind in _KINDS}
        self._sizes: dict[str, list[Any]] = defaultdict(list)
        self._spreads: dict[int, float] = {}

    def unknowns(self, shape: Shape = ()) -> Affine:
        size = math.prod(shape)
        require_at_most("real variables", self.count + size, MAX_VARIABLES)
        rows, self.count = np.arange(size), self.count + size
        return Affine(shape, rows, rows + (self.count - size + 1), np.ones(size))

    def state(self) -> Any:
        return deepcopy((self._sizes, self._spreads)), {k: len(v) for k, v in self.blocks.items()}

    def restore(self, state: Any) -> None:
        """Take back the cones that were added since `state`. The unknowns stay, unused."""
        (self._sizes, self._spreads), counts = state
        self.blocks = {kind: self.blocks[kind][:count] for kind, count in counts.items()}

    def matrix(self, shape: Shape, *, is_complex: bool) -> Affine:
        """Return a symmetric or Hermitian matrix of new unknowns, or a stack of them."""
        index = numbered(shape)
        upper = np.triu(np.ones(shape[-2:], bool))
        mirrored = np.minimum(index, index.swapaxes(-1, -2))
        real = self.patterned(np.broadcast_to(upper, shape)).take(mirrored)
        if not is_complex:
            return real
        skew = self.patterned(np.broadcast_to(~upper.T, shape)).take(mirrored)
        return real + skew * np.where(upper, 1j, -1j)

    def patterned(self, mask: Any) -> Affine:
        """Return new unknowns where the mask is true, and zeros elsewhere."""
        rows = np.flatnonzero(mask)
        fresh = self.unknowns(rows.shape)
        return Affine(mask.shape, rows, fresh.columns, fresh.values)

    def zero(self, value: Affine) -> None:
        self.blocks["zero"] += [value.real, value.imag] if value.is_complex else [value]

    def nonnegative(self, value: Affine) -> None:
        self.blocks["nonnegative"].append(value.real)

    def _cones(self, kind: str, count: int, *parts: Any) -> Affine:
        split = [
            each
            for part in map(Affine.of, parts)
            for each in ((part.real, part.imag) if part.is_complex else (part,))
        ]
        self.blocks[kind].append(block := side_by_side(count, *split))
        return block

    def second_order(self, t: Affine, w: Any) -> None:
        """t ≥ ‖w‖."""
        self._sizes["second_order"] += [self._cones("second_order", t.size, t, w).shape[1]] * t.size

    def rotated(self, u: Affine, v: Any, w: Any, *, spread: float = 0.0) -> None:
        """uv ≥ ‖w‖² and u, v ≥ 0, where u may be off by the factor 1 ± spread."""
        if spread:
            self._spreads[len(self._sizes["rotated"])] = spread
        self._sizes["rotated"] += [self._cones("rotated", u.size, u, v, w).shape[1]] * u.size

    def exponential(self, x: Affine, y: Any, z: Any) -> None:
        """y·exp(x/y) ≤ z."""
        self._cones("exponential", x.size, x, y, z)

    def power(self, x: Affine, y: Any, z: Any, alpha: Any) -> None:
        """x^α y^(1−α) ≥ |z|."""
        if np.all(alpha == 0.5):
            self.rotated(x, y, z)
            return
        if isinstance(z, Affine) and z.is_complex:
            self.second_order(modulus := self.unknowns(z.shape), z)
            z = modulus
        self._cones("power", x.size, x, y, z)
        self._sizes["power"] += np.broadcast_to(alpha, x.shape).ravel().tolist()

    def semidefinite(self, matrix: Affine) -> None:
        """The Hermitian part of the matrix, or of each in a stack, is positive semidefinite."""
        matrix = ((matrix + matrix.H) * 0.5).merged()
        if not (matrix.is_complex and matrix.values.imag.any()):
            matrix = matrix.real
        require_order(matrix.shape[-1], matrix.is_complex)
        self.blocks["semidefinite"].append(matrix)

    def _triangle(self, matrix: Affine) -> Affine:
        if matrix.is_complex:
            parts = [matrix.real, -matrix.imag, matrix.imag]
            matrix = arranged(lambda p: np.block([[p[0], p[1]], [p[2], p[0]]]), parts)
        order = matrix.shape[-1]
        self._sizes["semidefinite"] += [order] * (matrix.size // order**2)
        return matrix[(..., *triangle(order))]

    def program(self, objective: Affine, *, maximizes: bool, logarithmic: bool) -> ConeProgram:
        if not self.count:  # a solver needs an unknown
            self.zero(self.unknowns())
        if keep_to_null_spaces(self.blocks):
            self.notes[AT_NUMERICAL_RANK] = None
        blocks = self.blocks | {
            "semidefinite": list(map(self._triangle, self.blocks["semidefinite"])),
            "zero": [_needed(self.blocks["zero"], lambda constants: constants != 0)],
            "nonnegative": [_needed(self.blocks["nonnegative"], lambda constants: constants < 0)],
        }
        if not any(block.size for each in blocks.values() for block in each):  # and a row
            blocks["nonnegative"] = [Affine.of(np.ones(1))]
        whole = end_to_end([block for kind in _KINDS for block in blocks[kind]]).merged()
        require_at_most("rows of constraints", whole.size, MAX_ROWS)
        require_at_most("coefficients", len(whole.values), MAX_ENTRIES)
        costs = np.bincount(objective.columns, objective.values, self.count + 1).astype(float)
        costs *= -1.0 if maximizes else 1.0
        if not (np.isfinite(whole.values).all() and np.isfinite(costs).all()):
            raise InputError("A coefficient of the problem is infinite or NaN. Check its data.")
        given, counts = whole.columns == 0, {k: sum(b.size for b in blocks[k]) for k in _KINDS}
        sizes = {kind: np.array(self._sizes[kind], int) for kind in _KINDS[2:5]}
        spread, start = np.zeros(whole.size), sum(counts[kind] for kind in _KINDS[:3])
        for cone, each in self._spreads.items():
            spread[start + sizes["rotated"][:cone].sum()] = each
        return ConeProgram(
            rows=whole.rows[~given],
            columns=whole.columns[~given] - 1,
            entries=whole.values[~given],
            offsets=np.bincount(whole.rows[given], whole.values[given], whole.size).astype(float),
            costs=costs[1:],
            constant=float(costs[0]),
            spread=spread,
            zero=counts["zero"],
            nonnegative=counts["nonnegative"],
            second_order=sizes["second_order"],
            rotated=sizes["rotated"],
            semidefinite=sizes["semidefinite"],
            exponential=counts["exponential"] // 3,
            power=np.array(self._sizes["power"], float),
            sign=-1.0 if maximizes else 1.0,
            logarithmic=logarithmic,
        )


def _needed(blocks: list[Affine], is_broken: Any) -> Affine:
    """Leave out the rows that hold whatever the unknowns are, such as 0 = 0 and x ≤ inf."""
    if not blocks:
        return Affine.of(np.zeros(0))
    whole = end_to_end(blocks).merged()
    given = whole.columns == 0
    constants = np.bincount(whole.rows[given], whole.values[given], whole.size)
    needed = np.bincount(whole.rows[~given], minlength=whole.size) > 0
    needed = (needed & (constants != np.inf)) | is_broken(constants) | np.isnan(constants)
    return whole if needed.all() else whole.take(needed.nonzero()[0])
