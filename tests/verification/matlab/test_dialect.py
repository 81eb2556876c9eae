"""Each expected value is what MATLAB's documentation gives."""

from pathlib import Path

import numpy as np
import pytest
from robustcheck.verification import MatlabFormula, check, problems, strategies
from robustcheck.verification.matlab.mirror import rewritten
from robustcheck.verification.matlab.octave import Signature

from robustcheck import InputError
from tests.helpers import needs_octave

# Statements that set y, given A = [1 2; 3 4], z = [1+5i, -3, 2i] and n = [1 NaN 3].
FORMS = {
    "y = [sum(A, 'all'), prod(A, [1 2]), mean(A, \"all\"), median(A, 'all')];": [10, 24, 2.5, 2.5],
    "y = [sum(n, 'omitnan'), mean(n, 2, 'omitnan'), max(n, [], 'includenan')];": [4, 2, np.nan],
    "y = [var(A, 0, 'all'), std(A, 1, 2)', var([1 3], [1 3])];": [5 / 3, 0.5, 0.5, 0.75],
    "[m, k] = min([4 1; 0 3], [], 'all', 'linear'); y = [m, k];": [0, 2],
    "y = [any(A > 3, 'all'), all(A > 1, 'all'), sum([], 'all'), sum(zeros(0, 2), 1)];": [
        1,
        0,
        0,
        0,
        0,
    ],
    "y = [max(z, [], 'ComparisonMethod', 'real'), max(n, 2, 'omitnan')];": [1 + 5j, 2, 2, 3],
    "y = sort(z, 'descend', 'ComparisonMethod', 'real');": [1 + 5j, 2j, -3],
    "y = [cumsum(n, 'omitnan'), cumsum(1:3, 'reverse'), maxk([1 5 3], 2)];": [
        1,
        1,
        4,
        6,
        5,
        3,
        5,
        3,
    ],
    "y = [round(pi, 2), round(1234, -2), round(1234, 1, 'significant')];": [3.14, 1200, 1000],
    "y = [z < 0, 0.5 >= z];": [0, 1, 0, 0, 1, 1],
    "y = [1 -z(2)<4 z(1) > 2 -1];": [1, 1, 0, -1],
    "f = @(x) x' * 1i > 0 | 0; y = arrayfun(f, z);": [1, 0, 1],
    "y = 0; if z(2) < -1 y = z(end > 2); end": [1 + 5j],
    "real = z(2); y = real < 0;": [1],
    "y = 3^2...\n + 1.5...\n + 1;": [11.5],
    "do = 2; until(2) = 5; [~, endif] = max(A(:)); y = do * until + endif;": [4, 14],
    "y = -[1 2]\\4 + 1;": [1, -1],
    "y = 2 * [1; 1] \\ [2; 6] * 3;": [6],
    "y = cov([1 2 3], [1 2 6]);": [1, 2.5, 2.5, 7],
    "x = [3 1 3]; [~, a, b] = unique(x); [~, c] = unique(x, 'stable'); y = [a; b; c];": [
        2,
        1,
        2,
        1,
        2,
        1,
        2,
    ],
    "y = [eigs(diag([1 -5 3]), 2); eigs(diag([1 -5 3]), 1, 'largestreal')];": [-5, 3, 3],
    "y = eye(2) + [1 2] + diag([1 1]) .* [1; 0];": [3, 2, 1, 3],
    "[Q, R] = qr([3; 4], 'econ'); [~, s] = svd([3; 4], 'econ', 'vector'); y = [abs(R), s];": [5, 5],
    "y = pagemtimes(cat(3, [1i 2], [3 4]), 'none', [1i 1], 'ctranspose');": [3, 4 - 3j],
    "y = [db2pow(20), mag2db(10), qfunc(0), wrapToPi(3 * pi / 2)];": [100, 20, 0.5, -np.pi / 2],
    'k = "n" + 12 + "\\t"; y = [numel(k), k == "n12\\t", "a" ~= "ab"];': [5, 1, 1],
    "figure; h = plot(1:3); h.LineWidth = 2; hold on, title('it''s % a'); close all; y = 1;": [1],
    'y = []; s.b = 7; for k = ["a", "b"], switch k, case "b", y = s.(k); end, end': [7],
    'm = ["a" "bc"]; y = [numel(m), m == "bc", numel(sprintf("%s%d", m(2), 10))];': [2, 0, 1, 4],
    "max = 3; line = 2; y = max + line;": [5],
    "%{\ny = 'unclosed\n%}\ny = [1 ... a < b\n 2]';": [1, 2],
    "y = [scaled([1; 2]), scaled(3, 2, Shift=1), scaled(3, 2, 'Shift', -1)];": [10, 20, 7, 5],
    "addpath(fullfile(fileparts(mfilename('fullpath')), 'tools')); y = far(z) + hidden(A);": [11],
}
HELPERS = {
    "scaled.m": "function y = scaled(x, by, options)\narguments\n x (1,:) double {mustBeFinite}\n"
    " by (1,1) = ...\n 10\n options.Shift = 0\nend\ny = x * by + options.Shift;\nend\n",
    "tools/far.m": "function y = far(z)\ny = sum(z < 0, 'all');\n",
    "private/hidden.m": "% \xb5 in Latin-1\r\nfunction y = hidden(A)\r\ny = sum(A, 'all');\r\n",
}


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    given = "A = [1 2; 3 4]; z = [1+5i, -3, 2i]; n = [1 NaN 3];"
    parts = "".join(f"function y = f{k}()\n{given}\n{text}\nend\n" for k, text in enumerate(FORMS))
    main = f"function y = forms(k)\ny = feval(sprintf('f%d', k));\nend\n{parts}"
    for name, text in (HELPERS | {"forms.m": main}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(text.encode("latin-1"))
    with MatlabFormula(folder / "forms.m", Signature("forms", ("k",))) as formula:
        yield formula


@needs_octave
@pytest.mark.parametrize(("place", "text"), list(enumerate(FORMS)))
def test_a_form_gives_what_it_gives_in_matlab(forms, place, text):
    np.testing.assert_allclose(np.ravel(forms(place)), FORMS[text], atol=1e-14)


@pytest.mark.parametrize("text", [*FORMS, *HELPERS.values()])
def test_no_line_moves(text):
    new = rewritten(text + "\nlast", set())
    assert new.split("\n").index("last") == text.count("\n") + 1


VECTORS = strategies.complex_vectors(strategies.dimensions())
INNER = problems.expression({"h": VECTORS, "w": VECTORS}, lambda h, w: np.vdot(h, w))


def checked(tmp_path, text, **options):
    (tmp_path / "f.m").write_text(text)
    with MatlabFormula(tmp_path / "f.m", INNER, **options) as formula:
        return check(formula, INNER, examples=25)


@pytest.mark.long
@needs_octave
@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("function y = f(h, w)\ny = h' * w;", None),
        ("function y = f(w, h, scale)\nif nargin < 3, scale = 1; end\ny = scale * h' * w;", None),
        ("function y = f(h, w)\ny = w * h';", "h was passed as a row, and w was passed as a row"),
        ("function y = f(h, w)\ny = conj(h) * w;", "h was passed as a row"),
        ("function y = f(h, w)\ny = 0;\nfor n = 1:size(h, 2), y = y + h(n)' * w(n); end", "h was"),
        ("function [terms, y] = f(h, w)\nterms = conj(h) .* w; y = sum(terms);", "its answer is y"),
    ],
)
def test_a_right_function_holds_however_it_wants_to_be_called(tmp_path, text, note):
    result = checked(tmp_path, text)
    assert result.verdict == "holds", result
    on_errors = "the error of", "the rounding of"
    on_calling = [each for each in result.notes if not each.startswith(on_errors)]
    assert len(on_calling) == bool(note)
    assert all(each.startswith(note) for each in on_calling)


@needs_octave
@pytest.mark.long
def test_a_wrong_function_of_rows_is_refuted_for_its_own_fault(tmp_path):
    result = checked(tmp_path, "function y = f(h, w)\ny = w * h.';")
    assert (result.counterexample.fault, result.hint.kind) == ("wrong", "conjugate")


@needs_octave
@pytest.mark.long
def test_a_wrong_first_output_is_not_rescued_by_a_right_second_one(tmp_path):
    with pytest.raises(InputError, match="y does not hold, but another may be meant"):
        checked(tmp_path, "function [y, other] = f(h, w)\ny = h.' * w; other = h' * w;")


@needs_octave
@pytest.mark.parametrize(("value", "verdict"), [("h' * w", "inconclusive"), ("1", "refuted")])
@pytest.mark.long
def test_an_input_that_hangs_leaves_the_others_to_decide(tmp_path, value, verdict):
    text = f"function y = f(h, w)\nwhile isequal([h, w], [1, 1]), end\ny = {value};"
    result = checked(tmp_path, text, time_limit=1)
    assert result.verdict == verdict
    assert any("got no answer" in each for each in result.notes)


@needs_octave
@pytest.mark.parametrize(
    ("text", "problem", "message"),
    [
        ("y = f(s, d)\ny = norm(s.channels, 'newer');", "worst-case-mse", "line 2), in `y = norm("),
        ("y = f(s, d)\ntry, y = newer(1); catch, y = 7; end", "worst-case-mse", "'newer' undef"),
        ("y = f(s)\ntry, newer; catch, error('no'); end", "optimal-mse", "'newer' undefined"),
        ('y = f(s)\nmode = "worst";\ny = numel(mode);', "optimal-mse", "numel on line 3"),
        ("y = f(s)\ny = 1 + exist('pagemtimes');", "optimal-mse", "exist on line 2"),
        ("y = f(s, d)\ny = input('?');", "worst-case-mse", "cannot be answered"),
        ("y = f(s, d)\ny = speye(2) + [1 2];", "worst-case-mse", "Octave cannot run"),
        ("[m, t, V] = f(s)\nm = 1; t = 1; V = 1;", "optimal-design", "[rx_scale, tx_scales, refl"),
        ("[a, b] = f(s, d)\na = 1:2; b = 1:3;", "worst-case-mse", "None of the function's outputs"),
    ],
)
def test_what_cannot_be_run_or_matched_is_named_and_refutes_nothing(cli, text, problem, message):
    Path("f.m").write_text(f"function {text}\n")
    outcome = cli("check", "f.m", "--problem", problem, "--examples", 5, "--engine", "auto")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@pytest.mark.long
@needs_octave
def test_an_error_that_matlab_would_catch_too_does_not_shield_a_wrong_number(cli):
    Path("f.m").write_text("function y = f(s)\ntry, y = [1 2] * [3 4]; catch, y = -1; end\n")
    assert cli("check", "f.m", "--problem", "optimal-mse", "--examples", 3).status == 1


@pytest.mark.parametrize(
    "text", ["do\n  k = k + 1;\nuntil (k == 3)\n", "if k, y = 1; endif\n", "do k++; until k>1\n"]
)
def test_the_keywords_of_octave_stay_where_they_are_no_variables(text):
    assert "rewritten__" not in rewritten(text, set())
