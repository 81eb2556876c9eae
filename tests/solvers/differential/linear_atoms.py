"""The linear atoms. Each entry applies one, in CVXPY and in NumPy, to a 3×3 matrix."""

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine import wraps

from tests.solvers.differential.draws import chance, constant, normal, pick, reduction
from tests.solvers.differential.terms import both, named


def _joined(name, *parts, **options):
    return both(
        lambda *each: getattr(cp, name)(list(each), **options),
        lambda *each: getattr(np, name)(each, **options),
        *parts,
    )


def _either_order(rng, *arguments):
    return arguments if chance(rng) else arguments[::-1]


def _partial_trace(rng, X):
    axis = pick(rng, 0, 1)
    return both(
        lambda x: cp.partial_trace(x, (2, 3), axis),
        lambda x: np.trace(x.reshape(2, 3, 2, 3), axis1=axis, axis2=axis + 2),
        named("kron", normal(rng, (2, 2)), X),
    )


def _three_axes(rng, X):
    cube = named("transpose", _joined("stack", X, X.T / 3), axes=tuple(rng.permutation(3)))
    return cube.sum(axis=pick(rng, 0, 2, (0, 2), (1, 2)), keepdims=chance(rng))


LINEAR_ATOMS = {
    "index": lambda rng, X: X[pick(rng, np.s_[1:, ::2], np.s_[::-1, 1], np.s_[-1], np.s_[2:0:-1])],
    "special_index": lambda rng, X: X[
        pick(rng, ([0, 2, 2], [1, 0, 1]), np.s_[:, [2, 0]], np.tri(3, dtype=bool))
    ],
    "transpose": lambda rng, X: pick(rng, X[:2].T, X[:2].H),
    "reshape": lambda rng, X: X[:2].reshape(pick(rng, (3, 2), (6,)), pick(rng, "C", "F")),
    "promote": lambda rng, X: X[0, 1] + X / 3,
    "broadcast_to": lambda rng, X: named("broadcast_to", pick(rng, X[0], X[:, :1]), shape=(3, 3)),
    "hstack": lambda rng, X: _joined("hstack", *pick(rng, (X, X[:, :1]), (X[0], np.ones(2)))),
    "vstack": lambda rng, X: _joined("vstack", X[1:], X[:, 0], np.ones((1, 3))),
    "concatenate": lambda rng, X: _joined("concatenate", X, X.T / 3, axis=pick(rng, 0, 1, None)),
    "diag of a vector": lambda rng, X: named("diag", X[0], k=pick(rng, 0, 1, -1)),
    "diag of a matrix": lambda rng, X: named("diag", X, k=pick(rng, 0, 1, -1)),
    "upper_tri": lambda rng, X: both(
        lambda x: cp.vec(cp.upper_tri(x), order="F"), lambda x: x[np.triu_indices(3, 1)], X
    ),
    "kron": lambda rng, X: named("kron", *_either_order(rng, normal(rng, (2, 1)), X[:2])),
    "conv": lambda rng, X: both(cp.conv, np.convolve, normal(rng, 2), X[0]),
    "convolve": lambda rng, X: named("convolve", normal(rng, pick(rng, 2, 4)), X[:, 1]),
    "multiply": lambda rng, X: constant(rng, normal(rng, pick(rng, (), (3, 1), (1, 3)))) * X,
    "outer": lambda rng, X: named("outer", *_either_order(rng, normal(rng, 2), X[0])),
    "sum": lambda rng, X: X[:2].sum(**reduction(rng, (2, 3))),
    "mean": lambda rng, X: named("mean", X[:2], axis=pick(rng, None, 0, 1)),
    "trace": lambda rng, X: named("trace", X + X.T / 3),
    "cumsum": lambda rng, X: named("cumsum", X[:2], axis=pick(rng, 0, 1)),
    "diff": lambda rng, X: named("diff", X, axis=pick(rng, 0, 1)),
    "conj": lambda rng, X: named("conj", X) - X.T / 3,
    "partial_trace": _partial_trace,
    "empty slice": lambda rng, X: np.ones(0) @ X[0, :0] + X[1],
    "three axes": _three_axes,
}

# A wrap only tells CVXPY a fact, so each goes round a variable of which that fact is true.
WRAPS = {
    "nonneg_wrap": "nonneg",
    "nonpos_wrap": "nonpos",
    "psd_wrap": "PSD",
    "nsd_wrap": "NSD",
    "symmetric_wrap": "symmetric",
    "hermitian_wrap": "hermitian",
    "skew_symmetric_wrap": "plain",
}


def wrapped(name, X):
    return both(getattr(wraps, name), np.asarray, X - X.T if name == "skew_symmetric_wrap" else X)
