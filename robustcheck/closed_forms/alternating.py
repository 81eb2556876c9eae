"""The paper's alternating algorithm, repaired."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from robustcheck.base.arrays import nonnegative_number, phase, whole_number
from robustcheck.closed_forms.optimum import optimal_scales
from robustcheck.closed_forms.phases import align
from robustcheck.closed_forms.worst import worst_mse
from robustcheck.model import Design, Scenario, require_feasible, require_papers_model


class StopReason(StrEnum):
    """Why an iteration ended. The last three arise only in Algorithm 1 as printed."""

    CONVERGED = "converged"
    ROUND_LIMIT = "round-limit"
    DIVERGED = "diverged"
    UNDEFINED = "undefined"  # an update divided by zero
    LOOP_CONDITION = "loop-condition"  # the printed loop ends as soon as the iterates move


@dataclass(frozen=True)
class Run:
    """The outcome of an iteration.

    Attributes:
        design: What the algorithm returns.
        history: The worst-case MSE at the start and after each round.
        stop_reason: Why it ended.
    """

    design: Design
    history: tuple[float, ...]
    stop_reason: StopReason

    @property
    def rounds(self) -> int:
        return len(self.history) - 1


def uniform_start(scenario: Scenario, tx_scale: float) -> Design:
    """Return m = 1, v = 1 and the same transmit scale for every sensor."""
    return Design(1.0, np.full(scenario.sensors, tx_scale), np.ones(scenario.channels.shape))


def alternating_design(
    scenario: Scenario,
    *,
    start: Design | None = None,
    tolerance: float = 1e-12,
    max_rounds: int = 50,
) -> Run:
    """Alternate the normalised (16) for the phases with the exact scales for those phases.

    It stops when a round changes the worst-case MSE by at most `tolerance`, relatively. The
    default start is m = 1, t_k = √(P/K), v = 1.

    The phase step is the paper's on purpose: the exact phases for a fixed t̂ can put a sensor on
    the kink e = 0, where neither block can improve alone.
    """
    require_papers_model(scenario, "The alternating algorithm")
    tolerance = nonnegative_number("tolerance", tolerance)
    if start is None:
        start = uniform_start(scenario, np.sqrt(scenario.total_power / scenario.sensors))
    require_feasible(scenario, start)

    aligned, _ = align(scenario.channels)
    design, history = start, [worst_mse(scenario, start)]
    for _ in range(whole_number("max_rounds", max_rounds)):
        reflections = aligned * phase(design.effective_scales).conj()[:, None]
        design = optimal_scales(scenario, reflections)
        history.append(worst_mse(scenario, design))
        if abs(history[-2] - history[-1]) <= tolerance * history[-1]:
            return Run(design, tuple(history), StopReason.CONVERGED)
    return Run(design, tuple(history), StopReason.ROUND_LIMIT)
