"""Rescaling an SDR for an engine, and turning the engine's answer into proven bounds."""

import numpy as np
import scipy.linalg
from robustcheck.solvers.enclosure import MARGIN, Enclosure, attempt, enclose, with_least_shift
from robustcheck.solvers.linalg import normalize_rows, slack
from robustcheck.solvers.proof.disc import EPS, TINY, Disc, disc
from robustcheck.solvers.proof.psd import rounding_shift
from robustcheck.solvers.proof.quadratics import Relaxation

from robustcheck.base.arrays import AnyArray, RealArray


class ScaledForm:
    """The matrix without its diagonal, which adds a constant, in units of a typical row's norm."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        given = disc(relaxation.matrix).mid
        given = given if given.imag.any() else given.real  # then a real V is optimal
        self.constant = given.diagonal().real
        self.matrix = np.ascontiguousarray((given + given.conj().T) / 2)
        np.fill_diagonal(self.matrix, 0)
        norm = float(scipy.linalg.norm(self.matrix.ravel(), check_finite=False))
        self.unit = norm / np.sqrt(len(given)) if TINY < norm < np.inf else 0.0
        self.matrix = self.matrix * (1 / self.unit) if self.unit else np.zeros_like(self.matrix)

    def enclose(self, found: tuple[AnyArray, RealArray] | None, engine: str) -> Enclosure:
        size = len(self.matrix)
        factor, diagonal = found or (np.ones((size, 1)), np.zeros(size))
        factor = normalize_rows(np.ascontiguousarray(factor))
        factor[~np.isfinite(factor).all(axis=1)] = 1
        # Room for the proof, for storing y beside the constant, and for underflow.
        pad = (
            3 * MARGIN * rounding_shift(size) * self.unit * np.abs(diagonal)
            + 32 * EPS * (np.abs(self.constant) + self.unit)
            + 1e3 * size * TINY
        )

        def prove(shift: float, pads: float) -> Enclosure:
            dual = {"diagonal": self.constant + self.unit * (diagonal + shift) + pads * pad}
            bound = self.relaxation.dual_bound(dual, MARGIN)
            return enclose(self.relaxation, factor, dual, bound, engine)

        if enclosure := attempt(prove, 0, 1):
            return enclosure
        needed = max(-np.linalg.eigvalsh(slack(self.matrix, diagonal))[0], 0)
        return with_least_shift(lambda pads: prove(needed, pads), 0, 1) or enclose(
            self.relaxation, factor, {}, Disc(np.inf), engine
        )
