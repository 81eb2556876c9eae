"""The one test that every matrix bound rests on."""

import numpy as np

from robustcheck.solvers.proof.disc import EPS, Disc


class ProofError(Exception):
    """The evidence does not prove what it is meant to prove."""


def rounding_shift(size: int) -> float:
    """Return a bound on a row sum of the rounding in R R^H, for a diagonal of at most 2."""
    return 5 * size * (size + 4) * EPS


def require_psd(matrix: Disc, margin: float) -> None:
    """Prove that Re(x^H M x) ≥ 0 for all x and all M in the disc, or raise ProofError.

    For any R, M is positive semidefinite if M − R R^H is, and Gershgorin's theorem settles that.
    So the Cholesky routine that suggests R is not trusted. Neither is the shift: `margin` times
    what rounding needs is merely left on the diagonal, so that the last test can pass.
    """
    hermitian = matrix + matrix.H
    diagonal = hermitian.mid.diagonal().real
    if not (diagonal > 0).all():
        raise ProofError("the dual's matrix has a diagonal entry that is not positive")
    # Powers of two, so their products are exact or, at worst, infinite.
    scale = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    scaled = hermitian * np.outer(scale, scale)

    shift = margin * (rounding_shift(len(scale)) + 1.5 * scaled.rad.sum(axis=1))
    try:
        factor = Disc(np.linalg.cholesky(scaled.mid - np.diag(shift)))
    except np.linalg.LinAlgError:
        raise ProofError("the dual's matrix is not provably positive semidefinite") from None

    rest = scaled - factor @ factor.H
    off_diagonal = abs(rest).high
    np.fill_diagonal(off_diagonal, 0)
    index = np.arange(len(scale))
    if not (rest[index, index].low >= Disc(off_diagonal).sum().high).all():
        raise ProofError("the dual's matrix is not provably positive semidefinite")
