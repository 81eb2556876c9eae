"""Changes to a formula's inputs that keep their structure: Hermitian, unit-modulus, real."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.engine.hint import HintKind

from robustcheck.base.arrays import phase
from robustcheck.base.structure import each_array, is_continuous, mapped, parts

Variation = Callable[[Inputs], Inputs]
Factor = Callable[[Inputs], float]

_NUDGE = 0.03


class Collapse(NamedTuple):
    """A variation that brings one dimension, or with None every one, down to 1.

    Attributes:
        finding: Completes "holds on all inputs tried with", if it does.
    """

    kind: HintKind
    dimension: str | None
    variation: Variation
    finding: str


class Variations:
    """Varies each number and array by itself, the arguments of a record included."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names

    def of_order_one(self, inputs: Inputs) -> Inputs:
        """Bring extreme magnitudes to 1."""
        return each_array(inputs, lambda value: value / extreme_size(value))

    def nudged(self, inputs: Inputs, rng: np.random.Generator) -> Inputs:
        return each_array(inputs, lambda value: nudge(rng, value))

    def made_real(self, inputs: Inputs) -> Inputs:
        return each_array(inputs, nearest_real)

    def collapses(self) -> list[Collapse]:
        def first_entries(inputs: Inputs) -> Inputs:
            return each_array(inputs, lambda value: np.asarray(value)[(slice(1),) * np.ndim(value)])

        return [one_element(None, first_entries, "every length 1")]

    def can_reorder(self, inputs: Inputs) -> bool:
        """Whether the entries can be reversed or tied: an index or a record would not follow."""
        return all(is_continuous(value) for value in inputs)

    def is_scalar(self, inputs: Inputs, quantity: str) -> bool:
        named = parts(self.names, inputs)
        return any(
            name.rpartition(".")[2] == quantity.rpartition(".")[2] and not np.ndim(value)
            for name, value in named
        )

    def quantities(self, inputs: Inputs) -> list[str]:
        """Return the names of the magnitudes among the inputs."""
        named = parts(self.names, inputs)
        return [name for name, value in named if is_continuous(value) and not is_on_circle(value)]

    def changed(self, inputs: Inputs, quantity: str, change: Callable[[Any], Any]) -> Inputs:
        return tuple(
            mapped(name, value, lambda path, part: change(part) if path == quantity else part)
            for name, value in zip(self.names, inputs, strict=True)
        )

    def sizes(self, inputs: Inputs) -> dict[str, int]:
        """Return the dimensions of the inputs, by name."""
        return {
            f"len({name})" if axis == 0 else f"{name}.shape[{axis}]": length
            for name, value in parts(self.names, inputs)
            if isinstance(value, np.ndarray)
            for axis, length in enumerate(value.shape)
        }

    def factors(self) -> list[tuple[str, Factor]]:
        """Return the factors that are often lost in this system, besides its sizes."""
        return []


@singledispatch
def variations_of(first: object, names: tuple[str, ...]) -> Variations:
    """Return the variations for inputs that start with `first`.

    A system whose records must move together registers a subclass for the type that comes first.
    """
    return Variations(names)


def one_element(dimension: str | None, variation: Variation, condition: str) -> Collapse:
    advice = "look for the wrong norm, sum or power of the length, or a wrong range or axis"
    finding = f"{condition}, but not on most larger ones: {advice}"
    return Collapse(HintKind.ONE_ELEMENT, dimension, variation, finding)


def is_on_circle(value: Any) -> bool:
    return np.ndim(value) > 0 and np.iscomplexobj(value) and np.allclose(np.abs(value), 1, 0, 1e-12)


def extreme_size(value: Any) -> float:
    size = float(np.max(np.abs(value), initial=0))
    return size if size and not 5e-3 < size < 2e2 else 1.0


def nudge(rng: np.random.Generator, value: Any, unit: Any = None) -> Any:
    """Move every number by a few per cent of its neighbours, and off the real axis if complex."""
    array = np.asarray(value)
    step = _NUDGE * rng.uniform(0.5, 1.5, array.shape)
    if np.iscomplexobj(array):
        step = step * np.exp(2j * np.pi * rng.random(array.shape))
    if array.ndim == 2 and array.size > 1 and np.array_equal(array, array.conj().T):
        step = step @ step.conj().T / _NUDGE / len(array)  # which keeps a PSD matrix PSD
        step = (step + step.conj().T) / 2
    elif array.shape == (1, 1) and not array.imag.any() and unit is None:
        step = np.abs(step)
    unit = (np.max(np.abs(array), initial=0) or 1) if unit is None else unit
    return phase(array + step) if is_on_circle(array) else array + unit * step


def nearest_real(value: Any) -> Any:
    """Keep a Hermitian matrix Hermitian, and the moduli of anything else."""
    if np.ndim(value) == 2 and np.array_equal(value, np.conj(value).T):
        return np.real(value)
    return np.abs(value) * np.where(np.real(value) < 0, -1, 1)


def tied(inputs: Inputs) -> Inputs:
    """Give every entry of an array the first one's value, and every eigenvalue too."""

    def alike(value: Any) -> Any:
        array = np.asarray(value)
        if array.ndim == 2 and np.array_equal(array, array.conj().T):
            return array[0, 0] * np.eye(len(array))
        return np.full(array.shape, array.flat[0])

    return each_array(inputs, alike)
