"""Whether a function that has a shape has it strictly.

Floating point cannot tell a slight bend from none, so differences are taken in ball arithmetic,
over steps far below a double's last digit. One that is exactly 0 refutes. A convex function is
strictly so where its Hessian is definite (Boyd and Vandenberghe, Convex Optimization, 2004,
section 3.1.4), and a Hessian that may be singular decides nothing.
"""

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from robustcheck.verification.engine.calling import Undecidable, call
from robustcheck.verification.evaluation.bends import Shape
from robustcheck.verification.evaluation.runs import Bound, by_balls
from robustcheck.verification.problems.blocks import HermitianPlaces, split
from robustcheck.verification.problems.segments import FunctionOfVariable, Segment

from robustcheck.base.arrays import AnyArray

# The step of a difference, as a share of its direction. Its square leaves 500 of the 768 bits.
_STEP = 2.0**-100
# So many of a segment's unclear places are tested, and a Hessian has at most so many rows.
_MOST_PLACES, _MOST_COORDINATES = 3, 16

# Takes directions, and returns the function's entries after one step along each, as balls.
_Moved = Callable[..., Any]


def flat_point(function: FunctionOfVariable, shape: Shape, segment: Segment) -> AnyArray | None:
    """Return a point from which an entry has exactly no slope, or no bend, along the segment."""
    shares, direction = segment.profile.unclear_shares(), segment.end - segment.start
    if not len(shares):
        return None
    places = np.unique(np.linspace(0, len(shares) - 1, _MOST_PLACES).round().astype(int))
    points, is_lost = [segment.at(share) for share in shares[places]], False
    if function.is_whole:  # its steps are of 1, and they must not pass the end
        count, order = round(abs(direction).max()), 1 if shape.is_monotone else 2
        direction, starts = direction / count, np.round(shares[places] * count - order / 2)
        points = [segment.start + k * direction for k in np.clip(starts, 0, count - order)]

    def difference(moved: _Moved) -> list[Any]:
        first, second = moved(), moved(direction)
        if shape.is_monotone:
            return [second - first, first]
        return [moved(direction, direction) - 2 * second + first, first]

    for point in points:
        found = _in_balls(function, point, difference)
        if np.any((found.value == 0) & (found.error == 0)):
            return point
        is_lost |= bool(np.any(np.abs(found.value) <= found.error))
    if is_lost:
        raise Undecidable("the formula may be flat along a segment, even to 500 bits")
    return None


def require_definite_hessian(
    function: FunctionOfVariable, shape: Shape, points: list[AnyArray], hermitian: HermitianPlaces
) -> None:
    """A flat direction is missed by every segment that does not follow it exactly."""
    weights = np.random.default_rng(0).uniform(0.2, 1, len(points))
    centre = weights @ np.array(points) / weights.sum()
    size = np.abs(points).max(axis=0)
    axes = [
        axis * np.where(size, size, size.max())[axis != 0].max()
        for axis in _axes(function, hermitian)
    ]
    if len(axes) > _MOST_COORDINATES:
        raise Undecidable(f"strictness is tested in at most {_MOST_COORDINATES} real coordinates")
    if len(axes) == 1:
        return
    pairs = list(combinations_with_replacement(range(len(axes)), 2))

    def differences(moved: _Moved) -> list[Any]:
        first, singles = moved(), list(map(moved, axes))
        return [
            *(moved(axes[i], axes[j]) - singles[i] - singles[j] + first for i, j in pairs),
            first,
        ]

    found, (rows, columns) = _in_balls(function, centre, differences), np.transpose(pairs)
    hessians, errors = np.zeros((2, function.size, len(axes), len(axes)))
    hessians[:, rows, columns] = hessians[:, columns, rows] = shape.sign * found.value.real.T
    errors[:, rows, columns] = errors[:, columns, rows] = found.error.T
    roots = np.sqrt(np.maximum(hessians.diagonal(0, 1, 2), 0))
    if roots.all():
        units = roots[:, :, None] * roots[:, None, :]
        doubt = np.linalg.norm(errors / units, axis=(1, 2)) + 10 * len(axes) * np.finfo(float).eps
        if np.all(np.linalg.eigvalsh(hessians / units)[:, 0] > doubt):
            return
    raise Undecidable(
        f"{function.in_words(centre)} the Hessian may be singular, so the formula may be flat in "
        "some direction"
    )


def _axes(function: FunctionOfVariable, hermitian: HermitianPlaces) -> Iterator[AnyArray]:
    """Yield a direction for each real coordinate. A Hermitian matrix stays Hermitian along it."""
    blocks, inputs = function.blocks, function.inputs
    every = np.arange(len(blocks.flat(inputs)))
    indices = split(every, blocks.arrays(inputs))
    for (place, x), own in zip(blocks.members(inputs), indices, strict=True):
        is_hermitian = own.ndim >= 2 and place in hermitian
        for index, mirror in zip(own.flat, (own.mT if is_hermitian else own).flat, strict=True):
            has_two_parts = np.iscomplexobj(x) and not (is_hermitian and index == mirror)
            for part in (1, 1j)[: 1 + has_two_parts] if index <= mirror else ():
                axis = np.zeros(len(every), complex)
                axis[mirror], axis[index] = np.conj(part), part
                yield axis


def _in_balls(
    function: FunctionOfVariable, x: AnyArray, differences: Callable[[_Moved], list[Any]]
) -> Bound:
    """Take what returns differences and then the value. Return them over it, one in each row."""
    formula, blocks = function.formula.formula, function.blocks

    def relative(*balls: Any) -> list[Any]:
        like = blocks.members(balls)[0][1].like
        step = like(1 if function.is_whole else _STEP)

        def moved(*directions: AnyArray) -> Any:
            inputs = balls
            for direction in directions:
                inputs = blocks.moved(inputs, step, direction)
            return np.ravel(like(call(formula, (*inputs, None))))

        *found, value = differences(moved)
        size = abs(value) + (value == 0)  # so that no radius underflows to 0 as a double
        return [each / size for each in found]

    def read(raw: Any) -> AnyArray:
        return np.reshape(raw, (-1, function.size))

    if (found := by_balls(relative, function.inputs_at(x)[:-1], read)) is None:
        raise Undecidable(
            f"strictness needs ball arithmetic, in which the formula fails {function.in_words(x)}"
        )
    return found
