"""Certificates that are edited or written by hand, and the way from one to `recheck`."""

import ast
import json
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.recheck import digest, prove
from robustcheck.solvers.proof.sparse import Sparse

from robustcheck import solvers
from robustcheck.base.codec import decode, encode
from tests.helpers import SAMPLES

LEAF = -1, -1


@cache
def _text(name, version):
    return (SAMPLES / f"certificates-{version}" / f"{name}.json").read_text()


def stored(name, version=1):
    return json.loads(_text(name, version))


def edited(document, path, change):
    """Replace an entry such as "dual.offset" by a value, or by a function of its old value."""
    document = stored(document) if isinstance(document, str) else document
    part, _, key = path.rpartition(".")
    parent = document[part] if part else document
    parent[key] = encode(change(decode(parent[key])) if callable(change) else change)
    return document


def written(kind, inputs, point, dual, version=1):
    """Return a certificate that claims no bounds, so that only its evidence can be refused."""
    return {
        "format": "robustcheck-certificate",
        "version": version,
        "problem": kind,
        "lower": "-inf",
        "upper": "inf",
        "claim": None,
        "inputs": {name: encode(value) for name, value in inputs.items()},
        "point": encode(point),
        "dual": {name: encode(value) for name, value in dual.items()},
        "sha256": "",
    }


def doubles(values):
    return np.array(values, complex if np.iscomplexobj(values) else float)


def integers(values):
    return np.array(values, np.int64)


def sparse(matrix, radii=None):
    matrix = doubles(matrix)
    if radii is None:
        return Sparse(*matrix.nonzero(), matrix[matrix != 0], matrix.shape)
    radii = np.zeros(matrix.shape) + radii
    listed = (matrix != 0) | (radii != 0)
    return Sparse(*listed.nonzero(), matrix[listed], matrix.shape, radii[listed])


def cone_sizes(zero=0, nonnegative=0, exponential=0, power=(), **lengths):
    sizes = {"second_order": (), "rotated": (), "semidefinite": ()} | lengths
    counts = {"zero": zero, "nonnegative": nonnegative, "exponential": exponential}
    return (
        {name: integers(each) for name, each in sizes.items()} | counts | {"power": doubles(power)}
    )


def witness(values, units=None, pinned=()):
    units = np.ones(len(values)) if units is None else units
    return doubles(values), doubles(units), integers(pinned)


def cone_program(A, b, c, cones, *, x=None, radii=None, dual=None, **inputs):
    """Minimise c·x such that Ax + b lies in the cones. `radii` has dense arrays, or numbers."""
    A, b, c = doubles(A), doubles(b), doubles(c)
    sizes, is_listed = cone_sizes(**cones), A != 0
    if radii is not None:
        like = {"A": A, "b": b, "c": c, "d": 0.0, "power": sizes["power"]}
        parts = [np.zeros_like(like[name]) + radii.get(name, 0) for name in like]
        is_listed |= parts[0] != 0
        inputs["radii"] = (parts[0][is_listed], *parts[1:])
    rows, columns = np.nonzero(is_listed)
    data = {"rows": rows, "columns": columns, "entries": A[is_listed], "offsets": b, "costs": c}
    defaults = {"constant": 0.0, "spread": 0 * np.abs(b), "sign": 1.0, "logarithmic": False}

    def full(given):
        return given if isinstance(given, tuple | None) else witness(given)

    dual = {name: full(values) for name, values in (dual or {}).items()}
    return written("cone-program", data | sizes | defaults | inputs, full(x), dual, version=2)


def quadratic_rows(terms, offsets, *, order=1, forms=(), linear=None, field=float):
    """Each term is (row, left, right, weight)."""
    rows, left, right = integers([term[:3] for term in terms]).reshape(-1, 3).T
    return {
        "forms": np.array(forms, field).reshape(len(forms), order),
        "rows": rows,
        "left": left,
        "right": right,
        "weights": np.array([term[3] for term in terms], field),
        "linear": np.zeros((len(offsets), 0)) if linear is None else doubles(linear),
        "offsets": doubles(offsets),
    }


def quadratic_program(
    rows, cones, *, z=None, t=(), fixed=(), leaves=None, tree=(LEAF,), places=(np.inf,), **inputs
):
    point = None if z is None else (np.array(z, rows["forms"].dtype), doubles(t), integers(fixed))
    dual = {}
    if leaves is not None:
        dual = {"tree": integers(tree).reshape(-1, 2), "places": doubles(places)}
        dual["leaves"] = list(map(doubles, leaves))
    inputs = rows | cone_sizes(**cones) | {"sign": 1.0, "scale": 1.0, "root": False} | inputs
    return written("quadratic-program", inputs, point, dual, version=2)


@np.errstate(all="ignore")
def bounds(document):
    """Return the narrowest bounds that a document's evidence proves."""
    return prove(document).narrowest


def passes(proof, *arguments, **options):
    try:
        with np.errstate(all="ignore"):
            proof(*arguments, **options)
    except ProofError:
        return False
    return True


def rechecked(document):
    """Seal a document anew, so that only the mathematics can notice an edit, and recheck it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "certificate.json")
        path.write_text(json.dumps(document | {"sha256": digest(document)}))
        return solvers.recheck(path)


def refusal(forgery):
    """Return why a document is refused. A function is a call that no file can bring about."""
    if not callable(forgery):
        outcome = rechecked(forgery)
        assert not outcome.valid
        return outcome.reason
    try:
        with np.errstate(all="ignore"):
            forgery()
    except ProofError as error:
        return str(error)
    raise AssertionError("the call was not refused")


def refusals_in(paths):
    """Return the file and the line of each `raise ProofError(…)`."""
    return {
        (path.resolve(), node.exc.lineno)
        for path in paths
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Raise) and node.exc and "ProofError" in ast.unparse(node.exc)
    }


def refusals_reached(forgeries, monkeypatch):
    reached = set()

    def note_the_caller(error, *message):
        caller = sys._getframe(1)
        reached.add((Path(caller.f_code.co_filename).resolve(), caller.f_lineno))

    monkeypatch.setattr(ProofError, "__init__", note_the_caller)
    for forgery in forgeries:
        refusal(forgery)
    return reached
