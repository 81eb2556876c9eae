import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, domains, problems, replay, strategies
from robustcheck.verification.evaluation.slopes import Line

from robustcheck import InputError

n = strategies.dimensions(most=3)


def inputs(scale=1.0):
    vectors = strategies.scaled(strategies.complex_vectors(n), scale / 2, scale)
    return {"x": vectors, "h": strategies.complex_vectors(n)}


def gain(x, h):
    return abs(np.vdot(h, x)) ** 2


DERIVATIVES = {
    "steepest": lambda x, h: 2 * h * np.vdot(h, x),
    "conjugate": lambda x, h: h * np.vdot(h, x),
    "plain": lambda x, h: np.conj(h * np.vdot(h, x)),
}


@pytest.mark.parametrize("asked", DERIVATIVES)
@pytest.mark.parametrize("given", DERIVATIVES)
def test_each_convention_is_told_from_the_others(asked, given):
    result = check(
        DERIVATIVES[given], problems.gradient(inputs(), gain, convention=asked), examples=40
    )
    assert result.verdict == ("holds" if asked == given else "refuted")
    assert asked == given or (result.hint.kind == "convention" and given in str(result.hint))


@pytest.mark.parametrize("scale", [1e-13, 1e-6, 1e10])
def test_units_do_not_matter(scale):
    problem = problems.gradient(inputs(scale), gain)
    assert check(DERIVATIVES["steepest"], problem, examples=40)
    slip = check(lambda x, h: 2.001 * h * np.vdot(h, x), problem, diagnose=False)
    assert slip.verdict == "refuted"


@pytest.mark.long
def test_a_kink_is_no_refutation():
    problem = problems.gradient({"x": strategies.real_vectors(n)}, lambda x: np.maximum(x, 0).sum())
    assert replay(lambda x: 1.0 * (x > 0), problem, np.array([0.0, 1.0])).verdict == "inconclusive"
    assert check(lambda x: 1.0 * (x > 0), problem, examples=60)
    assert check(lambda x: np.sign(x), problem, diagnose=False).verdict == "refuted"


@pytest.mark.long
def test_several_variables_take_a_tuple():
    problem = problems.gradient(inputs(), gain, wrt=("x", "h"), convention="conjugate")
    assert check(lambda x, h: (h * np.vdot(h, x), x * np.vdot(x, h)), problem, examples=40)
    slip = check(lambda x, h: (h * np.vdot(h, x), x * np.vdot(h, x)), problem, diagnose=False)
    assert slip.verdict == "refuted"


def test_an_unknown_variable_is_named():
    with pytest.raises(InputError, match="'w'"):
        problems.gradient(inputs(), gain, wrt="w")


@pytest.mark.long
def test_a_variable_with_a_large_effect_does_not_hide_another():
    units = {"f": strategies.positive_numbers(1e8, 1e9), "p": strategies.positive_numbers(0.01, 1)}
    problem = problems.gradient(units, lambda f, p: 1e7 * np.log1p(p) - 1e-28 * f**3, ("f", "p"))
    assert check(lambda f, p: (-3e-28 * f**2, 1e7 / (1 + p)), problem, examples=40)
    slip = check(lambda f, p: (3e-28 * f**2, 1e7 / (1 + p)), problem, diagnose=False)
    assert slip.verdict == "refuted"


@pytest.mark.parametrize("angle", [-np.pi, np.pi / 2, 2 * np.pi])
def test_a_step_of_whole_periods_is_not_taken_for_a_flat_function(angle):
    places = np.arange(-30.0, 31)

    def response(x):
        return np.exp(1j * np.outer(places, np.array([np.sin(x), np.cos(x)])))

    def slope(x):
        return 1j * np.outer(places, [np.cos(x), -np.sin(x)]) * response(x)

    problem = problems.gradient({"x": strategies.angles()}, response)
    # Half of the entries are stationary at these angles, so the case itself may stay undecided.
    assert replay(slope, problem, angle).verdict != "refuted"
    assert replay(slope, problem, angle + 0.1).verdict == "holds"
    assert replay(lambda x: 1.001 * slope(x), problem, angle).verdict == "refuted"


QUICK = {"examples": 8, "diagnose": False}
MATRIX = strategies.complex_matrices(strategies.dimensions("m", most=3), n)


def verdicts(problem, *formulas):
    return [check(each, problem, **QUICK).verdict for each in formulas]


@pytest.mark.long
def test_a_jacobian_has_the_axes_of_the_function_first():
    real = {"x": strategies.real_vectors(n), "A": strategies.real_matrices(n, n)}
    problem = problems.gradient(real, lambda x, A: np.sin(A @ x))
    assert check(lambda x, A: np.cos(A @ x)[:, None] * A, problem, **QUICK)
    slip = check(lambda x, A: A.T * np.cos(A @ x), problem, examples=20)
    assert (slip.verdict, slip.hint.kind) == ("refuted", "transpose")


def test_each_row_of_a_jacobian_is_held_to_its_own_size():
    problem = problems.gradient(
        {"x": strategies.positive_vectors(2)}, lambda x: x**2 * [1e10, 1e-28]
    )
    assert replay(lambda x: np.diag(x * [2e10, 2e-28]), problem, [1.0, 2.0]).verdict == "holds"
    assert replay(lambda x: np.diag(x * [2e10, 1e-28]), problem, [1.0, 2.0]).verdict == "refuted"


@pytest.mark.parametrize("convention", ["plain", "conjugate"])
def test_a_complex_function_has_two_wirtinger_jacobians(convention):
    problem = problems.gradient(
        inputs() | {"A": MATRIX}, lambda x, A: A @ x + 2j * A @ x.conj(), convention=convention
    )
    found = verdicts(problem, lambda A: A, lambda A: 2j * A)
    assert found == ["holds", "refuted"][:: 1 if convention == "plain" else -1]


@pytest.mark.long
def test_a_hint_names_the_other_wirtinger_jacobian():
    problem = problems.gradient(inputs(), lambda x, h: h * x, convention="conjugate")
    assert "'plain'" in str(check(lambda h: np.diag(h), problem, examples=5).hint)


def test_a_complex_function_is_not_taken_for_a_real_one_where_its_value_is_real():
    problem = problems.gradient({"x": MATRIX}, lambda x: 1e7 + x[0, 0], convention="plain")
    assert replay(lambda x: np.eye(1), problem, [[1 + 0j]]).verdict != "refuted"
    assert replay(lambda x: np.eye(1) / 2, problem, [[1 + 0j]]).verdict == "refuted"


def test_a_real_function_of_a_complex_type_stays_real_at_the_edge_of_its_domain():
    problem = problems.gradient(inputs(), lambda x: np.log(np.vdot(x, x) - 1))
    case = replay(lambda x: 2 * x / (np.vdot(x, x) - 1), problem, [1 + 1e-7 + 0j], [0j])
    assert case.verdict == "holds"


@pytest.mark.parametrize(
    ("drawn", "options", "message"),
    [
        (strategies.complex_vectors(2), {}, "choose convention"),
        (strategies.hermitian_matrices(2), {"convention": "plain"}, "in a real t"),
        (strategies.phases(2), {"on": domains.phases(2)}, "of a real function"),
    ],
)
def test_a_complex_function_without_such_a_derivative_is_refused(drawn, options, message):
    with pytest.raises(InputError, match=message):
        check(lambda x: x, problems.gradient({"x": drawn}, lambda x: 1j * x.sum(), **options))


def on_circles(x, g):
    return g - (g * x.conj()).real * x


def on_columns(x, g):
    return g - x @ (x.conj().T @ g + g.conj().T @ x) / 2


@pytest.mark.parametrize(
    ("drawn", "on", "project"),
    [
        (strategies.phase_matrices(3, 2), domains.phases((3, 2)), on_circles),
        (strategies.unit_vectors(3), domains.sphere(3), lambda x, g: g - np.vdot(x, g).real * x),
        (strategies.unitary_matrices(3, 2), lambda x: domains.orthonormal(*x.shape), on_columns),
        (strategies.probabilities(3), domains.simplex(3), lambda x, g: g.real - g.real.mean()),
    ],
)
@pytest.mark.long
def test_a_riemannian_gradient_has_the_right_slopes_and_is_tangent(drawn, on, project):
    given = {"x": drawn, "A": strategies.scaled(strategies.definite_matrices(3), 1e-14, 1e-13)}
    problem = problems.gradient(given, lambda x, A: np.vdot(x, A @ x).real, on=on)
    found = verdicts(problem, lambda x, A: project(x, 2 * A @ x), lambda x, A: project(x, A @ x))
    assert found == ["holds", "refuted"]
    euclidean = check(lambda x, A: 2 * (A if np.iscomplexobj(x) else A.real) @ x, problem, **QUICK)
    assert "not tangent" in euclidean.counterexample.reason


def test_the_rounding_of_a_tangent_direction_refutes_nothing():
    """At this point one of the random directions is nearly normal, so little of it is left."""
    problem = problems.gradient(
        {"x": strategies.unitary_matrices(1)},
        lambda x: abs(x[0, 0]) ** 2,
        on=domains.orthonormal(1, 1),
    )
    x = [[-0.6917402437987754 + 0.7221464083613589j]]
    assert replay(lambda x: 0 * x, problem, x).verdict != "refuted"


def test_each_factor_of_a_product_must_be_tangent_in_its_own_units():
    given = {"v": strategies.phases(2), "p": strategies.positive_numbers(1e-10, 1e-9)}
    on = domains.product(domains.phases(2), domains.box(0, 1))
    problem = problems.gradient(given, lambda v, p: p * v.real.sum(), ("v", "p"), on=on)
    assert verdicts(
        problem,
        lambda v, p: (on_circles(v, p + 0 * v), v.real.sum()),
        lambda v, p: (p + 0 * v, v.real.sum()),
    ) == ["holds", "refuted"]


@pytest.mark.parametrize(
    ("on", "message"),
    [
        (domains.sphere(2), "does not lie on"),
        (domains.phases(3), "has the shapes"),
        (domains.phases(2, bits=1), "discrete"),
        (lambda: None, "one of `domains`"),
    ],
)
def test_a_domain_that_does_not_suit_the_variable_is_refused(on, message):
    problem = problems.gradient({"x": strategies.phases(2)}, lambda x: x.real.sum(), on=on)
    with pytest.raises(InputError, match=message):
        check(lambda x: x, problem)


def capped(x, cap):
    t = cp.Variable()
    return cp.Problem(cp.Maximize(cp.sqrt(t)), [t <= x, t <= cap])


OPTIMUM = problems.gradient(dict.fromkeys(("x", "cap"), strategies.positive_numbers(1, 9)), capped)


def test_the_slope_of_an_optimum_is_known_as_well_as_its_bounds_allow():
    case = replay(lambda x: 0.5 / x**0.5, OPTIMUM, 2.0, 4.0)
    assert case.verdict == "holds"
    assert 0 < case.width < 1e-3
    assert replay(lambda x: 0.501 / x**0.5, OPTIMUM, 2.0, 4.0).verdict == "refuted"


@pytest.mark.parametrize("slope", [0, 0.125, 0.25])
@pytest.mark.parametrize("x", [4.0, 3.9999])
def test_a_kink_of_an_optimum_is_undecided(x, slope):
    assert replay(lambda: slope, OPTIMUM, x, 4.0).verdict == "inconclusive"


def test_wide_bounds_beside_the_point_widen_the_slope():
    slope, error = Line(np.array, radius=lambda t: 1e-4 * (t > 0)).careful(np.zeros(()))
    assert slope == pytest.approx(1)
    assert error > 1e-3


def test_a_slope_that_the_bounds_cannot_resolve_confirms_nothing():
    def offset(x):
        t = cp.Variable()
        return cp.Problem(cp.Maximize(t), [t <= 1e9 + x])

    problem = problems.gradient({"x": strategies.positive_numbers(1, 2)}, offset)
    assert replay(lambda: 1, problem, 1.0).verdict == "inconclusive"


@pytest.mark.long
def test_the_derivative_of_an_optimum_holds_although_a_constraint_is_often_idle():
    found = check(lambda x, cap: (x < cap) * 0.5 / x**0.5, OPTIMUM)
    assert found
    assert found.cases < 100
    assert "differences of proven bounds" in str(found)


def test_a_step_beyond_the_range_that_is_drawn_may_fail():
    def cube(x):
        if x > 1.001:
            raise ValueError("f(a) and f(b) must have different signs")
        return float(x) ** 3

    problem = problems.gradient({"x": strategies.positive_numbers(0.99, 1)}, cube)
    assert check(lambda x: 2 * x**2, problem, examples=5, diagnose=False).verdict == "refuted"
