"""Algorithm 1 AS PRINTED, under each fair reading of the text."""

from dataclasses import dataclass, fields
from enum import StrEnum
from itertools import product

import numpy as np

from robustcheck.base.arrays import choice, nonnegative_number, whole_number
from robustcheck.base.errors import InputError
from robustcheck.closed_forms.alternating import Run, StopReason, uniform_start
from robustcheck.closed_forms.worst import worst_mse
from robustcheck.model import Design, Scenario, require_papers_model
from robustcheck.printed import formulas
from robustcheck.printed.formulas import Root, Substitution

# Growth of the MSE that counts as divergence: past any transient, and far short of overflow.
DIVERGENCE_FACTOR = 1e40


class Start(StrEnum):
    """The first transmit scales."""

    PRINTED = "printed"  # t_k = P/K, which breaks the power limit when P > K
    FEASIBLE = "feasible"  # t_k = √(P/K)


class Loop(StrEnum):
    """When the loop repeats."""

    INTENDED = "intended"  # while the change exceeds δ
    PRINTED = "printed"  # while the change is at most δ


@dataclass(frozen=True, kw_only=True)
class Reading:
    """One way to read Algorithm 1. The default corrects only the inverted loop condition."""

    root: Root = Root.LARGER
    substitution: Substitution = Substitution.RELAXED
    start: Start = Start.PRINTED
    loop: Loop = Loop.INTENDED

    def __post_init__(self) -> None:
        for field in fields(self):
            options = type(getattr(Reading, field.name))
            value = choice(field.name, getattr(self, field.name), options)
            object.__setattr__(self, field.name, value)


def all_readings() -> list[Reading]:
    return [
        Reading(root=root, substitution=substitution, start=start, loop=loop)
        for loop, root, substitution, start in product(Loop, Root, Substitution, Start)
    ]


def algorithm_1(
    scenario: Scenario,
    reading: Reading | None = None,
    *,
    threshold: float = 1e-9,
    max_rounds: int = 200,
) -> Run:
    """Run Algorithm 1 from v = 1, with δ = `threshold`.

    As printed, the loop's output is the last iterate but one, which may be an infeasible start.
    A run that is cut short returns its last finite iterate.
    """
    require_papers_model(scenario, "Algorithm 1")
    reading = reading or Reading()
    threshold = nonnegative_number("threshold", threshold)
    share = scenario.total_power / scenario.sensors
    design = uniform_start(scenario, share if reading.start is Start.PRINTED else np.sqrt(share))
    history = [worst_mse(scenario, design)]

    for _ in range(whole_number("max_rounds", max_rounds)):
        try:
            following = _update(scenario, design, reading)
            history.append(worst_mse(scenario, following))
        except InputError:  # a NaN or an infinity was refused
            return Run(design, tuple(history), StopReason.UNDEFINED)
        if history[-1] > DIVERGENCE_FACTOR * max(history[0], scenario.sensors):
            return Run(following, tuple(history), StopReason.DIVERGED)
        settled = _change(design, following) <= threshold
        if reading.loop is Loop.PRINTED and not settled:
            return Run(design, tuple(history), StopReason.LOOP_CONDITION)
        if reading.loop is Loop.INTENDED and settled:
            return Run(design, tuple(history), StopReason.CONVERGED)
        design = following
    return Run(design, tuple(history), StopReason.ROUND_LIMIT)


def _update(scenario: Scenario, design: Design, reading: Reading) -> Design:
    lambdas = formulas.multipliers(scenario, design, root=reading.root)
    reflections = formulas.equation_16(scenario, design.effective_scales, normalise=True)
    rephased = Design(design.rx_scale, design.tx_scales, reflections)
    # Theorem 2 gives only a modulus. Every t̂ starts real and positive, and stays so.
    t_hat = np.sqrt(
        formulas.theorem_2(scenario, rephased, lambdas, substitution=reading.substitution)
    )
    return Design(
        formulas.equation_17(scenario, t_hat), formulas.equation_18(scenario, t_hat), reflections
    )


@np.errstate(over="ignore")
def _change(before: Design, after: Design) -> float:
    return float(
        np.sum(np.abs(after.reflections - before.reflections) ** 2)
        + np.sum(np.abs(after.tx_scales - before.tx_scales) ** 2)
        + len(after.tx_scales) * np.abs(after.rx_scale - before.rx_scale) ** 2
    )
