"""A problem: how to draw inputs, and how to judge an answer on them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from hypothesis.strategies import SearchStrategy
from robustcheck.solvers.judging.verdicts import Claims, Evidence, Verdict
from robustcheck.verification.engine.calling import Asked, Inputs, NoAnswer
from robustcheck.verification.engine.case import Case, Judgement
from robustcheck.verification.engine.matlab_values import Conventions
from robustcheck.verification.engine.search import first_draws

from robustcheck.base.tolerances import TOLERANCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A caption and its TeX.
Equation = tuple[str, str]
_FIRST_DRAWS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(ABC):
    """What `check` needs to know. Take one from `problems`; its fields are not public.

    A kind of check is a subclass with `truth` and `judge`. The other methods are optional.
    Either of the two may raise Undecidable, which makes a case inconclusive.

    Attributes:
        arguments: The names of the inputs that are drawn. A formula takes any of them.
        withheld: How many of the last of those only `judge` sees. It still passes them on.
        supplied: The names of further, last arguments, which `formula_inputs` adds. A kind has
            either these or withheld ones.
        inputs: Returns their strategy, for a given size or, with None, for small ones of all kinds.
        function: The user's function that defines it, such as a reference or an objective.
        small_inputs: Inputs that can be redone on paper, searched for a simple counterexample.
        corners: Inputs that every check tries, whatever its seed.
        advice: Says why a case can be inconclusive.
        undecided_share: The share of its cases that may be inconclusive in a check that holds.
        effort: Scales the number of cases drawn, shrunk and probed, where each is costly.
        further_rounds: How often the search for an inequality's least margin may be prolonged.
        is_quick: Whether a refutation may go without its costliest tests, as with ball arithmetic.
        equations: The problem's statement, for reports.
    """

    kind: ClassVar[str] = "other"
    takes_elements: ClassVar[bool] = False
    withheld: ClassVar[int] = 0
    further_rounds: ClassVar[int] = 0
    supplied: ClassVar[tuple[str, ...]] = ()
    name: str
    arguments: tuple[str, ...]
    inputs: Callable[[int | None], SearchStrategy[Inputs]] = field(repr=False)
    function: Any = field(default=None, repr=False)
    claims: Claims = Claims.VALUE
    small_inputs: SearchStrategy[Inputs] | None = field(default=None, repr=False)
    corners: tuple[Inputs, ...] = field(default=(), repr=False)
    tolerance: float = TOLERANCE
    absolute_tolerance: float = 0.0
    undecided_share: float = field(default=0.0, repr=False)
    effort: float = field(default=1.0, repr=False)
    is_quick: bool = field(default=False, repr=False)
    advice: str = field(default="", repr=False)
    evidence: Evidence = Evidence.REFERENCE
    equations: tuple[Equation, ...] = field(default=(), repr=False)
    conventions: Conventions = field(default=Conventions(), repr=False)

    @property
    def formula_arguments(self) -> tuple[str, ...]:
        return self.arguments[: len(self.arguments) - self.withheld] + self.supplied

    def formula_inputs(self, inputs: Inputs, truth: Any) -> Inputs:
        """Return what a formula is called with: the inputs, and the values of `supplied`."""
        return inputs

    def prepared(self, formula: Asked) -> Problem:
        """Return the problem as a check runs it, if its effort depends on what a call returns."""
        return self

    def first_admitted(self, formula: Asked) -> list[Inputs]:
        """Return one of the first draws that the formula's assumptions admit, or none."""
        return list(islice(filter(formula.admits, first_draws(self.inputs(None), _FIRST_DRAWS)), 1))

    @abstractmethod
    def truth(self, inputs: Inputs, engine: str) -> Any:
        """Return whatever `judge` needs to know of these inputs. It never sees the formula."""

    @abstractmethod
    def judge(self, inputs: Inputs, truth: Any, formula: Asked) -> Judgement:
        """Call the formula, as often as need be, and judge what it gives.

        Where it fails, it raises NoAnswer. So may this method, for an answer that is unusable.
        """

    def judge_failure(self, truth: Any, failure: NoAnswer) -> Judgement:
        """Judge a formula that gave no usable answer on a valid input."""
        return Judgement(
            verdict=Verdict.REFUTED,
            gap=np.inf,
            answer=failure.answer,
            fault=failure.fault,
            reason=str(failure),
        )

    def admits(self, inputs: Inputs) -> bool:
        """Whether drawn inputs are of use. The others count as excluded."""
        return True

    def remarks(self, cases: list[Case]) -> list[str]:
        """Return what should be said of the cases as a whole."""
        return []

    def plots(self, case: Case) -> list[tuple[Figure, str]]:
        """Return figures of one case for a report, each with its caption."""
        return []
