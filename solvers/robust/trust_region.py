"""Quadratics of the errors on one ellipsoid, whose maximum the secular equation gives."""

import numpy as np
from robustcheck.solvers.ball import secular
from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.robust.parts import Part
from robustcheck.solvers.robust.quadratics import QuadraticSet, quadratic_set

from robustcheck.base.arrays import AnyArray


class OnEllipsoid:
    """Some quadratics as forms in (u, 1), where the ellipsoid is ‖u‖ ≤ 1."""

    def __init__(self, part: Part, region: QuadraticSet, quadratics: Affine) -> None:
        assert region.ellipsoid
        self._part, self._region, self._matrices = (
            part,
            region,
            region.coordinates.matrices(quadratics),
        )
        centre, axes = region.ellipsoid
        self._frame = np.block([[axes, centre[:, None]], [np.zeros(len(centre)), np.ones(1)]])

    def forms(self, symbols: AnyArray) -> AnyArray:
        """Return their matrices, for the design that these values of the symbols hold."""
        matrices = self._region.hermitian(
            self._part.errors.reader.monomials.at(self._matrices, symbols)
        )
        return np.asarray(self._frame.conj().T @ matrices @ self._frame)

    def with_errors(self, symbols: AnyArray, point: AnyArray) -> AnyArray:
        found, region = symbols.copy(), self._region
        found[self._part.symbols] = 0
        found[region.symbols] = region.coordinates.symbol_values(self._frame[:-1] @ point)
        return found


def on_ellipsoid(part: Part, values: Affine) -> OnEllipsoid | None:
    """Return None unless the set is one, and the vector of values is quadratic in its errors."""
    reader, conditions = part.errors.reader, part.conditions
    if conditions.inexact.size or conditions.quadratic.size != 1:
        return None
    quadratics = reader.expanded(values)
    if (reader.atom_of[reader.monomials.factors_of(quadratics)] >= 0).any():
        return None
    region = quadratic_set(part, quadratics)
    return (
        OnEllipsoid(part, region, quadratics) if region.ellipsoid and len(region.symbols) else None
    )


def maximiser(form: AnyArray) -> AnyArray:
    """Return the (u, 1) with ‖u‖ ≤ 1 at which the form is largest."""
    size = np.linalg.norm(form[:-1])
    if not 0 < size < np.inf:
        return np.append(0 * form[-1, :-1].real, 1)
    return np.append(secular.solve(form[:-1, :-1] / size, form[:-1, -1] / size)[0], 1)
