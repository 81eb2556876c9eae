"""A claim is a formula paired with a problem: one step of a derivation."""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.engine.calling import Formula
from robustcheck.verification.engine.problem import Problem

from robustcheck.base.arrays import choice
from robustcheck.base.errors import InputError

# Under this name a module keeps the claims that it makes, so that they need no variable.
MADE_HERE = "__robustcheck_claims__"
# And under this one, those that functions of other modules make when it calls them.
MADE_BY_HELPERS = "__robustcheck_claims_of_helpers__"


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        """Only the file's name, so that a report shows nothing of the machine."""
        return f"{Path(self.file).name}:{self.line}"


@dataclass(frozen=True, eq=False)
class Claim:
    """One step to check. `robustcheck verify FILE.py` and `pytest FILE.py` run those in a file.

    Attributes:
        id: A name of its own in that file.
        formula: A function, or the path of a .m file from the folder of the claim's file. Write
            FILE.m:OUTPUT to choose among its outputs.
        equation: Its label in the paper, such as "(12)".
        rests_on: The claims that it is derived from, or their ids.
        where: Its assumptions, which `validity` puts in words.
        tolerance, absolute_tolerance: As for `check`.
        expected: The recorded verdict, which a run compares with. "refuted" also spares the hint.
        correction: The right form, if it is expected to be refuted.
        equations: Pairs of a caption and TeX, for reports.
        remarks: Computes further findings from a seed, to show with a refutation.
        scope: What someone who quotes the verdict should add.
    """

    id: str
    formula: Formula | str | Path
    problem: Problem
    _: KW_ONLY
    equation: str = ""
    statement: str = ""
    rests_on: Sequence["str | Claim"] = ()
    where: Formula | None = None
    validity: str = ""
    tolerance: float | None = None
    absolute_tolerance: float | None = None
    expected: Verdict = Verdict.HOLDS
    correction: str = ""
    equations: Sequence[tuple[str, str]] = ()
    remarks: Callable[[int], list[str]] | None = None
    scope: str = ""
    made_at: Place = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.id, str) or not self.id.strip():
            raise InputError(f"A claim's id is {self.id!r:.40}. Write Claim(id, formula, problem).")
        if not isinstance(self.problem, Problem):
            raise InputError(
                f"The problem of {self.id} is {self.problem!r:.60}. Make one with "
                "robustcheck.verification.problems, and write Claim(id, formula, problem)."
            )
        if not all(isinstance(each, tuple | list) and len(each) == 2 for each in self.equations):
            raise InputError(f"The equations of {self.id} must be pairs of a caption and TeX.")
        given = [self.rests_on] if isinstance(self.rests_on, str | Claim) else self.rests_on
        frame: Any = inspect.currentframe()
        frame = frame.f_back.f_back  # past the generated __init__
        while frame.f_globals.get("__name__") == "dataclasses":
            frame = frame.f_back
        values = {
            "equation": str(self.equation),
            "rests_on": tuple(each.id if isinstance(each, Claim) else str(each) for each in given),
            "expected": choice("expected", self.expected, Verdict),
            "made_at": Place(frame.f_code.co_filename, frame.f_lineno),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)
        frame.f_globals.setdefault(MADE_HERE, []).append(self)
        maker = frame.f_globals
        while frame and frame.f_code.co_name != "<module>":
            frame = frame.f_back
        if frame and frame.f_globals is not maker:
            frame.f_globals.setdefault(MADE_BY_HELPERS, []).append(self)

    @property
    def kind(self) -> str:
        return self.problem.kind

    @property
    def options(self) -> dict[str, Any]:
        """What it passes on to `check`."""
        return {name: getattr(self, name) for name in ("where", "tolerance", "absolute_tolerance")}

    @property
    def place(self) -> Place:
        """Where the formula is written or, if that cannot be told, the claim."""
        if isinstance(self.formula, str | Path):
            file = re.sub(r"(?<=\.m):[\w,: ]*$", "", str(self.formula))
            return Place(str(Path(self.made_at.file).parent / file), 1)
        code = getattr(inspect.unwrap(self.formula), "__code__", None)
        return Place(code.co_filename, code.co_firstlineno) if code else self.made_at

    def to_json(self) -> dict[str, Any]:
        names = ("id", "equation", "statement", "validity", "expected", "correction", "rests_on")
        place = {"file": Path(self.place.file).name, "line": self.place.line}
        return {name: getattr(self, name) for name in names} | {"kind": self.kind} | place


@dataclass(frozen=True, eq=False)
class Unbuilt(Claim):
    """Stands for a claim that its file failed to make, so that it is listed with the others."""

    formula: Any = None
    problem: Any = None
    _: KW_ONLY
    made_at: Place = field()
    error: str

    def __post_init__(self) -> None:
        """There is nothing to validate."""

    @property
    def kind(self) -> str:
        return "unbuilt"
