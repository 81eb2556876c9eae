"""Arrays of many axes, lists, and points on spheres keep their structure wherever they go."""

import shutil

import numpy as np
import pytest
from robustcheck.verification import MatlabFormula, check, problems, strategies

from robustcheck import InputError

k, n = strategies.dimensions("k", most=3), strategies.dimensions("n", most=3)
rows = strategies.dimensions("m", least=n, most=4)
MATRICES = strategies.lists(strategies.complex_matrices(n, n), k)


def is_orthonormal(x):
    return np.allclose(x.conj().T @ x, np.eye(x.shape[1]), 0, 1e-12)


# A strategy, and a test of its structure.
STRUCTURES = {
    "arrays": (strategies.complex_arrays(k, 2, n), lambda x: x.ndim == 3),
    "real arrays": (strategies.real_arrays(k, 2, n, 2), lambda x: x.dtype == float and x.ndim == 4),
    "lists": (
        strategies.scaled(MATRICES, 1, 2),
        lambda x: isinstance(x, list) and all(each.shape == x[0].shape for each in x),
    ),
    "unit vectors": (strategies.unit_vectors(n), lambda x: is_orthonormal(x[:, None])),
    "unitary": (strategies.unitary_matrices(n), is_orthonormal),
    "real columns": (
        strategies.unitary_matrices(rows, n, real=True),
        lambda x: x.dtype == float and is_orthonormal(x),
    ),
    "phases": (strategies.phase_matrices(n, n), lambda x: np.allclose(abs(x), 1, 0, 1e-12)),
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_structure_survives_shrinking_hints_and_a_file(name, tmp_path):
    strategy, has_structure = STRUCTURES[name]
    seen = []

    def reference(x):
        seen.append(has_structure(x))
        return np.sum(abs(np.array(x)) ** 2) + 1

    class Slip:  # an object is not edited, so the hint goes through every variation
        def __call__(self, x):
            return np.sum(abs(np.array(x)) ** 2) + 1 + (np.size(x) > 3 or len(x) > 1) * np.size(x)

    problem = problems.expression({"x": strategy}, reference)
    options = {"counterexamples": tmp_path / "kept.json", "examples": 20}
    first = check(Slip(), problem, **options)
    assert first.counterexample.size <= 4
    assert all(seen)
    again = check(Slip(), problem, diagnose=False, **options)
    stored, found = (each.counterexample.inputs["x"] for each in (again, first))
    assert type(stored) is type(found)
    np.testing.assert_array_equal(stored, found)


@pytest.mark.long
def test_a_hint_varies_the_members_of_a_list():
    problem = problems.expression({"H": MATRICES}, lambda H: sum(x.conj().T @ x for x in H))
    found = check(lambda H: sum(x.T @ x for x in H), problem, examples=20)
    assert found.hint.kind == "conjugate"
    mean = check(lambda H: sum(x.conj().T @ x for x in H) / len(H), problem, examples=20)
    assert "multiplied by len(H)" in str(mean.hint)


@pytest.mark.long
def test_a_list_may_be_the_variable():
    problem = problems.gradient({"W": MATRICES}, lambda W: np.linalg.norm(sum(W)) ** 2, "W")
    assert check(lambda W: [2 * sum(W)] * len(W), problem, examples=10)
    assert check(lambda W: [2 * x for x in W], problem, diagnose=False).verdict == "refuted"


@pytest.mark.parametrize(
    "strategy",
    [strategies.unitary_matrices(2, 3), strategies.complex_arrays(), strategies.lists(2, n)],
)
def test_an_impossible_strategy_is_refused(strategy):
    with pytest.raises(InputError):
        check(lambda x: 1, problems.expression({"x": strategy}, lambda x: 1))


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="GNU Octave is not installed")
def test_matlab_gets_cells_and_pages(tmp_path):
    inputs = {
        "H": MATRICES,
        "T": strategies.complex_arrays(n, n, k),
        "U": strategies.unitary_matrices(n),
        "v": strategies.unit_vectors(n),
        "P": strategies.phase_matrices(n, n),
    }
    problem = problems.expression(inputs, lambda H, T, U, v, P: H[-1] @ T[:, :, -1] @ U @ P @ v)
    file = tmp_path / "f.m"
    file.write_text("function y = f(H, T, U, v, P)\ny = H{end} * T(:, :, end) * U * P * v;\nend\n")
    with MatlabFormula(file, problem) as formula:
        assert check(formula, problem, examples=15)
