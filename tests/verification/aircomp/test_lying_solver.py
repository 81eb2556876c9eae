import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check
from robustcheck.verification.cli import claims

from tests.verification.aircomp.formulas import REWRITINGS, SLIPS

ONE_FOR_EACH_FORMULATION = [
    "the library's MSE",
    "the library's error",
    "the library's multiplier",
    "the library's scales",
    "the library's fixed-scale phases",
    "the optimum by cases, with a masked 0/0",
]
LIES = {
    "noisy": lambda x, rng: x * rng.uniform(0.7, 1.3, x.shape),
    "zero": lambda x, rng: 0 * x,
    "random": lambda x, rng: rng.normal(size=x.shape),
    "huge": lambda x, rng: 1e20 * x,
    "nan": lambda x, rng: np.nan * x,
    "crash": lambda x, rng: 1 / 0,
}


@pytest.fixture
def lying(monkeypatch, request):
    honest, rng = cp.Problem.solve, np.random.default_rng(0)

    def solve(problem, **options):
        honest(problem, **options)
        duals = [dual for each in problem.constraints for dual in each.dual_variables]
        for variable in problem.variables() + duals:
            variable.save_value(LIES[request.param](np.asarray(variable.value), rng))
        problem._status = cp.OPTIMAL

    monkeypatch.setattr(cp.Problem, "solve", solve)


@pytest.mark.parametrize("lying", LIES, indirect=True)
@pytest.mark.parametrize("name", ONE_FOR_EACH_FORMULATION)
def test_a_right_formula_is_inconclusive_when_the_solver_lies(lying, name):
    result = check(*REWRITINGS[name], examples=4)
    assert result.verdict == "inconclusive"
    assert "too wide to tell" in str(result)


@pytest.mark.long
@pytest.mark.parametrize("lying", ["noisy", "zero"], indirect=True)
@pytest.mark.parametrize("name", ["1e-4 too high", "error: the wrong sign", "design: non-robust"])
def test_a_wrong_formula_never_holds_when_the_solver_lies(lying, name):
    assert check(*SLIPS[name][0], examples=4).verdict != "holds"


@pytest.mark.long
@pytest.mark.parametrize("lying", ["noisy", "random", "nan"], indirect=True)
@pytest.mark.parametrize("name", ["ellipsoid-error", "element-bounds-value", "combined-optimum"])
def test_a_wider_model_is_inconclusive_when_the_solver_lies(lying, name):
    claim = claims.shipped()[name]
    assert check(claim.formula, claim.problem, examples=8).verdict == "inconclusive"
