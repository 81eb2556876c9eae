"""How AirComp's three kinds of point are read and described: errors, designs, phases."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from robustcheck.solvers.aircomp.proof.worst_error import has_one_ball
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.verification.engine.answers import read_array
from robustcheck.verification.engine.calling import Fault, Inputs
from robustcheck.verification.engine.case import Case
from robustcheck.verification.problems.ball_and_phases import modulus_violation
from robustcheck.verification.problems.optimum import OptimumProblem

from robustcheck.base.arrays import AnyArray, ComplexArray
from robustcheck.base.errors import Infeasible, InputError
from robustcheck.base.tolerances import FEASIBILITY_TOLERANCE
from robustcheck.model import Design, require_feasible, require_matching

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False)
class Formulated(OptimumProblem):
    """Its truth comes from one of `solvers`, which takes the formula's own arguments."""

    kind = "aircomp"
    takes_elements = True
    enclose: Callable[..., Enclosure] = field(repr=False)

    def truth(self, inputs: Inputs, engine: str) -> Enclosure:
        return self.enclose(*inputs, engine=engine)


class OverErrors(Formulated):
    """The arguments start with a scenario and a design."""

    def read_point(self, inputs: Inputs, truth: Enclosure, raw: Any) -> AnyArray:
        return read_array(raw, inputs[0].paths.shape)

    def violation(self, inputs: Inputs, truth: Enclosure, point: ComplexArray) -> str:
        if not has_one_ball(inputs[0]):
            return "an error lies outside its set"
        norms, radii = np.linalg.norm(point, axis=1), inputs[0].error_radius
        k = np.argmax(norms - radii * (1 + FEASIBILITY_TOLERANCE))
        return f"errors[{k}] has norm {norms[k]:.7g}, above the radius {radii[k]:.7g}"

    def plots(self, case: Case) -> list[tuple[Figure, str]]:
        from robustcheck.verification.aircomp.report.figures import error_disc

        is_point = isinstance(case.answer, np.ndarray) and case.fault is not Fault.NOT_FINITE
        if not (case.fault or is_point):
            return []
        scenario, design = case.inputs["scenario"], case.inputs["design"]
        which = "the counterexample" if case.fault else "the hardest case"
        caption = f"The residuals that an error can cause in {which}. The worst is farthest from 0."
        return [(error_disc(scenario, design, case.answer if is_point else None), caption)]


class OverDesigns(Formulated):
    def read_point(self, inputs: Inputs, truth: Enclosure, raw: Any) -> Design:
        if not isinstance(raw, Design):
            raise InputError(f"it returned a {type(raw).__name__}, but a Design was expected")
        require_matching(inputs[0], raw)
        return raw

    def violation(self, inputs: Inputs, truth: Enclosure, point: Design) -> str:
        try:
            require_feasible(inputs[0], point)
        except Infeasible as error:
            return str(error).removeprefix("The design is infeasible: ").split(". ")[0].rstrip(".")
        return "it changes the given reflections"


class OverPhases(Formulated):
    def read_point(self, inputs: Inputs, truth: Enclosure, raw: Any) -> AnyArray:
        return read_array(raw, inputs[0].shape)

    def violation(self, inputs: Inputs, truth: Enclosure, point: ComplexArray) -> str:
        return modulus_violation(point)
