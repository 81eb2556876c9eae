import numpy as np
from robustcheck.verification import MatlabFormula, check, problems, strategies
from robustcheck.verification.hints import budget

from tests.helpers import needs_octave

vectors = strategies.complex_vectors(strategies.dimensions("n"))
inputs = {"w": vectors, "h": vectors, "noise": strategies.positive_numbers(0.1, 10)}
slope = problems.gradient(inputs, lambda w, h, noise: np.log(noise + abs(h @ w) ** 2), "w")


@needs_octave
def test_a_hint_for_matlab_takes_a_few_hundred_calls(tmp_path):
    class Counting(MatlabFormula):
        def __call__(self, *inputs):
            calls.append(inputs)
            return super().__call__(*inputs)

    calls = []
    (tmp_path / "f.m").write_text("function g = f(w, h, noise)\ng = exp(w) + h / noise;\nend\n")
    with Counting(tmp_path / "f.m", slope) as formula:
        check(formula, slope, examples=5, on_verdict=lambda _: calls.clear())
    assert 0 < len(calls) <= 400


def test_the_clock_ends_the_search_for_a_slow_formula(monkeypatch):
    class Clock:
        """Each call of the formula takes 0.1 s."""

        perf_counter = staticmethod(lambda: 0.1 * len(calls))
        thread_time = staticmethod(lambda: 0.0)

    def formula(w, h, noise):
        calls.append(noise)
        return 2 * h.conj() * (h @ w) / (noise + abs(h @ w) ** 2) / np.log(2)

    calls = []
    monkeypatch.setattr(budget, "time", Clock)
    monkeypatch.setattr(budget, "_SECONDS", 3.0)
    hint = check(formula, slope, examples=5, on_verdict=lambda _: calls.clear()).hint
    assert len(calls) <= 32
    assert "multiplied by ln 2" in hint.text


@needs_octave
def test_a_wrong_function_of_columns_is_not_probed_with_rows(tmp_path):
    """With rows its larger cases are undecided, which is no better than refuted."""
    text = "function g = f(w, h, noise)\ns = h'*w;\ng = h*s/(noise + abs(s)^2);\nend\n"
    (tmp_path / "f.m").write_text(text)
    problem = problems.gradient(
        inputs, lambda w, h, noise: np.log(noise + abs(np.vdot(h, w)) ** 2), "w"
    )
    with MatlabFormula(tmp_path / "f.m", problem) as formula:
        assert check(formula, problem).hint.kind == "convention"
