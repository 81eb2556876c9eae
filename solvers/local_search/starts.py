"""Where a search begins: at a point of about the right size, at which every value exists."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.trees import is_constant, name_of
from robustcheck.solvers.canonicalize.values import SEMIDEFINITE
from robustcheck.solvers.guards.points import bounded_arguments
from robustcheck.solvers.guards.values import Point, Values
from robustcheck.solvers.local_search.continuous import descend
from robustcheck.solvers.local_search.program import Program
from robustcheck.solvers.local_search.rows import real_part
from robustcheck.solvers.local_search.scaled import Scaled

from robustcheck.base.arrays import RealArray

# A start is drawn up to this many times, until every expression has a value there.
_DRAWS = 10
# If none has, the first is moved this far into each domain, as a share of the argument's size.
_DEPTH = 0.05
# A coordinate that moves no row by this share of the row's size, in one unit, has too small a unit.
_FAINT = 1e-4
_COMBINATIONS = 4


def start_near(
    given: Point, program: Program, units: RealArray, rng: np.random.Generator, deadline: float
) -> RealArray:
    """Return coordinates with these values, and random ones for the other variables."""
    coordinates, drawn = program.coordinates, []
    for attempt in range(_DRAWS):
        # A domain may lie far from the units, so each failure widens the range of sizes.
        factors = np.where(coordinates.is_angle, 1, np.exp(attempt / 2 * rng.normal()))
        x = coordinates.with_values(coordinates.random(factors * units, rng), given)
        drawn.append(program.completed(x))
        if np.isfinite(program.values(drawn[-1])).all():
            return drawn[-1]
    if not (shortfalls := list(_shortfalls(program, drawn[0]))):
        return drawn[0]
    rows = replace(
        program.rows,
        objective=sum(cp.sum_squares(cp.pos(each)) for each in shortfalls),
        equations=[],
        inequalities=[],
        matrices=[],
    )
    bounds = coordinates.low, coordinates.high
    return program.completed(descend(Program(rows), drawn[0], units, bounds, deadline).x)


def _shortfalls(program: Program, x: RealArray) -> Iterator[Any]:
    """Yield expressions that are below 0 where the arguments lie well inside their domains."""
    value = Values(program.coordinates.point(x), {})
    for root in program.rows.roots:
        value(root)
    for atom in value.atoms_with_domains:
        arguments = [(each, limit - real_part(each)) for each, limit in bounded_arguments(atom)]
        if name_of(atom) in SEMIDEFINITE:
            matrix = atom.args[SEMIDEFINITE[name_of(atom)]]
            arguments.append((matrix, -cp.lambda_min((matrix + matrix.H) / 2)))
        for argument, excess in arguments:
            if 0 < (size := np.abs(value(argument)).max()) < np.inf and not is_constant(argument):
                yield excess / size + _DEPTH


def equilibrated(program: Program, rng: np.random.Generator, deadline: float) -> RealArray:
    """Raise the units that are far too small, as where one vector holds hertz beside watts."""
    coordinates, units = program.coordinates, program.coordinates.units
    is_free, widths = coordinates.low < coordinates.high, coordinates.high - coordinates.low
    x = start_near({}, program, units, rng, deadline)
    scaled = Scaled(program, x, units, coordinates.low, coordinates.high)
    # Random combinations of the rows show the size of each column of the Jacobian.
    slopes = scaled.gradients(scaled.start, rng.normal(size=(_COMBINATIONS, program.count)))
    influence = np.ones(len(x))
    influence[is_free] = np.abs(slopes).max(axis=0)
    is_faint = (influence > 0) & (influence < _FAINT) & ~coordinates.is_angle
    return np.where(is_faint, np.minimum(units * _FAINT**0.5 / influence, widths), units)
