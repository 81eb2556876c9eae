"""Changes to a formula's inputs that keep their structure: Hermitian, normalised, real."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial, singledispatch
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.engine.hint import HintKind

from robustcheck.base.array_list import ArrayList
from robustcheck.base.errors import InputError
from robustcheck.base.structure import each_array, is_continuous, mapped, parts

Variation = Callable[[Inputs], Inputs]
Factor = Callable[[Inputs], float]
# Takes the value that it changes, and the inputs.
Change = Callable[[Any, Inputs], Any]

_NUDGE = 0.03
ADVICE_ON_LENGTHS = "look for the wrong index, norm, sum, axis, order or power of the length"


def _orthonormal(matrix: Any) -> Any:
    """Return its polar factor, or NaN for what is no matrix."""
    if np.ndim(matrix) != 2 or not np.isfinite(matrix).all():
        return np.nan
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


# An array that one of these leaves as it is, in every draw, is kept so.
_NORMALISATIONS: list[Callable[[Any], Any]] = [
    lambda x: x / np.abs(x),
    lambda x: x / np.sum(x),
    _orthonormal,
    lambda x: x / np.linalg.norm(x),
]


class InputRestriction(NamedTuple):
    """A change to the inputs. `finding` completes "holds on all 60", if the formula then does."""

    kind: HintKind
    variation: Variation
    finding: str


class Variations:
    """Varies each number and array by itself, the arguments of a record included."""

    def __init__(self, names: tuple[str, ...], drawn: list[Inputs]) -> None:
        self._names, self._seen = names, defaultdict[str, list[Any]](list)
        for name, value in (part for inputs in drawn for part in parts(names, inputs)):
            if is_continuous(value):
                self._seen[name].append(value)
        with np.errstate(all="ignore"):
            self._normalised = {
                name: normalise
                for (name, values), normalise in product(self._seen.items(), _NORMALISATIONS)
                if all(np.ndim(x) and np.allclose(normalise(x), x, 0, 1e-9) for x in values)
            }
        # The names of the magnitudes, which are free to be scaled.
        self.quantities = [name for name in self._seen if name not in self._normalised]
        self.scalars = [name for name in self.quantities if not np.ndim(self._seen[name][0])]
        self._example = drawn[0]

    def _mapped(self, inputs: Inputs, change: Callable[[str, Any], Any]) -> Inputs:
        """What a problem supplies beside its inputs stays as it is."""
        named = zip(self._names, inputs, strict=False)
        return *(mapped(name, x, change) for name, x in named), *inputs[len(self._names) :]

    @np.errstate(all="ignore")
    def _renormalised(self, inputs: Inputs) -> Inputs:
        def normalised(name: str, value: Any) -> Any:
            found = self._normalised[name](value) if name in self._normalised else value
            if name in self._normalised and not np.isfinite(found).all():
                raise InputError(f"{name} cannot be normalised")
            return found

        return self._mapped(inputs, normalised)

    def changed(self, inputs: Inputs, quantity: str, change: Callable[[Any], Any]) -> Inputs:
        return self._mapped(inputs, lambda name, part: change(part) if name == quantity else part)

    def scaling(self, quantity: str, factor: float) -> Variation:
        return partial(self.changed, quantity=quantity, change=lambda value: value * factor)

    def may_scale(self, quantity: str, factor: float) -> bool:
        """A quantity whose draws all lie on one side of 1 may have no meaning on the other."""
        sizes = list(map(size_of, self._seen[quantity]))
        return not sizes or (max(sizes) > 1 if factor > 1 else min(sizes) < 1)

    def of_order_one(self, inputs: Inputs) -> Inputs:
        return each_array(inputs, lambda value: value / extreme_size(value))

    def ordinary(self, inputs: Inputs, rng: np.random.Generator) -> Inputs:
        """Return the inputs brought to order 1, and nudged."""

        def nudged(name: str, value: Any) -> Any:
            if not is_continuous(value):
                return value
            moved = nudge(rng, value)
            # Beyond the largest draw, a number may have no meaning.
            if name in self.scalars and abs(value) <= size_of(self._seen[name]) < abs(moved):
                return 2 * value - moved
            return moved

        return self._renormalised(self._mapped(self.of_order_one(inputs), nudged))

    def made_real(self, inputs: Inputs) -> Inputs:
        return self._renormalised(each_array(inputs, nearest_real))

    def restrictions(self) -> list[InputRestriction]:
        def first_entries(inputs: Inputs) -> Inputs:
            short = tuple(ArrayList(x[:1]) if type(x) is ArrayList else x for x in inputs)
            cut = each_array(short, lambda value: np.asarray(value)[(slice(1),) * np.ndim(value)])
            return self._renormalised(cut)

        finding = f"inputs tried with every length 1: {ADVICE_ON_LENGTHS}"
        return [InputRestriction(HintKind.ONE_ELEMENT, first_entries, finding)]

    def factors(self) -> dict[str, Factor]:
        """Return by name the factors that are often lost: here, the dimensions of the inputs."""

        def length(name: str, axis: int, inputs: Inputs) -> float:
            return float(dict(parts(self._names, inputs[: len(self._names)]))[name].shape[axis])

        def members(place: int, inputs: Inputs) -> float:
            return float(len(inputs[place]))

        lists = [place for place, x in enumerate(self._example) if type(x) is ArrayList]
        of_lists: dict[str, Factor] = {f"len({self._names[k]})": partial(members, k) for k in lists}
        return of_lists | {
            f"len({name})" if axis == 0 else f"{name}.shape[{axis}]": partial(length, name, axis)
            for name, value in parts(self._names, self._example)
            for axis in range(getattr(value, "ndim", 0))
        }


@singledispatch
def variations_of(first: object) -> type[Variations]:
    """A system whose records must move together registers a subclass for its first argument."""
    return Variations


def size_of(value: Any) -> float:
    return float(np.max(np.abs(value), initial=0))


def _is_hermitian(value: Any) -> bool:
    return np.ndim(value) == 2 and np.array_equal(value, np.conj(value).T)


def extreme_size(value: Any) -> float:
    size = size_of(value)
    return size if size and not 5e-3 < size < 2e2 else 1.0


def nudge(rng: np.random.Generator, value: Any, unit: Any = None) -> Any:
    """Move every number by a few per cent of its neighbours, and off the real axis if complex."""
    step = _NUDGE * rng.uniform(0.5, 1.5, np.shape(value))
    if np.iscomplexobj(value):
        step = step * np.exp(2j * np.pi * rng.random(np.shape(value)))
    if unit is None and _is_hermitian(value):
        step = step @ step.conj().T / _NUDGE / len(value)  # which keeps a PSD matrix PSD
        step = (step + step.conj().T) / 2
    return value + step * ((size_of(value) or 1) if unit is None else unit)


def nearest_real(value: Any) -> Any:
    """Keep a Hermitian matrix Hermitian, and the moduli of anything else."""
    return np.real(value) if _is_hermitian(value) else np.copysign(np.abs(value), np.real(value))
