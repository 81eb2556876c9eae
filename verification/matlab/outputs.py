"""Which outputs of a MATLAB function are the point of a problem."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from robustcheck.verification.engine.calling import CannotRun

# Starts the note that says which they are.
OUTPUTS_READ = "its answer is"


class Part(NamedTuple):
    """A variable of the problem."""

    name: str
    shape: tuple[int, ...]

    def fits(self, output: Any) -> bool:
        is_numeric = np.asarray(output).dtype.kind in "biufc"
        return is_numeric and np.squeeze(output).shape == tuple(x for x in self.shape if x != 1)


def choice_needed(
    file: str, names: Sequence[str], cause: str, example: Sequence[int] = (-1,)
) -> CannotRun:
    return CannotRun(
        f"{file} has the outputs {', '.join(names)}, and {cause}. Choose, as in "
        f"{file}:{','.join(names[k] for k in example)}. Join several with commas."
    )


def by_names(names: Sequence[str], parts: Sequence[Part]) -> tuple[int, ...]:
    """Return the outputs that have the variables' names, or none."""
    is_named = all(each.name in names for each in parts)
    return tuple(names.index(each.name) for each in parts) if is_named else ()


def by_fields(file: str, struct: Any, parts: Sequence[Part]) -> list[str]:
    """Return the field of each variable: the one of its name, or else the only one like W_opt.

    A struct that has none of them is no point, and may be a claim of a value.
    """
    names, chosen = struct.dtype.names, list[str]()
    variables = [each.name for each in parts]
    for part in parts:
        alike = [x for x in names if f"_{part.name}_" in f"_{x}_" and x not in variables]
        if part.name in names:
            chosen.append(part.name)
        elif len(alike) == 1:
            chosen.append(alike[0])
    if chosen and (struct.size != 1 or len(set(chosen)) < len(parts)):
        raise CannotRun(
            f"{file} returns a struct with the fields {', '.join(names)}, but a point has the "
            f"variables {', '.join(variables)}. Return one struct with fields "
            "of those names."
        )
    return chosen


def by_shapes(
    file: str, names: Sequence[str], outputs: Sequence[Any], parts: Sequence[Part]
) -> tuple[int, ...]:
    """Return the only outputs that can be the point or, if none can, the only number or cell."""
    fitting = [[k for k, output in enumerate(outputs) if part.fits(output)] for part in parts]
    if len(outputs) == len(parts) and all(k in own for k, own in enumerate(fitting)):
        return tuple(range(len(parts)))
    if all(fitting):
        if any(len(own) < fitting.count(own) for own in fitting):
            raise CannotRun(
                f"{file} has the outputs {', '.join(names)}, but a point has the variables "
                f"{', '.join(each.name for each in parts)}. Return them all."
            )
        # Variables of one shape take the outputs of that shape in order, if no other is left over.
        if all(len(own) == fitting.count(own) for own in fitting):
            return tuple(own[fitting[:k].count(own)] for k, own in enumerate(fitting))
        # The example takes the last outputs of each shape.
        example = [own[-fitting[k:].count(own)] for k, own in enumerate(fitting)]
        raise choice_needed(file, names, "more than one choice has the shape of the point", example)
    wholes = [
        k
        for k, each in enumerate(outputs)
        if np.size(each) == 1 or np.asarray(each).dtype.hasobject
    ]
    if len(wholes) > 1:
        raise choice_needed(file, names, "none has the shape of the point")
    return tuple(wholes) or tuple(range(min(len(parts), len(outputs))))
