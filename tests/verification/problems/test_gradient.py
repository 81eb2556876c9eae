import numpy as np
import pytest
from robustcheck.verification import check, problems, replay, strategies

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


def test_a_kink_is_no_refutation():
    problem = problems.gradient({"x": strategies.real_vectors(n)}, lambda x: np.maximum(x, 0).sum())
    assert replay(lambda x: 1.0 * (x > 0), problem, np.array([0.0, 1.0])).verdict == "inconclusive"
    assert check(lambda x: 1.0 * (x > 0), problem, examples=60)
    assert check(lambda x: np.sign(x), problem, diagnose=False).verdict == "refuted"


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
