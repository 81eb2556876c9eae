from dataclasses import replace

import numpy as np
from robustcheck.verification import check, problems, strategies

inputs = {
    "x": strategies.complex_vectors(strategies.dimensions(least=4, most=9)),
    "a": strategies.real_numbers(0, 1),
}
length = problems.expression(inputs, lambda x, a: np.linalg.norm(x))


def test_a_scalar_visits_every_step_of_its_range_beside_a_generic_vector():
    def formula(x, a):
        if np.all(x.real % 1):
            steps.add(int(a * 60))
        return np.linalg.norm(x)

    steps = set()
    assert check(formula, length)
    assert steps >= set(range(60))


def test_a_refutation_from_the_sweep_is_shrunk_within_its_band():
    def formula(x, a):
        return np.linalg.norm(x) * (1.1 if 0.715 < a < 0.735 else 1)

    for seed in range(4):
        found = check(formula, replace(length, small_inputs=None), seed=seed, diagnose=False)
        assert len(found.counterexample.inputs["x"]) == 4
