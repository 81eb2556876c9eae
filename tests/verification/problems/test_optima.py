import cvxpy as cp
import numpy as np
import pytest
from hypothesis import strategies as st
from robustcheck.solvers.conic import backends
from robustcheck.solvers.conic.interior_point import solver
from robustcheck.verification import check, problems, replay, strategies
from robustcheck.verification.gallery import gain_on_ball

from robustcheck import InputError, solvers

N = strategies.dimensions()
INPUTS = {
    "b": strategies.complex_vectors(N, nonzero=True),
    "radius": strategies.positive_numbers(0.1, 10),
}
norm = np.linalg.norm


def linear(b, radius):
    return np.zeros((len(b), len(b))), b, radius


def linear_program(b, radius):
    x = cp.Variable(len(b), complex=True)
    return cp.Problem(cp.Maximize(2 * cp.real(b.conj() @ x)), [cp.norm(x) <= radius])


DEFINITIONS = {
    "ball": lambda **options: problems.on_ball(INPUTS, linear, **options),
    "convex": lambda **options: problems.convex(INPUTS, linear_program, **options),
}


@pytest.mark.parametrize("kind", DEFINITIONS)
@pytest.mark.parametrize(
    ("claims", "formula", "verdict"),
    [
        ("value", lambda b, radius: 2 * radius * norm(b), "holds"),
        ("value", lambda radius, b: 2 * radius * norm(b), "holds"),
        ("value", lambda b, r: 2.0002 * r * norm(b), "refuted"),
        ("point", lambda b, r: r * b / norm(b), "holds"),
        ("point", lambda b, r: 1.0001 * r * b / norm(b), "refuted"),
        ("point", lambda b, r: 0.9999 * r * b / norm(b), "refuted"),
        ("upper-bound", lambda b, r: 2 * r * norm(b, 1), "holds"),
        ("upper-bound", lambda b, r: 2 * r * norm(b, np.inf), "refuted"),
        ("lower-bound", lambda b, r: 2 * r * norm(b, np.inf), "holds"),
        ("lower-bound", lambda b, r: 2 * r * norm(b, 1), "refuted"),
    ],
)
def test_each_kind_of_claim_can_hold_and_be_refuted(kind, claims, formula, verdict):
    result = check(formula, DEFINITIONS[kind](claims=claims), examples=15, diagnose=False)
    assert result.verdict == verdict
    assert result.rigorous
    assert "evidence: certificate" in str(result)


@pytest.mark.parametrize(
    ("claims", "formula", "kind", "text"),
    [
        ("value", lambda b, r: r * norm(b), "factor", "multiplied by 2"),
        ("value", lambda b, r: 2 * r * norm(b) * len(b) ** 0.5, "factor", "divided by √len(b)"),
        ("value", lambda b, r: 2 * r**2 * norm(b), "factor", "radius is replaced by its root"),
        ("value", lambda b, r: 2 * r * norm(b, 1), "one-element", "every length 1"),
        ("value", lambda b, r: 2 * min(r, 1) * norm(b), "threshold", "radius is lowered"),
        ("point", lambda b, r: -r * b / norm(b), "opposite", "minimum in place of the maximum"),
        ("point", lambda b, r: r * b.conj() / norm(b), "conjugate", "b is conjugated"),
        ("point", lambda b, r: r * b / norm(b, np.inf), "infeasible", "normalisation"),
        ("point", lambda b, r: r * b / abs(b) * abs(b) / norm(b), "corner", "0/0"),
    ],
)
def test_hints_work_on_a_users_problem(claims, formula, kind, text):
    hint = check(formula, DEFINITIONS["ball"](claims=claims)).hint
    assert hint.kind == kind
    assert text in hint.text


def test_inputs_may_be_one_strategy_of_tuples_or_of_dicts():
    for inputs in (
        st.tuples(*INPUTS.values()),
        st.fixed_dictionaries(dict(reversed(INPUTS.items()))),
    ):
        assert check(lambda b, r: 2 * r * norm(b), problems.on_ball(inputs, linear), examples=5)


def test_a_huge_radius_does_not_loosen_the_tolerance_of_an_interior_optimum():
    problem = problems.on_ball(INPUTS, lambda b, radius: (-np.eye(len(b)), b, 1e6))
    assert check(lambda b, r: norm(b) ** 2, problem, examples=10)
    assert check(lambda b, r: 1.0001 * norm(b) ** 2, problem, examples=10).verdict == "refuted"


def test_a_value_inside_a_loose_relaxation_is_inconclusive():
    problem = problems.unit_modulus(strategies.hermitian_matrices(12), lambda matrix: matrix)
    result = check(lambda matrix: solvers.maximize_unit_modulus(matrix).upper, problem, examples=30)
    assert result.verdict == "inconclusive"
    assert "SDR is not tight" in str(result)


@pytest.mark.parametrize("kind", ["on_ball", "unit_modulus"])
def test_a_refutation_of_a_users_minimum_has_a_certificate(kind, tmp_path):
    def quadratic(b, radius):
        return (*linear(b, radius), 1) if kind == "on_ball" else (-np.outer(b, b.conj()), 1)

    result = check(
        lambda b, r: 1.0, getattr(problems, kind)(INPUTS, quadratic, minimize=True), examples=5
    )
    for path in result.save_evidence(tmp_path, "mine"):
        assert solvers.recheck(path).reason.endswith("refuted on this input")


def program(objective, constraints=lambda x, b: [], **attributes):
    def built(b, radius):
        x = cp.Variable(len(b), **attributes)
        return cp.Problem(objective(x, abs(b)), constraints(x, abs(b)))

    return built


@pytest.mark.parametrize(
    ("built", "value"),
    [
        (program(lambda x, b: cp.Minimize(cp.sum(x))), -np.inf),
        (program(lambda x, b: cp.Minimize(cp.sum(x)), lambda x, b: [x >= 1, x <= 0]), np.inf),
        (program(lambda x, b: cp.Minimize(cp.sum_squares(1e-9 * x - 1e-9 * b))), 0.0),
    ],
    ids=["unbounded", "infeasible", "tiny data"],
)
def test_an_infinite_or_zero_optimum_holds_and_refutes_with_a_certificate(built, value, tmp_path):
    problem = problems.convex(INPUTS, built)
    for answer, verdict in ((value, "holds"), (1e-20, "refuted"), (-value or np.inf, "refuted")):
        result = check(lambda b, r, answer=answer: answer, problem, examples=3, diagnose=False)
        assert result.verdict == verdict
        for path in result.save_evidence(tmp_path, "mine"):
            assert solvers.recheck(path).reason.endswith(f"{verdict} on this input")


def test_solvers_that_fail_cannot_refute_a_right_formula(monkeypatch):
    monkeypatch.setattr(backends, "run", lambda *arguments: None)
    monkeypatch.setattr(solver, "candidates", lambda *arguments: [])
    result = check(lambda b, r: 2 * r * norm(b), DEFINITIONS["convex"](), examples=3)
    assert result.verdict == "inconclusive"
    assert "found neither a solution" in str(result)


@pytest.mark.parametrize(
    ("attributes", "point", "broken"),
    [
        ({"symmetric": True, "nonneg": True}, [[1, 3], [1, 1]], "symmetric"),
        ({"symmetric": True, "nonneg": True}, [[1, -1], [-1, 1]], "bounded below"),
        ({"PSD": True}, [[1e3, 2], [2, 1e-3]], "semidefinite"),
        ({"hermitian": True}, [[1, 1j], [1j, 1]], "Hermitian"),
        ({"diag": True}, [[1, 1e-3], [0, 1]], "pattern"),
        ({"bounds": [0, 1e-9]}, [[0, 0], [0, 2e-9]], "bounded above"),
        ({"imag": True}, [[1j, 0], [0, 1e-3]], "imaginary"),
    ],
)
def test_a_point_is_held_to_every_attribute(attributes, point, broken):
    def nearest(target):
        return cp.Problem(cp.Minimize(cp.norm(cp.Variable((2, 2), **attributes) - target, "fro")))

    problem = problems.convex(st.none(), nearest, claims="point")
    case = replay(lambda target: target, problem, point)
    assert case.fault == "infeasible"
    assert broken in case.reason


def test_a_point_must_respect_what_its_variable_was_declared_to_be():
    built = program(lambda x, b: cp.Minimize(cp.sum_squares(x + b)), nonneg=True)
    problem = problems.convex(INPUTS, built, claims="point")
    assert check(lambda b, r: 0 * abs(b), problem, examples=10)
    for wrong in (lambda b, r: -abs(b), lambda b, r: 1j * abs(b)):
        assert (
            check(wrong, problem, examples=3, diagnose=False).counterexample.fault == "infeasible"
        )


@pytest.mark.parametrize(
    ("define", "message"),
    [
        (
            lambda: problems.convex(INPUTS, program(lambda x, b: cp.Maximize(cp.norm(x)))),
            "not convex.*objective",
        ),
        (
            lambda: problems.convex(
                INPUTS, program(lambda x, b: cp.Minimize(0), lambda x, b: [cp.abs(x) == 1])
            ),
            r"not convex.*constraints\[0\]",
        ),
        (
            lambda: problems.convex(
                INPUTS, program(lambda x, b: cp.Minimize(cp.norm(x)), integer=True)
            ),
            "not convex",
        ),
        (lambda: problems.convex(INPUTS, lambda b, radius: 3.0), "unsolved cvxpy.Problem"),
        (
            lambda: problems.convex(
                INPUTS,
                lambda b, radius: cp.Problem(
                    cp.Minimize(cp.trace(cp.Variable((3000, 3000), PSD=True)))
                ),
            ),
            "the limit is",
        ),
        (lambda: problems.on_ball(INPUTS, lambda b, radius: b), r"\(A, b, radius\)"),
        (lambda: problems.on_ball(INPUTS, lambda b, radius: 1 / 0), "ZeroDivisionError"),
        (lambda: problems.on_ball(INPUTS, lambda h, radius: 1), "same names"),
        (lambda: problems.on_ball({"b": 1, "radius": 2}, linear), "not a Hypothesis strategy"),
        (lambda: problems.on_ball(INPUTS["b"], linear), "draws 1 value"),
        (
            lambda: problems.on_ball(INPUTS["b"].map(lambda b: 1 / 0), linear),
            "Drawing inputs failed",
        ),
        (lambda: problems.on_ball(INPUTS, linear, claims="best"), "upper-bound"),
        (
            lambda: problems.unit_modulus(INPUTS, lambda b, radius: np.outer(b, b) * 1j),
            "not Hermitian",
        ),
    ],
)
def test_a_badly_posed_problem_is_an_error_and_no_verdict(define, message):
    with pytest.raises(InputError, match=message):
        check(lambda b, radius: 0.0, define(), examples=3)


def scalar(build, **attributes):
    def built(b, radius):
        x = cp.Variable(2, **attributes)
        return cp.Problem(*build(x, radius))

    return built


def far_from_the_origin(x, r):
    return cp.Minimize(cp.square(x[0] - 1e4 * r) + cp.square(x[0] - 1e4 * r - 1) + x[1] ** 2), []


def on_simplex(x, r):
    return cp.Minimize(x[0]), [x >= 0, cp.sum(x) == r]


def null_steering(x, r):
    return cp.Minimize(cp.abs(x[0] + (1 + r) * x[1])), [cp.sum(x) == 1]


def tiny_solution(x, r):
    return cp.Minimize(cp.sum(x)), [1e3 * x >= 1e-5 * r]


def reciprocal(x, r):
    return cp.Minimize(cp.sum_squares(x)), [cp.inv_pos(x) <= r]


def unequal_limits(x, r):
    return cp.Maximize(x[0]), [x >= 0, x <= np.array([1e4, 1e-3]) * r]


def faint_entry(x, r):
    return cp.Minimize(x[0]), [x >= 0, np.array([1, 1e-14]) @ x >= r]


@pytest.mark.parametrize(
    ("build", "claims", "answer", "verdicts"),
    [
        (far_from_the_origin, "value", lambda r: 0.5, "holds"),
        (far_from_the_origin, "value", lambda r: 1.0, "refuted"),
        (on_simplex, "value", lambda r: 0.0, "holds"),
        (on_simplex, "value", lambda r: 1e-6, "refuted"),
        (null_steering, "value", lambda r: 1e-16 + 1e-17j, "holds"),
        (null_steering, "point", lambda r: [1 + 1 / r, -1 / r], "holds"),
        (tiny_solution, "value", lambda r: 4e-8 * r, "refuted"),
        (reciprocal, "point", lambda r: [1 / r, 1 / r], "holds"),
        (reciprocal, "point", lambda r: [-1 / r, 1 / r], "refuted"),
        (unequal_limits, "point", lambda r: [1e4 * r, 5e-3 * r], "refuted"),
        (faint_entry, "value", lambda r: 0.0, "holds"),
        (
            lambda x, r: (cp.Minimize(0), [x >= r, x <= 0]),
            "value",
            lambda r: np.inf,
            "holds",
        ),
    ],
)
def test_awkward_scales_and_domains_give_no_false_verdict(build, claims, answer, verdicts):
    problem = problems.convex(INPUTS, scalar(build), claims=claims)
    result = check(lambda b, r: answer(r), problem, examples=8, diagnose=False)
    assert result.verdict in verdicts.split(), result


def test_an_optimum_that_no_point_attains_confirms_no_wrong_value():
    problem = problems.convex(
        INPUTS, scalar(lambda x, r: (cp.Minimize(1 + cp.sum(cp.inv_pos(x))), [x >= r]))
    )
    assert not check(lambda b, r: 500.0, problem, tolerance=1e-3, examples=3, diagnose=False)
    with pytest.raises(InputError, match="cannot tell gaps below"):
        check(lambda b, r: 1.0, problem, tolerance=1e-14)


def test_a_diagonal_variable_and_a_dict_among_the_inputs_work(tmp_path):
    def built(given):
        x = cp.Variable((2, 2), diag=True)
        return cp.Problem(cp.Maximize(cp.trace(x)), [cp.diag(x) <= given["limit"]])

    problem = problems.convex({"given": st.fixed_dictionaries({"limit": INPUTS["radius"]})}, built)
    options = {"examples": 3, "counterexamples": tmp_path / "cases.json"}
    assert check(lambda given: given["limit"], problem, **options).to_json()["verdict"] == "refuted"
    assert check(lambda given: 2 * given["limit"], problem, **options)


def test_agreement_where_the_truth_is_zero_is_no_threshold():
    def no_cross_term(h, w, radius):
        return max(abs(np.vdot(h, w)) ** 2 - (radius * norm(w)) ** 2, 0)

    hint = check(no_cross_term, gain_on_ball.problem).hint
    assert (hint.kind, "radius = 0" in hint.text) == ("term", True), hint
