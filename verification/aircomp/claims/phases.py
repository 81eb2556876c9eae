"""Equation (16), normalised to unit modulus."""

import numpy as np
from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.aircomp import equations, problems
from robustcheck.verification.audit.claim import Claim

from robustcheck import printed
from robustcheck.base.arrays import ComplexArray
from robustcheck.model import Scenario


def normalised_16(channel: ComplexArray, scale: complex = 1.0) -> ComplexArray:
    scenario = Scenario([channel], 0, 1, 1)  # (16) reads only the channel
    reflections: ComplexArray = printed.equation_16(scenario, np.array([scale]), normalise=True)[0]
    return reflections


_PRINTED = (
    "Equation (16), before it is normalised",
    r"v = (\hat{h}\hat{h}^H)^\dagger \hat{h} / \hat{t}",
)

CLAIMS = (
    Claim(
        id="phases-gain",
        equation="(16)",
        statement="normalised (16) maximises the gain |ĥ^H v|",
        formula=normalised_16,
        problem=problems.gain_phases,
        equations=(_PRINTED, equations.GAIN),
    ),
    Claim(
        id="phases-fixed-scale",
        equation="(16)",
        statement="normalised (16) minimises |t̂ ĥ^H v − 1| for every fixed t̂",
        formula=normalised_16,
        problem=problems.fixed_scale_phases,
        equations=(_PRINTED, equations.RESIDUAL),
        where=lambda channel, scale: scale != 0,
        validity="t̂ is not 0",
        expected=Verdict.REFUTED,
        correction="it overshoots when |t̂|a > 1, with a = ‖ĥ‖₁. The best |ĥ^H v| is the point of "
        "[max(0, 2 max|ĥ_n| − a), a] nearest to 1/|t̂|: see robustcheck.fixed_scale_phases",
    ),
)
