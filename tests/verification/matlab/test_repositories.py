"""MATLAB code as a repository has it: structs, folders, classes, several outputs and CVX."""

import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import MatlabFormula, compare_algorithms
from robustcheck.verification.matlab.octave import Signature

from robustcheck import InputError
from tests.helpers import needs_octave

pytestmark = needs_octave
STEPS = """
import numpy as np
from robustcheck.verification import Claim, problems, strategies as st
links = {"g": st.positive_vectors(2, 0.5, 2), "P": st.positive_numbers(1, 5)}
weight = problems.expression(links, lambda g, P: 1 + g * P)
filling = problems.expression(links, lambda g, P: np.maximum((P + np.sum(1 / g)) / 2 - 1 / g, 0))
shares = problems.expression(links, lambda g, P: np.array([0.9, 0.1]) * P)
Claim("weight", "two.m:weight", weight)
"""
TWO = "function [gain, weight] = two(g, P)\ngain = g * P;\nweight = 1 + gain;\n"
MODEL = """function model(h, lambda)
cvx_begin
  variable v(length(h)) complex
  maximize(lambda * square_abs(h * v))
  abs(v) == 1;
cvx_end
error('the code after the block is not run');
"""
SAMPLE = """function [distance, h, lambda] = draw(N)
if nargin < 1, N = 3; end
h = 1e-5 * (randn(1, N) + 1i * randn(1, N)); lambda = 2; distance = 9;
"""


def write(**files):
    for name, text in files.items():
        path = Path(name.replace("__", "/") + ".m")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    Path("steps.py").write_text(STEPS)


def called(target, value, **options):
    with MatlabFormula(target, Signature("it", ("x",)), **options) as formula:
        return np.squeeze(formula(value))


def test_a_dict_is_a_struct_and_a_bad_key_is_named(cli):
    write(f="function y = f(x)\ny = x.a * x.inner.b' + strcmp(x.name, 'zf') + x.users{2}.p;")
    value = {"a": 2, "inner": {"b": np.array([1, 3])}, "name": "zf", "users": [{"p": 0}, {"p": 5}]}
    assert called("f.m", value).tolist() == [8, 12]
    with pytest.raises(InputError, match="its key 'noise power' is no name of a field"):
        called("f.m", {"noise power": 1})


def test_a_helper_in_another_folder_is_found_with_path_and_pointed_to_without(cli):
    write(
        code__f="function y = f(x)\ny = far(x);", lib__far="function y = far(x)\ny = db2pow(--x);"
    )
    assert called("code/f.m", 20, folders=["lib"]) == pytest.approx(100)
    with pytest.raises(InputError, match=r"far\.m in .*lib: add that folder with --path"):
        called("code/f.m", 20)
    with pytest.raises(InputError, match="absent is no folder"):
        called("code/f.m", 20, folders=["absent"])


def test_static_methods_run_with_matlabs_functions_and_can_be_called_directly(cli):
    write(
        f="function y = f(x)\ny = Units.linear(x) + Folded.twice(x) + isa(Units(), 'Units');",
        Units="classdef Units\nproperties (Constant)\nmax = 1;\nend\nmethods (Static)\n"
        "function [y, z] = linear(x)\ny = db2pow(x) * Units.max; z = -y;\nend\nend\nend\n",
        **{
            "@Folded__Folded": "classdef Folded\nmethods (Static)\ny = twice(x)\nend\nend\n",
            "@Folded__twice": "function y = twice(x)\ny = sum([x, x], 'all');\nend\n",
        },
    )
    assert called("f.m", 20) == pytest.approx(141)
    assert called("Units.m:linear:z", 10) == pytest.approx(-10)
    with pytest.raises(InputError, match=r"Units\.m:METHOD\. It has linear"):
        called("Units.m", 10)


def test_a_copy_of_cvx_in_the_repository_is_not_run(cli):
    write(
        f="function y = f(x)\naddpath(genpath('cvx'));\ncvx_setup\ncvx_begin\nvariable t\n"
        "minimize(square(t - x) + 1)\ncvx_end\ny = cvx_optval;",
        cvx__cvx_setup="error('not ours');",
        cvx__commands__cvx_begin="error('not ours');",
        **{"cvx__lib__@cvx__plus": "function z = plus(x, y)\nerror('not ours');"},
    )
    assert called("f.m", 3) == pytest.approx(1)


def test_a_double_sign_is_no_increment(cli):
    write(f="function y = f(x)\nk = 1; k++;\ny = [--x, 1--x^2, 2++x * 3, x, k];")
    assert called("f.m", 3).tolist() == [3, 10, 11, 3, 2]


def test_an_output_is_chosen_by_its_name_and_asked_for_where_two_could_be_meant(cli):
    write(two=TWO)

    def checked(target):
        return cli("check", target, "--problem", "steps.py:weight", "--examples", 2, "--no-hints")

    right, wrong, unsure, absent = map(checked, ["two.m:weight", "two.m:gain", "two.m", "two.m:w"])
    assert (right.status, "its answer is weight" in right.out) == (0, True)
    assert (wrong.status, "its answer is gain" in wrong.out) == (1, True)
    assert (unsure.status, "Choose, as in two.m:weight" in unsure.err) == (2, True)
    assert (absent.status, "It has gain, weight" in absent.err) == (2, True)


@pytest.mark.long
def test_a_claim_may_name_an_output(cli):
    write(two=TWO)
    assert cli("verify", "steps.py", "--examples", 2, "--workers", 1).status == 0


FILLING = """function p = f(g, P)
cvx_begin quiet
  variable p(2) nonnegative
  maximize({})
  sum(p) <= P;
cvx_end
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("objective", "problem", "statuses"),
    [
        # A solver finds the powers to fewer digits than the tolerance.
        ("sum(log(1 + g .* p))", "filling", (0, 3)),
        # Any split of the power is optimal, so the solver's own says nothing.
        ("sum(p)", "shares", (3,)),
        ("sum(log(1 + 2 * g .* p))", "filling", (1,)),
    ],
)
def test_what_an_answer_owes_to_the_solver_never_refutes_it(cli, objective, problem, statuses):
    write(f=FILLING.format(objective))
    options = "--examples", 2, "--no-hints", "--tolerance", 1e-9
    assert cli("check", "f.m", "--problem", f"steps.py:{problem}", *options).status in statuses


def compared(cli, design, *options):
    problem = "--problem", "model.m", "--sample", "draw.m", "--draws", 2, "--workers", 1
    return cli("compare", *problem, "--design", design, *options)


@pytest.mark.long
def test_three_files_are_compared_with_no_python(cli):
    write(
        model=MODEL,
        draw=SAMPLE,
        named="function [start, v] = named(h)\nstart = 0 * h; v = exp(-1i * angle(h));",
        sized="function [gain, u] = sized(h)\ngain = 1; u = exp(-1i * angle(h));",
        alike="function [gains, u] = alike(h)\ngains = 1 + 0 * h; u = exp(-1i * angle(h));",
    )
    for design, read in (("named.m", "v"), ("sized.m", "u"), ("alike.m:u", "u")):
        outcome = compared(cli, design, "--sweep", "N=2,4", "--json")
        own = [row for row in outcome.json["rows"] if row["method"] == design[:5]]
        assert [row["optimal"] for row in own] == [2, 2]
        assert f"Of the outputs of {design[:5]}, its answer is {read}." in outcome.json["remarks"]
    outcome = compared(cli, "alike.m")
    assert (outcome.status, "Choose, as in alike.m:u" in outcome.err) == (2, True)


@pytest.mark.long
def test_a_block_is_the_problem_of_a_check(cli):
    write(
        model=MODEL,
        draw=SAMPLE,
        point="function v = point(h)\nv = exp(-1i * angle(h));",
        value="function y = value(h, lambda)\ny = lambda * norm(h, 1) ^ 2;",
        wrong="function v = wrong(h)\nv = exp(1i * angle(h));",
    )
    for name, status, reading in (
        ("point", 0, "point (v)"),
        ("value", 0, "value"),
        ("wrong", 1, ""),
    ):
        problem = "--problem", "model.m", "--sample", "draw.m", "--set", "N=4"
        outcome = cli("check", f"{name}.m", *problem, "--examples", 3, "--no-hints")
        assert (outcome.status, reading in outcome.out) == (status, True), outcome


@pytest.mark.long
def test_a_structured_variable_takes_a_whole_matrix_as_its_point(cli):
    write(
        model="function model(C)\ncvx_begin\nvariable X(2,2,2) hermitian toeplitz\n"
        "minimize(norm(X(:) - C(:)))\ncvx_end",
        right="function X = right(C)\nX = (C + conj(permute(C, [2 1 3]))) / 2;\n"
        "for k = 1:2, d = trace(X(:,:,k)) / 2; X(1,1,k) = d; X(2,2,k) = d; end",
        loose="function X = loose(C)\nX = C;",
    )
    C = np.arange(8).reshape(2, 2, 2) * (1 + 2j)
    (draw,) = compare_algorithms("model.m", ["right.m", "loose.m"], [{"C": C}]).draws
    assert draw.outcomes["right"].value == pytest.approx(draw.lower)
    assert draw.outcomes["loose"].status == "infeasible"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"model": "cvx_begin\ncvx_end"}, "model.m is a script"),
        ({"model": "function model(h, lambda)\n"}, "reached no cvx_end"),
        ({"draw": "function g = draw()\ng = 1;"}, "Give its outputs those names"),
        ({"draw": "function [h, lambda] = draw(N)\nh = 1:N; lambda = 1;"}, "--set N=VALUE"),
    ],
)
def test_files_that_do_not_fit_each_other_are_named(cli, files, message):
    write(**{"model": MODEL, "draw": SAMPLE, "f": "function v = f(h)\nv = h;"} | files)
    outcome = compared(cli, "f.m")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@pytest.mark.long
def test_a_refutation_names_the_functions_that_were_not_compared(cli):
    write(
        f="function y = f(g, P)\ncvx_begin quiet\ncvx_solver sedumi\nvariable t\n"
        "minimize square(t)\ncvx_end\ny = 2 + ellipke(0) * abs(g) * far(P) + isempty(cvx_status);",
        far="function y = far(x)\ny = x * erfcx(1);",
    )
    outcome = cli("check", "f.m", "--problem", "steps.py:weight", "--examples", 1, "--no-hints")
    assert outcome.status == 1
    assert "its code calls ellipke, erfcx, which ran in Octave" in " ".join(outcome.out.split())


def test_a_sampler_that_sets_its_own_seed_is_noticed():
    def model(h):
        return cp.Problem(cp.Minimize(cp.square(cp.Variable() - h) + 1))

    for sample, is_said in ((lambda rng: 1.0, True), (lambda rng: rng.random(), False)):
        described = compare_algorithms(model, [], sample, draws=2).description
        assert ("Every draw is the same" in described) == is_said


SPLIT = """function {outputs} = {name}(g)
global system
cvx_begin
  variables p(2) q(2)
  maximize(g * sum(p) + sum(q))
  norm(p) <= system.P; norm(q) <= 1;
cvx_end
{rest}
"""
DRAW_SYSTEM = "function gain = draw()\nglobal system\nsystem.P = 1 + rand; gain = 1 + rand;\n"


def compared_split(cli, outputs, rest):
    write(split=SPLIT.format(name="split", outputs=outputs, rest=rest), draw=DRAW_SYSTEM)
    files = "--design", "split.m", "--problem", "split.m", "--sample", "draw.m"
    return cli("compare", *files, "--draws", "2")


@pytest.mark.long
def test_a_samplers_global_reaches_the_other_files_and_a_struct_is_a_point(cli):
    run = compared_split(cli, "out", "out.q = q; out.value = 0; out.p_opt = p;")
    assert "its answer is out.p_opt, out.q" in run.out
    assert re.search(r"split +2/2 +\S+ +0 +0 +2 ", run.out)


@pytest.mark.long
@pytest.mark.parametrize(
    ("outputs", "rest"),
    [
        ("out", "out.q = q; out.p_opt = p; out.p_start = p;"),
        ("[p, steps, gap]", "steps = 1; gap = 0;"),
    ],
)
def test_an_answer_that_lacks_a_variable_is_not_guessed(cli, outputs, rest):
    assert "a point has the variables p, q" in compared_split(cli, outputs, rest).err
