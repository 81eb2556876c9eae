"""What the engine gives to each kind of step: stored cases, `where`, reports and MATLAB."""

import pickle
import shutil
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, domains, problems, strategies
from robustcheck.verification.matlab.octave import MatlabFormula
from robustcheck.verification.workers.sending import pickled

from robustcheck import solvers

X = {"x": strategies.positive_numbers(0.1, 10)}


def least_cost(x):
    t = cp.Variable()
    return cp.Problem(cp.Minimize(x * t), [t >= 2])


def least_robust_cost(x):
    t, error = cp.Variable(), cp.Variable()
    cost = solvers.supremum((x + error) * t, over=[cp.abs(error) <= 1])
    return cp.Problem(cp.Minimize(cost), [t >= 2])


# A problem, a right formula and a slip, in text that is both Python and MATLAB.
KINDS = {
    "expression": (problems.expression(X, lambda x: x + x), "2 * x", "x * x"),
    "gradient": (problems.gradient(X, lambda x: x**2), "2 * x", "x"),
    "hessian": (problems.gradient(X, lambda x: x**3, order=2), "6 * x", "3 * x"),
    "stationary": (problems.stationary(X, lambda t, x: np.log(t) - x * t), "1 / x", "x"),
    "surrogate": (problems.surrogate(X, lambda x: x**2), "2 * x * x0 - x0 * x0", "x * x0"),
    "iteration": (
        problems.iteration(X, lambda x: np.log(x) ** 2, minimize=True),
        "(1 + x) / 2",
        "2 * x",
    ),
    "expectation": (
        problems.expectation(X, lambda rng, count, x: rng.uniform(0, x, count)),
        "x / 2",
        "x / 3",
    ),
    "nonconvex": (
        problems.nonconvex(X, lambda t, x: x * np.sin(t), domains.box(0, 7)),
        "x",
        "x / 2",
    ),
    "limit": (problems.limit(X, lambda t, x: np.log(1 + x / t) * t), "x", "2 * x"),
    "roots": (problems.roots(X, lambda t, x: t * t - x), "1", "0"),
    "feasibility": (
        problems.feasibility(X, lambda x: [cp.square(cp.Variable()) <= x - 2.345]),
        "x > 2.345",
        "x < 3",
    ),
    "shape": (problems.shape(X, "convex"), "x * x", "x / (1 + x)"),
    "worst case": (problems.convex(X, least_robust_cost), "2 * x + 2", "2 * x"),
    "multipliers": (problems.convex(X, least_cost, claims="multipliers"), "[x]", "[2 * x]"),
    "at-optimum": (
        problems.at_optimum(X, least_cost),
        "[solution.value, 2 * x]",
        "[solution.value, x]",
    ),
}
pytestmark = pytest.mark.parametrize("kind", KINDS)


def written(problem, text):
    return eval(f"lambda {', '.join(problem.formula_arguments)}: {text}")


def test_a_counterexample_is_kept_and_replayed_first(kind, tmp_path):
    problem, right, wrong = KINDS[kind]
    options = {"counterexamples": tmp_path / "kept.json", "examples": 10, "diagnose": False}
    first = check(written(problem, wrong), problem, **options)
    assert first.verdict == "refuted"
    seen = []

    def spy(*inputs):
        seen.append(dict(zip(problem.formula_arguments, inputs, strict=True)))
        return written(problem, right)(*inputs)

    assert check(spy, problem, **options)
    last = [name for name in problem.formula_arguments if name not in problem.supplied][-1]
    assert seen[0][last] in [case.inputs[last] for case in (first.counterexample, first.worst)]


def test_where_leaves_draws_out(kind):
    problem, right, wrong = KINDS[kind]
    formula = written(problem, f"({right}) if x > 1 else ({wrong})")
    result = check(formula, problem, where=lambda x: x > 1, examples=30)
    assert result.verdict == "holds"
    assert result.excluded


@pytest.mark.long
def test_a_refutation_has_a_report_and_json(kind, cli):
    _, _, wrong = KINDS[kind]
    Path("step.py").write_text(
        f"from {__name__} import KINDS, written\n"
        f"problem = KINDS[{kind!r}][0]\nformula = written(problem, {wrong!r})\n"
    )
    asked = "check", "step.py:formula", "--problem", "step.py:problem", "--report", "step.html"
    outcome = cli(*asked, "--json")
    assert outcome.status == 1
    assert outcome.json["evidence"] in ("certificate", "reference", "sample", "search")
    page = Path("step.html").read_text()
    assert "refuted" in page
    assert ("path" in page and "step" in page) or kind != "iteration"
    assert "along one segment" in page or kind != "shape"


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="GNU Octave is not installed")
def test_a_formula_may_be_in_matlab(kind, tmp_path):
    problem, *texts = KINDS[kind]
    for text, verdict in zip(texts, ("holds", "refuted"), strict=True):
        file = tmp_path / f"{verdict}.m"
        file.write_text(
            f"function y = {verdict}({', '.join(problem.formula_arguments)})\ny = {text};\nend\n"
        )
        with MatlabFormula(file, problem) as formula:
            assert check(formula, problem, examples=5, diagnose=False).verdict == verdict


def test_a_problem_can_be_sent_to_a_worker(kind):
    problem = pickle.loads(pickled(KINDS[kind][0]))
    assert check(written(problem, KINDS[kind][1]), problem, examples=5)
