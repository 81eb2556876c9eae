"""Each atom's cones, against the atom's definition in NumPy and against CVXPY's own solve."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.canonicalize.graphs import GRAPHS
from robustcheck.solvers.canonicalize.linear import LINEAR, WRAPS
from robustcheck.solvers.canonicalize.problem import canonicalize
from scipy import sparse
from scipy.special import logsumexp

from robustcheck import InputError, solvers
from tests.helpers import assert_encloses, gaussian

RNG = np.random.default_rng(0)
M, Z, W = RNG.uniform(0.5, 2, (3, 4)), gaussian(RNG, 3, 4), RNG.normal(size=(4, 4))
P, C = M @ M.T, Z @ Z.conj().T
WEIGHTS = np.array([1, 0.10004606230728404, 0, 2.718281828])
eig, svd = np.linalg.eigvalsh, np.linalg.svdvals

# The argument, the atom, and its value.
CURVED = [
    (Z, cp.abs, np.abs),
    (W, cp.abs, np.abs),
    (W, lambda x: cp.maximum(x, x.T, 0.1), lambda x: np.maximum(np.maximum(x, x.T), 0.1)),
    (W, lambda x: cp.minimum(x, x[0]), lambda x: np.minimum(x, x[0])),
    (M, lambda x: cp.max(x, axis=0), lambda x: x.max(0)),
    (M, lambda x: cp.min(x, axis=1, keepdims=True), lambda x: x.min(1, keepdims=True)),
    (M, lambda x: cp.cummax(x, axis=1), lambda x: np.maximum.accumulate(x, 1)),
    (Z, lambda x: cp.norm1(x, axis=1), lambda x: abs(x).sum(1)),
    (Z, lambda x: cp.norm_inf(x, axis=0), lambda x: abs(x).max(0)),
    (W, cp.norm_inf, lambda x: abs(x).max()),
    (W[0], lambda x: cp.sum_largest(x, 2.5), lambda x: np.sort(x) @ [0, 0.5, 1, 1]),
    (W[0], lambda x: cp.dotsort(x, [3, -1]), lambda x: np.sort(x) @ [-1, 0, 0, 3]),
    (Z, cp.sum_squares, lambda x: np.sum(abs(x) ** 2)),
    (M[0], lambda x: cp.quad_over_lin(x[1:], x[0]), lambda x: x[1:] @ x[1:] / x[0]),
    (W, lambda x: cp.huber(x, 0.7), lambda x: np.where(abs(x) < 0.7, x**2, 1.4 * abs(x) - 0.49)),
    *(
        (M, lambda x, p=p: x**p, lambda x, p=p: x**p)
        for p in (np.pi, 2.0001, 0.5, 1 / np.e, -1, -np.e)
    ),
    (W, lambda x: x**4, lambda x: x**4),
    (M, lambda x: cp.power(x, 3, approx=False), lambda x: x**3),
    (Z, lambda x: cp.norm(x, 2, axis=0), lambda x: np.linalg.norm(x, axis=0)),
    (Z[0], lambda x: cp.pnorm(x, np.pi, approx=False), lambda x: np.linalg.norm(x, np.pi)),
    *(
        (M[0], lambda x, p=p: cp.pnorm(x, p), lambda x, p=p: np.linalg.norm(x, p))
        for p in (np.e, 0.31415, -1)
    ),
    (M[0], lambda x: cp.geo_mean(x, WEIGHTS), lambda x: np.prod(x ** (WEIGHTS / WEIGHTS.sum()))),
    (M, lambda x: cp.geo_mean(x, axis=0, approx=False), lambda x: np.cbrt(x.prod(0))),
    (W, cp.exp, np.exp),
    (M, cp.log, np.log),
    (M, cp.log1p, np.log1p),
    (M, cp.entr, lambda x: -x * np.log(x)),
    (M, lambda x: cp.rel_entr(x, x[0, 0]), lambda x: x * np.log(x / x[0, 0])),
    (M, lambda x: cp.kl_div(x[0], x[1]), lambda x: x[0] * np.log(x[0] / x[1]) - x[0] + x[1]),
    (M, cp.xexp, lambda x: x * np.exp(x)),
    (W, lambda x: cp.log_sum_exp(x, axis=1), lambda x: logsumexp(x, 1)),
    (W, cp.logistic, lambda x: np.logaddexp(0, x)),
    (C, cp.lambda_max, lambda x: eig(x)[-1]),
    (P, cp.lambda_min, lambda x: eig(x)[0]),
    (C, lambda x: cp.lambda_sum_largest(x, 2), lambda x: eig(x)[1:].sum()),
    (P, lambda x: cp.von_neumann_entr(cp.hermitian_wrap(x)), lambda x: -eig(x) @ np.log(eig(x))),
    (Z, cp.sigma_max, lambda x: svd(x)[0]),
    (Z, cp.normNuc, lambda x: svd(x).sum()),
    (
        C,
        lambda x: cp.matrix_frac(Z[:, 0], x),
        lambda x: Z[:, 0].conj() @ np.linalg.solve(x, Z[:, 0]),
    ),
    (C, cp.tr_inv, lambda x: np.sum(1 / eig(x))),
    (C, cp.log_det, lambda x: np.log(eig(x)).sum()),
    (Z[:, 0], lambda x: cp.quad_form(x, -C), lambda x: -x.conj() @ C @ x),
    (M[:, 0], lambda x: cp.quad_form(x, C, assume_PSD=True), lambda x: x @ C @ x),
]
# NumPy's value of these is the same expression on an array, where that is given as None.
AFFINE = [
    (lambda x: x[1:, ::-2].T, None),
    (lambda x: x[[0, 2], [1, 1]] + x[M > 1][0], None),
    (lambda x: Z.T @ x @ W / (2 - 1j), None),
    (lambda x: Z[:, 0] @ x @ W[0] - x[0] @ W @ Z[1], None),
    (lambda x: sparse.csr_array(P) @ x.conj() - 2, None),
    (lambda x: cp.reshape(x, (2, 6), order="F"), lambda x: x.reshape((2, 6), order="F")),
    (lambda x: cp.bmat([[x, M], [1j * x, x]]), lambda x: np.block([[x, M], [1j * x, x]])),
    (lambda x: cp.concatenate([x, x[:1]], 0), lambda x: np.concatenate([x, x[:1]])),
    (lambda x: cp.broadcast_to(x[0], (2, 4)), lambda x: np.tile(x[0], (2, 1))),
    (lambda x: cp.diag(cp.diag(x[:, :3]), 1), lambda x: np.diag(np.diag(x), 1)),
    (lambda x: cp.upper_tri(x[:, :3]), lambda x: x[:, :3][np.triu_indices(3, 1)]),
    (
        lambda x: cp.multiply(x, Z) - cp.sum(x, 0) + cp.trace(x[:, 1:]),
        lambda x: x * Z - x.sum(0) + np.trace(x, 1),
    ),
    (lambda x: cp.real(x) + 2 * cp.imag(x), lambda x: x.real + 2 * x.imag),
    (
        lambda x: cp.kron(Z[:2], x) + cp.kron(x, Z[:2]),
        lambda x: np.kron(Z[:2], x) + np.kron(x, Z[:2]),
    ),
    (lambda x: cp.cumsum(x, axis=1), lambda x: x.cumsum(1)),
    (lambda x: cp.convolve(Z[0], x[1]), lambda x: np.convolve(Z[0], x[1])),
    (lambda x: np.stack([P, 2 * P]) @ x, None),
]


def variable_for(value):
    return cp.Variable(value.shape, complex=np.iscomplexobj(value))


@pytest.mark.parametrize(("value", "atom", "definition"), CURVED)
def test_a_curved_atom_has_its_exact_value(value, atom, definition):
    x = variable_for(value)
    with warnings.catch_warnings(action="ignore"):
        expression = atom(x)
    weights = np.random.default_rng(1).uniform(1, 2, expression.shape)
    sense = cp.Maximize if expression.is_concave() else cp.Minimize
    found = solvers.enclose(
        cp.Problem(sense(cp.sum(cp.multiply(weights, expression))), [x == value])
    )
    assert_encloses(found, np.sum(weights * definition(value)).real, width=1e-7)


@pytest.mark.parametrize(("atom", "definition"), AFFINE)
def test_a_linear_atom_has_its_value(atom, definition):
    x, expected = variable_for(Z), (definition or atom)(Z)
    weights = gaussian(np.random.default_rng(1), *np.shape(expected))
    total = cp.real(
        cp.sum(cp.multiply(weights, cp.reshape(atom(x), np.shape(expected), order="C")))
    )
    assert_encloses(
        solvers.enclose(cp.Problem(cp.Minimize(total), [x == Z])), np.sum(weights * expected).real
    )


def test_every_atom_that_is_read_is_tested_above():
    def names(expression):
        return {type(expression).__name__}.union(*map(names, expression.args))

    with warnings.catch_warnings(action="ignore"):
        used = [atom(variable_for(value)) for value, atom, _ in CURVED]
    used += [atom(variable_for(Z)) for atom, _ in AFFINE]
    untested = (GRAPHS.keys() | LINEAR) - WRAPS - set().union(*map(names, used))
    assert untested == {"conv", "Perspective"}  # the second is no atom of CVXPY: see test_quotients


def mixed(x, y):
    s, u = cp.Variable(nonneg=True), cp.Variable(2)
    rules = [
        cp.SOC(y[:2], cp.reshape(x, (2, 2), order="F") - 1),
        cp.SOC(y[1:], cp.reshape(x, (2, 2), order="F"), axis=1),
        cp.ExpCone(x[:2], y[:2], y[1:] + 2),
        cp.PowCone3D(y[0], y[1], x[3] + 2, 0.3),
        cp.PowConeND(y, x[2] + 3, np.array([0.2, 0.3, 0.5])),
        cp.NonNeg(cp.sqrt(y) - 0.1),
        cp.Zero(cp.sum(x) - 1),
        u == x[:2],
        s <= 2,
    ]
    return cp.Problem(cp.Minimize(cp.sum(y) + cp.perspective(cp.sum_squares(u) + 1, s)), rules)


def test_explicit_cones_and_a_perspective_agree_with_cvxpy():
    problem = mixed(cp.Variable(4), cp.Variable(3))
    found = solvers.enclose(problem)
    assert found.relative_width < 1e-7
    assert found.upper == pytest.approx(problem.solve(solver="CLARABEL"), rel=1e-6)


@pytest.mark.parametrize(
    ("attributes", "nearest"),
    [
        ({"nonneg": True, "symmetric": True}, lambda a: np.maximum((a + a.T).real / 2, 0)),
        ({"nonpos": True}, lambda a: np.minimum(a.real, 0)),
        ({"imag": True}, lambda a: 1j * a.imag),
        ({"complex": True, "symmetric": True}, lambda a: (a + a.T) / 2),
        ({"imag": True, "hermitian": True}, lambda a: 1j * (a - a.T).imag / 2),
        ({"hermitian": True}, lambda a: (a + a.conj().T) / 2),
        ({"diag": True}, lambda a: np.diag(a.real.diagonal())),
        ({"sparsity": ([0, 1], [2, 0])}, lambda a: a.real * [[0, 0, 1], [1, 0, 0], [0, 0, 0]]),
        (
            {"bounds": [-0.2, np.array([[np.inf, 0, 1]] * 3)]},
            lambda a: a.real.clip(-0.2, [9, 0, 1]),
        ),
        (
            {"NSD": True},
            lambda a: (e := np.linalg.eigh((a + a.T).real / 2))[1] * np.minimum(e[0], 0) @ e[1].T,
        ),
    ],
)
def test_a_variable_has_the_attributes_that_it_was_declared_with(attributes, nearest):
    x, target = cp.Variable((3, 3), **attributes), Z[:, :3]
    found = solvers.enclose(cp.Problem(cp.Minimize(cp.sum_squares(x - target))))
    assert_encloses(found, np.linalg.norm(nearest(target) - target) ** 2)
    np.testing.assert_allclose(found.point[x], nearest(target), atol=1e-3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: cp.Minimize(cp.sum_squares(cp.Variable(2, integer=True))), "integer variable"),
        (lambda x: cp.Minimize(cp.sum(cp.ceil(x))), "uses ceil"),
        (lambda x: cp.Minimize(cp.transforms.indicator([x >= 0])), "uses indicator"),
        (lambda x: cp.Minimize(x @ np.array([1, np.nan])), "holds a NaN"),
        (lambda x: cp.Minimize(x @ np.array([1, np.inf])), "infinite or NaN"),
        (lambda x: cp.Minimize(x @ cp.Parameter(2, name="price")), "price has no value"),
        (lambda x: cp.Maximize(cp.lambda_max(cp.diag(x))), "not convex.*objective"),
        (lambda x: cp.Minimize(cp.norm(cp.Variable(10**6))), "too large"),
        (lambda x: cp.Minimize(cp.lambda_max(x[0] * np.eye(1025))), "order 1025.*limit is 1024"),
    ],
)
def test_what_cannot_be_proven_is_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        solvers.enclose(cp.Problem(build(cp.Variable(2))))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: cp.Minimize(cp.sum(cp.Variable(2, boolean=True))), "integer variable"),
        (lambda x: cp.Maximize(cp.sum(cp.exp(x))), "not convex.*objective"),
        (lambda x: cp.Minimize(cp.exp(-cp.norm(x))), "not convex"),
        (lambda x: cp.Minimize(cp.exp(x) @ [1, -1]), "neither convex nor concave"),
        (lambda x: cp.Minimize(cp.exp(cp.quad_form(x, np.diag([1e-20, -1e-20])))), "indefinite"),
    ],
)
def test_what_is_not_convex_is_never_read_as_a_cone_program(build, message):
    with pytest.raises(InputError, match=message):
        canonicalize(cp.Problem(build(cp.Variable(2))))
