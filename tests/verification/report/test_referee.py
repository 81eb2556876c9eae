"""What the report of `verify FILE.py` tells a referee."""

import hashlib
import re
import shutil
from dataclasses import replace
from functools import partial
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from robustcheck.verification import Audit, Hint, HintKind, domains, problems, strategies, verify
from robustcheck.verification.audit.modules import claims_of_files
from robustcheck.verification.report.checks import write_audit_report
from robustcheck.verification.report.sources import code_of, code_of_problem

PAPER = """\
from robustcheck.verification import Claim, problems, strategies
SCALE = 2.0
def helper(x):
    return SCALE * x
def doubled(x):
    return helper(x) * x
def reference(x):
    return x * x
square = problems.expression({"x": strategies.positive_numbers(0.25, 8)}, reference)
Claim("top", lambda x: 3 * x**2, square, rests_on=["middle"])
Claim("slip", doubled, square, equation="(2)", statement="<script>alert(1)</script> of `x`")
Claim("middle", lambda x: x**2, square, rests_on=["slip"], where=lambda x: x < 7,
      validity="x is small")
Claim("known", lambda x: x**3, square, expected="refuted", correction="square it")
"""
DIFF = "--- paper.py\n+++ paper.py\n@@ -4 +4 @@\n-    return SCALE * x\n+    return x  # <b>\n"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    file = tmp_path_factory.mktemp("report") / "paper.py"
    file.write_text(PAPER)
    claims = claims_of_files((file,))
    findings = verify(claims.values(), examples=10, workers=1, diagnose=False).findings
    hint = Hint(HintKind.FACTOR, "holds once `SCALE` is gone", DIFF)
    findings[1] = replace(findings[1], result=replace(findings[1].result, hint=hint))
    file.write_text("# edited while the check ran\n" * 20)
    write_audit_report(file.with_suffix(".html"), Audit(findings, claims, 0, True), file.name, 10)
    return file.with_suffix(".html").read_text()


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def sections(page, name):
    return re.findall(rf'<section class="{name}".*?</section>', page, re.DOTALL)


def test_it_opens_with_the_one_slip_its_edit_and_the_chain_that_rests_on_it(page):
    (slip,) = sections(page, "slip")
    assert page.index(slip) < page.index("<table")
    assert text_of(slip).startswith("The earliest broken step: slip (2)")
    assert '<span class="removed">-    return SCALE * x</span>' in slip
    assert '<span class="added">+    return x  # &lt;b&gt;</span>' in slip
    assert text_of(slip).endswith("Resting on it middle holds top refuted")


def test_each_claim_has_both_sides_as_they_were_run_its_assumptions_and_its_ranges(page):
    _, slip, middle, _ = map(text_of, sections(page, "step"))
    for each in ("return helper(x) * x", "return SCALE * x # with SCALE = 2.0", "return x * x"):
        assert each in slip
    for each in ("lambda x: x**2 The reference", "x is small", "lambda x: x < 7", "x from 0.25"):
        assert each in middle
    assert f"numpy {np.__version__}" in page
    assert hashlib.sha256(PAPER.encode()).hexdigest() in page


def test_an_expected_refutation_reads_as_a_success(page):
    known = sections(page, "step")[-1]
    assert '<span class="badge holds">refuted, as expected</span>' in known
    assert "Refuted: top, slip (2). Refuted, as expected: known." in text_of(page)


def test_text_stays_text_and_no_backtick_shows(page):
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt; of <code>x</code>" in page
    assert "`" not in page


def defining(x):
    return x


def objective(point, x):
    return point * x


def sample(rng, count, x):
    return rng.normal(x, size=count)


X = {"x": strategies.positive_numbers()}
KINDS = [problems.expression, problems.gradient, problems.surrogate, problems.iteration]
KINDS += [problems.convex, problems.quadratic, problems.on_ball, problems.unit_modulus]


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        *((kind(X, defining), "defining") for kind in KINDS),
        (problems.expectation(X, sample), "sample"),
        (problems.nonconvex(X, objective, domains.box(0, 1)), "objective"),
        (problems.expression(X, partial(objective, 2)), "objective"),
    ],
)
def test_the_function_that_defines_a_problem_is_found_for_every_kind(problem, name):
    assert [each.code.split("(")[0] for each in code_of_problem(problem)] == [f"def {name}"]


def test_a_built_in_problem_shows_none_of_our_code():
    assert code_of_problem(problems.worst_case_mse) == []


def test_lambdas_on_one_line_are_told_apart():
    functions = lambda x: x + 1, lambda x: lambda y: x * y, lambda x: 0
    shown = [code_of(each)[0].code for each in (*functions, functions[1](None))]
    assert shown == [
        "lambda x: x + 1",
        "lambda x: lambda y: x * y",
        "lambda x: 0",
        "lambda y: x * y",
    ]


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="GNU Octave is not installed")
def test_a_matlab_formula_shows_with_its_helpers_and_octaves_version(cli):
    Path("squared.m").write_text("function y = squared(x)\ny = times_itself(x);\nend\n")
    Path("times_itself.m").write_text("function y = times_itself(x)\ny = x * x';\nend\n")
    Path("unused.m").write_text("function y = unused(x)\ny = x;\nend\n")
    Path("paper.py").write_text(PAPER)
    options = "--problem", "paper.py:square", "--examples", 3, "--report", "page.html"
    assert cli("check", "squared.m", *options).status == 0
    text = text_of(Path("page.html").read_text())
    for each in ("y = times_itself(x);", "y = x * x';", "return x * x", "GNU Octave"):
        assert each in text
    assert "unused" not in text
