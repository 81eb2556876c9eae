"""A MATLAB function as a formula, run by one Octave process."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from itertools import combinations, product, takewhile
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from robustcheck.verification.engine.calling import CannotRun, Ended, Inputs, TimedOut, Undecided
from robustcheck.verification.engine.matlab_values import (
    Conventions,
    arguments_to_matlab,
    from_matlab,
)
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.signatures import Parameters, match
from robustcheck.verification.matlab.failures import MatlabError
from robustcheck.verification.matlab.function import DEFAULT_TIME_LIMIT, MatlabFunction
from robustcheck.verification.matlab.outputs import (
    OUTPUTS_READ,
    Part,
    by_fields,
    by_names,
    by_shapes,
)
from robustcheck.verification.matlab.process import Request

from robustcheck.base.errors import InputError
from robustcheck.base.literal import outline

# With more vectors than this, they are tried only as all rows or all columns.
_MOST_MIXED = 4


class Signature(NamedTuple):
    """All that a call needs to know of a problem."""

    name: str
    arguments: tuple[str, ...]
    conventions: Conventions = Conventions()


class CallingConvention(NamedTuple):
    """Which vectors a function is given as rows, and which of its outputs are its answer."""

    rows: tuple[str, ...]
    outputs: tuple[int, ...]


class MatlabFormula:
    """The function in a .m file, as a formula for `problem`.

    Octave starts at the first call, and ends with `close`, a `with` block or the program.

    Args:
        path: FILE.m, or FILE.m:OUTPUT to choose among its outputs. Join several with commas.
        time_limit: Seconds for each call.
        folders: More folders of MATLAB code.

    Attributes:
        function: What runs it.
        convention: How it is called.
        is_output_settled: Whether no other outputs may be tried.
    """

    def __init__(
        self,
        path: str | Path,
        problem: Problem | Signature,
        *,
        time_limit: float = DEFAULT_TIME_LIMIT,
        folders: Iterable[str | Path] = (),
    ) -> None:
        if isinstance(problem, Problem):
            problem = Signature(problem.name, problem.formula_arguments, problem.conventions)
        self.function, self._problem = MatlabFunction(path, time_limit, folders), problem
        self._passed: tuple[str, ...] | None = None
        self._globals, self._fields_read = list[str](), list[str]()
        self._doubt_on_order, self._seed = "", list[int]()
        self._parts, self._takes_rough_solves = list[Part](), False
        self.__name__, record = self.function.name, problem.conventions.answer
        self._fields = [each.name for each in fields(record)] if record else []
        self._outputs, outputs = self.function.outputs, self.function.chosen
        if not outputs and record and set(self._fields) <= set(self._outputs):
            outputs = tuple(map(self._outputs.index, self._fields))
        self._is_spread = len(outputs) == len(self._fields) > 1
        self.is_output_settled = bool(outputs or record) or len(self._outputs) < 2
        self.convention = CallingConvention(problem.conventions.rows, outputs or (0,))
        self.function.wanted = self.wanted

    @property
    def wanted(self) -> str:
        answer = f"[{', '.join(self._fields)}]" if self._fields else "answer"
        arguments = ", ".join(self._problem.arguments)
        return f"function {answer} = {self.function.path.stem}({arguments})"

    @property
    def seconds(self) -> float:
        """What the last call took inside Octave."""
        return self.function.seconds

    @property
    def doubt(self) -> str:
        """Why a wrong answer of its may be Octave's fault, or nothing."""
        return self.function.doubt

    def __call__(self, *inputs: Any) -> Any:
        conventions = self._problem.conventions._replace(rows=self.convention.rows)
        given, passed = dict(zip(self._problem.arguments, inputs, strict=False)), self._matched()
        on_inputs = f"{self.__name__}, on ({'; '.join(map(outline, inputs))})"
        try:
            taken = (*passed, *self._globals)
            named = arguments_to_matlab({name: given[name] for name in taken}, conventions)
        except InputError as error:
            raise CannotRun(f"{on_inputs}: {error}") from None
        try:
            shared = {name: named[name] for name in self._globals}
            outputs = self._outputs_for([named[name] for name in passed], shared)
        except (TimedOut, Ended) as error:
            raise type(error)(f"{on_inputs}: {error}") from None
        except (MatlabError, CannotRun):
            if not self.function.solver_doubt:
                raise
            raise Undecided(f"{on_inputs}: {self.function.solver_doubt}") from None
        if self.function.solver_doubt and not (self._takes_rough_solves and _are_finite(outputs)):
            raise Undecided(f"{on_inputs}: {self.function.solver_doubt}")
        return self._answer(outputs)

    def _outputs_for(self, values: list[Any], shared: dict[str, Any]) -> list[Any]:
        if self._parts and not self.is_output_settled:
            try:
                every = self.function(Request(values, len(self._outputs), shared), self._seed)
            except CannotRun as error:
                if type(error) is not CannotRun:
                    raise
                self._settle(tuple(range(min(len(self._parts), len(self._outputs)))))
            else:  # otherwise a later output may be one that it never sets
                self._settle(by_shapes(self.__name__, self._outputs, every, self._parts))
                return [every[index] for index in self.convention.outputs]
        outputs = self.function(
            Request(values, max(self.convention.outputs) + 1, shared), self._seed
        )
        return [outputs[index] for index in self.convention.outputs]

    def _settle(self, outputs: tuple[int, ...]) -> None:
        self.convention, self.is_output_settled = self.convention._replace(outputs=outputs), True

    def _answer(self, outputs: list[Any]) -> Any:
        record = self._problem.conventions.answer
        if record and self._is_spread:
            return record.from_struct(dict(zip(self._fields, outputs, strict=True)))
        if record and not set(self._fields) <= set(outputs[0].dtype.names or ()):
            raise CannotRun(
                f"{self.__name__} returns no {record.__name__.lower()}. Write `{self.wanted}`, "
                "with those names, or return one struct with those fields."
            )
        if self._parts and not record and len(outputs) == 1 and outputs[0].dtype.names:
            self._fields_read = by_fields(self.__name__, outputs[0], self._parts)
            outputs = [outputs[0][name].item() for name in self._fields_read] or outputs
        return from_matlab(outputs[0], record) if len(outputs) == 1 else tuple(outputs)

    def conventions(self, inputs: Inputs) -> Iterator[CallingConvention]:
        """Yield each way in which its author may have meant it to be called, the plainest first."""
        arguments, usual = self._problem.arguments, set(self._problem.conventions.rows)
        vectors = [
            name
            for name, each in zip(arguments, inputs, strict=False)
            if name in self._matched() and isinstance(each, np.ndarray) and each.ndim == 1
        ]
        counts = [0, len(vectors), *(range(1, len(vectors)) if len(vectors) <= _MOST_MIXED else ())]
        turned = [
            set(each) for count in dict.fromkeys(counts) for each in combinations(vectors, count)
        ]
        others = range(1, 1 if self.is_output_settled else len(self._outputs))
        first = self.convention.outputs if self.is_output_settled else (0,)
        outputs = [first, *(tuple(range(k + 1)) for k in others), *((k,) for k in others)]
        for chosen, names in product(outputs, turned):
            yield CallingConvention(
                tuple(name for name in arguments if name in usual ^ names), chosen
            )

    # Released programs know `conventions` and `convention` by these names.
    readings = conventions

    @property
    def reading(self) -> CallingConvention:
        return self.convention

    @reading.setter
    def reading(self, convention: CallingConvention) -> None:
        self.convention = convention

    def explain(self) -> tuple[str, ...]:
        """Say how the convention differs from the usual one."""
        rows, usual = self.convention.rows, self._problem.conventions.rows
        notes = [
            f"{name} was passed as a {'row' if name in rows else 'column'}"
            for name in self._problem.arguments
            if (name in rows) != (name in usual)
        ]
        notes += filter(None, [self.outputs_read()])
        return tuple(filter(None, (", and ".join(notes), self._doubt_on_order)))

    def outputs_read(self) -> str:
        """Say which they are, if it has several."""
        if self._fields_read:
            struct = self._outputs[self.convention.outputs[0]]
            return f"{OUTPUTS_READ} {', '.join(f'{struct}.{x}' for x in self._fields_read)}"
        if len(self._outputs) < 2 or self._is_spread:
            return ""
        return f"{OUTPUTS_READ} {', '.join(self._outputs[k] for k in self.convention.outputs)}"

    def leniently(self, *inputs: Any) -> Any:
        """Where no answer can be judged, take the first way of turning the vectors that runs."""
        current, failures = self.convention, []
        for rows in dict.fromkeys([current.rows, *(x.rows for x in self.conventions(inputs))]):
            self.convention = self.convention._replace(rows=rows)
            try:
                return self(*inputs)
            except MatlabError as error:
                failures.append(error)
        self.convention = self.convention._replace(rows=current.rows)
        raise failures[0]

    def seeded(self, seed: Sequence[int]) -> Self:
        """Seed `rand` and `randn` afresh before each call."""
        self._seed = list(seed)
        return self

    def returning(self, count: int) -> Self:
        """Take that many outputs as the answer, if it has them. Else one may be a cell array."""
        if count <= len(self._outputs) and not self.function.chosen:
            self._settle(tuple(range(count)))
        return self

    def for_point(self, parts: Sequence[Part]) -> Self:
        """Take the outputs that have the names of these variables, or else alone their shapes."""
        self._parts = list(parts)
        if not self.is_output_settled and (named := by_names(self._outputs, parts)):
            self._settle(named)
        return self

    def taking_rough_solves(self) -> Self:
        """Give its answer even if a CVX block was not solved to the end, as CVX would."""
        self._takes_rough_solves = True
        return self

    def _matched(self) -> tuple[str, ...]:
        """Return the arguments to pass."""
        if self._passed is not None:
            return self._passed
        self.function.start()
        (takes, returns), header = self.function.counts, self.function.header
        names, count = self._problem.arguments, abs(takes) - (takes < 0)
        if count < len(names):
            self._globals = [name for name in names if name in self.function.globals]
            names = tuple(name for name in names if name not in self._globals)
        own = header.inputs[:count] if header else [f"argument {k + 1}" for k in range(count)]
        required = [each for each in own if each != "~"][: header.required if header else count]
        # MATLAB passes by position, so only leading parameters can be matched by their names.
        nameable = tuple(takewhile(names.__contains__, own))
        parameters = Parameters(tuple(own), nameable, tuple(required), takes_more=takes < 0)
        try:
            found = match(self.__name__, parameters, names) if returns else None
        except InputError as error:
            raise CannotRun(str(error)) from None
        if not found:
            self.close()
            raise CannotRun(
                f"{self.__name__} takes {abs(takes)} argument(s) and returns {abs(returns)}, but "
                f"{self._problem.name} needs `{self.wanted}`, or some of those by their names. "
                "Further arguments must be optional."
            )
        self._passed = names if found.named is None else found.named
        self._doubt_on_order = found.doubt
        return self._passed

    def close(self) -> None:
        self.function.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _are_finite(outputs: list[Any]) -> bool:
    return all(np.isfinite(each).all() for each in outputs if each.dtype.kind in "fc")
