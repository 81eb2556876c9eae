import numpy as np
import pytest
from robustcheck.verification import check, problems, strategies

from robustcheck import InputError


def fading(scale=1.0, **options):
    inputs = {"mean": strategies.positive_numbers(scale / 10, scale)}
    return problems.expectation(
        inputs, lambda rng, count, mean: rng.exponential(mean, count), **options
    )


@pytest.mark.parametrize("scale", [1e-28, 1.0, 1e10])
def test_a_mean_holds_and_one_that_is_5_percent_off_is_refuted(scale):
    result = check(lambda mean: mean, fading(scale), examples=30)
    assert (result.verdict, result.evidence) == ("holds", "sample")
    assert "at most 1e-06 for the whole check" in result.notes[0]
    assert "would have seen an error of" in result.notes[0]
    assert check(lambda mean: 1.05 * mean, fading(scale), diagnose=False).verdict == "refuted"


def test_a_lost_factor_is_named():
    result = check(lambda mean: 2 * mean, fading())
    assert result.hint.kind == "factor"


def test_a_bound_has_a_direction():
    assert check(lambda mean: 2 * mean, fading(claims="upper-bound"), examples=30)
    wrong = check(lambda mean: 2 * mean, fading(claims="lower-bound"), diagnose=False)
    assert wrong.verdict == "refuted"


@pytest.mark.parametrize(
    "sample",
    [
        lambda rng, count, mean: mean * 0.2 * rng.pareto(1.2, count),
        lambda rng, count, mean: mean * rng.lognormal(-12.5, 5, count),
        lambda rng, count, mean: mean * 1e9 * (rng.random(count) < 1e-9),
    ],
    ids=["no variance", "lognormal", "never seen"],
)
@pytest.mark.parametrize("factor", [1, 1.5])
def test_heavy_tails_decide_nothing(sample, factor):
    problem = problems.expectation({"mean": strategies.positive_numbers()}, sample)
    assert check(lambda mean: factor * mean, problem, examples=15).verdict == "inconclusive"


def test_a_rare_event_decides_nothing():
    inputs = {"p": strategies.positive_numbers(1e-9, 1e-7)}
    problem = problems.expectation(inputs, lambda rng, count, p: rng.random(count) < p)
    assert check(lambda p: p, problem, examples=15).verdict == "inconclusive"


def test_draws_must_come_first():
    inputs = {"mean": strategies.positive_numbers()}
    problem = problems.expectation(inputs, lambda rng, count, mean: rng.normal(size=(2, count)))
    with pytest.raises(InputError, match="along the first axis"):
        check(lambda mean: 0, problem)


def test_a_matrix_may_have_a_constant_diagonal():
    def outer(rng, count, spread):
        v = np.exp(1j * rng.normal(0, spread, (count, 2)))
        return v[:, :, None] * v[:, None].conj()

    problem = problems.expectation({"spread": strategies.positive_numbers(0.1, 1)}, outer)
    assert check(lambda spread: np.exp(-(spread**2) * (1 - np.eye(2))), problem, examples=20)


def test_the_quoted_counterexample_is_confirmed_by_the_large_sample():
    inputs = {"means": strategies.positive_vectors(strategies.dimensions(), 0.1, 10)}
    problem = problems.expectation(
        inputs, lambda rng, count, means: rng.exponential(means.sum(), count)
    )
    result = check(lambda means: means.max(), problem, diagnose=False)
    assert "the mean of 2,097,152 draws" in result.counterexample.reason
