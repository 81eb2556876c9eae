"""A proof that a matrix is positive semidefinite. Every matrix bound rests on it.

The diagonal is shifted down and a Cholesky factor is computed in floating point, as in Rump,
Verification of positive definiteness, BIT 46, 2006. Here the residual is then bounded and tested
for diagonal dominance, so nothing is assumed about how the factor was found.
"""

import numpy as np
from robustcheck.solvers.proof.disc import EPS, TINY, Disc, up

from robustcheck.base.arrays import AnyArray, RealArray

_NOT_PROVEN = "the dual's matrix is not provably positive semidefinite"
# From this order on, SciPy's routine is several times as fast. Smaller proofs never import it.
_LARGE_ORDER = 100


class ProofError(Exception):
    """The evidence does not prove what it is meant to prove."""


def rounding_shift(size: int) -> float:
    """Return a bound on a row sum of the rounding in R R^H, for a diagonal of at most 2."""
    return 5 * size * (size + 4) * EPS


def require_psd(matrix: Disc, margin: float, weights: RealArray | None = None) -> None:
    """Prove that Re(x^H M x) ≥ 0 for all x and all M in the disc, or raise ProofError.

    For any R, M is positive semidefinite if M − R R^H is, and Gershgorin's theorem settles that.
    So the Cholesky routine that suggests R is not trusted. Neither is the shift: `margin` times
    what rounding needs is merely left on the diagonal, so that the last test can pass.

    Any positive `weights` are valid. The sizes of the x that matter lose the least.
    """
    size, diagonal = len(matrix.mid), 2 * matrix.mid.diagonal().real
    if not (diagonal > 0).all():
        raise ProofError("the dual's matrix has a diagonal entry that is not positive")
    # H = S (M + M^H) S has a diagonal in [0.5, 2]. Powers of two in S add no rounding.
    scale = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    scaled = np.conjugate(matrix.mid.T, order="C")
    scaled += matrix.mid
    scaled *= np.outer(scale, scale)
    # 2|x_i||x_j| ≤ |x_i|² w_j/w_i + |x_j|² w_i/w_j, so this diagonal outweighs the disc's radii.
    w = scale if weights is None else weights
    uncertainty = (matrix.radii @ w + w @ matrix.radii + TINY**2) * (scale / w) * scale

    shift = margin * (rounding_shift(size) + 1.5 * uncertainty)
    try:
        factor = _cholesky(scaled - np.diag(shift))
    except np.linalg.LinAlgError:
        raise ProofError(_NOT_PROVEN) from None
    rest = scaled - factor @ factor.conj().T

    # The product is off by at most about √2 n EPS |R||R|^T, and the sum in H by EPS |H|, which is
    # about EPS (|R||R|^T + |rest|). `up` covers what is relative to |rest|, and underflow.
    moduli = np.abs(factor)
    rounding = 2 * (size + 4) * EPS * (moduli @ moduli.sum(axis=0))
    row_sums = up(np.abs(rest).sum(axis=1) + rounding + uncertainty)  # with the diagonal's entry
    if not (2 * rest.diagonal().real >= row_sums).all():
        raise ProofError(_NOT_PROVEN)


def _cholesky(matrix: AnyArray) -> AnyArray:
    if len(matrix) < _LARGE_ORDER:
        return np.linalg.cholesky(matrix)
    from scipy.linalg import cholesky

    # The transpose is in LAPACK's order, and its upper factor is the transpose of the lower one.
    return np.asarray(cholesky(matrix.T, overwrite_a=True, check_finite=False).T)
