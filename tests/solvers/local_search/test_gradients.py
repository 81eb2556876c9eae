"""Each rule of differentiation agrees with central differences of the expression's own values."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from robustcheck.solvers.guards.values import Values
from robustcheck.solvers.local_search import slopes
from robustcheck.solvers.local_search.gradients import Tape

from robustcheck import solvers
from tests.helpers import gaussian

RNG = np.random.default_rng(0)
x, Y = cp.Variable(3), cp.Variable((2, 3))
z, Z = cp.Variable(3, complex=True), cp.Variable((3, 3), complex=True)
POINT = {
    x: RNG.uniform(0.2, 0.9, 3),
    Y: RNG.uniform(0.2, 0.9, (2, 3)),
    z: gaussian(RNG, 3),
    Z: gaussian(RNG, 3, 3),
}
A, GRAM = gaussian(RNG, 3, 3), Z @ Z.H + np.eye(3)
SPARSE = scipy.sparse.csr_array(np.triu(A))
error = cp.Variable(3, complex=True)

WITH_RULES = {
    "moves": cp.hstack([Z[0, ::-1], z[[0, 0, 2]], cp.diag(Z.T), cp.vec(cp.diag(z), "F")]),
    "parts": cp.real(z) - cp.imag(Z) @ cp.conj(z),
    "sums": cp.sum(Z, axis=0) + cp.trace(Z) + cp.sum(Y, axis=0, keepdims=True) + cp.sum(z),
    "products": cp.multiply(Z, z[0]) @ Z @ z + z @ Z + (z @ z) * x,
    "a stack of products": cp.reshape(cp.vstack([Z, Z.H]), (2, 3, 3), "C") @ Z,
    "quotient": z / (Z[0] + x),
    "a scalar over one entry": z[0] / x[:1] + 2 / Y[:1, :1],
    "sparse": SPARSE @ Z @ SPARSE + cp.multiply(SPARSE, Z),
    "kron": cp.kron(A, Z) + cp.kron(Z, A),
    "modulus": cp.abs(Z) ** 1.5,
    "extremes": cp.maximum(Y, x, 0.5) + cp.minimum(Y, 0.5) + cp.max(Y, axis=0) + cp.min(Y),
    "norms": cp.norm(Z, 2, axis=0) + cp.norm1(z) + cp.norm_inf(z) + cp.pnorm(x, 0.5),
    "logarithms": cp.log(x) + cp.log1p(x) + cp.entr(x) + cp.rel_entr(Y, x) + cp.kl_div(x, Y),
    "exponentials": cp.exp(x) + cp.xexp(x) + cp.logistic(x) + cp.log_sum_exp(Y, axis=0),
    "trigonometry": sum(
        getattr(cp.nlp, name)(x) for name in ("sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh")
    ),
    "others": cp.huber(Y, 0.5) + cp.prod(Y, axis=0) + cp.nlp.normcdf(x) + cp.floor(x),
    "squares": cp.quad_over_lin(Z, x[0]) + cp.quad_form(z, A + A.conj().T),
    "eigenvalues": cp.log_det(GRAM) + cp.matrix_frac(z, GRAM),
    "real eigenvalues": cp.tr_inv(Y @ Y.T) + cp.von_neumann_entr(cp.hermitian_wrap(Y @ Y.T)),
    "singular values": cp.sigma_max(Z) + cp.normNuc(Y),
    "worst case": solvers.infimum(cp.abs((A[0] + error) @ Z), over=[cp.norm(error) <= 0.1]),
}
BY_DIFFERENCES = {
    "mean": cp.geo_mean(x),
    "spectrum": cp.lambda_max(GRAM),
    "running sum": cp.cumsum(Z, axis=1),
}


def assert_slopes(expression):
    rng = np.random.default_rng(1)
    seeds = gaussian(rng, 2, *expression.shape)
    found = Tape([expression]).at(POINT).gradients([seeds])
    assert set(found) == set(expression.variables())
    for variable, cotangent in found.items():
        step = gaussian(rng, *variable.shape)
        step = 1e-6 * (step if variable.is_complex() else step.real)
        ahead, behind = (
            Values(POINT | {variable: POINT[variable] + each}, {})(expression)
            for each in (step, -step)
        )
        expected = [np.vdot(each, ahead - behind).real / 2 for each in seeds]
        assert [np.vdot(each, step).real for each in cotangent] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", WITH_RULES)
def test_a_rule_gives_the_slope_without_differences(name, monkeypatch):
    monkeypatch.delattr(slopes, "_by_differences")
    with np.errstate(all="ignore"):
        assert_slopes(WITH_RULES[name])


@pytest.mark.parametrize("name", BY_DIFFERENCES)
def test_an_atom_without_a_rule_gets_differences(name):
    assert_slopes(BY_DIFFERENCES[name])
