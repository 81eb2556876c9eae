"""The files that give Octave the language: those that it loads, and the folder of the class."""

import re
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent
FILES = tuple(sorted(FOLDER.glob("*.m")))

# These only move, repeat or zero the entries of their first argument.
_REARRANGING = (
    "circshift flip flipdim fliplr flipud ipermute permute repelem repmat reshape rot90 "
    "shiftdim squeeze tril triu vec"
)
# These depend only on its size.
_OF_SIZE = "columns iscolumn isempty ismatrix isrow isscalar issquare isvector length ndims rows"
# These have no form in CVX. Octave's own errors for them would not say so.
_REFUSED = (
    "angle atan atan2 ceil chol cos det eig floor inv pinv rank round sign sin sort sqrtm svd"
)
_ADVICE = {
    "det": ". Try log_det or det_rootn",
    "inv": ". Try trace_inv, matrix_frac or inv_pos",
    "eig": ". Try lambda_max or lambda_min",
    "svd": ". Try norm or norm_nuc",
}
_CONSTRUCTOR = """function x = cvx(value)
  if nargin == 0
    value = [];
  end
  if isobject(value)
    x = value;
  elseif isstruct(value)
    x = class(value, 'cvx');
  else
    x = class(cvx__parts(value), 'cvx');
  end
end
"""


@cache
def _defined() -> list[str]:
    text = "".join(each.read_text(encoding="utf-8") for each in FILES)
    return re.findall(r"^function (?:.*?= )?(\w+)", text, re.MULTILINE)


@cache
def function_names() -> frozenset[str]:
    """Return the functions that a user's code may call, whether or not it has a block."""
    return frozenset(each for each in _defined() if not each.startswith("cvx__"))


def is_part_of_cvx(folder: Path) -> bool:
    """A repository may bring its own copy of CVX, which is never run."""
    return any((each / "cvx_setup.m").is_file() for each in (folder, *folder.parents))


def _bodies() -> dict[str, str]:
    """Return the one statement of each method."""
    outputs = "[varargout{1:max(nargout, 1)}] = "
    bodies = {
        name: f"{outputs * (name not in ('disp', 'display'))}cvx__method_{name}(varargin{{:}});"
        for each in _defined()
        if (name := each.removeprefix("cvx__method_")) != each
    }
    for name in _REARRANGING.split():
        bodies[name] = f"varargout{{1}} = cvx__rearranged(@{name}, varargin{{:}});"
    for name in _OF_SIZE.split():
        bodies[name] = f"varargout{{1}} = {name}(false(struct(varargin{{1}}).size));"
    for name in _REFUSED.split():
        advice = _ADVICE.get(name, "")
        bodies[name] = f"cvx__refuse('{name} of an expression is not read{advice}');"
    return bodies


def write_class(target: Path, stand_ins: dict[str, str]) -> None:
    """Write the folder @cvx, which needs one file for each method.

    Args:
        stand_ins: The names that rewritten code has for some of MATLAB's functions.
    """
    (folder := target / "@cvx").mkdir(parents=True)
    (folder / "cvx.m").write_text(_CONSTRUCTOR)
    for name, body in _bodies().items():
        for own in {name, stand_ins.get(name, name)}:
            (folder / f"{own}.m").write_text(f"function varargout = {own}(varargin)\n{body}\nend\n")
