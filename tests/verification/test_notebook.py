from html.parser import HTMLParser

import pytest

SETUP = """
import os
import cvxpy as cp
import numpy as np
from robustcheck import Scenario
from robustcheck.verification import *

TAG, HERE = "<script>alert(1)</script>", os.getpid()
vectors = strategies.complex_vectors(strategies.dimensions())
inputs = {"x": vectors, "a": strategies.positive_numbers()}
problem = problems.expression(inputs, lambda x, a: a * np.vdot(x, x).real)

def elsewhere(x, a):
    return a * np.sum(abs(x) ** 2) * (os.getpid() != HERE)

def slip(x, a):
    return np.sum(abs(x) ** 2) / a

def nearest(b):
    x = cp.Variable()
    return cp.Problem(cp.Minimize(cp.square(x - b)), [cp.square(x) == 1])

slip.__name__ = TAG
"""
# Each cell, and what its text must show.
CELLS = {
    "check(slip, problem, examples=20)": ["refuted", "hint:"],
    "verify([Claim('a', elsewhere, problem), Claim(TAG, slip, problem)], examples=20, workers=2)": [
        "holds: 1, refuted: 1"
    ],
    "compare_algorithms(nearest, {TAG: lambda b: np.sign(b)}, [0.3, -2.0], workers=2)": ["2/2"],
    "compare(Scenario([[1, 2j]], 0.1, 1, 1), {TAG: lambda s: best_design(s).design})": [
        "worst MSE"
    ],
}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.long
def test_a_real_kernel_shows_html_and_runs_a_cells_functions_in_workers(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, [SETUP, *CELLS])))
    nbclient.execute(notebook, cwd=tmp_path, timeout=300, kernel_name="python3")
    for cell, words in zip(notebook.cells[1:], CELLS.values(), strict=True):
        page = Page(cell.outputs[-1]["data"]["text/html"])
        assert "script" not in page.tags
        for each in ("<script>alert(1)</script>", *words):
            assert each in page.text
    assert "holds  a" in "".join(each.get("text", "") for each in notebook.cells[2].outputs)
