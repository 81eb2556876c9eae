"""Theorem 1 and its appendix: the worst error, its value and its multiplier."""

import numpy as np
from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.aircomp import problems
from robustcheck.verification.aircomp.equations import NOTATION
from robustcheck.verification.audit.claim import Claim

from robustcheck import printed
from robustcheck.base.arrays import ComplexArray
from robustcheck.model import Design, Scenario, residuals

# The denominator λ − |t̂|²N is |e| / (ε√N|t̂|) times each of its terms, and the numerator of (10)
# is |e| times each of its own. Below this, subtraction leaves fewer than eight digits.
_CANCELLATION = 1e-7
_VALIDITY = "e, t̂ and ε are not 0, nor e so near 0 that the printed form cancels to noise"


def is_defined(scenario: Scenario, design: Design) -> bool:
    reach = scenario.error_radius * np.sqrt(scenario.elements) * np.abs(design.effective_scales)
    resolved = np.abs(residuals(scenario, design)) > _CANCELLATION * np.maximum(reach, 1)
    return bool(np.all(resolved & (reach > 0)))


def value_at_larger_root(scenario: Scenario, design: Design) -> float:
    return printed.equation_11(scenario, design, printed.multipliers(scenario, design))


def value_at_smaller_root(scenario: Scenario, design: Design) -> float:
    lambdas = printed.multipliers(scenario, design, root=printed.Root.SMALLER)
    return printed.equation_11(scenario, design, lambdas)


def printed_error(scenario: Scenario, design: Design) -> ComplexArray:
    return printed.equation_10(scenario, design, printed.multipliers(scenario, design))


def appendix_error(scenario: Scenario, design: Design) -> ComplexArray:
    lambdas = printed.multipliers(scenario, design)
    return printed.equation_10(scenario, design, lambdas, conjugate=True)


def larger_root(scenario: Scenario, design: Design, sensor: int) -> float:
    return float(printed.multipliers(scenario, design)[sensor])


_VALUE = (
    "Equation (11)",
    r"\sum_k \left| \dfrac{e_k}{1 - \lambda_k^{-1} |\hat{t}_k|^2 N} \right|^2 + \sigma^2 |m|^2",
)
_ERROR = r"\Delta = \dfrac{|\hat{t}|^2 \hat{h}^H v v^H - %s v^H}{\lambda - |\hat{t}|^2 N}"
_PRINTED = "Equation (10) as printed", _ERROR % r"\hat{t}"
_CONJUGATED = "With the appendix's conjugate", _ERROR % r"\hat{t}^*"
_ROOTS = "The two roots", r"\lambda = |\hat{t}|^2 N \pm |\hat{t}| \sqrt{N}\, |e| / \varepsilon"

CLAIMS = (
    Claim(
        id="worst-value",
        equation="(11)",
        statement="(11), with the larger root for λ, is the worst-case MSE",
        formula=value_at_larger_root,
        equations=(_VALUE, NOTATION),
        problem=problems.worst_case_mse,
        where=is_defined,
        validity=_VALIDITY,
    ),
    Claim(
        id="worst-error-printed",
        equation="(10)",
        statement="(10) as printed is the worst error",
        formula=printed_error,
        equations=(_PRINTED, _CONJUGATED, NOTATION),
        problem=problems.worst_case_error,
        where=is_defined,
        validity=_VALIDITY,
        expected=Verdict.REFUTED,
        correction="the second term needs conj(t̂), as in the appendix: "
        "Δ = conj(t̂) e v^H / (λ − |t̂|²N)",
    ),
    Claim(
        id="worst-error",
        equation="(10)",
        statement="(10) with the appendix's conjugate is the worst error",
        formula=appendix_error,
        equations=(_CONJUGATED,),
        problem=problems.worst_case_error,
        where=is_defined,
        validity=_VALIDITY,
    ),
    Claim(
        id="multiplier",
        equation="App. A",
        statement="the larger root of ‖Δ‖² = ε² is the S-lemma SDP's λ",
        formula=larger_root,
        equations=(_ROOTS,),
        problem=problems.multiplier,
    ),
    Claim(
        id="multiplier-any-positive-root",
        equation="App. A",
        statement="removing negative roots singles out λ, so any positive root serves in (11)",
        formula=value_at_smaller_root,
        equations=(_ROOTS, _VALUE),
        problem=problems.worst_case_mse,
        where=is_defined,
        validity=_VALIDITY,
        expected=Verdict.REFUTED,
        correction="both roots are positive when |e| < ε√N|t̂|, and the smaller gives the best "
        "error along v^H on the sphere. Take the larger: λ = |t̂|²N + |t̂|√N|e|/ε",
    ),
)
