"""Testing a point against the user's own constraints, attributes and domains."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize import variables
from robustcheck.solvers.canonicalize.blocks import hermitian_part
from robustcheck.solvers.canonicalize.constants import ROUNDING, value_of
from robustcheck.solvers.canonicalize.trees import (
    expressions_of,
    is_constant,
    is_empty,
    name_of,
    nodes_of,
    refusing_deep_trees,
    variables_of,
)
from robustcheck.solvers.canonicalize.values import HERMITIAN, SEMIDEFINITE, lower_limits
from robustcheck.solvers.guards.values import Point, Values

from robustcheck.base.arrays import AnyArray, gaussian
from robustcheck.base.tolerances import FEASIBILITY_TOLERANCE

# A condition's name, and two sides of which the first must not exceed the second.
Condition = tuple[str, Any, Any]

# Each entry of a point may be off by this share of its size. Where a constraint compares with 0,
# that is all the room that there is.
_BLUR = 1e-8
# The size of a variable that is 0 throughout, as a share of its natural unit. A loose bound
# inflates that unit, so only the second share, which blurs by a few last digits, lets a point hold.
_SIZE_OF_ZERO, _STRICT_SIZE_OF_ZERO = 1e-4, 1e-7
# What a 0 is moved to in a denominator. Both are far below any unit, and their squares are doubles.
_TOWARD_ZERO = 1e-100, 1e-130


class PointTester:
    """Evaluates a problem at points, entry by entry and each in its own size.

    Args:
        units: The natural size of each variable's entries, for those that are about 0.
    """

    def __init__(self, problem: Any, units: Point) -> None:
        self.problem, self.units, self._constants = problem, units, dict[int, AnyArray]()
        self._latest: tuple[Point, Values] | None = None
        self.maximizes = problem.objective.NAME == "maximize"

    def __reduce__(self) -> Any:
        return type(self), (self.problem, self.units)  # the constants are known by their ids

    def values(self, point: Point) -> Values:
        """Several tests ask for the same point in turn, so the latest is kept."""
        latest = self._latest
        if latest is None or latest[0] is not point:
            self._latest = latest = point, self._closed(point)
        return latest[1]

    @np.errstate(all="ignore")
    def _closed(self, point: Point) -> Values:
        """Where b = 0 leaves b·log(1 + g/b) undefined, take its limit, as papers do."""
        values = Values(point, self._constants)
        if not self._divisors or all(values(each).all() for each in self._divisors):
            return values
        moving = {each.id for each in variables_of(*self._divisors) if each.is_real()}
        near, nearer = (
            Values(
                {
                    x: np.where(each == 0, step, each) if x.id in moving else each
                    for x, each in point.items()
                },
                self._constants,
            )
            for step in _TOWARD_ZERO
        )
        first, second = (each(self.problem.objective.expr) for each in (near, nearer))
        has_limit = np.isclose(first, second, rtol=_BLUR, atol=_TOWARD_ZERO[0] ** 0.5).all()
        return nearer if has_limit else values

    @cached_property
    def _divisors(self) -> list[Any]:
        nodes = nodes_of(*expressions_of(self.problem))
        quotients = [each for each in nodes if name_of(each) == "DivExpression"]
        return [each.args[1] for each in quotients if not is_constant(each.args[1])]

    @np.errstate(all="ignore")
    def objective(self, point: Point) -> float:
        return float(np.real(self.values(point)(self.problem.objective.expr)).item())

    def rounding(self, point: Point, share: float = 1e-14) -> float:
        """Return how far the objective can move within the point's last few digits."""
        values = [self.objective(each) for each in (point, *self.nearby(point, share))]
        return float(np.nan_to_num(np.ptp(values), posinf=0))

    @np.errstate(all="ignore")
    def is_behind(self, point: Point, other: Point) -> bool:
        """Whether the other point does better, by more than this one's blur could explain."""
        lag = (self.objective(other) - self.objective(point)) * (1 if self.maximizes else -1)
        return lag > max(self.rounding(point, _BLUR), abs(self.objective(other)))

    def sizes(self, point: Point, least: float = _SIZE_OF_ZERO) -> dict[Any, AnyArray]:
        """Return the size of each entry: its own or, if it is about 0, that of its variable."""
        sizes = {}
        for variable, x in point.items():
            unit, own = self.units.get(variable, 0), np.abs(x)
            largest = np.maximum(own.max(initial=0), least * unit)
            sizes[variable] = np.maximum(own, np.minimum(np.where(unit, unit, np.inf), largest))
            if variable.is_pos() and not np.any(unit):  # in a geometric program nothing is 0
                sizes[variable] = own
        return sizes

    def nearby(self, point: Point, share: float = _BLUR, *, strict: bool = False) -> list[Point]:
        """Return points about as far from this one as its rounding may have moved it."""
        rng, moved = np.random.default_rng(0), [dict[Any, AnyArray]() for _ in range(4)]
        sizes = self.sizes(point, _STRICT_SIZE_OF_ZERO if strict else _SIZE_OF_ZERO)
        for variable, x in point.items():
            size = sizes[variable]
            for pair in (moved[:2], moved[2:]):
                step = gaussian(rng, *np.shape(x))
                step = share * size * (step + np.sign(step.real) + 1j * np.sign(step.imag)) / 2
                pair[0][variable], pair[1][variable] = x + step, x - step
        return list(moved)

    @refusing_deep_trees
    @np.errstate(all="ignore")
    def violation(self, point: Point, *, strict: bool = False) -> str | None:
        """Say which condition the point breaks, if any."""
        around: list[Values] = []
        for conditions in self._conditions(value := self.values(point)):
            moved: list[list[Condition]] = []
            for index, (name, low, high) in enumerate(conditions(value)):
                if _is_scalar_and_met(low, high):
                    continue
                excess = np.where(low == high, 0, low - high)
                allowed = FEASIBILITY_TOLERANCE * np.minimum(np.abs(low), np.abs(high))
                if (excess <= allowed).all():
                    continue
                around = around or [
                    Values(each, self._constants) for each in self.nearby(point, strict=strict)
                ]
                moved = moved or [list(conditions(each)) for each in around]
                for _, moved_low, moved_high in (each[index] for each in moved):
                    change = np.abs(moved_low - moved_high - excess)
                    allowed = np.maximum(allowed, np.where(np.isfinite(change), change, 0))
                if not np.all(fits := (excess <= allowed) & (excess < np.inf)):
                    excess = np.where(fits, 0, excess)
                    where = self.circumstances(name, point, int(np.argmax(excess)))
                    return f"it breaks {name} by {np.max(excess):.3g}{where}"
        return None

    def circumstances(self, name: str, point: Point, entry: int) -> str:
        """Return what else a message should say of a constraint, or of "the objective"."""
        return ""

    def doubt(self, point: Point) -> float:
        """Return the relative error that evaluating the problem at this point may have left."""
        return 0.0

    def _conditions(self, value: Values) -> Iterator[Callable[[Values], Iterator[Condition]]]:
        """Yield what gives, at any point, those of one variable, one constraint or one atom."""
        yield from (partial(_attributes, variable) for variable in value.point)
        for index, constraint in enumerate(self.problem.constraints):
            if not is_empty(constraint):
                yield partial(_constraint, f"constraints[{index}]", constraint)
        value(self.problem.objective.expr)
        yield from (partial(_domain, atom) for atom in value.atoms_with_domains)


def _is_scalar_and_met(low: Any, high: Any) -> bool:
    """A quick test, since scalars come in long loops."""
    if (is_below := low <= high) is np.False_:
        return bool(low - high <= FEASIBILITY_TOLERANCE * min(abs(low), abs(high)))
    return is_below is np.True_


def _constraint(name: str, constraint: Any, value: Values) -> Iterator[Condition]:
    for low, high in _sides(constraint, *map(value, constraint.args)):
        yield name, low, high


def _domain(atom: Any, value: Values) -> Iterator[Condition]:
    kind = name_of(atom)
    name = f"the domain of {kind.lower()}"
    for argument, limit in bounded_arguments(atom):
        yield name, limit, value(argument).real
    if kind in SEMIDEFINITE:
        yield name, *_semidefinite(value(atom.args[SEMIDEFINITE[kind]]))
    if kind in HERMITIAN and kind != "log_det":
        matrix = value(atom.args[HERMITIAN[kind]])
        size = np.abs(matrix).max()
        yield name, size + np.abs(matrix - hermitian_part(matrix)), size


def bounded_arguments(atom: Any) -> Iterator[tuple[Any, Any]]:
    """Yield each argument that must not lie below a limit, and that limit."""
    for index, limit in lower_limits(atom):
        # A rising power of a convex argument is defined as 0 below 0.
        if name_of(atom) != "Power" or atom.args[0].is_concave():
            yield atom.args[index], limit


def _equal(left: Any, right: Any) -> tuple[Any, Any]:
    size = np.maximum(np.abs(left), np.abs(right))
    return size + np.abs(left - right), size


def _without_rounded_skew(left: Any, right: Any) -> tuple[Any, Any]:
    """A Hermitian matrix cannot match the rounding in one that is Hermitian only on paper."""
    shape = np.shape(left)
    if len(shape) < 2 or shape[-1] != shape[-2] or shape != np.shape(right) or 0 in shape:
        return left, right
    parts = hermitian_part(left), hermitian_part(right)
    skews = np.abs(left - parts[0]).max(), np.abs(right - parts[1]).max()
    is_rounding = min(skews) == 0 and max(skews) <= ROUNDING * np.abs(left).max()
    return parts if is_rounding else (left, right)


def _semidefinite(matrix: AnyArray) -> tuple[Any, Any]:
    """The least eigenvalue is held to the diagonal entries along its own direction."""
    if not np.isfinite(matrix).all():
        return np.nan, 0.0
    matrix = hermitian_part(matrix)
    sizes = np.abs(matrix.diagonal(0, -2, -1))
    least = np.maximum(1e-12 * np.abs(matrix).max(axis=(-2, -1)), 1e-300)[..., None]
    roots = np.sqrt(np.maximum(sizes, least))
    scaled = matrix * (1 / roots[..., None] / roots[..., None, :])
    with suppress(np.linalg.LinAlgError):  # a far quicker test, which most points pass
        if np.isfinite(np.linalg.cholesky(scaled)).all():
            return 0.0, 0.0
    levels, vectors = np.linalg.eigh(scaled)
    size = 1 / np.sum(np.abs(vectors[..., 0] / roots) ** 2, axis=-1)
    return size * (1 - levels[..., 0]), size


def _attributes(variable: Any, value: Values) -> Iterator[Condition]:
    x = value.point[variable]

    def named(what: str) -> str:
        return f"the declaration that {variable.name()} is {what}"

    if not variable.is_complex():
        yield named("real"), *_equal(x, x.real)
    if variable.attributes["imag"]:
        yield named("imaginary"), *_equal(x, 1j * x.imag)
    if variable.attributes["symmetric"]:
        yield named("symmetric"), *_equal(x, x.swapaxes(-1, -2))
    if variables.is_hermitian(variable):
        what = "Hermitian" if variable.is_complex() else "symmetric"
        yield named(what), *_equal(x, x.conj().swapaxes(-1, -2))
    if (mask := variables.pattern(variable)) is not None:
        yield named("0 off its pattern"), *_equal(x, x * mask)
    for sign, limit in variables.limits(variable):
        yield named(f"bounded {'below' if sign > 0 else 'above'}"), sign * limit, sign * x.real
    if (is_whole := variables.whole_entries(variable)).any():
        yield (
            named("a whole number"),
            *_equal(1 + (x.real - x.real.round()) * is_whole, np.ones(x.shape)),
        )
    if sign := variables.definite_sign(variable):
        yield named("semidefinite"), *_semidefinite(sign * x)


def _sides(constraint: Any, *parts: AnyArray) -> list[tuple[Any, Any]]:
    name = type(constraint).__name__
    if name == "Equality" and not (parts[0].ndim or parts[1].ndim):
        left, right = parts[0][()], parts[1][()]
        size = max(abs(left), abs(right))
        return [(size + abs(left - right), size)]
    if name in ("Equality", "Zero"):
        return [_equal(*_without_rounded_skew(parts[0], parts[1] if name == "Equality" else 0))]
    if name == "FiniteSet":
        levels = parts[1].ravel()
        return [_equal(parts[0], levels[np.abs(parts[0][..., None] - levels).argmin(axis=-1)])]
    if name == "PSD":
        return [_semidefinite(parts[0])]
    if name == "SOC":
        return [(np.linalg.norm(np.atleast_1d(parts[1]), axis=constraint.axis), parts[0].real)]
    x, *rest = (part.real for part in parts)
    if name in ("Inequality", "NonPos", "NonNeg"):
        return [(0, x) if name == "NonNeg" else (x, rest[0] if rest else 0)]
    if name == "ExpCone":
        y = np.maximum(rest[0], 1e-300)
        return [(0, rest[0]), (0, rest[1]), (x, y * np.log(np.maximum(rest[1], 1e-300) / y))]
    alpha = value_of(constraint.alpha)
    if name == "PowConeND":
        return [(0, x), (np.abs(rest[0]), np.prod(np.maximum(x, 0) ** alpha, constraint.axis))]
    mean = np.maximum(x, 0) ** alpha * np.maximum(rest[0], 0) ** (1 - alpha)
    return [(0, x), (0, rest[0]), (np.abs(rest[1]), mean)]
