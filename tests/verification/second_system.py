"""A system that the toolkit has never heard of: one user's link, and its best receiver."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification import problems, strategies
from robustcheck.verification.engine.calling import Fault
from robustcheck.verification.engine.case import Judgement
from robustcheck.verification.engine.matlab_values import Conventions

from robustcheck.base.records import Record


@dataclass(frozen=True, eq=False, repr=False)
class Link(Record, stored_as="link"):
    gains: np.ndarray
    noise: float


links = st.builds(
    Link, strategies.complex_vectors(strategies.dimensions()), strategies.positive_numbers()
)


def snr(link):
    """|gains · w|² / noise, as a quadratic in the receiver w on the unit ball."""
    return np.outer(link.gains.conj(), link.gains) / link.noise, 0 * link.gains, 1


best_snr = problems.on_ball({"link": links}, snr)


class Whitening(problems.Problem):
    """A kind of check with no optimum in it: the formula gives an equal link with noise 1."""

    def truth(self, inputs, engine):
        return np.linalg.norm(inputs[0].gains) ** 2 / inputs[0].noise

    def judge(self, inputs, truth, formula):
        answer = formula(*inputs)
        value = np.linalg.norm(answer.gains) ** 2
        gap = max(abs(value - truth) / (truth or 1), abs(answer.noise - 1))
        return Judgement(
            verdict=Verdict.REFUTED if gap > self.tolerance else Verdict.HOLDS,
            fault=Fault.WRONG if gap > self.tolerance else None,
            reason=f"its SNR is {value:g}, and the link's is {truth:g}",
            answer=answer,
            value=value,
            enclosure=Enclosure.unproven(truth, truth),
            gap=gap,
        )


whitening = Whitening(
    name="whitening",
    arguments=("link",),
    inputs=lambda size: st.tuples(links),
    conventions=Conventions(answer=Link),
)
