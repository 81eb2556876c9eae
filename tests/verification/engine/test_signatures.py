"""A function takes the inputs that it names, or all of them by position."""

import shutil
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import strategies as st
from robustcheck.verification import (
    MatlabFormula,
    check,
    compare_algorithms,
    domains,
    problems,
    replay,
    strategies,
)
from robustcheck.verification.engine.judging import fitted_to
from robustcheck.verification.problems.definition import described
from robustcheck.verification.problems.expression import _Expression

from robustcheck import InputError

INPUTS = dict.fromkeys("abc", strategies.positive_numbers(0.5, 2))
RATIO = problems.expression(INPUTS, lambda c, a: c / a)
QUICK = {"examples": 5, "diagnose": False}
needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")


@pytest.mark.parametrize(
    ("function", "gets"),
    [
        (lambda c, a, b: (c, a, b), (3, 1, 2)),
        (lambda c, a: (c, a), (3, 1)),
        (lambda: (), ()),
        (lambda b, scale=7: (b, scale), (2, 7)),
        (lambda b, *, c: (b, c), (2, 3)),
        (lambda b, **rest: (b, rest), (2, {"a": 1, "c": 3})),
        (lambda x, y, z: (x, y, z), (1, 2, 3)),
        (lambda x, y, z=7, w=8: (x, y, z, w), (1, 2, 3, 8)),
        (lambda a, b, z=7: (a, b, z), (1, 2, 3)),
        (lambda b, y, z: (b, y, z), (1, 2, 3)),
        (lambda c, *rest: (c, *rest), (1, 2, 3)),
    ],
)
def test_each_signature_gets_its_inputs(function, gets):
    assert fitted_to("formula", function, RATIO)(1, 2, 3) == gets


@pytest.mark.parametrize("function", [lambda a, d: 0, lambda x, y: 0, lambda x=1: 0])
def test_a_signature_that_fits_in_neither_way_is_refused(function):
    with pytest.raises(InputError, match=r"needs a function of \(a, b, c\)"):
        check(function, RATIO)


def test_a_signature_whose_names_contradict_its_order_keeps_the_order_and_refutes_nothing():
    assert "a as its c" in str(found := check(lambda c, a, z=1: z / c, RATIO, **QUICK))
    assert found.verdict == "holds"
    with pytest.raises(InputError, match="a as its c"):
        check(lambda c, a, scale=1: scale * c / a, RATIO)


def test_a_doubtful_order_is_kept_and_reported():
    assert not check(lambda x, y, z: z / x, RATIO, **QUICK).notes
    found = check(lambda b, y, z: z / b, RATIO, where=lambda a, b, limit=1: True, **QUICK)
    assert found
    assert "formula takes its inputs by position, so it gets a as its b" in str(found)
    assert "where takes its inputs by position, so it gets c as its limit" in str(found)
    update = problems.iteration(INPUTS, lambda a: a, "a", feasible=lambda b, y, z: True)
    assert "feasible takes its inputs by position" in str(check(lambda a: 2 * a, update, **QUICK))


def test_an_overwritten_default_does_not_refute():
    total = problems.expression(INPUTS, lambda a, b: a + b)
    with pytest.raises(InputError, match="c as its scale"):
        check(lambda a, b, scale=1: scale * (a + b), total, **QUICK)
    assert check(lambda a, b, *, scale=1: scale * (a + b), total, **QUICK)
    assert check(lambda a, b, scale=1: scale * (a - b), total, **QUICK).verdict == "refuted"


def test_the_order_is_that_of_a_function_which_names_all_and_else_that_of_the_inputs():
    assert RATIO.arguments == ("a", "b", "c")
    assert problems.expression(INPUTS, lambda c, a, b: 0).arguments == ("c", "a", "b")


def test_one_strategy_that_draws_a_dict_may_hold_more_than_the_reference_takes():
    problem = problems.expression(st.fixed_dictionaries(INPUTS), lambda c: 2 * c)
    assert replay(lambda c, b: c + b, problem, 1.0, 3.0, 3.0).verdict == "holds"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: problems.expression(INPUTS, lambda a, d: 0), "Use the same names"),
        (lambda: problems.expression(INPUTS, lambda *inputs: 0), "does not name its inputs"),
        (lambda: problems.nonconvex(INPUTS, lambda a, b: 0, domains.box(0, 1)), "no inputs"),
        (lambda: problems.expectation(INPUTS, lambda rng, a: 0), "no inputs"),
    ],
)
def test_a_defining_function_that_cannot_be_matched_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def program(c):
    t = cp.Variable()
    return cp.Problem(cp.Maximize(t), [t <= c])


@pytest.mark.parametrize(
    ("problem", "formula"),
    [
        (problems.convex(INPUTS, program), lambda c: c),
        (problems.on_ball(INPUTS, lambda b: (np.eye(1), np.zeros(1), b)), lambda b: b**2),
        (problems.surrogate(INPUTS, lambda b: b**2, "b"), lambda x0, b: x0 * (2 * b - x0)),
        (problems.expectation(INPUTS, lambda rng, n, c: rng.uniform(0, c, n)), lambda c: c / 2),
        (
            problems.nonconvex(INPUTS, lambda x, c: c * x, lambda b: domains.box(0, b)),
            lambda b, c: b * c,
        ),
        (
            problems.iteration(
                INPUTS, lambda b, c: -abs(b - c), "b", False, lambda b: b > 0, reaches=lambda: 0
            ),
            lambda c: c,
        ),
    ],
)
def test_every_function_of_a_problem_may_take_some_inputs(problem, formula):
    assert check(formula, problem, where=lambda a: a > 0.6, **QUICK)


@pytest.mark.long
def test_a_comparison_takes_a_program_of_some_inputs():
    found = compare_algorithms(problems.convex(INPUTS, program), {"c": lambda c: c}, draws=1)
    assert "c" in str(found)


def shared(a):
    return a + 1


def test_a_helper_that_a_reference_of_some_inputs_calls_is_not_edited():
    problem = problems.expression(INPUTS, lambda a: shared(a) - 2)
    hint = check(lambda a: shared(a), problem, examples=5).hint
    assert "`a + 1`" not in str(hint)


@dataclass(frozen=True, kw_only=True, eq=False)
class WithSolution(_Expression):
    supplied = ("solution",)

    def formula_inputs(self, inputs, truth):
        return *inputs, float(truth.computed.real)

    def judge(self, inputs, truth, formula):
        return super().judge(self.formula_inputs(inputs, truth), truth, formula)


def test_a_kind_may_supply_a_last_argument():
    problem = WithSolution(**described(INPUTS, lambda a, b: a * b))
    assert check(lambda solution: solution, problem, where=lambda x, y, z: True, **QUICK)
    found = check(lambda b, solution: solution * b, problem, examples=5)
    assert list(found.counterexample.inputs) == ["a", "b", "c"]
    assert "is `solution`" in str(found.hint)


@needs_octave
@pytest.mark.long
@pytest.mark.parametrize(
    ("header", "body", "outcome"),
    [
        ("c, a", "y = c / a;", "holds"),
        ("lambda, ~, z", "y = z / lambda;", "holds"),
        ("b, ~, z", "y = z / b;", "by position"),
        ("c, a, scale", "if nargin < 3, scale = 1; end\ny = scale * c / a;", "by position"),
        ("c, d", "y = c / d;", "some of those by their names"),
    ],
)
def test_a_matlab_function_is_matched_by_the_same_rules(header, body, outcome, tmp_path):
    (tmp_path / "f.m").write_text(f"function y = f({header})\n{body}\nend\n")
    with MatlabFormula(tmp_path / "f.m", RATIO) as formula:
        try:
            found = check(formula, RATIO, **QUICK)
        except InputError as error:
            found = error
    assert outcome in str(found)
