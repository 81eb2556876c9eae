"""Measuring what rounding can do to a function's value, by running it with more rounding."""

from collections.abc import Callable
from enum import Enum, auto
from traceback import walk_tb
from typing import Any

import numpy as np
from robustcheck.verification.engine.calling import CannotRun, Inputs, NoAnswer
from robustcheck.verification.problems.floating.stand_ins import jitter
from robustcheck.verification.problems.floating.tracing import Source, is_singular, traced

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError
from robustcheck.base.structure import each_array

# Sixteen units in the last place, so that six runs all but surely stray further than one rounding.
JITTER, RUNS, SAFETY = 2.0**-48, 6, 3.0
# How far the inputs are scaled, in logarithm, in search of a step in a value that seems flat.
_WIDEST_REACH = 2.5
_PLACES = np.sin(np.arange(1.0, 14))  # uneven, so that no step size fits them
# The uncertainty of a 0 that nothing moves, in code that cannot be traced.
OF_A_FLAT_ZERO = SAFETY * JITTER / 16
# A function of the inputs that returns an array, or raises NoAnswer.
Evaluate = Callable[[Inputs], AnyArray]


class Undecidable(Exception):
    """Nothing can be told on these inputs. The message says why."""


def _attempt(evaluate: Evaluate, inputs: Callable[[], Inputs]) -> AnyArray | None:
    try:
        return np.asarray(evaluate(inputs()))
    except CannotRun:
        raise
    except (NoAnswer, InputError, Undecidable):
        return None


class _Depth(Enum):
    """What is jittered. Code that acts otherwise on our arrays than on plain ones gets the next."""

    LIBRARIES = auto()
    NUMPY = auto()
    INPUTS = auto()


def _run(evaluate: Evaluate, inputs: Inputs, source: Source, depth: _Depth) -> AnyArray | None:
    widely = depth is _Depth.LIBRARIES

    def jittered() -> Inputs:
        moved = jittered_inputs(inputs, source)
        return moved if depth is _Depth.INPUTS else traced(moved, widely=widely)

    with jitter(source, widely=widely):
        return _attempt(evaluate, jittered)


def jittered_inputs(inputs: Inputs, source: Source) -> Inputs:
    return each_array(inputs, lambda value: _mirrored(value, source.jittered(np.asarray(value))))


def _mirrored(original: Any, moved: AnyArray) -> AnyArray:
    """Keep a Hermitian matrix Hermitian."""
    is_hermitian = moved.ndim == 2 and np.array_equal(original, np.conj(original).T)
    return np.asarray((moved + moved.conj().T) / 2) if is_hermitian else moved


def jittered_values(evaluate: Evaluate, inputs: Inputs, value: Any) -> tuple[list[AnyArray], bool]:
    """Return the values of several runs, and whether all operations were jittered, as far as known.

    They are not in MATLAB, nor once a number has been turned into a plain float.
    """
    for depth in (_Depth.LIBRARIES, _Depth.NUMPY):
        still = _run(evaluate, inputs, probe := Source(0.0), depth)
        if probe.met_singular and value is not None:
            return [np.full(value.shape, np.inf)], True
        if probe.operations:
            runs = _runs(evaluate, inputs, depth)
            if value is None or _is_same(still, value, runs):
                return runs, not probe.has_escaped
    return _runs(evaluate, inputs, _Depth.INPUTS), False


def _runs(evaluate: Evaluate, inputs: Inputs, depth: _Depth) -> list[AnyArray]:
    source = Source(JITTER)
    runs = (_run(evaluate, inputs, source, depth) for _ in range(RUNS))
    return [run for run in runs if run is not None]


def _is_same(still: AnyArray | None, value: AnyArray, runs: list[AnyArray]) -> bool:
    """Whether tracing without jitter leaves the value as it is, up to what jitter does to it."""
    if still is None or still.shape != value.shape:
        return False
    strays = [np.abs(run - still) for run in runs if run.shape == still.shape]
    scatter = np.fmax.reduce([np.zeros(still.shape), *strays])
    return bool(np.all(np.isclose(still, value, 1e-9, 0, True) | (abs(still - value) <= scatter)))


@np.errstate(all="ignore")
def noise(evaluate: Evaluate, inputs: Inputs, value: AnyArray, gap: float = 1e-3) -> RealArray:
    """Return how far rounding may have moved each entry of `value`, which is `evaluate(inputs)`.

    Args:
        gap: The relative error that rounding is suspected of.
    """
    runs, is_complete = jittered_values(evaluate, inputs, value)
    # A value that more rounding makes undefined, as log(det) may be, is known to no digit.
    strays = [
        np.where(np.isnan(run), np.inf, np.abs(run - value))
        for run in runs
        if run.shape == value.shape
    ]
    # A value that more rounding shrinks was divided by rounding, and the truth may be any size.
    sizes = [np.abs(run).max(initial=0) for run in runs]
    if sizes and 2 * np.median(sizes) < np.abs(value).max(initial=0):
        return np.full(value.shape, np.inf)
    if not is_complete:
        # A step of the staircase may be far larger than the error that it leaves at one place.
        strays.append(_staircase(evaluate, inputs, value, min(1000 * gap, 0.03)))
    return np.asarray(SAFETY * np.fmax.reduce([np.zeros(value.shape), *strays]))


def _along(evaluate: Evaluate, inputs: Inputs, value: AnyArray, reach: float) -> AnyArray:
    """Return the values, a row each, as the inputs are scaled. One that fails counts as unmoved."""

    def at(place: float) -> AnyArray | None:
        rates = iter(np.random.default_rng(0).uniform(0.3, 1, 1000))
        scaled = each_array(inputs, lambda each: each * np.exp(reach * place * next(rates, 1)))
        return _attempt(evaluate, lambda: scaled)

    found = [each for each in map(at, _PLACES) if each is not None and each.shape == value.shape]
    rows = found if len(found) == len(_PLACES) else [value] * len(_PLACES)
    return np.reshape(np.array(rows), (len(_PLACES), -1))


def _staircase(evaluate: Evaluate, inputs: Inputs, value: AnyArray, reach: float) -> RealArray:
    """A term that is partly absorbed makes the value climb in steps as the inputs are scaled."""
    values, flat = _along(evaluate, inputs, value, reach), value.ravel()
    basis = np.linalg.qr(np.vander(_PLACES, 6)).Q
    rough = np.abs(values - basis @ (basis.T @ values)).max(axis=0)
    is_count = (flat == np.round(flat)) & (np.abs(flat) < 2**40)
    if (is_on_one_step := (values == flat).all(axis=0) & ~is_count).any():
        wide, nudged = (_along(evaluate, inputs, value, _WIDEST_REACH * k) for k in (1, 1 + 1e-6))
        # Beyond a clip the value moves smoothly, and on a grid of phases it keeps its modulus.
        is_on_one_step &= (wide == nudged).all(axis=0) & (np.ptp(abs(wide), 0) > abs(flat) / 2)
        step = np.where(wide == flat, np.inf, np.abs(wide - flat)).min(axis=0)
        rough = np.where(is_on_one_step, step, rough)
    # Where a value does not move at all, it may be a term that was absorbed whole beside a 1.
    return np.where(values.any(axis=0), rough, OF_A_FLAT_ZERO / SAFETY).reshape(value.shape)


def is_lost_to_rounding(evaluate: Evaluate, inputs: Inputs, function: Callable[..., Any]) -> bool:
    """Whether a failure on these inputs is one of floating point: overflow, or a singular sum.

    Args:
        function: The bare function behind `evaluate`, to be run with overflow trapped.
    """
    runs, _ = jittered_values(evaluate, inputs, None)
    if any(np.isfinite(run).all() for run in runs):
        return True
    try:
        with np.errstate(all="ignore", over="raise", under="raise"):
            function(*each_array(inputs, np.copy))
    except (FloatingPointError, OverflowError):
        return True
    except np.linalg.LinAlgError as error:
        return _met_singular(error)
    except (Exception, SystemExit):
        return False
    return False


def _met_singular(error: Exception) -> bool:
    """I + hh^H rounds to a matrix with no Cholesky factor. NumPy and SciPy both call it `a`."""
    given = (frame.f_locals.get("a") for frame, _ in walk_tb(error.__traceback__))
    squares = [a for a in given if isinstance(a, np.ndarray) and a.ndim == 2 and a.any()]
    return bool(squares) and bool(np.isfinite(squares[-1]).all()) and is_singular(squares[-1])
