"""The rows of a problem as one real function of the coordinates, with its derivatives."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.canonicalize.blocks import hermitian_part
from robustcheck.solvers.canonicalize.trees import name_of
from robustcheck.solvers.guards.values import Values
from robustcheck.solvers.local_search.coordinates import Coordinates
from robustcheck.solvers.local_search.gradients import Recording, Tape
from robustcheck.solvers.local_search.rows import Rows
from robustcheck.solvers.local_search.units import units_of

from robustcheck.base.arrays import AnyArray, RealArray


class _Span(NamedTuple):
    """Where an expression's entries lie among the values. Imaginary parts follow real ones."""

    rows: slice
    shape: tuple[int, ...]
    has_imaginary_parts: bool

    def packed(self, array: AnyArray) -> RealArray:
        flat = np.ravel(array)
        return np.append(flat.real, flat.imag) if self.has_imaginary_parts else flat.real

    def unpacked(self, values: RealArray) -> AnyArray:
        own = values[..., self.rows]
        if self.has_imaginary_parts:
            half = own.shape[-1] // 2
            own = own[..., :half] + 1j * own[..., half:]
        return own.reshape((*values.shape[:-1], *self.shape))


class Program:
    """Value 0 is minimised. It is followed by the equations, the inequalities and the matrices."""

    def __init__(self, rows: Rows) -> None:
        self.units = units_of(rows)
        self.coordinates = Coordinates(rows.limits, self.units)
        self.rows, self._definitions, roots = rows, rows.definitions, rows.roots
        self._tape = Tape(roots)
        self._latest: tuple[bytes, Recording, RealArray] | None = None

        # CVXPY takes a tiny imaginary part for 0, so the values decide what is complex.
        at_units = self._tape.at(self.coordinates.point(self.coordinates.units))
        self._spans: list[_Span] = []
        may_be_complex = set(map(id, [*rows.equations, *rows.matrices]))
        self.count = 0
        for root in roots:
            is_complex = id(root) in may_be_complex and np.iscomplexobj(at_units(root))
            start, self.count = self.count, self.count + root.size * (1 + is_complex)
            self._spans.append(_Span(slice(start, self.count), root.shape, is_complex))
        last_equation = len(rows.equations)
        last_inequality = last_equation + len(rows.inequalities)
        self.equations = slice(1, self._spans[last_equation].rows.stop)
        self.inequalities = slice(self.equations.stop, self._spans[last_inequality].rows.stop)
        self._matrices = self._spans[last_inequality + 1 :]

    @property
    def has_matrices(self) -> bool:
        return bool(self._matrices)

    def completed(self, x: RealArray) -> RealArray:
        """Return x with each variable of ours at the value that it stands for."""
        if not self._definitions:
            return x
        point = self.coordinates.point(x)
        value = Values(point, {})
        for variable, expression in self._definitions.items():
            point[variable] = np.nan_to_num(value(expression), posinf=0, neginf=0)
        return self.coordinates.with_values(x, {each: point[each] for each in self._definitions})

    def _evaluated(self, x: RealArray) -> tuple[Recording, RealArray]:
        """The latest is kept, since an optimiser asks for the parts one by one."""
        if self._latest is None or self._latest[0] != x.tobytes():
            recording = self._tape.at(self.coordinates.point(x.copy()))
            parts = map(_Span.packed, self._spans, map(recording, self._tape.roots))
            self._latest = x.tobytes(), recording, np.concatenate(list(parts))
        return self._latest[1:]

    def values(self, x: RealArray) -> RealArray:
        return self._evaluated(x)[1]

    def sizes_of_terms(self, x: RealArray) -> RealArray:
        """Return for each value the sum of the moduli of the terms that it is the sum of."""
        value, sizes = self._evaluated(x)[0], []
        for span, root in zip(self._spans, self._tape.roots, strict=True):
            is_sum = name_of(root) == "AddExpression" and id(root) in self._tape.adjoints
            total = sum(np.abs(value(each)) for each in (root.args if is_sum else [root]))
            sizes.append(span.packed((1 + 1j) * np.broadcast_to(total, span.shape)))
        return np.concatenate(sizes)

    def gradients(self, x: RealArray, weights: RealArray) -> RealArray:
        """Return the gradient of weights[k] @ values, for each k. Where there is none it is 0."""
        seeds = [
            span.unpacked(weights) if weights[:, span.rows].any() else None for span in self._spans
        ]
        cotangents = {}
        with suppress(np.linalg.LinAlgError):
            cotangents = self._evaluated(x)[0].gradients(seeds)
        rows = self.coordinates.gradients(x, cotangents, len(weights))
        return np.where(np.isfinite(rows), rows, 0)

    def excess(self, values: RealArray, margin: float = 0.0) -> RealArray:
        """Return the values less their projection onto the constraints. That of value 0 is 0.

        Args:
            margin: How far inside the inequalities and the matrices' cones they should lie.
        """
        excess = np.zeros(self.count)
        excess[self.equations] = values[self.equations]
        excess[self.inequalities] = np.maximum(values[self.inequalities] + margin, 0)
        for span, matrix in self._hermitian_matrices(values):
            if not np.isfinite(matrix).all():
                excess[span.rows] = np.nan
                continue
            levels, vectors = np.linalg.eigh(matrix)
            positive = vectors * np.maximum(levels + margin, 0)[..., None, :]
            excess[span.rows] = span.packed(positive @ vectors.conj().swapaxes(-1, -2))
        return excess

    def cone_preserving(self, sizes: RealArray) -> RealArray:
        """Return sizes near these, by which a matrix can be divided and stay semidefinite."""
        sizes = sizes.copy()
        for span in self._matrices:
            roots = np.sqrt(span.unpacked(sizes).real.diagonal(0, -2, -1))
            sizes[span.rows] = span.packed((1 + 1j) * roots[..., :, None] * roots[..., None, :])
        return sizes

    def _hermitian_matrices(self, values: RealArray) -> Iterator[tuple[_Span, Any]]:
        return ((span, hermitian_part(span.unpacked(values))) for span in self._matrices)
