"""A problem: how to draw inputs, how to enclose the truth, and how to read an answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hypothesis.strategies import SearchStrategy

from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.proof.comparison import Claims, Comparison, compare

# A formula's arguments, in order.
Inputs = tuple[Any, ...]

# The relative gap that refutes, and the widest enclosure that can confirm. It is a hundred times
# what the solvers usually reach, and what rounding costs a correct formula on the inputs drawn.
TOLERANCE = 1e-6


class Conventions(NamedTuple):
    """The arguments that MATLAB takes as rows, and those that it counts from 1."""

    rows: tuple[str, ...] = ()
    indices: tuple[str, ...] = ()


def _compare(inputs: Inputs, enclosure: Enclosure, claims: Claims, answer: Any) -> Comparison:
    return compare(enclosure.statement, enclosure.lower, enclosure.upper, claims, answer)


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What `check` needs to know. Take one from `problems`; its fields are not public.

    Attributes:
        arguments: The names of a formula's arguments.
        inputs: Returns their strategy, for a given N or, with None, for small N of all kinds.
        small_inputs: Inputs that can be redone on paper, searched for a simple counterexample.
        corners: Inputs that every check tries, whatever its seed.
        enclose: Returns the truth for some inputs. It never sees the formula.
        read: Returns a formula's raw answer in standard form, or raises InputError.
        violation: Says which constraint a point breaks.
        advice: Says why an enclosure can be too wide.
    """

    name: str
    claims: Claims
    arguments: tuple[str, ...]
    inputs: Callable[[int | None], SearchStrategy[Inputs]] = field(repr=False)
    small_inputs: SearchStrategy[Inputs] | None = field(default=None, repr=False)
    corners: tuple[Inputs, ...] = field(default=(), repr=False)
    enclose: Callable[[Inputs, Engine], Enclosure] = field(repr=False)
    read: Callable[[Inputs, Any], Any] = field(repr=False)
    compare: Callable[[Inputs, Enclosure, Claims, Any], Comparison] = field(
        default=_compare, repr=False
    )
    violation: Callable[[Inputs, Any], str] = field(
        default=lambda inputs, answer: "it breaks a constraint", repr=False
    )
    tolerance: float = TOLERANCE
    # Rounding in a correct formula reaches this.
    least_tolerance: float = 1e-12
    advice: str = field(default="", repr=False)
    conventions: Conventions = field(default=Conventions(), repr=False)
