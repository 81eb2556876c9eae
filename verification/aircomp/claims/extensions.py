"""The closed forms of the models beyond the paper's, as claims."""

from robustcheck.verification.aircomp import problems
from robustcheck.verification.audit.claim import Claim
from robustcheck.verification.engine.calling import Formula
from robustcheck.verification.engine.problem import Problem

from robustcheck.base.arrays import ComplexArray
from robustcheck.closed_forms.optimum import optimal_design, optimal_scales
from robustcheck.closed_forms.worst import worst_case
from robustcheck.model import Design, Scenario


def worst_value(scenario: Scenario, design: Design) -> float:
    return worst_case(scenario, design).mse


def worst_error(scenario: Scenario, design: Design) -> ComplexArray:
    return worst_case(scenario, design).errors


_KINDS: dict[str, tuple[Formula, Problem]] = {
    "value": (worst_value, problems.worst_case_mse),
    "error": (worst_error, problems.worst_case_error),
    "scales": (optimal_scales, problems.optimal_scales),
    "optimum": (optimal_design, problems.optimal_design),
}


def _claim(model: str, kind: str, statement: str, name: str = "") -> Claim:
    formula, problem = _KINDS[kind]
    return Claim(
        id=f"{name or model}-{kind}",
        equation="extension",
        statement=statement,
        formula=formula,
        problem=problems.for_model(problem, model),
    )


CLAIMS = (
    _claim("direct-link", "value", "the worst term is (|e| + b|t̂|)² with b = ε√N + ε_d"),
    _claim("direct-link", "error", "both errors push the residual away from 0, at full size"),
    _claim("direct-link", "optimum", "the phases align with d, and a gains |d|"),
    _claim("element-bounds", "value", "the worst term is (|e| + b|t̂|)² with b = Σε_n"),
    _claim("element-bounds", "error", "the worst error has |Δ_n| = ε_n and the phases of v^H"),
    _claim("element-bounds", "optimum", "the paper's optimum holds with b = Σε_n"),
    _claim("ellipsoid", "value", "the worst term is (|e| + b|t̂|)² with b = ε‖Sv‖"),
    _claim("ellipsoid", "error", "the worst error is along (Sv)^H S"),
    _claim("ellipsoid", "scales", "for fixed phases, the paper's scales hold with b = ε‖Sv‖"),
    _claim("sensor-powers", "optimum", "|t̂| = min(1/a, m√P_k), at the m of a piecewise quadratic"),
    _claim("phase-grid", "optimum", "sorting breakpoints finds the largest gain on the grid"),
    _claim(
        "shared-surface", "scales", "for fixed phases, a sensor's cost depends on its gain alone"
    ),
    _claim(
        "direct-link,element-bounds,sensor-powers,phase-grid",
        "optimum",
        "a direct link, element bounds, sensor powers and a grid combine",
        name="combined",
    ),
)
