"""The maximum of a general Hermitian quadratic over unit-modulus vectors, and its SDR.

The SDR maximises tr(CV) over V ⪰ 0 with diag V = 1. Its dual minimises Σy with Diag(y) − C ⪰ 0.
Each engine gets the matrix with a zero diagonal and rows of norm about 1. It returns a factor F of
the SDR's solution V = F F^H, and the dual y.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from robustcheck.solvers.enclosure import NARROW, Enclosure, narrowest, outer_ends
from robustcheck.solvers.engines import Engine, engines_to_try, hermitian_matrix, numerics
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.quadratics import Relaxation, UnitModulus
from robustcheck.solvers.unit_modulus import low_rank, primal_dual
from robustcheck.solvers.unit_modulus.repair import ScaledForm
from robustcheck.solvers.unit_modulus.rounding import round_factor

from robustcheck.base.arrays import AnyArray, RealArray, whole_number

DEFAULT_SAMPLES = 64
MAX_SAMPLES = 100_000
# Up to this size the interior-point method is as fast, and more accurate.
_PRIMAL_DUAL_SIZE = 8
# Above this size a second engine is slow.
_SLOW_SIZE = 200
# Eigenvalues of V below this share of the largest are what a solver leaves of a zero.
_RANK_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class RelaxedEnclosure(Enclosure):
    """An enclosure whose `upper` is the SDR bound. It is wide wherever the SDR is not tight.

    Attributes:
        relaxation: The enclosure of the SDR's own value. Its point is a factor F of V = F F^H.
        rank: The numerical rank of V. Rank 1 means that the SDR is tight.
    """

    relaxation: Enclosure = field(repr=False)
    rank: int


def maximize_unit_modulus(
    C: ArrayLike,
    *,
    engine: Engine | str = Engine.AUTO,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
) -> RelaxedEnclosure:
    """Enclose max v^H C v over complex v with |v_n| = 1, for any Hermitian C.

    `point` is the best of `samples` Gaussian randomisations, improved by local ascent.
    """
    samples = whole_number("samples", samples, least=0, most=MAX_SAMPLES)
    seed = whole_number("seed", seed, least=0)
    return enclose_unit_modulus(UnitModulus(hermitian_matrix("C", C)), engine, samples, seed)


def enclose_unit_modulus(
    problem: UnitModulus, engine: Engine | str, samples: int = DEFAULT_SAMPLES, seed: int = 0
) -> RelaxedEnclosure:
    own = [Engine.LOW_RANK, Engine.PRIMAL_DUAL]
    fastest = own if problem.size > _PRIMAL_DUAL_SIZE else own[::-1]
    engines = engines_to_try(engine, problem.size, own=own, fastest=fastest)
    with numerics(problem.size):
        scaled = ScaledForm(Relaxation(problem.matrix))

        def attempts() -> Iterator[Enclosure]:
            for name in engines:
                found = scaled.enclose(_search(name, scaled.matrix) if scaled.unit else None, name)
                yield found
                # No relative width can be small around 0, so a second engine would not help.
                near_zero = max(-found.lower, found.upper) <= NARROW * problem.size * scaled.unit
                if near_zero and problem.size > _SLOW_SIZE:
                    return

        relaxation = narrowest(attempts())
        eigenvalues, eigenvectors = np.linalg.eigh(relaxation.point.conj().T @ relaxation.point)
        rank = int(np.sum(eigenvalues > _RANK_TOLERANCE * eigenvalues[-1]))
        factor = relaxation.point @ eigenvectors[:, ::-1][:, :rank]
        point = round_factor(scaled.matrix, factor, samples, np.random.default_rng(seed))
        lower, _ = outer_ends(problem.primal_bound(point), Disc(0.0))
    return RelaxedEnclosure(
        **vars(replace(relaxation, lower=lower, point=point, statement=problem)),
        relaxation=relaxation,
        rank=rank,
    )


def _search(engine: Engine, matrix: AnyArray) -> tuple[AnyArray, RealArray] | None:
    if engine is Engine.LOW_RANK:
        return low_rank.solve(matrix)
    if engine is Engine.PRIMAL_DUAL:
        return primal_dual.solve(matrix)
    from robustcheck.solvers.unit_modulus import sdr  # importing CVXPY takes a second

    return sdr.solve(matrix, engine)
