"""Edited copies of a formula are run. They change nothing, and a hint shows its edit as a diff."""

from dataclasses import dataclass

import pytest
from robustcheck.verification import check, problems, strategies
from robustcheck.verification.hints.isolation import Program

level = strategies.positive_numbers(0.1, 10)
link = problems.expression({"gain": level, "noise": level}, lambda gain, noise: gain / (noise + 1))
HEAD = "import random\nimport numpy as np\nfrom pathlib import Path\n"


def written(folder, text):
    (folder / "paper.py").write_text(text, encoding="utf-8")
    names = {}
    exec(compile(text, folder / "paper.py", "exec"), names)
    return names


@pytest.mark.parametrize(
    "action",
    [
        "open(str(1 + 1), 'w').close()",
        "Path(str(1 + 1)).touch()",
        "np.savetxt(f'{1 + 1}', [1])",
        "k = 1 + 1; np.savetxt(f'{k}', [1])",
        "k = 1 + 1; np.ones(1).tofile(f'{k}')",
        "k = 1 + 1; import pathlib; pathlib.Path(f'{k}').touch()",
        "k = 1 + 1; log(k)",
    ],
)
def test_an_edit_writes_no_file(action, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    helper = "def log(k):\n    Path(f'{k}').touch()\n"
    text = f"{HEAD}{helper}def f(gain, noise):\n    {action}\n    return gain / noise**3 + 7\n"
    assert check(written(tmp_path, text)["f"], link, examples=5).verdict == "refuted"
    assert sorted(each.name for each in tmp_path.iterdir()) == ["2", "paper.py"]


def test_an_edit_changes_no_global_closure_or_default_and_prints_nothing(tmp_path, capfd):
    text = f"""{HEAD}
table = np.zeros(3)
def make():
    seen = {{}}
    def f(gain, noise, kept=[0]):
        k = 1 + 1
        table[k] = seen[k] = kept[0] = k
        print(k)
        return gain / (noise - 1)
    return f, seen
f, seen = make()
"""
    names = written(tmp_path, text)
    assert "is `noise + 1`" in check(names["f"], link, examples=5).hint.text
    assert (list(names["table"]), names["seen"]) == ([0, 0, 2], {2: 2})
    assert names["f"].__defaults__ == ([2],)
    output = capfd.readouterr()
    assert (set(output.out.split()), output.err) == ({"2"}, "")


@pytest.mark.parametrize("action", ["np.random.seed(1)", "np.random.rand()", "random.random()"])
def test_a_copy_cannot_reach_a_global_generator(action, tmp_path):
    formula = written(tmp_path, f"{HEAD}def f(gain, noise):\n    return {action}\n")["f"]
    with pytest.raises(AttributeError, match="not known to be pure"):
        Program(formula, link, (1.0, 1.0)).copied(formula)(1.0, 1.0)


@dataclass
class Logger:
    def record(self, value):
        raise AssertionError(value)


def test_a_formula_that_calls_a_method_of_its_input_is_not_copied():
    def formula(gain, noise):
        return gain.record(noise)

    with pytest.raises(LookupError):
        Program(formula, link, (Logger(), 1.0))


@pytest.mark.parametrize(
    ("slip", "mended"),
    [
        ("gain / (noise - 1)", "gain / (noise + 1)"),
        ("gain / noise", "gain / (noise + 1)"),
        ("2 * gain/(noise+1)", "gain/(noise+1)"),
    ],
)
def test_a_diff_shows_the_line_as_it_should_be(slip, mended, tmp_path):
    text = f"def f(gain, noise):\n    σ = {slip}  # the SNR\n    return σ\n"
    hint = check(written(tmp_path, text)["f"], link, examples=5).hint
    assert hint.diff.splitlines() == [
        "--- paper.py",
        "+++ paper.py",
        "@@ -1,3 +1,3 @@",
        " def f(gain, noise):",
        f"-    σ = {slip}  # the SNR",
        f"+    σ = {mended}  # the SNR",
        "     return σ",
    ]


def test_a_formula_is_edited_although_the_reference_uses_its_name_as_an_attribute(tmp_path):
    formula = "def divide(gain, noise):\n    return gain / (noise - 1)\n"
    reference = "def reference(gain, noise):\n    return np.divide(gain, noise + 1)\n"
    names = written(tmp_path, HEAD + formula + reference)
    problem = problems.expression({"gain": level, "noise": level}, names["reference"])
    assert "is `noise + 1`" in check(names["divide"], problem, examples=5).hint.text
