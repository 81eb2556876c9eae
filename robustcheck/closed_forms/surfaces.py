"""The kinds of surface. Each knows its best phases, and its nearest setting to any others."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from robustcheck.base.arrays import AnyArray, ComplexArray, phase
from robustcheck.base.errors import InputError
from robustcheck.closed_forms.phases import align
from robustcheck.model import Scenario, gains, nearest_on_grid


class Surface(Protocol):
    def best_phases(self, paths: ComplexArray) -> tuple[ComplexArray, AnyArray]:
        """Return the phases that maximise each row's |gain|, and those gains."""

    def nearest(self, reflections: ComplexArray) -> ComplexArray: ...


class Continuous:
    def best_phases(self, paths: ComplexArray) -> tuple[ComplexArray, AnyArray]:
        return align(paths)

    def nearest(self, reflections: ComplexArray) -> ComplexArray:
        return phase(reflections)


@dataclass(frozen=True)
class Grid:
    """Phases that are multiples of 2π / 2^bits."""

    bits: int

    def best_phases(self, paths: ComplexArray) -> tuple[ComplexArray, AnyArray]:
        """Search N candidates in O(N log N), whatever the number of levels.

        At the optimum every path lies within half a step of their sum, so all lie in one arc of
        one step. Put them in the first such arc; turning it moves them on by a step, in order.
        """
        step = 2 * np.pi / 2**self.bits
        levels, remainders = np.divmod(np.angle(paths), step)
        order = np.argsort(remainders, axis=1)
        turned = np.take_along_axis(np.abs(paths) * np.exp(1j * remainders), order, axis=1)
        sums = turned.sum(axis=1, keepdims=True) + np.expm1(1j * step) * np.cumsum(turned, axis=1)
        moved = np.empty(paths.shape)
        last = np.abs(sums).argmax(axis=1, keepdims=True)
        np.put_along_axis(moved, order, np.arange(paths.shape[1]) <= last, axis=1)
        reflections = np.exp(1j * step * (moved - levels))
        return reflections, gains(paths, reflections)

    def nearest(self, reflections: ComplexArray) -> ComplexArray:
        return nearest_on_grid(reflections, self.bits)


class Shared:
    """One surface for all sensors: every row of the reflections is the same."""

    def best_phases(self, paths: ComplexArray) -> tuple[ComplexArray, AnyArray]:
        raise no_closed_form("shared_surface")

    def nearest(self, reflections: ComplexArray) -> ComplexArray:
        return np.tile(phase(reflections[0]), (len(reflections), 1))


def surface(scenario: Scenario) -> Surface:
    if scenario.shared_surface:
        return Shared()
    return Continuous() if scenario.phase_bits is None else Grid(scenario.phase_bits)


def no_closed_form(option: str) -> InputError:
    return InputError(
        f"With {option} the optimum has no closed form. robustcheck.verification.best_design "
        "returns a good design and a lower bound."
    )
